"""Outcomes that are missing at random, the tipping point, and pooling over imputations."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import coke_nb
from coke_nb import COKE, DataWarning, DRLearner, OverlapWarning, SurvivalCOKE, TargetSummary, plots

AT_RANDOM = {"missing_outcomes": "at_random"}


def trial(n=600, seed=0):
    """The effect is 1 + w. People with a high w leave, and more so if they are treated."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.normal(size=n), "w": rng.normal(size=n), "t": np.arange(n) % 2})
    full = table.x + table.w + table.t * (1 + table.w) + rng.normal(0, 0.5, n)
    leaves = rng.random(n) < expit(-1 + (0.5 + table.t) * table.w)
    return table.assign(full=full, y=full.mask(leaves), unit=np.arange(n) // 10)


def fit(table, outcome="y", model=None, **arguments):
    arguments = {"X": table[["x"]], "W": table[["w"]], **AT_RANDOM, **arguments}
    return (model or COKE()).fit(table[outcome], table["t"], **arguments)


@pytest.fixture(scope="module")
def study():
    return trial()


@pytest.fixture(scope="module")
def fitted(study):
    return fit(study)


def test_the_refusal_names_the_option_and_its_assumption(study):
    with pytest.raises(ValueError, match=r'missing_outcomes="at_random".*like those who have one'):
        fit(study, missing_outcomes=None)


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        ({}, {"missing_outcomes": True}, 'must be "at_random" or None'),
        ({}, {"model": COKE.paper()}, "cannot honour missing_outcomes"),
        ({}, {"model": DRLearner()}, "cannot honour missing_outcomes"),
        ({"y": lambda t: t.y.mask(t.t == 1)}, {}, "found 0 with T = 1, beside 300"),
        ({"y": np.nan}, {}, "rows with an outcome"),
        ({"y": lambda t: t.y.fillna(np.inf)}, {}, "must be finite"),
        ({"t": lambda t: t.t.mask(t.y.isna())}, {}, "T must be known"),
    ],
)
def test_bad_input_is_refused(study, change, arguments, words):
    with pytest.raises(ValueError, match=words):
        fit(study.assign(**change), **arguments)


def test_with_none_missing_nothing_changes(study):
    allowed, plain = fit(study, "full"), fit(study, "full", missing_outcomes=None)
    assert allowed.contrasts().equals(plain.contrasts())
    assert np.array_equal(allowed.effect(study), plain.effect(study))
    with pytest.raises(ValueError, match="some outcomes are missing; found none"):
        allowed.tipping_point()


def test_rows_without_an_outcome_count_in_the_target_and_over_w(study, fitted):
    truth = 1 + study.w.mean()
    assert len(fitted.X_target_) == len(study)
    assert fitted.ate() == pytest.approx(truth, abs=0.12)
    assert fitted.effect(study).mean() == pytest.approx(truth, abs=0.12)
    assert fit(study.dropna()).ate() < truth - 0.25


def test_the_summary_and_the_report_count_each_arm(study, fitted, tmp_path):
    control, treated = study.y.isna().groupby(study.t).sum()
    lines = dict(fitted.summary().lines)
    assert lines["Source"] == "600 rows: 300 treated, 300 control"
    assert (
        f"{treated} treated ({treated / 300:.0%}), {control} control" in lines["Missing outcomes"]
    )
    fitted.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert f"missing for {control} with control and {treated} with " in page
    assert "The conclusion changes if" in page


@pytest.mark.filterwarnings("ignore::coke_nb.DataWarning")
def test_missing_text_and_booleans_are_read_alike(study):
    event = (study.full > 0).astype("boolean").mask(study.y.isna())
    spellings = [event.astype(float), event, event.astype(object).fillna("NA").astype(str)]
    first, *others = (fit(study.assign(y=y)).ate() for y in spellings)
    assert others == [first, first]


