"""Two corrections to nbdev's export and tests. `[tool.nbdev]` in pyproject.toml names them."""

import ast
import warnings
from typing import Any

import nbdev.test
from nbdev.test import test_nb


def make_long_imports_relative(cell: Any) -> None:
    """Let the export make an import relative even if it spans several lines.

    nbdev looks for the module's name in the statement's first line, up to the column at which the
    statement ends. For a closing bracket on a line of its own, that is the first column.
    """
    for statement in cell.parsed_() or []:
        if isinstance(statement, ast.ImportFrom):
            statement.end_col_offset = None


def run_with_own_filters(*arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        return test_nb(*arguments, **options)


def isolate_warning_filters(cells: Any) -> None:
    """Keep one notebook's warning filters from the next one that runs in the same process."""
    nbdev.test.test_nb = run_with_own_filters
