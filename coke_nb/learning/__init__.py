"""Internal: the default estimator."""
