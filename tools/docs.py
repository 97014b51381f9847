"""Build the site in _docs from the notebooks' stored outputs. Any warning is an error."""

import importlib
import inspect
import shutil
import sys
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from tools.pages import ROOT, read_page

SOURCE = ROOT / "_proc"
SITE = ROOT / "_docs"
PUBLIC = ("coke_nb", "coke_nb.data", "coke_nb.kernels", "coke_nb.plots", "coke_nb.studies")
FOREIGN = "get_metadata_routing, set_fit_request, get_params, set_params"  # scikit-learn's
LAYERS = {
    "compute": "Computing",
    "kernels": "Kernels",
    "ridge": "Ridge regression",
    "causal": "The paper's methods",
    "inference": "Inference",
    "learning": "The default estimator",
    "tables": "Tables",
    "data": "Data",
    "estimators": "Estimators",
    "studies": "Experiments",
}


def toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["```{toctree}", *options, "", *entries, "```", ""])


def pages(folder: str) -> list[str]:
    return [f"/{folder}/{path.stem}" for path in sorted((SOURCE / folder).glob("*.ipynb"))]


def reference() -> str:
    """The API reference: every name in the public modules' `__all__`."""
    lines = ["API reference", "=============", ""]
    for name in PUBLIC:
        module = importlib.import_module(name)
        lines += [name, "-" * len(name), "", f".. currentmodule:: {name}", ""]
        for member in module.__all__:
            value = getattr(module, member)
            if inspect.isfunction(value):
                lines += [f".. autofunction:: {member}", ""]
            elif inspect.isclass(value):
                lines.append(f".. autoclass:: {member}")
                if member == "COKE":
                    lines += [
                        "   :members:",
                        "   :inherited-members:",
                        f"   :exclude-members: {FOREIGN}",
                    ]
                elif hasattr(value, "paper") or member == "Fold":
                    lines.append(
                        "   :members: " + ("paper" if member != "Fold" else "chosen, penalty")
                    )
                lines.append("")
    return "\n".join(lines)


def write_source() -> None:
    shutil.rmtree(SOURCE, ignore_errors=True)
    for path in (ROOT / "nbs").rglob("*.ipynb"):
        if ".ipynb_checkpoints" not in path.parts:
            copy = SOURCE / path.relative_to(ROOT / "nbs")
            copy.parent.mkdir(parents=True, exist_ok=True)
            nbformat.write(read_page(path), copy)
    for layer, title in LAYERS.items():
        listing = toctree(pages(f"api/{layer}"), ":maxdepth: 1")
        (SOURCE / "api" / layer / "index.md").write_text(
            f"# {title}\n\n{listing}", encoding="utf-8"
        )
    (SOURCE / "reference.rst").write_text(reference(), encoding="utf-8")
    sections = {
        "Tutorials": pages("tutorials"),
        "Guide": [*pages("guide"), "reference"],
        "The paper, reproduced": pages("studies"),
        "Source notebooks": [*(f"api/{layer}/index" for layer in LAYERS), "api/plots"],
    }
    index = nbformat.read(SOURCE / "index.ipynb", as_version=4)
    trees = (
        toctree(entries, ":hidden:", f":caption: {name}") for name, entries in sections.items()
    )
    index.cells.append(nbformat.v4.new_markdown_cell("\n".join(trees)))
    nbformat.write(index, SOURCE / "index.ipynb")


if __name__ == "__main__":
    write_source()
    shutil.rmtree(SITE, ignore_errors=True)
    settings = Path(__file__).with_name("site")
    built = SOURCE / "built"
    arguments = ["-c", settings, "-d", built / "doctrees", SOURCE, built / "html"]
    if status := build_main(["-q", "-W", *map(str, arguments)]):
        sys.exit(status)
    (built / "html").rename(SITE)
    print(f"Open {SITE.name}/index.html")
