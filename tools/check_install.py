"""Run the README's example in clean environments: from a wheel, and from the last commit."""

import re
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from tools import ROOT


def main() -> None:
    example = "\n".join(
        re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # With no options, `build` makes the sdist, and then the wheel from that sdist.
        build = [sys.executable, "-m", "build", "--outdir", name, str(ROOT)]
        subprocess.run(build, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        sources = {"wheel": str(next(folder.glob("*.whl"))), "git": f"git+{ROOT.as_uri()}"}
        for kind, source in sources.items():
            venv.create(folder / kind, with_pip=True)
            python = folder / kind / "bin" / "python"
            subprocess.run([python, "-m", "pip", "install", "--quiet", source], check=True)
            print(f"Installed from {kind}:", flush=True)
            subprocess.run([python, "-I", "-c", example], cwd=folder, check=True)
            report = folder / "report.html"
            print(f"It wrote a report of {report.stat().st_size / 1000:.0f} kB.")
            report.unlink()


if __name__ == "__main__":
    main()
