"""Every tool's missing value is the same one, in every argument. Codes for one are noticed."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from coke_nb import COKE, DataWarning, TargetSummary
from coke_nb.sharing.reader import for_a_reader
from coke_nb.tables.checks import codes_in_binary
from coke_nb.tables.intake import take_source

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
N = 120
RNG = np.random.default_rng(0)
AGE = RNG.integers(30, 80, N) * 1.0
T = np.arange(N) % 2 * 1.0
Y = np.round(T * (AGE - 40) / 15 + RNG.normal(size=N)) * 1.0
GAPS = np.arange(N) % 11 == 10
R_NA = 0x7FF00000000007A2


def with_bits(bits, size=8):
    def make(values):
        values = values.astype(f"f{size}")
        values.view(f"u{size}")[GAPS] = bits
        return values

    return make


def with_object(missing):
    return lambda values: [missing if gap else v for v, gap in zip(values, GAPS, strict=True)]


plain = with_bits(0x7FF8000000000000)
from_r = with_bits(R_NA)
KINDS = {
    "R": from_r,
    "R in pandas": lambda x: pd.Series(from_r(x)),
    "R in polars": lambda x: pl.Series(from_r(x)),
    "R in Arrow": lambda x: pa.array(from_r(x)),
    "R in pandas' Arrow": lambda x: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(from_r(x)))),
    "R in pandas' Float64": lambda x: pd.Series(pd.arrays.FloatingArray(from_r(x), GAPS & False)),
    "R in a list": lambda x: from_r(x).tolist(),
    "R in objects": lambda x: pd.Series(from_r(x).tolist(), dtype=object),
    "negative with a payload": with_bits(0xFFF8000000000001),
    "signalling single": with_bits(0x7F8007A2, 4),
    "signalling half": with_bits(0x7C01, 2),
    "None": with_object(None),
    "pandas.NA": with_object(pd.NA),
    "NaT": with_object(pd.NaT),
    "nullable": lambda x: pd.Series(plain(x)).convert_dtypes(),
    "polars null": lambda x: pl.Series(with_object(None)(x)),
    "Arrow null": lambda x: pa.array(x, mask=GAPS),
    "masked": lambda x: np.ma.array(x, mask=GAPS),
    "masked integers": lambda x: np.ma.array(x.astype(int), mask=GAPS),
    "masked text": lambda x: np.ma.array(x.astype(str), mask=GAPS),
    "masked in a list": lambda x: list(np.ma.array(x, mask=GAPS)),
    "masked records": lambda x: np.ma.array(x, mask=GAPS).view([("x0", float)]),
}
every_kind = pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)


@pytest.fixture(scope="module")
def model():
    return COKE.paper().fit(Y, T, X=plain(AGE))


@every_kind
def test_gaps_in_covariates_and_outcomes_are_read_as_numpys_nan(make):
    given = {"Y": make(Y), "T": T, "X": make(AGE), "W": AGE[::-1] % 7}
    study = take_source(given, None, allows_missing=True)
    (seen,), (unseen,) = study.rows.collect(), study.without_outcome.collect()
    assert np.array_equal(seen.y, Y[~GAPS]) and np.array_equal(seen.Z[:, 0], AGE[~GAPS])
    nans = np.full(GAPS.sum(), np.nan).tobytes()
    assert unseen.y.tobytes() == unseen.Z[:, 0].tobytes() == nans
    (rows,) = take_source({"Y": Y, "T": T, "X": AGE[::-1], "W": make(AGE)}, None).rows.collect()
    assert rows.Z[:, 1].tobytes() == plain(AGE).tobytes()


@every_kind
def test_gaps_are_counted_where_none_is_allowed(make):
    columns = {"time": AGE, "event": T[::-1], "T": T, "sample_weight": AGE}
    columns |= {"clusters": AGE, "sites": AGE % 3}
    for name, values in columns.items():
        with pytest.raises(ValueError, match=f"^{name} must .* found {GAPS.sum()} "):
            take_source(columns | {"X": Y, name: make(values)}, None)


@every_kind
def test_gaps_in_later_calls(model, make):
    assert np.array_equal(model.effect(make(AGE)), model.effect(plain(AGE)))
    groups = model.effect_by_group(make(T), AGE)
    assert groups.rows.iloc[-1] == GAPS.sum() and groups.index[-1] == "(missing)"
    with pytest.raises(ValueError, match="T0 and T1 must be among"):
        model.effect(AGE, T1=make(T))
    with pytest.raises(ValueError, match=f"target_weight must .* found {GAPS.sum()} "):
        model.ate(AGE, target_weight=make(AGE))
    with pytest.raises(ValueError, match="propensity must be"):
        model.validate(Y[::-1], T, X=AGE, propensity=make(AGE / 128))


@pytest.mark.parametrize("missing", [from_r(AGE)[10], pd.NA, None, np.ma.masked])
def test_a_missing_statistic_is_refused(model, missing):
    with pytest.raises(ValueError, match="must be a number"):
        model.ate(TargetSummary(100, means={"x0": missing}))


def test_rs_missing_values_change_no_answer_and_stay_in_the_callers_table():
    def answers(make):
        X = pd.DataFrame({"age": make(AGE), "dose": AGE[::-1] % 7})
        before = X.age.to_numpy().tobytes()
        model = COKE().fit(Y, T, X=X, X_target=X[30:])
        found = model.contrasts(), model.contrasts(dd.from_pandas(X, npartitions=2))
        assert X.age.to_numpy().tobytes() == before == make(AGE).tobytes()
        return found, repr(model.summary())

    (ours, summary), (right, right_summary) = answers(from_r), answers(plain)
    assert all(a.equals(b) for a, b in zip(ours, right, strict=True))
    assert summary == right_summary


def test_the_callers_array_is_not_written_to(model):
    X = from_r(AGE)[:, None]
    model.effect(X)
    assert (X.view("u8")[GAPS] == R_NA).all()


# Codes for a missing outcome


@pytest.mark.parametrize("share", [0.01, 0.1, 0.25, 0.6, 0.9])
@pytest.mark.parametrize("codes", [[9], [99], [-1], [-9], [-999], [8, 9], [-2, -1], [7, 8, 9]])
@pytest.mark.parametrize("lowest", [0, 1])
def test_a_code_in_a_binary_outcome_is_noticed_however_common(codes, share, lowest):
    y = lowest + np.arange(600.0) % 2
    y[: int(600 * share)] = np.resize(codes, int(600 * share))
    assert codes_in_binary(y) == codes


@pytest.mark.parametrize("counts", [(285, 285, 30), (225, 225, 150), (510, 30, 60), (60, 60, 480)])
def test_a_two_that_no_count_explains_is_noticed(counts):
    assert codes_in_binary(np.repeat([0.0, 1, 2], counts)) == [2]


def test_real_counts_are_rarely_taken_for_codes():
    rng = np.random.default_rng(0)
    alarms = [
        bool(codes_in_binary(1.0 * y))
        for n in (30, 200, 2000)
        for mean in (0.05, 0.2, 0.5, 1, 1.8)
        for _ in range(10)
        for y in (
            rng.poisson(mean, n),
            rng.negative_binomial(1, 1 / (1 + mean), n),
            rng.poisson(mean, n) * (rng.random(n) < 0.5),
            rng.binomial(2, mean / 2, n),
        )
    ]
    assert np.mean(alarms) < 0.01


def test_the_code_is_named_by_the_fit_and_explained_to_a_reader():
    with pytest.warns(DataWarning, match="Y has the value 9, and is otherwise binary"):
        model = COKE.paper().fit(np.where(AGE > 60, 9, Y > 0), T, X=AGE[::-1])
    assert "codes for a missing outcome" in for_a_reader(model._fitted.findings)[0]
