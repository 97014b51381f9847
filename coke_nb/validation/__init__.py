"""Internal: judging a fit on held-out rows."""
