"""Censored times: against Kaplan–Meier, R's reference values, closed forms and bad input."""

from dataclasses import replace
from functools import cache

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coke_nb
from benchmarks.problems.survival import TUNING
from coke_nb import DataWarning, OverlapWarning, SurvivalCOKE, TargetSummary, indirect

PROBLEM = replace(TUNING["linear modifier"], n=1200, d=3)
STUDY = PROBLEM(0, 400)


def fit(study=STUDY, horizon=3.0, estimand="rmst", options=None, **changes):
    given = {"time": study.time, "T": study.T, "event": study.event, "X": study.X}
    given |= {"X_target": study.X_target} | changes
    model = SurvivalCOKE(horizon, estimand, **(options or {}))
    return model.fit(given.pop("time"), given.pop("T"), **given)


usual = cache(fit)


@pytest.mark.parametrize("ties", [False, True])
def test_an_uninformative_covariate_gives_kaplan_meier_and_greenwood(ties):
    from lifelines import CoxPHFitter, KaplanMeierFitter
    from lifelines.utils import restricted_mean_survival_time

    time = np.floor(STUDY.time * 3) / 3 if ties else STUDY.time  # with ties, some times are zero
    model = fit(time=time, X=np.random.default_rng(0).normal(size=1200), X_target=None)
    table, curves = model.contrasts(), model.curves()
    for arm, name in enumerate(["control", "treated"]):
        rows = arm == STUDY.T
        km = KaplanMeierFitter().fit(time[rows], STUDY.event[rows])
        ours = curves[(curves.arm == name) & (curves.time > 0.2)]
        theirs = km.confidence_interval_.reindex(ours.time, method="ffill").to_numpy()
        np.testing.assert_allclose(ours.estimate, km.predict(ours.time.to_numpy()), atol=0.01)
        np.testing.assert_allclose(ours.upper - ours.lower, np.ptp(theirs, axis=1), rtol=0.08)
        assert table.estimate[name] == pytest.approx(restricted_mean_survival_time(km, 3), abs=0.01)
        assert model.at_risk_.loc[name, 2.0] == np.sum(time[rows] >= 2)
    to_horizon = {"time": time.clip(max=3.1), "event": STUDY.event & (time <= 3), "arm": STUDY.T}
    cox = CoxPHFitter().fit(pd.DataFrame(to_horizon), "time", "event").summary.loc["arm"]
    ratio = table.loc["hazard_ratio"]
    assert abs(np.log(ratio.estimate) - cox["coef"]) < cox["se(coef)"] / 3
    assert ratio.std_error / ratio.estimate == pytest.approx(cox["se(coef)"], rel=0.06)


@pytest.mark.filterwarnings("ignore:X has missing values")
@pytest.mark.parametrize(
    ("estimand", "value", "error"), [("rmst", 111.440, 47.015), ("survival", 0.10835, 0.03950)]
)
def test_the_colon_trial_agrees_with_r(trials, estimand, value, error):
    table = pd.read_csv(trials / "colon.csv.gz").query("etype == 2")
    X = table[["sex", "age", "obstruct", "adhere", "nodes", "differ", "extent", "surg", "node4"]]
    model = SurvivalCOKE(1826, estimand, categories=("Obs", "Lev+5FU"))
    with pytest.warns(DataWarning, match="other arms"):
        model.fit(table.time, table.rx, event=table.status, X=X)
    found = model.contrasts().loc["difference"]
    assert abs(found.estimate - value) < error / 2
    assert found.std_error < error


def test_the_breast_cancer_study_agrees_with_r(trials):
    table = pd.read_csv(trials / "gbsg.csv.gz")
    X = table[["age", "meno", "size", "grade", "nodes", "pgr", "er"]]
    model = SurvivalCOKE(1826).fit(table.rfstime, table.hormon, event=table.status, X=X)
    found = model.contrasts().loc["difference"]
    assert abs(found.estimate - 149.448) < 48.8 / 2
    assert found.std_error == pytest.approx(48.8, rel=0.05)


