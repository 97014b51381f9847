"""Several sites: no bias from allocation, and honest intervals for a new one."""

from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import coke_nb
from benchmarks.inference.sites import Sites, differences, meta_analysis, real_study
from coke_nb import COKE, DataWarning, DRLearner, OverlapWarning, SurvivalCOKE, TargetSummary

Y, T, X, SITE = Sites(12, 120, 0.3, slope=0.6).source(np.random.default_rng(0))
X = pd.DataFrame(X, columns=["a", "b", "c"])


def fit(Y=Y, T=T, model=None, **arguments):
    return (model or COKE()).fit(Y, T, **{"X": X, "sites": SITE, **arguments})


usual = cache(fit)


@pytest.mark.parametrize("outcome", ["real", "binary", "count", "time"])
def test_allocation_by_site_causes_no_bias(outcome):
    """The treatment does nothing, but the sites with high outcomes treat more of their people."""
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(40), 60)
    arm = rng.random(2400) < np.where(site < 20, 0.25, 0.75)
    x = rng.normal(size=(2400, 2))
    index = 1.5 * (site >= 20) + 0.3 * rng.normal(size=40)[site] + 0.5 * x[:, 0] - 0.7
    y = {
        "real": index + rng.normal(size=2400),
        "binary": rng.random(2400) < expit(index),
        "count": rng.poisson(np.exp(index)),
        "time": rng.exponential(np.exp(index)).clip(max=3),
    }[outcome]
    make, given = (lambda: SurvivalCOKE(2), {"event": y < 3}) if outcome == "time" else (COKE, {})
    pooled, within = (make().fit(y, arm, X=x, sites=labels, **given) for labels in (None, site))
    table = within.contrasts()
    assert pooled.ate_interval()[0] > 0
    assert abs(within.ate()) < 2.5 * table.std_error["difference"] < pooled.ate()
    assert abs(within.effect(x).mean() - within.ate()) < table.std_error["difference"] / 2
    if outcome == "time":
        ratio = table.loc["hazard_ratio"]
        assert abs(ratio.estimate - 1) < 2.5 * ratio.std_error < 0.25


def test_uninformative_covariates_give_the_usual_meta_analysis():
    y, arm, _, site = Sites(20, 150, 0.4).source(np.random.default_rng(1))
    model = COKE().fit(y, arm, X=np.random.default_rng(2).normal(size=3000), sites=site)
    own = differences(y, arm, site)
    mean, variance, margin = meta_analysis(own)
    np.testing.assert_allclose(model.site_variance().variance, variance, rtol=0.1)
    np.testing.assert_allclose(
        model.prediction_interval(), [mean - margin, mean + margin], atol=0.07 * margin
    )
    np.testing.assert_allclose(model.by_site().effect, own.effect, atol=0.02)


def test_case_mix_explains_most_of_the_spread():
    model = usual()
    before, after = model.site_variance().variance
    low, high = model.prediction_interval()
    assert after < before / 2
    assert low < model.ate_interval()[0] < model.ate_interval()[1] < high
    assert model.prediction_interval(X[X.a > 1])[0] > low
    lines = dict(model.summary().lines)
    assert "mean over sites" in lines["Target ATE"] and "one new site" in lines["At a new site"]


def test_by_site_is_close_to_refitting_without_the_site():
    table = usual().by_site()
    for site in (0, 5):
        rest = site != SITE
        others = fit(Y[rest], T[rest], X=X[rest], sites=SITE[rest], X_target=X[~rest])
        limits = table.loc[site, ["prediction_lower", "prediction_upper"]].astype(float)
        refitted = others.prediction_interval()
        assert abs(np.mean(limits) - np.mean(refitted)) < np.ptp(refitted) / 8
        assert np.ptp(limits) == pytest.approx(np.ptp(refitted), rel=0.2)


def test_a_covariate_of_whole_sites_gets_their_degrees_of_freedom():
    """It has no effect, but the sites differ a lot, which rows alone would take for one."""
    rejected = []
    for seed in range(12):
        y, arm, x, site = Sites(10, 150, 0.8, of_site=0.0).source(np.random.default_rng(seed))
        model = COKE().fit(y, arm, X=x, sites=site)
        line = model.best_linear_projection("x2").loc["x2"]
        rejected.append([model.heterogeneity_test().pvalue < 0.05, line.lower * line.upper > 0])
    assert model.site_variance().degrees.round().tolist() == [9, 8]
    assert np.sum(rejected, axis=0).max() <= 2


def test_a_real_covariate_of_whole_sites_explains_their_spread():
    y, arm, x, site = Sites(20, 150, 0.0, of_site=0.7).source(np.random.default_rng(0))
    model = COKE().fit(y, arm, X=x, sites=site)
    before, after = model.site_variance().variance
    assert after < before / 10
    assert model.ate(x + np.array([0, 0, 0.5])) - model.ate() == pytest.approx(0.35, abs=0.07)


