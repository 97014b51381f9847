"""The site's processors, its reference, and the check of stored outputs."""

import ast
import base64
import inspect
import re
from collections import Counter

import nbformat
import pytest
import yaml
from fastcore.nbio import dict2nb
from nbdev.processors import FilterDefaults
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tools import ROOT
from tools.check_outputs import problems
from tools.quarto import with_quarto
from tools.site.docstrings import arguments
from tools.site.reference import call_of, members, public_names

WARNED = new_output("stream", name="stderr", text="DataWarning: two rows")


@pytest.mark.parametrize(
    ("source", "output", "expected"),
    [
        ("fit()", WARNED, "a warning"),
        ("fit()", new_output("stream", text="x.py:3: RuntimeWarning: overflow"), "a warning"),
        ("#| warning: true\nfit()", WARNED, None),
        ("#| warning: true\n1 / 0", new_output("error", ename="E", evalue=""), "a traceback"),
        ("save()", new_output("display_data", {"text/html": "<p>/home/a/b.coke</p>"}), "a path"),
        ("save()", new_output("stream", text="C:\\Users\\a"), "a path"),
        ("show()", new_output("display_data", {"text/html": "<var>n</var>/2, at/home/"}), None),
    ],
)
def test_stored_outputs(tmp_path, source, output, expected):
    path = tmp_path / "page.ipynb"
    nbformat.write(new_notebook(cells=[new_code_cell(source, outputs=[output])]), path)
    found = list(problems(path))
    assert len(found) == (expected is not None)
    assert all(expected in line for line in found)


def as_page(folder, *cells):
    """The cells that nbdev and our processors make of a notebook in this folder."""
    opening = new_markdown_cell("# A title: two\n\n> A question?\n\nThe first words.")
    notebook = dict2nb(new_notebook(cells=[opening, *cells]))
    notebook["path_"] = str(ROOT / "nbs" / folder / "03_name.ipynb")
    FilterDefaults()(notebook)
    return [cell for cell in notebook.cells if not cell.source.startswith("<!--")]


def test_a_page_keeps_its_opening_and_its_place():
    front, first = as_page("guide")
    assert yaml.safe_load(front.source.strip("-\n")) == {
        "title": "A title: two",
        "description": "A question?",
        "order": 3,
        "output-file": "name.html",
    }
    assert first.source == "The first words."


def test_a_source_notebook_shows_its_code_once_and_in_order():
    sources = ["#| default_exp a", "#| export\nimport os", "#| exports\ndef f(): ...", "assert f"]
    cells = as_page("api/ridge", *map(new_code_cell, [*sources, "#| hide\nf()"]))[2:]
    assert [cell.source.splitlines()[-1] for cell in cells] == [
        *("import os", "def f(): ...", "assert f")
    ]
    assert ["code-fold" in cell.source for cell in cells] == [True, False, False]


def test_a_tutorial_hides_its_assertions_and_nothing_else():
    code = "x = 'assert'\nassert (\n    x\n)\nfor k in x:\n    assert k\nprint(x)"
    cells = as_page("tutorials", new_code_cell(code), new_code_cell("assert x"))[2:]
    assert [cell.source for cell in cells] == ["x = 'assert'\nprint(x)"]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("#| fig-alt: Two lines: they cross\nshow()", "Two lines: they cross"),
        ("plots.balance(table)", "A Love plot"),
        ('ax.set(xlabel="age", ylabel="risk")', "A plot of risk against age. The first words."),
    ],
)
def test_every_figure_is_described(code, expected):
    header = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + (600).to_bytes(4, "big") + bytes(8)
    picture = new_output("display_data", {"image/png": base64.b64encode(header).decode()})
    cell = as_page("tutorials", new_code_cell(code, outputs=[picture]))[-1]
    assert yaml.safe_load(cell.source.splitlines()[0][2:])["fig-alt"].startswith(expected)


CALLS = [call for item in public_names() for call in (item, *members(item)) if call.is_called]


def test_every_signature_in_the_reference_is_python_and_has_the_true_defaults():
    for call in CALLS:
        (definition,) = ast.parse(f"def f({call_of(call).partition('(')[2]}: ...").body
        shown = [*definition.args.defaults, *filter(None, definition.args.kw_defaults)]
        given = inspect.signature(call.value).parameters.values()
        defaults = [p.default for p in given if p.default is not p.empty]
        for node, default in zip(shown, defaults, strict=True):
            if isinstance(default, str | int | float | None):
                assert ast.literal_eval(node) == default, call.name


def test_no_sentence_is_repeated_under_several_arguments_of_a_call():
    for call in CALLS:
        listed = arguments(call.value, call.owner)
        counts = Counter(s for entry in listed for s in re.split(r"(?<=\.) ", entry.text))
        assert max(counts.values(), default=1) == 1, (call.name, counts.most_common(1))


def test_every_argument_of_every_public_call_is_explained_where_it_stands():
    explained = {call.name: arguments(call.value, call.owner) for call in CALLS}
    lacking = [
        f"{name}: {entry.name}"
        for name, listed in explained.items()
        for entry in listed
        if not entry.text or re.search(r"\b[Aa]s for `", entry.text)
    ]
    assert not lacking
    survival = {entry.name: entry.text for entry in explained["SurvivalCOKE.fit"]}
    assert survival["W"].startswith("Confounders that only the source has")
    assert survival["T"].startswith("The source's treatment")


def test_the_sidebar_has_every_layer_and_every_page_of_the_reference():
    settings = (ROOT / "nbs" / "_quarto.yml").read_text(encoding="utf-8")
    layers = [path.name for path in (ROOT / "nbs" / "api").glob("[a-z]*/")]
    pages = [f"reference/{item.page}.qmd" for item in public_names()]
    for page in [*pages, *(f"api/{layer}/index.qmd" for layer in layers)]:
        assert page in settings and (ROOT / "nbs" / f"{page}.py").exists(), page


def test_quarto_is_sought_on_the_path_and_then_through_a_package_manager(tmp_path, monkeypatch):
    def program(name, script=""):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    folder = tmp_path / "environment"
    with pytest.raises(SystemExit, match="Install Quarto from"):
        with_quarto(folder)
    program("conda", f'echo "$@" > {tmp_path}/asked')
    assert with_quarto(folder)[:4] == [str(tmp_path / "conda"), "run", "--prefix", str(folder)]
    assert "--override-channels --channel conda-forge" in (tmp_path / "asked").read_text()
    program("quarto")
    assert with_quarto(folder) == []
