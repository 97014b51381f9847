"""Transfer problems with a known effect. Every one has covariate shift."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from coke_nb.data import Study, simulate

Floats = NDArray[np.float64]
Surface = Callable[[Floats], Floats]


def curved(x: Floats) -> Floats:
    return np.sin(1.5 * x[:, 0]) + 0.5 * x[:, 1] ** 2 + 0.7 * x[:, 2] + 0.4 * x[:, 0] * x[:, 3]


def wave(x: Floats) -> Floats:
    return np.asarray(1 + np.sin(x[:, 0]) + 0.5 * np.tanh(2 * x[:, 1]))


def mild(x: Floats) -> Floats:
    return 0.6 * x[:, 0] - 0.4 * x[:, 2]


def total(x: Floats) -> Floats:
    """The sum of all covariates, scaled to variance 1 where they are independent."""
    return np.asarray(x.sum(axis=1) / np.sqrt(x.shape[1]))


@dataclass(frozen=True)
class Design:
    """y = baseline + (a - coding) effect + noise, on Gaussian covariates.

    In the target, the first three covariates move by `shift` and shrink to sd 0.8.
    """

    effect: Surface = wave
    baseline: Surface = curved
    log_odds: Surface = mild
    coding: float = 0.0
    noise: str = "normal"
    n: int = 2000
    d: int = 6
    shift: float = 0.7
    correlation: float = 0.0

    def covariates(self, n: int, rng: np.random.Generator, target: bool) -> Floats:
        x: Floats = np.sqrt(1 - self.correlation) * rng.normal(size=(n, self.d))
        x += np.sqrt(self.correlation) * rng.normal(size=(n, 1))
        if target:
            x[:, :3] = 0.8 * x[:, :3] + self.shift
        return x

    def mean(self, x: Floats, a: Floats | float) -> Floats:
        index = self.baseline(x) + (a - self.coding) * self.effect(x)
        return np.asarray(expit(index) if self.noise == "binary" else index)

    def cate(self, x: Floats) -> Floats:
        return self.mean(x, 1.0) - self.mean(x, 0.0)

    def __call__(self, seed: int, n_target: int = 1000) -> Study:
        rng = np.random.default_rng(seed)
        x = self.covariates(self.n, rng, False)
        target = self.covariates(n_target, rng, True)
        a = (rng.random(self.n) < expit(self.log_odds(x))).astype(np.int64)
        y = self.mean(x, a.astype(np.float64))
        if self.noise == "binary":
            y = (rng.random(self.n) < y).astype(np.float64)
        elif self.noise == "unequal":
            y += 0.7 * np.exp(0.5 * x[:, 1]) * (1 + 0.5 * a) * rng.normal(size=self.n)
        elif self.noise == "growing":  # toward the target
            y += np.exp(0.6 * total(x[:, :3])) * rng.normal(size=self.n)
        elif self.noise == "heavy":
            y += 0.7 * rng.standard_t(3, self.n)
        else:
            y += rng.normal(size=self.n)
        names = [f"x{j + 1}" for j in range(self.d)]
        X, X_target = (pd.DataFrame(rows, columns=names) for rows in (x, target))
        return Study(y, a, X, X_target, cate=self.cate(target))


DESIGNS = {
    "linear": Design(
        effect=lambda x: 1 + 0.6 * x[:, 0] - 0.4 * x[:, 1] + 0.3 * x[:, 4],
        baseline=lambda x: x[:, 0] + 0.5 * x[:, 1] - 0.8 * x[:, 2] + 0.3 * x[:, 5],
    ),
    "dense non-linear": Design(
        effect=lambda x: 1.5 * np.tanh(total(x)),
        baseline=lambda x: np.cos(x).sum(axis=1) / 2 + total(x),
        coding=0.5,
        d=8,
    ),
    "interacting": Design(effect=lambda x: 0.7 * x[:, 0] * x[:, 1] + np.sin(x[:, 2] * x[:, 3])),
    "jump": Design(effect=lambda x: 2.0 * (x[:, 0] > 0.5) - 0.5, coding=0.5),
    "jumps in a box": Design(
        effect=lambda x: 1.5 * ((x[:, 0] > 0) & (x[:, 1] < 1)) + 1.0 * (x[:, 3] > -0.4),
        baseline=lambda x: 1.5 * (x[:, 2] > 0.3) + x[:, 1] + np.abs(x[:, 0]),
    ),
    "constant": Design(effect=lambda x: np.ones(len(x))),
    "zero": Design(effect=lambda x: np.zeros(len(x))),
    "strong confounding": Design(
        baseline=lambda x: 2 * x[:, 0] + curved(x),
        log_odds=lambda x: 2 * x[:, 0] + x[:, 1] ** 2 - x[:, 2] - 1,
        coding=0.5,
    ),
    "30 covariates": Design(d=30, correlation=0.2),
    "unequal noise": Design(noise="unequal", coding=0.5),
    "heavy tails": Design(noise="heavy"),
    "binary outcome": Design(noise="binary", baseline=lambda x: 0.7 * curved(x) - 1.5, n=3000),
    "300 rows": Design(n=300, coding=0.5),
    "10% treated": Design(log_odds=lambda x: mild(x) - 2.4),
}


@cache
def acic_table(name: str) -> pd.DataFrame:
    """A table of the 2016 Atlantic Causal Inference Conference challenge, from `causallib`."""
    spec = find_spec("causallib")
    if spec is None or spec.origin is None:
        raise ImportError("The ACIC problems need causallib: pip install --no-deps causallib.")
    return pd.read_csv(Path(spec.origin).parent / "datasets/data/acic_challenge_2016" / name)


def acic(instance: int, seed: int) -> Study:
    """Send about 30% of an instance's rows to the target, the odds rising with three covariates."""
    X = pd.get_dummies(acic_table("x.csv"), drop_first=True).astype(float)
    outcomes = acic_table(f"zymu_{instance}.csv")
    drivers = X[["x_1", "x_5", "x_23"]]
    score = ((drivers - drivers.mean()) / drivers.std()).clip(-3, 3).sum(axis=1).to_numpy()
    target = np.random.default_rng(seed).random(len(X)) < expit(0.6 * score - 1)
    a = outcomes["z"].to_numpy()
    y = np.where(a == 1, outcomes["y1"], outcomes["y0"])
    cate = (outcomes["mu1"] - outcomes["mu0"]).to_numpy()
    return Study(y[~target], a[~target], X[~target], X[target], cate=cate[target])


PROBLEMS: dict[str, Callable[[int], Study]] = {
    "paper, defaults": lambda seed: simulate(random_state=seed),
    "paper, q = 2": lambda seed: simulate(600, q=2, random_state=seed),
    **DESIGNS,
    **{f"ACIC {instance}": partial(acic, instance) for instance in range(1, 6)},
}
