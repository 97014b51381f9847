"""The check of stored outputs catches what it is meant to."""

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook, new_output

from tools.check_outputs import problems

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