def test_maicplus_example(trials):
    people, times = (pd.read_csv(trials / f"maicplus_{name}.csv.gz") for name in ("adsl", "adtte"))
    table = people.merge(times.drop(columns="ARM")).assign(many=lambda t: t.N_PR_THER > 2)
    shares = {"SEX_MALE": 0.49, "ECOG0": 0.35, "SMOKE": 58 / 300, "many": 0.5}
    published = TargetSummary(300, means={"AGE": 51}, sds={"AGE": 3.25}, shares=shares)
    model = SurvivalCOKE(475, categories=("C", "A"))
    model.fit(
        table.TIME, table.ARM, event=table.EVENT, X=table[["AGE", *shares]], X_target=published
    )

    def standard_errors_from(ours, estimate, lower, upper):
        return abs(np.log(ours / estimate)) / (np.log(upper / lower) / 3.92)

    assert model.balance().effective_size.iloc[0] == pytest.approx(333.33, abs=0.01)
    maic = model.comparison("hazard_ratio").loc["maic", ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(maic.astype(float), [0.1527, 0.1118, 0.2087], rtol=0.003)
    ratio = model.contrasts().estimate["hazard_ratio"]
    assert standard_errors_from(ratio, 0.1527, 0.1118, 0.2087) < 1
    found = indirect(model, estimate=0.5718, interval=(0.4812, 0.6795), contrast="hazard_ratio")
    assert standard_errors_from(found.estimate, 0.2671, 0.1870, 0.3816) < 1
    # Our weights vary less than matching weights do, but the shift must still cost precision.
    unshifted = SurvivalCOKE(475, categories=("C", "A"))
    unshifted.fit(table.TIME, table.ARM, event=table.EVENT, X=table[["AGE", *shares]])
    least = indirect(unshifted, estimate=0.5718, interval=(0.4812, 0.6795), contrast="hazard_ratio")
    assert least.upper / least.lower < found.upper / found.lower < 1.05 * 0.3816 / 0.1870


@pytest.mark.parametrize("name", ["delayed", "confounded", "dependent censoring"])
def test_effects_and_curves_are_near_the_truth(name):
    problem = replace(TUNING[name], n=4000, d=3)
    study = problem(1)
    model, x = fit(study), study.X_target.to_numpy()
    truth = problem.effects(x)
    assert np.mean((model.effect(x) - truth) ** 2) < 0.5 * truth.var()
    assert abs(model.ate() - truth.mean()) < 3 * model.contrasts().std_error["difference"]
    for arm, (_, curve) in enumerate(model.curves().groupby("arm")):
        values = curve[["lower", "estimate", "upper"]].to_numpy()
        assert (np.diff(values, axis=0) <= 0).all() and (np.diff(values, axis=1) >= 0).all()
        assert values.min() >= 0 and values.max() <= 1
        true_curve = [problem.survival(time, x, arm).mean() for time in curve.time]
        np.testing.assert_allclose(curve.estimate, true_curve, atol=0.05)
    assert name != "delayed" or "do not look proportional" in dict(model.summary().lines)["Hazards"]


def test_censoring_by_a_covariate_would_mislead_kaplan_meier():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=6000), rng.integers(2, size=6000)
    time, end = rng.exponential(np.exp(-x)), rng.exponential(3 * np.exp(-x * arm - arm))
    model = SurvivalCOKE(1.0, "survival").fit(np.minimum(time, end), arm, event=time <= end, X=x)
    crude = model.source_curves_.groupby("arm").estimate.last()
    assert crude["treated"] - crude["control"] > 0.06
    assert abs(model.ate()) < 0.03


def test_a_change_of_unit_only_rescales_the_answer():
    days = fit(time=STUDY.time * 365.25, horizon=3 * 365.25)
    np.testing.assert_allclose(days.effect(STUDY.X) / 365.25, usual().effect(STUDY.X), atol=1e-7)
    scale = np.array([365.25] * 3 + [1, 1])[:, None]
    np.testing.assert_allclose(days.contrasts() / scale, usual().contrasts(), rtol=1e-6)


def test_follow_up_after_the_horizon_is_not_used():
    cut = fit(time=STUDY.time.clip(max=3.01), event=STUDY.event & (STUDY.time <= 3))
    np.testing.assert_allclose(cut.effect(STUDY.X), usual().effect(STUDY.X), atol=1e-9)


