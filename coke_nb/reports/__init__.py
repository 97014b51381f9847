"""Internal: the wording and layout of summaries."""
