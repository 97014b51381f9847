"""`validate` and `comparison`, against plain calculations and on bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from coke_nb import COKE, DataWarning, OverlapWarning, SurvivalCOKE, plots

pytestmark = pytest.mark.filterwarnings("error")


def trial(seed, n=600):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"age": rng.normal(size=n), "sex": rng.choice(["F", "M"], n)})
    table["arm"] = rng.choice(["placebo", "Drug"], n)
    effect = (table.arm == "Drug") * (1 + table.age)
    table["y"] = table.age + effect + rng.normal(size=n)
    time = rng.exponential(np.exp(effect / 2))
    end = rng.uniform(0.5, 4, n)
    return table.assign(days=np.minimum(time, end), died=time < end)


FIRST, SECOND = trial(0), trial(1).set_axis(range(5000, 5600))
ARMS = {"categories": ("placebo", "Drug"), "progress": False}
COVARIATES = ["age", "sex"]


@pytest.fixture(scope="module")
def model():
    return COKE(**ARMS).fit(FIRST.y, FIRST.arm, X=FIRST[COVARIATES])


@pytest.fixture(scope="module")
def timed():
    return SurvivalCOKE(1.5, **ARMS).fit(
        FIRST.days, FIRST.arm, event=FIRST.died, X=FIRST[COVARIATES]
    )


def validated(model, table=SECOND, **options):
    return model.validate(table.y, table.arm, X=table, **options)


def test_each_statistic_is_what_its_scores_give(model):
    result = validated(model, cost=1.0, groups=4)
    rows = result.rows
    assert rows.index.equals(SECOND.index) and list(result.tests.index) == ["slope", "ranking"]
    np.testing.assert_allclose(rows.predicted, model.effect(SECOND))
    assert result.tests.estimate["slope"] == pytest.approx(
        np.polyfit(rows.predicted, rows.score, 1)[0]
    )
    quartiles = rows.groupby(pd.qcut(rows.predicted, 4), observed=True).score.mean()
    np.testing.assert_allclose(result.groups.observed, [*quartiles, rows.score.mean()])
    treats = rows.predicted > 1
    gains = [np.mean(treats * (rows.score - 1)), np.mean(~treats * (1 - rows.score))]
    np.testing.assert_allclose(result.policy.estimate, gains)
    assert result.tests.lower["slope"] < 1 < result.tests.upper["slope"]
    assert result.tests.lower["ranking"] > 0 and result.treated_share == pytest.approx(
        treats.mean()
    )


def test_a_lower_outcome_that_is_better_mirrors_a_higher_one(model):
    mirror = COKE.paper(**ARMS).fit(-FIRST.y, FIRST.arm, X=FIRST[COVARIATES])
    plain = COKE.paper(**ARMS).fit(FIRST.y, FIRST.arm, X=FIRST[COVARIATES])
    higher = validated(plain, cost=0.5, propensity=0.5)
    lower = validated(
        mirror, SECOND.assign(y=-SECOND.y), cost=0.5, propensity=0.5, higher_is_better=False
    )
    np.testing.assert_allclose(lower.tests, higher.tests, atol=0.01)
    np.testing.assert_allclose(lower.policy, higher.policy, atol=0.01)


def test_rows_that_the_fit_has_seen_draw_a_warning(model):
    with pytest.warns(DataWarning, match="3 of these 603 rows were seen"):
        validated(model, pd.concat([SECOND, FIRST[10:13]]))


def test_rows_that_match_by_chance_do_not():
    def binary(table):
        return table.assign(y=table.y > 1, age=table.age > 0)

    first = binary(FIRST)
    coarse = COKE(**ARMS).fit(first.y, first.arm, X=first[COVARIATES])
    assert len(validated(coarse, binary(SECOND)).groups) <= 5
    with pytest.warns(DataWarning, match="600 of these 600 rows were seen"):
        validated(coarse, first[::-1])
    with pytest.raises(ValueError, match="Y must be 0 or 1, as it was in the fit"):
        validated(coarse, binary(SECOND).assign(y=1 + (SECOND.y > 1)))


def test_one_effect_for_all_has_no_slope_and_no_ranking(model):
    alike = SECOND.assign(age=0.5, sex="F")
    result = validated(model, alike)
    assert np.isnan(result.tests.pvalue).all() and "one effect for all" in repr(result)
    treated, control = (alike.y[alike.arm == arm] for arm in ("Drug", "placebo"))
    assert result.groups.observed["all"] == pytest.approx(treated.mean() - control.mean(), abs=0.01)
    plots.validation(result, show="ranking")


def test_copies_in_a_cluster_count_once(model):
    copies = SECOND.loc[SECOND.index.repeat(3)]
    once = validated(model, propensity=0.5).tests.std_error
    thrice = validated(
        model, copies, propensity=0.5, clusters=copies.index.to_numpy()
    ).tests.std_error
    np.testing.assert_allclose(thrice, once, rtol=0.05)


def test_confounding_in_w_is_adjusted_for(model):
    rng = np.random.default_rng(2)
    table = trial(3, 3000).assign(frail=rng.normal(size=3000))
    table = table[(table.arm == "Drug") == (table.frail + rng.logistic(size=3000) > 0)]
    table = table.assign(y=table.y + 2 * table.frail)
    adjusted = validated(model, table, W=table[["frail"]]).groups.loc["all"]
    assert adjusted.lower < 1 < adjusted.upper < validated(model, table).groups.lower["all"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"propensity": 1.0}, "propensity must be the chance"),
        ({"propensity": np.full(10, 0.5)}, "same number of rows"),
        ({"cost": [1, 2]}, "cost must be one number"),
        ({"groups": 1}, "groups must be a number of groups"),
        ({"table": SECOND[:8]}, "needs 5 rows in each arm"),
        ({"table": SECOND.drop(columns="sex")}, "must have every column"),
        ({"table": SECOND.assign(y=SECOND.y.mask(SECOND.age > 2))}, "needs Y in every row"),
        ({"table": SECOND.assign(arm=np.arange(600) % 2)}, "categories must be"),
    ],
)
def test_bad_input_is_refused(model, change, message):
    with pytest.raises(ValueError, match=message):
        validated(model, **change)


def test_a_wrong_propensity_draws_a_warning(model):
    with pytest.warns(OverlapWarning, match="does not fit the held-out rows"):
        validated(model, propensity=0.75)


def test_censored_times_are_validated_on_the_estimands_scale(timed):
    result = timed.validate(SECOND.days, SECOND.arm, event=SECOND.died, X=SECOND)
    rate = np.exp(-(1 + SECOND.age) / 2)
    truth = np.mean(-np.expm1(-1.5 * rate) / rate) + np.expm1(-1.5)
    assert result.groups.lower["all"] < truth < result.groups.upper["all"]


def test_the_studys_own_result_is_kaplan_and_meiers(timed):
    def restricted_mean(rows):
        data = stats.CensoredData.right_censored(rows.days, ~rows.died)
        return 1.5 * stats.ecdf(data).sf.evaluate(np.linspace(0, 1.5, 3000)).mean()

    own = timed.comparison().loc["unadjusted"]
    expected = [restricted_mean(FIRST[FIRST.arm == arm]) for arm in ARMS["categories"]]
    np.testing.assert_allclose([own.control, own.treated], expected, atol=0.003)
    ratios = timed.comparison("hazard_ratio")
    assert ratios.estimate["estimate"] == timed.contrasts().estimate["hazard_ratio"]
    assert ratios.lower["unadjusted"] < ratios.estimate["model"] < ratios.upper["unadjusted"]


def test_the_studys_own_result_honours_its_weights():
    weight = np.where(FIRST.age > 0, 3.0, 1.0)
    event = FIRST.y > 1
    weighted = COKE(**ARMS).fit(event, FIRST.arm, X=FIRST[COVARIATES], sample_weight=weight)
    risks = [np.average(event, weights=weight * (FIRST.arm == arm)) for arm in ARMS["categories"]]
    assert weighted.comparison("ratio").estimate["unadjusted"] == pytest.approx(risks[1] / risks[0])


def test_an_answer_that_rests_on_the_model_draws_a_warning():
    rng = np.random.default_rng(0)
    x, T = rng.normal(size=600), rng.integers(2, size=600)
    Y = np.exp(1.2 * x + T) * rng.gamma(400, 1 / 400, 600)
    with pytest.warns(OverlapWarning):
        far = COKE(link="log").fit(Y, T, X=x, X_target=rng.normal(4, 0.2, 200), fixed_target=True)
    with pytest.warns(OverlapWarning, match="far from what the weights alone give"):
        far.comparison()


def test_a_fixed_kernel_has_no_comparison():
    with pytest.raises(NotImplementedError, match="comparison is available only"):
        COKE.paper(**ARMS).fit(FIRST.y, FIRST.arm, X=FIRST[COVARIATES]).comparison()


def test_subgroups_count_the_studys_people_and_events(timed):
    table = timed.subgroups("sex")
    by_arm = FIRST.assign(event=FIRST.died & (FIRST.days <= 1.5)).groupby(["arm", "sex"]).event
    assert list(table.n_treated) == list(by_arm.size()["Drug"])
    assert list(table.events_control) == list(by_arm.sum()["placebo"])
