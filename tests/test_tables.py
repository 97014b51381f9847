"""Tables as people have them give the clean result, or an error that names the cause."""

import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coke_nb import COKE, DataWarning, RLearner
from coke_nb.tables.intake import take_source
from tests.conftest import COVARIATES, fit_table, people

pytestmark = pytest.mark.filterwarnings("error::coke_nb.DataWarning")
TABLE, TARGET = people(200), people(100, seed=1)[COVARIATES]


def effects(table=TABLE, target=TARGET, **options):
    return fit_table(table, RLearner(**options), X_target=target).effect(TARGET)


CLEAN = effects()


def through_csv(table, write=None, read=None, edit=lambda text: text):
    return pd.read_csv(io.StringIO(edit(table.to_csv(index=False, **write or {}))), **read or {})


def through_file(table, write, read):
    buffer = io.BytesIO()
    write(table, buffer)
    return read(io.BytesIO(buffer.getvalue()))


def with_empty_rows(text):
    lines = text.splitlines()
    blank = "," * lines[0].count(",")
    return "\n".join([*lines[:5], blank, *lines[5:], blank, blank.replace(",", " ,")])


SAME = {
    "csv": through_csv,
    "semicolons": lambda t: through_csv(t, *[{"sep": ";", "decimal": ","}] * 2),
    "stray spaces": lambda t: t.assign(sex=" " + t.sex + "\u00a0", region=t.region.str.upper()),
    "slashed dates": lambda t: through_csv(t, {"date_format": "%Y/%m/%d"}),
    "iso times": lambda t: through_csv(t, {"date_format": "%Y-%m-%dT%H:%M:%SZ"}),
    "empty rows": lambda t: t.reindex([-1, *t.index, -2]),
    "excel": lambda t: through_file(t, lambda t, f: t.to_excel(f, index=False), pd.read_excel),
    "stata": lambda t: through_file(
        t.astype({"sex": "category"}), lambda t, f: t.to_stata(f, write_index=False), pd.read_stata
    ),
    "nullable": lambda t: t.convert_dtypes(),
    "arrow": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda t: t.astype(object),
    "decimals": lambda t: t.assign(income=[Decimal(str(x)) for x in t.income]),
    "other codes": lambda t: t.assign(
        region=pd.Categorical(t.region, ["west", "x", "north", "east"])
    ),
    "text booleans": lambda t: t.assign(member=t.member.map({True: "TRUE", False: "false "})),
    "time zone": lambda t: t.assign(
        joined=t.joined.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    ),
    "plain dates": lambda t: t.assign(joined=t.joined.dt.date),
    "polars": lambda t: pl.from_pandas(t).with_columns(pl.col("sex").cast(pl.Categorical)),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table_in_another_form(name):
    np.testing.assert_allclose(effects(SAME[name](TABLE)), CLEAN, atol=1e-7)
    np.testing.assert_allclose(effects(target=SAME[name](TARGET)), CLEAN, atol=1e-7)


def test_numbers_that_blank_cells_turned_into_text_are_read_with_a_warning():
    with pytest.warns(DataWarning, match="holds numbers as text"):
        np.testing.assert_allclose(
            effects(through_csv(TABLE, edit=with_empty_rows)), CLEAN, atol=1e-7
        )


def spelled(column, write):
    return lambda t: t.assign(**{column: t[column].map(write)})


REFUSED = [
    (spelled("age", lambda x: f"{x},500"), "'age'.*numbers held as text"),
    (spelled("income", lambda x: f"${x:,.2f}"), "'income'.*numbers held as text"),
    (spelled("age", lambda x: f"{x // 20}%"), "'age'.*numbers held as text"),
    (spelled("age", lambda x: f"{x} years"), "'age'.*numbers held as text"),
    (spelled("age", lambda x: "?" if x < 24 else x), r"'age'.*numbers held as text.*\?"),
    (spelled("age", lambda x: f"CAD {x},50"), "'age'.*numbers held as text"),
    (spelled("age", lambda x: "." if x > 35 else str(x // 4)), "'age'.*numbers held as text"),
    (spelled("age", lambda x: f"{x:05d}"), "'age'.*numbers held as text"),
    *[
        (spelled("joined", lambda d, form=form: d.strftime(form)), "'joined'.*dates held as text")
        for form in ("%m/01/%Y", "%d.%m.%y", "%d-%b-%y", "%m/%Y")
    ],
    (spelled("income", lambda x: np.inf if x > 3000 else x), "'income' must be finite"),
    (spelled("income", lambda x: [x]), "'income'.*nested"),
    (spelled("income", complex), "'income'.*real numbers"),
]


@pytest.mark.parametrize(("change", "words"), REFUSED)
def test_what_cannot_be_read_safely_is_named(change, words):
    with pytest.raises((ValueError, TypeError), match="X column " + words):
        effects(change(TABLE))
    with pytest.raises((ValueError, TypeError), match="X_target column " + words):
        effects(target=change(TARGET))


def test_identifiers():
    with pytest.raises(ValueError, match=r"'region'.*identifier"):
        effects(TABLE.assign(region=[f"P-{i}x" for i in range(200)]))
    with pytest.warns(DataWarning, match="'personId' looks like an identifier"):
        fit_table(TABLE.assign(personId=range(200)), RLearner(), ["age", "personId"])


def test_columns_are_matched_by_name():
    messy = TARGET[COVARIATES[::-1]].rename(columns={"age": " AGE "}).assign(extra="?")
    np.testing.assert_array_equal(effects(target=messy), CLEAN)
    np.testing.assert_array_equal(effects(target=TARGET.to_numpy()), CLEAN)
    for target, words in [
        (TARGET.drop(columns="sex"), r"\['sex'\] are missing"),
        (messy.assign(Age=0), "ambiguous"),
        (TARGET.to_numpy()[:, 1:], "6 columns in order"),
        (TARGET.assign(region=1), "by label, not by code"),
        (TARGET.assign(joined=5), "must hold dates"),
        (TARGET[:0], "must have a row"),
    ]:
        with pytest.raises(ValueError, match=words):
            effects(target=target)


def test_an_array_source_takes_its_names_from_the_target():
    columns = ["age", "income"]
    model = RLearner().fit(TABLE.y, TABLE.t, X=TABLE[columns].to_numpy(), X_target=TARGET[columns])
    np.testing.assert_array_equal(
        model.effect(TARGET[columns[::-1]]), model.effect(TARGET[columns])
    )


def read_only(array):
    array = np.array(array, dtype=float)
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        read_only,
        np.asfortranarray,
        np.float32,
        np.int64,
        np.ma.array,
        np.ndarray.tolist,
        pd.DataFrame,
    ],
)
@pytest.mark.parametrize("make", [COKE, COKE.paper])
def test_arrays_of_any_kind(convert, make):
    X, Y, T = (
        np.column_stack([TABLE.age, TABLE.member]) * 1.0,
        TABLE.y.round().to_numpy(),
        TABLE.t.to_numpy(),
    )
    copies = [array.copy() for array in (X, Y, T)]
    found = make().fit(convert(Y), convert(T), X=convert(X)).effect(convert(X))
    np.testing.assert_allclose(found, make().fit(Y, T, X=X).effect(X), atol=1e-9)
    np.testing.assert_equal([X, Y, T], copies)


def test_the_callers_table_is_neither_changed_nor_kept():
    table = TABLE.copy()
    model = fit_table(table, RLearner())
    pd.testing.assert_frame_equal(table, TABLE)
    before = model.ate()
    table.loc[:, "income"] = 0.0
    assert model.ate() == before
    assert model.effect(TARGET[:0]).shape == (0,)


def test_an_unseen_level_is_named_and_unsupported():
    target = TARGET.assign(region=TARGET.region.mask(TARGET.index < 7, "South"))
    with pytest.warns(DataWarning, match="'region = South': 7"):
        model = fit_table(TABLE, X_target=target)
    assert not model.overlap().support[:7].any()
    assert model.effect_by_group("region").loc["(unseen)", "unsupported"] == 1


def test_a_value_missing_only_in_the_target_is_unsupported():
    with pytest.warns(DataWarning, match="'age': 5"):
        model = fit_table(TABLE, RLearner(), X_target=TARGET.assign(age=TARGET.age[5:]))
    assert not model.overlap().support[:5].any()


def test_empty_target_rows_keep_their_place_and_are_reported_if_they_may_be_people():
    padded = TARGET.reindex([-1, *TARGET.index, -2])
    clean, model = (fit_table(TABLE, RLearner(), X_target=t) for t in (TARGET, padded))
    np.testing.assert_array_equal(model.overlap().support, [0, *clean.overlap().support, 0])
    np.testing.assert_allclose(model.effect_by_group(padded.sex), clean.effect_by_group("sex"))
    with pytest.warns(DataWarning, match="2 rows with every value missing"):
        fit_table(TABLE, RLearner(), ["age"], X_target=padded[["age"]])


def test_plain_numbers_as_text_warn_in_the_outcome_and_the_target_too():
    with pytest.warns(DataWarning, match="Y holds numbers as text"):
        effects(TABLE.astype({"y": str}))
    with pytest.warns(DataWarning, match="X_target column 'age' holds numbers as text"):
        effects(target=TARGET.astype({"age": str}))


def test_groups_merge_spellings_and_keep_a_declared_order():
    ordered = pd.CategoricalDtype(["west", "north", "east"], ordered=True)
    model = fit_table(TABLE.astype({"region": ordered}), RLearner(), X_target=TARGET)
    assert list(model.effect_by_group("region").index) == list(ordered.categories)
    spelled = TARGET.sex.mask(TARGET.member, TARGET.sex.str.upper()).astype("category")
    np.testing.assert_allclose(model.effect_by_group(spelled), model.effect_by_group("sex"))
    with pytest.raises(ValueError, match="Pass the rows"):
        fit_table(TABLE, RLearner(), X_target=TARGET[::-1]).effect_by_group(TARGET.sex)


def test_missing_covariates_are_counted_and_can_carry_signal():
    table = people(1000)
    gone = table.index < 300
    table = table.assign(income=table.income.mask(gone), y=table.y + 3 * table.t * gone)
    with pytest.warns(DataWarning, match="'income': 300"):
        model = fit_table(table)
    with pytest.warns(DataWarning, match="'income': 300"):
        error = model.effect(table) - (1 + (table.age - 45) / 15 + 3 * gone)
    assert np.mean(error**2) < 0.05
    with pytest.warns(DataWarning, match="wholly missing"):
        padded = fit_table(TABLE.assign(blank=np.nan), RLearner(), [*COVARIATES, "blank"])
    np.testing.assert_allclose(padded.effect(TARGET.assign(blank=1)), CLEAN)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"Y": TABLE.y[:-1]}, "same number of rows"),
        ({"Y": TABLE.y[::-1]}, "same pandas index"),
        ({"X": {"age": TABLE.age[::-1]}}, "same pandas index"),
        ({"X": TABLE.age.to_numpy(), "target_weight": TABLE.age[::-1]}, "same pandas index"),
        ({"Y": TABLE.y.mask(TABLE.index < 3)}, "Y must be known.*3 missing"),
        ({"T": TABLE.t.mask(TABLE.index < 2)}, "T must be known.*2 missing"),
        ({"Y": TABLE.y.mask(TABLE.index < 3, np.inf)}, "Y must be finite"),
        ({"Y": TABLE.sex}, "Y must be numbers"),
        ({"Y": TABLE[["y", "age"]]}, "single column"),
        ({"T": TABLE.region}, "must be binary.*3 value"),
        ({"T": TABLE.y}, "must be binary"),
        ({"T": TABLE.t * 0}, "must be binary.*1 value"),
        ({"T": TABLE.t + 1}, "categories="),
        ({"T": TABLE.sex}, "categories="),
        ({"X": np.zeros((200, 501))}, "from 1 to 500"),
        ({"X": np.zeros((200, 2, 2))}, "2-D array"),
        ({"W": TABLE[["age"]]}, "own name"),
        ({"target_weight": -TABLE.age}, "zero or more"),
        ({"target_weight": TABLE.age * 0}, "positive weight"),
        ({"X_target": TARGET, "target_weight": TARGET.age[::-1]}, "same pandas index"),
    ],
)
def test_bad_arguments_are_refused_and_lose_nothing(changes, words):
    model = fit_table(TABLE, RLearner())
    with pytest.raises(ValueError, match=words):
        model.fit(**{"Y": TABLE.y, "T": TABLE.t, "X": TABLE[COVARIATES]} | changes)
    np.testing.assert_array_equal(model.effect(TARGET), CLEAN)


