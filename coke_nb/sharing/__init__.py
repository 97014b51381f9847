"""Internal: what may be shared of a fit, and the model without its rows."""
