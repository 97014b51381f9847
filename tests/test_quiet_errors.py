"""Inputs on which a wrong number could pass in silence get the right one, or a named warning."""

import io
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from scipy.special import expit

import coke_nb
from coke_nb import COKE, DataWarning, OverlapWarning, TargetSummary, plots
from coke_nb.diagnostics.study_checks import check_study
from coke_nb.tables.checks import signs_of_copies

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(300, 3)), columns=list("abc"))
TARGET = pd.DataFrame(rng.normal(0.3, 1, size=(200, 3)), columns=list("abc"))
T = rng.integers(0, 2, 300)
UNTREATED = X.b.to_numpy() + rng.normal(size=300)
Y = UNTREATED + T * (1 + X.a.to_numpy())

pytestmark = pytest.mark.filterwarnings("error::coke_nb.DataWarning")


def fit(Y=Y, T=T, X=X, model=None, **arguments):
    return (model or COKE()).fit(Y, T, X=X, **arguments)


@pytest.fixture(scope="module")
def clean():
    return fit()


def test_copies_are_found_among_discrete_columns_but_coincidences_are_not():
    for rng in map(np.random.default_rng, range(20)):
        cell, arm = rng.integers([40, 2], size=(3000, 2)).T
        measured = rng.normal(size=3000)
        for y in (measured, measured.round(1), measured > 2, 1.0 * (cell < 3), cell + arm):
            assert signs_of_copies(cell, 1.0 * y, arm) == (False, False)
        for y, rows in [
            (measured, rng.integers(3000, size=3000)),
            (1.0 * (measured > 1), np.tile(np.arange(3000), 3)),
        ]:
            assert signs_of_copies(cell[rows], y[rows], arm[rows]) == (True, False)


@pytest.mark.parametrize("outcome", [Y, Y > 0])
def test_copies_of_the_whole_table_do_not_wreck_the_fit(outcome):
    rows = np.tile(np.arange(300), 5)
    with pytest.warns(DataWarning, match="1,200 of the source's 1,500 rows repeat"):
        repeated = fit(outcome[rows], T[rows], X.to_numpy()[rows], X_target=TARGET)
    once = fit(outcome, X_target=TARGET)
    np.testing.assert_allclose(repeated.effect(TARGET), once.effect(TARGET), atol=1e-8)


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
@pytest.mark.parametrize("seed", range(4))
def test_case_control_weights_give_the_populations_risks(seed):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=(10_000, 3)), rng.integers(0, 2, 10_000)
    y = rng.random(10_000) < expit(-3.8 + 0.8 * x[:, 0] + 0.6 * arm)
    kept = y | (rng.random(10_000) < 1 / 25)
    weight = np.where(y, 1, 25) * kept
    model = fit(y[kept], arm[kept], x[kept], sample_weight=weight[kept], X_target=x)
    risks = model.contrasts().loc[["control", "treated"]]
    truth = [expit(-3.8 + 0.8 * x[:, 0] + 0.6 * a).mean() for a in (0, 1)]
    assert (np.abs(risks.estimate - truth) < 3 * risks.std_error).all()
    assert (risks.std_error < 0.01).all()
    assert np.ptp(model.ate_interval()) < 0.05


def test_lopsided_weights_are_named():
    with pytest.warns(OverlapWarning, match=r"sample_weight leaves .* an effective 1\.0 rows"):
        fit(sample_weight=np.append(1e4, np.ones(299)), X_target=TARGET)
    with pytest.warns(OverlapWarning, match=r"effective 13\.0 of its 200 rows"):
        fit(X_target=TARGET, target_weight=np.where(np.arange(200) < 12, 400, 1))
    with pytest.raises(ValueError, match=r"sample_weight .* only zeros in the treated arm"):
        fit(sample_weight=1 - T)


def test_a_fit_that_is_far_from_an_arms_own_mean_is_reported(clean):
    fitted = clean._fitted
    assert check_study(fitted, None) == []
    moved = replace(fitted.study.sample, y=fitted.study.sample.y + fitted.study.sample.arm)
    (message,) = check_study(replace(fitted, study=replace(fitted.study, sample=moved)), None)
    assert "treated arm a mean outcome of" in str(message)


