"""The risk of one cause, and the time lost to it, when other causes compete."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import coke_nb
from coke_nb import DataWarning, SurvivalCOKE, TargetSummary, plots

HORIZON = 2.0
CAUSES = np.array([0, "Relapse", "$death$ <b>"], dtype=object)


def hazards(table, arm):
    """The treatment prevents relapse where x is high, and hastens death."""
    relapse = 0.3 * np.exp(0.4 * table.x - arm * (0.5 + 0.3 * table.x))
    return relapse, 0.2 * np.exp(0.6 * table.w + 0.5 * arm)


def true_risk(table, arm, cause=0):
    rates = hazards(table, arm)
    return rates[cause] / sum(rates) * -np.expm1(-HORIZON * sum(rates))


def trial(n=720, seed=0, arms=2):
    rng = np.random.default_rng(seed)
    row = np.arange(n)
    table = pd.DataFrame({"x": rng.normal(size=n), "w": rng.normal(size=n), "t": row // 6 % arms})
    rates = [0.2 * np.exp(0.5 * table.x), *hazards(table, table.t)]
    latent = np.array([rng.exponential(1 / rate) for rate in rates])
    code = latent.argmin(axis=0)
    design = {"unit": row // 6, "site": row * 6 // n, "weight": rng.uniform(0.5, 2, n)}
    return table.assign(time=latent.min(axis=0), code=code, event=CAUSES[code], **design)


STUDY = trial()
TARGET = trial(400, seed=1).assign(x=lambda t: 0.8 * t.x + 0.4)
RIVAL = f"cause {CAUSES[2]}: "


def fit(table=STUDY, estimand="risk", cause="relapse", categories=None, **arguments):
    arguments = {"event": table.event, "X": table[["x", "w"]], "X_target": TARGET} | arguments
    model = SurvivalCOKE(HORIZON, estimand, cause=cause, categories=categories)
    return model.fit(table.time, table.t, **arguments)


@pytest.fixture(scope="module")
def relapse():
    return fit()


def test_mgus2_has_aalen_and_johansens_values(trials):
    """The references are from R's survival 3.8-12, for women and then for men."""
    cohort = pd.read_csv(trials / "mgus2.csv.gz")
    time = cohort.ptime.where(cohort.pstat == 1, cohort.futime)
    given = {"event": np.where(cohort.pstat == 1, 1, 2 * cohort.death), "X": np.zeros(len(time))}
    references = {
        ("risk", ""): [[0.073886, 0.010770], [0.055310, 0.008644]],
        ("risk", "cause 2: "): [[0.48049, 0.02080], [0.57518, 0.01894]],
        ("time_lost", ""): [[4.7946, 0.7865], [3.5013, 0.5992]],
    }
    for (estimand, start), reference in references.items():
        model = SurvivalCOKE(120, estimand, cause=1, categories=("F", "M"))
        table = model.fit(time, cohort.sex, **given).contrasts()
        found = table.loc[[f"{start}control", f"{start}treated"], ["estimate", "std_error"]]
        np.testing.assert_allclose(found, reference, rtol=0.01)
    own = model.source_curves_.groupby(["cause", "arm"]).estimate.last()
    np.testing.assert_allclose(own, [0.073886, 0.055310, 0.48049, 0.57518], rtol=0.003)


def test_colon_has_aalen_and_johansens_values(trials):
    rows = pd.read_csv(trials / "colon.csv.gz").query("rx != 'Lev'")
    recurrence, death = (rows[rows.etype == kind].set_index("id") for kind in (1, 2))
    is_first = (recurrence.status == 1) & (recurrence.time <= death.time)
    event = np.where(is_first, 1, 2 * death.status)
    model = SurvivalCOKE(1826, "risk", cause=1, categories=("Obs", "Lev+5FU"))
    model.fit(recurrence.time.where(is_first, death.time), death.rx, event=event, X=0 * event)
    found = model.contrasts().loc[["control", "treated", "cause 2: control", "cause 2: treated"]]
    np.testing.assert_allclose(found.estimate, [0.54390, 0.37863, 0.03193, 0.02971], rtol=0.005)
    np.testing.assert_allclose(found.std_error, [0.02810, 0.02784, 0.00993, 0.00976], rtol=0.01)


