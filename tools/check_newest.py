"""Run the README's example and a few tests on conda-forge's newest Python, with warnings as errors.

pip takes the newest release of each requirement there, so this shows what is being deprecated.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).parents[1]
TESTS = ["tests/test_process.py", "tests/test_released.py"]


def main() -> None:
    micromamba = shutil.which("micromamba")
    if micromamba is None:
        sys.exit("This check needs micromamba on the PATH, to install Python from conda-forge.")
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = "\n".join(re.findall(r"```python\n(.*?)```", readme, re.DOTALL))
    with tempfile.TemporaryDirectory() as folder:
        prefix = Path(folder, "environment")
        create = ["create", "--quiet", "--yes", "--override-channels", "--channel", "conda-forge"]
        subprocess.run([micromamba, *create, "--prefix", prefix, "python", "pip"], check=True)
        python = prefix / "bin" / "python"
        subprocess.run([python, "--version"], check=True)
        install = ["-m", "pip", "install", "--quiet", "--no-compile", "pytest"]
        subprocess.run([python, *install, *settings["DEFAULT"]["requirements"].split()], check=True)
        variables = os.environ | {"PYTHONPATH": str(ROOT)}
        subprocess.run(
            [python, "-W", "error", "-c", example], cwd=folder, env=variables, check=True
        )
        subprocess.run([python, "-m", "pytest", "-q", "-W", "error", *TESTS], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