def test_a_row_without_weight_stays_in_the_target():
    seen = 1.0 * ((X.a < 0) | (np.arange(300) % 4 == 0))
    given, implied = (
        fit(sample_weight=seen, target_weight=np.ones(300), X_target=rows) for rows in (X, None)
    )
    assert given.ate() == pytest.approx(implied.ate())


def test_arms_that_were_left_out_stay_out():
    arm = np.arange(300) % 3
    table = TargetSummary(n=300, means={"a": 0.3})
    with pytest.warns(DataWarning, match="Their 100 rows are left out"):
        model = fit(UNTREATED + 3 * (arm == 2), arm, model=COKE(categories=(0, 2)), X_target=table)
    for call in (model.effect, model.ate):
        with pytest.raises(ValueError, match="which the fit left out"):
            call(X, T0=0, T1=1)
    assert model.ate(T0=2, T1=0) == -model.ate() == pytest.approx(-model.ate(table))
    assert "of the study's 200 rows" in dict(model.summary().lines)["Target"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_arm_with_no_event_gets_newcombes_interval():
    arm = np.arange(1040) < 40
    y = np.arange(1040) % 50 == 49
    model = fit(y, arm, np.random.default_rng(0).normal(size=(1040, 3)))
    control, treated = (stats.binomtest(y[arm == a].sum(), (arm == a).sum()) for a in (0, 1))
    low, high = control.proportion_ci(method="wilson")
    above = np.hypot(treated.proportion_ci(method="wilson").high, 0.02 - low)
    lower, upper = model.ate_interval()
    assert lower == pytest.approx(-high, abs=0.005)
    assert above - 0.02 <= upper < 1.5 * (above - 0.02)  # adjusting a small arm costs precision
    assert (model.effect_interval(model.X_target_)[1] > 0).all()


def test_clusters_that_mislead_are_named():
    rng = np.random.default_rng(0)
    site = np.repeat(np.arange(40), 20)
    x, y = rng.normal(size=(800, 2)), rng.normal(size=800)
    with pytest.warns(OverlapWarning, match="share treated differs between clusters"):
        model = fit(y, rng.random(800) < np.where(site < 20, 0.25, 0.75), x, clusters=site)
    with pytest.warns(DataWarning, match="under 5 clusters"):
        model.effect_by_group(site)
    school = np.maximum(np.arange(800) // 8, 50)
    with pytest.warns(OverlapWarning, match="One cluster has 51% of the rows"):
        fit(y, school % 2, x, clusters=school)


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
@pytest.mark.parametrize(
    "propensity",
    [lambda x: expit(4 * x[:, 0]), lambda x: np.where(x[:, 0] * x[:, 1] > 0, 0.9, 0.1)],
)
def test_sensitivity_has_the_closed_forms_scale_under_weak_overlap(propensity):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, size=(2000, 2))
    e = propensity(x)
    arm = rng.random(2000) < e
    scale = fit(x[:, 0] + arm + rng.normal(size=2000), arm, x).sensitivity().scale
    assert scale == pytest.approx(np.sqrt(np.mean(1 / (e * (1 - e)))), rel=0.15)


def test_codes_in_the_outcome_are_named():
    with pytest.warns(DataWarning, match="Y has only the values 1 and 2"):
        fit(1 + (Y > 0), model=COKE.paper())
    with pytest.warns(DataWarning, match="Y has the value 99"):
        fit(np.where(np.arange(300) % 50 == 0, 99, Y > 0), model=COKE.paper())


def test_a_baseline_score_and_ordinary_values_raise_no_alarm():
    rng = np.random.default_rng(0)
    before = rng.integers(0, 10, 300)
    hours = np.where(rng.random(300) < 0.2, 0, rng.integers(35, 46, 300))
    table = X.assign(before=before, hours=hours, price=rng.choice([19, 49, 99], 300))
    low, high = fit(before + (rng.random(300) < 0.3 + 0.3 * T), X=table).ate_interval()
    assert 0 < low < 0.3 < high < 0.6


def test_a_log_link_gives_no_risk_above_one():
    event = np.random.default_rng(0).random(300) < expit(0.5 + 2 * X.a + T)
    assert fit(event, model=COKE(link="log")).outcomes(X).to_numpy().max() <= 1


DAY = pd.Series(pd.date_range("2024", periods=300))
PAY = (40_000 + 5000 * X.a).round(2)


@pytest.mark.parametrize(
    "text",
    [
        {"day": DAY.dt.strftime("%d %b %Y")},
        {"day": DAY.dt.strftime("%d.%m.%Y")},
        {"day": DAY.dt.strftime("%m/%d/%Y")},
        {"pay": PAY.map("{:,.2f}".format)},
    ],
)
@pytest.mark.filterwarnings("ignore:.*as text")
def test_text_with_one_reading_is_read_alike_in_source_and_target(text):
    typed = X[["b"]].assign(day=DAY, pay=PAY)
    written = typed.assign(**text)
    model = fit(X=written)
    early = slice(0, 12)  # on their own, these dates could be read in two ways
    np.testing.assert_allclose(model.effect(written[early]), fit(X=typed).effect(typed[early]))


def test_a_label_with_stray_punctuation_is_named_and_kept():
    town = np.array(["Lyon", "Nice"] * 149 + ["Lyon.", "Nice"])
    with pytest.warns(DataWarning, match=r"Lyon\."):
        model = fit(X=X.assign(town=town), model=COKE.paper())
    assert model.X_source_.town.nunique() == 3


def test_columns_that_are_not_used_come_back_untouched(clean):
    seen = pl.Series(np.array(["2024-06-01T12:00"] * 2, "datetime64[us]"))
    rows = pl.from_pandas(X[:2]).with_columns(
        id=pl.Series([2**53 + 1, None]),
        seen=seen.dt.replace_time_zone("Asia/Tokyo"),
        home=pl.Series([{"x": 1, "y": 2}] * 2),
    )
    assert pl.from_pandas(clean.with_effects(rows)[rows.columns]).equals(rows)


def test_an_array_that_claims_to_be_huge_is_a_damaged_file(clean, tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**17,)}
    np.lib.format.write_array_header_1_0(header, claim)
    clean.save(tmp_path / "whole")
    with zipfile.ZipFile(tmp_path / "whole") as old, zipfile.ZipFile(tmp_path / "bad", "w") as new:
        for name in old.namelist():
            new.writestr(name, header.getvalue() if name == "arrays/0.npy" else old.read(name))
    with pytest.raises(ValueError, match="damaged"):
        coke_nb.load(tmp_path / "bad")


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
def test_a_distant_table_shows_in_the_plot_and_hides_no_modifier():
    model = fit(X_target=TargetSummary(n=300, means={"c": 2.0}))
    assert dict(model.summary().lines)["Not in the table"].startswith("a modifies the effect")
    source, target = (bars.get_data().values for bars in plots.density_ratio(model).patches[:2])
    assert np.abs(source - target).sum() > source.sum()


