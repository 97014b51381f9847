"""Internal: what only the files of earlier releases need."""
