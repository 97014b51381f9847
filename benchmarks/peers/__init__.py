"""The methods that people use today, as every benchmark sets them up."""
