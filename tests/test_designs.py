"""Clusters, sampling weights, more than two arms, and targets that are known from a table."""

import numpy as np
import pandas as pd
import pytest

import coke_nb
from benchmarks.inference.designs import TRUTH, covariates, sampled_on_outcome, schools, untreated
from coke_nb import COKE, DataWarning, DRLearner, OverlapWarning, TargetSummary
from tests.conftest import COVARIATES, fit_table, people

rng = np.random.default_rng(0)
X = covariates(400, rng)
T = rng.integers(2, size=400)
Y = untreated(X, rng) + T * (0.5 + 0.4 * X.x1.to_numpy())
TARGET = covariates(200, rng, 0.3)
WEIGHT = rng.uniform(0.5, 3, 400)


def fit(model=None, **changes):
    return (model or COKE()).fit(**{"Y": Y, "T": T, "X": X, "X_target": TARGET} | changes)


def numbers(model):
    return np.concatenate([model.ate_interval(), *model.effect_interval(TARGET)])


def standard_error(model):
    return model.contrasts().std_error["difference"]


@pytest.fixture(scope="module")
def plain():
    return fit()


def test_one_row_to_a_cluster_is_the_unclustered_answer(plain):
    single = fit(clusters=[f"id {k}" for k in range(400)], target_clusters=np.arange(200))
    np.testing.assert_allclose(numbers(single), numbers(plain))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("within", [False, True])
def test_the_clustered_error_is_that_of_the_clusters_means(within):
    """With equal clusters and no covariate, it is the t test's on the clusters' means."""
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(16), 20)
    arm = np.arange(320) % 2 if within else cluster % 2
    y = 2 * rng.normal(size=16)[cluster] + arm + rng.normal(size=320)
    means = pd.Series(y).groupby([cluster, arm]).mean().unstack()
    units = [means[1] - means[0]] if within else [means[a].dropna() for a in (0, 1)]
    expected = np.sqrt(sum(unit.var() / len(unit) for unit in units))
    model = COKE().fit(y, arm, X=np.zeros(320), clusters=cluster)
    assert standard_error(model) == pytest.approx(expected, rel=0.02)


def test_five_copies_under_one_label_add_nothing(plain):
    rows = np.repeat(np.arange(400), 5)
    copied = fit(Y=Y[rows], T=T[rows], X=X.to_numpy()[rows], clusters=rows)
    np.testing.assert_allclose(numbers(copied), numbers(plain))


def test_near_copies_under_one_label_add_little(plain):
    rows = np.repeat(np.arange(400), 5)
    jitter = np.random.default_rng(1).normal(0, 0.01, 2000)
    copied = fit(Y=Y[rows] + jitter, T=T[rows], X=X.to_numpy()[rows], clusters=rows)
    assert standard_error(copied) == pytest.approx(standard_error(plain), rel=0.1)
    assert np.std(copied.effect(TARGET) - plain.effect(TARGET)) < 0.1


def test_a_schools_chance_level_is_not_a_subgroup_effect():
    errors = {True: [], False: []}
    for seed in range(4):
        given = schools(np.random.default_rng(seed), varies=False)
        for clustered in errors:
            model = COKE().fit(**given | ({} if clustered else {"clusters": None}))
            errors[clustered].append(model.effect(given["X_target"]).var())
    assert np.mean(errors[True]) < 0.02 < np.mean(errors[False])


def test_the_brazil_trials_standard_error(trials):
    table = pd.read_csv(trials / "brazil_schools.csv.gz")
    given = table["outcome.test.score"], table.treatment
    model = COKE().fit(*given, X=np.ones(len(table)), clusters=table.school)
    assert model.ate() == pytest.approx(4.33, abs=0.03)
    assert standard_error(model) == pytest.approx(0.58, rel=0.05)


