"""Random functions of standardised covariates, from which outcomes and effects are built."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from benchmarks.problems.suite import Floats


def log_uniform(low: float, high: float, rng: Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def standardised(values: Floats, weight: Floats | None = None) -> Floats:
    centred = values - np.average(values, weights=weight, axis=0)
    return np.asarray(centred / (np.sqrt(np.average(centred**2, weights=weight, axis=0)) + 1e-12))


def _columns(Z: Floats, count: int, rng: Generator) -> Floats:
    """Some of the columns. The early ones are likelier, so that different functions share them."""
    chances = 1 / np.arange(2, Z.shape[1] + 2)
    count = min(count, Z.shape[1])
    return Z[:, rng.choice(Z.shape[1], count, replace=False, p=chances / chances.sum())]


def random_direction(Z: Floats, count: int, rng: Generator) -> Floats:
    X = _columns(Z, count, rng)
    return np.asarray(X @ (rng.choice([-1, 1], X.shape[1]) * rng.uniform(0.3, 1, X.shape[1])))


def _bent(z: Floats, rng: Generator) -> Floats:
    centred = z - rng.normal(0, 0.5)
    bends = [
        np.tanh(2 * centred),
        np.maximum(centred, 0),
        np.abs(centred),
        centred**2,
        np.sin(rng.uniform(1, 2.5) * centred),
        np.exp(-(centred**2)),
    ]
    return np.asarray(bends[rng.integers(len(bends))])


def _side(z: Floats, rng: Generator) -> Floats:
    """An indicator of one side of a cut, which leaves someone on each side."""
    cut = np.quantile(z[:2000], rng.uniform(0.25, 0.75))
    is_above = z > cut if cut < z.max() else z >= cut
    return np.asarray(1.0 * (is_above ^ (rng.random() < 0.5)))


def few_slopes(Z: Floats, rng: Generator) -> Floats:
    return random_direction(Z, int(rng.integers(1, 4)), rng)


def many_slopes(Z: Floats, rng: Generator) -> Floats:
    """A slope in every covariate. Half of the time, they nearly all have one sign."""
    return np.asarray(Z @ rng.normal(rng.choice([0, 1.5]), 1, Z.shape[1]))


def curves(Z: Floats, rng: Generator) -> Floats:
    X = _columns(Z, int(rng.integers(1, 3)), rng)
    return np.asarray(np.sum([standardised(_bent(z, rng)) for z in X.T], axis=0))


def subgroup(Z: Floats, rng: Generator) -> Floats:
    X = _columns(Z, int(rng.integers(1, 3)), rng)
    return np.asarray(np.prod([_side(z, rng) for z in X.T], axis=0))


def interaction(Z: Floats, rng: Generator) -> Floats:
    """The product of two covariates, either of which may be bent or cut first."""
    changes = [lambda z, rng: z, _bent, _side]
    factors = [changes[rng.integers(3)](z, rng) for z in _columns(Z, 2, rng).T]
    return np.asarray(np.prod(factors, axis=0))


def surface(Z: Floats, rng: Generator) -> Floats:
    """A curve along one direction, or a sum of such curves in the same few covariates."""
    X = _columns(Z, int(rng.integers(2, 7)), rng)
    scores = standardised(X @ rng.normal(size=(X.shape[1], rng.choice([1, 3]))))
    return np.asarray(np.sum([standardised(_bent(score, rng)) for score in scores.T], axis=0))


SHAPES: dict[str, Callable[[Floats, Generator], Floats]] = {
    "few slopes": few_slopes,
    "many slopes": many_slopes,
    "curves": curves,
    "subgroup": subgroup,
    "interaction": interaction,
    "surface": surface,
}


def any_shape(Z: Floats, rng: Generator) -> Floats:
    return standardised(list(SHAPES.values())[rng.integers(len(SHAPES))](Z, rng))
