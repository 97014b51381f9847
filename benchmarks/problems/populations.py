"""Random populations of covariates, and random ways for a target to differ from a source."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit, ndtr

from benchmarks.problems.real_trials import hillstrom, welfare
from benchmarks.problems.shapes import log_uniform, random_direction, standardised
from benchmarks.problems.suite import Floats
from coke_nb.data import fetch_401k, fetch_nhanes

PEOPLE = 60_000


def normal(rng: Generator) -> Floats:
    """From 3 to 40 normal covariates, which may share one correlation."""
    columns = round(log_uniform(3, 40, rng))
    correlation = rng.choice([0, rng.uniform(0.1, 0.5)])
    own = np.sqrt(1 - correlation) * rng.normal(size=(PEOPLE, columns))
    return np.asarray(own + np.sqrt(correlation) * rng.normal(size=(PEOPLE, 1)))


def mixed(rng: Generator) -> Floats:
    """Normal, uniform, skewed, binary and graded covariates, as in a baseline table."""
    margins: list[Callable[[Floats], Floats]] = [
        lambda z: z,
        lambda z: 20 + 60 * ndtr(z),
        lambda z: np.exp(rng.uniform(0.5, 1.2) * z),
        lambda z: 1.0 * (z > rng.uniform(0, 1.2)),
        lambda z: np.round(z + 2).clip(0, 4),
    ]
    return np.column_stack([margins[rng.integers(len(margins))](z) for z in normal(rng).T])


def factors(rng: Generator) -> Floats:
    """Noisy measurements of a few hidden factors, as in a questionnaire."""
    hidden = rng.normal(size=(PEOPLE, rng.integers(2, 5)))
    measured = hidden[:, np.arange(rng.integers(10, 31)) % hidden.shape[1]]
    return np.asarray(measured + rng.uniform(0.4, 1) * rng.normal(size=measured.shape))


def rare_indicators(rng: Generator) -> Floats:
    """Two continuous covariates, and many diagnoses that go together, as in claims data."""
    frailty = rng.normal(size=(PEOPLE, 1))
    log_odds = rng.uniform(-4, -1.8, rng.integers(15, 61)) + rng.uniform(0.3, 1) * frailty
    diagnoses = rng.random(log_odds.shape) < expit(log_odds)
    return np.column_stack([0.4 * frailty + rng.normal(size=(PEOPLE, 2)), diagnoses])


@cache
def real_tables() -> list[Floats]:
    tables = [pd.concat([study.X, study.X_target]) for study in (fetch_401k(), fetch_nhanes())]
    trials = [hillstrom("Mens E-Mail", "visit"), welfare()]
    tables += [trial.drop(columns=["a", "y"]) for trial in trials]
    return [table.to_numpy(np.float64) for table in tables]


def real(rng: Generator) -> Floats:
    """The covariates of the 401(k) study, of NHANES, or of one of two experiments."""
    table = real_tables()[rng.integers(len(real_tables()))]
    return table[rng.integers(len(table), size=PEOPLE)]


COVARIATES = {
    "normal": normal,
    "mixed": mixed,
    "hidden factors": factors,
    "factors that act": factors,
    "rare indicators": rare_indicators,
    "real table": real,
}

Chances = tuple[Floats, Floats]  # each person's relative chance of being in the source, and target


def _most_varied(Z: Floats, rng: Generator) -> Floats:
    """The columns in a random order, with those that have over two values first."""
    shuffled = Z[:, rng.permutation(Z.shape[1])]
    is_binary = [len(np.unique(z[:2000])) <= 2 for z in shuffled.T]
    return shuffled[:, np.argsort(is_binary, kind="stable")]


def no_shift(Z: Floats, rng: Generator) -> Chances:
    return np.ones(len(Z)), np.ones(len(Z))


def tilt(Z: Floats, rng: Generator) -> Chances:
    """The odds of being in the target rise with a score."""
    score = standardised(random_direction(Z, int(rng.integers(1, 5)), rng))
    chance = expit(rng.uniform(0.6, 2) * score)
    return 1 - chance, chance


def entry_criteria(Z: Floats, rng: Generator) -> Chances:
    """The target is the part of the source that meets one or two criteria."""
    count = rng.integers(1, 3)
    share = rng.uniform(0.15, 0.45) ** (1 / count)
    criteria = _most_varied(Z, rng)[:, :count] * rng.choice([-1, 1], count)
    meets = (criteria >= np.quantile(criteria, 1 - share, axis=0)).all(axis=1)
    return np.ones(len(Z)), meets + 1e-9


def opposite_corners(Z: Floats, rng: Generator) -> Chances:
    """The target is high in both of two covariates, or low in both."""
    first, second = _most_varied(Z, rng).T[:2]
    return np.ones(len(Z)), expit(5 * (first * second - rng.uniform(0.3, 0.9)))


SHIFTS = {
    "none": no_shift,
    "tilt": tilt,
    "entry criteria": entry_criteria,
    "opposite corners": opposite_corners,
}
