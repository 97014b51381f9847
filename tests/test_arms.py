"""Three or more arms, fitted together."""

import itertools
import pickle
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import coke_nb
from coke_nb import COKE, DataWarning, OverlapWarning, RLearner, SurvivalCOKE, TargetSummary, plots

LABELS = ["Placebo", "low", "$HIGH$ <b>"]
HORIZON = 1.5


def trial(n=540, seed=0):
    """Dose d has the effect d (1 + x) / 2. Clusters have one arm, and sites have them all."""
    rng = np.random.default_rng(seed)
    row = np.arange(n)
    dose = row // 6 % 3
    table = pd.DataFrame({"x": rng.normal(size=n), "w": rng.normal(size=n), "dose": dose})
    mean = table.x + 0.5 * table.w + dose * (1 + table.x) / 2
    time = rng.exponential(np.exp(0.4 * mean))
    end = rng.uniform(0, 8, n)
    return table.assign(
        arm=np.array(LABELS)[dose],
        y=mean + rng.normal(size=n),
        died=rng.random(n) < expit(mean - 1),
        visits=rng.poisson(np.exp(0.4 * mean)),
        time=np.minimum(time, end),
        event=time <= end,
        unit=row // 6,
        site=row * 6 // n,
        weight=rng.uniform(0.3, 3, n),
    )


STUDY = trial()
TARGET = trial(300, seed=1).assign(x=lambda t: 0.8 * t.x + 0.4)


def fit(outcome="y", table=STUDY, categories=LABELS, link="auto", **arguments):
    arguments = {"X": table[["x"]], "X_target": TARGET} | arguments
    if outcome == "time":
        model = SurvivalCOKE(HORIZON, categories=categories)
        return model.fit(table.time, table.arm, event=table.event, **arguments)
    return COKE(categories=categories, link=link).fit(table[outcome], table.arm, **arguments)


@pytest.fixture(scope="module")
def doses():
    return fit()


WITH_W = {"W": STUDY[["w"]]}
DESIGNS = {
    "logit, W, weights": ("died", {"link": "logit", "sample_weight": STUDY.weight, **WITH_W}),
    "log, table": ("visits", {"link": "log", "X_target": TargetSummary(200, means={"x": 0.3})}),
    "sites, clusters": ("y", {"sites": STUDY.site, "clusters": STUDY.unit}),
    "missing, W, clusters": (
        "y",
        {
            "table": STUDY.assign(y=STUDY.y.mask((STUDY.w > 0) & (STUDY.index % 2 == 0))),
            "missing_outcomes": "at_random",
            "clusters": STUDY.unit,
            "X_target": None,
            **WITH_W,
        },
    ),
    "censored, W": ("time", WITH_W),
}


@pytest.fixture(scope="module", params=DESIGNS)
def designed(request):
    outcome, arguments = DESIGNS[request.param]
    return fit(outcome, **arguments), outcome, arguments


def test_each_arm_has_one_mean_and_effects_add_up(designed):
    model, _, _ = designed
    means = model.arms().estimate
    at_rows = model.outcomes(TARGET)
    in_table = model.arms(TargetSummary(100, means={"x": 0.2})).estimate
    for control, treated in [LABELS[1:], LABELS[::-2]]:
        pair = model.pair(control, treated)
        expected = means[[control, treated]].tolist()
        assert pair.contrasts().estimate[:2].tolist() == pytest.approx(expected, abs=1e-8)
        found = pair.contrasts(TargetSummary(100, means={"x": 0.2})).estimate[:2]
        assert found.tolist() == pytest.approx(in_table[[control, treated]].tolist(), abs=1e-6)
        np.testing.assert_allclose(
            pair.effect(TARGET), at_rows[treated] - at_rows[control], atol=1e-9
        )
    groups = [
        model.pair(a, b).subgroups("x").estimate for a, b in itertools.combinations(LABELS, 2)
    ]
    np.testing.assert_allclose(groups[0] + groups[2], groups[1], atol=1e-8)


@pytest.mark.filterwarnings("ignore::coke_nb.DataWarning")
def test_a_pair_is_close_to_a_fit_to_those_two_arms(designed):
    model, outcome, arguments = designed
    ours = model.pair(*LABELS[1:]).contrasts().loc["difference"]
    alone = fit(outcome, categories=LABELS[1:], **arguments).contrasts().loc["difference"]
    assert ours.estimate == pytest.approx(alone.estimate, abs=0.5 * alone.std_error)
    assert ours.std_error == pytest.approx(alone.std_error, rel=0.15)


