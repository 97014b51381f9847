"""Studies in which a random pattern in the covariates decides who is seen, and moves the outcome.

The pattern decides one of four things: who is treated, who has no outcome, who is censored, or who
is in the target. Its effect on the outcome may be plain, or so weak that a fit hardly sees it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import norm
from sklearn.linear_model import LinearRegression

from benchmarks.problems.real_trials import HILLSTROM, hillstrom, welfare
from benchmarks.problems.suite import Floats

SHAPES = ("none", "smooth", "rule", "cells", "band", "interaction", "many weak causes")
SELECTED = ("treatment", "dropout", "censoring", "target")
PERIODS = 4  # censored times are whole numbers, and this is the horizon
POPULATION = 100_000
FEWEST_ROWS = 300
MOST_ROWS = 20_000
CATEGORIES = {"region": 4, "payer": 3}
WEAK_CAUSES = 20
REAL_OUTCOMES = ("women's e-mail, visits", "men's e-mail, visits", "welfare wording")
REAL_ROWS = 1500

Pattern = Callable[[pd.DataFrame], Any]


def people(n: int, columns: int, flags: int, rng: np.random.Generator) -> pd.DataFrame:
    """Correlated normal covariates, two categories, and any flags that share a hidden cause."""
    shared = rng.normal(size=(n, 1))
    table = pd.DataFrame(0.4 * shared + np.sqrt(1 - 0.4**2) * rng.normal(size=(n, columns)))
    table = table.add_prefix("x")
    for name, levels in CATEGORIES.items():
        table[name] = pd.Categorical.from_codes(
            rng.integers(levels, size=n), pd.Index(list("abcd")[:levels])
        )
    has_flag = rng.random((n, flags)) < expit(-2 + 0.7 * rng.normal(size=(n, 1)))
    return table.join(pd.DataFrame(1.0 * has_flag).add_prefix("flag"))


def random_pattern(shape: str, rng: np.random.Generator) -> tuple[Pattern, list[str]]:
    """A function with a range of about 1, and the columns that may be kept from the target."""
    signs = rng.choice([-1.0, 1.0], 3)
    if shape == "rule":
        count = rng.integers(1, 4)
        cuts = norm.isf(rng.uniform(0.15, 0.5) ** (1 / count)) + rng.normal(0, 0.2, count)
        return lambda X: 1.0 * (X.iloc[:, :count] * signs[:count] > cuts).all(axis=1).values, ["x0"]
    if shape == "cells":
        cells = rng.choice(12, rng.integers(2, 6), replace=False)
        return lambda X: 1.0 * np.isin(3 * X.region.cat.codes + X.payer.cat.codes, cells), ["payer"]
    if shape == "band":
        start = rng.uniform(0.1, 0.55)
        low = norm.ppf(start)
        high = norm.ppf(start + rng.uniform(0.15, 0.35))
        return lambda X: 1.0 * X.x0.between(low, high).to_numpy(), ["x0"]
    if shape == "interaction":
        first, second = rng.normal(0, 0.3, 2)
        return lambda X: 1.0 * ((X.x0 - first) * (X.x1 - second) > 0).to_numpy(), ["x0"]
    if shape == "many weak causes":
        sizes = rng.uniform(0.05, 0.35, WEAK_CAUSES)
        flags = [f"flag{k}" for k in range(WEAK_CAUSES)]
        return lambda X: X[flags].to_numpy() @ sizes, flags[::2]
    bend = rng.uniform(0, 1)
    return lambda X: expit(signs[0] * X.x0 + 0.7 * X.x1 + bend * (X.x0**2 - 1)).to_numpy(), ["x0"]


@dataclass(frozen=True)
class Selected:
    """A study and the true ATE in its target, which is by default the study's population."""

    X: pd.DataFrame
    W: pd.DataFrame | None
    T: Floats
    Y: Floats  # NaN if it is missing
    event: Floats | None  # if Y is a time
    target: pd.DataFrame | None
    truth: float


