"""Run today's benchmarks on the package of an earlier commit, which comes from the git history."""

import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.provenance import ROOT

RELEASES = ("b545ed1", "1f51351")  # the last two, with the later one first

CALL = """
import pickle, sys
function, arguments = pickle.load(sys.stdin.buffer)
with open(sys.argv[1], "wb") as file:
    pickle.dump(function(*arguments), file)
"""


@contextmanager
def package_at(commit: str) -> Iterator[Path]:
    """A folder that holds that commit's package, and nothing else that can be imported."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "commit.tar"
        subprocess.run(["git", "archive", "-o", archive, commit, "coke_nb"], cwd=ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        yield Path(folder)


def call_in(tree: Path, function: Any, *arguments: Any, env: dict[str, str] | None = None) -> Any:
    """Call a function of an importable module in a new process, with the package in `tree`."""
    paths = {"PYTHONPATH": os.pathsep.join([str(tree), str(ROOT)])}
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "result.pickle"
        subprocess.run(
            [sys.executable, "-c", CALL, result],
            input=pickle.dumps((function, arguments)),
            cwd=tree,
            env=os.environ | paths | (env or {}),
            check=True,
        )
        return pickle.loads(result.read_bytes())