def test_a_structured_array_is_read():
    both = np.rec.fromarrays([STUDY.event, STUDY.time], names=["dead", "years"])
    assert fit(time=both, event=None).ate() == usual().ate()


def test_the_curves_end_at_the_chances_of_survival():
    model = fit(estimand="survival")
    ends = model.curves().groupby("arm").last()[["estimate", "lower", "upper"]]
    arms = model.contrasts().loc[["control", "treated"], ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(ends, arms, atol=0.004)


def test_the_intervals_of_rows_are_as_wide_as_their_errors():
    """The rows of one fit err together, so one fit cannot show coverage.

    A fit's errors here are mostly in a level and a slope, so its mean squared standardised error
    is about a chi-squared on 2 degrees, over 2. The bound is the 99% point for honest intervals,
    and is what intervals that cover 87% would give on average.

    Smaller studies fall short: with 500 rows, these intervals covered 90% over 100 fits.
    """
    fits = 16
    squares = []
    for seed in range(fits):
        study = PROBLEM(seed, 100)
        lower, upper = fit(study).effect_interval(study.X_target)
        error = (lower + upper) / 2 - PROBLEM.effects(study.X_target.to_numpy())
        squares.append(np.mean((error / (upper - lower) * 2 * stats.norm.ppf(0.975)) ** 2))
    assert 0.4 < np.mean(squares) < stats.chi2.ppf(0.99, 2 * fits) / (2 * fits)


def test_the_shared_calls_work():
    model = usual()
    outcomes = model.outcomes(STUDY.X_target)
    np.testing.assert_allclose(outcomes.treated - outcomes.control, model.effect(STUDY.X_target))
    assert outcomes.min().min() >= 0 and outcomes.max().max() <= 3
    assert model.heterogeneity_test().covariates["x2"] < 0.01
    assert model.best_linear_projection("x2").lower["x2"] > 0
    groups = model.effect_by_group(STUDY.X_target.x2 > 0.6)
    assert np.average(groups.effect, weights=groups.rows) == pytest.approx(
        model.ate(), abs=np.ptp(model.ate_interval()) / 16
    )
    assert model.sensitivity().bounds[0] < model.ate() < model.sensitivity().bounds[1]
    assert model.overlap().unsupported < 0.1
    pd.testing.assert_frame_equal(model.curves(STUDY.X_target), model.curves())


def test_w_removes_confounding_from_the_effect_and_the_curves():
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=(2, 4000))
    arm = rng.random(4000) < 1 / (1 + np.exp(-w))
    time = rng.exponential(np.exp(w))
    arguments = {"event": time < 3, "X": x}
    assert SurvivalCOKE(2).fit(time.clip(max=3), arm, **arguments).ate() > 0.3
    model = SurvivalCOKE(2).fit(time.clip(max=3), arm, W=w, **arguments)
    curves = model.curves()
    assert abs(model.ate()) < 0.06
    np.testing.assert_allclose(curves.estimate, [np.mean(time > t) for t in curves.time], atol=0.03)


def test_weights_undo_a_biased_sample():
    study = replace(PROBLEM, n=6000)(0, 400)
    chance = np.where(study.event, 1, 0.4)
    kept = np.random.default_rng(1).random(6000) < chance
    biased = fit(study, sample_weight=kept * 1.0).contrasts().estimate
    weighted = fit(study, sample_weight=kept / chance).contrasts().estimate
    truth = PROBLEM.restricted_means(study.X_target.to_numpy(), 0).mean()
    assert abs(weighted["control"] - truth) < 0.08 < truth - biased["control"]


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
def test_clusters_widen_the_curves_and_the_hazard_ratio():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(60), 25)
    time = rng.exponential(np.exp(rng.normal(size=60))[cluster])
    arguments = {"event": time < 2, "X": rng.normal(size=1500)}
    plain, clustered = (
        SurvivalCOKE(1.5).fit(time.clip(max=2), cluster % 2, clusters=labels, **arguments)
        for labels in (None, cluster)
    )
    assert (clustered.contrasts().std_error > 2 * plain.contrasts().std_error).all()
    widths = [(c.upper - c.lower).median() for c in (plain.curves(), clustered.curves())]
    assert widths[1] > 2 * widths[0]


