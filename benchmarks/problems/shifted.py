"""Problems whose target is a part or a tail of the source, and problems that suit forests.

In those of the kind `DIFFERS`, something changes away from the target, so that distant rows
mislead. In those of the kind `SAME`, nothing does, and borrowing every row is right. `TUNING` was
used to design the default. `HELD_ASIDE` was first run once its constants were fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.problems.suite import Floats, Surface, curved, mild, wave
from benchmarks.problems.trials import constant, risk_score
from coke_nb.data import Study, fetch_401k, fetch_nhanes

DIFFERS = "differs"
SAME = "same"
FORESTS = "suits forests"

Draw = Callable[[int, np.random.Generator], Floats]
POOL_MULTIPLE = 12  # how many rows are drawn for each one that the target may keep


def gaussian(d: int = 6, correlation: float = 0.0) -> Draw:
    def draw(n: int, rng: np.random.Generator) -> Floats:
        own = np.sqrt(1 - correlation) * rng.normal(size=(n, d))
        return np.asarray(own + np.sqrt(correlation) * rng.normal(size=(n, 1)))

    return draw


def with_age(n: int, rng: np.random.Generator) -> Floats:
    """Five normal scores, and then an age from 20 to 80."""
    return np.column_stack([rng.normal(size=(n, 5)), rng.uniform(20, 80, n)])


def with_region(n: int, rng: np.random.Generator) -> Floats:
    """Five normal scores, and then indicators of four equally likely regions."""
    return np.column_stack([rng.normal(size=(n, 5)), np.eye(4)[rng.integers(4, size=n)]])


def factors(count: int, columns: int, noise: float) -> Draw:
    """Hidden factors, and then the columns that measure them in turn."""

    def draw(n: int, rng: np.random.Generator) -> Floats:
        hidden = rng.normal(size=(n, count))
        measured = hidden[:, np.arange(columns) % count] + noise * rng.normal(size=(n, columns))
        return np.column_stack([hidden, measured])

    return draw


@cache
def real_rows(name: str) -> Floats:
    """A study's covariates, from both of its populations, and last an indicator of the second."""
    study = fetch_401k() if name == "401(k)" else fetch_nhanes()
    both = pd.concat([study.X.assign(second=0), study.X_target.assign(second=1)])
    return both.to_numpy(np.float64)


def real(name: str) -> Draw:
    """Distinct rows of a real study, as long as they last."""

    def draw(n: int, rng: np.random.Generator) -> Floats:
        rows = real_rows(name)
        return rows[rng.choice(len(rows), n, replace=n > len(rows))]

    return draw


@dataclass(frozen=True)
class Shifted:
    """E[y] = baseline + a · effect, or its expit. The target keeps a row with its `chance`.

    The first `hidden` columns are factors that no method sees. The truth is the effect given them.
    """

    kind: str
    covariates: Draw
    chance: Surface
    effect: Surface
    baseline: Surface = curved
    noise: Surface | None = constant(1.0)  # noqa: RUF009
    log_odds: Surface = constant(0.0)  # noqa: RUF009
    n: int = 3000
    hidden: int = 0

    def mean(self, x: Floats, a: Floats | float) -> Floats:
        index = self.baseline(x) + a * self.effect(x)
        return np.asarray(expit(index) if self.noise is None else index)

    def __call__(self, seed: int, n_target: int = 1000) -> Study:
        rng = np.random.default_rng(seed)
        x = self.covariates(self.n, rng)
        pool = self.covariates(POOL_MULTIPLE * n_target, rng)
        target = pool[rng.random(len(pool)) < self.chance(pool)][:n_target]
        a = (rng.random(self.n) < expit(self.log_odds(x))).astype(np.int64)
        mean = self.mean(x, a.astype(np.float64))
        if self.noise is None:
            y = (rng.random(self.n) < mean).astype(np.float64)
        else:
            y = mean + self.noise(x) * rng.normal(size=self.n)
        names = [f"x{j + 1}" for j in range(x.shape[1] - self.hidden)]
        X, X_target = (pd.DataFrame(rows[:, self.hidden :], columns=names) for rows in (x, target))
        return Study(y, a, X, X_target, cate=self.mean(target, 1.0) - self.mean(target, 0.0))


def above(score: Surface, cut: float) -> Surface:
    return lambda x: (score(x) > cut).astype(np.float64)