@pytest.mark.filterwarnings("ignore:The fitted target had clusters")
def test_a_saved_model_and_a_saved_pair_answer_as_before(designed, tmp_path):
    model, _, _ = designed
    model.save(tmp_path / "all.coke")
    opened = coke_nb.load(tmp_path / "all.coke")
    pd.testing.assert_frame_equal(opened.pairs(), model.pairs())
    pair = model.pair(LABELS[2], "low")
    pair.save(tmp_path / "pair.coke")
    for other in (coke_nb.load(tmp_path / "pair.coke"), opened.pair(LABELS[2], "low")):
        pd.testing.assert_frame_equal(other.contrasts(TARGET[:150]), pair.contrasts(TARGET[:150]))
        np.testing.assert_allclose(other.effect_interval(TARGET), pair.effect_interval(TARGET))
    assert repr(other.summary()) == repr(pair.summary())


def test_the_estimates_are_right_and_the_tables_agree(doses):
    assert doses.arms().index.tolist() == LABELS
    pairs = doses.pairs()
    assert list(pairs) == ["control", "treated", "estimate", "lower", "upper", "pvalue"]
    truth = np.array([1, 2, 1]) * (1 + TARGET.x.mean()) / 2
    assert ((pairs.lower < truth) & (truth < pairs.upper)).all()
    assert doses.joint_test().pvalue == pairs.pvalue.min() < 1e-6
    lower, upper = doses.ate_interval(T0="LOW", T1=LABELS[2])
    assert pairs.lower[2] < lower < doses.ate(T0=1, T1=2) == pytest.approx(pairs.estimate[2])
    assert doses.ate_interval(T0=LABELS[2], T1="low") == pytest.approx((-upper, -lower))
    effects = doses.const_marginal_effect(TARGET)
    assert np.abs(effects - np.outer(1 + TARGET.x, [0.5, 1])).mean() < 0.2
    assert repr(pickle.loads(pickle.dumps(doses)).summary()) == repr(doses.summary())


