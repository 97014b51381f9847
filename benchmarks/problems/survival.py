"""Problems with censored times. Each has a survival function, from which times and truths follow.

`TUNING` was used to design the estimator, and `HELD_ASIDE` was first run once it was fixed. The
four `PUBLIC` settings are those of Cui, Kosorok, Sverdrup, Wager and Zhu (2023).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, ndtr

from benchmarks.problems.suite import Floats, Surface
from benchmarks.problems.trials import constant

Curve = Callable[[Any, Floats, Any], Floats]  # S(t | x, arm), for a time or a time for each row
LONGEST = 64.0  # later than any horizon or censoring
STEPS = 300  # of the integral for a restricted mean


def draw_times(curve: Curve, x: Floats, arm: Any, rng: np.random.Generator) -> Floats:
    """Invert each row's curve by bisection."""
    level = rng.random(len(x))
    low = np.zeros(len(x))
    high = np.full(len(x), LONGEST)
    for _ in range(36):
        middle = (low + high) / 2
        is_alive = curve(middle, x, arm) > level
        low = np.where(is_alive, middle, low)
        high = np.where(is_alive, high, middle)
    return np.asarray(high.round(7))


@dataclass(frozen=True)
class Followed:
    """A study with censored times, and a target's covariates."""

    time: Floats
    event: Any
    T: Any
    X: pd.DataFrame
    X_target: pd.DataFrame
    horizon: float


def weibull(log_rate: Callable[[Floats, Any], Floats], shape: float = 1.0) -> Curve:
    return lambda t, x, a: np.exp(-np.exp(log_rate(x, a)) * t**shape)


def changing(log_rate: Surface, early: Surface, late: Surface, change: float) -> Curve:
    """An exponential time, whose log hazard ratio is `early` up to `change` and `late` after."""

    def curve(t: Any, x: Floats, a: Any) -> Floats:
        lived = np.minimum(t, change) * np.exp(a * early(x))
        lived += np.maximum(t - change, 0) * np.exp(a * late(x))
        return np.asarray(np.exp(-np.exp(log_rate(x)) * lived))

    return curve


def log_normal(centre: Callable[[Floats, Any], Floats], spread: float = 1.0) -> Curve:
    return lambda t, x, a: ndtr((centre(x, a) - np.log(t)) / spread)


def cured(log_odds: Callable[[Floats, Any], Floats], rest: Curve) -> Curve:
    return lambda t, x, a: 1 - expit(-log_odds(x, a)) * (1 - rest(t, x, a))


def poisson(mean: Callable[[Floats, Any], Floats]) -> Curve:
    return lambda t, x, a: np.asarray(stats.poisson.sf(np.floor(t), mean(x, a)))


def uniform(first: float, last: float) -> Curve:
    return lambda t, x, a: np.clip((last - t) / (last - first), 0, 1) + 0 * x[:, 0]


@dataclass(frozen=True)
class Timed:
    """Normal covariates whose first two means move by `shift`, or else the unit cube."""

    survival: Curve
    censoring: Curve = uniform(1.5, 5.0)  # noqa: RUF009
    chance: Surface = constant(0.5)  # noqa: RUF009
    horizon: float = 3.0
    n: int = 2000
    shift: float | None = 0.6
    d: int = 5

    def covariates(self, n: int, rng: np.random.Generator, is_target: bool) -> Floats:
        if self.shift is None:
            return rng.random((n, self.d))
        x = rng.normal(size=(n, self.d))
        if is_target:
            x[:, :2] = self.shift + 0.8 * x[:, :2]
        return x

    def restricted_means(self, x: Floats, arm: int) -> Floats:
        times = (np.arange(STEPS) + 0.5) * self.horizon / STEPS
        return np.asarray(self.horizon * np.mean([self.survival(t, x, arm) for t in times], axis=0))

    def effects(self, x: Floats) -> Floats:
        return self.restricted_means(x, 1) - self.restricted_means(x, 0)

    def __call__(self, seed: int, n_target: int = 1000) -> Followed:
        rng = np.random.default_rng(seed)
        x = self.covariates(self.n, rng, is_target=False)
        target = self.covariates(n_target, rng, is_target=True)
        arm = (rng.random(self.n) < self.chance(x)).astype(np.int64)
        time = draw_times(self.survival, x, arm, rng)
        end = draw_times(self.censoring, x, arm, rng)
        names = [f"x{j + 1}" for j in range(self.d)]
        X, X_target = (pd.DataFrame(rows, columns=names) for rows in (x, target))
        return Followed(np.minimum(time, end), time <= end, arm, X, X_target, self.horizon)


