"""A value means the same whatever its type, its spelling and the rows that it is passed with."""

import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coke_nb
from coke_nb import COKE, DataWarning, SurvivalCOKE, TargetSummary, indirect
from coke_nb.compute.arrays import XPT_ZERO, as_decimal, as_decimals
from coke_nb.tables.columns import fold

pytestmark = pytest.mark.filterwarnings("error::coke_nb.DataWarning")
SEEDS = range(3)
N = 400
DAY_FIRST, MONTH_FIRST = "%d/%m/%Y", "%m/%d/%Y"


def trial(seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.normal(60, 10, N).round(1)})
    T = rng.integers(2, size=N)
    return rng, X, T, T + rng.normal(size=N)


def timed_trial(seed=0):
    rng, X, T, _ = trial(seed)
    true = rng.exponential(size=N) / (0.4 * 0.6**T)
    end = rng.uniform(0, 6, N)
    return np.minimum(true, end), T, (true <= end).astype(int), X


def fit_times(horizon, time, T, event, X, estimand="rmst", **more):
    return SurvivalCOKE(horizon, estimand).fit(time, T, event=event, X=X, **more)


def computed(result):
    return result.compute(scheduler="synchronous").to_numpy()


# Decimals


@settings(derandomize=True, deadline=None)
@given(st.integers(-999_999, 999_999), st.integers(0, 12))
def test_any_decimal_of_six_digits_survives_single_precision(digits, places):
    decimal = float(f"{digits}e-{places}")
    assert as_decimal(float(np.float32(decimal))) == as_decimal(decimal) == decimal


def test_other_numbers_are_left_alone():
    x = np.random.default_rng(0).lognormal(0, 20, 100_000)
    x = np.append(x, [0, np.nan, np.inf, 1e300, 2.0**60, 1234567.25, 1 / 1024])
    np.testing.assert_array_equal(as_decimals(x), x)


SINGLE = {
    "float32": lambda values: values.astype("float32"),
    "nullable": lambda values: values.astype("Float32"),
    "widened again": lambda values: values.astype("float32").astype("float64"),
}


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(SINGLE)))
def test_single_and_double_precision_agree(seed, kind):
    rng, X, T, y = trial(seed)
    X["ph"] = rng.choice([6.9, 7.0, 7.1, 7.2, 7.3, 7.4, 7.5], N)
    y = pd.Series(y + 3 * T * (X.ph > 7.1)).round(3)
    double = COKE().fit(y, T, X=X)
    single = COKE().fit(SINGLE[kind](y), T, X=SINGLE[kind](X))
    np.testing.assert_allclose(single.effect(X), double.effect(SINGLE[kind](X)), rtol=1e-9)
    for cut in (7.1, 7.3, np.float32(7.1), 73 * 0.1):
        rows = single.subgroups("ph", cuts={"ph": [cut]}).rows
        assert rows[f"ph: ≤ {cut:.1f}"] == (X.ph < cut + 0.05).sum()


@pytest.mark.parametrize("value", [np.float32(0.3), 3 * 0.1])
def test_a_median_or_share_that_is_already_met_needs_no_weights(value):
    rng, X, T, y = trial()
    X["h"] = rng.choice(np.array([0.1, value, value, 0.7], dtype=type(value)), N)
    share = float((X.h == value).mean())
    for table in ({"medians": {"h": 0.3}}, {"shares": {"h": {0.3: share}}}):
        model = COKE.paper().fit(y, T, X=X, X_target=TargetSummary(200, **table))
        np.testing.assert_allclose(model.target_weight_, 1, atol=1e-6)


@pytest.mark.parametrize("last", [7, 12])
def test_times_in_tenths_are_at_risk_at_their_own_time(last):
    time, T, event, X = timed_trial()
    tenths = np.minimum(np.ceil(time * 10), last)
    event = event * (time * 10 <= last)
    whole = fit_times(last, tenths, T, event, X, "survival")
    for times in (tenths / 10, tenths * 0.1, (tenths / 10).astype("float32")):
        model = fit_times(last / 10, times, T, event, X, "survival")
        assert model.ate() == pytest.approx(whole.ate(), rel=1e-6)
        for mark, counts in model.at_risk_.items():
            assert mark == round(mark, 1)
            assert counts.tolist() == np.bincount(T[tenths >= round(10 * mark)]).tolist()


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
@pytest.mark.parametrize(("seed", "unit"), [(0, 1e-6), (1, 1), (2, 365.25), (3, 1e7)])
def test_the_advised_horizon_is_accepted(seed, unit):
    time, T, event, X = timed_trial(seed)
    with pytest.raises(ValueError, match="at most") as refusal:
        fit_times(10 * unit, time * unit, T, event, X)
    advised = float(re.search(r"at most ([\d.]+)", str(refusal.value))[1])
    assert advised == pytest.approx(unit * min(time[T == 0].max(), time[T == 1].max()), rel=1e-5)
    assert np.isfinite(fit_times(advised, time * unit, T, event, X).ate())


