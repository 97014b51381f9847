"""Averages beside the plain estimators, in trials that are built to fool the model."""

import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import coke_nb
from benchmarks.peers import plain
from coke_nb import COKE, DataWarning, OverlapWarning, SurvivalCOKE, TargetSummary
from coke_nb.causal import splitting

LIMITS = ["lower", "upper"]


def trial(n, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    return rng, X, rng.integers(2, size=n)


def fit(Y, T, X, **more):
    return COKE(progress=False).fit(Y, T, X=X, **more)


def welch(Y, T, rows=slice(None)):
    Y, T = np.asarray(Y)[rows], T[rows]
    return np.array(stats.ttest_ind(Y[T == 1], Y[T == 0], equal_var=False).confidence_interval())


def assert_close(ours, theirs, share):
    """Each limit is within a share of the plain interval's width."""
    np.testing.assert_allclose(np.asarray(ours, float), theirs, rtol=0, atol=share * np.ptp(theirs))


@pytest.mark.parametrize("seed", range(3))
def test_a_small_noisy_group_counts_in_full(seed):
    rng, X, T = trial(1500, seed)
    X["icu"] = (np.arange(1500) < 40).astype(int)
    Y = T * (1 + 5 * X.icu) + rng.normal(size=1500) * np.where(X.icu, 10, 1)
    model = fit(Y, T, X)
    ours, theirs = model.subgroups("icu").loc["icu: yes", LIMITS], welch(Y, T, X.icu == 1)
    assert np.ptp(ours) == pytest.approx(np.ptp(theirs), rel=0.1)
    assert_close(ours, theirs, 1 / 8)  # half a standard error, as ours adjusts for x and z
    weights = model.source_weight_
    for arm in (0, 1):
        assert weights[(arm == T) & (X.icu == 1)].sum() == pytest.approx(40 / 1500, rel=0.1)


def test_a_thin_band_is_corrected_by_its_own_rows_however_it_is_asked_for():
    rng, X, T = trial(2000)
    band = ((X.x > 0) & (X.x <= 0.08)).to_numpy()
    Y = 0.8 * T * band + rng.normal(size=2000)
    model = fit(Y, T, X)
    expected = welch(Y, T, band)
    assert_close(model.subgroups("x", cuts={"x": [0, 0.08]}).iloc[1][LIMITS], expected, 0.1)
    assert_close(model.effect_by_group(band).loc[True, LIMITS], expected, 0.1)
    assert_close(model.ate_interval(X[band]), expected, 0.1)
    assert_close(fit(Y, T, X, X_target=X[band]).ate_interval(), expected, 0.1)


def test_each_group_has_its_own_degrees_of_freedom_whatever_its_name():
    rng = np.random.default_rng(0)
    T = np.arange(612) % 2
    Y = rng.normal(size=612)
    for small, large in ("az", "za"):
        g = np.where(np.arange(612) < 12, small, large)
        table = fit(Y, T, pd.DataFrame({"g": g})).effect_by_group("g")
        assert_close(table.loc[small, LIMITS], welch(Y, T, g == small), 0.02)
        assert_close(table.loc[large, LIMITS], welch(Y, T, g == large), 0.02)


def test_a_slope_in_a_rare_indicator_is_the_groups_difference():
    rng, X, T = trial(1000)
    X["rare"] = (np.arange(1000) < 30).astype(int)
    Y = 2 * T * X.rare + rng.normal(size=1000) * (1 + 3 * X.rare)
    model = fit(Y, T, X)
    groups = model.effect_by_group("rare")
    slope = model.best_linear_projection("rare").loc["rare"]
    assert slope.coefficient == pytest.approx(groups.effect[1] - groups.effect[0])
    assert slope.std_error == pytest.approx(np.hypot(*groups.std_error), rel=0.02)


def test_a_small_noisy_site_has_its_own_interval():
    rng = np.random.default_rng(0)
    site = np.minimum(np.arange(612) // 100, 6)
    T = np.arange(612) % 2
    Y = T + rng.normal(size=612) * np.where(site == 6, 8, 1)
    table = fit(Y, T, np.zeros(612), sites=site).by_site()
    for k in (0, 6):
        assert_close(table.loc[k, LIMITS], welch(Y, T, site == k), 0.01)


@pytest.mark.filterwarnings("error")
def test_a_target_at_one_new_value_is_not_taken_for_an_empty_group():
    rng, X, T = trial(500)
    model = fit(T + rng.normal(size=500), T, X)
    assert np.ptp(model.ate_interval(X.assign(x=0.25))) < 2 * np.ptp(model.ate_interval())


def test_a_group_that_the_study_lacks_has_no_interval_and_says_why(tmp_path):
    rng, X, T = trial(400)
    target = X.assign(x=np.append(X.x[:380], np.full(20, 4.5)))
    model = fit(T + rng.normal(size=400), T, X, X_target=target)
    with pytest.warns(OverlapWarning, match=r"x: > 4.*under 2 rows in an arm"):
        table = model.subgroups("x", cuts={"x": [0, 4]})
    assert table[LIMITS].isna().all(axis=1).tolist() == [False, False, True]
    assert np.isfinite(table.estimate).all() and 0 < table.interaction_pvalue.iloc[0] < 1
    with warnings.catch_warnings(action="ignore"):
        model.report(tmp_path / "page.html", subgroups=["x"], cuts={"x": [0, 4]})
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "is not shown if it has under 5" in page and ">nan<" not in page


@pytest.mark.parametrize("seed", [1, 6, 10, 12, 21])
def test_case_control_risks_are_near_the_weighted_means(seed):
    """In these draws the search once fitted the controls one by one, and gave risks up to 0.46."""
    rng = np.random.default_rng(seed)
    X, T = rng.normal(size=(3500, 4)), rng.integers(0, 2, 3500)
    Y = rng.random(3500) < expit(-3.2 + 0.8 * X[:, 0] - 0.4 * T)
    kept, weight = Y | (rng.random(3500) < 1 / 40), np.where(Y, 1, 40)
    model = fit(Y[kept], T[kept], X[kept], sample_weight=weight[kept], X_target=X)
    means = [np.average(Y, weights=weight * kept * (arm == T)) for arm in (0, 1)]
    np.testing.assert_allclose(model.contrasts().estimate[:2], means, rtol=0.4)


def test_no_events_give_newcombes_interval_and_no_ratio():
    T = np.repeat([0, 1], [105, 101])
    with pytest.warns(DataWarning, match="same in every row"):
        model = fit(np.zeros(206, int), T, np.zeros(206))
    np.testing.assert_allclose(model.ate_interval(), [-0.0353, 0.0366], atol=1e-4)
    with pytest.warns(DataWarning, match="too few events"):
        assert model.contrasts().loc["ratio"].isna().all()


def test_the_scales_agree_in_a_group_where_all_or_none_have_the_event():
    rng, X, T = trial(1500)
    X["stage"] = rng.choice(["all", "none", "some"], 1500, p=[0.03, 0.1, 0.87])
    Y = (X.stage == "all") | ((X.stage == "some") & (rng.random(1500) < 0.3))
    model = fit(Y, T, X)
    with pytest.warns(DataWarning, match="no events, or nothing but events"):
        difference, ratio = (model.subgroups("stage", scale) for scale in ("difference", "ratio"))
    assert ratio.loc["stage: none", ["estimate", *LIMITS]].isna().all()
    assert ratio.lower["stage: all"] == pytest.approx(1 + difference.lower["stage: all"], abs=0.01)
    rows = X.assign(y=Y, arm=T, weight=1.0)[X.stage == "all"]
    assert_close(difference.loc["stage: all", LIMITS], plain.newcombe(rows)[1:], 0.08)


@pytest.mark.parametrize("alpha", np.geomspace(0.001, 0.9, 12))
def test_every_scale_rejects_at_the_same_levels(rare, alpha):
    table = rare.contrasts(alpha=alpha)
    nulls = {"difference": 0, "ratio": 1, "odds_ratio": 1}
    assert len({table.lower[name] > null for name, null in nulls.items()}) == 1
    assert (table.lower[:2] >= 0).all() and (table.upper[:2] <= 1).all()


@pytest.fixture(scope="module")
def rare():
    _, X, _ = trial(600)
    T = np.arange(600) % 2
    return fit(np.isin(np.arange(600), [0, 2, 4, 6, 8, *range(1, 26, 2)]), T, X)


def times(n=500, seed=0):
    rng, X, T = trial(n, seed)
    time = rng.exponential(size=n) * np.where(T, 1, 0.4)
    end = rng.uniform(0.5, 6, n)
    return np.minimum(time, end), T, time <= end, X


def fit_times(estimand, time, T, event, X, horizon=2.0, **more):
    return SurvivalCOKE(horizon, estimand, progress=False).fit(time, T, event=event, X=X, **more)


def test_curves_and_hazard_ratios_do_not_depend_on_the_estimand():
    first, second = (fit_times(estimand, *times()) for estimand in ("rmst", "survival"))
    pd.testing.assert_frame_equal(first.curves(), second.curves())
    np.testing.assert_allclose(*(m.contrasts().loc["hazard_ratio"] for m in (first, second)))
    last = second.curves().groupby("arm").last()[["estimate", *LIMITS]]
    np.testing.assert_allclose(last, second.contrasts().loc[last.index, last.columns], atol=2e-3)


@pytest.mark.parametrize("estimand", ["rmst", "survival"])
def test_uninformative_covariates_give_kaplan_meier(estimand):
    time, T, event, X = times(1000)
    rows = pd.DataFrame({"y": time, "arm": T, "event": event, "weight": 1.0})
    ours = fit_times(estimand, time, T, event, X[["z"]]).ate_interval()
    assert_close(ours, plain.kaplan_meier(rows, 2.0, estimand)[1:], 1 / 8)


def test_sites_that_close_early_widen_the_interval_and_get_none_of_their_own():
    rng, X, T = trial(1500)
    site = np.arange(1500) % 6
    time = rng.exponential(5 * np.exp(T * (site >= 4)))
    end = np.where(site >= 4, 1.5, 8.0)
    full = fit_times("survival", np.minimum(time, 8), T, time <= 8, X, 5, sites=site)
    with pytest.warns(OverlapWarning, match=r"not followed to the horizon: \[4, 5\]"):
        short = fit_times("survival", np.minimum(time, end), T, time <= end, X, 5, sites=site)
    assert np.ptp(short.ate_interval()) > np.ptp(full.ate_interval())
    assert short.by_site().lower.isna().tolist() == [False] * 4 + [True] * 2


def test_a_target_whose_like_were_not_followed_is_unsupported():
    time, T, event, X = times(1000)
    X["late"] = np.arange(1000) % 2
    end = np.where(X.late, np.linspace(0.2, 0.4, 1000), np.inf)
    given = np.minimum(time, end), T, event & (time <= end), X
    with pytest.warns(OverlapWarning, match="100% of the target.*not followed to the horizon"):
        model = fit_times("rmst", *given, X_target=X[X.late == 1])
    assert model.overlap().unsupported == 1
    assert np.ptp(model.ate_interval()) > 3 * np.ptp(model.ate_interval(X[X.late == 0]))


def test_a_fixed_target_leaves_out_its_sampling_error_and_says_so(tmp_path):
    rng, X, T = trial(3000)
    Y = 3 * T * X.x + rng.normal(size=3000)
    target = X[:100]
    sampled, fixed = (fit(Y, T, X, X_target=target, fixed_target=f) for f in (False, True))
    assert fixed.ate() == pytest.approx(sampled.ate())
    errors = [model.contrasts().std_error["difference"] for model in (sampled, fixed)]
    assert errors[0] ** 2 - errors[1] ** 2 == pytest.approx(9 * target.x.var() / 100, rel=0.1)
    assert errors[1] == pytest.approx(2 / np.sqrt(3000), rel=0.2)
    assert (fixed.subgroups("z").std_error < sampled.subgroups("z").std_error / 2).all()
    table = TargetSummary(10, {"x": 0.2})
    assert np.ptp(fixed.ate_interval(table)) < np.ptp(sampled.ate_interval(table)) / 5
    fixed.save(tmp_path / "model")
    opened = coke_nb.load(tmp_path / "model")
    assert opened.ate_interval() == fixed.ate_interval()
    assert "fixed target" in dict(opened.summary().lines)["Target ATE"]
    opened.report(tmp_path / "page.html")
    assert "leave out the target" in (tmp_path / "page.html").read_text(encoding="utf-8")
    with pytest.raises(TypeError, match="fixed_target must be True or False"):
        fit(Y, T, X, fixed_target="no")


def test_one_target_cluster_has_an_ate_and_no_interval():
    rng, X, T = trial(300)
    model = fit(T + rng.normal(size=300), T, X, X_target=X[:100], target_clusters=np.zeros(100))
    assert model.ate() == pytest.approx(1, abs=0.4)
    with pytest.raises(ValueError, match="at least 2 clusters"):
        model.ate_interval()


@pytest.mark.parametrize("design", ["independent", "households", "schools", "sites", "censored"])
def test_stored_rows_stand_for_the_whole_source(design, tmp_path):
    """A fit that stores 10,000 of 24,000 rows is set beside one that stores them all."""
    n = 24_000
    rng, X, T = trial(n)
    unit = np.arange(n) % {"households": 8000, "schools": 60, "sites": 12}.get(design, n)
    T = unit % 2 if design in ("households", "schools") else T
    Y = X.x + 0.3 * T + rng.normal(size=n) + 0.3 * rng.normal(size=n)[unit]
    grouped = {"households": "clusters", "schools": "clusters", "sites": "sites"}
    more = {grouped[design]: unit} if design in grouped else {}

    def fitted(most):
        smallest = {"MOST_SAMPLE_ROWS": most, "ROWS_PER_EXTRA_LEARNING_ROW": n}
        with patch.multiple(splitting, **smallest), warnings.catch_warnings(action="error"):
            if design == "censored":
                end = np.linspace(1, 9, n)
                return fit_times("rmst", np.minimum(np.exp(Y), end), T, np.exp(Y) < end, X[["x"]])
            return fit(Y, T, X[["x"]], **more)

    some, every = fitted(10_000), fitted(n)
    assert (len(some._fitted.study.stored), len(every._fitted.study.stored)) == (10_000, n)
    assert_close(some.ate_interval(), np.array(every.ate_interval()), 0.08)
    pd.testing.assert_series_equal(some.balance("arms").treated, every.balance("arms").treated)
    some.save(tmp_path / "model")
    assert coke_nb.load(tmp_path / "model").ate_interval() == some.ate_interval()
