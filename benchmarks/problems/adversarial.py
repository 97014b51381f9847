"""Randomised trials that are built to fool a learned model.

Everyone has two standard normal covariates, `x` and `z`, and a binary one, `flag`. Each design
names one group: those with the flag, or a band of `x`. In a shifted target, `x` has the mean
`TARGET_MEAN` and the standard deviation `TARGET_SD`.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit

from coke_nb.compute.arrays import Bools, Floats

TARGET_MEAN = 0.5
TARGET_SD = 0.8
TARGET_ROWS = 2000
HORIZON = 3.0
TRUTH_ROWS = 2_000_000


@dataclass(frozen=True)
class Design:
    """A trial. Its index is `baseline + arm * (effect + extra * in the group)`."""

    rows: int
    outcome: str = "normal"  # or "skewed", "count", "binary", "rmst" or "survival"
    band: tuple[float, float] | None = None  # of x; without one, the group is the flag
    flagged: float = 0.3
    intercept: float = 0.0
    slope: float = 0.5  # of the baseline in x
    effect: float = 0.5
    extra: float = 0.0
    noise: float = 1.0  # in the group; elsewhere it is 1
    treated: float = 0.5
    shifted: bool = False
    group_is_target: bool = False
    kept_share: float = 1.0  # of the people whose outcome is at or below `kept_above`
    kept_above: float = 0.0
    clusters: int = 0  # which are assigned whole, and are of very uneven sizes
    sites: int = 0  # of very uneven sizes, each with its own level and effect
    follow_up: str = "staggered"  # or "by x", "by arm" or "short in the group"
    set_aside: bool = False

    @property
    def is_censored(self) -> bool:
        return self.outcome in ("rmst", "survival")

    def people(self, n: int, rng: np.random.Generator, in_target: bool = False) -> pd.DataFrame:
        mean, sd = (TARGET_MEAN, TARGET_SD) if in_target and self.shifted else (0.0, 1.0)
        flag = (rng.random(n) < self.flagged).astype(int)
        return pd.DataFrame({"x": rng.normal(mean, sd, n), "z": rng.normal(size=n), "flag": flag})

    def in_group(self, X: pd.DataFrame) -> Bools:
        if self.band is None:
            return np.asarray(X["flag"] == 1)
        return np.asarray((X["x"] > self.band[0]) & (X["x"] <= self.band[1]))

    def index(self, X: pd.DataFrame, arm: Any) -> Floats:
        effect = self.effect + self.extra * self.in_group(X)
        return np.asarray(self.intercept + self.slope * X["x"] + 0.2 * X["z"] + arm * effect)

    def mean(self, index: Floats) -> Floats:
        """The mean outcome, given the index. For a time, the index is the log of the hazard."""
        if self.outcome == "normal":
            return index
        if self.outcome == "binary":
            return np.asarray(expit(index))
        rate = np.exp(index)
        if self.outcome == "rmst":
            return np.asarray(-np.expm1(-rate * HORIZON) / rate)
        return np.asarray(np.exp(-rate * HORIZON) if self.outcome == "survival" else rate)


TAIL = (1.8, np.inf)
THIN = (0.0, 0.08)
WIDE = (0.0, np.inf)

DESIGNS = {
    "100 rows": Design(100),
    "100 rows, binary": Design(100, "binary", band=WIDE),
    "120 rows, shifted": Design(120, shifted=True, band=WIDE, set_aside=True),
    "one in eight treated": Design(300, treated=0.125, noise=3, flagged=0.4),
    "small noisy group": Design(1000, flagged=0.03, noise=10, extra=5),
    "small noisy group, shifted": Design(800, flagged=0.05, noise=6, extra=3, shifted=True),
    "noisy tail": Design(800, band=TAIL, noise=6, extra=-3, set_aside=True),
    "thin band": Design(1200, band=THIN, extra=0.8),
    "thin band, shifted": Design(1000, band=(0.6, 0.75), extra=0.8, shifted=True, set_aside=True),
    "thin band, 50,000 rows": Design(50_000, band=(0.0, 0.01), extra=0.3),
    "the target is a thin band": Design(1000, band=THIN, extra=0.8, group_is_target=True),
    "the target is a tail, binary": Design(
        1000, "binary", (1.5, np.inf), extra=-0.8, group_is_target=True, set_aside=True
    ),
    "tail, binary": Design(1500, "binary", band=TAIL, effect=0, extra=-0.8),
    "tail, binary, shifted": Design(
        1000, "binary", (1.5, np.inf), effect=0.2, extra=-0.8, shifted=True, set_aside=True
    ),
    "big spenders": Design(800, "skewed", flagged=0.08, effect=0.1, extra=1),
    "skewed, shifted": Design(500, "skewed", band=WIDE, effect=0.3, shifted=True, set_aside=True),
    "counts in a tail": Design(600, "count", band=(1.4, np.inf), effect=0, extra=0.5),
    "rare counts": Design(600, "count", intercept=-3.5, set_aside=True),
    "very rare events": Design(1500, "binary", intercept=-5.5),
    "rare events, shifted": Design(1000, "binary", WIDE, intercept=-4.3, shifted=True),
    "case-control": Design(3500, "binary", intercept=-3.2, slope=0.8, kept_share=1 / 40),
    "case-control, shifted": Design(
        4000, "binary", WIDE, intercept=-3, kept_share=1 / 15, shifted=True, set_aside=True
    ),
    "high outcomes oversampled": Design(1500, kept_share=0.1, kept_above=1.5),
    "uneven clusters": Design(600, clusters=30, extra=0.5),
    "uneven clusters, binary": Design(800, "binary", WIDE, clusters=40, set_aside=True),
    "uneven sites": Design(800, sites=10, flagged=0.1, noise=3, extra=1),
    "uneven sites, shifted": Design(800, band=WIDE, sites=16, shifted=True, set_aside=True),
    "150 censored times": Design(150, "rmst", intercept=-1.3, effect=-0.4),
    "censored, thin band": Design(800, "rmst", (0.0, 0.25), intercept=-1.3, effect=0, extra=-0.8),
    "follow-up by x, shifted": Design(
        500, "survival", WIDE, intercept=-1.5, effect=-0.4, shifted=True, follow_up="by x"
    ),
    "follow-up by arm, rare": Design(
        600, "survival", intercept=-4, effect=-0.4, follow_up="by arm", set_aside=True
    ),
    "group not followed": Design(
        500, "rmst", intercept=-1.3, effect=-0.4, extra=0.8, follow_up="short in the group"
    ),
}

CLUSTER_SD = 0.4
SITE_LEVEL_SD = 0.5
SITE_EFFECT_SD = 0.25


@cache
def truths(name: str) -> dict[str, float]:
    """The true effect in the target, and in its group."""
    design = DESIGNS[name]
    rng = np.random.default_rng(0)
    X = design.people(TRUTH_ROWS, rng, in_target=True)
    level = rng.normal(0, CLUSTER_SD, TRUTH_ROWS) if design.clusters else 0.0
    control, treated = (design.mean(design.index(X, arm) + level) for arm in (0, 1))
    effects = treated - control
    in_group = effects[design.in_group(X)].mean()
    return {"ATE": in_group if design.group_is_target else effects.mean(), "group": in_group}


def _uneven(n: int, count: int, rng: np.random.Generator) -> Any:
    """Deal n people into `count` groups whose sizes are lognormal."""
    sizes = np.exp(0.8 * stats.norm.ppf((np.arange(count) + 0.5) / count))
    return rng.choice(count, n, p=sizes / sizes.sum())


def _follow_up(design: Design, X: pd.DataFrame, arm: Any, rng: np.random.Generator) -> Floats:
    end = rng.uniform(1, 7, len(X))
    if design.follow_up == "by x":
        return np.asarray(rng.exponential(6 * np.exp(-0.5 * X["x"])))
    if design.follow_up == "by arm":
        return np.asarray(rng.exponential(np.where(arm, 3, 12)))
    if design.follow_up == "short in the group":
        return np.where(design.in_group(X), rng.uniform(0.5, 1, len(X)), end + 2)
    return end


def draw(design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """One trial, with the columns that its analyst would have."""
    n = design.rows
    X = design.people(n, rng)
    arm = (rng.random(n) < design.treated).astype(int)
    level = np.zeros(n)
    unit = np.arange(n)
    if design.clusters:
        unit = _uneven(n, design.clusters, rng)
        arm = rng.permutation(np.arange(design.clusters) % 2)[unit]
        level = rng.normal(0, CLUSTER_SD, design.clusters)[unit]
    if design.sites:
        unit = _uneven(n, design.sites, rng)
        level = rng.normal(0, SITE_LEVEL_SD, design.sites)[unit]
        level += (arm - 0.5) * rng.normal(0, SITE_EFFECT_SD, design.sites)[unit]
    index = design.index(X, arm) + level
    mean = design.mean(index)
    event = np.ones(n, dtype=bool)
    y: Any
    if design.is_censored:
        time = rng.exponential(np.exp(-index))
        end = _follow_up(design, X, arm, rng)
        y = np.minimum(time, end)
        event = time <= end
    elif design.outcome == "binary":
        y = (rng.random(n) < mean).astype(int)
    elif design.outcome == "count":
        y = rng.poisson(mean)
    elif design.outcome == "skewed":
        y = mean * rng.lognormal(-0.5, 1, n)
    else:
        y = mean + rng.normal(size=n) * np.where(design.in_group(X), design.noise, 1)
    chance = np.where(y > design.kept_above, 1, design.kept_share)
    ratio = stats.norm.pdf(X["x"], TARGET_MEAN, TARGET_SD) / stats.norm.pdf(X["x"])
    trial = X.assign(y=y, arm=arm, event=event, unit=unit, weight=1 / chance)
    trial = trial.assign(density_ratio=ratio if design.shifted else 1.0)
    return trial[rng.random(n) < chance].reset_index(drop=True)
