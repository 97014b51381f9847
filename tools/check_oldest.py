"""Run a quick part of the tests with every requirement at its lower bound in settings.ini."""

import subprocess
import tempfile
import venv
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).parents[1]
TESTS = [
    "tests/test_saving.py",
    "tests/test_referee.py",
    "tests/test_plots.py",
    "tests/test_dask.py",
    "tests/test_results.py",  # only pandas 2 makes tables that are views of arrays
]
# These take long, and use no more of the requirements than the others do.
SLOW = ("fresh_process", "never_gathers", "killed", "runner", "merged", "reach_the", "share_a_pass")
SELECTION = " and ".join(f"not {name}" for name in SLOW)


def main() -> None:
    parser = ConfigParser()
    parser.read(ROOT / "settings.ini", encoding="utf-8")
    settings = parser["DEFAULT"]
    bounds = f"{settings['requirements']} {settings['dask_requirements']}".replace(">=", "==")
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "bin", "python")
        install = ["-m", "pip", "install", "--quiet", "--no-compile", "pytest", "pytest-xdist"]
        subprocess.run([python, *install, *bounds.split()], check=True)
        test = ["-m", "pytest", "-q", "-n", "2", "--dist", "loadfile", *TESTS, "-k", SELECTION]
        subprocess.run([python, *test], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
