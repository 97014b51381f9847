"""Rules for whom to treat, and their value."""

import pickle
import zipfile

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import coke_nb
from coke_nb import COKE, OverlapWarning, SurvivalCOKE, TargetSummary, plots

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ARMS = ["none", "mail", "call"]
COST = {"mail": 0.2, "call": 0.5}


def people(n, seed, age=50):
    rng = np.random.default_rng(seed)
    region = rng.choice(["east", "north", "west"], n)
    return pd.DataFrame({"age": rng.normal(age, 10, n), "region": region, "fee": rng.random(n)})


def means(X):
    return np.column_stack([0 * X.age, 1.5 * (X.region == "north"), (X.age - 50) / 8])


def net_value(X, arms):
    return np.mean((means(X) - [0, 0.2, 0.5])[np.arange(len(X)), pd.Index(ARMS).get_indexer(arms)])


X, TARGET = people(900, 0), people(1500, 1, age=54)
ARM = np.arange(900) % 3
T = np.array(ARMS)[ARM]
Y = means(X)[np.arange(900), ARM] + np.random.default_rng(2).normal(size=900)


@pytest.fixture(scope="module")
def model():
    return COKE(categories=ARMS).fit(Y, T, X=X, X_target=TARGET)


@pytest.fixture(scope="module")
def tree(model):
    return model.rule(cost=COST)


def test_the_tree_finds_who_gains_and_its_interval_holds_that_gain(tree):
    given = tree.assign(TARGET)
    assert net_value(TARGET, given) > 0.9 * (means(TARGET) - [0, 0.2, 0.5]).max(axis=1).mean()
    rivals = np.array([net_value(TARGET, np.full(len(TARGET), arm)) for arm in ARMS])
    truths = net_value(TARGET, given) - np.append(rivals, tree.shares @ rivals)
    gain = tree.gain(alpha=0.01)
    assert (gain.lower < truths).all() and (truths < gain.upper).all() and (gain.lower > 0).all()
    assert tree.shares.to_dict() == pytest.approx(
        pd.Series(given).value_counts(normalize=True).to_dict()
    )
    assert tree.leaves.share.sum() == pytest.approx(1) and "region is north" in repr(tree)
    assert len(plots.rule(tree).patches) == len(tree.leaves)
    assert plots.spending(tree).get_xlim()[1] > tree.spending


@pytest.mark.parametrize("depth", [1, 2, None])
def test_a_budget_is_met_on_the_target_with_costs_that_vary(model, depth):
    cost = {"mail": "fee", "call": 2 * TARGET.fee}
    rule = model.rule(cost=cost, budget=0.1, depth=depth)
    given = rule.assign(TARGET, **({"cost": cost} if depth is None else {}))
    spent = np.mean(TARGET.fee * ((given == "mail") + 2 * (given == "call")))
    assert spent == pytest.approx(rule.spending) and 0.06 < spent <= 0.1
    if depth is None:
        with pytest.raises(ValueError, match="Pass cost="):
            rule.assign(TARGET)


def test_lower_may_be_better_and_the_covariates_may_be_restricted(model):
    rule = model.rule(higher_is_better=False, covariates="age", depth=1)
    assert rule.leaves.arm.tolist() == ["call", "none"]
    assert rule.leaves.condition.str.startswith("age is").all()


def test_a_rule_that_costs_too_much_says_that_one_arm_does_as_well(model):
    rule = model.rule(cost=100)
    assert rule.leaves.condition.tolist() == ["everyone"] and not rule.gain().loc["none"].any()
    assert "T = none for everyone does as well" in " ".join(repr(rule).split())


def test_the_users_own_rule_is_valued_as_its_groups_are():
    # The two use different weights, and so differ by about a third of a standard error.
    study, arm = people(3600, 0), np.arange(3600) % 3
    y = means(study)[np.arange(3600), arm] + np.random.default_rng(2).normal(size=3600)
    model = COKE(categories=ARMS).fit(
        y, np.array(ARMS)[arm], X=study, X_target=TARGET, fixed_target=True
    )
    fresh = pickle.loads(pickle.dumps(model))
    fresh._learn = None  # so that a refit would fail
    rule = fresh.rule(assign=lambda table: np.where(table.region == "north", "mail", "none"))
    north = model.pair("none", "mail").effect_by_group("region").loc["north"]
    share = np.mean(TARGET.region == "north")
    assert rule.gain().estimate["none"] == pytest.approx(share * north.effect, abs=0.02)
    assert rule.gain().std_error["none"] == pytest.approx(share * north.std_error, rel=0.2)


def test_every_kind_of_table_gets_the_same_arms(tree):
    expected = tree.assign(TARGET)
    assert np.array_equal(tree.assign(pl.from_pandas(TARGET)), expected)
    assert np.array_equal(tree.assign(dd.from_pandas(TARGET, 3)).compute(), expected)


@pytest.mark.parametrize("depth", [2, None])
def test_a_saved_rule_holds_nobodys_values(model, depth, tmp_path):
    rule = model.rule(cost=COST, budget=0.2, depth=depth)
    rule.save(tmp_path / "rule.coke")
    opened = coke_nb.load(tmp_path / "rule.coke")
    given = opened.assign(TARGET)
    assert np.mean(given == rule.assign(TARGET)) >= (1 if depth else 0.98)
    assert pd.Series(given).map(COST).sum() / len(given) <= 0.2 and opened.gain().equals(
        rule.gain()
    )
    with zipfile.ZipFile(tmp_path / "rule.coke") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    content += pickle.dumps(rule) if depth else b""
    values = np.concatenate([X.age, TARGET.age, X.fee, Y])
    assert not any(v.tobytes() in content or str(v).encode() in content for v in values)


