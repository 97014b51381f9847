"""Check the notebooks' stored outputs for stray warnings, tracebacks and paths of a machine."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat

from tools import ROOT

DIRECTIVE = re.compile(r"^#\| *(.*)", re.MULTILINE)
WARNING = re.compile(r"\w+Warning: |Traceback \(most recent call last\)")
MACHINE_PATH = re.compile(
    r"(?<![\w./<-])/(home|Users|root|tmp|var|opt|usr|work|mnt)/|site-packages|\b[A-Z]:\\\w"
)


def text_of(output: Any) -> str:
    data = output.get("data", {})
    shown = (value for kind, value in data.items() if kind.startswith("text/"))
    return "\n".join([output.get("text", ""), *output.get("traceback", []), *shown])


def problems(path: Path) -> Iterator[str]:
    for number, cell in enumerate(nbformat.read(path, as_version=4).cells, 1):
        means_to_warn = "warning: true" in DIRECTIVE.findall(cell.source)
        for output in cell.get("outputs", []):
            text = text_of(output)
            is_warning = output.get("name") == "stderr" or WARNING.search(text)
            if output.output_type == "error":
                yield f"cell {number} stores a traceback"
            elif is_warning and not means_to_warn:
                yield f"cell {number} stores a warning; remove its cause, or add `#| warning: true`"
            if found := MACHINE_PATH.search(text):
                yield f"cell {number} stores a path of the machine, at {found[0]!r}"


if __name__ == "__main__":
    paths = [p for p in sorted(ROOT.glob("nbs/**/*.ipynb")) if ".ipynb_checkpoints" not in p.parts]
    if lines := [f"{p.relative_to(ROOT)}: {problem}" for p in paths for problem in problems(p)]:
        sys.exit("\n".join(dict.fromkeys(lines)))
    print(f"{len(paths)} notebooks store no stray warning, traceback or path.")
