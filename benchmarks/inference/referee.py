"""The size and power of the test of heterogeneity, and the sensitivity bounds beside DoubleML's."""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

from benchmarks.common import checkpoints, report
from benchmarks.inference.designs import covariates, schools, untreated
from benchmarks.problems.suite import Floats, Surface
from coke_nb import COKE
from coke_nb.studies import run

ROWS = 600
LEVEL = 0.05
NULLS = ("confounding", "unequal noise", "clusters")
EFFECTS: dict[str, Surface] = {
    "linear": lambda x: 0.15 * (x[:, 0] - x[:, 1] + x[:, 2]),
    "wavy": lambda x: 0.5 * np.cos(2.5 * x[:, 0]),
    "subgroup": lambda x: np.where((x[:, 0] > 0.3) & (x[:, 1] < -0.2), 0.9, 0.0),
}


def null_study(design: str, rng: np.random.Generator) -> dict[str, Any]:
    """A constant effect of 0.5, with the study as its own target."""
    if design == "clusters":
        return schools(rng, varies=False) | {"X_target": None}
    X = covariates(ROWS, rng)
    x = X.to_numpy()
    if design == "confounding":
        T = rng.random(ROWS) < expit(0.9 * x[:, 0] - 0.6 * x[:, 1])
        return {"Y": untreated(X, rng) + np.sin(1.5 * x[:, 0]) + 0.5 * T, "T": T, "X": X}
    T = rng.random(ROWS) < 0.3
    noise = np.exp(0.5 * x[:, 1]) * np.where(T, 2, 1) * rng.normal(size=ROWS)
    return {"Y": 0.6 * x[:, 0] + 0.5 * T + noise, "T": T, "X": X}


def size(design: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    model = COKE(progress=False).fit(**null_study(design, np.random.default_rng(seed)))
    return {"COKE()": model.heterogeneity_test().pvalue}


def interaction_test(Y: Floats, T: Floats, x: Floats) -> float:
    """The Wald test of all treatment interactions in a linear model, with HC1 errors."""
    design = np.column_stack([np.ones(len(Y)), T, x, x * T[:, None]])
    inverse = np.linalg.pinv(design)
    b = inverse @ Y
    scores = (inverse * (Y - design @ b))[-x.shape[1] :]
    covariance = scores @ scores.T * len(Y) / (len(Y) - len(b))
    slopes = b[-x.shape[1] :]
    return float(stats.chi2.sf(slopes @ np.linalg.solve(covariance, slopes), len(slopes)))


def dr_tester(Y: Floats, T: Floats, x: Floats) -> float:
    """EconML's best-linear-predictor test on one half, of COKE's effects from the other half."""
    from econml.validate import DRTester

    train, test = ((x[rows], T[rows].astype(int), Y[rows]) for rows in (np.s_[::2], np.s_[1::2]))
    model = COKE(progress=False).fit(train[2], train[1], X=train[0])
    if np.ptp(model.effect(test[0])) == 0:  # A constant fit has no slope to test.
        return 1.0
    regression = LinearRegression()
    tester = DRTester(
        model_regression=regression, model_propensity=LogisticRegression(), cate=model
    )
    result = tester.fit_nuisance(*test, *train).evaluate_blp(test[0], train[0])
    return float(stats.norm.sf(result.params[0] / result.errs[0]))


def power(design: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X = covariates(ROWS, rng)
    x = X.to_numpy()
    T = rng.integers(2, size=ROWS).astype(np.float64)
    Y = untreated(X, rng) + T * (0.5 + EFFECTS[design](x))
    return {
        "COKE()": COKE(progress=False).fit(Y, T, X=X).heterogeneity_test().pvalue,
        "linear interactions": interaction_test(Y, T, x),
        "DRTester": dr_tester(Y, T, x),
    }


def rejections(runs: pd.DataFrame) -> pd.DataFrame:
    pvalues = runs.drop(columns="repetition").set_index("design")
    groups = (pvalues <= LEVEL).groupby("design", sort=False)
    return groups.mean().assign(runs=groups.size())


def beside_doubleml(seed: int) -> dict[str, float]:
    """Our bounds' width and robustness value, over DoubleMLIRM's with the true model classes."""
    from doubleml import DoubleMLData, DoubleMLIRM

    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X = covariates(3000, rng)
    T = rng.binomial(1, expit(0.5 * X["x1"] - 0.3 * X["x2"] - 0.4)).astype(np.float64)
    Y = untreated(X, rng) + T * (0.5 + 0.3 * X["x1"].to_numpy())
    ours = COKE(progress=False).fit(Y, T, X=X).sensitivity()
    data = DoubleMLData.from_arrays(X.to_numpy(), Y, T)
    peer = DoubleMLIRM(data, LinearRegression(), LogisticRegression(), draw_sample_splitting=False)
    folds = np.arange(3000) % 5
    peer.set_sample_splitting(
        [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
    )
    theirs = peer.fit().sensitivity_analysis().sensitivity_params
    return {
        "width of the bounds": np.ptp(ours.bounds)
        / (theirs["theta"]["upper"] - theirs["theta"]["lower"])[0],
        "width of the interval": np.ptp(ours.interval)
        / (theirs["ci"]["upper"] - theirs["ci"]["lower"])[0],
        "robustness value": ours.robustness_value / theirs["rv"][0],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400, help="under each null hypothesis")
    parser.add_argument("--power-runs", type=int, default=200)
    options = parser.parse_args()
    shared: dict[str, Any] = {
        "checkpoint": checkpoints() / "referee.jsonl",
        "n_jobs": -1,
    }
    ratios = run(beside_doubleml, [{}], 6, **shared).drop(columns="repetition")
    report("sensitivity", ratios.agg(["mean", "min", "max"]).T.rename_axis("ours over DoubleML's"))
    cells = [{"design": name} for name in EFFECTS]
    report("test_power", rejections(run(power, cells, options.power_runs, **shared)))
    cells = [{"design": name} for name in NULLS]
    report("test_size", rejections(run(size, cells, options.runs, **shared)))