@pytest.mark.filterwarnings("error")
def test_a_table_expanded_from_counts_is_not_taken_for_copies():
    """Its rows are sorted, so nearly every row is the same as the one before it."""
    counts = np.random.default_rng(0).integers(40, 300, 16)
    x, arm, y = (np.repeat(column.ravel(), counts) for column in np.indices((4, 2, 2)))
    shuffle = np.random.default_rng(1).permutation(len(y))
    in_order = fit(y, arm, x).ate_interval()
    np.testing.assert_allclose(
        in_order, fit(y[shuffle], arm[shuffle], x[shuffle]).ate_interval(), atol=2e-3
    )


@pytest.mark.filterwarnings("error")
def test_groups_that_the_weights_cannot_match_draw_a_warning_whose_advice_works():
    rng = np.random.default_rng(0)
    source, target = (
        pd.DataFrame(rng.normal(size=(n, 3)), columns=list("abc")) for n in (600, 900)
    )
    arm = rng.integers(2, size=600)
    y = arm * 0.4 * source.eval("a * b > 0") + rng.normal(size=600)
    model = COKE(progress=False).fit(y, arm, X=source, X_target=target)
    model.effect_by_group(rng.integers(3, size=900))  # Such groups resemble the whole target.
    with pytest.warns(OverlapWarning, match="differs from the group False in a, b. .* as a column"):
        model.effect_by_group(target.eval("a * b > 0"))

    source, target = (table.eval("agree = a * b > 0") for table in (source, target))
    found = model.fit(y, arm, X=source, X_target=target).effect_by_group("agree")
    means = y.groupby([source["agree"], arm]).mean().unstack()
    np.testing.assert_allclose(found["effect"], means[1] - means[0], atol=0.05)
