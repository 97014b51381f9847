"""Balance, subgroups and indirect comparisons, against direct calculations."""

import warnings

import numpy as np
import pytest
from scipy import stats

from coke_nb import COKE, DataWarning, TargetSummary, indirect
from tests.conftest import fit_table, people


def test_balance_agrees_with_a_direct_calculation(table):
    target = people(300, seed=1).query("age > 35")
    survey = np.linspace(1, 3, len(target))
    model = fit_table(
        table, columns=["age", "sex", "member"], X_target=target, target_weight=survey
    )
    found = model.balance()
    assert found.index.tolist() == ["age", "sex: Female", "sex: Male", "member"]
    for name, value in {"age": lambda t: t.age, "sex: Male": lambda t: t.sex == "Male"}.items():
        ours, theirs = value(table).to_numpy(float), value(target).to_numpy(float)
        means = [ours.mean(), np.average(theirs, weights=survey), ours @ model.source_weight_ / 2]
        spread = np.sqrt((ours.var() + np.cov(theirs, aweights=survey, ddof=0)) / 2)
        expected = [*means, (means[1] - means[0]) / spread, (means[1] - means[2]) / spread]
        np.testing.assert_allclose(found.loc[name].iloc[:5], expected, atol=1e-10)
    assert found.effective_size.iloc[0] == pytest.approx(4 / np.sum(model.source_weight_**2))
    assert found.smd_before["age"] > 0.5 > 0.03 > found.smd_after.abs().max()


def test_the_weights_balance_confounded_arms_in_w_too():
    rng = np.random.default_rng(0)
    x, w = rng.normal(size=(2, 2000))
    arm = rng.random(2000) < 1 / (1 + np.exp(-x - w))
    model = COKE().fit(x + w + rng.normal(size=2000), arm, X={"x": x}, W={"w": w})
    found = model.balance("arms")
    assert found.smd_before.min() > 0.6 and found.smd_after.abs().max() < 0.05
    assert found.treated_weighted["w"] == pytest.approx(w[arm] @ model.source_weight_[arm])


@pytest.mark.parametrize("make", [COKE, COKE.paper])
@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
def test_a_tables_statistics_are_matched(table, make):
    target = TargetSummary(
        200,
        means={"age": 50},
        sds={"age": 11},
        medians={"income": 2000},
        shares={"sex": {"Male": 0.7}, "region": {"east": 0.4}},
    )
    columns = ["age", "income", "sex", "region", "member"]
    found = fit_table(table, make(), columns, X_target=target).balance()
    listed = {"age": 50, "age: SD": 11, "sex: Male": 0.7, "income: below 2000": 0.5}
    np.testing.assert_allclose(found.weighted[list(listed)], list(listed.values()))
    assert found.smd_after.abs().max() < 1e-9
    assert found.target[["sex: Female", "region: east"]].tolist() == pytest.approx([0.3, 0.4])
    assert found.target[["member", "income", "region: west"]].isna().all()  # these were not given


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_missing_values_and_unseen_levels_get_rows(table, target):
    gappy = table.assign(age=table.age.mask(table.index < 40))
    elsewhere = target.assign(region=target.region.mask(target.index < 10, "south"))
    found = fit_table(gappy, columns=["age", "region"], X_target=elsewhere).balance()
    assert found.source[["age", "age: missing"]].tolist() == pytest.approx([gappy.age.mean(), 0.1])
    assert found.loc["region: (unseen)", ["source", "target"]].tolist() == pytest.approx([0, 0.05])


def test_a_fixed_kernel_has_no_weights_to_show(table):
    with warnings.catch_warnings(action="ignore"):
        paper = fit_table(table, COKE.paper(), ["age"])
    for call in (paper.balance, lambda: paper.subgroups("age")):
        with pytest.raises(NotImplementedError, match=r"COKE\(\)"):
            call()


def test_subgroups_are_the_contrasts_of_their_rows(model, target):
    found = model.subgroups(
        ["member", "sex", "age", "joined"], cuts={"age": [40, 60], "joined": ["2021-01-01"]}
    )
    assert found.index.tolist() == [
        *("member: no", "member: yes", "sex: Female", "sex: Male"),
        *(
            "age: ≤ 40",
            "age: > 40 to 60",
            "age: > 60",
            "joined: ≤ 2021-01-01",
            "joined: > 2021-01-01",
        ),
    ]
    rows = target.query("40 < age <= 60")
    own, group = model.contrasts(rows), found.loc["age: > 40 to 60"]
    assert group.rows == len(rows)
    near = {"abs": group.std_error / 4}  # the rows alone do not quite say where the cuts were
    assert [group.control, group.treated] == pytest.approx(own.estimate[:2].tolist(), **near)
    assert group[list(own)].tolist() == pytest.approx(own.loc["difference"].tolist(), **near)
    assert (
        found.interaction_pvalue["age: > 60"] < 1e-6 < 0.01 < found.interaction_pvalue["sex: Male"]
    )
    assert model.subgroups("income", cuts=4).rows.between(40, 60).all()


