"""Cross-fitted augmented inverse probability weighting, with boosted trees for every nuisance."""

from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import norm

from benchmarks.problems.selection import PERIODS, Selected

Array = NDArray[Any]
FOLDS = 5
TREES = 80
LEAVES = 5
LEAST_CHANCE = 0.02


def boosted(Z: Array, y: Array, known: Array, fold: Array, at: list[Array]) -> list[Array]:
    """Predictions at each version `at` of the rows, from the `known` rows of the other folds."""
    is_binary = np.isin(y[known > 0], (0, 1)).all()
    settings = {"objective": "binary" if is_binary else "l2", "num_leaves": LEAVES}
    settings |= {"min_data_in_leaf": 10, "num_threads": 1, "verbose": -1}
    found = [np.empty(len(Z)) for _ in at]
    for k in range(FOLDS):
        used = (fold != k) & (known > 0)
        model = lightgbm.train(settings, lightgbm.Dataset(Z[used], y[used]), TREES)
        for values, rows in zip(found, at, strict=True):
            values[fold == k] = np.asarray(model.predict(rows[fold == k], num_threads=1))
    return found


def _in_arms(Z: Array, T: Array, y: Array, known: Array, fold: Array) -> Array:
    """Each row's prediction in each arm, from one model that has the arm as a covariate."""
    versions = [np.column_stack([Z, np.full(len(Z), arm)]) for arm in (0, 1)]
    return np.array(boosted(np.column_stack([Z, T]), y, known, fold, versions))


def _survival(Z: Array, study: Selected, fold: Array) -> tuple[Array, Array]:
    """Each arm's modelled survival, and the residuals that are weighted for censoring."""
    assert study.event is not None
    period = np.tile(np.arange(1, PERIODS + 1), len(Z))
    Z, T, time, event, fold = (
        np.repeat(values, PERIODS, axis=0) for values in (Z, study.T, study.Y, study.event, fold)
    )
    Z = np.column_stack([Z, period])
    at_risk = time >= period
    fails = (time == period) * event
    leaves = (time == period) * (1 - event)
    hazard = _in_arms(Z, T, fails, at_risk, fold)
    leaving = _in_arms(Z, T, leaves, at_risk * (1 - fails) * (period < PERIODS), fold)
    surprise = (at_risk * (hazard - fails)).reshape(2, -1, PERIODS)
    alive, stayed = (np.cumprod(1 - h.reshape(2, -1, PERIODS), axis=2) for h in (hazard, leaving))
    uncensored = np.concatenate([np.ones_like(stayed[:, :, :1]), stayed[:, :, :-1]], axis=2)
    steps = surprise * alive[:, :, -1:] / alive / np.maximum(uncensored, LEAST_CHANCE)
    return alive[:, :, -1], steps.sum(axis=2)


def aipw(study: Selected, seed: int) -> tuple[float, float, float]:
    """The ATE and its 95% limits. The weights in each arm are scaled to have the mean 1."""
    n = len(study.T)
    table = pd.concat([pd.concat([study.X, study.W], axis=1), study.target])
    Z = pd.get_dummies(table).to_numpy(dtype=float)
    fold = np.random.default_rng(seed).permutation(len(Z)) % FOLDS
    in_source = 1.0 * (np.arange(len(Z)) < n)
    T, Y = (np.pad(values, (0, len(Z) - n)) for values in (study.T, study.Y))
    seen = in_source * ~np.isnan(Y)

    (treated,) = boosted(Z, T, in_source, fold, [Z])
    chance = np.array([1 - treated, treated])
    if np.isnan(Y).any():
        chance *= _in_arms(Z, T, seen, in_source, fold)
    weights = seen * np.array([1 - T, T]) / np.maximum(chance, LEAST_CHANCE)
    in_target = in_source
    if study.target is not None:
        in_target = 1 - in_source
        (member,) = boosted(Z, in_target, np.ones(len(Z)), fold, [Z])
        weights *= member / np.maximum(1 - member, LEAST_CHANCE)
    if study.event is None:
        means = _in_arms(Z, T, Y, seen, fold)
        residuals = np.nan_to_num(Y - means)
    else:
        means, residuals = _survival(Z, study, fold)

    corrections = weights * residuals / weights.sum(axis=1, keepdims=True)
    share = in_target / in_target.sum()
    effects = means[1] - means[0]
    errors = share * (effects - share @ effects) + corrections[1] - corrections[0]
    estimate = float(share @ effects + errors.sum())
    margin = float(norm.ppf(0.975) * np.sqrt(len(errors) * errors.var()))
    return estimate, estimate - margin, estimate + margin
