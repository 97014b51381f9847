"""Run a command with Quarto on the PATH, as in `python -m tools.quarto FOLDER nbdev-docs`.

Without one, nbdev would download Quarto and install it with sudo. This uses a Quarto that is on the
PATH already, or else installs conda-forge's in FOLDER, which needs no special rights.
"""

import shutil
import subprocess
import sys
from pathlib import Path

MANAGERS = ("micromamba", "mamba", "conda")
RELEASES = "quarto=1.9"  # the site's scripts are checked with these
ADVICE = (
    "The site needs Quarto; found neither quarto nor micromamba, mamba or conda on the PATH. "
    "Install Quarto from https://quarto.org/docs/get-started/, or install one of the other three, "
    "with which this command fetches Quarto itself. `make demo` and `make test` do not need it."
)


def with_quarto(folder: Path) -> list[str]:
    """What to put before a command so that it finds Quarto, which is installed if need be."""
    if shutil.which("quarto"):
        return []
    manager = next(filter(None, map(shutil.which, MANAGERS)), None)
    if manager is None:
        sys.exit(ADVICE)
    prefix = ["--prefix", str(folder.resolve())]
    if not (folder / "bin" / "quarto").exists():
        print(f"Installing Quarto in {folder}.", flush=True)
        create = ["create", "--quiet", "--yes", "--override-channels", "--channel", "conda-forge"]
        subprocess.run([manager, *create, *prefix, RELEASES], check=True)
    # This Quarto works only in an activated environment. conda alone holds back what is printed.
    return [manager, "run", *prefix, *["--no-capture-output"] * (Path(manager).stem == "conda")]


if __name__ == "__main__":
    sys.exit(subprocess.run([*with_quarto(Path(sys.argv[1])), *sys.argv[2:]]).returncode)
