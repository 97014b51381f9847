"""One generator of random problems, which judges every change to the default.

A problem is a large population whose true means are known. Its studies are samples of it. Sizes
are on the scale of an index whose noise has a standard deviation of about 1.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import expit, logit, softmax
from scipy.stats import norm, rankdata

from benchmarks.problems.populations import COVARIATES, SHIFTS
from benchmarks.problems.shapes import (
    SHAPES,
    any_shape,
    few_slopes,
    log_uniform,
    many_slopes,
    standardised,
)
from benchmarks.problems.suite import Floats

ROWS = (150, 20_000)
TARGET_ROWS = 1000
LEAST_ROWS_PER_ARM = 60
SIZES = {"under 500": 500, "500 to 3,000": 3000, "over 3,000": np.inf}
STRENGTHS = {"none": (0.0, 0.0), "weak": (0.08, 0.3), "strong": (0.4, 1.2)}  # the effect's sd

# Each kind's values, with their chances.
KINDS: dict[str, Mapping[str, float]] = {
    "covariates": dict.fromkeys(COVARIATES, 1) | {"hidden factors": 0.5, "factors that act": 0.5},
    "outcome": {"normal": 3, "uneven noise": 2, "binary": 4, "count or cost": 2},
    "confounding": {"randomised": 2, "sparse": 1.5, "dense": 1.5},
    "modifiers": {"none": 3, "weak": 4, "strong": 3},
    "shape": dict.fromkeys([*SHAPES, "baseline risk"], 1) | {"few slopes": 2},
    "arms": {"two": 8, "shared modifiers": 1.3, "own modifiers": 0.7},
    "shift": {"none": 1.5, "tilt": 4, "entry criteria": 3, "opposite corners": 1.5},
    "richer": {"nowhere": 3, "inside the target": 1, "outside the target": 1},
}


@dataclass(frozen=True)
class Sample:
    """A study, and each arm's true mean at each row of its target and in that population."""

    Y: Floats
    T: NDArray[np.int64]
    X: pd.DataFrame
    X_target: pd.DataFrame
    means: Floats
    population_means: Floats

    @property
    def effects(self) -> Floats:
        """Each other arm's effect against the control."""
        return self.means[:, 1:] - self.means[:, :1]


Noise = Callable[[Floats, NDArray[np.int64], Generator], Floats]  # of means, and whose they are


@dataclass(frozen=True)
class Problem:
    """A population. The `means` and the chances of each arm have a column for each arm."""

    kinds: dict[str, str]
    rows: int
    X: Floats
    means: Floats
    propensity: Floats
    in_source: Floats
    in_target: Floats
    noise: Noise

    def draw(self, seed: int) -> Sample:
        rng = np.random.default_rng(seed)
        source = rng.choice(len(self.X), self.rows, p=self.in_source / self.in_source.sum())
        target = rng.choice(len(self.X), TARGET_ROWS, p=self.in_target / self.in_target.sum())
        arm = (rng.random((self.rows, 1)) > self.propensity[source, :-1].cumsum(axis=1)).sum(axis=1)
        Y = self.noise(self.means[source, arm], source, rng)
        X, X_target = (pd.DataFrame(self.X[rows]).add_prefix("x") for rows in (source, target))
        population_means = np.average(self.means, weights=self.in_target, axis=0)
        return Sample(Y, arm, X, X_target, self.means[target], population_means)


def _kinds(rng: Generator, fixed: Mapping[str, str]) -> dict[str, str]:
    """A value of each kind. Those that do not apply to the problem are left out."""
    kinds = {
        kind: str(rng.choice(list(chances), p=softmax(np.log(list(chances.values())))))
        for kind, chances in KINDS.items()
    } | dict(fixed)
    if kinds["modifiers"] == "none" or kinds["shift"] == "none":
        del kinds["richer"]
    if kinds["modifiers"] == "none":
        del kinds["shape"]
        kinds["arms"] = "two" if kinds["arms"] == "two" else "no modifiers"
    return kinds


def _scores(X: Floats, rng: Generator) -> Floats:
    """What the truth is built from: each covariate, or else the normal scores of its ranks."""
    Z = standardised(X)
    for j in np.flatnonzero((np.abs(Z).max(axis=0) > 6) & (rng.random(X.shape[1]) < 0.7)):
        Z[:, j] = standardised(norm.ppf(rankdata(X[:, j]) / (len(X) + 1)))
    return Z.clip(-5, 5)


def _baseline(Z: Floats, slopes: Floats, rng: Generator) -> Floats:
    """The `slopes` and up to three other patterns, with a variance of 1."""
    others = [rng.uniform(0.2, 0.9) * any_shape(Z, rng) for _ in range(rng.integers(4))]
    return standardised(sum(others, slopes))


def _modifier(
    kinds: Mapping[str, str], Z: Floats, baseline: Floats, near: Floats, rng: Generator
) -> Floats:
    """The effect's pattern, with a variance of about 1. `near` is 1 in the target's region."""
    if "shape" not in kinds:
        return np.zeros(len(Z))
    pattern = standardised(SHAPES.get(kinds["shape"], lambda Z, rng: baseline)(Z, rng))
    match kinds.get("richer"):
        case "inside the target":
            return near * pattern + float(rng.choice([0, 0.3])) * any_shape(Z, rng)
        case "outside the target":
            return (1 - near) * 1.5 * pattern + float(rng.choice([0, 0.5])) * any_shape(Z, rng)
    return pattern


