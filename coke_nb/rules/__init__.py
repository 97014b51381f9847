"""Internal: rules for whom to treat, and their value in the target."""
