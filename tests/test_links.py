"""Links, transforms and the overall level of the default estimator."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression

import coke_nb
from benchmarks.problems.trials import TRIALS
from coke_nb import COKE
from tests.conftest import fit, mse

COUNTS = replace(TRIALS["counts"], n=1500)(21, 300)
EVENTS = replace(TRIALS["common events"], n=600)(21, 200)


def standard_error(model):
    return np.ptp(model.ate_interval()) / 3.92


def test_many_weak_confounders_of_a_binary_outcome_invent_no_effect():
    errors = np.zeros(2)
    for seed in range(3):
        rng = np.random.default_rng(100 + seed)
        X = 1.0 * (rng.random((4000, 30)) < expit(0.7 * rng.normal(size=(4000, 1)) - 2.5))
        burden = X @ np.linspace(0.05, 0.5, 30)
        T = 1 * (rng.random(4000) < expit(0.5 - 0.8 * burden))
        Y = rng.random(4000) < expit(burden - 2.5 - 0.5 * T)
        plain = LogisticRegression().fit(np.c_[T, X], Y)
        control, treated = (plain.predict_proba(np.c_[0 * T + arm, X])[:, 1] for arm in (0, 1))
        truth = expit(burden - 3) - expit(burden - 2.5)
        both = COKE().fit(Y, T, X=X).effect(X), treated - control
        errors += [np.mean((effects - truth) ** 2) for effects in both]
    assert errors[0] < 2 * errors[1]


def test_a_multiplicative_effect_gets_the_log_link_and_gains_by_it():
    model = fit(COKE(), COUNTS)
    assert model.link_["log"] > 0.9
    assert mse(model, COUNTS) < 0.5 * np.mean((COUNTS.cate - COUNTS.cate.mean()) ** 2) + 0.05
    assert "log" in dict(model.summary().lines)["Link"]


def test_positive_values_alone_do_not_mean_a_log_link():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(2000, 2))
    T = rng.integers(2, size=2000)
    model = COKE().fit(2 + 10 * X[:, 0] + 3 * T + rng.uniform(-2, 2, 2000), T, X=X)
    assert model.link_ == {"identity": 1.0}
    np.testing.assert_allclose(model.effect(X), 3, atol=0.3)


@pytest.mark.parametrize(
    ("model", "Y", "words"),
    [
        (COKE(link="probit"), EVENTS.Y, "must be .auto."),
        (COKE(link="log"), EVENTS.Y - 0.5, "never negative"),
        (COKE(link="logit"), np.arange(600.0), "binary outcome"),
        (COKE.paper(link="log"), EVENTS.Y, "only to a learned kernel"),
    ],
)
def test_impossible_links_are_refused(model, Y, words):
    with pytest.raises(ValueError, match=words):
        fit(model, replace(EVENTS, Y=Y))


@pytest.mark.parametrize("link", ["identity", "logit", "log"])
def test_every_link_gives_differences_in_means_and_survives_saving(link, tmp_path):
    model = fit(COKE(link=link), EVENTS)
    target = EVENTS.X_target
    assert model.link_ == {link: 1.0}
    assert abs(model.ate() - EVENTS.cate.mean()) < 3 * standard_error(model)
    np.testing.assert_allclose(model.outcomes(target) @ [-1, 1], model.effect(target), atol=1e-12)
    model.save(tmp_path / "model")
    again = coke_nb.load(tmp_path / "model")
    np.testing.assert_array_equal(again.effect_interval(target), model.effect_interval(target))
    assert again.summary() == model.summary()


def test_the_exact_solver_agrees_under_a_link():
    exact, approximate = (fit(COKE(link="logit", solver=s), EVENTS) for s in ("exact", "nystrom"))
    target = EVENTS.X_target
    np.testing.assert_allclose(exact.effect(target), approximate.effect(target), atol=0.003)


def test_units_and_the_order_of_the_arms_do_not_matter_under_a_link():
    def effects(study, **changes):
        return fit(COKE(), replace(study, **changes)).effect(study.X_target)

    counts = effects(COUNTS)
    np.testing.assert_allclose(effects(COUNTS, Y=COUNTS.Y * 1e6) / 1e6, counts, atol=1e-6)
    np.testing.assert_allclose(-effects(COUNTS, T=1 - COUNTS.T), counts, atol=1e-6)
    np.testing.assert_allclose(effects(EVENTS, Y=5 - 2 * EVENTS.Y) / -2, effects(EVENTS), atol=1e-3)


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
def test_a_log_link_grows_only_linearly_beyond_the_source():
    model = fit(COKE(link="log"), COUNTS)
    far, farther = (model.outcomes(COUNTS.X_target[:5].assign(x1=x)) for x in (50.0, 100.0))
    assert (farther < 3 * far).all(axis=None)


def test_a_handful_of_events_is_not_read_as_subgroups():
    for rng in map(np.random.default_rng, range(5)):
        X = rng.normal(size=(2000, 8))
        spend = (rng.random(2000) < 0.008) * rng.lognormal(4, 1, 2000)
        for Y in (spend > 0, spend):
            assert COKE().fit(Y, np.arange(2000) % 2, X=X).effect(X).std() < Y.mean() / 2


def test_skewed_covariates_are_used_on_either_scale_in_any_units():
    study = TRIALS["log income"](21)
    model = fit(COKE(), study)
    assert mse(model, study) < 0.25 * study.cate.var()
    moved = replace(study, X=7 - study.X / 1000, X_target=7 - study.X_target / 1000)
    np.testing.assert_allclose(fit(COKE(), moved).ate(), model.ate(), atol=0.01)

    income = study.X.x1.to_numpy() / 30_000
    noise = np.random.default_rng(0).normal(0, 0.3, len(income))
    linear = COKE().fit(study.T * income + noise, study.T, X=income)
    with pytest.warns(coke_nb.OverlapWarning):
        assert linear.effect([3 * income.max()])[0] == pytest.approx(3 * income.max(), rel=0.15)


@pytest.mark.parametrize(("link", "mean"), [("log", np.exp), ("logit", expit)])
def test_w_is_averaged_out_on_the_outcomes_scale(link, mean):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, 1))
    W = 0.4 * X[:, 0] + rng.normal(size=6000)
    T = 1 * (rng.random(6000) < expit(W))
    risk = mean(-1 + 0.3 * X[:, 0] + 0.9 * W + 0.7 * T)
    Y = rng.poisson(risk) if link == "log" else rng.random(6000) < risk
    model = COKE(link=link).fit(Y, T, X=X, W=W, X_target=rng.normal(0.3, 0.7, (3000, 1)))
    x = rng.normal(0.3, 0.7, 10**6)
    index = -1 + 0.66 * x + 0.9 * rng.normal(size=10**6)
    arms = model.contrasts().iloc[:2]
    truth = [mean(index).mean(), mean(index + 0.7).mean()]
    assert (abs(arms.estimate - truth) < 3 * arms.std_error).all()
    np.testing.assert_allclose(model.outcomes(model.X_target_).mean(), truth, rtol=0.12)


@pytest.mark.filterwarnings("ignore::coke_nb.DataWarning")
@pytest.mark.parametrize("name", ["jtpa_women", "nsw", "hillstrom"])
def test_in_a_trial_the_mean_effect_is_the_ate(trials, name):
    table = pd.read_csv(trials / f"{name}.csv.gz")
    if name == "hillstrom":
        table = table[table.segment != "Womens E-Mail"].drop(columns=["visit", "conversion"])
        table["segment"] = table.segment == "Mens E-Mail"
    outcome, arm = {"jtpa_women": "YT", "nsw": ("re78", "treat")}.get(name, ("spend", "segment"))
    Y, T = table.pop(outcome), table.pop(arm)
    model = COKE().fit(Y, T, X=table)
    assert abs(model.effect(table).mean() - model.ate()) < standard_error(model) / 4
    assert abs(model.ate() - (Y[T == 1].mean() - Y[T == 0].mean())) < standard_error(model)
    assert dict(model.summary().lines)["Warnings"] == "none"
