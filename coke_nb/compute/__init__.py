"""Internal: array types, threads, and rows in partitions."""
