"""The error of the estimated effects, beside the best peer's."""
