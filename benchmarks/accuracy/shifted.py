"""Accuracy where the target is a part or a tail of the source, beside the best peer on each."""

import argparse
import warnings

import numpy as np
import pandas as pd

from benchmarks.common import ROOT, report
from benchmarks.methods import (
    NO_TARGET,
    OURS,
    PAPER,
    against_best_peer,
    effects,
    errors,
    ratio_of_means,
)
from benchmarks.peers.regressions import REGRESSIONS
from benchmarks.problems.shifted import HELD_ASIDE, TUNING

PROBLEMS = TUNING | HELD_ASIDE
PEERS = (*REGRESSIONS, "BCF", "grf", "LinearDML", "XLearner")
MOST_ROWS_FOR_ALL_DRAWS = 10_000  # the forests take several minutes on a larger source
DRAWS = {name: 5 if p.n <= MOST_ROWS_FOR_ALL_DRAWS else 2 for name, p in PROBLEMS.items()}


def error(problem: str, method: str, draw: int, seed: int) -> dict[str, float]:
    """The target MSE. `draw` seeds the data, so that every method meets the same study."""
    warnings.simplefilter("ignore")
    study = PROBLEMS[problem](draw)
    return {"error": float(np.mean((effects(method, study, draw) - np.asarray(study.cate)) ** 2))}


def stored_errors(keep: bool) -> pd.DataFrame:
    """The errors of the peers and of the published method. They take an hour, so they are kept."""
    path = ROOT / "benchmarks" / "results" / "shifted_peers.csv"
    if not keep:
        errors(error, DRAWS, [*PEERS, PAPER], "shifted peers").to_csv(path, float_format="%.5g")
    return pd.read_csv(path, index_col=[0, 1])


def main(keep_peers: bool) -> pd.DataFrame:
    theirs = stored_errors(keep_peers)
    table = errors(error, DRAWS, [OURS, NO_TARGET], "shifted").join(theirs)
    result = against_best_peer(table, PEERS)
    hidden = [
        ratio_of_means(runs[OURS], runs[NO_TARGET])
        for _, runs in table.groupby("problem", sort=False)
    ]
    result[["ratio to no target", "its std error"]] = hidden
    result.insert(0, "kind", [PROBLEMS[name].kind for name in result.index])
    result.insert(0, "set", np.where(result.index.isin(list(TUNING)), "tuning", "held aside"))
    return result


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-peers", action="store_true", help="reuse the peers' stored errors")
    report("shifted", main(parser.parse_args().keep_peers))