def test_target_clusters_widen_the_targets_own_error(plain):
    copies = TARGET[:20].loc[np.repeat(np.arange(20), 30)].reset_index(drop=True)
    clustered = plain.contrasts(copies, target_clusters=np.repeat(np.arange(20), 30))
    once = plain.contrasts(TARGET[:20])
    np.testing.assert_allclose(clustered.std_error, once.std_error, rtol=0.03)
    assert (plain.contrasts(copies).std_error < 0.95 * once.std_error).all()


def test_few_clusters_warn_and_too_few_are_refused():
    with pytest.warns(OverlapWarning, match="only 10 clusters"):
        fit(clusters=np.arange(400) % 10)
    with pytest.raises(ValueError, match="at least 4 clusters"):
        fit(clusters=np.arange(400) % 3 + 10 * T)


@pytest.mark.parametrize("make", [COKE, COKE.paper])
def test_only_the_weights_ratios_matter_and_zero_drops_a_row(make):
    weighted = fit(make(), sample_weight=WEIGHT).effect(TARGET)
    assert np.abs(weighted - fit(make()).effect(TARGET)).max() > 0.01
    np.testing.assert_allclose(
        fit(make(), sample_weight=WEIGHT * 1e7).effect(TARGET), weighted, atol=1e-6
    )
    padded = {"Y": np.append(np.nan, Y), "T": np.append(1, T), "X": np.vstack([[9e9] * 4, X])}
    dropped = fit(make(), **padded, sample_weight=np.append(0, WEIGHT))
    np.testing.assert_allclose(dropped.effect(TARGET), weighted, atol=1e-9)


def test_weights_give_the_weighted_difference_in_means_and_its_error():
    model = fit(X=np.ones(400), X_target=None, sample_weight=WEIGHT)
    shares = [WEIGHT[arm == T] / WEIGHT[arm == T].sum() for arm in (0, 1)]
    means = [share @ Y[arm == T] for arm, share in enumerate(shares)]
    errors = [
        np.linalg.norm(share * (Y[arm == T] - means[arm])) for arm, share in enumerate(shares)
    ]
    np.testing.assert_allclose(model.contrasts().estimate[:2], means, atol=0.01)
    np.testing.assert_allclose(model.contrasts().std_error[:2], errors, rtol=0.04)


def test_weights_undo_sampling_on_the_outcome():
    given = sampled_on_outcome(np.random.default_rng(0))
    control = 0.6 * 0.4
    table = COKE().fit(**given).contrasts()
    assert (abs(table.estimate - [control, control + TRUTH, TRUTH]) < 3 * table.std_error).all()
    ignored = COKE().fit(**given | {"sample_weight": None}).contrasts()
    assert ignored.lower["control"] > control


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sample_weight": np.append(-1, WEIGHT[1:])}, "sample_weight .* 1 that are missing"),
        ({"sample_weight": np.append(np.nan, WEIGHT[1:])}, "sample_weight .* 1 that are missing"),
        ({"sample_weight": 0 * WEIGHT}, "only zeros"),
        ({"sample_weight": WEIGHT[1:]}, "same number of rows"),
        ({"clusters": [None, *range(399)]}, "clusters .* 1 missing"),
        ({"clusters": pd.Series(range(400))[::-1]}, "same pandas index"),
        ({"target_clusters": [" ", *range(199)]}, "target_clusters .* 1 missing"),
        ({"model": DRLearner(), "clusters": np.arange(400)}, "cannot honour clusters"),
        ({"model": DRLearner(), "sample_weight": WEIGHT}, "cannot honour sample_weight"),
        ({"model": COKE(solver="exact"), "clusters": np.arange(400)}, "cannot honour clusters"),
        ({"model": COKE.paper(), "target_clusters": np.arange(200)}, "honour target_clusters"),
    ],
)
def test_bad_or_unusable_designs_are_refused_by_name(changes, words):
    with pytest.raises(ValueError, match=words):
        fit(**changes)


