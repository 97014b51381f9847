"""Which fits `pool` takes for imputed copies, and its intervals when events are few."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import coke_nb
from coke_nb import COKE, DataWarning, SurvivalCOKE, TargetSummary, pool

N = 200
COLUMNS = ["age", "bmi", "sex"]
LIMITS = ["estimate", "std_error", "lower", "upper"]


def people(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"age": rng.normal(60, 10, N), "bmi": rng.normal(27, 4, N)})
    table = table.assign(sex=rng.choice(["F", "M"], N), t=np.arange(N) % 2)
    return table.assign(y=table.t + (table.age - 60) / 10 + rng.normal(size=N))


STUDY = people(0)
TARGET = people(1)[COLUMNS]
WEIGHT = np.exp((TARGET.age - 60) / 20)


def redrawn(table, column, seed, count=40):
    """A copy in which a column's first values are drawn from its others."""
    values = table[column].to_numpy(copy=True)
    values[:count] = np.random.default_rng(seed).choice(values[count:], count)
    return table.assign(**{column: values})


def noise(seed):
    return np.random.default_rng(100 + seed).normal(size=N)


def fit(table=STUDY, outcome="y", model=None, **arguments):
    return (model or COKE()).fit(table[outcome], table.t, X=table[COLUMNS], **arguments)


def censored(time, horizon=1.0, every=4):
    return SurvivalCOKE(horizon).fit(time, STUDY.t, event=STUDY.index % every > 0, X=STUDY[["age"]])


def standardised(k):
    study = redrawn(STUDY, "bmi", k)
    tables = (t.assign(bmi=(t.bmi - study.bmi.mean()) / study.bmi.std()) for t in (study, TARGET))
    study, target = tables
    return fit(study.assign(y=stats.zscore(redrawn(STUDY, "y", k).y)), X_target=target)


def on_the_treated(k):
    study = redrawn(STUDY, "t", k)
    return fit(study, X_target=study[study.t == 1])


def of_three_arms(k):
    study = redrawn(STUDY.assign(t=STUDY.index % 3), "t", k)
    return fit(study, model=COKE(categories=[0, 1, 2])).pair(0, 2)


def with_derived_weights(k):
    target = redrawn(redrawn(TARGET, "age", k), "sex", k)
    return fit(X_target=target, target_weight=np.exp(stats.zscore(target.age) / 2))


IMPUTED = {
    "treatment": on_the_treated,
    "one of three arms": of_three_arms,
    "plausible values": lambda k: fit(STUDY.assign(y=STUDY.y + noise(k) / 2)),
    "standardised columns": standardised,
    "censored times": lambda k: censored(np.exp(STUDY.y / 2 + noise(k) / 10)),
    "target": with_derived_weights,
    "a median in a table": lambda k: fit(
        redrawn(STUDY, "bmi", k), X_target=TargetSummary(90, {"age": 62}, medians={"bmi": 27})
    ),
}


@pytest.mark.parametrize("kind", IMPUTED)
def test_any_column_may_be_imputed(kind):
    models = [IMPUTED[kind](k) for k in (1, 2)]
    each = pd.DataFrame([model.contrasts().loc["difference"] for model in models])
    variance = (each.std_error**2).mean() + 1.5 * each.estimate.var()
    found = pool(models).loc["difference", ["estimate", "std_error"]]
    assert found.tolist() == pytest.approx([each.estimate.mean(), variance**0.5])


@cache
def weighted():
    return aimed()


def aimed(table=STUDY, target=TARGET, weight=WEIGHT, **arguments):
    return fit(table, X_target=target, target_weight=weight, **arguments)


def tabled(**means):
    return fit(X_target=TargetSummary(90, means))


