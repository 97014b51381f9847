"""Shifted problems with competing events. Each gives every cause's incidence on a fine grid.

The three in `SET_ASIDE` were first run once the estimator was fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.problems.suite import Floats

HORIZON = 2.0
TIMES = np.linspace(0, 3, 121)  # The study ends at the last, and the horizon is among them.
AT_HORIZON = 80
Function = Callable[[Floats, Any], Any]  # of the covariates and the arm
Incidence = Callable[[Floats, Any], Floats]  # F, by row, cause and time


def weibull(*log_rates: Function, shapes: tuple[Function, ...] = ()) -> Incidence:
    """Cause-specific hazards, which are constant in time unless `shapes` are given."""

    def incidence(x: Floats, arm: Any) -> Floats:
        steps = np.empty((len(x), len(log_rates), len(TIMES)))
        for cause, log_rate in enumerate(log_rates):
            shape = np.reshape(shapes[cause](x, arm) if shapes else 1.0, (-1, 1))
            steps[:, cause] = np.exp(log_rate(x, arm))[:, None] * np.diff(TIMES**shape, prepend=0)
        total = steps.sum(axis=1, keepdims=True)
        falls = -np.diff(np.exp(-total.cumsum(axis=2)), prepend=1)
        return np.asarray((falls * steps / np.maximum(total, 1e-300)).cumsum(axis=2))

    return incidence


def fine_gray(log_ratio: Function, rival: Function) -> Incidence:
    """The design of Fine and Gray (1999), in which their model of the first cause is right."""

    def incidence(x: Floats, arm: Any) -> Floats:
        ratio = np.exp(log_ratio(x, arm))[:, None]
        first = 1 - (1 + 0.4 * np.expm1(-TIMES)) ** ratio
        second = 0.6**ratio * -np.expm1(-np.exp(rival(x, arm))[:, None] * TIMES)
        return np.stack([first, second], axis=1)

    return incidence


@dataclass(frozen=True)
class Problem:
    """Five normal covariates. In the target, the first two are higher and less spread."""

    incidence: Incidence
    estimand: str = "risk"
    log_censoring_rate: Function = lambda x, a: np.full(len(x), -2.0)
    chance: Callable[[Floats], Any] = lambda x: 0.5
    rows: int = 1200

    def target(self, rows: int, rng: np.random.Generator) -> Floats:
        x = rng.normal(size=(rows, 5))
        x[:, :2] = 0.6 + 0.8 * x[:, :2]
        return x

    def values(self, x: Floats, arm: int) -> Floats:
        """Each row's estimand, for each cause."""
        curves = self.incidence(x, arm)[:, :, : AT_HORIZON + 1]
        return (
            curves[:, :, -1]
            if self.estimand == "risk"
            else np.asarray(np.trapezoid(curves, dx=TIMES[1]))
        )

    def draw(self, rng: np.random.Generator) -> dict[str, Any]:
        """The arguments of `fit`."""
        n = self.rows
        x = rng.normal(size=(n, 5))
        arm = (rng.random(n) < self.chance(x)).astype(np.int64)
        curves = self.incidence(x, arm)
        chances = np.diff(curves).reshape(n, -1).cumsum(axis=1)
        cause, step = np.divmod((chances < rng.random((n, 1))).sum(axis=1), len(TIMES) - 1)
        time = np.where(cause < curves.shape[1], TIMES[step] + TIMES[1] * rng.random(n), np.inf)
        end = np.minimum(rng.exponential(np.exp(-self.log_censoring_rate(x, arm))), TIMES[-1])
        event = np.where(time <= end, cause + 1, 0)
        given = {"time": np.minimum(time, end), "T": arm, "event": event, "X": x}
        return given | {"X_target": self.target(500, rng)}


def ageing(x: Floats, arm: Any) -> Any:
    return -1.8 + 0.7 * x[:, 0]


TUNING = {
    "proportional": Problem(
        weibull(lambda x, a: -1.4 + 0.4 * x[:, 1] + 0.3 * x[:, 2] - 0.5 * a, ageing)
    ),
    "linear modifier": Problem(
        weibull(lambda x, a: -1.3 + 0.4 * x[:, 2] + a * (-0.6 + 0.5 * x[:, 1]), ageing), "time_lost"
    ),
    "step, dependent censoring": Problem(
        weibull(lambda x, a: -1.1 + 0.5 * x[:, 0] - 1.2 * a * (x[:, 1] > 0.5), ageing),
        log_censoring_rate=lambda x, a: -1.8 + 0.6 * x[:, 0] + 0.4 * a,
    ),
    "harm through the other cause": Problem(
        weibull(
            lambda x, a: -1.0 + 0.5 * np.abs(x[:, 2]) - 0.3 * a,
            lambda x, a: -1.8 + 0.4 * x[:, 0] + 1.5 * a * expit(3 * (x[:, 0] - 0.5)),
        )
    ),
    "Fine and Gray": Problem(
        fine_gray(
            lambda x, a: 0.5 * x[:, 0] - 0.3 * x[:, 2] - 0.6 * a, lambda x, a: -0.7 + 0.5 * x[:, 1]
        )
    ),
    "curved, confounded": Problem(
        weibull(
            lambda x, a: -1.5 + 0.35 * x[:, 0] ** 2 - a * (0.4 + 0.6 * np.sin(2 * x[:, 1])), ageing
        ),
        "time_lost",
        chance=lambda x: expit(0.6 * x[:, 0] - 0.4 * x[:, 2]),
    ),
}
SET_ASIDE = {
    "delayed, dependent censoring": Problem(
        weibull(
            lambda x, a: -1.3 + 0.6 * x[:, 1] - 0.3 * a,
            ageing,
            shapes=(lambda x, a: 1.4 - 0.6 * a, lambda x, a: 1.3),
        ),
        log_censoring_rate=lambda x, a: -1.7 + 0.5 * x[:, 1] - 0.4 * x[:, 3] * a,
    ),
    "three causes": Problem(
        weibull(
            lambda x, a: -1.3 + 0.4 * x[:, 0] * x[:, 2] - 0.7 * a * np.maximum(x[:, 0], 0),
            ageing,
            lambda x, a: -2.5 + 0.5 * x[:, 3] + 0.4 * a,
        ),
        "time_lost",
    ),
    "rare cause": Problem(
        weibull(lambda x, a: -2.7 + 0.6 * x[:, 1] - 0.6 * a, lambda x, a: -1.2 + 0.8 * x[:, 0])
    ),
}
PROBLEMS = TUNING | SET_ASIDE


@cache
def truths(name: str) -> tuple[Floats, Floats]:
    """Each cause's ATE in the target population, and its curves by arm, cause and time."""
    problem = PROBLEMS[name]
    parts = np.split(problem.target(200_000, np.random.default_rng(0)), 40)
    effects = [(problem.values(x, 1) - problem.values(x, 0)).mean(axis=0) for x in parts]
    curves = [[problem.incidence(x, arm).mean(axis=0) for arm in (0, 1)] for x in parts]
    return np.mean(effects, axis=0), np.mean(curves, axis=0)
