"""The default must use its target: borrow from distant rows only where that helps."""

from functools import cache
from unittest.mock import patch

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import coke_nb
from coke_nb import COKE, TargetSummary
from coke_nb.compute.threads import one_thread
from coke_nb.learning import stages
from coke_nb.learning.candidates import CandidateModel


def people(n, rng, youngest=20):
    table = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
    return table.assign(age=rng.uniform(youngest, 80, n))


def young_only(X):
    """The effect varies below 55, and is exactly 1 above."""
    return (1 + 1.5 * (X.age < 55) * np.sin(X.a - X.b + X.c)).to_numpy()


def trial(effect=young_only, n=3000):
    rng = np.random.default_rng(0)
    X = people(n, rng)
    T = rng.integers(2, size=n)
    return X.a.to_numpy() + T * effect(X) + rng.normal(size=n), T, X


OLD = people(600, np.random.default_rng(1), youngest=65)


def error(model, effect=young_only, X=OLD):
    return np.mean((model.effect(X) - effect(X)) ** 2)


@cache
def for_the_old():
    Y, T, X = trial()
    return COKE().fit(Y, T, X=X, X_target=OLD)


def test_a_pattern_that_holds_only_far_away_is_not_exported():
    model = for_the_old()
    lower, upper = model.effect_interval(OLD)
    assert error(model) < 0.03
    assert np.mean((lower <= 1) & (upper >= 1)) > 0.9
    assert "is unlike the target" in dict(model.summary().lines)["Rows unlike the target"]


def test_a_small_target_matters_to_a_large_trial():
    Y, T, X = trial(n=8000)
    model = COKE().fit(Y, T, X=X, X_target=OLD[:100])
    assert "is unlike the target" in dict(model.summary().lines)["Rows unlike the target"]
    assert error(model) < 0.03


def test_the_test_outcomes_come_from_other_rows_than_the_candidates():
    Y, T, X = trial(n=400)
    fit, judge = CandidateModel.fit, stages.fit_test_outcomes
    trained, passes = [], []

    def fitting(model, solver, loadings, folds, noise):
        trained.append(set(folds))
        return fit(model, solver, loadings, folds, noise)

    def judging(solver, learned, folds):
        passes.append((trained[-1], set(folds)))
        return judge(solver, learned, folds)

    spies = patch.object(CandidateModel, "fit", fitting)
    with one_thread(), spies, patch.object(stages, "fit_test_outcomes", judging):
        COKE().fit(Y, T, X=X, X_target=OLD)
    assert passes and all(training.isdisjoint(held_out) for training, held_out in passes)


def test_effects_stay_sound_on_rows_unlike_the_target():
    young = people(2000, np.random.default_rng(2)).query("age < 50")
    assert error(for_the_old(), X=young) < 0.3 * young_only(young).var()


def test_a_pattern_that_holds_everywhere_is_borrowed():
    def everywhere(X):
        return (1 + np.sin(2 * X.a)).to_numpy()

    Y, T, X = trial(everywhere)
    near = (X.age > 65).to_numpy()
    borrowing = COKE().fit(Y, T, X=X, X_target=OLD)
    alone = COKE().fit(Y[near], T[near], X=X[near], X_target=OLD)
    assert error(borrowing, everywhere) < 0.6 * error(alone, everywhere)


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
@pytest.mark.parametrize("design", ["weights", "clusters", "table", "dask"])
def test_the_target_matters_in_every_design(design):
    Y, T, X = trial()
    arguments = {"X": X, "X_target": OLD}
    if design == "weights":
        arguments["sample_weight"] = np.random.default_rng(3).uniform(0.5, 2, len(Y))
    if design == "clusters":
        arguments["clusters"] = np.arange(len(Y)) // 10
    if design == "table":
        arguments["X_target"] = TargetSummary(600, means={"age": 72.5}, sds={"age": 4.3})
    if design == "dask":
        table = dd.from_pandas(X.assign(y=Y, t=T), npartitions=3)
        Y, T, arguments["X"] = table.y, table.t, table[list(X)]
    assert error(COKE().fit(Y, T, **arguments)) < 0.05


def test_the_target_matters_with_a_link():
    rng = np.random.default_rng(0)
    X = people(6000, rng)
    T = rng.integers(2, size=6000)
    Y = rng.random(6000) < expit(T * 1.5 * (X.age < 55) * (X.a - X.b))
    assert np.mean(COKE().fit(Y, T, X=X, X_target=OLD).effect(OLD) ** 2) < 0.003


def test_a_gated_model_can_be_saved(tmp_path):
    model = for_the_old()
    assert model.components_.component.str.contains("far from the target").any()
    model.save(tmp_path / "model")
    again = coke_nb.load(tmp_path / "model")
    np.testing.assert_array_equal(again.effect_interval(OLD), model.effect_interval(OLD))
    assert again.summary() == model.summary()