def test_the_zeros_of_an_xpt_file_are_zeros():
    time, T, event, X = timed_trial()
    X["smoker"] = 1.0 * (np.arange(N) % 3 == 0)

    def as_read(values):
        return np.where(values == 0, 5.397605346934028e-79, values)

    assert as_read(np.zeros(1)) == XPT_ZERO
    model = fit_times(3, time, as_read(T), as_read(event), X.apply(as_read))
    assert model.ate() == pytest.approx(fit_times(3, time, T, event, X).ate(), rel=1e-9)
    assert list(model.subgroups("smoker").index) == ["smoker: no", "smoker: yes"]
    assert "risk difference" in repr(COKE.paper().fit(as_read(event), T, X=X).summary())
    with pytest.raises(ValueError, match="read_sas"):
        fit_times(3, time, T, as_read(1 - event) == 0, X)


def test_a_list_of_cuts_makes_at_most_100_groups():
    _, X, T, y = trial()
    with pytest.raises(ValueError, match="at most 100 groups; found 6,000 points"):
        COKE().fit(y, T, X=X).subgroups("age", cuts={"age": np.linspace(45, 75, 6000)})


# One reading for a column


def dated_trial(seed, source_format):
    rng, X, T, y = trial(seed)
    day = rng.integers(365, size=N)
    dates = pd.Series(pd.Timestamp("2023-01-01") + pd.to_timedelta(day, "D"))
    by_day = X.assign(seen=dates).iloc[np.argsort(dates.dt.day)].reset_index(drop=True)
    source = X.assign(seen=dates.dt.strftime(source_format) if source_format else dates)
    return y + T * day / 100, T, source, by_day


def written(table, form):
    return table.assign(seen=table.seen.dt.strftime(form))


@pytest.mark.parametrize("source_format", [None, DAY_FIRST, MONTH_FIRST, "%d %b %Y"])
@pytest.mark.parametrize(("seed", "target_format"), list(enumerate([DAY_FIRST, MONTH_FIRST])))
def test_a_rows_effect_does_not_depend_on_the_rows_beside_it(seed, source_format, target_format):
    y, T, X, target = dated_trial(seed, source_format)
    text = written(target, target_format)
    spread = dd.from_pandas(text, npartitions=4)
    model = COKE().fit(y, T, X=X, X_target=text)
    expected = model.effect(target)
    np.testing.assert_allclose(model.effect(text), expected)
    np.testing.assert_allclose(computed(model.effect(spread)), expected)
    np.testing.assert_allclose(computed(model.with_effects(spread).effect), expected)
    assert model.ate(spread) == pytest.approx(model.ate(target))
    np.testing.assert_allclose(model.effect(text.tail(20)), expected[-20:])
    if {source_format, target_format} == {DAY_FIRST, MONTH_FIRST}:
        with pytest.raises(ValueError, match="only one reading"):
            model.effect(text.head(20))
    else:
        np.testing.assert_allclose(model.effect(text.head(20)), expected[:20])


def test_every_kind_of_table_gets_the_same_reading():
    y, T, X, target = dated_trial(0, DAY_FIRST)
    model = COKE().fit(y, T, X=X)
    text = written(target, DAY_FIRST)
    arrow = pa.Table.from_pandas(text)
    for table in (text.to_numpy(), text.to_dict("list"), arrow, pl.from_arrow(arrow).lazy()):
        np.testing.assert_allclose(model.effect(table), model.effect(target))


def test_a_later_table_in_a_rival_format_draws_a_warning():
    y, T, X, target = dated_trial(0, DAY_FIRST)
    model = COKE().fit(y, T, X=X)
    with pytest.warns(DataWarning, match="written like 12/31/2024, but the fitted tables"):
        lazy = model.effect(dd.from_pandas(written(target, MONTH_FIRST), npartitions=4))
    np.testing.assert_allclose(computed(lazy), model.effect(target))


def test_a_saved_model_remembers_its_targets_format(tmp_path):
    y, T, X, target = dated_trial(0, DAY_FIRST)
    text = written(target, MONTH_FIRST)
    COKE().fit(y, T, X=X, X_target=dd.from_pandas(text, npartitions=4)).save(tmp_path / "model")
    with pytest.raises(ValueError, match="only one reading"):
        coke_nb.load(tmp_path / "model").effect(text.head(20))


