"""Selection that is sharp: by a guideline, by who leaves, or by who was followed."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import coke_nb
from coke_nb import COKE, OverlapWarning, SurvivalCOKE, TargetSummary

AT_RANDOM = {"missing_outcomes": "at_random"}


def people(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng, pd.DataFrame(rng.normal(size=(n, 3)), columns=["age", "bmi", "dose"])


def codes(model):
    return [finding.code for finding in model._whole.findings]


def weighted_shares(model, inside):
    """Each arm's share inside, under the weights of the ATE."""
    rows = model._whole.study.stored
    weights = model._whole.means().weights[:, 0]
    return np.asarray(inside, dtype=float)[rows.position] @ weights


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("selected", ["treatment", "three arms", "dropout", "W", "target"])
def test_a_pattern_that_selects_is_balanced_although_the_outcome_does_not_show_it(selected):
    rng, X = people(1500)
    agree = X.age * X.bmi > 0
    T = rng.integers(3 if selected == "three arms" else 2, size=1500)
    Y = rng.normal(size=1500)
    given = {"X": X}
    wanted = agree.mean()
    if selected == "dropout":
        Y[rng.random(1500) < np.where(agree & (T == 1), 0.75, 0.1)] = np.nan
        given |= AT_RANDOM
    elif selected == "target":
        kept = agree | (rng.random(1500) < 0.15)
        given["X_target"], wanted = X[kept], agree[kept].mean()
    else:
        T = np.where(agree & (rng.random(1500) < 0.7), 0, T)
    if selected == "W":
        given = {"X": X[["age", "dose"]], "W": X[["bmi"]]}
    model = COKE(categories=list(np.unique(T))).fit(Y, T, **given)
    unweighted = abs(agree[(T == 1) & ~np.isnan(Y)].mean() - wanted)
    assert unweighted > 0.2
    # The pattern's two cuts are estimated, so a little is left.
    np.testing.assert_allclose(weighted_shares(model, agree), wanted, atol=unweighted / 4)


