"""Censored times: accuracy beside the best peer, and speed."""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.common import in_fresh_process, report, seconds
from benchmarks.methods import OURS, against_best_peer, errors
from benchmarks.peers.survival import FOREST, PEERS, peer_effects
from benchmarks.problems.suite import Floats
from benchmarks.problems.survival import HELD_ASIDE, PUBLIC, TUNING, Followed
from benchmarks.provenance import RESULTS
from coke_nb import SurvivalCOKE

SETS = {"tuning": TUNING, "held aside": HELD_ASIDE, "public": PUBLIC}
PROBLEMS = TUNING | HELD_ASIDE | PUBLIC
DRAWS = dict.fromkeys(PROBLEMS, 6)


def fitted(study: Followed, target: object = None) -> SurvivalCOKE:
    model = SurvivalCOKE(study.horizon, progress=False)
    target = study.X_target if target is None else target
    return model.fit(study.time, study.T, event=study.event, X=study.X, X_target=target)


def our_effects(study: Followed) -> Floats:
    return np.asarray(fitted(study).effect(study.X_target))


def error(problem: str, method: str, draw: int, seed: int) -> dict[str, float]:
    """The target MSE. `draw` seeds the data, so that every method meets the same study."""
    warnings.simplefilter("ignore")
    study = PROBLEMS[problem](draw)
    found = our_effects(study) if method == OURS else peer_effects(method, study, draw)
    truth = PROBLEMS[problem].effects(study.X_target.to_numpy())
    return {"error": float(np.mean((found - truth) ** 2))}


def peer_errors(keep: bool) -> pd.DataFrame:
    path = RESULTS / "survival_peers.csv"
    if not keep:
        errors(error, DRAWS, PEERS, "survival peers").to_csv(path, float_format="%.5g")
    return pd.read_csv(path, index_col=[0, 1])


def accuracy(keep_peers: bool) -> pd.DataFrame:
    theirs = peer_errors(keep_peers)
    table = against_best_peer(errors(error, DRAWS, [OURS], "survival").join(theirs), PEERS)
    table.insert(0, "set", [label for label, problems in SETS.items() for _ in problems])
    return table


LARGE = """
from dataclasses import replace
from benchmarks.common import memory_mb, seconds
from benchmarks.accuracy.survival import TUNING, fitted
study = replace(TUNING["linear modifier"], n={})(0)
print(seconds(lambda: fitted(study).contrasts()), memory_mb())
"""


def speed() -> pd.DataFrame:
    study = replace(TUNING["linear modifier"], n=5000)(0)
    our_effects(study)
    rows = {
        "5,000 rows": [seconds(lambda: our_effects(study), 3), np.nan],
        "5,000 rows, the forest": [seconds(lambda: peer_effects(FOREST, study, 0, 2)), np.nan],
    }
    rows |= {f"{n:,} rows": in_fresh_process(LARGE.format(n)) for n in (250_000, 1_000_000)}
    return pd.DataFrame(rows, ["seconds", "peak memory (MB)"]).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-peers", action="store_true", help="reuse the peers' stored errors")
    parser.add_argument("--only", nargs="+", default=["accuracy", "speed"])
    options = parser.parse_args()
    if "accuracy" in options.only:
        report("survival", accuracy(options.keep_peers))
    if "speed" in options.only:
        report("survival_speed", speed())
