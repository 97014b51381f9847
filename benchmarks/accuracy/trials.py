"""Accuracy on problems shaped like trials, and inside real ones, beside the best peer on each."""

import argparse
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from benchmarks.common import ROOT, report
from benchmarks.methods import OURS, against_best_peer, effects, errors
from benchmarks.peers.econml import PEERS
from benchmarks.peers.regressions import REGRESSIONS
from benchmarks.problems.real_trials import REAL_TRIALS, real_trial
from benchmarks.problems.trials import HELD_ASIDE, TUNING

SIMULATED = TUNING | HELD_ASIDE
SIMULATED_DRAWS = dict.fromkeys(SIMULATED, 8)
REAL_DRAWS = dict.fromkeys(REAL_TRIALS, 16)
SIMULATED_PEERS = (*REGRESSIONS, "BCF", "grf", *PEERS)
REAL_PEERS = (*REGRESSIONS, "BCF", "grf", "CausalForestDML")


def error(problem: str, method: str, draw: int, seed: int) -> dict[str, float]:
    """The MSE, or the excess loss. `draw` seeds the data, so every method meets the same study."""
    warnings.simplefilter("ignore")
    if problem in REAL_TRIALS:
        transfer = real_trial(problem, draw)
        return {"error": transfer.excess_loss(effects(method, transfer.study, draw))}
    study = SIMULATED[problem](draw)
    return {"error": float(np.mean((effects(method, study, draw) - np.asarray(study.cate)) ** 2))}


def peer_errors(keep: bool) -> pd.DataFrame:
    """The peers' errors on every draw. They take most of an hour, so they are stored."""
    path = ROOT / "benchmarks" / "results" / "trials_peers.csv"
    if not keep:
        simulated = errors(error, SIMULATED_DRAWS, SIMULATED_PEERS, "trial peers")
        real = errors(error, REAL_DRAWS, REAL_PEERS, "trial peers")
        pd.concat([simulated, real]).to_csv(path, float_format="%.5g")
    return pd.read_csv(path, index_col=[0, 1])


def compared(problems: Iterable[str], theirs: pd.DataFrame) -> pd.DataFrame:
    """Our mean error over the best peer's, with standard errors from the paired draws."""
    draws = {problem: (SIMULATED_DRAWS | REAL_DRAWS)[problem] for problem in problems}
    table = errors(error, draws, [OURS], "trials").join(theirs)
    return against_best_peer(table, SIMULATED_PEERS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-peers", action="store_true", help="reuse the peers' stored errors")
    theirs = peer_errors(parser.parse_args().keep_peers)
    report("trials_tuning", compared(TUNING, theirs))
    report("trials_held_aside", compared(HELD_ASIDE, theirs))
    report("trials_real", compared(REAL_TRIALS, theirs))