def test_hundreds_of_small_sites():
    y, arm, x, site = Sites(400, 8, 0.5).source(np.random.default_rng(0))
    with pytest.warns(OverlapWarning, match="only one arm"):
        model = COKE().fit(y, arm, X=x, sites=site)
    found = model.site_variance().loc["after covariates"]
    assert found.lower < 0.25 < found.upper
    assert abs(model.ate() - 0.5) < 0.12
    assert 0.9 < model.by_site().compatible.mean() < 0.99


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
def test_clusters_within_sites_are_not_taken_for_differences_between_them():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(160), 15)
    y = rng.normal(size=160)[cluster] + rng.normal(size=2400)
    arguments = {"X": rng.normal(size=2400), "sites": cluster // 16}
    ignored, known = (
        fit(y, cluster % 2, clusters=labels, **arguments) for labels in (None, cluster)
    )
    expected = np.sqrt(2 * (1 + 1 / 15) / 8)
    assert known.by_site().std_error.mean() == pytest.approx(expected, rel=0.2)
    assert ignored.by_site().std_error.mean() < expected / 2
    assert known.site_variance().lower["after covariates"] == 0


def test_weights_a_table_w_dask_and_saving(tmp_path):
    weight = np.random.default_rng(1).uniform(0.5, 2, len(Y))
    table = X.assign(y=Y, t=T, weight=weight, centre=[f"Centre {k}" for k in SITE])
    target = TargetSummary(400, means={"a": 0.5})
    local, spread = (
        fit(
            t.y,
            t.t,
            X=t[["a", "c"]],
            W=t[["b"]],
            sites=t.centre,
            sample_weight=t.weight,
            X_target=target,
        )
        for t in (table, dd.from_pandas(table, npartitions=4))
    )
    spread.save(tmp_path / "model")
    again = coke_nb.load(tmp_path / "model")
    assert again.summary() == spread.summary()
    assert local.ate_interval()[0] < 0.8 < local.ate_interval()[1]
    np.testing.assert_allclose(again.prediction_interval(), local.prediction_interval(), atol=1e-6)
    pd.testing.assert_frame_equal(again.by_site(), local.by_site(), atol=1e-6)
    assert again.by_site().index[0] == "Centre 0"


def test_the_balancing_weights_reproduce_the_ate():
    """They cancel within each site, so a site's level cannot reach the ATE."""
    model = usual()
    signed = model.source_weight_ * (2 * T - 1)
    assert np.abs(np.bincount(SITE, signed)).max() < 0.02 * np.bincount(SITE, signed * T).min()
    moved = fit(Y + 0.1 * (SITE % 3))
    assert abs(moved.ate() - model.ate()) < 0.01


def test_a_site_with_one_arm_says_nothing_of_the_effect():
    arm = T | (SITE == 3)
    with pytest.warns(OverlapWarning, match=r"only one arm: \[3\]"):
        model = fit(Y + 50 * (SITE == 3), arm)
    assert abs(model.ate() - usual().ate()) < 0.15
    assert model.by_site().loc[3].drop("rows").isna().all()


def test_two_sites_give_no_false_precision():
    with pytest.warns(OverlapWarning, match="Only 2 sites"):
        model = fit(sites=SITE % 2)
    assert np.ptp(model.ate_interval()) > 4 * np.ptp(fit(sites=None).ate_interval())
    assert model.by_site().prediction_lower.isna().all()
    assert "no interval" in dict(model.summary().lines)["At a new site"]
    with pytest.raises(ValueError, match="at least 3 sites"):
        model.prediction_interval()


def test_a_covariate_that_one_study_lacks_is_named():
    with pytest.warns(DataWarning) as caught:
        fit(X=X.assign(b=X.b.mask(SITE == 4)))
    assert any("'b' was never measured at the site(s) [4]" in str(w.message) for w in caught)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"sites": 0 * SITE}, "from 2 to 2,000 labels"),
        ({"sites": np.where(SITE, SITE, np.nan)}, "sites must have a label in every row"),
        ({"T": SITE % 2}, "pass them as clusters"),
        ({"clusters": np.arange(len(Y)) % 30}, "must lie within one site"),
        ({"model": COKE.paper()}, "cannot honour sites"),
        ({"model": DRLearner()}, "cannot honour sites"),
    ],
)
def test_bad_sites_are_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        fit(**changes)


@pytest.mark.parametrize("call", ["prediction_interval", "by_site", "site_variance"])
def test_without_sites_there_is_no_answer(model, call):
    with pytest.raises(ValueError, match=f"{call} needs a fit with sites="):
        getattr(model, call)()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["jtpa_women", "manylabs_everest"])
def test_real_sites_are_compatible_about_as_often_as_they_should_be(trials, name):
    y, arm, covariates, site = real_study(name)
    assert COKE().fit(y, arm, X=covariates, sites=site).by_site().compatible.mean() > 0.85
