"""The record of which code each stored benchmark came from."""

import pandas as pd
import pytest

from benchmarks.provenance import RESULTS, ROOT, digest, recorded
from coke_nb.studies import run, simulations, theory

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


def stored_rows(name, **settings):
    table = pd.read_csv(ROOT / "nbs" / "studies" / "results" / f"{name}.csv")
    return table[(table[list(settings)] == pd.Series(settings)).all(axis=1)]


# The published methods keep their estimates, so their tables have no digest. A cell is rerun.
@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
def test_the_published_methods_still_give_their_stored_errors():
    found = run(simulations.published_methods, [simulations.DEFAULTS], 1, progress=False)
    stored = stored_rows("simulations", panel="shift S_B, q = 1", value=10, repetition=0).iloc[0]
    assert list(found["mse"]) == pytest.approx(list(stored[found["estimator"]]), rel=1e-3)


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
def test_the_theory_still_gives_its_stored_errors():
    cell = {"k": 1, "n_eff": 64, "B": 1, "R": 2}
    stored = stored_rows("rate", **cell).iloc[0]
    found = run(theory.rate, [cell], int(stored["repetitions"]), progress=False)
    assert found["mse"].mean() == pytest.approx(stored["mse"], rel=1e-3)
