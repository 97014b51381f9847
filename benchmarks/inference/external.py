"""A small trial with external rows, whose bias runs from none to eight standard errors.

The generated problems and the real experiments are ours. The last design is that of the paper on
A-TMLE, by van der Laan, Qiu and van der Laan.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import checkpoints, report
from benchmarks.problems.real_trials import hillstrom, trial_table, welfare
from benchmarks.problems.suite import Floats
from coke_nb import COKE
from coke_nb.studies import run

BIASES = (0, 1, 2, 4, 8)  # in standard errors of the trial's regression
EXTERNAL_ROWS = 2000
COLUMNS = 6


@dataclass(frozen=True)
class Draw:
    """The trial's rows and then the external ones, with the truth."""

    y: Floats
    arm: Floats
    X: Floats
    size: int  # of the trial
    ate: float
    bias: float  # in the external rows' ATE
    effects: Floats | None = None  # at the trial's rows


def regression_error(y: Floats, arm: Floats, X: Floats) -> float:
    """The robust standard error of the arm's coefficient, in an analysis of covariance."""
    design = np.column_stack([arm, np.ones(len(y)), X])
    solver = np.linalg.pinv(design)
    leverage = np.einsum("ij,ji->i", design, solver)
    return float(np.linalg.norm(solver[0] * (y - design @ (solver @ y)) / np.sqrt(1 - leverage)))


def generated(kind: str, errors: float, rng: np.random.Generator) -> Draw:
    """A random problem. Half the biases are constant, and half vary with a covariate."""
    size = int(rng.choice([150, 300]))
    X = rng.normal(size=(size + EXTERNAL_ROWS, COLUMNS))
    X[size:] += rng.normal(0, 0.2, COLUMNS)
    a, b, c, d, e, f = X[:, rng.permutation(COLUMNS)].T
    baseline = X @ rng.normal(0, 0.5, COLUMNS)
    if "hard" in kind:
        baseline += np.sin(2 * a) + b * c + np.abs(d) + (e > 0.5) * (f > 0)
    pattern = [a + np.cos(2 * b) - np.exp(-2), (c > 0) - 0.5 + d / 2, a * e, X.sum(axis=1) / 3]
    effects = 0.5 + ("varies" in kind) * rng.uniform(0.5, 1) * pattern[rng.integers(len(pattern))]
    is_external = np.arange(len(X)) >= size
    arm = 1.0 * (rng.random(len(X)) < expit(is_external * (a - f) / 2))
    y = baseline + arm * effects + rng.normal(size=len(X))
    bias = errors * regression_error(y[:size], arm[:size], X[:size])
    y += is_external * arm * bias * (1 + rng.integers(2) * X[:, rng.integers(COLUMNS)])
    return Draw(y, arm, X, size, 0.5, bias, effects[:size])


def real(kind: str, errors: float, rng: np.random.Generator) -> Draw:
    """Both parts come from one experiment. The external treated are selected on their outcome."""
    table = welfare() if kind == "welfare" else hillstrom("Womens E-Mail", "visit")
    y, arm, X = (
        table["y"].to_numpy(),
        table["a"].to_numpy(),
        table.drop(columns=["a", "y"]).to_numpy(),
    )
    size = 300
    rows = rng.choice(len(y), size + EXTERNAL_ROWS)
    bias = errors * regression_error(y[rows[:size]], arm[rows[:size]], X[rows[:size]])
    risk = y[arm == 1].mean()
    chance = (arm == 1) * np.where(y == 1, (risk + bias) / risk, (1 - risk - bias) / (1 - risk))
    redrawn = size + np.flatnonzero(arm[rows[size:]])
    rows[redrawn] = rng.choice(len(y), len(redrawn), p=chance / chance.sum())
    return Draw(y[rows], arm[rows], X[rows], size, risk - y[arm == 0].mean(), bias)