def test_dask_agrees_and_a_saved_model_keeps_everything(tmp_path):
    table = dd.from_pandas(STUDY.X.assign(t=STUDY.time, a=STUDY.T, e=STUDY.event), npartitions=3)
    target = dd.from_pandas(STUDY.X_target, npartitions=2)
    spread = fit(time=table.t, T=table.a, event=table.e, X=table[list(STUDY.X)], X_target=target)
    spread.save(tmp_path / "model")
    again = coke_nb.load(tmp_path / "model")
    assert type(again) is SurvivalCOKE and again.get_params() == spread.get_params()
    assert again.summary() == spread.summary()
    pd.testing.assert_frame_equal(again.curves(), usual().curves(), atol=1e-6)
    pd.testing.assert_frame_equal(again.contrasts(), usual().contrasts(), atol=1e-6)
    np.testing.assert_allclose(
        again.effect(target).compute(), usual().effect(STUDY.X_target), atol=1e-6
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_arm_with_no_events_gets_no_hazard_ratio_and_no_certainty():
    model = fit(event=STUDY.event & (STUDY.T == 0))
    with pytest.warns(DataWarning, match="too few events"):
        assert model.contrasts().loc["hazard_ratio"].isna().all()
    end = model.curves().iloc[-1]
    followed = np.asarray(model.source_weight_)[(STUDY.T == 1) & (STUDY.time >= end.time)]
    size = followed.sum() ** 2 / (followed @ followed)
    assert end.estimate == 1
    wilson = 1.96**2 / (size + 1.96**2)  # the plain margin, for those who were followed
    assert wilson < 1 - end.lower < 1.5 * wilson
    assert "an arm has no events" in repr(model.summary())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"event": STUDY.event + 1}, r"event must be 1 or True.*\['1', '2'\]"),
        ({"event": STUDY.event * (1 + STUDY.T)}, "Competing events"),
        ({"event": np.where(STUDY.event, "dead", "alive")}, "If all but 'alive' are events"),
        ({"event": np.where(STUDY.time < 1, np.nan, STUDY.event)}, "missing"),
        ({"event": None}, "Times need event="),
        ({"event": 0 * STUDY.T}, "must be an event by the horizon"),
        ({"time": STUDY.time - 0.5}, "time must be zero or more"),
        ({"time": np.where(STUDY.time < 1, np.nan, STUDY.time)}, "time must be known"),
        ({"time": pd.to_timedelta(STUDY.time, "D")}, "time must be a number"),
        ({"horizon": 6}, "horizon must lie within each arm's follow-up"),
        ({"time": STUDY.time.clip(max=2 + 9 * STUDY.T)}, "the control arm's last time is 2"),
        ({"horizon": -1}, "horizon must be a positive number"),
        ({"horizon": "3"}, "horizon must be a positive number"),
        ({"estimand": "hazard_ratio"}, "estimand must be one of"),
        ({"X": STUDY.X.assign(x3=STUDY.time)}, "'x3' is time"),
        ({"X": STUDY.X.assign(x3=STUDY.event)}, "'x3' is event"),
        (
            {"clusters": np.arange(1200) // 4, "options": {"solver": "exact"}},
            "cannot honour clusters",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cure(changes, words):
    with pytest.raises(ValueError, match=words):
        fit(**changes)


def test_thin_follow_up_draws_a_warning_that_names_an_earlier_horizon():
    with pytest.warns(OverlapWarning, match="earlier horizon") as caught:
        fit(horizon=4.85)
    (message,) = [str(w.message) for w in caught if "horizon" in str(w.message)]
    assert 4 < float(message.split("such as ")[1].rstrip(".")) < 4.85


def test_reversed_event_codes_draw_a_warning():
    with pytest.warns(DataWarning, match="CNSR"):
        fit(time=STUDY.time.clip(max=3), event=~(STUDY.event & (STUDY.time < 3)))