@pytest.mark.parametrize(
    ("ours", "survival", "whole", "cause"),
    [("risk", "survival", 1, None), ("time_lost", "rmst", HORIZON, True)],
)
def test_one_cause_gives_the_complement_of_survival(ours, survival, whole, cause):
    given = {"event": STUDY.code > 0, "X": STUDY[["x"]], "W": STUDY[["w"]]}
    lost, kept = fit(STUDY, ours, cause, **given), fit(STUDY, survival, None, **given)
    np.testing.assert_allclose(lost.effect(TARGET), -kept.effect(TARGET), atol=1e-6)
    np.testing.assert_allclose(
        lost.effect_interval(TARGET), -np.flip(kept.effect_interval(TARGET), 0), atol=1e-6
    )
    first, second = lost.contrasts(), kept.contrasts()
    np.testing.assert_allclose(first.lower[:2], whole - second.upper[:2], atol=1e-6)
    assert first.lower["difference"] == pytest.approx(-second.upper["difference"], abs=1e-6)
    for name in ("cause_specific_hazard_ratio", "subdistribution_hazard_ratio"):
        np.testing.assert_allclose(first.loc[name], second.loc["hazard_ratio"], rtol=1e-4)
    np.testing.assert_allclose(lost.curves().upper, 1 - kept.curves().lower, atol=1e-6)


def test_the_effects_and_both_causes_are_right():
    model = fit(trial(4000))
    truth = true_risk(TARGET, 1) - true_risk(TARGET, 0)
    assert np.mean((model.effect(TARGET) - truth) ** 2) < 0.3 * truth.var()
    table = model.contrasts()
    for cause, start in enumerate(["", RIVAL]):
        for arm, name in enumerate(["control", "treated"]):
            row = table.loc[start + name]
            assert abs(row.estimate - true_risk(TARGET, arm, cause).mean()) < 3 * row.std_error


def test_the_cause_specific_ratio_is_that_of_a_cox_model():
    from statsmodels.duration.hazard_regression import PHReg

    table = trial(1500).assign(x=0.0, w=0.0)
    table["time"] = table.time.clip(upper=HORIZON).mask(table.code == 0, HORIZON)
    table["event"] = table.code * (table.time < HORIZON)
    found = fit(table, cause=1, X_target=None).contrasts()
    for cause, start in ((1, ""), (2, "cause 2: ")):
        is_rival = (table.event > 0) & (table.event != cause)
        # With no censoring, Fine and Gray's model keeps the other events at risk to the end.
        for kind, time in (
            ("cause_specific", table.time),
            ("subdistribution", table.time.mask(is_rival, HORIZON)),
        ):
            cox = PHReg(time, table[["t"]], table.event == cause, ties="efron").fit()
            row = found.loc[f"{start}{kind}_hazard_ratio"]
            assert np.log(row.estimate) == pytest.approx(cox.params[0], abs=0.005)
            assert row.std_error / row.estimate == pytest.approx(cox.bse[0], rel=0.03)


def test_the_curves_rise_and_add_up_to_at_most_one():
    fast = STUDY.assign(time=STUDY.time / 4.2)  # nearly everyone has an event by the horizon
    with pytest.warns(coke_nb.OverlapWarning):
        curves = fit(fast, X_target=TARGET.assign(w=TARGET.w + 1.5)).curves()
    assert list(curves) == ["time", "arm", "cause", "estimate", "lower", "upper"]
    assert curves.cause.unique().tolist() == CAUSES[1:].tolist()
    steps = curves.groupby(["cause", "arm"])[["estimate", "lower", "upper"]].diff()
    assert steps.min(axis=None) >= -1e-12
    assert 0.99 < curves.groupby(["arm", "time"]).estimate.sum().max() <= 1 + 1e-12
    assert (curves.lower <= curves.estimate).all() and (curves.estimate <= curves.upper).all()


def test_every_cause_is_shown(relapse, tmp_path):
    table = relapse.contrasts()
    assert "hazard_ratio" not in table.index and table.notna().all(axis=None)
    assert table.index[6:].tolist() == [RIVAL + name for name in table.index[:6]]
    other = fit(cause=CAUSES[2]).contrasts()
    np.testing.assert_allclose(other[:6], table[6:], rtol=0.05, atol=0.003)

    lines = dict(relapse.summary().lines)
    assert "the risk of cause Relapse by time 2" in lines["Effect"]
    assert (
        f"{table.estimate[RIVAL + 'treated']:.3g} if treated"
        in lines[f"Competing cause {CAUSES[2]}"]
    )
    assert lines["Cause-specific"].startswith("hazard ratio") and "Hazard ratio" not in lines
    relapse.report(
        tmp_path / "report.html", subgroups=["x"], contrast="subdistribution_hazard_ratio"
    )
    page = (tmp_path / "report.html").read_text()
    assert "Difference in probability of cause $death$ &lt;b&gt;" in page and "<b>" not in page
    assert "Aalen–Johansen" in page and "no other event competes" not in page
    panels = plots.curves(relapse).figure.axes
    assert [panel.get_title("left") for panel in panels] == [
        "cause Relapse",
        f"cause {CAUSES[2]}, competing",
    ]


