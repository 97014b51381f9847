"""The record of which code each stored benchmark came from."""

import pytest

from benchmarks.provenance import RESULTS, digest, recorded

SOURCE = (
    'def f(x):\n    """Double it."""\n    if not x:\n        raise E("not 0")\n    return 2 * x\n'
)


@pytest.mark.parametrize(
    ("name", "source", "is_same"),
    [
        ("core.py", SOURCE.replace("2 * x", "3 * x"), False),
        ("core.py", SOURCE.replace("Double it.", "Twice x.") + "# a comment\n", True),
        ("core.py", SOURCE.replace("not 0", "no zero"), True),
        ("other.py", SOURCE, False),
        ("plots.py", SOURCE, True),
    ],
)
def test_the_digest_follows_the_code_that_computes(tmp_path, name, source, is_same):
    for version in ("before", "after"):
        (tmp_path / version).mkdir()
        (tmp_path / version / "core.py").write_text(SOURCE)
    (tmp_path / "after" / name).write_text(source)
    assert (digest(tmp_path / "before") == digest(tmp_path / "after")) == is_same


def test_every_stored_table_of_ours_has_a_record():
    stored = {path.stem for path in RESULTS.glob("*.csv")} - {"provenance", "survival_peers"}
    assert stored == set(recorded().index)