def test_a_pvalue_is_the_level_at_which_its_interval_reaches_zero():
    events = STUDY.index % 180 < np.array([4, 9, 22])[STUDY.index // 180]
    table = STUDY.assign(arm=np.repeat(LABELS, 180), died=events)
    model = fit("died", table)
    for k, pvalue in enumerate(model.pairs().pvalue):
        assert model.pairs(alpha=pvalue).lower[k] == pytest.approx(0, abs=1e-7)


def test_with_no_covariates_it_is_tukeys_method():
    rng = np.random.default_rng(0)
    T = np.arange(800) % 4
    Y = 0.1 * T + pd.Series(rng.normal(size=800)).groupby(T).transform(stats.zscore)
    model = COKE(categories=range(4)).fit(Y, T, X=np.zeros(800))
    tukey = stats.tukey_hsd(*(Y[arm == T] for arm in range(4)))
    pairs = model.pairs()
    places = pairs.treated, pairs.control
    np.testing.assert_allclose(pairs.lower, tukey.confidence_interval().low[places], atol=0.002)
    np.testing.assert_allclose(pairs.pvalue, tukey.pvalue[places], atol=0.004)
    assert model.effect([0.0]) == pytest.approx(model.effect([0.0], T0=0, T1=1))


def test_treatments_may_differ_from_row_to_row(doses):
    T0, T1 = np.random.default_rng(0).integers(3, size=(2, len(TARGET)))
    at_rows = doses.outcomes(TARGET).to_numpy()
    expected = np.choose(T1, at_rows.T) - np.choose(T0, at_rows.T)
    named = {"T0": np.array(LABELS)[T0], "T1": pd.Series(np.array(LABELS)[T1])}
    np.testing.assert_allclose(doses.effect(TARGET, **named), expected, atol=1e-9)
    lower, upper = doses.effect_interval(TARGET, **named)
    assert np.allclose((lower + upper) / 2, expected) and np.array_equal(lower < upper, T0 != T1)


@pytest.mark.filterwarnings("ignore")
def test_econmls_policy_tree_chooses_among_the_arms():
    from econml.cate_interpreter import SingleTreePolicyInterpreter

    model = fit(table=STUDY.assign(y=STUDY.y + 4 * STUDY.dose * (1 + STUDY.x)), X_target=None)
    X = STUDY[["x"]]
    for options in ({}, {"risk_level": 0.5, "include_model_uncertainty": True}):
        policy = SingleTreePolicyInterpreter(max_depth=2, **options)
        policy.interpret(model, X, sample_treatment_costs=np.tile([2.0, 9.0], (len(X), 1)))
        assert policy.treat(pd.DataFrame({"x": [-2, 0, 2]})).tolist() == [0, 1, 2]
    policy.plot(feature_names=["x"])


def test_every_other_call_works_on_a_pair():
    model = fit(sites=STUDY.site, **WITH_W)
    pair = model.pair("low", LABELS[2])
    assert pair.get_params()["categories"] == ("low", LABELS[2])
    assert pair.heterogeneity_test().pvalue < 0.05
    slope = pair.best_linear_projection("x").loc["x"]
    assert slope.lower < 0.5 < slope.upper
    assert np.bincount(STUDY.dose[STUDY.dose > 0] - 1, pair.source_weight_) == pytest.approx(1)
    assert abs(pair.balance().smd_after.iloc[0]) < 0.05 < pair.sensitivity().robustness_value
    assert pair.relevance_.effect.idxmax() == "x" and sum(pair.link_.values()) == pytest.approx(1)
    assert pair.components_.query("part == 'effect'").component.str.contains("x").any()
    with pytest.warns(DataWarning, match="other arms"):
        alone = fit(categories=LABELS[1:], sites=STUDY.site, **WITH_W)
    ours, theirs = pair.by_site(), alone.by_site()
    assert ours.rows.equals(theirs.rows)
    np.testing.assert_allclose(
        ours[["effect", "std_error"]], theirs[["effect", "std_error"]], atol=0.08
    )
    np.testing.assert_allclose(pair.prediction_interval(), alone.prediction_interval(), atol=0.15)


def test_the_summary_and_the_report_show_all_arms(designed, tmp_path):
    model, _, arguments = designed
    text = " ".join(repr(model.summary()).split())
    assert all(f"180 with T = {label}" in text for label in LABELS)
    assert all(f"{b} against {a}" in text for a, b in itertools.combinations(LABELS, 2))
    if "missing_outcomes" in arguments or isinstance(model, SurvivalCOKE):
        model.report(tmp_path / "report.html", subgroups=[])
        page = (tmp_path / "report.html").read_text()
        assert "$HIGH$ &lt;b&gt; against Placebo: results in the target" in page
        assert "<b>" not in page
        assert ("Survival curves" in page) != ("if outcomes are not missing at random" in page)


def test_curves_have_every_arm():
    model = fit("time", X=np.zeros(len(STUDY)), X_target=None)
    ours, own = (
        table.groupby("arm", sort=False).estimate.last()
        for table in (model.curves(), model.source_curves_)
    )
    assert ours.index.tolist() == model.at_risk_.index.tolist() == LABELS
    np.testing.assert_allclose(ours, own, atol=0.002)
    assert f"{LABELS[2]}, target" in [
        text.get_text() for text in plots.curves(model).get_legend().get_texts()
    ]


def test_w_is_averaged_over_all_arms():
    """W decides between the treated arms, so no pair has the study's own distribution of it."""
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=(2, 3000))
    T = np.where(rng.random(3000) < 0.3, 0, 1 + (rng.random(3000) < expit(1.5 * w)))
    Y = x + w * (1 + (T == 1)) + rng.normal(0, 0.5, 3000)
    model = COKE(categories=[0, 1, 2]).fit(Y, T, X=x, W=w)
    np.testing.assert_allclose(
        model.arms().estimate, x.mean() + w.mean() * np.array([1, 2, 1]), atol=0.06
    )
    assert model.effect(x, T1=1).mean() == pytest.approx(w.mean(), abs=0.08)