def test_partitions_in_rival_formats_are_refused():
    y, T, X, target = dated_trial(0, DAY_FIRST)
    parts = [written(target[:300], DAY_FIRST), written(target[300:], MONTH_FIRST)]
    with pytest.raises(ValueError, match="only one reading"):
        computed(COKE().fit(y, T, X=X).effect(dd.from_pandas(pd.concat(parts), npartitions=4)))


def test_numbers_and_weights_in_text_have_one_reading_over_partitions():
    rng, X, T, y = trial()
    X["pay"] = rng.integers(1000, 3000, N) + 0.5 * (np.arange(N) >= N / 2)
    model = COKE().fit(y + T * X.pay / 1000, T, X=X)
    german = [f"{pay:,.12g}".translate(str.maketrans(",.", ".,")) for pay in X.pay]
    spread = dd.from_pandas(X.assign(pay=german), npartitions=2)
    np.testing.assert_allclose(computed(model.effect(spread)), model.effect(X))
    found = model.ate(spread, target_weight=spread.pay)
    assert found == pytest.approx(model.ate(X, target_weight=X.pay))


def shuffled_tables():
    _, X, T, y = trial()
    table = X.assign(t=T, y=y)
    visits = pd.concat([table.assign(id=table.index)] * 2, ignore_index=True)
    visits = dd.from_pandas(visits, npartitions=4)
    left = dd.from_pandas(table[["t", "y"]], npartitions=3).clear_divisions()
    right = dd.from_pandas(table.age, npartitions=2).clear_divisions()
    return {
        "mean": visits.groupby("id").mean(split_out=3),
        "first": visits.groupby("id").first(split_out=2),
        "agg": visits.groupby("id").agg({"age": "max", "t": "max", "y": "mean"}, split_out=2),
        "assign": left.assign(age=right),
    }


@pytest.mark.parametrize("name", ["mean", "first", "agg", "assign"])
def test_a_shuffle_is_recognised_whatever_made_it(name):
    table = shuffled_tables()[name]
    first, second = (COKE().fit(table.y, table.t, X=table[["age"]]) for _ in range(2))
    assert first.ate() == pytest.approx(second.ate(), rel=1e-9)
    with pytest.warns(DataWarning, match="merge or shuffle"):
        first.effect(table)


# Labels


