"""Whether intervals cover, tests have their size, and warnings are deserved."""
