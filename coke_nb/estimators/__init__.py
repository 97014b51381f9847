"""Internal: the public classes."""
