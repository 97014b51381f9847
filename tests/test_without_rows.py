"""A file that was saved with rows=False, and a report: what they answer, and what they hide."""

import io
import json
import pickle
import re
import warnings
import zipfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coke_nb
from coke_nb import COKE, DataWarning, OverlapWarning, SurvivalCOKE, TargetSummary
from coke_nb.earlier.mending import made_up_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 800
WORDS = ("Huntington", "typed by mistake", "Lone clinic")


def people(n, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    return table.assign(income=rng.lognormal(10, 1, n), dx=rng.choice(["asthma", "gout"], n))


RNG = np.random.default_rng(0)
X, TARGET, NEW = people(N, 1), people(301, 2), people(400, 3)
X.loc[3, ["income", "dx"]] = [987654321.0, WORDS[0]]
TARGET.loc[7, "dx"] = WORDS[1]
T = np.arange(N) % 2
INDEX = 0.5 * X.a * (1 + T) + 0.3 * np.log(X.income.clip(upper=1e6)) - 3
SURFACE = np.sin(2 * X.a * X.b) * (1 + T)  # which draws Matérn terms, with rows as their centres
SITES = np.where(np.arange(N) < 2, WORDS[2], (np.arange(N) // 100).astype(str))
TIME = RNG.exponential(np.exp(INDEX / 2 + 2))
OUTCOMES = {
    "continuous": INDEX + SURFACE + RNG.normal(0, 0.3, N),
    "cost": np.exp(INDEX) * RNG.gamma(5, size=N),
    "rare": RNG.random(N) < 0.01,
    "censored": TIME.clip(max=4),
}


@cache
def fit(kind):
    given = {"X": X, "X_target": TARGET}
    Y = OUTCOMES.get(kind, OUTCOMES["continuous"] - SURFACE)
    if kind == "censored":
        return SurvivalCOKE(2).fit(Y, T, event=TIME < 4, **given)
    if kind == "arms":
        return COKE(categories=[0, 1, 2]).fit(Y, np.where(np.arange(N) % 3, T, 2), **given)
    if kind == "small":
        return COKE().fit(Y[:250], T[:250], X=X[:250], X_target=TARGET)
    if kind == "design":
        design = {"sites": SITES, "W": RNG.normal(size=N), "sample_weight": RNG.uniform(1, 2, N)}
        return COKE().fit(
            Y.mask(np.arange(N) % 9 == 8), T, missing_outcomes="at_random", **given, **design
        )
    return COKE().fit(Y, T, **given)


@pytest.fixture(scope="module", params=["small", "arms", "design", *OUTCOMES])
def saved(request, tmp_path_factory):
    model = fit(request.param)
    path = tmp_path_factory.mktemp("shared") / "model.coke"
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.save(path, rows=False)
    assert not [warning for warning in caught if "move by" in str(warning.message)]
    return model, coke_nb.load(path), path


def contents(path):
    """All of a file's text, and all its numbers."""
    with zipfile.ZipFile(path) as archive:
        text = archive.read("model.json").decode()
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        arrays = [np.load(io.BytesIO(archive.read(name))) for name in names]
    numbers = [float(found) for found in re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", text)]
    return text, np.concatenate([numbers, *(array.ravel() for array in arrays)])


def planted(model):
    """Every person's own values: as given, as the model scales them, and over the horizon."""
    fitted = model._state
    codes = np.vstack([fitted.study.stored.Z[:, :4], fitted.target.held.Z])
    scaled = fitted.inputs(codes)
    continuous = [z for z in scaled.T if len(np.unique(z)) > 100]
    y = fitted.study.stored.y
    values = np.concatenate([*codes[:, :3].T, *continuous, y, y / 2, np.log(np.abs(y) + 1e-300)])
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts < 5]


def found_among(numbers, values, tolerance):
    numbers = np.unique(numbers[np.isfinite(numbers)])
    places = np.searchsorted(numbers, values).clip(1, len(numbers) - 1)
    gaps = np.minimum(np.abs(numbers[places] - values), np.abs(numbers[places - 1] - values))
    return values[gaps <= tolerance * np.abs(values)]


def test_the_file_holds_nobodys_value(saved, tmp_path):
    model, _, path = saved
    text, numbers = contents(path)
    assert not [word for word in WORDS if word.casefold() in text.casefold()]
    assert not {"source", "target"} & set(json.loads(text))
    # Among a million numbers, some come within 1e-10 of a value by chance.
    assert not len(found_among(numbers, planted(model), 1e-13))
    model.save(tmp_path / "whole.coke")
    text, numbers = contents(tmp_path / "whole.coke")
    assert WORDS[0] in text and len(found_among(numbers, planted(model), 1e-13)) > 1000


def test_the_report_holds_nobodys_value(saved, tmp_path):
    model, _, _ = saved
    model.report(tmp_path / "page.html", subgroups=["income", "dx"])
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert not [word for word in WORDS if word.casefold() in page.casefold()]
    numbers = [
        float(n.replace(",", ""))
        for n in re.findall(r"\d[\d,]*\.\d{4,}|\d{5,}|\d+(?:,\d{3}){2,}", page)
    ]
    assert not len(found_among(np.array([-1e300, 1e300, *numbers]), np.abs(planted(model)), 1e-5))


def test_new_peoples_effects_and_the_targets_answers_are_the_whole_models(saved):
    model, shared, path = saved
    lower, upper = model.effect_interval(NEW, T1=1)
    moves = np.abs(shared.effect(NEW, T1=1) - model.effect(NEW, T1=1)) / ((upper - lower) / 3.92)
    assert np.sqrt(np.mean(moves**2)) < 0.1
    widths = np.diff(shared.effect_interval(NEW, T1=1), axis=0) / (upper - lower)
    assert 0.95 < np.median(widths) < 1.05 and np.quantile(widths, 0.05) > 0.75
    pd.testing.assert_frame_equal(shared.pairs(), model.pairs())
    ours, theirs = (dict(one.summary().lines) for one in (shared, model))
    assert all(ours[label] == theirs[label] for label in ("Source", "Effect"))
    assert path.stat().st_size < 100_000


def test_an_average_over_new_people_says_that_it_rests_on_the_model_and_is_wider(saved):
    model, shared, _ = saved
    group = NEW[NEW.a > 0.5]
    with pytest.warns(DataWarning, match="rests on the model alone"):
        everyone, part = (shared.ate_interval(table, T1=1) for table in (NEW, group))
    assert everyone[0] < model.ate(NEW, T1=1) < everyone[1]
    assert 0.9 < np.ptp(everyone) / np.ptp(model.ate_interval(NEW, T1=1)) < 1.5
    assert np.ptp(part) > np.ptp(model.ate_interval(group, T1=1))


@pytest.mark.parametrize("saved", ["small", "arms"], indirect=True)
def test_every_other_call_says_that_it_needs_the_rows(saved, tmp_path):
    _, shared, _ = saved
    calls = [
        *(shared.overlap, shared.balance, shared.comparison, shared.sensitivity, shared.by_site),
        *(shared.heterogeneity_test, shared.best_linear_projection, shared.tipping_point),
        lambda: shared.subgroups("dx"),
        lambda: shared.effect_by_group("dx", NEW),
        lambda: shared.summary(alpha=0.1),
        lambda: shared.ate(TargetSummary(100, {"a": 0.1}), T1=1),
        lambda: shared.report(tmp_path / "page.html"),
        lambda: shared.save(tmp_path / "again.coke"),
        lambda: shared.X_source_,
        lambda: shared.components_,
    ]
    for call in calls:
        with pytest.raises(NotImplementedError, match="needs the rows"):
            call()
    shared.save(tmp_path / "again.coke", rows=False)
    for again in (coke_nb.load(tmp_path / "again.coke"), pickle.loads(pickle.dumps(shared))):
        assert again.ate(NEW, T1=1) == shared.ate(NEW, T1=1) and again.summary() == shared.summary()


@pytest.mark.parametrize("saved", ["small"], indirect=True)
def test_a_table_that_is_far_draws_a_warning(saved):
    _, shared, _ = saved
    with pytest.warns(OverlapWarning, match="unlike anyone in the study"):
        shared.effect(NEW.assign(a=NEW.a + 4), T1=1)


def test_the_file_grows_in_proportion_to_the_arms(tmp_path):
    sizes = []
    for arms in (2, 6):
        arm = np.arange(100 * arms) % arms
        table = X[["a", "b"]][: len(arm)]
        Y = table.a * (1 + arm / 3) + np.random.default_rng(0).normal(size=len(arm))
        COKE(categories=list(range(arms))).fit(Y, arm, X=table).save(tmp_path / "m", rows=False)
        sizes.append((tmp_path / "m").stat().st_size)
    assert sizes[1] < 5 * sizes[0]


def test_a_table_on_dask_gets_the_same_average(tmp_path):
    import dask.dataframe as dd

    fit("small").save(tmp_path / "model", rows=False)
    shared = coke_nb.load(tmp_path / "model")
    lazy = dd.from_pandas(NEW, npartitions=3)
    np.testing.assert_allclose(shared.ate_interval(lazy), shared.ate_interval(NEW), rtol=1e-9)


def test_what_cannot_be_hidden_is_refused_and_the_advice_works(tmp_path):
    Y = OUTCOMES["continuous"][:200]
    table = X[["a"]][:200]
    with pytest.raises(NotImplementedError, match=r"save\(rows=False\) is available only"):
        COKE.paper().fit(Y, T[:200], X=table).save(tmp_path / "a", rows=False)
    arm = np.where(np.arange(200) < 4, 2, T[:200])
    with pytest.raises(ValueError, match=r"found fewer with T = 2\..* fit again with categories"):
        COKE(categories=[0, 1, 2]).fit(Y, arm, X=table).save(tmp_path / "a", rows=False)
    assert not list(tmp_path.iterdir())
    COKE(categories=[0, 1]).fit(Y, arm, X=table).save(tmp_path / "a", rows=False)


def test_a_model_whose_covariates_are_all_hidden_gives_the_studys_effect(tmp_path):
    table = pd.DataFrame({"flag": np.arange(200) < 3, "lab": X.b[:3].reindex(range(200))})
    model = COKE().fit(T[:200] + X.a[:200], T[:200], X=table)
    with pytest.warns(DataWarning, match=r"leaves out the values of \['flag', 'lab'\]"):
        model.save(tmp_path / "model", rows=False)
    shared = coke_nb.load(tmp_path / "model")
    assert np.ptp(shared.effect(table)) == 0
    np.testing.assert_allclose(shared.ate_interval(table), model.ate_interval(), atol=0.02)


EARLIER = sorted((Path(__file__).parent / "saved").glob("version_5_*no_rows*.coke"))


@pytest.mark.parametrize("path", EARLIER, ids=lambda path: path.stem)
def test_a_file_with_sums_warns_and_is_saved_again_as_the_safe_kind(path, tmp_path):
    with pytest.warns(DataWarning, match="can expose people"):
        old = coke_nb.load(path)
    old.save(tmp_path / "again", rows=False)
    with warnings.catch_warnings(action="error"):
        new = coke_nb.load(tmp_path / "again")
    assert '"sums"' in contents(path)[0] and '"sums"' not in contents(tmp_path / "again")[0]
    pd.testing.assert_frame_equal(new.pairs(), old.pairs())
    people = new._state.schema.x.decode(made_up_study(old._state).Z).dropna()
    people = people[~people.astype(str).apply(lambda x: x.str.contains("rare level")).any(axis=1)]
    lower, upper = old.const_marginal_effect_interval(people)
    moves = (new.const_marginal_effect(people) - old.const_marginal_effect(people)) / (
        upper - lower
    )
    assert np.median(np.abs(moves)) * 3.92 < 0.1
