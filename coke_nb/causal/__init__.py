"""Internal: the paper's methods, on float arrays."""
