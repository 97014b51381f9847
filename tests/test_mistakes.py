"""Ordinary mistakes must not give a quiet wrong number, and clean data must stay quiet."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from coke_nb import COKE, DataWarning, OverlapWarning, RLearner, plots
from coke_nb.data import fetch_401k
from coke_nb.kernels import Gaussian, Linear

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(300, 3)), columns=list("abc"))
TARGET = pd.DataFrame(rng.normal(0.3, 1, size=(200, 3)), columns=list("abc"))
T = rng.integers(0, 2, 300)
Y = X.b.to_numpy() + T * (1 + X.a.to_numpy()) + rng.normal(size=300)

pytestmark = pytest.mark.filterwarnings("error::coke_nb.DataWarning")


def fit(Y=Y, T=T, X=X, X_target=TARGET, model=None, **arguments):
    return (model or COKE()).fit(Y, T, X=X, X_target=X_target, **arguments)


def rmse(model):
    return np.sqrt(np.mean((model.effect(TARGET) - 1 - TARGET.a) ** 2))


@pytest.fixture(scope="module")
def clean():
    return fit()


@pytest.mark.parametrize(
    "copy", [Y, 3 - 2 * Y, Y.round(), np.exp(Y), np.where(np.arange(300) < 30, np.nan, Y)]
)
def test_the_outcome_among_the_covariates_is_refused(copy):
    with pytest.raises(ValueError, match="X column 'late' is Y"):
        fit(X=X.assign(late=copy), X_target=None)
    with pytest.raises(ValueError, match="W column 'late' is Y"):
        fit(W=pd.DataFrame({"late": copy}), model=COKE.paper())


def test_copies_of_a_binary_outcome_and_strong_baselines():
    with pytest.raises(ValueError, match="'died' is Y"):
        fit(Y=Y > 0, X=X.assign(died=np.where(Y > 0, "yes", "no")), X_target=None)
    with pytest.warns(DataWarning, match="'bought' separates"):
        fit(Y=Y.clip(0), X=X.assign(bought=Y > 0), X_target=None, model=COKE.paper())
    baseline = Y + np.random.default_rng(1).normal(0, 0.05, 300)
    fit(X=X.assign(before=baseline), X_target=None, model=COKE.paper())
    never_with_event = (Y < -1) & (X.c > 0)  # an empty cell in a 2 × 2 table
    fit(Y=Y > 2, X=X.assign(low=never_with_event), X_target=None, model=COKE.paper())


def test_a_wild_target_value_is_named_and_kept(clean):
    wild = TARGET.assign(a=np.append(9999.0, TARGET.a[1:]))
    for call in (lambda: fit(X_target=wild).ate(), lambda: clean.ate(wild)):
        with (
            pytest.warns(DataWarning, match="column 'a' has the value 9999"),
            pytest.warns(OverlapWarning, match="driven by 1 row"),
        ):
            assert call() > 10


def test_a_missing_code_in_the_source_is_named_and_does_little_harm(clean):
    with pytest.warns(DataWarning, match="X column 'a' has the value -999"):
        model = fit(X=X.assign(a=np.append([-999.0] * 15, X.a[15:])))
    assert model.X_source_.a.min() == -999
    assert rmse(model) < 2 * rmse(clean)


def test_one_wild_value_outside_the_sample_of_a_large_source():
    rng = np.random.default_rng(0)
    x = rng.normal(size=40_000)
    arm = rng.integers(2, size=40_000)
    y = arm * x + rng.normal(size=40_000)
    sampled = fit(y, arm, x, TARGET.a.to_numpy())._fitted.study.sample.position
    x[np.setdiff1d(np.arange(40_000), sampled)[:2]] = 1e5
    with pytest.warns(DataWarning, match="100000"):
        model = fit(y, arm, x, TARGET.a.to_numpy())
    assert 1e5 not in model._fitted.study.sample.Z
    np.testing.assert_allclose(model.effect([-1.0, 1.0]), [-1, 1], atol=0.1)


def test_effect_warns_of_a_wrong_unit(clean):
    with pytest.warns(OverlapWarning, match="mostly in 'a'"):
        clean.effect(TARGET.assign(a=12 * TARGET.a + 60))


def test_numbers_that_stata_labelled_draw_a_warning():
    file = io.BytesIO()
    ages = pd.DataFrame({"age": np.random.default_rng(0).integers(18, 60, 300)})
    ages.to_stata(file, write_index=False, value_labels={"age": {999: "no answer"}})
    with pytest.warns(DataWarning, match="'age' holds numbers but is typed as categorical"):
        fit(X=pd.read_stata(io.BytesIO(file.getvalue())), X_target=None, model=COKE.paper())
    fit(X=(ages % 20).astype("category"), X_target=None, model=COKE.paper())


SITES = np.random.default_rng(1).choice(["1", "2", "3"], 300)
ARROW = pa.table({"site": pa.array(SITES).dictionary_encode()})


@pytest.mark.parametrize(
    "table",
    [
        pl.DataFrame({"site": pl.Series(SITES, dtype=pl.Enum(["1", "2", "3"]))}),
        pl.DataFrame({"site": pl.Series(SITES, dtype=pl.Categorical)}),
        ARROW,
        ARROW.to_pandas(types_mapper=pd.ArrowDtype),
    ],
)
def test_other_libraries_labels_stay_labels(table):
    model = fit(X=table, X_target=table, model=COKE.paper())
    assert model.X_source_.site.tolist() == SITES.tolist()


@pytest.mark.parametrize("convert", [str, lambda text: np.datetime64(text, "s")])
def test_the_last_date_is_named_and_can_be_shown(convert):
    dates = [*(["9999-12-31"] * 10), *pd.date_range("2020", periods=290).strftime("%Y-%m-%d")]
    with pytest.warns(DataWarning, match="'left' has the value 9999-12-31"):
        model = fit(X=X.assign(left=np.array([*map(convert, dates)])), X_target=None)
    assert model.X_target_.left.max().year == 9999
    for covariate in ("left", "a"):
        plots.effect(model, covariate).figure.canvas.draw()


@pytest.mark.parametrize("make", [COKE, RLearner])
def test_a_penalty_below_rounding_error_is_refused(make):
    with pytest.raises(ValueError, match="penalty 1e-16"):
        fit(model=make(Gaussian(1e6), penalties=[1e-16]))


@pytest.mark.parametrize("solver", ["eigen", "lanczos", "nystrom"])
def test_the_least_penalty_that_is_allowed_is_solved(solver):
    """With a linear kernel and next to no penalty, both stages are least squares."""
    model = fit(model=COKE(Linear(), penalties=[4e-13], solver=solver, shuffle=False))
    halves = []
    for half in np.split(np.arange(300), 2):
        control, treated = (
            np.linalg.lstsq(X.iloc[r], Y[r])[0] for r in (half[T[half] == a] for a in (0, 1))
        )
        halves.append(treated - control)
    np.testing.assert_allclose(model.effect(TARGET), TARGET @ np.mean(halves, axis=0), atol=0.02)


def test_a_small_trial_supports_its_own_participants():
    for rng in map(np.random.default_rng, range(10)):
        x = rng.normal(size=(60, 10))
        arm = rng.permutation(np.arange(60) % 2)
        with warnings.catch_warnings(action="error"):
            model = fit(x[:, 0] + rng.normal(size=60), arm, x, None, model=COKE.paper())
        assert model.overlap().unsupported < 0.02


def test_the_401k_singles_rest_on_a_handful(data_home):
    study = fetch_401k(data_home=data_home)
    with pytest.warns(OverlapWarning, match=r"56% .* only 12 row.*'fsize'"):
        model = fit(study.Y, study.T, study.X, study.X_target, model=COKE.paper())
    assert np.mean((model.overlap().support < 0.5) == (study.X_target.fsize == 1)) > 0.98


def test_scikit_learns_feature_attributes(clean):
    assert clean.n_features_in_ == 3 and clean.feature_names_in_.tolist() == ["a", "b", "c"]
    unnamed = fit(X=X.to_numpy(), X_target=None, model=COKE.paper())
    assert not hasattr(unnamed, "feature_names_in_") and not hasattr(COKE(), "n_features_in_")