@pytest.mark.parametrize("outcome", ["y", "time"])
def test_dask_agrees_with_pandas(outcome):
    study, target = (dd.from_pandas(table, npartitions=2) for table in (STUDY, TARGET))
    plain = fit(outcome)
    with dask.config.set(scheduler="synchronous"):
        lazy = fit(outcome, study, X_target=target)
        effects = lazy.const_marginal_effect(target).compute()
    pd.testing.assert_frame_equal(lazy.pairs(), plain.pairs(), atol=1e-6)
    ours, theirs = (model.pair(LABELS[2], "low").contrasts() for model in (lazy, plain))
    pd.testing.assert_frame_equal(ours, theirs, atol=1e-6)
    assert list(effects) == LABELS[1:]
    np.testing.assert_allclose(effects, plain.const_marginal_effect(TARGET), atol=1e-6)


def test_a_source_that_is_not_stored_in_full(monkeypatch):
    table = trial(6000).drop(range(6, 6000, 18)).query("dose != 2 or index < 900")
    in_full = fit(table=table).pairs()
    for name in ("SAMPLE_ROWS", "MOST_SAMPLE_ROWS"):
        monkeypatch.setattr(coke_nb.causal.splitting, name, 1000)
    model = fit(table=table)
    assert len(model.X_source_) < 2000
    np.testing.assert_allclose(
        model.pairs()[["lower", "upper"]], in_full[["lower", "upper"]], atol=0.03
    )
    assert model.pair(*LABELS[1:]).heterogeneity_test().pvalue < 0.05


def test_two_arms_answer_the_same_calls():
    with pytest.warns(DataWarning, match="other arms"):
        model = fit(categories=LABELS[:2])
    assert model.arms().to_numpy() == pytest.approx(model.contrasts().to_numpy()[:2])
    assert model.pairs().loc[0, ["lower", "upper"]].tolist() == pytest.approx(model.ate_interval())
    assert model.pair(*LABELS[:2]).ate() == model.ate()
    assert model.const_marginal_effect(TARGET).shape == (len(TARGET),)


def test_warnings_name_their_arm():
    table = STUDY.query("dose < 2 or (x < 0.3 and site < 5)")
    with pytest.warns((OverlapWarning, DataWarning)) as caught:
        fit(table=table, sites=table.site)
    messages = [str(warning.message) for warning in caught]
    assert any(text.startswith("1 site(s) lack an arm: [5]") for text in messages)
    unsupported = [text for text in messages if "unsupported" in text]
    assert len(unsupported) == 1 and unsupported[0].startswith(f"For T = {LABELS[2]} (treated)")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.effect(TARGET), "found no T1"),
        (lambda m: m.ate(T1="medium"), r"T1 must be among .* \['medium'\]"),
        (lambda m: m.ate(T1=LABELS), "one label each"),
        (lambda m: m.effect(TARGET, T0=LABELS, T1=LABELS[:2]), "one length"),
        (lambda m: m.pair("low", "low"), "two different arms"),
        (lambda m: m.pairs(alpha=95), "alpha must lie"),
        (lambda m: m.contrasts(), r"model.pair\('Placebo', 'low'\)"),
        (lambda m: m.subgroups("x"), "compares two arms"),
        (lambda m: coke_nb.pool([m, m]), "compares two arms"),
        (lambda m: fit(categories=[*LABELS, "low"]), "categories must be"),
        (lambda m: fit(categories=[*LABELS, "medium"]), "categories must be"),
        (lambda m: fit(table=STUDY[:15]), "at least 4 rows"),
        (lambda m: fit(sites=STUDY.unit % 6 // 2), "2 sites must have every arm"),
        (
            lambda m: fit("time", STUDY.query("dose != 1 or (time < 1 and not event)")),
            "the 'low' arm's last time",
        ),
        (
            lambda m: COKE.paper(categories=LABELS).fit(STUDY.y, STUDY.arm, X=STUDY.x),
            "more than two",
        ),
        (lambda m: RLearner(categories=LABELS).fit(STUDY.y, STUDY.arm, X=STUDY.x), "more than two"),
    ],
)
def test_mistakes_are_refused(doses, call, words):
    with pytest.raises(ValueError, match=words):
        call(doses)
    assert not hasattr(doses, "components_")