@pytest.mark.parametrize("place", ["X", "W"])
def test_a_group_with_hardly_any_outcomes_draws_a_warning(study, place):
    is_lost = (study.w > 0.6) & (study.t == 1) & (study.index % 40 != 1)
    arguments = {"X": study[["x", "w"]], "W": None} if place == "X" else {}
    with pytest.warns(OverlapWarning) as caught:
        fit(study.assign(y=study.full.mask(is_lost)), **arguments)
    assert any(
        "hardly anyone like them has an outcome with T = 1" in str(w.message) for w in caught
    )


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
@pytest.mark.parametrize("design", ["clusters", "sites", "sample_weight", "table", "log"])
def test_designs_keep_their_answers_when_saved(study, design, tmp_path):
    study = study.assign(y=study.y.mask(study.index < 30))  # whole clusters, and a site, are lost
    arguments = {
        "clusters": {"clusters": study.unit},
        "sites": {"sites": study.index // 30},
        "sample_weight": {"sample_weight": 1 + study.unit % 3},
        "table": {"X_target": TargetSummary(200, means={"x": 0.3})},
        "log": {"model": COKE(link="log")},
    }[design]
    model = fit(study.assign(y=study.y + 10), **arguments)
    lower, upper = model.ate_interval()
    assert lower < 1 + study.w.mean() < upper < lower + 0.6
    result = model.tipping_point()
    assert result.at() == pytest.approx((model.ate(), lower, upper))
    model.save(tmp_path / "model.coke")
    opened = coke_nb.load(tmp_path / "model.coke")
    assert repr(opened.summary()) == repr(model.summary())
    pd.testing.assert_frame_equal(opened.tipping_point().points, result.points)


def test_dask_agrees_with_pandas(study, fitted):
    in_order = study.sort_values("y", ignore_index=True)  # the last partition has no outcome
    with dask.config.set(scheduler="synchronous"):
        lazy = fit(dd.from_pandas(in_order, npartitions=4))
    assert lazy.ate_interval() == pytest.approx(fit(in_order).ate_interval(), abs=1e-6)
    assert (
        dict(lazy.summary().lines)["Missing outcomes"]
        == dict(fitted.summary().lines)["Missing outcomes"]
    )


def test_a_sampled_source_weights_its_missing_rows(monkeypatch):
    for module in (coke_nb.causal.splitting, coke_nb.tables.preparing):
        monkeypatch.setattr(module, "SAMPLE_ROWS", 1000)
    monkeypatch.setattr(coke_nb.causal.splitting, "MOST_SAMPLE_ROWS", 1000)
    table = trial(6000)
    model = fit(table)
    assert model.ate() == pytest.approx(1 + table.w.mean(), abs=0.07)
    shares = table.y.isna().groupby(table.t).mean()
    assert model.tipping_point().points.missing.tolist() == pytest.approx(shares.tolist(), abs=0.04)


def test_the_interval_ends_at_zero_at_a_tipping_point(study, fitted):
    result = fitted.tipping_point()
    control, treated = result.points["shift"]
    assert control > 0 > treated
    assert result.at(control=control)[1] == pytest.approx(0, abs=1e-7)
    assert result.at(treated=treated)[1] == pytest.approx(0, abs=1e-7)
    filled = fit(study.assign(y=study.full + treated * study.t * study.y.isna()))
    assert result.at(treated=treated)[0] == pytest.approx(filled.ate(), abs=0.15)
    assert plots.tipping_point(result).get_xlabel() == "shift of the missing controls"


def test_an_inconclusive_trial_tips_the_other_way_and_a_full_arm_never(study):
    y = (study.full - 0.9 * study.t).mask(study.y.isna() & (study.t == 1))
    result = fit(study.assign(y=y)).tipping_point()
    estimate, lower, upper = result.at()
    assert lower < 0 < upper and result.points["shift"]["treated"] * estimate > 0
    assert "With T = 0, no outcome is missing" in " ".join(result.sentences())
    assert np.isnan(result.points["shift"]["control"])


def test_the_antidepressant_trial(trials):
    visits = pd.read_csv(trials / "antidepressant.csv.gz")
    patients = visits.groupby("PATIENT")[["THERAPY", "BASVAL"]].first()
    change = visits.query("VISIT == 7").set_index("PATIENT").CHANGE.reindex(patients.index)
    model = COKE(categories=("PLACEBO", "DRUG"))
    model.fit(change, patients.THERAPY, X=patients[["BASVAL"]], **AT_RANDOM)
    row = model.contrasts().loc["difference"]
    # Given BASVAL, complete cases have -2.657 (1.174), and repeated measures -2.802 (1.114).
    assert row.estimate == pytest.approx(-2.73, abs=0.3)
    assert row.std_error == pytest.approx(1.144, abs=0.08)


def imputed(study, count=3):
    noises = np.random.default_rng(0).normal(0, 2, (count, len(study)))
    return [study.assign(y=study.y.fillna(study.full + noise)) for noise in noises]


@pytest.fixture(scope="module")
def risks(study):
    return [fit(copy.assign(y=copy.y > 1)) for copy in imputed(study)]


def test_pool_agrees_with_rubins_rules_by_hand(risks):
    pooled = coke_nb.pool(risks, alpha=0.1)
    assert pooled.index.equals(risks[0].contrasts().index)
    for name in ("difference", "odds_ratio"):
        each = pd.DataFrame([model.contrasts().loc[name] for model in risks])
        row = pooled.loc[name]
        found = row[["estimate", "lower", "upper"]].to_numpy()
        if name == "odds_ratio":
            each = each.assign(
                estimate=np.log(each.estimate), std_error=each.std_error / each.estimate
            )
            found = np.log(found)
        added = each.estimate.var() * 4 / 3
        variance = (each.std_error**2).mean() + added
        share = added / variance
        if name == "difference":
            assert row.iloc[[0, 1, 5]].tolist() == pytest.approx(
                [each.estimate.mean(), variance**0.5, share]
            )
            assert 0.7 * 2 / share**2 < row.degrees / (1 - row.degrees / 500)
            assert row.degrees < 2 / share**2
        margin = stats.t.ppf(0.95, row.degrees) * variance**0.5
        textbook = each.estimate.mean() + margin * np.array([0, -1, 1])
        np.testing.assert_allclose(found, textbook, atol=0.03 * margin)  # score limits are not t's
        assert row.missing_information == pytest.approx(share, abs=0.01)


def test_pool_refuses_other_questions(study, risks):
    copy = imputed(study)[0]
    binary = copy.assign(y=copy.y > 1)
    others = {
        "the effect that they estimate": fit(copy),
        "the arms": fit(binary, model=COKE(categories=(1, 0))),
        "the columns of W": fit(binary, W=None),
        "targets .* the number of rows": fit(binary, X_target=binary[:100]),
        "the targets of models": fit(binary, X_target=trial(seed=1)),
        "in their outcomes": fit(binary.assign(y=binary.index % 3 == 0)),
    }
    for words, other in others.items():
        with pytest.raises(ValueError, match=words):
            coke_nb.pool([risks[0], other])
    with pytest.raises(ValueError, match="at least 2 models"):
        coke_nb.pool(risks[0])
    with pytest.raises(TypeError, match="found a DataFrame"):
        coke_nb.pool([model.contrasts() for model in risks])
    with pytest.raises(NotImplementedError, match="pool is available only"):
        coke_nb.pool([risks[0], fit(binary, model=COKE.paper(), missing_outcomes=None)])
    with pytest.warns(DataWarning, match="sample_posterior=True"):
        coke_nb.pool([risks[0], risks[0]])


def test_pool_takes_censored_times_with_imputed_covariates(study):
    time = np.random.default_rng(0).exponential(np.exp(0.5 * study.t + 0.2 * study.full))
    models = [
        SurvivalCOKE(1.5).fit(time, study.t, event=study.index % 5 > 0, X=copy[["x", "y"]])
        for copy in imputed(study, 2)
    ]
    ratios = [model.contrasts().estimate["hazard_ratio"] for model in models]
    assert coke_nb.pool(models).estimate["hazard_ratio"] == pytest.approx(stats.gmean(ratios))
