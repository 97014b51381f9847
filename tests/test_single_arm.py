"""Studies with one arm, and unanchored comparisons."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coke_nb
from coke_nb import COKE, OverlapWarning, SurvivalCOKE, TargetSummary, plots, unanchored

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)
N = 400
X = pd.DataFrame({"age": RNG.normal(size=N), "frail": RNG.normal(size=N)})
X["sex"] = RNG.choice(["F", "M"], N)
Y = 5 + X.age + X.frail + RNG.normal(size=N)
TIME = RNG.exponential(np.exp(X.age / 2))
TABLE = TargetSummary(2000, means={"age": 0.5}, shares={"sex": {"F": 0.5}})
THEIR_TIMES = {"time": RNG.exponential(size=200), "event": np.ones(200)}


@pytest.fixture(scope="module")
def measured():
    return COKE().fit(Y, None, X=X, X_target=TABLE)


@pytest.fixture(scope="module")
def binary():
    return COKE().fit(Y > 5, None, X=X, X_target=TABLE)


@pytest.fixture(scope="module")
def timed():
    return SurvivalCOKE(1.5).fit(TIME.clip(max=2), None, event=TIME < 2, X=X, X_target=TABLE)


@pytest.mark.parametrize(
    "design",
    [
        {"sample_weight": RNG.uniform(0.5, 2, N)},
        {"clusters": np.arange(N) // 5},
        {"sites": np.arange(N) % 8},
        {"missing_outcomes": "at_random"},
        {"W": X[["frail"]]},
    ],
    ids=lambda design: next(iter(design)),
)
def test_every_design_gives_the_targets_mean_and_every_description(design, tmp_path):
    columns = X.drop(columns=list(design.get("W", [])))
    y = Y.mask((X.age > 0) & (X.index % 2 == 0)) if "missing_outcomes" in design else Y
    model = COKE().fit(y, None, X=columns, X_target=columns.assign(age=X.age + 0.5), **design)
    (row,) = model.arms().itertuples()
    assert abs(row.estimate - 5.5 - X.age.mean() - X.frail.mean()) < 2.5 * row.std_error < 0.3
    assert model.subgroups("sex").estimate.between(5, 6).all()
    assert model.balance().smd_after.abs().max() < 0.05
    assert "No data can test" in repr(model.summary()).partition("In the target")[0]
    model.report(tmp_path / "page.html", subgroups=["age"])
    model.save(tmp_path / "model.coke")
    assert coke_nb.load(tmp_path / "model.coke").arms().equals(model.arms())


def test_with_no_shift_and_no_covariate_it_is_the_t_interval():
    model = COKE().fit(Y, None, X=np.ones(N), fixed_target=True)
    plain = stats.ttest_1samp(Y, 0).confidence_interval()
    assert model.arms()[["lower", "upper"]].iloc[0].tolist() == pytest.approx(plain, abs=0.002)


def test_dask_gives_the_same_mean(measured):
    table = dd.from_pandas(X.assign(y=Y), 2)
    model = COKE().fit(table.y, None, X=table[list(X)], X_target=TABLE)
    assert model.arms().estimate.item() == pytest.approx(measured.arms().estimate.item(), abs=0.01)


def test_every_call_about_an_effect_is_refused(measured):
    calls = {
        **dict.fromkeys(
            ["effect", "effect_interval", "with_effects", "const_marginal_effect"], (X,)
        ),
        **dict.fromkeys(["ate", "ate_interval", "contrasts", "pairs", "joint_test", "rule"], ()),
        **dict.fromkeys(["sensitivity", "heterogeneity_test", "by_site", "tipping_point"], ()),
        "effect_by_group": ("sex",),
        "borrow": (1,),
        "balance": ("arms",),
    }
    for name, arguments in calls.items():
        with pytest.raises(ValueError, match="one arm has no effect"):
            getattr(measured, name)(*arguments)
    with pytest.raises(ValueError, match="pass T=None"):
        COKE().fit(Y, np.ones(N), X=X)
    with pytest.raises(ValueError, match="needs T"):
        COKE.paper().fit(Y, None, X=X[["age"]])


def test_the_interval_adds_the_comparators_own_error(measured):
    result = unanchored(measured, mean=5.0, sd=2.0, n=50)
    ours = measured.arms().iloc[0]
    assert result.estimate == pytest.approx(ours.estimate - 5)
    assert result.std_error == pytest.approx(np.hypot(ours.std_error, 2 / 50**0.5))
    welch = stats.ttest_ind_from_stats(Y.mean(), Y.std(), N, 5, 2, 50, equal_var=False)
    naive = result.methods.loc["naive"]
    assert naive.estimate / naive.std_error == pytest.approx(welch.statistic)


def test_the_bias_analysis_names_what_the_table_lacks(measured, tmp_path):
    result = unanchored(measured, mean=4.5, sd=1.5, n=2000)
    assert result.bias_to_null == result.lower > 0
    assert result.shifted_test(result.bias_to_null) == pytest.approx(0.05)
    assert result.left_out.bias["age"] == pytest.approx(X.age.mean() - 0.5, abs=0.1)
    frail = result.unmatched.loc["frail"]
    assert frail.slope == pytest.approx(1, abs=0.12) and "frail" in repr(result)
    told = TargetSummary(2000, {"age": 0.5, "frail": frail.tipping_mean}, shares=TABLE.shares)
    refitted = COKE().fit(Y, None, X=X, X_target=told)
    assert unanchored(refitted, mean=4.5, sd=1.5, n=2000).lower == pytest.approx(0, abs=0.06)
    assert plots.assumed_mean(result).get_xlabel() == "assumed mean of frail in the target"
    measured.report(tmp_path / "page.html", indirect=result)
    after_heading = (tmp_path / "page.html").read_text(encoding="utf-8").split("</h1>")[1]
    assert "No data can test" in after_heading[:60] and "Assumed mean of frail" in after_heading


def test_competing_causes_are_matched_by_their_labels():
    cause = np.where(TIME < 2, RNG.choice(["relapse", "death"], N).astype(object), 0)
    model = SurvivalCOKE(1.5, "risk", cause="relapse")
    model.fit(TIME.clip(max=2), None, event=cause, X=X, X_target=TABLE)
    theirs = RNG.choice(["death", "relapse"], 200, p=[0.8, 0.2])
    result = unanchored(model, time=THEIR_TIMES["time"], event=theirs)
    assert result.published[0] == pytest.approx(
        np.mean((THEIR_TIMES["time"] <= 1.5) & (theirs == "relapse"))
    )
    ratio = unanchored(
        model, time=THEIR_TIMES["time"], event=theirs, contrast="subdistribution_hazard_ratio"
    )
    assert ratio.lower > 1


def test_bad_comparators_are_refused_and_the_advice_works(measured, binary, timed):
    late = {"time": 30 * THEIR_TIMES["time"], "event": THEIR_TIMES["event"]}
    cases = [
        (binary, {"events": 500, "n": 400}, "at most n"),
        (binary, {"events": 0.7, "n": 400}, "whole number"),
        (binary, {"mean": 0.7, "sd": 0.4, "n": 400}, "needs exactly"),
        (measured, {"mean": 5, "sd": -1, "n": 40}, "sd must be"),
        (measured, {"mean": 5, "sd": 1, "n": 40, "contrast": "odds_ratio"}, "contrast must be"),
        (timed, late, "study's unit"),
        (timed, late | {"time": THEIR_TIMES["time"] / 30}, "followed to the horizon"),
        (COKE().fit(Y, None, X=X), {"mean": 5, "sd": 1, "n": 40}, "comparator's population"),
        (COKE().fit(Y, X.index % 2, X=X), {"mean": 5, "sd": 1, "n": 40}, "with T=None"),
    ]
    for model, arguments, message in cases:
        with pytest.raises(ValueError, match=message):
            unanchored(model, **arguments)
    cut = unanchored(timed, time=np.minimum(late["time"], 1.5), event=late["time"] <= 1.5)
    assert cut.published[0] == pytest.approx(np.minimum(late["time"], 1.5).mean())
    with pytest.raises(ValueError, match="Check its units"):
        COKE().fit(Y, None, X=X, X_target=TargetSummary(300, means={"age": 60}))


def test_a_table_that_cannot_be_matched_is_left_to_the_model(tmp_path):
    few = (X.age + X.frail < 1.2).to_numpy()
    table = TargetSummary(2000, means={"age": 0.7, "frail": 0.7})
    with pytest.warns(OverlapWarning, match="there is no MAIC"):
        model = COKE().fit(Y[few], None, X=X[few], X_target=table)
    model.save(tmp_path / "model.coke")
    result = unanchored(coke_nb.load(tmp_path / "model.coke"), mean=6.4, sd=1.5, n=2000)
    assert abs(result.estimate) < 3 * result.std_error < 0.6
    assert result.methods.estimate.isna().tolist() == [False, True, False, False]


def test_the_maic_row_is_that_of_maicplus(trials):
    people, response, times, theirs = (
        pd.read_csv(trials / f"maicplus_single_{name}.csv.gz")
        for name in ("adsl", "adrs", "adtte", "pseudo_ipd")
    )
    shares = {"SEX_MALE": 0.49, "ECOG0": 0.35, "SMOKE": 58 / 300, "many": 0.5}
    given = {
        "X": people.assign(many=people.N_PR_THER > 2)[["AGE", *shares]],
        "X_target": TargetSummary(300, means={"AGE": 51}, sds={"AGE": 3.25}, shares=shares),
    }
    model = COKE().fit(response.RESPONSE, None, **given)
    odds = unanchored(model, events=280, n=400, contrast="odds_ratio").methods.loc["maic"]
    assert odds.estimate == pytest.approx(1.0834, abs=1e-4)
    assert [odds.lower, odds.upper] == pytest.approx([0.7269, 1.6147], rel=0.005)
    model = SurvivalCOKE(500).fit(times.TIME, None, event=times.EVENT, **given)
    result = unanchored(model, time=theirs.TIME, event=theirs.EVENT, contrast="hazard_ratio")
    hazard = result.methods.loc["maic", ["estimate", "lower", "upper"]].tolist()
    assert hazard == pytest.approx([0.2835, 0.2075, 0.3873], abs=2e-4)