def below(score: Surface, cut: float) -> Surface:
    return lambda x: (score(x) < cut).astype(np.float64)


def tail(score: Surface, cut: float, steepness: float = 4.0) -> Surface:
    return lambda x: expit(steepness * (score(x) - cut))


def column(j: int) -> Surface:
    return lambda x: x[:, j]


def diagonal(x: Floats) -> Floats:
    return np.asarray((x[:, 0] + x[:, 1] - x[:, 4]) / np.sqrt(3))


def tree(seed: int, x: Floats) -> Floats:
    """The sum of three random trees of depth 2, on the first six columns."""
    rng = np.random.default_rng(seed)
    total = np.zeros(len(x))
    for _ in range(3):
        root, left, right = (x[:, j] > rng.uniform(-0.8, 0.8) for j in rng.permutation(6)[:3])
        total += rng.normal(0, 0.5, 4)[np.where(root, 2 + right, left)]
    return total


def trees(seed: int, n: int) -> Shifted:
    baseline = partial(tree, seed + 1)
    chance = tail(column(0), 0.0, 1.0)
    return Shifted(FORESTS, gaussian(10), chance, partial(tree, seed), baseline, n=n)


def savings(x: Floats) -> Floats:
    """A baseline for the 401(k) rows: age, income, education, family size, and three indicators."""
    return np.asarray((x[:, 0] - 40) / 20 + np.log1p(x[:, 1].clip(0) / 20_000) + 0.7 * x[:, 5])


def pressure(x: Floats) -> Floats:
    """A baseline for the NHANES rows: sex, age, smoking, education and alcohol."""
    return np.asarray(0.3 * x[:, 0] + ((x[:, 1] - 20) / 40) ** 2 + 0.1 * np.log1p(x[:, 4]))


TUNING = {
    "modifiers in the young": Shifted(
        DIFFERS,
        with_age,
        above(column(5), 62),
        lambda x: 0.8 + 1.5 * (x[:, 5] < 55) * np.sin(x[:, 0] - x[:, 1] + x[:, 2]),
        risk_score,
    ),
    "sign flips along a direction": Shifted(
        DIFFERS,
        gaussian(),
        tail(diagonal, 1.0),
        lambda x: 0.5 + 0.6 * (x[:, 2] - x[:, 3]) * np.tanh(3 * (diagonal(x) - 0.3)),
    ),
    "other modifiers by region": Shifted(
        DIFFERS,
        with_region,
        column(8),
        lambda x: 0.5 + np.where(x[:, 8], 0.4 * x[:, 0], 0.7 * np.sin(2 * x[:, 1]) - 0.4 * x[:, 2]),
    ),
    "rough effect far away": Shifted(
        DIFFERS,
        gaussian(),
        tail(column(0), 0.9),
        lambda x: 0.3 * x[:, 1] + 2 * expit(-4 * x[:, 0]) * np.sin(2 * x[:, 2]) * np.cos(x[:, 3]),
        log_odds=mild,
    ),
    "rough baseline far away": Shifted(
        DIFFERS,
        gaussian(),
        tail(column(0), 0.9),
        lambda x: 0.5 + 0.3 * x[:, 1],
        lambda x: x[:, 1] + 4 * expit(-4 * x[:, 0]) * np.sin(2 * x[:, 1] + 2 * x[:, 2] * x[:, 3]),
        log_odds=lambda x: 0.7 * x[:, 1] - 0.5 * x[:, 2],
    ),
    "noise far away": Shifted(
        DIFFERS,
        gaussian(),
        tail(diagonal, 0.9),
        lambda x: 0.5 + 0.4 * x[:, 2],
        noise=lambda x: np.where(diagonal(x) < 0.2, 3.0, 0.6),
    ),
    "binary, modifiers in the young": Shifted(
        DIFFERS,
        with_age,
        above(column(5), 60),
        lambda x: -0.6 + expit((52 - x[:, 5]) / 3) * (1.2 * x[:, 0] - x[:, 3] + 0.8 * x[:, 4]),
        lambda x: 0.7 * risk_score(x) + (x[:, 5] - 70) / 40,
        noise=None,
        n=5000,
    ),
    "401(k) rows, singles": Shifted(
        DIFFERS,
        real("401(k)"),
        column(7),
        lambda x: 0.6 + (1 - x[:, 7]) * (np.sin(x[:, 0] / 6) + (x[:, 2] - 13) / 5 - x[:, 6]),
        savings,
        log_odds=lambda x: np.log1p(x[:, 1].clip(0) / 20_000) - 1.3,
    ),
    "linear everywhere": Shifted(
        SAME,
        gaussian(),
        tail(column(0), 0.9),
        lambda x: 0.5 + 0.3 * x[:, 0] + 0.4 * x[:, 1] - 0.3 * x[:, 3],
        risk_score,
    ),
    "smooth in every region": Shifted(SAME, with_region, column(8), wave),
    "binary, one odds ratio": Shifted(
        SAME,
        with_age,
        above(column(5), 60),
        constant(-0.6),
        lambda x: 0.7 * risk_score(x) + (x[:, 5] - 70) / 40,
        noise=None,
    ),
    "NHANES rows, the old": Shifted(
        SAME,
        real("NHANES"),
        above(column(1), 62),
        lambda x: 0.4 + 0.4 * x[:, 2] - 0.25 * np.log1p(x[:, 4]),
        pressure,
    ),
    "trees, 5000 rows": trees(0, 5000),
    "trees, 50,000 rows": trees(0, 50_000),
    "one factor, 30 columns": Shifted(
        FORESTS,
        factors(1, 30, 0.6),
        tail(column(0), 0.0, 1.0),
        lambda x: 0.5 + 0.6 * np.tanh(2 * x[:, 0]),
        lambda x: x[:, 0] + 0.5 * x[:, 0] ** 2,
        n=2000,
        hidden=1,
    ),
    "three factors, 30 columns": Shifted(
        FORESTS,
        factors(3, 30, 0.4),
        tail(column(0), 0.0, 1.0),
        lambda x: 0.5 * np.abs(x[:, 1]) + 0.3 * x[:, 0],
        lambda x: x[:, 0] + np.sin(1.5 * x[:, 2]),
        n=2000,
        hidden=3,
    ),
}

