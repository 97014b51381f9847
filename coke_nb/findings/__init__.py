"""Internal: what the checks find, and how each finding is worded as a warning."""
