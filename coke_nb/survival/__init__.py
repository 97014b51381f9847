"""Censored times, as another kind of outcome for the default estimator."""
