"""Internal: what a fit keeps, and the answers that are drawn from it."""
