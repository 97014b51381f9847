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
SURVIVAL = "fit, curves, source_curves_, at_risk_"  # the members that are its own
LAYERS = {
    "compute": "Computing",
    "kernels": "Kernels",
    "ridge": "Ridge regression",
    "causal": "The paper's methods",
    "inference": "Inference",
    "learning": "The default estimator",
    "survival": "Censored times",
    "tables": "Tables",
    "data": "Data",
    "results": "Results",
    "saving": "Saving",
    "reports": "Reports",
    "estimators": "Estimators",
    "studies": "Experiments",
}


def toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["```{toctree}", *options, "", *entries, "```", ""])


def pages(folder: str) -> list[str]:
    return [f"/{folder}/{path.stem}" for path in sorted((SOURCE / folder).glob("*.ipynb"))]


def heading(text: str, rule: str) -> list[str]:
    return [text, rule * len(text), ""]


def member_page(module: str, name: str) -> str:
    """The reference page of one public class or function."""
    value = getattr(importlib.import_module(module), name)
    lines = [*heading(name, "="), f".. currentmodule:: {module}", ""]
    if inspect.isfunction(value):
        return "\n".join([*lines, f".. autofunction:: {name}", ""])
    lines.append(f".. autoclass:: {name}")
    if name == "COKE":
        lines += ["   :members:", "   :inherited-members:", f"   :exclude-members: {FOREIGN}"]
    elif name == "SurvivalCOKE":
        lines += [f"   :members: {SURVIVAL}", "", "Its other methods are those of :class:`COKE`."]
    elif hasattr(value, "paper"):
        lines += ["   :members: paper", "", "Its other methods are those of :class:`COKE`."]
    elif name == "Fold":
        lines.append("   :members: chosen, penalty")
    return "\n".join([*lines, ""])


def write_reference() -> None:
    """A table of every name in the public modules' `__all__`, and a page for each."""
    folder = SOURCE / "reference"
    folder.mkdir()
    lines = heading("API reference", "=")
    for module in PUBLIC:
        members = vars(importlib.import_module(module))
        names = [name for name in members["__all__"] if not inspect.ismodule(members[name])]
        lines += [*heading(module, "-"), ".. list-table::", ""]
        for name in names:
            (folder / f"{module}.{name}.rst").write_text(
                member_page(module, name), encoding="utf-8"
            )
            purpose = inspect.cleandoc(members[name].__doc__).splitlines()[0]
            lines += [f"   * - :doc:`{module}.{name}`", f"     - {purpose}"]
        lines += ["", ".. toctree::", "   :hidden:", "", *(f"   {module}.{n}" for n in names), ""]
    (folder / "index.rst").write_text("\n".join(lines), encoding="utf-8")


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
    write_reference()
    sections = {
        "Tutorials": pages("tutorials"),
        "Guide": [*pages("guide"), "reference/index"],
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
    settings = Path(__file__).with_name("sphinx")
    built = SOURCE / "built"
    arguments = ["-c", settings, "-d", built / "doctrees", SOURCE, built / "html"]
    if status := build_main(["-q", "-W", *map(str, arguments)]):
        sys.exit(status)
    (built / "html").rename(SITE)
    print(f"Open {SITE.name}/index.html")
