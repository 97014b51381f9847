"""Internal: ridge paths, by eigen-decomposition, Lanczos or Nyström."""
