"""Internal: checks on the study, the target and the fit."""