def test_a_pair_of_a_fit_to_a_table_is_described_as_what_it_is(tmp_path):
    table = TargetSummary(200, means={"x": 0.3})
    pair = fit(X_target=table).pair(*LABELS[:2])
    alone = fit(table=STUDY[STUDY.arm.isin(LABELS[:2])], categories=LABELS[:2], X_target=table)
    sizes = [model.overlap().effective_sample_size for model in (pair, alone)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.1)
    pair.report(tmp_path / "pair.html")
    page = (tmp_path / "pair.html").read_text(encoding="utf-8")
    assert "one pair of those arms" in page and "categories=" not in page


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_event_that_only_the_top_dose_has():
    model = fit("time", STUDY.assign(event=STUDY.event & (STUDY.dose == 2)), X_target=None)
    top = STUDY[STUDY.dose == 2]
    curve = stats.ecdf(stats.CensoredData.right_censored(top.time, ~top.event)).sf
    area = curve.evaluate(np.linspace(0, HORIZON, 1000)).mean() * HORIZON
    np.testing.assert_allclose(model.arms().estimate, [HORIZON, HORIZON, area], atol=0.05)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_advised_horizon_suits_every_arm():
    end = np.array([1.4, 1.2, 1.0])[STUDY.dose]
    cut = STUDY.assign(time=np.minimum(STUDY.time, end), event=STUDY.event & (STUDY.time <= end))
    with pytest.raises(ValueError, match=r"at most 1\b(?!\.\d)"):
        fit("time", cut)
    SurvivalCOKE(1, categories=LABELS).fit(cut.time, cut.arm, event=cut.event, X=cut[["x"]])


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_pair_describes_the_same_fits_whichever_arm_is_its_control():
    model = fit(X_target=STUDY[STUDY.x > 0.8])
    one, other = model.pair(*LABELS[1:]), model.pair(*LABELS[:0:-1])
    label = "Rows unlike the target"
    assert dict(one.summary().lines)[label] == dict(other.summary().lines)[label]
    assert len(one.folds_) == len(other.folds_) == len(model.pair(*LABELS[:2]).folds_)


@pytest.mark.parametrize("outcome", ["y", "died", "visits", "time"])
def test_effects_hardly_depend_on_which_arm_is_the_control(outcome):
    one, other = (fit(outcome, categories=order) for order in (LABELS, LABELS[::-1]))
    arms = {"T0": LABELS[0], "T1": LABELS[1]}
    error = np.ptp(one.ate_interval(**arms)) / 3.92
    assert np.abs(one.effect(TARGET, **arms) - other.effect(TARGET, **arms)).max() < error / 4
    assert abs(one.ate(**arms) - other.ate(**arms)) < error / 4


def test_doses_that_share_a_modifier_gain_from_one_model():
    sizes = np.array([0, 0.5, 0.7, 0.9, 1.0])
    errors = np.zeros(2)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X, T = rng.normal(size=(1500, 4)), np.arange(1500) % 5
        pattern = 1 + np.sin(2 * X[:, 0])
        Y = np.abs(X[:, 1]) + sizes[T] * pattern + rng.normal(size=1500)
        together = COKE(categories=range(5)).fit(Y, T, X=X).const_marginal_effect(X)
        apart = [COKE(categories=[0, arm]).fit(Y, T, X=X).effect(X) for arm in range(1, 5)]
        truth = np.outer(pattern, sizes[1:])
        errors += [np.mean((found - truth) ** 2) for found in (together, np.transpose(apart))]
    assert errors[0] < 0.8 * errors[1]


def test_a_report_says_how_the_arms_were_fitted(doses, tmp_path):
    earlier = coke_nb.load(Path(__file__).parent / "saved" / "version_5_arms.coke")
    for model, words in [(doses, "fitted in one model"), (earlier, "fitted against the control")]:
        model.report(tmp_path / "report.html")
        assert words in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_pair_can_be_shared_and_has_ratios_in_subgroups(tmp_path):
    pair = fit("died").pair(*LABELS[1:])
    pair.save(tmp_path / "pair", rows=False)
    shared = coke_nb.load(tmp_path / "pair")
    pd.testing.assert_frame_equal(shared.contrasts(), pair.contrasts())
    np.testing.assert_allclose(shared.effect(TARGET), pair.effect(TARGET), atol=0.01)
    ratios = pair.subgroups("x", cuts={"x": [0]}, contrast="ratio")
    below = pair.contrasts(TARGET[TARGET.x <= 0]).estimate["ratio"]
    assert ratios.estimate.iloc[0] == pytest.approx(below, rel=0.05)
