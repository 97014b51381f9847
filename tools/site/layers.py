"""The index of one layer: its notebooks in reading order, with the questions that they answer."""

import json

from tools import ROOT
from tools.site.pages import opening


def layer_index(layer: str) -> str:
    lines = ["| Notebook | The question that it answers |", "|----|--------|"]
    for path in sorted((ROOT / "nbs" / "api" / layer).glob("*.ipynb")):
        first = json.loads(path.read_text(encoding="utf-8"))["cells"][0]
        title, question, _ = opening("".join(first["source"]), path)
        lines.append(f"| [{title}]({path.name}) | {question} |")
    closing = (
        f"These notebooks export `coke_nb.{layer}`. "
        "[The map](../../developers/01_map.ipynb) shows how the layers fit together."
    )
    return "\n".join([*lines, "", closing])