def atmle(kind: str, errors: float, rng: np.random.Generator) -> Draw:
    size = 400
    w = rng.normal(size=(size + 1200, 3))
    is_external = np.arange(len(w)) >= size
    arm = (rng.random(len(w)) < np.where(is_external, expit(w[:, 0] / 2), 0.67)).astype(np.float64)
    y = 2.5 + w @ [0.9, 1.1, 2.7] + 1.5 * arm + rng.normal(size=len(w))
    level, slope, other = (0.2, 0.1, 0.0) if kind == "A-TMLE, small" else (0.5, 3.1, 0.8)
    y += is_external * (level + slope * w[:, 0] * (1 - arm) + other * w[:, 2])
    bias = errors * regression_error(y[:size], arm[:size], w[:size])
    return Draw(y + is_external * arm * bias, arm, w, size, 1.5, bias)


KINDS = {
    **dict.fromkeys(
        ["easy, constant", "easy, varies", "hard, constant", "hard, varies"], generated
    ),
    **dict.fromkeys(["welfare", "e-mail"], real),
    **dict.fromkeys(["A-TMLE, small", "A-TMLE, large"], atmle),
}


def borrowed(kind: str, errors: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    draw = KINDS[kind](kind, errors, np.random.default_rng([seed, errors, list(KINDS).index(kind)]))
    own = slice(draw.size)
    alone = COKE(progress=False).fit(draw.y[own], draw.arm[own], X=draw.X[own])
    is_external = np.arange(len(draw.y)) >= draw.size
    model = COKE(progress=False).fit(draw.y, draw.arm, X=draw.X, external=is_external)
    table = model.borrow(max_bias=draw.bias)
    covers = (table["lower"] <= draw.ate) & (draw.ate <= table["upper"])
    widths = table["upper"] - table["lower"]
    result = {
        "coverage": covers["trial"],
        "bounded coverage": covers["bounded"],
        "pooled coverage": covers["pooled"],
        "conflict found": table["pvalue"]["conflict"] < 0.05,
        "width": widths["trial"],
        "bounded width": widths["bounded"],
        "width alone": np.ptp(alone.ate_interval()),
        "regression's width": 2 * 1.97 * regression_error(draw.y[own], draw.arm[own], draw.X[own]),
        "MSE": (model.ate() - draw.ate) ** 2,
        "bounded MSE": (table["estimate"]["bounded"] - draw.ate) ** 2,
        "MSE alone": (alone.ate() - draw.ate) ** 2,
    }
    for name, fit in {"effects": model, "effects alone": alone}.items():
        if draw.effects is not None:
            result[name] = np.mean((fit.effect(draw.X[own]) - draw.effects) ** 2)
    return result


def scores(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = runs.groupby(by, sort=False)
    means = groups.mean(numeric_only=True)
    return means[["coverage", "bounded coverage", "pooled coverage", "conflict found"]].assign(
        **{
            "width / alone": means["width"] / means["width alone"],
            "width / regression's": means["width"] / means["regression's width"],
            "bounded width / alone": means["bounded width"] / means["width alone"],
            "effects' MSE / alone": means["effects"] / means["effects alone"],
            "runs": groups.size(),
        }
    )


def wash() -> pd.DataFrame:
    """WASH Benefits Bangladesh: the trial is study 1, study 2 is sound, and 3 is confounded."""
    table = trial_table("wash")
    tables = {}
    for study, name in {2: "sound", 3: "confounded"}.items():
        rows = table[table["study"].isin([1, study])]
        X = rows.drop(columns=["intervention", "study", "laz"])
        model = COKE().fit(rows["laz"], rows["intervention"], X=X, external=rows["study"] != 1)
        tables[name] = model.borrow(max_bias=0.1)[["estimate", "lower", "upper", "pvalue"]]
    return pd.concat(tables, names=["external study"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    cells = [{"kind": kind, "errors": errors} for kind in KINDS for errors in BIASES]
    checkpoint = checkpoints() / "external.jsonl"
    runs = run(borrowed, cells, options.runs, checkpoint=checkpoint, n_jobs=options.jobs)
    is_theirs = runs["kind"].str.startswith("A-TMLE")
    report("external_by_bias", scores(runs[~is_theirs], ["errors"]))
    report("external", scores(runs[~is_theirs], ["kind", "errors"]))
    columns = ["MSE", "bounded MSE", "MSE alone", "coverage", "bounded coverage"]
    report(
        "external_atmle", runs[is_theirs].groupby(["kind", "errors"], sort=False)[columns].mean()
    )
    report("external_wash", wash())
