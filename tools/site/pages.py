"""The nbdev processors that turn a notebook into a page. `doc_procs` in pyproject.toml names them.

The site shows stored outputs, and runs nothing. So nbdev's `show_doc` steps are skipped, and the
reference is written by `tools.site.reference`.
"""

import ast
import base64
import json
import re
import struct
from pathlib import Path
from typing import Any

from fastcore.nbio import mk_cell

# Matplotlib's figures are stored with this many pixels to each one of the page.
PIXEL_RATIO = 2


class Step:
    """A processor: nbdev makes one for each notebook, and calls it on each cell in turn."""

    def __init__(self, nb: Any) -> None:
        self.nb = nb
        self.path = Path(nb.path_).resolve()


class FrontMatter(Step):
    """Move the title and the question under it to the front matter, and number the page.

    nbdev's own step would drop whatever else the first cell holds.
    """

    def begin(self) -> None:
        first = self.nb.cells[0]
        title, question, first.source = opening(first.source, self.path)
        number, _, name = self.path.stem.partition("_")
        fields: dict[str, Any] = {"title": title, "description": question}
        if number.isdigit():
            fields |= {"order": int(number), "output-file": f"{name}.html"}
        lines = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in fields.items()]
        self.nb.cells.insert(0, mk_cell("\n".join(["---", *lines, "---"]), "raw"))


def opening(source: str, path: Path) -> tuple[str, str, str]:
    """A first cell's title, the quotation under it, and the rest."""
    found = re.fullmatch(r"# ([^\n]+)\n+((?:> [^\n]*\n?)+)(.*)", source, re.DOTALL)
    if found is None:
        raise ValueError(f"{path} must open with '# A title' and '> The question that it answers'.")
    question = " ".join(line.removeprefix("> ") for line in found[2].splitlines())
    return found[1], question, found[3].strip()


class Code(Step):
    """Show each cell's code once, where it stands. Imports are folded, and hidden cells go."""

    def __call__(self, cell: Any) -> None:
        if cell.cell_type != "code":
            return
        options = dict(cell.directives_)
        if options.keys() & {"hide", "default_exp"}:
            cell.source = None
            return
        code = re.sub(r"\A(#\|.*\n?)+", "", cell.source)
        if "api" not in self.path.parts[-3:-1]:  # A source notebook teaches by its checks.
            code = without_assertions(code)
        if not code.strip() and not cell.outputs:
            cell.source = None
            return
        shown = {key: value for key, value in options.items() if key in ("echo", "code-fold")}
        if "export" in options:
            shown |= {"code-fold": "true", "code-summary": "Show imports"}
        if "exports" in options:
            shown["classes"] = "exported"
        if any("image/png" in output.get("data", {}) for output in cell.outputs):
            text = options.get("fig-alt", "").strip("\"'") or self.description(cell, code)
            shown["fig-alt"] = json.dumps(text, ensure_ascii=False)
        cell.source = "".join(f"#| {key}: {value}\n" for key, value in shown.items()) + code

    def description(self, cell: Any, code: str) -> str:
        """Alternative text for a figure whose cell has no `#| fig-alt:`."""
        before = self.nb.cells[: cell.idx_]
        prose = [c.source for c in before if c.cell_type == "markdown" and c.source]
        written = [text for text in prose if not text.startswith("<!--")]
        return describe_figure(code, written[-1] if written else "")


def without_assertions(code: str) -> str:
    """The code, less each `assert` and each loop that does nothing else."""

    def only_asserts(statement: ast.AST) -> bool:
        if isinstance(statement, ast.For):
            return all(map(only_asserts, statement.body))
        return isinstance(statement, ast.Assert)

    hidden: set[int] = set()
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.stmt) and only_asserts(node):
            hidden.update(range(node.lineno, (node.end_lineno or node.lineno) + 1))
    kept = [line for number, line in enumerate(code.splitlines(), 1) if number not in hidden]
    return re.sub(r"\n{4,}", "\n\n\n", "\n".join(kept)).strip("\n")


def describe_figure(code: str, prose: str) -> str:
    """What the plots that the code calls show; or else its axes, and the words that lead to it."""
    from coke_nb import plots

    called = re.findall(r"(?:\bplots\.|^)(\w+)\(", code, re.MULTILINE)
    drawn = [getattr(plots, name) for name in dict.fromkeys(called) if name in plots.__all__]
    sentences = [str(plot.__doc__).splitlines()[0] for plot in drawn]
    if not sentences:
        x, y = (re.search(rf'{axis}label[=(]"([^"]+)"', code) for axis in "xy")
        paragraph = prose.strip().rpartition("\n\n")[2].lstrip("# ")
        words = [part for part in re.split(r"(?<=\.)\s+", paragraph) if not re.search("[$`]", part)]
        sentences = [f"A plot of {y[1]} against {x[1]}." if x and y else "A plot.", *words[:2]]
    text = re.sub(r"\]\([^)]*\)|[\[*`]", "", " ".join(sentences))
    return " ".join(text.split())


class Outputs(Step):
    """Give each figure its width, and keep Quarto from loading scripts for a table."""

    def __call__(self, cell: Any) -> None:
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                header = base64.b64decode("".join(data["image/png"])[:32])
                (width,) = struct.unpack(">I", header[16:20])
                output["metadata"] = {"image/png": {"width": width // PIXEL_RATIO}}
            elif "text/html" in data:
                # Quarto takes any HTML output for a widget, and fetches jQuery and RequireJS.
                html = re.sub(r"<style.*?</style>", "", "".join(data["text/html"]), flags=re.DOTALL)
                output["data"] = {"text/markdown": f"```{{=html}}\n{html}\n```\n"}
