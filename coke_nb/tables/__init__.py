"""Internal: reading, checking and encoding users' tables."""
