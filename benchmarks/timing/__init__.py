"""Time and memory, as ratios to a peer in the same run. Run these on an idle machine."""