def test_treatment_labels():
    named = TABLE.assign(t=TABLE.t.map({0: "Placebo", 1: "drug "}))
    np.testing.assert_array_equal(effects(named, categories=("placebo", "drug")), CLEAN)
    np.testing.assert_array_equal(effects(TABLE.assign(t=TABLE.t == 1)), CLEAN)
    model = fit_table(TABLE, RLearner(categories=(1, 0)))
    np.testing.assert_allclose(model.effect(TARGET), -CLEAN, atol=1e-6)
    np.testing.assert_allclose(model.effect(TARGET, T0=0, T1=1), CLEAN, atol=1e-6)
    with pytest.raises(ValueError, match="two of T's labels"):
        effects(named, categories=("placebo", "pill"))
    with pytest.raises(ValueError, match="T0 and T1"):
        model.effect(TARGET, T1=2)
    with pytest.raises(ValueError, match="Pass both"):
        model.effect(TARGET, T1=1)


WORDS = ["ash", "élm", "oak tree", "yew"]
SPELLINGS = [str, str.upper, str.title, " {} ".format, lambda word: word.replace(" ", "  ")]
ROWS = st.lists(
    st.tuples(st.none() | st.floats(-1e6, 1e6), st.none() | st.sampled_from(WORDS)),
    min_size=4,
    max_size=30,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(ROWS, st.randoms(use_true_random=False))
def test_encoding_ignores_spelling_and_order_and_can_be_undone(rows, random):
    clean = pd.DataFrame([(1.0, "ash"), (2.0, "yew"), *rows], columns=["x", "tree"])
    n = len(clean)
    study = take_source({"Y": np.zeros(n), "T": np.arange(n) % 2, "X": clean}, None)
    schema = study.schema
    codes = study.rows.collect()[0].Z
    messy = clean.assign(
        tree=clean.tree.map(lambda w: random.choice(SPELLINGS)(w), na_action="ignore")
    )
    order = random.sample(range(n), n)
    again = schema.x.codes(messy.iloc[order, ::-1].rename(columns=str.upper), "X")[0]
    np.testing.assert_array_equal(again, codes[order])
    np.testing.assert_array_equal(schema.x.codes(schema.x.decode(codes), "X")[0], codes)
    expanded = schema.x.expand(codes)
    assert np.isfinite(expanded).all()
    assert len(np.unique(expanded, axis=0)) == len(clean.drop_duplicates())
