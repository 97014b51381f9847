"""The search on problems that are hard for it: its error, row intervals and calibration."""

import argparse
import warnings

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, ROOT, fitted, report
from benchmarks.methods import OURS, against_best_peer, effects, errors
from benchmarks.peers.regressions import REGRESSIONS
from benchmarks.problems.real_trials import HILLSTROM, doubly_robust_scores, hillstrom
from benchmarks.problems.search import HELD_ASIDE, TUNING
from coke_nb import COKE
from coke_nb.studies import run

PROBLEMS = TUNING | HELD_ASIDE
PEERS = (*REGRESSIONS, "BART")
DRAWS = 20
PEER_DRAWS = 6  # the first of those
CALIBRATED = [(mail, rows) for mail in HILLSTROM if "visits" in mail for rows in (5000, 20_000)]
SPLITS = 10


def error(problem: str, method: str, draw: int, seed: int) -> dict[str, float]:
    """The target MSE. `draw` seeds the data, so that every method meets the same study."""
    warnings.simplefilter("ignore")
    study = PROBLEMS[problem][1](draw)
    return {"error": float(np.mean((effects(method, study, draw) - np.asarray(study.cate)) ** 2))}


def by_row(problem: str, draw: int, seed: int) -> dict[str, float]:
    """Our MSE, and the coverage and half-width of the rows' intervals."""
    warnings.simplefilter("ignore")
    study = PROBLEMS[problem][1](draw)
    model = fitted(COKE(progress=False), study)
    lower, upper = model.effect_interval(study.X_target)
    return {
        OURS: np.mean((model.effect(study.X_target) - study.cate) ** 2),
        "row coverage": np.mean((lower <= study.cate) & (study.cate <= upper)),
        "half-width": np.mean(upper - lower) / 2,
    }


def our_runs(checkpoint: str = "search") -> pd.DataFrame:
    cells = [{"problem": problem, "draw": draw} for draw in range(DRAWS) for problem in PROBLEMS]
    path = CHECKPOINTS / "benchmarks" / f"{checkpoint}.jsonl"
    return run(by_row, cells, 1, checkpoint=path, n_jobs=-1).set_index(["problem", "draw"])


def peer_errors(keep: bool) -> pd.DataFrame:
    path = ROOT / "benchmarks" / "results" / "search_peers.csv"
    if not keep:
        draws = dict.fromkeys(PROBLEMS, PEER_DRAWS)
        errors(error, draws, PEERS, "search peers").to_csv(path, float_format="%.5g")
    return pd.read_csv(path, index_col=[0, 1])


def accuracy(keep_peers: bool) -> pd.DataFrame:
    ours = our_runs()
    table = against_best_peer(peer_errors(keep_peers).join(ours[OURS]), PEERS)
    means = ours.groupby("problem").mean()
    table["row coverage"] = means["row coverage"]
    table["row half-width / 1.96 RMSE"] = means["half-width"] / (1.96 * np.sqrt(means[OURS]))
    table.insert(0, "kind", [PROBLEMS[name][0] for name in table.index])
    table.insert(0, "set", np.where(table.index.isin(list(TUNING)), "tuning", "held aside"))
    return table


def calibration_slope(mail: str, rows: int, seed: int) -> dict[str, float]:
    """The slope of held-out doubly robust scores on the effects of a fit to so many `rows`."""
    warnings.simplefilter("ignore")
    table = hillstrom(*HILLSTROM[mail]).sample(frac=1, random_state=seed % 2**32)
    X = table.drop(columns=["a", "y"])
    model = COKE(progress=False).fit(table.y[:rows], table.a[:rows], X=X[:rows])
    scores = doubly_robust_scores(X[rows:], table.a[rows:].to_numpy(), table.y[rows:].to_numpy())
    predicted = np.asarray(model.effect(X[rows:]))
    return {"slope": float(np.polyfit(predicted - predicted.mean(), scores, 1)[0])}


def calibration() -> pd.DataFrame:
    cells = [{"mail": mail, "rows": rows} for mail, rows in CALIBRATED]
    checkpoint = CHECKPOINTS / "benchmarks" / "calibration.jsonl"
    runs = run(calibration_slope, cells, SPLITS, checkpoint=checkpoint, n_jobs=-1)
    quartiles = runs.groupby(["mail", "rows"], sort=False)["slope"].quantile(np.arange(1, 4) / 4)
    return quartiles.unstack().set_axis(["lower quartile", "median", "upper quartile"], axis=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-peers", action="store_true", help="reuse the peers' stored errors")
    report("search", accuracy(parser.parse_args().keep_peers))
    report("calibration", calibration())