@pytest.mark.parametrize("contrast", ["ratio", "odds_ratio"])
def test_with_one_binary_covariate_the_test_is_the_textbooks(contrast):
    counts = np.array([[[700, 300], [790, 213]], [[507, 500], [760, 240]]])  # by male, arm, event
    male, arm, y = (np.repeat(column.ravel(), counts.ravel()) for column in np.indices((2, 2, 2)))
    found = COKE().fit(y, arm, X={"male": male}).subgroups("male", contrast)
    events, base = counts[..., 1], counts.sum(axis=2) if contrast == "ratio" else counts[..., 0]
    logs = np.diff(np.log(events / base))[:, 0]
    variances = (1 / events + (-1 if contrast == "ratio" else 1) / base).sum(axis=1)
    np.testing.assert_allclose(found.estimate, np.exp(logs), rtol=0.01)
    np.testing.assert_allclose(found.upper, np.exp(logs + 1.96 * np.sqrt(variances)), rtol=0.01)
    z = stats.norm.isf(found.interaction_pvalue.iloc[0] / 2)
    assert z == pytest.approx(abs(logs[0] - logs[1]) / np.sqrt(variances.sum()), rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"names": "height"}, "must be defined by columns of X"),
        ({"names": []}, "names must list covariates"),
        ({"names": "age", "contrast": "hazard_ratio"}, "contrast must be one of"),
        ({"names": "age", "cuts": {"income": 2}}, "with all those in cuts"),
        ({"names": "age", "cuts": {"age": 650}}, r"pass \[650\]"),
        ({"names": "age", "cuts": {"age": ["old"]}}, "must be a list of numbers"),
        ({"names": "sex", "cuts": {"sex": [1]}}, "is a category"),
    ],
)
def test_bad_subgroups_are_refused(model, arguments, words):
    with pytest.raises(ValueError, match=words):
        model.subgroups(**arguments)


@pytest.fixture(scope="module")
def binary(table):
    return fit_table(table.assign(y=table.y > table.y.median()), columns=["age", "sex"])


@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
def test_an_indirect_comparison_is_buchers(binary, contrast):
    to_scale, back = (np.array, np.array) if contrast == "difference" else (np.log, np.exp)
    ours = binary.contrasts().loc[contrast]
    error = (to_scale(ours.upper) - to_scale(ours.lower)) / (2 * 1.96)
    estimate, *interval = back([-0.2, -0.2 - 0.1645, -0.2 + 0.1645]).tolist()
    found = indirect(binary, estimate=estimate, interval=interval, contrast=contrast, level=0.9)
    expected = to_scale(ours.estimate) + 0.2 + 1.96 * np.hypot(error, 0.1) * np.array([0, -1, 1])
    np.testing.assert_allclose(
        [found.estimate, found.lower, found.upper], back(expected), rtol=1e-3
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"estimate": 1.2}, "hold its estimate"),
        ({"interval": (1.07, 0.6)}, "from lower to upper"),
        ({"estimate": -0.2, "interval": (-0.5, 0.07)}, "must be positive"),
        ({"interval": 0.1}, "two of them"),
        ({"estimate": np.nan}, "finite number"),
        ({"contrast": "hazard_ratio"}, "contrast must be one of"),
        ({"level": 95}, "level must be"),
    ],
)
def test_bad_published_figures_are_refused(binary, changes, words):
    with pytest.raises(ValueError, match=words):
        indirect(
            binary, **{"estimate": 0.8, "interval": (0.6, 1.07), "contrast": "ratio", **changes}
        )


def test_a_ratios_interval_passed_as_a_difference_draws_a_warning(binary):
    with pytest.warns(DataWarning, match="far from the middle"):
        indirect(binary, estimate=0.4, interval=(0.2, 0.8), contrast="difference")


def test_a_warning_is_shown_once_with_no_path_or_source(model, target):
    gappy = target.assign(age=target.age.mask(target.index < 3))
    with warnings.catch_warnings(record=True) as caught:
        warnings.resetwarnings()
        model.effect(gappy), model.ate(gappy), model.effect_interval(gappy)
    (only,) = caught
    shown = warnings.formatwarning(only.message, only.category, only.filename, only.lineno)
    assert shown.count("\n") == 1 and "/" not in shown and ".py" not in shown