def draw(shape: str, selected: str, seed: int) -> Selected:
    rng = np.random.default_rng(seed)
    n = round(FEWEST_ROWS * (MOST_ROWS / FEWEST_ROWS) ** (rng.random() ** 2))
    columns = int(rng.integers(3, 9))
    flags = WEAK_CAUSES if shape == "many weak causes" else 0
    pattern, hidden = random_pattern(shape, rng)
    strength = rng.choice([-1, 1]) * rng.uniform(1.5, 3) * (shape != "none")
    is_binary = selected == "censoring" or rng.random() < 0.3
    sizes = rng.choice([-1, 1], 2) * np.minimum(rng.uniform(4, 30, 2) / np.sqrt(n), 1)
    sizes *= 1.5 if is_binary else 1
    slopes = rng.normal(0, 0.35, columns)
    everyone = people(POPULATION, columns, flags, rng)
    centre = pattern(everyone).mean()

    def mean(X: pd.DataFrame, arm: Floats | float) -> Floats:
        smooth = X.iloc[:, :columns].to_numpy() @ slopes + 0.3 * np.sin(2 * X.x2.to_numpy())
        index = smooth + 0.3 * arm + (sizes[0] + arm * sizes[1]) * (pattern(X) - centre)
        return np.asarray(expit(index) if is_binary else index)

    def chance(X: pd.DataFrame, typical: float) -> Floats:
        return np.asarray(expit(typical + strength * (pattern(X) - centre)))

    X = people(n, columns, flags, rng)
    T = 1.0 * (rng.random(n) < (chance(X, rng.normal(0, 0.3)) if selected == "treatment" else 0.5))
    Y = 1.0 * (rng.random(n) < mean(X, T)) if is_binary else mean(X, T) + rng.normal(size=n)
    is_affected = (T == 1) | (rng.random() < 0.5)  # the treated alone, or both arms
    leaving = np.where(is_affected, chance(X, -0.9), 0.15)
    event = target = None
    weight = np.ones(POPULATION)
    if selected == "dropout":
        Y[rng.random(n) < leaving] = np.nan
    if selected == "censoring":
        time = rng.geometric(1 - mean(X, T) ** (1 / PERIODS))
        end = rng.geometric(1 - (1 - leaving) ** (1 / (PERIODS - 1)))
        Y, event = np.minimum(time, end).astype(float), 1.0 * (time <= end)
    if selected == "target":
        weight = chance(everyone, -1.5)
        target = everyone.sample(n, weights=weight, replace=True, random_state=rng)
    truth = float(np.average(mean(everyone, 1.0) - mean(everyone, 0.0), weights=weight))
    if selected != "target" and rng.random() < 0.4:
        return Selected(X.drop(columns=hidden), X[hidden], T, Y, event, target, truth)
    return Selected(X, None, T, Y, event, target, truth)


def real_outcomes(name: str, seed: int) -> Selected:
    """A shifted and confounded sample of a large experiment, all of whose rows give the truth."""
    rng = np.random.default_rng(seed)
    table = hillstrom(*HILLSTROM[name]) if name in HILLSTROM else welfare()
    X = table.drop(columns=["a", "y"])
    a = table["a"].to_numpy()
    y = table["y"].to_numpy()

    def normal_scores(values: Any) -> Floats:
        return np.asarray(norm.ppf(pd.Series(values).rank() / (len(values) + 1)))

    shift = normal_scores(X.rank().to_numpy() @ rng.normal(size=X.shape[1]))
    propensity = expit(normal_scores(LinearRegression().fit(X[a == 0], y[a == 0]).predict(X)))
    chance = expit(-shift) * np.where(a, propensity / a.mean(), (1 - propensity) / (1 - a.mean()))
    rows = rng.choice(len(X), REAL_ROWS, replace=False, p=chance / chance.sum())
    in_target = expit(shift)
    target = X.sample(REAL_ROWS, weights=in_target, replace=True, random_state=rng)
    control, treated = (np.average(y, weights=in_target * (a == arm)) for arm in (0, 1))
    return Selected(X.iloc[rows], None, a[rows], y[rows], None, target, float(treated - control))
