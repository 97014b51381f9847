"""Attempts to recover planted people from a file without rows, and from a report.

Where it can be done, each attempt is also made on the whole model, to show that it has teeth.
"""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.spatial.distance import cdist

import coke_nb
from coke_nb import COKE, DataWarning, SurvivalCOKE
from coke_nb.kernels.base import Linear
from coke_nb.ridge.functions import Functions
from tests.test_without_rows import contents

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def trial(n=400, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.normal(60, 10, n), "bmi": rng.normal(27, 4, n)})
    T = np.arange(n) % 2
    return rng, X, T, (X.age - 60) / 10 * (1 + T) + T + rng.normal(size=n)


@pytest.fixture
def share(tmp_path):
    def saved_and_opened(model):
        model.save(tmp_path / "shared.coke", rows=False)
        return coke_nb.load(tmp_path / "shared.coke")

    return saved_and_opened


def all_answers(model, table):
    return np.column_stack([model.outcomes(table), *model.effect_interval(table)])


@pytest.fixture(scope="module")
def planted():
    """Person 7 has a rare label, flag, gap and code. Person 9 is the one treated with lupus."""
    rng, X, T, Y = trial()
    X = X.assign(dx=rng.choice(["asthma", "copd", "gout"], 400), flag=0, lab=rng.normal(5, 1, 400))
    X.loc[7, ["dx", "flag", "lab", "bmi"]] = ["Huntington", 1, np.nan, 9999.0]
    X.loc[[9, *range(10, 32, 2)], "dx"] = "lupus"
    Y[[7, 9]] = 4.321
    return COKE().fit(Y, T, X=X), X


@pytest.mark.parametrize(
    ("theirs", "nobodys"),
    [
        ({"dx": "Huntington"}, {"dx": "x"}),
        ({"dx": "lupus"}, {"dx": "x"}),
        ({"flag": 1}, {"flag": 0}),
    ],
)
def test_asking_about_a_rare_value_tells_nothing(planted, share, theirs, nobodys):
    model, X = planted
    grid = X[40:140]
    shared = share(model)
    for one, is_same in ((model, False), (shared, True)):
        answers = [all_answers(one, grid.assign(**values)) for values in (theirs, nobodys)]
        assert np.array_equal(*answers) == is_same
    assert not [
        name for name in shared._state.schema.x.columns[4].expanded_names() if "miss" in name
    ]


def test_a_row_with_an_ignored_value_draws_a_warning(planted, share):
    model, X = planted
    with pytest.warns(coke_nb.OverlapWarning, match="'flag' is ignored"):
        share(model).effect(X[40:50].assign(flag=1))


def test_the_file_is_the_same_whatever_a_rare_terms_coefficient_was(planted, tmp_path):
    """A category's coefficients add up to zero, so a dropped one could follow from the rest."""
    model, X = planted
    fitted = model._state
    Z = fitted.inputs(fitted.study.stored.Z)
    person = Z[fitted.study.stored.position == 7][0]
    rare = [j for j, z in enumerate(Z.T) if np.sum(z == person[j]) == 1 and len(set(z)) == 2]
    (surface,) = fitted.estimate.surfaces
    usual = np.median(Z[:, rare], axis=0)
    assert len(rare) == 4 and not usual.any()
    change = Functions.of([(Linear(rare), np.full((4, 1), 3.0))], 1)
    parts = replace(surface.parts, effect=surface.parts.effect + change)
    estimate = replace(fitted.estimate, surfaces=(replace(surface, parts=parts),))
    other = COKE()
    other._state = replace(fitted, estimate=estimate)
    assert abs(other.effect(X[7:8]) - model.effect(X[7:8])) > 1

    def coefficients(one):
        one.save(tmp_path / "shared.coke", rows=False)
        (surface,) = coke_nb.load(tmp_path / "shared.coke")._state.estimate.surfaces
        return np.vstack(
            [*surface.parts.effect.coefficients, *surface.parts.prognostic.coefficients]
        )

    np.testing.assert_allclose(coefficients(other), coefficients(model), atol=1e-9)


def test_no_extreme_value_follows_from_the_files_numbers(planted, share, tmp_path):
    model, X = planted
    shared = share(model)
    text, numbers = contents(tmp_path / "shared.coke")
    assert not re.search("untington|lupus|rare level", text)
    assert not np.any((np.abs(numbers) > 500) & (np.abs(numbers) < 1e6))
    mean = shared._state.schema.x.columns[1].means[0]
    assert abs(400 * (X.bmi.mean() - 27) - 9999) < 500 and abs(mean - 27) < 0.5


def test_the_oldest_persons_age_cannot_be_found_from_where_warnings_start(share):
    _, X, T, Y = trial()
    X.loc[3, "age"] = 104.3
    profile = (shared := share(COKE().fit(Y, T, X=X)))._state.averager.pairs[0].profile
    ages = np.arange(60, 120, 0.1)
    rows = (shared._state.inputs(np.array([[age, 27.0]])) for age in ages)
    last = ages[[not profile.beyond(row, np.ones(1)).any() for row in rows]].max()
    assert abs(last - np.sort(X.age)[-5]) < 5 < 104.3 - last


