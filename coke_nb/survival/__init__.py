"""Internal: censored times, as another kind of outcome."""