def test_treatment_by_a_rule_gives_the_stratified_answer():
    rng, X = people(800)
    corner = (X.age > 0.5) & (X.bmi > 0)
    T = 1 * (rng.random(800) < np.where(corner, 0.85, 0.25))
    Y = 0.5 * corner + T + rng.normal(size=800)
    cells = Y.groupby([corner, T]).mean().unstack()
    stratified = (cells[1] - cells[0]) @ [1 - corner.mean(), corner.mean()]
    assert abs(Y[T == 1].mean() - Y[T == 0].mean() - stratified) > 0.08
    assert COKE().fit(Y, T, X=X).ate() == pytest.approx(stratified, abs=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("selected", ["treatment", "dropout"])
def test_an_effect_that_is_curved_in_w(selected):
    rng, X = people(4000)
    is_chosen = rng.random(4000) < expit(-1 + 0.8 * X.bmi.clip(-2, 2) ** 2)
    T = 1 * is_chosen if selected == "treatment" else rng.integers(2, size=4000)
    effect = 1 + X.bmi**2 / 2
    Y = (T * effect + rng.normal(size=4000)).mask(is_chosen & (selected == "dropout"))
    model = COKE().fit(Y, T, X=X[["age"]], W=X[["bmi"]], **AT_RANDOM)
    assert model.ate() == pytest.approx(effect.mean(), abs=np.ptp(model.ate_interval()) * 0.7)
    assert np.ptp(model.ate_interval()) < 0.3


def test_late_recruits_are_seen_not_to_have_been_followed():
    rng, X = people(1000)
    T = rng.integers(2, size=1000)
    time = rng.exponential(5, 1000)
    end = np.where(X.age > 1, rng.uniform(0.3, 1, 1000), rng.uniform(4, 7, 1000))
    given = {"event": time <= end, "X": X, "X_target": X[X.age > 1.1]}
    with pytest.warns(OverlapWarning, match="were not followed to the horizon"):
        model = SurvivalCOKE(4).fit(np.minimum(time, end), T, **given)
    assert np.ptp(model.ate_interval()) > 2 and model.overlap().unsupported > 0.9
    assert "target_not_followed" not in codes(
        SurvivalCOKE(0.5).fit(np.minimum(time, end), T, **given)
    )


def test_a_table_beyond_an_entry_limit_draws_a_warning_and_one_near_a_ceiling_does_not():
    rng = np.random.default_rng(0)
    bmi = rng.normal(27, 4, 1500).round(1)
    table = TargetSummary(400, {"bmi": 27.8}, {"bmi": 3.2})
    found = []
    for values in (bmi[bmi < 30], bmi.clip(None, 30)):
        T = rng.integers(2, size=len(values))
        X = pd.DataFrame({"bmi": values})
        with warnings.catch_warnings(record=True):
            found.append(codes(COKE().fit(T + rng.normal(size=len(T)), T, X=X, X_target=table)))
    assert ["table_beyond_study" in own for own in found] == [True, False]


def test_a_corner_with_no_treated_row_is_named_and_the_advice_works():
    rng, X = people(2000)
    corner = (X.age > 0) & (X.bmi < 0) & (X.dose > -0.5)
    T = (rng.random(2000) < 0.5) & ~corner
    Y = T + rng.normal(size=2000)
    with pytest.warns(OverlapWarning, match="still differs from the target.*age, bmi"):
        COKE().fit(Y, T, X=X)
    assert not codes(COKE().fit(Y, T, X=X, X_target=X[~corner]))


def test_a_later_table_that_differs_by_an_interaction_is_named_and_the_advice_works():
    rng, X = people(1000)
    T = rng.integers(2, size=1000)
    Y = T + rng.normal(size=1000)
    _, table = people(1500, seed=1)
    table = table[table.age * table.bmi > 0]
    with pytest.warns(OverlapWarning, match="still differs from X.*age, bmi.*X_target"):
        COKE().fit(Y, T, X=X).ate(table)
    refit = COKE().fit(Y, T, X=X, X_target=table)
    assert not codes(refit) and (weighted_shares(refit, X.age * X.bmi > 0) > 0.95).all()


def test_a_randomised_study_is_not_said_to_be_confounded(tmp_path):
    rng, X = people(400)
    T = rng.integers(2, size=400)
    Y = (X.age + T + rng.normal(size=400)).mask((T == 1) & (X.bmi > 0) & (rng.random(400) < 0.6))
    plain, trial = (COKE().fit(Y, T, X=X, randomised=said, **AT_RANDOM) for said in (False, True))
    assert trial.ate_interval() == plain.ate_interval() and "not_randomised" not in codes(trial)
    trial.save(tmp_path / "trial")
    for model, is_randomised in [(plain, False), (coke_nb.load(tmp_path / "trial"), True)]:
        model.report(tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text()
        assert ("Assignment" in dict(model.summary().lines)) == is_randomised
        assert ("as good as random" in page) != is_randomised
        for text in (page, " ".join(str(model.sensitivity()).split())):
            assert ("unmeasured confounder" in text) != is_randomised
            assert ("people leaving" in text) == is_randomised
    with pytest.raises(TypeError, match="randomised must be True or False; found 'yes'"):
        COKE().fit(Y, T, X=X, randomised="yes", **AT_RANDOM)


@pytest.mark.parametrize("cause", ["a rule", "many weak causes"])
def test_arms_that_plainly_were_not_randomised_keep_their_confounding(cause):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(800, 12))).add_prefix("x")
    odds = 2.0 * (X.x0 * X.x1 > 0) - 1 if cause == "a rule" else 0.2 * X.sum(axis=1)
    T = rng.random(800) < expit(odds)
    with pytest.warns(OverlapWarning, match="randomised=True was given, but the arms differ"):
        model = COKE().fit(T + rng.normal(size=800), T, X=X, randomised=True)
    assert "unmeasured confounder" in " ".join(str(model.sensitivity()).split())
    assert "Assignment" not in dict(model.summary().lines)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sites_may_differ_in_their_allocation_and_whole_clusters_may_be_assigned():
    rng, X = people(1200)
    unit = np.arange(1200) // 40
    X["age"] += 2 * rng.normal(size=30)[unit]
    is_old = X.age.groupby(unit).transform("mean") > 0
    T = rng.random(1200) < np.where(is_old, 0.8, 0.3)
    Y = rng.normal(size=1200)
    assert "not_randomised" in codes(COKE().fit(Y, T, X=X, randomised=True))
    assert "not_randomised" not in codes(COKE().fit(Y, T, X=X, sites=unit, randomised=True))
    model = COKE().fit(Y, unit % 2, X=X, clusters=unit, randomised=True)
    assert not {"not_randomised", "imbalance_left"} & set(codes(model))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_target_whose_ages_are_in_bands_is_not_taken_to_be_selected():
    rng, X = people(3000)
    T = rng.integers(2, size=3000)
    Y = X.age + T + rng.normal(size=3000)
    exact, banded = (COKE().fit(Y, T, X=X, X_target=rows) for rows in (X, X.round({"age": 0})))
    assert np.ptp(banded.ate_interval()) < 1.05 * np.ptp(exact.ate_interval())
    assert not codes(banded)
