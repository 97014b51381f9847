"""Internal: each answer that is drawn from a fit."""
