"""The simulations of Nie and Wager (2021), and of Remiro-Azócar, Heath and Baio (2022)."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.problems.suite import Floats
from coke_nb.data import Study

Surfaces = tuple[Floats, Floats, Floats]  # the baseline, the chance of treatment, and the effect


def _setup_a(x: Floats) -> Surfaces:
    wave = np.sin(np.pi * x[0] * x[1])
    return wave + 2 * (x[2] - 0.5) ** 2 + x[3] + x[4] / 2, wave.clip(0.1, 0.9), (x[0] + x[1]) / 2


def _setup_b(x: Floats) -> Surfaces:
    baseline = np.maximum(x[0] + x[1], x[2]).clip(0) + (x[3] + x[4]).clip(0)
    return baseline, np.full(len(baseline), 0.5), x[0] + np.logaddexp(0, x[1])


def _setup_c(x: Floats) -> Surfaces:
    return 2 * np.logaddexp(0, x[0] + x[1] + x[2]), expit(-x[1] - x[2]), np.ones(len(x[0]))


def _setup_d(x: Floats) -> Surfaces:
    first = (x[0] + x[1] + x[2]).clip(0)
    second = (x[3] + x[4]).clip(0)
    return (first + second) / 2, 1 / (1 + np.exp(-x[0]) + np.exp(-x[1])), first - second


NIE_WAGER: dict[str, Callable[[Floats], Surfaces]] = {
    "A": _setup_a,
    "B": _setup_b,
    "C": _setup_c,
    "D": _setup_d,
}


def _table(x: Floats) -> pd.DataFrame:
    return pd.DataFrame(x, columns=[f"x{j + 1}" for j in range(x.shape[1])])


def nie_wager(setup: str, n: int, d: int, sigma: float, seed: int) -> Study:
    """A study of `n` rows, and as many new rows from the same population."""
    rng = np.random.default_rng(seed)
    x = rng.random((2 * n, d)) if setup == "A" else rng.normal(size=(2 * n, d))
    baseline, chance, effect = NIE_WAGER[setup](x.T)
    a = (rng.random(2 * n) < chance).astype(np.int64)
    y = baseline + (a - 0.5) * effect + sigma * rng.normal(size=2 * n)
    return Study(y[:n], a[:n], _table(x[:n]), _table(x[n:]), cate=effect[n:])


COMPARATOR_ROWS = 600
COMPARATOR_MEAN = 0.6


def _patients(n: int, mean: float, rng: np.random.Generator) -> Floats:
    """Four normal covariates with a standard deviation of 0.4 and correlations of 0.2."""
    scores = np.sqrt(0.8) * rng.normal(size=(n, 4)) + np.sqrt(0.2) * rng.normal(size=(n, 1))
    return np.asarray(mean + 0.4 * scores)


def _risk(x: Floats, a: Floats | int) -> Floats:
    effect = np.log(0.17) - np.log(0.67) * (x[:, 0] + x[:, 1])
    return np.asarray(expit(logit(0.35) + np.log(2) * x.sum(axis=1) + a * effect))


def remiro_azocar(n: int, mean: float, seed: int) -> Study:
    """A trial with two thirds treated, and the covariates of the comparator's trial."""
    rng = np.random.default_rng(seed)
    x = _patients(n, mean, rng)
    a = (np.arange(n) < round(2 * n / 3)).astype(np.int64)
    y = (rng.random(n) < _risk(x, a.astype(np.float64))).astype(np.float64)
    return Study(y, a, _table(x), _table(_patients(COMPARATOR_ROWS, COMPARATOR_MEAN, rng)))


@cache
def remiro_azocar_truth() -> float:
    """The marginal log odds ratio in the comparator's population."""
    x = _patients(1_000_000, COMPARATOR_MEAN, np.random.default_rng(0))
    return float(logit(_risk(x, 1).mean()) - logit(_risk(x, 0).mean()))