def _effects(
    kinds: Mapping[str, str], arms: int, modifier: Callable[[], Floats], rng: Generator
) -> Floats:
    """Each arm's departure from the control. Arms that share modifiers are like doses."""
    level = rng.choice([0, 1], p=[0.2, 0.8]) * rng.choice([-1, 1]) * rng.uniform(0.1, 0.7)
    strength = rng.uniform(*STRENGTHS[kinds["modifiers"]])
    doses = np.append(rng.uniform(0.3, 1, arms - 2), 1)
    shared = modifier()
    patterns = [modifier() if kinds["arms"] == "own modifiers" else shared for _ in doses]
    levels = level * (doses if rng.random() < 0.7 else rng.permutation(doses))
    effects = levels + strength * np.transpose(patterns) * doses
    return np.pad(effects, [(0, 0), (1, 0)])


def _propensity(
    kinds: Mapping[str, str], Z: Floats, causes: list[Floats], arms: int, rng: Generator
) -> Floats:
    """Any confounding follows one of the outcome's `causes`, and something else besides."""
    log_odds = np.tile(np.append(0, rng.choice([0, 0, -1, 0.6], arms - 1)), (len(Z), 1))
    if kinds["confounding"] != "randomised":
        for arm in range(1, arms):
            cause = rng.choice([-1, 1]) * causes[rng.integers(len(causes))]
            score = standardised(cause + rng.uniform(0, 1) * any_shape(Z, rng))
            log_odds[:, arm] += rng.uniform(0.4, 1.2) * score.clip(-3, 3)
    return np.asarray(softmax(log_odds, axis=1))


def _binary(baseline: Floats, effects: Floats, rng: Generator) -> tuple[Floats, Noise]:
    """The treatment multiplies the odds or, one time in four, adds to the risk."""
    typical = log_uniform(0.06, 0.6, rng)
    index = logit(typical) + baseline
    means = expit(index + 1.5 * effects)
    if rng.random() < 0.25:
        means = (expit(index) + 1.5 * typical * (1 - typical) * effects).clip(0.005, 0.995)
    return means, lambda mean, rows, rng: 1.0 * (rng.random(len(mean)) < mean)


def _count_or_cost(baseline: Floats, effects: Floats, rng: Generator) -> tuple[Floats, Noise]:
    """The treatment multiplies the mean or, one time in four, adds to it."""
    untreated = np.exp(0.5 * baseline.clip(-4, 4))
    means = untreated * np.exp(0.6 * effects.clip(-3, 3))
    if rng.random() < 0.25:
        means = np.maximum(untreated + 0.6 * effects, 0.05)
    shape = log_uniform(0.8, 5, rng)
    if rng.random() < 0.5:
        rate = log_uniform(0.5, 6, rng)
        return rate * means, lambda m, rows, rng: 1.0 * rng.poisson(rng.gamma(shape, m / shape))
    spends = rng.choice([1, 0.6])

    def cost(mean: Floats, rows: NDArray[np.int64], rng: Generator) -> Floats:
        return np.asarray(
            rng.gamma(shape, mean / shape / spends) * (rng.random(len(mean)) < spends)
        )

    return 1000 * means, cost


def _outcome(
    kind: str, Z: Floats, baseline: Floats, effects: Floats, rng: Generator
) -> tuple[Floats, Noise]:
    if kind == "binary":
        return _binary(baseline, effects, rng)
    if kind == "count or cost":
        return _count_or_cost(baseline, effects, rng)
    if kind == "normal":
        offset = rng.choice([0, 0, 6, 50])  # a score or a measurement may never be negative
        return offset + baseline + effects, lambda mean, rows, rng: rng.normal(mean)
    spread = np.exp(rng.uniform(0, 0.5) * any_shape(Z, rng).clip(-3, 3))
    degrees = rng.choice([4, 30])
    return (
        baseline + effects,
        lambda mean, rows, rng: mean + 0.8 * spread[rows] * rng.standard_t(degrees, len(mean)),
    )


def random_problem(seed: int, **fixed: str) -> Problem:
    """A problem of random kinds, apart from any that are `fixed`."""
    rng = np.random.default_rng(seed)
    kinds = _kinds(rng, fixed)
    arms = 2 if kinds["arms"] == "two" else int(rng.integers(3, 7))
    rows = round(log_uniform(max(ROWS[0], LEAST_ROWS_PER_ARM * arms), ROWS[1], rng))
    kinds["rows"] = next(name for name, most in SIZES.items() if rows < most)

    X = COVARIATES[kinds["covariates"]](rng)
    X = X[:, rng.permutation(X.shape[1])]
    Z = _scores(X, rng)
    in_source, in_target = SHIFTS[kinds["shift"]](Z, rng)
    ratio = in_target / in_target.mean() / (in_source / in_source.mean())
    near = expit(3 * np.log(ratio + 1e-12) + 2)

    if kinds["covariates"] == "factors that act":  # The truth follows each factor's total score.
        Z = standardised(Z @ (np.corrcoef(Z.T) > 0.25))
    is_dense = {"dense": True, "sparse": False}.get(kinds["confounding"], rng.random() < 0.5)
    slopes = standardised((many_slopes if is_dense else few_slopes)(Z, rng))
    baseline = _baseline(Z, slopes, rng)
    effects = _effects(kinds, arms, lambda: _modifier(kinds, Z, baseline, near, rng), rng)
    propensity = _propensity(kinds, Z, [slopes, baseline], arms, rng)
    if rng.random() < 0.3:  # the baseline is then that of the middle arm, and not the control's
        effects -= effects.mean(axis=1, keepdims=True)
    prognosis = log_uniform(0.3, 1.8, rng) * baseline[:, None]
    means, noise = _outcome(kinds["outcome"], Z, prognosis, effects, rng)
    return Problem(kinds, rows, X, means, propensity, in_source, in_target, noise)