@pytest.mark.parametrize("depth", [1, None])
@pytest.mark.parametrize("weight", [[1.0], [1.0, *[1e-9] * 9]])
def test_a_rule_whose_gain_is_one_persons_is_not_saved(depth, weight, tmp_path):
    few = TARGET[: len(weight)]
    model = COKE(categories=ARMS).fit(Y, T, X=X, X_target=few, target_weight=weight)
    rule = model.rule(depth=depth)
    with pytest.raises(ValueError, match="need 5 people in the target"):
        rule.save(tmp_path / "rule.coke")
    assert not list(tmp_path.iterdir())

    model.save(tmp_path / "whole.coke")
    again = coke_nb.load(tmp_path / "whole.coke").rule(depth=depth)
    assert np.allclose(again.gain(), rule.gain(), equal_nan=True)


def test_an_arm_that_had_nobody_like_them_draws_a_warning():
    kept = (ARM < 2) & ((ARM == 0) | (X.age < 55))
    narrow = COKE().fit(Y[kept], ARM[kept], X=X[kept], X_target=TARGET)
    with pytest.warns(OverlapWarning, match="The rule gives T = 1"):
        narrow.rule(assign=lambda table: table.age > 60).gain()
    assert "Warning" not in repr(narrow.rule(assign=lambda table: table.age < 50))


def test_censored_times_with_clusters_and_a_confounder():
    rng = np.random.default_rng(3)
    arm = np.arange(900) // 3 % 2
    time = rng.exponential(np.exp(arm * (X.age - 50) / 10))
    model = SurvivalCOKE(1.0, "risk").fit(
        time.clip(max=2), arm, event=time < 2, X=X[["age"]], W=X[["fee"]], clusters=X.index // 3
    )
    rule = model.rule(depth=1)
    risk = 1 - np.exp(-np.exp((50 - X.age) / 10))
    truth = np.mean(rule.assign(X) * (1 - np.exp(-1) - risk))
    assert 0 < rule.gain().lower[0] < truth < rule.gain().upper[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": {"post": 1}}, "arms that were fitted"),
        ({"cost": {"mail": -1}}, "zero or more"),
        ({"cost": {"mail": "postage"}}, "numeric column of X"),
        ({"cost": {"mail": X.fee}}, "safely paired"),
        ({"cost": COST, "budget": -1}, "zero or more"),
        ({"cost": COST | {"none": 0.1}, "budget": 0.05}, "cheapest arm"),
        ({"budget": 1}, "needs costs"),
        ({"depth": 3}, "depth must be"),
        ({"covariates": ["height"]}, "columns of X"),
        ({"assign": lambda table: ["post"] * len(table)}, "among the arms"),
    ],
)
def test_bad_wishes_are_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        model.rule(**options)


def test_a_table_has_no_one_to_treat():
    model = COKE().fit(Y, ARM == 1, X=X, X_target=TargetSummary(99, means={"age": 52}))
    with pytest.raises(ValueError, match="needs the target's rows"):
        model.rule()


def test_validation_and_added_effects_take_several_arms(model):
    added = model.with_effects(dd.from_pandas(TARGET, 2), alpha=0.05).compute()
    assert np.allclose(added.effect_call, model.effect(TARGET, T1="call"))
    assert np.allclose(added.upper_mail, model.effect_interval(TARGET, T1="mail")[1])
    arm = np.arange(len(TARGET)) % 3
    y = means(TARGET)[np.arange(len(arm)), arm] + np.random.default_rng(4).normal(size=len(arm))
    held_out = y, np.array(ARMS)[arm]
    result = model.validate(*held_out, X=TARGET, propensity=1 / 3)
    pair = model.pair("none", "call").validate(*held_out, X=TARGET, propensity=0.5)
    assert result.tests.loc["call"].equals(pair.tests) and "T = mail" in repr(result)


def test_the_verdict_sets_aside_arms_that_the_budget_cannot_give_to_everyone(tmp_path):
    rng = np.random.default_rng(3)  # The seed 0 drew the regions.
    treated = rng.integers(2, size=len(X))
    model = COKE().fit(3 * treated + rng.normal(size=len(X)), treated, X=X)
    rule = model.rule(cost=1.0, budget=0.5)
    assert rule.gain().upper[1] < 0  # Treating everyone would be better, but costs twice as much.
    rule.save(tmp_path / "a.rule")
    for text in (str(rule), str(coke_nb.load(tmp_path / "a.rule"))):
        assert "T = 1 for everyone (beyond the budget)" in text
        assert "The rule beats giving everyone any single arm that the budget allows" in text


def test_a_cost_in_money_with_a_binary_outcome_draws_a_warning_whose_advice_works():
    rng = np.random.default_rng(3)  # The seed 0 drew the regions.
    treated = rng.integers(2, size=len(X))
    model = COKE().fit(rng.random(len(X)) < 0.3 + 0.3 * treated, treated, X=X)
    with pytest.warns(coke_nb.DataWarning, match="outcome's whole range"):
        assert model.rule(cost=12).shares[1] == 0
    rule = model.rule(cost=12 / 300)
    assert rule.shares[1] > 0.9 and "Warning" not in str(rule)