HELD_ASIDE = {
    "modifiers fade toward the target": Shifted(
        DIFFERS,
        gaussian(8, 0.2),
        tail(column(2), 1.0, 3.0),
        lambda x: 0.4 + expit(2 - 4 * x[:, 2]) * (x[:, 0] * x[:, 5] + np.abs(x[:, 6]) - x[:, 7]),
    ),
    "a modifier only nearby": Shifted(
        DIFFERS,
        with_age,
        below(column(5), 35),
        lambda x: 0.3 + np.where(x[:, 5] < 38, 0.5 * np.tanh(2 * x[:, 3]), 0.8 * np.cos(x[:, 1])),
    ),
    "binary, sign flips by region": Shifted(
        DIFFERS,
        with_region,
        column(5),
        lambda x: 0.3 + np.where(x[:, 5], 0.5, -0.5) * (x[:, 0] + x[:, 2] - x[:, 3]),
        lambda x: 0.6 * risk_score(x) - 0.5,
        noise=None,
        n=5000,
    ),
    "NHANES rows, the young": Shifted(
        DIFFERS,
        real("NHANES"),
        below(column(1), 36),
        lambda x: 0.5 + (x[:, 1] > 42) * (x[:, 2] + np.cos(2 * x[:, 3]) - np.log1p(x[:, 4]) / 3),
        pressure,
        log_odds=lambda x: (x[:, 1] - 50) / 30,
    ),
    "a jump everywhere": Shifted(
        SAME, gaussian(), tail(diagonal, 0.9), lambda x: 0.2 + 0.9 * (x[:, 3] > 0.2)
    ),
    "401(k) rows, the rich": Shifted(
        SAME,
        real("401(k)"),
        above(column(1), 50_000),
        lambda x: 0.3 + (x[:, 0] - 40) / 30 + 0.4 * x[:, 4],
        savings,
    ),
    "other trees, 5000 rows": trees(2, 5000),
    "two factors, 24 columns": Shifted(
        FORESTS,
        factors(2, 24, 0.5),
        tail(column(1), 0.0, 1.0),
        lambda x: 0.2 + 0.8 * expit(3 * x[:, 0]) - 0.2 * x[:, 1],
        lambda x: 0.7 * x[:, 0] * x[:, 1] + x[:, 1],
        n=2000,
        hidden=2,
    ),
}