def risk(x: Floats) -> Floats:
    return np.asarray(-1.2 + 0.5 * x[:, 0] - 0.3 * x[:, 1] + 0.3 * x[:, 2])


def bent(x: Floats) -> Floats:
    return np.asarray(-1.5 + 0.6 * np.abs(x[:, 0]) + 0.5 * np.sin(1.5 * x[:, 2]))


PROPORTIONAL = weibull(lambda x, a: risk(x) - 0.5 * a, 1.2)
MODIFIED = weibull(lambda x, a: risk(x) - a * (0.4 + 0.4 * x[:, 1]))
DROPPING_OUT = weibull(lambda x, a: -1.8 + 0.6 * x[:, 0] + 0.3 * x[:, 2] + 0.4 * a)

TUNING = {
    "proportional": Timed(PROPORTIONAL),
    "linear modifier": Timed(MODIFIED),
    "delayed": Timed(changing(risk, constant(0.0), lambda x: -0.8 - 0.5 * x[:, 1], 0.8)),
    "cured": Timed(
        cured(
            lambda x, a: -0.8 - 0.6 * x[:, 0] + a * (0.4 + 0.9 * (x[:, 1] > 0.4)),
            weibull(lambda x, a: 0.3 * x[:, 2], 1.3),
        )
    ),
    "accelerated": Timed(
        log_normal(lambda x, a: -bent(x) - 0.6 + 0.5 * a * expit(3 * x[:, 1]), 0.7)
    ),
    "rare events": Timed(weibull(lambda x, a: risk(x) - 3 - 0.5 * a), n=5000),
    "confounded": Timed(
        weibull(lambda x, a: bent(x) - a * (0.3 + 0.5 * np.tanh(2 * x[:, 1]))),
        chance=lambda x: expit(0.8 * np.abs(x[:, 0]) + 0.6 * x[:, 2] - 0.6),
    ),
    "dependent censoring": Timed(MODIFIED, DROPPING_OUT),
}
HELD_ASIDE = {
    "crossing": Timed(changing(bent, constant(0.5), lambda x: -0.7 - 0.3 * x[:, 0], 0.7)),
    "heavy censoring": Timed(
        weibull(lambda x, a: risk(x) - 0.5 - 0.8 * a * (x[:, 0] > 0.5)), uniform(0.0, 3.6), n=3000
    ),
    "waning": Timed(changing(risk, lambda x: -0.9 + 0.4 * x[:, 3], constant(0.0), 1.0)),
    "modifiers far from the target": Timed(
        weibull(lambda x, a: risk(x) - a * (0.4 + expit(-4 * x[:, 0]) * (x[:, 2] - x[:, 3]))),
        shift=1.3,
        n=3000,
    ),
}


def _beta_chance(x: Floats) -> Floats:
    return np.asarray((1 + 20 * x[:, 0] * (1 - x[:, 0]) ** 3) / 4)


def _first_centre(x: Floats, a: Any) -> Floats:
    low = x[:, 0] < 0.5
    root = np.sqrt(x[:, 1])
    untreated = -1.85 - 0.8 * low + 0.7 * root + 0.2 * x[:, 2]
    return np.asarray(untreated + (0.7 - 0.4 * low - 0.4 * root) * a)


def _first_censoring(x: Floats, a: Any) -> Floats:
    root = np.sqrt(x[:, 1])
    untreated = -1.75 - 0.5 * root + 0.2 * x[:, 2]
    return np.asarray(untreated + (1.15 + 0.5 * (x[:, 0] < 0.5) - 0.3 * root) * a)


PUBLIC = {
    "setting 1": Timed(
        log_normal(_first_centre), weibull(_first_censoring, 2), _beta_chance, 1.5, shift=None
    ),
    "setting 2": Timed(
        weibull(lambda x, a: x[:, 0] + (x[:, 1] - 0.5) * a, 0.5),
        uniform(0, 3),
        _beta_chance,
        2,
        shift=None,
    ),
    "setting 3": Timed(
        poisson(lambda x, a: 6 + x[:, 1] ** 2 + x[:, 2] + 2 * (np.sqrt(x[:, 0]) - 0.3) * a),
        poisson(lambda x, a: 12 + np.logaddexp(0, x[:, 2])),
        _beta_chance,
        15,
        shift=None,
    ),
    "setting 4": Timed(
        poisson(lambda x, a: x[:, 1] + x[:, 2] + np.maximum(0, x[:, 0] - 0.3) * a),
        poisson(lambda x, a: 1 + np.logaddexp(0, x[:, 2])),
        lambda x: expit(x[:, 0]) * expit(x[:, 1]),
        3,
        shift=None,
    ),
}
