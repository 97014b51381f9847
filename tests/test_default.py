"""The default estimator: what it must find, and what must not change its answer."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy.special import expit
from tqdm import tqdm

from benchmarks.problems.suite import DESIGNS, Design
from coke_nb import COKE, ACWLearner, DataWarning, DRLearner, RLearner, SeparateRegression
from coke_nb.data import fetch_401k, simulate
from coke_nb.fits.averagers import ate_weights
from tests.conftest import fit, mse

STUDY = replace(DESIGNS["jumps in a box"], n=800)(0, 300)


def effects(Y=STUDY.Y, T=STUDY.T, change=lambda X: X, **options):
    X, target = change(STUDY.X.to_numpy()), change(STUDY.X_target.to_numpy())
    model = COKE(**options).fit(Y, T, X=X, X_target=target)
    return np.append(model.effect(target), [model.ate(), np.mean(model.ate_interval())])


baseline = cache(effects)


@pytest.mark.parametrize(
    "change",
    [
        lambda X: X * [1e-6, 3, 1e8, 0.1, 7, 1] + [0, -50, 0, 1e4, 0, 1],
        lambda X: X * 1e200,
        lambda X: X[:, [3, 0, 5, 1, 4, 2]],
        lambda X: np.column_stack([np.full(len(X), 0.1), X]),
    ],
    ids=["units", "huge units", "column order", "constant column"],
)
def test_covariates_can_be_recoded(change):
    np.testing.assert_allclose(effects(change=change), baseline(), atol=1e-6)


def test_the_outcome_can_be_rescaled_and_the_arms_swapped():
    np.testing.assert_allclose(effects(Y=1000 * STUDY.Y + 1e6) / 1000, baseline(), atol=1e-6)
    np.testing.assert_allclose(-effects(T=1 - STUDY.T), baseline(), atol=1e-6)


def test_a_constant_outcome_gives_zero():
    with pytest.warns(DataWarning, match="same in every row"):
        assert not effects(Y=np.full(800, 0.1)).any()


def test_constant_covariates_give_about_the_difference_in_means():
    gap = STUDY.Y[STUDY.T == 1].mean() - STUDY.Y[STUDY.T == 0].mean()
    np.testing.assert_allclose(effects(change=lambda X: 0 * X + 3), gap, rtol=0.05)


def test_an_outcome_with_no_noise_is_recovered():
    x = STUDY.X.to_numpy()
    found = effects(Y=x[:, 1] + STUDY.T * (1 + x[:, 0]))[:-2]
    np.testing.assert_allclose(found, 1 + STUDY.X_target.x1, atol=0.01)


def test_the_exact_and_approximate_solvers_agree():
    assert np.abs(effects(solver="exact") - baseline()).max() < 0.02


@pytest.mark.parametrize(
    ("options", "passes"),
    [({}, 6), ({"cross_fit": False}, 1), ({"shuffle": False}, 2), ({"objective": "ate"}, 6)],
)
def test_candidates_are_weighed_on_the_target(options, passes):
    folds = fit(COKE(**options), STUDY).folds_
    elsewhere = fit(COKE(**options), STUDY, target_weight=STUDY.X_target.x1 < 0).folds_
    assert len(folds) == passes
    assert folds[0].weights.sum() == pytest.approx(1)
    assert not np.allclose(folds[0].weights, elsewhere[0].weights, atol=1e-5)


@pytest.mark.parametrize("design", ["jump", "interacting", "dense non-linear", "30 covariates"])
def test_it_explains_most_of_the_effects_variance(design):
    study = DESIGNS[design](11)
    assert mse(fit(COKE(), study), study) < 0.3 * study.cate.var()


def test_it_beats_the_published_settings_and_names_the_covariate_that_matters():
    study = simulate(random_state=11)
    model = fit(COKE(), study)
    assert mse(model, study) < mse(fit(COKE.paper(), study), study) / 4
    assert (model.relevance_.loc["x1"] > 5 * model.relevance_.drop("x1").max()).all()


def test_seeds_agree_on_the_401k_data(data_home):
    study = fetch_401k(data_home=data_home)
    models = [fit(COKE(random_state=seed), study) for seed in range(10)]
    assert np.std([model.ate() for model in models], ddof=1) < 0.25
    assert np.corrcoef([model.effect(study.X_target) for model in models]).min() > 0.95


def confounded(modifies=0.0, n=3000):
    rng = np.random.default_rng(0)
    X, own = rng.normal(size=(n, 2)), rng.normal(size=n)
    W = 0.5 * X[:, 0] + own
    T = (rng.random(n) < expit(W - modifies)).astype(int)
    Y = X[:, 1] + 2 * W + T * (1 + 0.5 * X[:, 0] + modifies * own) + rng.normal(0, 0.5, n)
    target = rng.normal(0.3, 0.8, (500, 2))
    return Y, T, X, W, target, 1 + 0.5 * target[:, 0].mean()


@pytest.mark.parametrize(
    "make", [COKE, COKE.paper, SeparateRegression, DRLearner, ACWLearner, RLearner]
)
def test_w_removes_the_bias_of_a_source_only_confounder(make):
    Y, T, X, W, target, truth = confounded()
    assert make().fit(Y, T, X=X, X_target=target).ate() - truth > 1
    assert abs(make().fit(Y, T, X=X, W=W, X_target=target).ate() - truth) < 0.25


def test_the_effect_is_averaged_over_a_w_that_modifies_it():
    Y, T, X, W, target, truth = confounded(modifies=1.5)
    model = COKE().fit(Y, T, X=X, W=W, X_target=target)
    assert abs(model.ate() - truth) < 0.15  # weighting by overlap would be off by about 0.6
    assert "w0" in repr(model.summary())


def test_a_large_source_is_sampled_for_learning_but_used_in_full():
    study = Design(n=60_000, d=4, log_odds=lambda x: x[:, 0] / 2 - 3.5)(0)
    model = fit(COKE(), study)
    assert len(model.X_source_) < 40_000
    assert mse(model, study) < 0.02
    weights = ate_weights(model._fitted)
    assert len(weights) == 60_000
    assert model.overlap().effective_sample_size == pytest.approx(4 / np.sum(weights**2))


@pytest.mark.parametrize(("shown", "terminal"), [(True, True), (False, True), (True, False)])
def test_the_progress_bar(shown, terminal, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    monkeypatch.setattr("tqdm.tqdm", lambda **k: partial(tqdm, mininterval=0)(**k | {"delay": 0}))
    fit(COKE(progress=shown), STUDY)
    assert ("Fitting COKE: 100%" in capsys.readouterr().err) == (shown and terminal)
