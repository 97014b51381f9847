"""Internal: the causal mathematics, on float arrays."""
