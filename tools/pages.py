"""Read a notebook as a page: what its nbdev directives say to show, without the directives."""

import base64
import re
from pathlib import Path
from typing import Any

import nbformat

ROOT = Path(__file__).parents[1]
PICTURE = "nbs/index.png"  # the front page's one figure, which the README shows
DIRECTIVE = re.compile(r"^#\| *(.*)\n?", re.MULTILINE)


def read_page(path: Path) -> Any:
    """The notebook with hidden cells removed, and tags where a cell's code is not to be shown."""
    notebook = nbformat.read(path, as_version=4)
    cells = []
    for cell in notebook.cells:
        directives = DIRECTIVE.findall(cell.source) if cell.cell_type == "code" else []
        if any(d == "hide" or d.startswith("default_exp") for d in directives):
            continue
        if directives:
            cell.source = DIRECTIVE.sub("", cell.source)
        if "export" in directives:
            cell.metadata.update(tags=["hide-input"], mystnb={"code_prompt_show": "Show imports"})
        if "code-fold: true" in directives:
            cell.metadata.update(tags=["hide-input"], mystnb={"code_prompt_show": "Show the code"})
        if "echo: false" in directives:
            cell.metadata["tags"] = ["remove-input"]
        cells.append(cell)
    notebook.cells = cells
    return notebook


def picture(index: Path) -> bytes:
    """The front page's figure, as a PNG file."""
    outputs = (output for cell in read_page(index).cells for output in cell.get("outputs", []))
    return b"".join(base64.b64decode(o.get("data", {}).get("image/png", "")) for o in outputs)


def readme(index: Path) -> str:
    """The front page as Markdown, with its links made relative to the repository."""
    blocks = ["<!-- Generated from nbs/index.ipynb by `make export`. -->"]
    for cell in read_page(index).cells:
        if cell.cell_type == "markdown":
            blocks.append(cell.source)
        elif "remove-input" not in cell.metadata.get("tags", []):
            blocks.append(f"```python\n{cell.source}\n```")
        for output in cell.get("outputs", []):
            data = output.get("data", {"text/plain": output.get("text")})
            if "image/png" in data:
                blocks.append(f"![The estimated effect by age, and the two populations]({PICTURE})")
            else:
                text = f"```text\n{data['text/plain'].rstrip()}\n```"
                blocks.append(data.get("text/markdown", text))
    return re.sub(r"\]\(([\w/]+\.ipynb)", r"](nbs/\1", "\n\n".join(blocks)) + "\n"
