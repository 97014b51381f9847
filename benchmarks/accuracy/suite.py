"""Target MSE on the suite, beside the best of four EconML learners on each problem."""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks.common import fitted, report, target_mse
from benchmarks.methods import OURS, against_best_peer, errors
from benchmarks.peers.econml import PEERS, fit_peer
from benchmarks.problems.suite import PROBLEMS
from benchmarks.stored import read
from coke_nb import COKE
from coke_nb.data import fetch_401k

DRAWS = dict.fromkeys(PROBLEMS, 5)


def error(problem: str, method: str, draw: int, seed: int) -> dict[str, float]:
    """One method's MSE. `draw` seeds the data, so that every method meets the same study."""
    warnings.simplefilter("ignore")
    study = PROBLEMS[problem](draw)
    if method in PEERS:
        return {"error": target_mse(fit_peer(method, study, draw), study)}
    return {"error": target_mse(fitted(COKE(progress=False), study), study)}


def suite(keep_peers: bool) -> pd.DataFrame:
    """Only the peers' mean errors are stored, so a standard error is that of our error alone."""
    if keep_peers:
        peers = read("accuracy")[list(PEERS)].dropna()
    else:
        peers = errors(error, DRAWS, PEERS, "peers").groupby("problem", sort=False).mean()
    ours = errors(error, DRAWS, [OURS], "accuracy")
    return against_best_peer(ours.join(peers), PEERS)


def stability() -> pd.DataFrame:
    """How much ten seeds disagree on the 401(k) data."""
    warnings.simplefilter("ignore")
    study = fetch_401k(paper_scaling=True)
    rows = {}
    for name, base in {"COKE()": COKE(), "COKE.paper()": COKE.paper()}.items():
        models = [fitted(clone(base).set_params(random_state=seed), study) for seed in range(10)]
        ates = pd.Series([model.ate() for model in models])
        least = np.corrcoef([model.effect(study.X_target) for model in models]).min()
        rows[name] = [ates.min(), ates.max(), ates.std(), least]
    return pd.DataFrame(rows, ["least ATE", "greatest ATE", "sd", "least correlation"]).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-peers", action="store_true", help="reuse the peers' stored errors")
    report("accuracy", suite(parser.parse_args().keep_peers))
    report("stability", stability())
