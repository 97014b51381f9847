"""Internal: what a fit keeps, and how it averages."""
