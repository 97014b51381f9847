"""Accuracy on problems shaped like trials, and inside real ones, beside the best peer on each."""

import argparse
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, ROOT, fitted, report
from benchmarks.peers import PEERS, fit_peer
from benchmarks.problems import Floats
from benchmarks.real_trials import REAL_TRIALS, real_trial
from benchmarks.regressions import REGRESSIONS, bcf_effects, regression_effects
from benchmarks.trial_problems import HELD_ASIDE, TUNING
from coke_nb import COKE
from coke_nb.data import Study
from coke_nb.studies import run

OURS = "COKE()"
SIMULATED = TUNING | HELD_ASIDE
SIMULATED_DRAWS = 8
REAL_DRAWS = 16
SIMULATED_PEERS = (*REGRESSIONS, "BCF", *PEERS)
REAL_PEERS = (*REGRESSIONS, "BCF", "CausalForestDML")


def effects(method: str, study: Study, draw: int) -> Floats:
    if method == OURS:
        return np.asarray(fitted(COKE(progress=False), study).effect(study.X_target))
    if method == "BCF":
        return bcf_effects(study, draw)
    if method in REGRESSIONS:
        return regression_effects(method, study)
    return np.ravel(fit_peer(method, study, draw).effect(study.X_target.to_numpy()))


def error(problem: str, method: str, draw: int, seed: int) -> dict[str, float]:
    """The MSE, or the excess loss. `draw` seeds the data, so every method meets the same study."""
    warnings.simplefilter("ignore")
    if problem in REAL_TRIALS:
        transfer = real_trial(problem, draw)
        return {"error": transfer.excess_loss(effects(method, transfer.study, draw))}
    study = SIMULATED[problem](draw)
    return {"error": float(np.mean((effects(method, study, draw) - np.asarray(study.cate)) ** 2))}


def errors(problems: Iterable[str], methods: Sequence[str], draws: int) -> pd.DataFrame:
    """A row for each problem and draw, and a column for each method."""
    cells = [
        {"problem": problem, "method": method, "draw": draw}
        for problem in problems
        for draw in range(draws)
        for method in methods
    ]
    name = "trials.jsonl" if OURS in methods else "trial peers.jsonl"
    runs = run(error, cells, 1, checkpoint=CHECKPOINTS / "benchmarks" / name, n_jobs=-1)
    return runs.pivot_table("error", ["problem", "draw"], "method", sort=False)


def peer_errors(keep: bool) -> pd.DataFrame:
    """The peers' errors on every draw. They take most of an hour, so they are stored."""
    path = ROOT / "benchmarks" / "results" / "trials_peers.csv"
    if not keep:
        simulated = errors(SIMULATED, SIMULATED_PEERS, SIMULATED_DRAWS)
        real = errors(REAL_TRIALS, REAL_PEERS, REAL_DRAWS)
        pd.concat([simulated, real]).to_csv(path, float_format="%.5g")
    return pd.read_csv(path, index_col=[0, 1])


def compared(problems: Iterable[str], theirs: pd.DataFrame, draws: int) -> pd.DataFrame:
    """Our mean error over the best peer's, with standard errors from the paired draws."""
    table = errors(problems, [OURS], draws).join(theirs).dropna(axis=1, how="all")
    peers = table.columns.drop(OURS)
    rows = {}
    for problem, runs in table.groupby("problem", sort=False):
        means = runs.mean()
        best = str(means[list(peers)].idxmin())
        ratio = means[OURS] / means[best]
        std_error = (runs[OURS] - ratio * runs[best]).sem() / means[best]  # the delta method
        rows[problem] = {"ratio": ratio, "std error": std_error, "best peer": best, **means}
    result = pd.DataFrame.from_dict(rows, orient="index")
    mean = np.exp(np.log(result["ratio"].to_numpy()).mean())
    relative = (result["std error"] / result["ratio"]).to_numpy()
    mean_error = mean * np.linalg.norm(relative) / len(relative)
    result.loc["geometric mean", ["ratio", "std error"]] = [mean, mean_error]
    return result.rename_axis("problem")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-peers", action="store_true", help="reuse the peers' stored errors")
    theirs = peer_errors(parser.parse_args().keep_peers)
    report("trials_tuning", compared(TUNING, theirs, SIMULATED_DRAWS))
    report("trials_held_aside", compared(HELD_ASIDE, theirs, SIMULATED_DRAWS))
    report("trials_real", compared(REAL_TRIALS, theirs, REAL_DRAWS))