def test_raised_digits_and_fractions_are_not_joined_to_the_number_before():
    _, X, T, y = trial()
    levels = ["10²", "10³", "10⁴", "10⁻²"]
    model = COKE.paper().fit(y, T, X=X.assign(count=levels * (N // 4)))
    assert set(model.X_source_["count"]) == set(levels)
    assert fold("1½") != fold("11⁄2") and fold("10₂") != fold("102")
    assert fold("１０２") == "102"


@pytest.mark.parametrize("seed", SEEDS)
def test_renaming_levels_changes_no_number(seed):
    rng, X, T, y = trial(seed)
    level = rng.integers(3, size=N)
    y = y + 2 * T * level

    def answers(names, arms):
        table = X.assign(g=np.array(names)[level])
        model = COKE(categories=arms).fit(y, np.array(arms)[T], X=table)
        groups = model.subgroups("g").loc[[f"g: {name}" for name in names]]
        return np.hstack([model.effect(table), model.ate_interval(), groups.lower, groups.upper])

    expected = answers(["a", "b", "c"], ("0", "1"))
    found = answers(["(unseen)", "10²", "None"], ("Usual care", "Drug"))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    reordered = answers(["Z", "Y", "X"], ("1", "0"))
    np.testing.assert_allclose(reordered, expected, rtol=1e-6)


@pytest.mark.parametrize("encode", [str, str.encode])
def test_labels_come_back_as_they_were_typed(encode, tmp_path):
    rng, X, T, y = trial()
    X["sex"] = [encode(sex) for sex in rng.choice(["F", "M"], N)]
    arm = [encode(("ETN", "IXE_Q2W")[t]) for t in T]
    with pytest.raises(ValueError, match=r"found \['ETN', 'IXE_Q2W'\]"):
        COKE().fit(y, arm, X=X)
    sites = [encode(site) for site in rng.choice(["NY", "Ny", "LA", "SF", "DC", "KC"], N)]
    model = COKE(categories=("etn", "ixe_q2w")).fit(
        pd.Series(y, name="PASI"), arm, X=X, sites=sites
    )
    model.save(tmp_path / "model")
    model = coke_nb.load(tmp_path / "model")
    assert set(model.X_target_.sex) == {"F", "M"}
    assert list(model.subgroups("sex").index) == ["sex: F", "sex: M"]
    assert "sex = M" in model.overlap().balance.index
    assert {"NY", "Ny"} < set(model.by_site().index)
    model.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "with IXE_Q2W than with ETN" in page and "PASI" in page


def test_labels_beside_numbers_keep_their_case(tmp_path):
    _, X, T, y = trial()
    X["answer"] = pd.Categorical([1, "1.50", "Refused", "Don't know", "Other"] * (N // 5))
    COKE.paper().fit(y, T, X=X).save(tmp_path / "model")
    model = coke_nb.load(tmp_path / "model")
    assert set(model.X_source_.answer) == {"1", "1.50", "Refused", "Don't know", "Other"}
    assert model.ate(X) == pytest.approx(model.ate())


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("classes", [["0", ">0"], ["0", "1", "2", "3+"], ["0", "1", "2 or more"]])
def test_declared_classes_draw_no_warning(classes, ordered):
    rng, X, T, y = trial()
    shares = np.append(np.full(len(classes) - 1, 0.9 / (len(classes) - 1)), 0.1)
    X["status"] = pd.Categorical(rng.choice(classes, N, p=shares), classes, ordered=ordered)
    assert set(COKE.paper().fit(y, T, X=X).X_source_.status) == set(classes)


# Likely mistakes


@pytest.mark.parametrize("name", ["CNSR", "censored", "is_censored", "OS.CNSR", "pfs_censor"])
def test_an_event_column_that_is_named_for_censoring_draws_a_warning(name):
    time, T, event, X = timed_trial()
    with pytest.warns(DataWarning, match=f"named '{name}'.*ADaM"):
        fit_times(3, time, T, pd.Series(1 - event, name=name), X)


def test_the_advised_comparison_and_other_names_draw_none():
    time, T, event, X = timed_trial()
    expected = fit_times(3, time, T, event, X).ate()
    named = [pd.Series(event, name=name) for name in ("cens", "not_censored", "uncensored")]
    for column in (pd.Series(1 - event, name="CNSR").round() == 0, *named):
        assert fit_times(3, time, T, column, X).ate() == expected


@pytest.mark.parametrize("form", ["dates", "ages", "only deaths"])
def test_two_covariates_whose_gap_is_the_time_are_refused(form):
    time, T, event, X = timed_trial()
    days = np.ceil(time * 100)
    entry = pd.to_timedelta(np.random.default_rng(1).integers(700, size=N), "D")
    start = pd.Series(pd.Timestamp("2020-01-01") + entry)
    end = start + pd.to_timedelta(days, "D")
    if form == "ages":
        start = X.pop("age")
        end = start + days / 365.25
    with pytest.raises(ValueError, match="X column 'end' minus X column 'start' is time"):
        table = X.assign(start=start, end=end.where(event == 1) if form == "only deaths" else end)
        fit_times(10, (days + 1) / 30.4, T, event, table)


def test_two_covariates_whose_gap_is_the_outcome_draw_a_warning():
    rng, X, T, y = trial()
    X["before"] = rng.normal(140, 15, N)
    with pytest.warns(DataWarning, match="X column 'after' minus X column 'before' is Y"):
        COKE.paper().fit(y, T, X=X.assign(after=X.before + y))


def test_a_published_difference_must_be_possible():
    time, T, event, X = timed_trial()
    risk = COKE().fit(event, T, X=X)
    chance = fit_times(3, time, T, event, X, "survival")
    mean = fit_times(3, time, T, event, X)
    impossible = [(20.8, (11.3, 30.4)), (-110, (-200, -20)), (0.5, (-3.5, 4.5))]
    for model in (risk, chance, mean):
        for estimate, interval in impossible:
            with pytest.raises(ValueError, match="must lie between"):
                indirect(model, estimate=estimate, interval=interval, contrast="difference")
        stated = indirect(model, estimate=0.2, interval=(0.1, 0.3), contrast="difference")
        assert stated.estimate == pytest.approx(model.ate() - 0.2)
        with pytest.warns(DataWarning, match="contrast was left out"):
            assert indirect(model, estimate=0.2, interval=(0.1, 0.3)) == stated
    with pytest.warns(DataWarning, match="must lie between -1 and 1"):
        indirect(risk, estimate=0.91, interval=(0.75, 1.07), contrast="difference")


def test_an_outcome_with_no_ratios_needs_no_contrast():
    _, X, T, y = trial()
    model = COKE().fit(y, T, X=X)
    assert indirect(model, estimate=1, interval=(0, 2)).estimate == pytest.approx(model.ate() - 1)
    with pytest.warns(DataWarning, match="larger than the whole range of Y"):
        indirect(model, estimate=100, interval=(90, 110))