def test_two_flags_do_not_show_one_person_of_a_third_arm(share):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.normal(60, 10, 900)})
    X = X.assign(a=1 * (X.index < 123), b=1 * (X.index < 122))
    T = np.arange(900) % 3
    Y = X.age / 10 + 3 * X.a + T + rng.normal(size=900)
    Y[122] += 4
    model = COKE(categories=[0, 1, 2]).fit(Y, T, X=X)

    def between(one):
        rows = pd.DataFrame({"age": 60, "a": [0, 1, 1], "b": [0, 0, 1]})
        neither, person, both = one.outcomes(rows).to_numpy()
        return (person - neither) / (both - neither)

    assert T[122] == 2
    assert np.abs(between(model) - [[0], [1]]).min() > 0.01
    assert np.abs(between(share(model)) - [[0], [1]]).min(axis=0).max() < 1e-9


def test_two_flags_that_differ_in_one_person_do_not_show_that_person(share):
    _, X, T, Y = trial()
    X = X.assign(a=1 * (X.index < 41), b=1 * (X.index < 40))
    Y = Y + 3 * X.a
    Y[40] += 4
    model = COKE().fit(Y, T, X=X)

    def between(one):
        """Where the person stands, from the people with neither flag (0) to those with both (1)."""
        rows = pd.DataFrame({"age": 60, "bmi": 27, "a": [0, 1, 1], "b": [0, 0, 1]})
        neither, person, both = one.outcomes(rows).control
        return (person - neither) / (both - neither)

    assert min(abs(between(model) - side) for side in (0, 1)) > 0.01
    assert min(abs(between(share(model)) - side) for side in (0, 1)) < 1e-9


