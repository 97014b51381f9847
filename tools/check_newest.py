"""Run the README's example and a few tests on conda-forge's newest Python, with warnings as errors.

pip takes the newest release of each requirement there, so this shows what is being deprecated.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
TESTS = ["tests/test_process.py", "tests/test_released.py"]


def main() -> None:
    micromamba = shutil.which("micromamba")
    if micromamba is None:
        sys.exit("This check needs micromamba on the PATH, to install Python from conda-forge.")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = "\n".join(re.findall(r"```python\n(.*?)```", readme, re.DOTALL))
    with tempfile.TemporaryDirectory() as folder:
        prefix = Path(folder, "environment")
        create = ["create", "--quiet", "--yes", "--override-channels", "--channel", "conda-forge"]
        subprocess.run([micromamba, *create, "--prefix", prefix, "python", "pip"], check=True)
        python = prefix / "bin" / "python"
        subprocess.run([python, "--version"], check=True)
        install = ["-m", "pip", "install", "--quiet", "--no-compile", "pytest", "--editable", ROOT]
        subprocess.run([python, *map(str, install)], check=True)
        subprocess.run([python, "-W", "error", "-c", example], cwd=folder, check=True)
        subprocess.run([python, "-m", "pytest", "-q", "-W", "error", *TESTS], cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
