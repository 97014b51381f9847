"""Simulated problems that are shaped like real trials: links, skew and weak signals.

`TUNING` was used to set the default's constants. `HELD_ASIDE` was first run once they were fixed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.problems.suite import Floats, Surface, curved, mild, wave
from coke_nb.data import Study

Sampler = Callable[[Floats, np.random.Generator], Floats]
INVERSE_LINKS: dict[str, Surface] = {"identity": np.asarray, "logit": expit, "log": np.exp}


def normal(mean: Floats, rng: np.random.Generator) -> Floats:
    return mean + rng.normal(size=len(mean))


def bernoulli(mean: Floats, rng: np.random.Generator) -> Floats:
    return (rng.random(len(mean)) < mean).astype(np.float64)


def overdispersed(mean: Floats, rng: np.random.Generator) -> Floats:
    """Negative binomial counts, with variance mean + mean² / 1.5."""
    return rng.poisson(mean * rng.gamma(1.5, 1 / 1.5, len(mean))).astype(np.float64)


def log_normal(mean: Floats, rng: np.random.Generator) -> Floats:
    return mean * rng.lognormal(-0.5, 1.0, len(mean))


def exponential(mean: Floats, rng: np.random.Generator) -> Floats:
    return mean * rng.exponential(size=len(mean))


def mostly_zero(mean: Floats, rng: np.random.Generator) -> Floats:
    """About one row in ten buys. The chance and the amount both rise with the mean."""
    chance = np.minimum(0.1 * (mean / mean.mean()) ** 0.6, 0.9)
    buys = rng.random(len(mean)) < chance
    return np.asarray(buys * log_normal(mean / chance, rng))


def one_huge(mean: Floats, rng: np.random.Generator) -> Floats:
    """Normal noise, but for one row that is 150 standard deviations out."""
    y = normal(mean, rng)
    y[0] += 150
    return y


def skewed_noise(mean: Floats, rng: np.random.Generator) -> Floats:
    """Additive gamma noise with a standard deviation of 4. It is never below -5.7."""
    return np.asarray(mean + (rng.gamma(2.0, size=len(mean)) - 2) * 4 / np.sqrt(2))


def constant(value: float) -> Surface:
    return lambda x: np.full(len(x), value)


def risk_score(x: Floats) -> Floats:
    return 0.6 * x[:, 0] + 0.4 * x[:, 1] - 0.3 * x[:, 2] + 0.2 * x[:, 4]


def with_income(x: Floats) -> Floats:
    """Record the first covariate as a log-normal income."""
    return np.column_stack([np.exp(10 + x[:, 0]), x[:, 1:]])


def visits(z: Floats) -> Floats:
    """A skewed count, which rises with a normal score."""
    return np.floor(np.exp(0.5 + 0.9 * z))


def with_counts(x: Floats) -> Floats:
    """Record two covariates as counts, one as an amount that is often zero, and one as 0/1."""
    amount = np.maximum(np.exp(x[:, 2]) - 0.7, 0) * 500
    return np.column_stack([visits(x[:, :2]), amount, x[:, 3] > 0.5, x[:, 4:]])


def network(seed: int) -> Surface:
    """A random neural network on six covariates, with one hidden layer of 16 tanh units."""
    rng = np.random.default_rng(seed)
    inner = rng.normal(size=(6, 16)) / np.sqrt(3)
    bias = rng.normal(size=16)
    outer = rng.normal(size=16) / np.sqrt(8)
    return lambda x: np.tanh(x @ inner + bias) @ outer


@dataclass(frozen=True)
class Trial:
    """link(E[y]) = baseline + a · effect, on normal scores that are seen through `recorded`.

    In the target, the first three scores move by `shift` and shrink to sd 0.8.
    """

    baseline: Surface
    effect: Surface
    link: str = "identity"
    sampler: Sampler = normal
    log_odds: Surface = constant(0.0)  # noqa: RUF009
    recorded: Surface = np.asarray
    n: int = 2000
    d: int = 6
    shift: float = 0.5

    def mean(self, x: Floats, a: Floats | float) -> Floats:
        return INVERSE_LINKS[self.link](self.baseline(x) + a * self.effect(x))

    def target_scores(self, n: int, rng: np.random.Generator) -> Floats:
        x = rng.normal(size=(n, self.d))
        x[:, :3] = 0.8 * x[:, :3] + self.shift
        return x

    def __call__(self, seed: int, n_target: int = 1000) -> Study:
        rng = np.random.default_rng(seed)
        x = rng.normal(size=(self.n, self.d))
        target = self.target_scores(n_target, rng)
        a = (rng.random(self.n) < expit(self.log_odds(x))).astype(np.int64)
        y = self.sampler(self.mean(x, a.astype(np.float64)), rng)
        names = [f"x{j + 1}" for j in range(self.d)]
        X = pd.DataFrame(self.recorded(x), columns=names)
        X_target = pd.DataFrame(self.recorded(target), columns=names)
        return Study(y, a, X, X_target, cate=self.mean(target, 1.0) - self.mean(target, 0.0))


def random_network(seed: int) -> Study:
    """Each draw has its own pair of networks."""
    return Trial(network(2 * seed), network(2 * seed + 1), log_odds=mild)(seed)


TRIALS = {
    "rare events": Trial(lambda x: risk_score(x) - 3.5, constant(-0.5), "logit", bernoulli, n=8000),
    "common events": Trial(
        lambda x: 0.5 * curved(x) - 0.8,
        lambda x: 0.5 + 0.4 * x[:, 1],
        "logit",
        bernoulli,
        log_odds=mild,
    ),
    "additive risk": Trial(
        lambda x: 0.1 + 0.6 * expit(2 * risk_score(x)), constant(0.12), sampler=bernoulli
    ),
    "counts": Trial(lambda x: 0.5 + 0.8 * risk_score(x), constant(-0.3), "log", overdispersed),
    "costs": Trial(
        lambda x: 7 + 0.8 * risk_score(x) + 0.1 * x[:, 3] ** 2,
        lambda x: 0.25 + 0.1 * x[:, 1],
        "log",
        log_normal,
    ),
    "revenue": Trial(lambda x: 1 + 0.7 * risk_score(x), constant(0.3), "log", mostly_zero, n=8000),
    "additive earnings": Trial(
        lambda x: 6 + 3 * np.logaddexp(0, 2 * risk_score(x)), constant(1.5), sampler=skewed_noise
    ),
    "one huge outcome": Trial(risk_score, lambda x: 0.5 + 0.4 * x[:, 0], sampler=one_huge),
    "log income": Trial(risk_score, lambda x: 0.5 + 0.4 * x[:, 0], recorded=with_income),
    "150 rows": Trial(risk_score, lambda x: 0.5 + 0.25 * x[:, 0], n=150),
    "faint and dense": Trial(risk_score, lambda x: 0.3 + 0.05 * x[:, :12].sum(axis=1), d=20),
}
TUNING: dict[str, Callable[[int], Study]] = {**TRIALS, "neural network": random_network}
HELD_ASIDE: dict[str, Callable[[int], Study]] = {
    "oblique jumps": Trial(
        curved, lambda x: 1.0 * (x[:, 0] + x[:, 1] > 0.5) - 0.7 * (x[:, 2] - x[:, 3] > 0)
    ),
    "unrelated arms": Trial(
        curved, lambda x: wave(x[:, 3:]) + np.abs(x[:, 2]) - curved(x), log_odds=mild
    ),
    "count covariates": Trial(
        lambda x: 0.5 * np.log1p(visits(x[:, 0])) + 0.3 * (x[:, 3] > 0.5) + 0.2 * x[:, 4],
        lambda x: -0.1 - 0.15 * np.log1p(visits(x[:, 1])),
        "log",
        overdispersed,
        recorded=with_counts,
    ),
    "rare events in a subgroup": Trial(
        lambda x: 0.8 * risk_score(x) - 3,
        lambda x: -0.2 - 0.7 * (x[:, 3] > 0.5),
        "logit",
        bernoulli,
        recorded=with_counts,
        n=6000,
    ),
    "linear in income": Trial(
        risk_score, lambda x: 0.2 + 0.2 * np.exp(x[:, 0]), recorded=with_income
    ),
    "confounded costs": Trial(
        lambda x: 5 + 0.5 * x[:, 0] + 0.4 * np.abs(x[:, 1]) - 0.3 * x[:, 2],
        lambda x: -0.3 + 0.15 * x[:, 2],
        "log",
        exponential,
        log_odds=mild,
        recorded=with_income,
    ),
}