def test_residuals_cannot_be_solved_for_by_someone_who_knows_every_covariate(share):
    """A kernel fit is Kα, and α is the residuals times a constant. The best ridge is given away."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    T = np.arange(300) % 2
    noise = rng.normal(0, 0.5, 300)
    Y = np.sin(2 * X[:, 0] * X[:, 1]) + np.cos(X[:, 2] + X[:, 0]) + T + noise

    def recovered(fitted, gram):
        guesses = (np.linalg.solve(gram + r * np.eye(150), fitted) for r in np.logspace(-12, 0, 13))
        return max(np.corrcoef(guess, noise[T == 0])[0, 1] ** 2 for guess in guesses)

    distances = cdist(X[T == 0], X[T == 0])
    shared = share(COKE().fit(Y, T, X=X)).outcomes(X).control.to_numpy()[T == 0]
    for scale in (0.5, 1.5, 3):
        r = np.sqrt(5) * distances / scale
        gram = (1 + r + r**2 / 3) * np.exp(-r)
        in_full = gram @ np.linalg.solve(gram + 0.1 * np.eye(150), Y[T == 0])
        assert recovered(shared, gram) < 0.2 < 0.5 < recovered(in_full, gram)


@pytest.mark.parametrize("weight", [None, [1.0, *[1e-9] * 9]])
def test_a_target_of_one_cannot_be_solved_for(share, weight):
    _, X, T, Y = trial()
    target = pd.DataFrame({"age": [71.234, *range(50, 59)][: 10 if weight else 1]})
    model = COKE().fit(Y, T, X=X[["age"]], X_target=target, target_weight=weight)

    def solved(one):
        kept = one.ate()
        return brentq(lambda age: one.ate(pd.DataFrame({"age": [age]})) - kept, 40, 90, xtol=1e-3)

    assert abs(solved(model) - 71.234) < 1
    with pytest.warns(DataWarning, match="for the study's own people"):
        assert abs(solved(shared := share(model)) - X.age.mean()) < 1
    assert shared.ate() == pytest.approx(model.ate(X[["age"]]))
    assert "for the study's own people" in " ".join(repr(shared.summary()).split())


def test_the_slopes_do_not_point_at_the_few_people_with_an_event(share):
    _, X, T, _ = trial()
    shared = share(model := COKE().fit(X.index.isin(X.age[T == 1].nlargest(4).index), T, X=X))
    assert np.ptp(model.outcomes(X).treated) > 0.05
    assert np.ptp(shared.outcomes(X), axis=0).max() < 1e-12


def test_the_standard_errors_do_not_peak_at_one_vast_outcome(share):
    _, X, T, Y = trial()
    X.loc[5, ["age", "bmi"]], Y[5] = [75, 27], 500.0
    with pytest.warns(DataWarning, match="One person's outcome makes up most"):
        shared = share(COKE().fit(Y, T, X=X))
    centre = X.age.mean()
    rows = pd.DataFrame({"age": [centre - 15, centre + 15], "bmi": 27.0})
    opposite, theirs = np.diff(shared.effect_interval(rows), axis=0)[0]
    assert theirs == pytest.approx(opposite, rel=0.02)


# The report


@pytest.fixture
def page_of(tmp_path):
    def written(model, **options):
        model.report(tmp_path / "page.html", **options)
        return (tmp_path / "page.html").read_text(encoding="utf-8")

    return written


def words(page):
    page = re.sub(r"<style.*?</style>", "", page, flags=re.S)
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def test_a_cause_that_one_person_had_is_not_named(page_of):
    rng, X, T, _ = trial()
    event = rng.choice(np.array([0, "relapse", "death"], dtype=object), 400)
    time = rng.exponential(3, 400)
    time[7], event[7] = 2.31, "suicide"
    model = SurvivalCOKE(3, "risk", cause="relapse").fit(time, T, event=event, X=X)
    page = page_of(model)
    assert "suicide" in repr(model.summary()) and "suicide" not in page
    assert "competing cause death" in page and page.count("<svg") == 2


def test_every_step_of_a_curve_rests_on_five_events(page_of):
    rng, X, T, _ = trial(120)
    time = rng.exponential(np.where(T, 60, 4))
    assert 0 < np.sum(time[T == 1] < 3) < 5
    page = page_of(SurvivalCOKE(3).fit(time.clip(max=3), T, event=time < 3, X=X))
    (points,) = re.findall(r'class="c\d dashed" points="([^"]*)"', page)
    across, down = np.array([point.split(",") for point in points.split()], dtype=float).T
    events = np.diff(down) / np.ptp(down) * np.sum(time[T == 0] < 3)
    assert len(across) > 3 and np.abs(events[events != 0]).min() > 4.7
    assert "An arm with under 5 events has no curve" in page


def test_an_arm_of_four_is_not_shown_and_is_in_no_test(page_of):
    _, X, T, Y = trial()
    arm = np.where(np.arange(400) < 4, "tiny", np.array(["placebo", "drug"])[T])
    Y = (Y - T * (1 + (X.age - 60) / 10)).mask(arm == "tiny", 77 + Y / 100)
    model = COKE(categories=["placebo", "drug", "tiny"]).fit(Y, arm, X=X)
    text = words(page_of(model))
    assert model.joint_test().pvalue < 0.001 and model.arms().estimate["tiny"] > 70
    assert not re.search(r"\b7\d\.\d", text.partition("Overlap and balance")[0])
    assert "The interval includes no difference" in text and "Tiny against" not in text
    assert float(re.search(r"all arms are alike, p = ([\d.]+\d)", text)[1]) > 0.01
    assert "No result is shown" in words(page_of(model.pair("placebo", "tiny")))


def test_no_test_rests_on_a_hidden_group(page_of):
    rng, X, T, _ = trial(900)
    X["grade"] = np.where(X.index < 8, "D", rng.choice(list("ABC"), 900))
    Y = -5 * T + rng.normal(0, 8, 900) + 60 * (X.index < 8) * T
    model = COKE().fit(Y, T, X=X)
    assert model.subgroups("grade").interaction_pvalue.iloc[0] < 0.001
    text = words(page_of(model, subgroups=["grade"]))
    assert float(re.search(r"interaction p = ([\d.]+)", text)[1]) > 0.01
    assert "Effect modifiers" not in text and " D " not in text.rpartition("Subgroups")[2]


def test_a_hidden_persons_arm_and_event_do_not_follow_by_subtraction(page_of):
    rng, X, T, Y = trial()
    X["dx"] = np.where(X.index == 7, "Huntington", rng.choice(["asthma", "copd"], 400))
    text = words(page_of(COKE().fit(Y > 0, T, X=X), subgroups=["dx"])).partition("Subgroups")[2]
    counts = pd.crosstab(X.dx, T)
    shown = [f"{counts[1][dx]} / {counts[0][dx]}" in text for dx in ("asthma", "copd")]
    assert sorted(shown) == [False, True]


def test_no_persons_value_is_in_the_report(page_of):
    """The planted values are wild, so they would stand out at any rounding."""
    _, X, T, Y = trial()
    X.loc[7, "bmi"], Y[8] = 4321.0, -999.0
    model = COKE().fit(Y, T, X=X, X_target=X.assign(age=X.age + 25))
    oldest = f"{X.age.max():.4g}"
    for text, has_them in ((repr(model.summary()), True), (words(page_of(model)), False)):
        found = [bool(re.search(value, text)) for value in ("4,?321", "999", re.escape(oldest))]
        assert found == [has_them] * 3


def test_a_target_of_one_is_not_described(page_of):
    _, X, T, Y = trial(200)
    one = pd.DataFrame({"age": [71.234], "bmi": [31.415]})
    assert not re.search(r"71\.2|31\.4", words(page_of(COKE().fit(Y, T, X=X, X_target=one))))


def test_only_a_level_that_few_have_is_called_rare_and_only_a_real_indicator_is_claimed(page_of):
    rng, X, T, Y = trial()
    X["home"] = np.where(X.index < 60, "moved", rng.choice(["town", "country"], 400))
    target = X.assign(age=X.age.mask(X.index < 30))
    model = COKE().fit(Y.mask(X.index < 60), T, X=X, X_target=target, missing_outcomes="at_random")
    text = words(page_of(model))
    assert "home: moved" in text and "rare level" not in text
    assert "Missing values" in text and "with an indicator" not in text
