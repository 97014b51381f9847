"""Commands behind the Makefile. Run each as `python -m tools.NAME`."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