OTHER_QUESTIONS = {
    "targets .* in their weights": lambda: aimed(weight=1 / WEIGHT),
    "targets .* mean of age by": lambda: aimed(weight=WEIGHT**1.5),
    "targets .* mean of age": lambda: aimed(target=TARGET.assign(age=TARGET.age - 1)),
    "targets .* mean of age by more": lambda: aimed(
        redrawn(STUDY, "bmi", 1), TARGET.assign(age=TARGET.age - 10)
    ),
    "targets .* number of rows": lambda: aimed(target=TARGET[:150], weight=WEIGHT[:150]),
    "studies .* in their arms": lambda: aimed(STUDY.assign(t=1 - STUDY.t)),
    "studies .* in their rows": lambda: aimed(STUDY[:190]),
    "studies .* spread of the outcome": lambda: aimed(STUDY.assign(y=2 * STUDY.y - STUDY.y.mean())),
    "whether the target has clusters": lambda: aimed(target_clusters=np.arange(N) // 4),
}


@pytest.mark.parametrize("words", OTHER_QUESTIONS)
def test_another_question_is_refused(words):
    with pytest.raises(ValueError, match=words):
        pool([weighted(), OTHER_QUESTIONS[words]()])


def test_other_tables_horizons_and_events_are_refused():
    with pytest.raises(ValueError, match="the target's table"):
        pool([tabled(age=62), tabled(age=62.5)])
    time = np.exp(STUDY.y / 2)
    first = censored(time, 3.0)
    with pytest.raises(ValueError, match="the effect that they estimate"):
        pool([first, censored(time, 2.0)])
    with pytest.raises(ValueError, match="in their events"):
        pool([first, censored(time, 3.0, every=3)])


def test_numbered_outcomes_draw_a_warning_that_one_name_removes(recwarn):
    table = STUDY.assign(pv1=STUDY.y + noise(1) / 2, pv2=STUDY.y + noise(2) / 2)
    named = [fit(table, name) for name in ("pv1", "pv2")]
    with pytest.warns(DataWarning, match=r'different visits.*Y.rename\("score"\)'):
        expected = pool(named)
    renamed = [
        COKE().fit(table[n].rename("score"), table.t, X=table[COLUMNS]) for n in ("pv1", "pv2")
    ]
    pd.testing.assert_frame_equal(pool(renamed), expected)
    assert not recwarn
    with pytest.raises(ValueError, match="the outcome's name"):
        pool([named[0], renamed[1]])


@pytest.fixture(scope="module")
def no_treated_events():
    table = STUDY.assign(t=STUDY.index < 40, y=STUDY.index >= N - 8)
    return [fit(redrawn(table, "bmi", k)) for k in (1, 2, 3)]


@pytest.mark.filterwarnings("ignore")
def test_an_arm_with_no_events_keeps_its_score_interval(no_treated_events):
    pooled = pool(no_treated_events)
    one = no_treated_events[0].contrasts()
    wilson = stats.binomtest(0, 40).proportion_ci(0.95, "wilson")
    assert pooled.upper["treated"] == pytest.approx(wilson.high, rel=0.15)
    np.testing.assert_allclose(pooled[LIMITS][:3], one[:3], atol=0.005)
    assert pooled.upper["difference"] > 0 and pooled.upper["ratio"] > 1


@pytest.mark.filterwarnings("ignore")
def test_identical_copies_give_back_the_single_fit(no_treated_events):
    for model in (no_treated_events[0], weighted(), censored(np.exp(STUDY.y / 2), 2.0)):
        pooled = pool([model] * 3, alpha=0.1)
        pd.testing.assert_frame_equal(pooled[LIMITS], model.contrasts(alpha=0.1))


def test_saved_models_are_pooled_only_with_their_rows(tmp_path):
    models = [weighted(), aimed(redrawn(STUDY, "t", 1))]
    models[1].save(tmp_path / "whole")
    pd.testing.assert_frame_equal(pool([models[0], coke_nb.load(tmp_path / "whole")]), pool(models))
    models[1].save(tmp_path / "free", rows=False)
    with pytest.raises(ValueError, match="needs the rows"):
        pool([models[0], coke_nb.load(tmp_path / "free")])
