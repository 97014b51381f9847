"""This version's waits beside those of an earlier commit, in one run. It needs the git history."""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import fitted, report, seconds
from benchmarks.earlier import RELEASES, call_in, package_at
from benchmarks.problems.arms import Design as Arms
from benchmarks.problems.arms import doses, draw
from benchmarks.problems.suite import Design
from benchmarks.provenance import ROOT
from coke_nb import COKE
from coke_nb.data import Study, simulate


def with_summary(study: Study) -> object:
    return fitted(COKE(progress=False), study).summary()


def first_fit(seed: int) -> Callable[[], object]:
    return partial(fitted, COKE(progress=False), simulate(200, random_state=seed))


def paper(seed: int) -> Callable[[], object]:
    study = simulate(2000, n_source=5008, random_state=seed)
    return lambda: fitted(COKE.paper(progress=False), study).effect(study.X_target)


def narrow(seed: int) -> Callable[[], object]:
    return partial(with_summary, simulate(2000, n_source=5008, random_state=seed))


def wide(seed: int) -> Callable[[], object]:
    return partial(with_summary, Design(n=5000, d=300, correlation=0.2)(seed, n_target=2000))


def four_arms(seed: int) -> Callable[[], object]:
    given = draw(Arms(doses(0.4, 0.7, 0.8), 4000), np.random.default_rng(seed))
    return partial(COKE(categories=[0, 1, 2, 3], progress=False).fit, **given)


def million(seed: int) -> Callable[[], object]:
    study = simulate(2000, n_source=10**6, random_state=seed)
    return lambda: fitted(COKE(progress=False), study).ate_interval()


FIRST = "a first fit, with an empty cache"
CASES = {  # each with its draws
    FIRST: (first_fit, 1),
    "5,008 rows, with a summary": (narrow, 6),
    "300 columns, with a summary": (wide, 1),
    "four arms": (four_arms, 4),
    "a million rows": (million, 1),
    "paper(), 5,008 rows": (paper, 10),
}


def measure(case: str) -> float:
    """The mean seconds. All but a first fit come after small fits that load the compiled code."""
    warnings.simplefilter("ignore")
    if case != FIRST:
        with_summary(simulate(200))
        fitted(COKE.paper(progress=False), simulate(200))
    prepare, draws = CASES[case]
    return float(np.mean([seconds(prepare(seed)) for seed in range(draws)]))


def waits(earlier: Path) -> pd.DataFrame:
    """Each tree has a cache of its own, which its first fit fills."""
    from benchmarks.timing.release import measure  # by its full name, for another process to find

    with tempfile.TemporaryDirectory() as folder:
        trees = {"seconds": ROOT, "earlier": earlier}
        rows = {
            case: {
                name: call_in(tree, measure, case, env={"NUMBA_CACHE_DIR": f"{folder}/{name}"})
                for name, tree in trees.items()
            }
            for case in CASES
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("wait")
    return table.assign(ratio=table["seconds"] / table["earlier"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=RELEASES[0])
    commit = parser.parse_args().commit
    with package_at(commit) as tree:
        report("release_waits", waits(tree).rename(columns={"earlier": commit}))