def test_groups_and_the_other_calls(relapse):
    large = fit(trial(5000))  # in 720 rows, the gap between the groups is under 2 standard errors
    for contrast in ("difference", "cause_specific_hazard_ratio"):
        low, high = large.subgroups("x", contrast, cuts=2).estimate
        assert high < low
    with pytest.raises(ValueError, match="subdistribution_hazard_ratio"):
        relapse.subgroups("x", "hazard_ratio")
    assert large.best_linear_projection("x").coefficient["x"] < 0
    assert (
        0 < relapse.heterogeneity_test().pvalue <= 1 and relapse.sensitivity().robustness_value > 0
    )
    published = {
        "estimate": 0.8,
        "interval": (0.64, 1.0),
        "contrast": "subdistribution_hazard_ratio",
    }
    ratio = relapse.contrasts().estimate[published["contrast"]]
    assert coke_nb.indirect(relapse, **published).estimate == pytest.approx(ratio / 0.8)
    with pytest.warns(DataWarning, match="same estimate"):
        pooled = coke_nb.pool([relapse, relapse])
    pd.testing.assert_series_equal(pooled.estimate, relapse.contrasts().estimate)


def test_the_plain_answers_validation_and_sharing(relapse, tmp_path):
    own = relapse.source_curves_.query("cause == 'Relapse'").groupby("arm").estimate.last()
    plain = relapse.comparison().loc["unadjusted"]
    assert plain[["control", "treated"]].tolist() == pytest.approx(own.tolist())
    flat = fit(STUDY.assign(x=0.0, w=0.0), X_target=None)
    for contrast in ("difference", "cause_specific_hazard_ratio"):
        table = flat.comparison(contrast).drop("model")  # which is shrunk
        np.testing.assert_allclose(table.estimate, table.estimate["estimate"], atol=0.002)
        assert table.std_error["unadjusted"] == pytest.approx(table.std_error["estimate"], rel=0.01)
    groups = relapse.subgroups("x", cuts=2)
    relapses = ((STUDY.code == 1) & (STUDY.time <= HORIZON)).sum()
    assert groups[["events_control", "events_treated"]].sum(axis=None) == relapses

    new = trial(1500, seed=2)
    found = relapse.validate(new.time, new.t, event=new.event, X=new).groups.loc["all"]
    assert found.lower < (true_risk(new, 1) - true_risk(new, 0)).mean() < found.upper
    with pytest.raises(NotImplementedError, match="cannot honour the estimands 'risk'"):
        relapse.save(tmp_path / "model.coke", rows=False)


@pytest.mark.parametrize(
    "design",
    [
        {"sites": STUDY.site, "clusters": STUDY.unit},
        {"sample_weight": STUDY.weight, "X": STUDY[["x"]], "W": STUDY[["w"]]},
        {"X_target": TargetSummary(300, means={"x": 0.4}, sds={"x": 0.8})},
    ],
)
def test_designs_work_and_are_saved(design, relapse, tmp_path):
    model = fit(**design)
    table = model.contrasts()
    gaps = (table.estimate - relapse.contrasts().estimate) / table.std_error
    assert gaps.abs().max() < 1.5
    model.save(tmp_path / "model.coke")
    opened = coke_nb.load(tmp_path / "model.coke")
    assert opened.cause == "Relapse"
    pd.testing.assert_frame_equal(opened.contrasts(), table)
    np.testing.assert_allclose(opened.effect_interval(TARGET), model.effect_interval(TARGET))
    if "sites" in design:
        assert model.by_site().compatible.all()


