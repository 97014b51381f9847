"""Commands behind the Makefile. Run each as `python -m tools.NAME`."""
