"""Internal: standard errors, averages and overlap."""