def test_several_arms(tmp_path):
    model = fit(trial(900, arms=3), "time_lost", categories=[0, 1, 2])
    means = model.arms().estimate
    assert means.is_monotonic_decreasing
    first, second = model.pair(0, 2).contrasts(), model.pair(2, 1).contrasts()
    assert first.estimate["treated"] == pytest.approx(means[2])
    assert first.estimate[RIVAL + "treated"] == pytest.approx(second.estimate[RIVAL + "control"])
    assert len(model.curves().groupby(["arm", "cause"])) == 6
    assert (
        f"{first.estimate[RIVAL + 'treated']:.2f} with T = 2"
        in dict(model.summary().lines)[f"Competing cause {CAUSES[2]}"]
    )
    model.save(tmp_path / "model.coke")
    coke_nb.load(tmp_path / "model.coke").report(tmp_path / "report.html", subgroups=[])
    assert (tmp_path / "report.html").read_text().count("<h2>Cumulative incidence") == 1


def test_dask_agrees_with_pandas():
    table = (
        STUDY.drop(columns="event").assign(event=STUDY.code).sort_values("code", ignore_index=True)
    )
    study, target = (dd.from_pandas(t, npartitions=3) for t in (table, TARGET[["x", "w"]]))
    with dask.config.set(scheduler="synchronous"):
        lazy = fit(study, cause=1, X_target=target)
    pd.testing.assert_frame_equal(lazy.contrasts(), fit(table, cause=1).contrasts(), atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"cause": None}, "cause="),
        ({"cause": None, "estimand": "rmst", "event": STUDY.code}, "'risk', cause="),
        ({"estimand": "rmst"}, "cause needs the estimand 'risk' or 'time_lost'"),
        ({"cause": "stroke"}, r"which are \['\$death\$ <b>', 'Relapse'\]; found 'stroke'"),
        ({"cause": 0}, "stand for censoring"),
        ({"cause": ["Relapse"]}, "cause must be one of"),
        ({"event": STUDY.event.replace({0: "Censored"})}, "'Censored', which would be taken"),
        ({"event": STUDY.event.replace({0: "alive at last visit"})}, "would be taken for a cause"),
        ({"event": STUDY.event.replace({0: None})}, "event must be known"),
        ({"event": STUDY.time}, "at most 6 causes"),
        (
            {"event": STUDY.code.where(STUDY.time > 2, 0).where(STUDY.code != 2, 2), "cause": 1},
            "must occur by",
        ),
        ({"X": STUDY[["x"]].assign(w=STUDY.code == 2)}, "must not hold the outcome"),
    ],
)
def test_mistakes_are_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        fit(**arguments)


def test_codes_in_which_zero_is_not_censoring_draw_a_warning():
    with pytest.warns(DataWarning, match="No time is censored"):
        fit(event=STUDY.code + 1, cause=2)
    ended = STUDY.assign(time=STUDY.time.clip(upper=2.5 + STUDY.index / 1000))
    code = np.where(ended.time < STUDY.time, 2, (STUDY.code + 2) % 3)  # 2 is censoring
    with pytest.warns(DataWarning, match="such as 2, marks censoring"):
        fit(ended, event=code, cause=1)


def test_too_few_events_draw_a_warning(tmp_path):
    code = STUDY.code.mask((STUDY.code == 1) & (STUDY.t == 1), 0).mask(
        STUDY.time > 3, 3 * (STUDY.index % 2)
    )
    with pytest.warns(coke_nb.OverlapWarning) as caught:
        model = fit(event=code, cause=1)
    messages = " ".join(str(warning.message) for warning in caught)
    assert (
        "Cause 1 has only 0 treated" in messages and "Cause 3 has only 0 treated and 0" in messages
    )
    with pytest.warns(DataWarning, match="too few events"):
        table = model.contrasts()
    assert (
        table.estimate["treated"]
        == table.estimate["cause 3: difference"]
        == 0
        < table.upper["treated"]
    )
    assert np.isnan(table.estimate["cause_specific_hazard_ratio"])

    code[STUDY.query("t == 1 and time < 1").index[:2]] = 1
    with pytest.warns(coke_nb.OverlapWarning, match="has only"):
        fit(event=code, cause=1).report(tmp_path / "report.html", subgroups=[])
    page = (tmp_path / "report.html").read_text()
    assert "and under 5 with treatment" in page and "A cause has very few events" in page


@pytest.mark.filterwarnings("ignore")
def test_validation_takes_less_of_the_event_to_be_the_benefit(relapse):
    held = trial(seed=2)
    given = {"event": held.event, "X": held[["x", "w"]], "propensity": 0.5}
    result = relapse.validate(held.time, held.t, **given)
    assert result.treated_share == np.mean(relapse.effect(held) < 0) > 0.5
    wanted = relapse.validate(held.time, held.t, higher_is_better=True, **given)
    assert wanted.treated_share == pytest.approx(1 - result.treated_share)
