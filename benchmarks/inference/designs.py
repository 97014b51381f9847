"""How often the ATE's 95% interval covers with clusters, sampling weights, or a baseline table."""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import checkpoints, coverage_table, report
from benchmarks.problems.suite import Floats
from coke_nb import COKE, TargetSummary
from coke_nb.studies import run

Arguments = dict[str, Any]
SHIFT = 0.4  # of the first covariate, in the target


def covariates(n: int, rng: np.random.Generator, shift: float = 0.0) -> pd.DataFrame:
    X = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x1", "x2", "x3", "x4"])
    return X.assign(x1=X["x1"] + shift)


def effect(X: pd.DataFrame) -> Floats:
    return np.asarray(0.5 + 0.4 * X["x1"])


def untreated(X: pd.DataFrame, rng: np.random.Generator) -> Floats:
    return np.asarray(0.6 * X["x1"] + 0.4 * X["x2"] - 0.3 * X["x4"] + rng.normal(size=len(X)))


def schools(rng: np.random.Generator, varies: bool = True) -> Arguments:
    """40 clusters of 5 to 60 rows, randomised as wholes. x4 describes the cluster."""
    cluster = np.repeat(np.arange(40), rng.integers(5, 61, 40))
    X = covariates(len(cluster), rng).assign(x4=rng.normal(size=40)[cluster])
    T = rng.permutation(np.arange(40) % 2)[cluster]
    Y = untreated(X, rng) + rng.normal(0, 0.5, 40)[cluster] + T * (effect(X) if varies else 0.5)
    return {"Y": Y, "T": T, "X": X, "clusters": cluster, "X_target": covariates(500, rng, SHIFT)}


def sites(rng: np.random.Generator) -> Arguments:
    """30 sites, with treatment assigned within each, and an effect that varies by site."""
    site = np.repeat(np.arange(30), rng.integers(15, 51, 30))
    X = covariates(len(site), rng)
    T = rng.integers(2, size=len(site))
    levels, gains = rng.normal(0, 0.5, (2, 30))[:, site]
    Y = untreated(X, rng) + levels + T * (effect(X) + gains)
    return {"Y": Y, "T": T, "X": X, "clusters": site, "X_target": covariates(500, rng, SHIFT)}


def sampled_on_outcome(rng: np.random.Generator) -> Arguments:
    """A row's chance of being kept rises from 0.15 to 0.85 with its outcome."""
    X = covariates(2000, rng)
    T = rng.integers(2, size=2000)
    Y = untreated(X, rng) + T * effect(X)
    chance = 0.15 + 0.7 * expit(2 * (Y - 0.5))
    kept = rng.random(2000) < chance
    given = {"Y": Y[kept], "T": T[kept], "X": X[kept], "sample_weight": 1 / chance[kept]}
    return given | {"X_target": covariates(500, rng, SHIFT)}


def baseline_table(rng: np.random.Generator) -> Arguments:
    """The target is known from two means and one standard deviation, in 150 new people."""
    X = covariates(1000, rng)
    T = rng.integers(2, size=1000)
    people = covariates(150, rng, SHIFT)
    means = {name: float(people[name].mean()) for name in ("x1", "x2")}
    table = TargetSummary(n=150, means=means, sds={"x1": float(people["x1"].std())})
    return {"Y": untreated(X, rng) + T * effect(X), "T": T, "X": X, "X_target": table}


DESIGNS: dict[str, Callable[[np.random.Generator], Arguments]] = {
    "40 randomised clusters": schools,
    "30 sites": sites,
    "sampling on the outcome": sampled_on_outcome,
    "a table of 150 people": baseline_table,
}
TRUTH = 0.5 + 0.4 * SHIFT


def interval(design: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    model = COKE(progress=False).fit(**DESIGNS[design](np.random.default_rng(seed)))
    low, high = model.ate_interval()
    error = (low + high) / 2 - TRUTH
    return {"error": error, "covers": low <= TRUTH <= high, "half-width": (high - low) / 2}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    cells = [{"design": name} for name in DESIGNS]
    checkpoint = checkpoints() / "designs.jsonl"
    runs = run(interval, cells, parser.parse_args().runs, checkpoint=checkpoint, n_jobs=-1)
    report("designs", coverage_table(runs, ["design"]))
