"""Speed, accuracy and coverage beside peers. Run each as `python -m benchmarks.FOLDER.NAME`."""
