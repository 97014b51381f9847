"""Studies with three to six arms, and each arm's true mean in the target."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.problems.suite import Floats

COLUMNS = 5
TARGET_ROWS = 1000
HORIZON = 1.5


@dataclass(frozen=True)
class Design:
    """A study of standard normal covariates. `effects` gives each arm's departure in the index."""

    effects: Callable[[Floats], Sequence[Any]]
    rows: int
    kind: str = "normal"
    shift: float = 0.5  # of the target's first covariate
    cluster_size: int = 1
    sites: int = 0
    is_confounded: bool = False
    are_alike: bool = False  # whether the arms have one mean in the target

    def index(self, z: Floats) -> Floats:
        prognostic = z[:, 0] + np.abs(z[:, 3]) + 0.5 * z[:, 1] * z[:, 4] - 1
        index = np.column_stack([prognostic + effect for effect in self.effects(z)])
        return index if self.kind == "normal" else 0.6 * index

    def means(self, z: Floats) -> Floats:
        index = self.index(z)
        if self.kind == "censored":
            return np.asarray(-np.expm1(-HORIZON * np.exp(-index)) * np.exp(index))
        return np.asarray(expit(index)) if self.kind == "binary" else index

    def target(self, rows: int, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.normal(size=(rows, COLUMNS)) + self.shift * np.eye(COLUMNS)[0])


def doses(*sizes: float) -> Callable[[Floats], Sequence[Any]]:
    return lambda z: [size * (1 + np.sin(2 * z[:, 0])) for size in (0, *sizes)]


COVERAGE = {
    "3 alike, confounded": Design(
        lambda z: [0, 0.5 * z[:, 1], -0.5 * z[:, 2]], 600, is_confounded=True, are_alike=True
    ),
    "4 alike, binary": Design(doses(0, 0, 0), 600, "binary", are_alike=True),
    "6 alike, 50 in each": Design(doses(0, 0, 0, 0, 0), 300, shift=0, are_alike=True),
    "4 doses, clusters": Design(doses(0.3, 0.5, 0.6), 640, cluster_size=8),
    "3 doses, 10 sites": Design(doses(0.3, 0.6), 750, sites=10),
    "3 doses, censored": Design(doses(0.4, 0.8), 600, "censored"),
}


def draw(design: Design, rng: np.random.Generator) -> dict[str, Any]:
    """The arguments of `fit`."""
    n = design.rows
    z = rng.normal(size=(n, COLUMNS))
    index = design.index(z)
    arms = index.shape[1]
    unit = np.arange(n) // design.cluster_size
    arm = unit % arms
    if design.is_confounded:
        arm = np.argmax(0.5 * z[:, :arms] + rng.gumbel(size=(n, arms)), axis=1)
    index = index[np.arange(n), arm]
    given = {
        "T": arm,
        "X": z,
        "X_target": design.target(TARGET_ROWS, rng) if design.shift else None,
    }
    if design.cluster_size > 1:
        index += rng.normal(0, 0.4, n)[unit]
        given["clusters"] = unit
    if design.sites:
        site = given["sites"] = np.arange(n) * design.sites // n
        index += rng.normal(0, 1, n)[site] + rng.normal(0, 0.15, (n, arms))[site, arm]
    if design.kind == "censored":
        true, end = rng.exponential(np.exp(index)), rng.uniform(0, 6, n)
        return given | {"time": np.minimum(true, end), "event": true <= end}
    if design.kind == "binary":
        return given | {"Y": rng.random(n) < expit(index)}
    return given | {"Y": index + rng.normal(size=n) * (1 + 0.15 * arm)}


@cache
def true_means(name: str) -> Floats:
    design = COVERAGE[name]
    means = design.means(design.target(2_000_000, np.random.default_rng(0))).mean(axis=0)
    return np.full(len(means), means.mean()) if design.are_alike else np.asarray(means)
