"""Problems that test the search: smooth interactions, weak modifiers, small trials, targets with
several entry criteria, effects that change toward the target, and effects on another scale than
the baseline's.

`TUNING` was used to set the prior. `HELD_ASIDE` was first run once that was fixed.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchmarks.problems.shifted import (
    DIFFERS,
    SAME,
    Draw,
    Shifted,
    above,
    column,
    gaussian,
    tail,
    with_age,
)
from benchmarks.problems.suite import Floats, curved, mild
from benchmarks.problems.trials import (
    Trial,
    bernoulli,
    constant,
    log_normal,
    overdispersed,
    risk_score,
    skewed_noise,
)
from coke_nb.data import Study

EVERYONE = constant(1.0)


def cube(d: int) -> Draw:
    return lambda n, rng: rng.uniform(-1, 1, (n, d))


def clinical(n: int, rng: np.random.Generator) -> Floats:
    """Five correlated scores, and then three indicators."""
    return np.column_stack([gaussian(5, 0.2)(n, rng), rng.random((n, 3)) < [0.5, 0.3, 0.6]])


def eligible(x: Floats) -> Floats:
    """Three entry criteria at once."""
    return np.where((x[:, 0] > -0.2) & (x[:, 1] < 0.6) & (x[:, 5] == 1), 1.0, 0.0)


def either(x: Floats) -> Floats:
    """Entry by one of two routes."""
    return np.where(np.where(x[:, 5] == 1, x[:, 0], -x[:, 0]) > 0.3, 1.0, 0.0)


def concordant(x: Floats) -> Floats:
    """A target that differs only in how two covariates go together."""
    return np.asarray(expit(6 * x[:, 0] * x[:, 1] - 1))


def banded(x: Floats) -> Floats:
    flags = ((x[:, 3] > 0) | (x[:, 6] == 1)) & (x[:, 7] == 1)
    return np.where((np.abs(x[:, 2]) < 0.8) & flags, 1.0, 0.0)


def earnings(x: Floats) -> Floats:
    return np.asarray(7 + np.exp(1.2 + 0.8 * risk_score(x)))


SMOOTH = "smooth interactions"
WEAK = "weak modifiers"
SMALL = "small trials"
CRITERIA = "entry criteria"
FADING = "change toward the target"
SCALES = "the effect's own scale"

Problems = dict[str, tuple[str, Callable[[int], Study]]]

TUNING: Problems = {
    "two waves": (
        SMOOTH,
        Shifted(
            SAME,
            cube(7),
            EVERYONE,
            lambda x: (
                0.6 * np.sin(3 * x[:, 0] - 1.5 * x[:, 1]) + 0.6 * x[:, 2] * np.cos(2.5 * x[:, 3])
            ),
            lambda x: x[:, 4] + x[:, 5] ** 2,
            n=4000,
        ),
    ),
    "a bump": (
        SMOOTH,
        Shifted(
            SAME,
            gaussian(8),
            EVERYONE,
            lambda x: 1.5 * np.exp(-((x[:, 1] - 0.4) ** 2 + x[:, 4] ** 2) / 1.5),
        ),
    ),
    "three-way ripple": (
        SMOOTH,
        Shifted(
            SAME,
            cube(6),
            EVERYONE,
            lambda x: np.cos(2 * x[:, 0] + 2 * x[:, 1] * x[:, 2]) + 0.5 * x[:, 3],
            lambda x: np.sin(3 * x[:, 0] * x[:, 4]) + x[:, 1],
        ),
    ),
    "a gentle bend": (
        WEAK,
        Shifted(
            SAME,
            with_age,
            tail(column(5), 55, 0.1),
            lambda x: 0.8 * expit((x[:, 5] - 50) / 10),
            risk_score,
            n=1200,
        ),
    ),
    "one weak indicator": (
        WEAK,
        Shifted(
            SAME,
            clinical,
            EVERYONE,
            lambda x: 0.08 + 0.4 * x[:, 5],
            lambda x: -1.9 + 0.2 * x[:, 0] - 0.4 * x[:, 6],
            noise=None,
            n=5000,
        ),
    ),
    "three weak slopes": (
        WEAK,
        Shifted(
            SAME,
            clinical,
            tail(column(0), 0.0, 1.0),
            lambda x: 0.3 + 0.1 * (x[:, 0] + x[:, 1] - x[:, 3]),
            risk_score,
            n=1500,
        ),
    ),
    "300 patients, binary": (
        SMALL,
        Trial(
            lambda x: risk_score(x) - 0.3,
            lambda x: -0.9 + 0.4 * x[:, 0],
            "logit",
            bernoulli,
            n=300,
            d=5,
        ),
    ),
    "200 patients, no modifier": (SMALL, Trial(risk_score, constant(0.4), n=200, d=10)),
    "400 patients, benefit with severity": (
        SMALL,
        Trial(lambda x: 1.5 * risk_score(x), lambda x: -0.5 - 0.45 * risk_score(x), n=400, d=8),
    ),
    "three criteria": (
        CRITERIA,
        Shifted(
            DIFFERS,
            clinical,
            eligible,
            lambda x: 0.3 + (1 - eligible(x)) * (0.6 + 0.6 * x[:, 2]),
            risk_score,
        ),
    ),
    "two routes to entry": (
        CRITERIA,
        Shifted(
            DIFFERS,
            clinical,
            either,
            lambda x: 0.4 + 0.8 * (1 - either(x)) * np.tanh(2 * x[:, 3]),
            risk_score,
        ),
    ),
    "only the correlation differs": (
        CRITERIA,
        Shifted(
            DIFFERS,
            gaussian(),
            concordant,
            lambda x: 0.5 + expit(-4 * x[:, 0] * x[:, 1] - 1) * (x[:, 2] + x[:, 4]),
        ),
    ),
    "fades in the old": (
        FADING,
        Shifted(
            DIFFERS,
            gaussian(3),
            above(column(0), 0.8),
            lambda x: 1.5 - 1.2 * expit(5 * (x[:, 0] - 0.8)),
            column(0),
            constant(1.5),
            n=500,
        ),
    ),
    "turns in the tail": (
        FADING,
        Shifted(
            DIFFERS,
            gaussian(),
            tail(column(1), 1.3),
            lambda x: 0.3 + 0.4 * x[:, 1] - 0.9 * np.maximum(x[:, 1] - 0.8, 0),
            n=1200,
        ),
    ),
    "a flat gain on skewed earnings": (
        SCALES,
        Trial(earnings, lambda x: 1.5 + 0.5 * x[:, 3], sampler=skewed_noise),
    ),
    "a ratio on a straight baseline": (
        SCALES,
        Trial(
            lambda x: np.log(np.maximum(4 + 1.6 * risk_score(x), 0.3)),
            constant(0.35),
            "log",
            overdispersed,
        ),
    ),
}

HELD_ASIDE: Problems = {
    "a saddle and a ridge": (
        SMOOTH,
        Shifted(
            SAME,
            gaussian(9, 0.1),
            EVERYONE,
            lambda x: (
                0.8 * np.tanh(x[:, 0]) * np.sin(1.3 * x[:, 5]) + 0.5 * np.cos(x[:, 2] + x[:, 7])
            ),
            log_odds=mild,
            n=3500,
        ),
    ),
    "rings": (
        SMOOTH,
        Shifted(
            SAME,
            cube(5),
            EVERYONE,
            lambda x: 0.7 * np.cos(4 * np.hypot(x[:, 1], x[:, 3])),
            risk_score,
            n=2500,
        ),
    ),
    "a weak curve": (
        WEAK,
        Shifted(
            SAME,
            clinical,
            tail(column(2), 0.0, 1.0),
            lambda x: 0.2 + 0.25 * np.tanh(1.5 * x[:, 1]),
            curved,
            n=2000,
        ),
    ),
    "250 patients, two modifiers": (
        SMALL,
        Trial(
            lambda x: risk_score(x) + 0.2 * x[:, 3] ** 2,
            lambda x: 0.4 + 0.3 * x[:, 1] - 0.2 * x[:, 2],
            n=250,
        ),
    ),
    "500 patients, one odds ratio": (
        SMALL,
        Trial(lambda x: 1.2 * risk_score(x) - 1, constant(-0.6), "logit", bernoulli, n=500, d=8),
    ),
    "a band and two flags": (
        CRITERIA,
        Shifted(
            DIFFERS,
            clinical,
            banded,
            lambda x: 0.5 + 0.2 * x[:, 0] - 0.7 * (1 - banded(x)) * x[:, 4],
            curved,
        ),
    ),
    "saturates in the frail": (
        FADING,
        Shifted(
            DIFFERS,
            clinical,
            tail(risk_score, 1.0),
            lambda x: 0.8 - 0.7 * expit(4 * (risk_score(x) - 0.9)),
            risk_score,
            n=900,
        ),
    ),
    "a flat saving on skewed costs": (
        SCALES,
        Trial(lambda x: 3 + np.exp(1 + risk_score(x)), constant(-1.5), sampler=log_normal, n=3000),
    ),
}
