"""Target MSE on the suite, beside the best of four EconML learners on each problem."""

import argparse
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks.common import ROOT, fitted, report, target_mse
from benchmarks.methods import OURS, errors
from benchmarks.peers import PEERS, fit_peer
from benchmarks.problems import PROBLEMS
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


def mean_errors(methods: Sequence[str], checkpoint: str) -> pd.DataFrame:
    return errors(error, DRAWS, methods, checkpoint).groupby("problem", sort=False).mean()


def suite(keep_peers: bool) -> pd.DataFrame:
    if keep_peers:
        peers = pd.read_csv(ROOT / "benchmarks/results/accuracy.csv", index_col=0)[list(PEERS)]
    else:
        peers = mean_errors(PEERS, "peers")
    table = mean_errors([OURS], "accuracy").join(peers)
    table["ratio to best peer"] = ratio = table[OURS] / table[list(PEERS)].min(axis=1)
    simulated = ratio[~ratio.index.str.startswith("ACIC")]
    for label, ratios in {"geometric mean": ratio, "the same, without ACIC": simulated}.items():
        table.loc[label, "ratio to best peer"] = np.exp(np.log(ratios.to_numpy()).mean())
    return table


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
