"""Run `nbdev-test`, so that no notebook's warning filters reach the next one in its process."""

import warnings
from typing import Any
from unittest.mock import patch

from nbdev.test import nbdev_test, test_nb


def with_own_filters(*arguments: Any, **options: Any) -> Any:
    with warnings.catch_warnings():
        return test_nb(*arguments, **options)


if __name__ == "__main__":
    from tools import notebooks  # a notebook replaces `__main__`, so the workers need this name

    with patch("nbdev.test.test_nb", notebooks.with_own_filters):
        nbdev_test()
