"""Every argument that has a value for each row is paired with the others by one rule."""

import inspect

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from coke_nb import COKE, SurvivalCOKE

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 120
RNG = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "x": RNG.normal(size=N),
        "w": RNG.normal(size=N),
        "time": RNG.exponential(size=N),
        "t": np.arange(N) % 2,
        "arm": np.arange(N) % 3,
        "event": RNG.random(N) < 0.8,
        "weight": RNG.uniform(1, 2, N),
        "cluster": np.arange(N) // 2,
        "site": np.arange(N) // 30,
        "chance": RNG.uniform(0.4, 0.6, N),
    },
    index=RNG.permutation(N),
)
X = ROWS[["x"]]
COLUMNS = {
    "Y": ROWS.time,
    "time": ROWS.time,
    "T": ROWS.t,
    "event": ROWS.event,
    "X": X,
    "W": ROWS[["w"]],
    "sample_weight": ROWS.weight,
    "clusters": ROWS.cluster,
    "sites": ROWS.site,
    "propensity": ROWS.chance,
    "X_target": X,
    "target_weight": ROWS.weight,
    "target_clusters": ROWS.cluster,
    "external": ROWS.arm == 2,
    "by": ROWS.arm,
    "T0": 1 - ROWS.t,
    "T1": ROWS.t,
}
# A new argument must join COLUMNS or this list, so that none goes unchecked.
NOT_BY_ROW = {
    *(
        "self",
        "alpha",
        "fixed_target",
        "randomised",
        "missing_outcomes",
        "cost",
        "higher_is_better",
        "groups",
    ),
    *("covariates", "names", "contrast", "cuts"),
}
REQUIRED = {"names": "x"}


def calls(estimator):
    """Each public call that takes a table, with those of its arguments that go row by row."""
    for name, function in inspect.getmembers(estimator, inspect.isfunction):
        parameters = set(inspect.signature(function).parameters)
        if not name.startswith(("_", "set_")) and "X" in parameters:
            single = {"T0", "T1"} if name.startswith("ate") else set()
            if len(by_row := sorted(parameters - NOT_BY_ROW - single)) > 1:
                yield estimator, name, by_row


CALLS = [*calls(COKE), *calls(SurvivalCOKE)]


@pytest.fixture(scope="module")
def models():
    return {
        COKE: COKE().fit(ROWS.time, ROWS.t, X=X, sites=ROWS.site),
        SurvivalCOKE: SurvivalCOKE(1).fit(
            ROWS.time, ROWS.t, event=ROWS.event, X=X, sites=ROWS.site
        ),
        "arms": COKE(categories=[0, 1, 2]).fit(ROWS.time, ROWS.arm, X=X),
    }


@pytest.mark.parametrize(
    ("estimator", "name", "by_row"), CALLS, ids=[f"{e.__name__}.{name}" for e, name, _ in CALLS]
)
def test_a_column_in_another_order_or_of_another_length_is_refused(models, estimator, name, by_row):
    call = getattr(models[estimator], name)
    given = {argument: COLUMNS[argument] for argument in by_row}
    given |= {key: REQUIRED[key] for key in REQUIRED if key in inspect.signature(call).parameters}
    for argument in by_row:
        changed = {argument: COLUMNS[argument].sort_index()}
        with pytest.raises(ValueError, match=rf"\b{argument}\b.* must have the same pandas index"):
            call(**given | changed)
        if argument != "X" and len(by_row) > 2:  # Columns must agree even if X has no index.
            with pytest.raises(ValueError, match="must have the same pandas index"):
                call(**given | changed | {"X": X.to_numpy()})
        with pytest.raises(ValueError, match=rf"\b{N - 1}\b"):
            call(**given | {argument: COLUMNS[argument].to_numpy()[1:]})


def test_labels_for_the_fitted_target_must_have_its_index(models):
    with pytest.raises(ValueError, match="cannot be safely paired"):
        models[COKE].effect_by_group(ROWS.arm.sort_index())


@pytest.mark.parametrize(("kind", "T1"), [(COKE, ROWS.t), ("arms", ROWS.arm)])
def test_both_cures_for_an_index_that_differs(models, kind, T1):
    model = models[kind]
    right = np.choose(T1, [model.effect(X, T0=0, T1=arm) for arm in range(T1.max() + 1)])
    with pytest.raises(ValueError, match="same pandas index") as caught:
        model.effect(X, T1=T1.sort_index())
    words = str(caught.value).split()
    by_label, by_position = (word for word in words if word.startswith("T1."))
    for code, given in ((by_label, T1.sort_index()), (by_position, T1.reset_index(drop=True))):
        np.testing.assert_allclose(model.effect(X, T1=eval(code, {"X": X, "T1": given})), right)


@pytest.mark.parametrize(("kind", "name"), [(COKE, "t"), ("arms", "arm")])
def test_a_column_of_arms_on_dask(models, kind, name):
    model = models[kind]
    rows = ROWS.sort_index()
    right = model.effect(rows, T1=rows[name])
    whole, parts = (dd.from_pandas(rows, npartitions=count) for count in (1, 3))
    np.testing.assert_allclose(model.effect(whole, T1=whole[name]).compute(), right)
    np.testing.assert_allclose(model.effect(parts.compute(), T1=parts[name]), right)
    for T1 in (parts[name], rows[name], rows[name].to_numpy()[: N // 3]):
        with pytest.raises(ValueError, match="Dask partitions, T0 and T1 must be single"):
            model.effect(parts, T1=T1)
    with pytest.raises(ValueError, match="same pandas index"):
        model.effect(whole, T1=ROWS[name])


def test_arms_numbered_from_zero_compare_the_first_two_by_default(models):
    assert models["arms"].ate() == models["arms"].ate(T0=0, T1=1) != models["arms"].ate(T1=2)
