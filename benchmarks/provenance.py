"""Which code each stored table came from. As a command, it lists those that are out of date."""

import ast
import hashlib
import subprocess
import sys
from functools import cache
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
RECORD = RESULTS / "provenance.csv"
# These parts of the package only word or draw a result, or list its modules.
PRESENTATION = ("findings", "reports", "plots.py", "_modidx.py")


def bare_code(source: str) -> str:
    """A module without its comments, its layout, and the words of its docstrings and messages."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
            node.value = ""
    return ast.unparse(tree)


@cache
def digest(package: Path = ROOT / "coke_nb") -> str:
    """A short hash of all the code that computes an answer."""
    paths = sorted(path.relative_to(package) for path in package.rglob("*.py"))
    computing = [package / path for path in paths if path.parts[0] not in PRESENTATION]
    code = "\n".join(bare_code(path.read_text(encoding="utf-8")) for path in computing)
    return hashlib.sha256(code.encode()).hexdigest()[:10]


def recorded() -> pd.DataFrame:
    """For each table, its `command`, the `commit` that was checked out, and the `code`'s digest."""
    return pd.read_csv(RECORD, index_col=0, dtype=str)


def record(name: str) -> None:
    """Note that the running command has just made this table."""
    asked = ["git", "rev-parse", "--short", "HEAD"]
    commit = subprocess.run(asked, cwd=ROOT, capture_output=True, text=True).stdout.strip()
    script = Path(sys.argv[0]).resolve().relative_to(ROOT.resolve()).with_suffix("")
    tables = recorded()
    tables.loc[name] = [" ".join([".".join(script.parts), *sys.argv[1:]]), commit, digest()]
    tables.sort_index().to_csv(RECORD)


def out_of_date() -> pd.DataFrame:
    """The tables that came from other code than today's."""
    tables = recorded()
    return tables[tables["code"] != digest()]


if __name__ == "__main__":
    if len(stale := out_of_date()):
        sys.exit(f"These tables came from other code than {digest()}:\n{stale.to_string()}")
    print(f"Every stored table came from today's code, {digest()}.")