def test_two_of_three_arms_are_compared_on_everyone():
    arms = np.where(np.arange(400) < 100, "other", np.where(T == 1, "drug", "placebo"))
    with pytest.raises(ValueError, match=r"\['drug', 'other', 'placebo'\].*categories="):
        fit(T=arms)
    with pytest.warns(DataWarning, match="100 rows are left out"):
        model = fit(COKE(categories=("placebo", "drug")), T=arms, X_target=None)
    pair = fit(Y=Y[100:], T=T[100:], X=X[100:], X_target=X)
    np.testing.assert_allclose(numbers(model), numbers(pair))
    assert "100 rows of other arms" in repr(model.summary())


def test_the_weights_are_those_of_maicplus(trials):
    table = pd.read_csv(trials / "maicplus_weights.csv.gz")
    shares = {"SEX_MALE": 0.49, "ECOG0": {1: 0.35}, "SMOKE": {True: 58 / 300}}
    target = TargetSummary(300, {"AGE": 51}, {"AGE": 3.25}, {"AGE": 49}, shares)
    noise = np.random.default_rng(0).normal(size=len(table))
    X = table[["AGE", *shares, "N_PR_THER"]]
    model = COKE().fit(noise, np.arange(len(table)) % 2, X=X, X_target=target)
    np.testing.assert_allclose(
        model.target_weight_, table.weights / table.weights.mean(), atol=1e-3
    )
    assert "effective size of 243.97" in dict(model.summary().lines)["Target"]


def test_a_table_works_as_a_target_and_its_size_counts(plain):
    large, small = (TargetSummary(n, means={"x1": 0.5}) for n in (10**6, 10))
    model = fit(X_target=large)
    assert np.average(model.X_target_.x1, weights=model.target_weight_) == pytest.approx(0.5)
    assert plain.ate(large) == pytest.approx(model.ate(), abs=0.02)
    slope = model.best_linear_projection("x1").coefficient["x1"]
    added = model.contrasts(small).std_error["difference"] ** 2 - standard_error(model) ** 2
    assert added == pytest.approx(slope**2 * X.x1.var() / 10, rel=0.2)
    assert (
        dict(fit(X_target=TargetSummary(99, {"x2": 0.2})).summary().lines)["Not in the table"][:2]
        == "x1"
    )


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (TargetSummary(50, {"age": 95}), "mean of 'age'.*run from 20 to 69"),
        (TargetSummary(50, {"age": 60}, {"age": 24}), "sd of 'age'.*conflicts"),
        (TargetSummary(50, sds={"age": 9}), "needs its mean"),
        (TargetSummary(50, {"height": 170}), "'height'"),
        (TargetSummary(50, {"sex": 0.5}), "numeric column"),
        (TargetSummary(50, shares={"region": {"south": 0.2}}), "'region' = 'south'"),
        (TargetSummary(50, shares={"sex": {"male": 49}}), "from 0 to 1"),
        (TargetSummary(50, shares={"sex": {"male": 0.3, "female": 0.3}}), "add up to 1"),
        (TargetSummary(0, {"age": 50}), "n must be"),
        (TargetSummary(50), "at least one"),
    ],
)
def test_a_table_that_cannot_be_matched_names_the_statistic(table, target, words):
    with pytest.raises(ValueError, match=words):
        fit_table(table, X_target=target)


@pytest.mark.filterwarnings("ignore::coke_nb.DataWarning")
def test_everything_together_survives_saving(tmp_path):
    table = people(900)
    table = table.assign(y=table.y > 2.5, t=np.where(table.index < 100, 2, table.t))
    target = TargetSummary(120, {"age": 48}, shares={"region": {"East": 0.5, "west": 0}})
    design = {"clusters": table.index // 10, "sample_weight": 1 + table.member}
    model = COKE(categories=(0, 1))
    fit_table(table, model, COVARIATES[:4], W=table[["member"]], X_target=target, **design)
    model.save(tmp_path / "model")
    again = coke_nb.load(tmp_path / "model")
    assert again.summary() == model.summary()
    assert repr(again.sensitivity()) == repr(model.sensitivity())
    pd.testing.assert_frame_equal(again.contrasts(), model.contrasts())
    assert again.effect_by_group("region").index.tolist() == ["east", "north"]
    assert model.heterogeneity_test().pvalue < 0.05
