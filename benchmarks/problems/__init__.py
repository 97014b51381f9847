"""Simulated and real problems whose answer is known or can be scored."""
