"""Internal: the saved file, its document, and migrations."""
