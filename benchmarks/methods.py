"""Every method by name, and how our error is set against the best peer's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import checkpoints, fitted
from benchmarks.peers.grf import grf_effects
from benchmarks.peers.regressions import REGRESSIONS, bcf_effects, regression_effects
from benchmarks.problems.suite import Floats
from coke_nb import COKE
from coke_nb.data import Study
from coke_nb.studies import run

OURS = "COKE()"
PAPER = "paper()"
NO_TARGET = "COKE(), never shown the target"


def effects(method: str, study: Study, draw: int) -> Floats:
    """One method's effects on the target. `draw` seeds a peer."""
    if method in (OURS, PAPER):
        make = COKE if method == OURS else COKE.paper
        return np.asarray(fitted(make(progress=False), study).effect(study.X_target))
    if method == NO_TARGET:
        model = COKE(progress=False).fit(study.Y, study.T, X=study.X)
        return np.asarray(model.effect(study.X_target))
    if method == "BCF":
        return bcf_effects(study, draw)
    if method == "grf":
        return grf_effects(study, draw)
    if method in REGRESSIONS:
        return regression_effects(method, study)
    from benchmarks.peers.econml import fit_peer  # It takes seconds to import.

    return np.ravel(fit_peer(method, study, draw).effect(study.X_target.to_numpy()))


def errors(
    task: Callable[..., Any], draws: Mapping[str, int], methods: Sequence[str], checkpoint: str
) -> pd.DataFrame:
    """A row for each problem and each of its `draws`, and a column for each method."""
    cells = [
        {"problem": problem, "method": method, "draw": draw}
        for problem, count in draws.items()
        for draw in range(count)
        for method in methods
    ]
    path = checkpoints() / f"{checkpoint}.jsonl"
    runs = run(task, cells, 1, checkpoint=path, n_jobs=-1)
    return runs.pivot_table("error", ["problem", "draw"], "method", sort=False)


def ratio_of_means(ours: "pd.Series[float]", theirs: "pd.Series[float]") -> tuple[float, float]:
    """The ratio of two mean errors, and its standard error over paired draws (the delta method)."""
    ratio = ours.mean() / theirs.mean()
    return ratio, float(np.asarray((ours - ratio * theirs).sem())) / theirs.mean()


def paired_ratio(ours: "pd.Series[float]", theirs: "pd.Series[float]") -> tuple[float, float]:
    """The geometric mean of the ratios of errors where both are known, and its standard error."""
    logs = pd.Series(np.log(ours / theirs)).dropna()
    mean = float(np.exp(logs.mean()))
    return mean, mean * float(np.asarray(logs.sem()))


def geometric_mean(ratios: Any, std_errors: Any) -> tuple[float, float]:
    """The geometric mean of independent ratios, and its standard error."""
    mean = float(np.exp(np.log(ratios).mean()))
    return mean, mean * float(np.linalg.norm(std_errors / ratios)) / len(ratios)


def against_best_peer(table: pd.DataFrame, peers: Sequence[str]) -> pd.DataFrame:
    """For each problem of a table of `errors`, our mean error over the best peer's."""
    rows = {}
    for problem, runs in table.dropna(axis=1, how="all").groupby("problem", sort=False):
        means = runs.mean()
        best = str(means.reindex(list(peers)).idxmin())
        ratio, std_error = ratio_of_means(runs[OURS], runs[best])
        rows[problem] = {"ratio": ratio, "std error": std_error, "best peer": best, **means}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("problem")
