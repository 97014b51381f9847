"""Cross-fitted augmented inverse probability weighting, with one learner for every nuisance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import norm
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.problems.selection import PERIODS, Selected

Array = NDArray[Any]
FOLDS = 5
TREES = 80
LEAVES = 5
LEAST_CHANCE = 0.02


Learner = Callable[[Array, Array], Callable[[Array], Array]]


def boosted(Z: Array, y: Array) -> Callable[[Array], Array]:
    settings = {"objective": "binary" if np.isin(y, (0, 1)).all() else "l2", "num_leaves": LEAVES}
    settings |= {"min_data_in_leaf": 10, "num_threads": 1, "verbose": -1}
    model = lightgbm.train(settings, lightgbm.Dataset(Z, y), TREES)
    return lambda rows: np.asarray(model.predict(rows, num_threads=1))


def linear(Z: Array, y: Array) -> Callable[[Array], Array]:
    """A logistic or a linear regression on main effects."""
    if np.isin(y, (0, 1)).all():
        model = make_pipeline(StandardScaler(), LogisticRegression()).fit(Z, y)
        return lambda rows: np.asarray(model.predict_proba(rows)[:, 1])
    model = make_pipeline(StandardScaler(), Ridge()).fit(Z, y)
    return lambda rows: np.asarray(model.predict(rows))


@dataclass(frozen=True)
class CrossFit:
    """Predicts each row from the `known` rows of the other folds."""

    learner: Learner
    Z: Array
    fold: Array

    def __call__(self, y: Array, known: Array, T: Array | None = None) -> Array:
        """With `T` as one more covariate, there is a row of predictions for each arm."""
        Z = self.Z if T is None else np.column_stack([self.Z, T])
        in_arms = (np.column_stack([self.Z, np.full(len(Z), arm)]) for arm in (0, 1))
        versions = [Z] if T is None else list(in_arms)
        found = np.empty((len(versions), len(Z)))
        for k in range(FOLDS):
            held = self.fold == k
            used = ~held & (known > 0)
            model = self.learner(Z[used], y[used])
            found[:, held] = [model(rows[held]) for rows in versions]
        return found


def _survival(predict: CrossFit, study: Selected) -> tuple[Array, Array]:
    """Each arm's modelled survival, and the residuals that are weighted for censoring."""
    assert study.event is not None
    period = np.tile(np.arange(1, PERIODS + 1), len(study.T))
    columns = predict.Z, study.T, study.Y, study.event, predict.fold
    Z, T, time, event, fold = (np.repeat(values, PERIODS, axis=0) for values in columns)
    predict = CrossFit(predict.learner, np.column_stack([Z, period]), fold)
    at_risk = time >= period
    fails = (time == period) * event
    leaves = (time == period) * (1 - event)
    hazard = predict(fails, at_risk, T)
    leaving = predict(leaves, at_risk * (1 - fails) * (period < PERIODS), T)
    surprise = (at_risk * (hazard - fails)).reshape(2, -1, PERIODS)
    alive, stayed = (np.cumprod(1 - h.reshape(2, -1, PERIODS), axis=2) for h in (hazard, leaving))
    uncensored = np.concatenate([np.ones_like(stayed[:, :, :1]), stayed[:, :, :-1]], axis=2)
    steps = surprise * alive[:, :, -1:] / alive / np.maximum(uncensored, LEAST_CHANCE)
    return alive[:, :, -1], steps.sum(axis=2)


def aipw(study: Selected, seed: int, learner: Learner = boosted) -> tuple[float, float, float]:
    """The ATE and its 95% limits. The weights in each arm are scaled to have the mean 1."""
    n = len(study.T)
    table = pd.concat([pd.concat([study.X, study.W], axis=1), study.target])
    Z = pd.get_dummies(table).to_numpy(dtype=float)
    predict = CrossFit(learner, Z, np.random.default_rng(seed).permutation(len(Z)) % FOLDS)
    in_source = 1.0 * (np.arange(len(Z)) < n)
    T, Y = (np.pad(values, (0, len(Z) - n)) for values in (study.T, study.Y))
    seen = in_source * ~np.isnan(Y)

    (treated,) = predict(T, in_source)
    chance = np.array([1 - treated, treated])
    if np.isnan(Y).any():
        chance *= predict(seen, in_source, T)
    weights = seen * np.array([1 - T, T]) / np.maximum(chance, LEAST_CHANCE)
    in_target = in_source
    if study.target is not None:
        in_target = 1 - in_source
        (member,) = predict(in_target, np.ones(len(Z)))
        weights *= member / np.maximum(1 - member, LEAST_CHANCE)
    if study.event is None:
        means = predict(Y, seen, T)
        residuals = np.nan_to_num(Y - means)
    else:
        means, residuals = _survival(predict, study)

    corrections = weights * residuals / weights.sum(axis=1, keepdims=True)
    share = in_target / in_target.sum()
    effects = means[1] - means[0]
    errors = share * (effects - share @ effects) + corrections[1] - corrections[0]
    estimate = float(share @ effects + errors.sum())
    margin = float(norm.ppf(0.975) * np.sqrt(len(errors) * errors.var()))
    return estimate, estimate - margin, estimate + margin
