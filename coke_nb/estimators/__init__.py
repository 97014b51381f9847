"""Internal: the estimator classes, which `coke_nb` re-exports."""
