"""The ATE when outcomes are missing at random, beside the complete cases and the ideal estimator.

The ideal estimator is augmented inverse weighting with the true means, the true chances of an
outcome and the true density ratio. Its width is the least that a valid interval can have.
"""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import checkpoints, report
from benchmarks.problems.suite import Floats
from coke_nb import COKE
from coke_nb.studies import run

COLUMNS = 5  # the last is W, in the designs that have one
TARGET_ROWS = 1000
Function = Callable[[Floats, int], Floats]  # of the covariates and the arm


@dataclass(frozen=True)
class Design:
    """A trial with equal arms and standard normal covariates."""

    mean: Function
    log_odds: Function  # of having no outcome
    rows: int = 800
    kind: str = "normal"
    shift: float = 0.0  # of the target's first covariate
    has_w: bool = False
    cluster_size: int = 1


DESIGNS = {
    "small, light dropout": Design(
        lambda z, a: 1.5 * z[:, 0] + z[:, 1] + a * (1 + 0.5 * z[:, 0]),
        lambda z, a: -2.6 + a * (0.5 + 1.3 * z[:, 0]),
        rows=200,
    ),
    "curved, heavy dropout": Design(
        lambda z, a: 2 * np.abs(z[:, 0]) + z[:, 1] * z[:, 2] + a * (1 + np.sin(2 * z[:, 1])),
        lambda z, a: -0.45 + (2 * a - 1) * 1.6 * np.tanh(np.abs(z[:, 0]) - 0.8),
    ),
    "dropout by W": Design(
        lambda z, a: z[:, 0] + z[:, 4] + a * (1 + z[:, 4]),
        lambda z, a: -1.1 + (0.5 + 0.5 * a) * z[:, 4],
        has_w=True,
    ),
    "binary": Design(
        lambda z, a: expit(-0.7 + 1.2 * z[:, 0] - 0.5 * a),
        lambda z, a: -1.2 + (2 * a - 1) * 0.9 * z[:, 0],
        kind="binary",
    ),
    "counts, shifted target": Design(
        lambda z, a: np.exp(0.5 + 0.4 * z[:, 0] + 0.3 * z[:, 1] + 0.4 * a),
        lambda z, a: -1.3 + a * z[:, 1],
        kind="count",
        shift=0.5,
    ),
    "clusters": Design(
        lambda z, a: 1.5 * z[:, 0] + a * (1 + 0.5 * z[:, 1]),
        lambda z, a: -1.3 + a * (0.5 + z[:, 0]),
        cluster_size=10,
    ),
}
CLUSTER_SD = 0.4


def people(design: Design, rows: int, rng: np.random.Generator) -> Floats:
    """Covariates of the target."""
    return np.asarray(rng.normal(size=(rows, COLUMNS)) + design.shift * np.eye(COLUMNS)[0])


def effects(design: Design, z: Floats) -> Floats:
    return design.mean(z, 1) - design.mean(z, 0)


@cache
def truth(name: str) -> float:
    design = DESIGNS[name]
    return float(effects(design, people(design, 2_000_000, np.random.default_rng(0))).mean())


def dropout(name: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    design = DESIGNS[name]
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(design.rows, COLUMNS))
    unit = np.arange(design.rows) // design.cluster_size
    arm = unit % 2
    mean, log_odds = (np.choose(arm, [f(z, 0), f(z, 1)]) for f in (design.mean, design.log_odds))
    y = mean + rng.normal(size=design.rows)
    if design.cluster_size > 1:
        y += rng.normal(0, CLUSTER_SD, design.rows)[unit]
    if design.kind != "normal":
        y = 1.0 * (rng.poisson(mean) if design.kind == "count" else rng.binomial(1, mean))
    seen = rng.random(design.rows) > expit(log_odds)
    target = people(design, TARGET_ROWS, rng) if design.shift else None

    model = COKE(progress=False).fit(
        np.where(seen, y, np.nan),
        arm,
        X=z[:, : COLUMNS - design.has_w],
        W=z[:, -1] if design.has_w else None,
        X_target=target,
        clusters=unit if design.cluster_size > 1 else None,
        missing_outcomes="at_random",
    )
    lower, upper = model.ate_interval()

    ratio = np.exp(design.shift * z[:, 0] - design.shift**2 / 2)
    scores = 2 * (2 * arm - 1) * ratio * seen * (y - mean) / expit(-log_odds)
    at_target = effects(design, z if target is None else target)
    variance = np.sum(np.bincount(unit, scores) ** 2) / design.rows**2
    complete = [np.average(y[seen & (arm == a)], weights=ratio[seen & (arm == a)]) for a in (0, 1)]
    return {
        "missing": 1 - seen.mean(),
        "estimate": model.ate(),
        "lower": lower,
        "upper": upper,
        "complete cases": complete[1] - complete[0],
        "ideal": at_target.mean() + scores.mean(),
        "ideal width": 2 * 1.96 * np.sqrt(variance + at_target.var() / len(at_target)),
    }


def scores(runs: pd.DataFrame, name: str) -> dict[str, float]:
    """Biases are in units of the ideal estimator's standard error."""
    true = truth(name)
    error = runs["ideal width"].mean() / (2 * 1.96)
    squares = ((runs[["estimate", "ideal"]] - true) ** 2).mean()
    return {
        "runs": len(runs),
        "missing": runs["missing"].mean(),
        "bias / SE": (runs["estimate"].mean() - true) / error,
        "complete cases' bias / SE": (runs["complete cases"].mean() - true) / error,
        "coverage": runs["lower"].le(true).mul(runs["upper"].ge(true)).mean(),
        "ideal coverage": ((runs["ideal"] - true).abs() <= runs["ideal width"] / 2).mean(),
        "width / ideal": (runs["upper"] - runs["lower"]).mean() / runs["ideal width"].mean(),
        "RMSE / ideal": np.sqrt(squares["estimate"] / squares["ideal"]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    checkpoint = checkpoints() / "dropout.jsonl"
    cells = [{"name": name} for name in DESIGNS]
    runs = run(dropout, cells, options.runs, checkpoint=checkpoint, n_jobs=options.jobs)
    rows = {name: scores(own, str(name)) for name, own in runs.groupby("name", sort=False)}
    report("dropout", pd.DataFrame.from_dict(rows, orient="index").rename_axis("design"))
