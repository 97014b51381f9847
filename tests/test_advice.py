"""The advice in a message is code. It is taken out of the message, run, and its answer checked."""

import ast
import pickle
import re

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from coke_nb import COKE, DRLearner, SurvivalCOKE, load
from coke_nb.kernels import Custom
from coke_nb.tables.arguments import SourceInput, StudyDesign, TargetInput
from coke_nb.tables.encoder import Column
from coke_nb.tables.labels import grouped
from coke_nb.tables.preparing import prepare

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N = 120
RNG = np.random.default_rng(0)
X = RNG.normal(size=N)
T = np.arange(N) % 2
TIME = RNG.exponential(size=N).round(3)
BINARY = RNG.integers(2, size=N)
CODE = RNG.integers(3, size=N)
GAPS = np.arange(N) % 7 == 6
NO_GAPS = np.zeros(N, dtype=bool)


def encoded(column):
    return column.map(lambda text: text.encode() if isinstance(text, str) else text)


FORMS = {
    "objects": lambda column: column,
    "text": lambda column: column.astype("string"),
    "categorical": lambda column: column.astype("category"),
    "bytes": encoded,
    "categorical bytes": lambda column: encoded(column).astype("category"),
    "padded bytes with blanks": lambda column: encoded(column.fillna("") + np.where(T, " ", "")),
}
CONTAINERS = {
    "array": lambda column: column.to_numpy(),
    "list": list,
    "frame": lambda column: column.to_frame(),
    "polars": lambda column: pl.Series(column.tolist()),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
every_column = pytest.mark.parametrize(
    "form", (FORMS | CONTAINERS).values(), ids=[*FORMS, *CONTAINERS]
)


def column_of(labels, codes, gaps=GAPS):
    return pd.Series(np.where(gaps, None, np.array(labels, dtype=object)[codes]), dtype=object)


def read(Y=TIME, T=T, X=X, categories=None, **arguments):
    """What a fit would be given, without the fit."""
    given = SourceInput(Y, T, X, **arguments)
    return prepare(given, TargetInput(), categories, "given", 0, learns=False)


def said(**arguments):
    """The refusal, or else the warnings."""
    try:
        return " ".join(map(str, read(**arguments).findings))
    except (TypeError, ValueError) as error:
        return str(error)


def advice(message, lead):
    """The longest piece of code that follows the words `lead`, and ends a call or a subscript."""
    rest = re.split(lead, message, maxsplit=1)[1]
    for end in reversed([match.end() for match in re.finditer(r"[)\]]", rest)]):
        try:
            tree = ast.parse(rest[:end], mode="eval")
        except SyntaxError:
            continue
        if isinstance(tree.body, ast.Call | ast.Subscript | ast.List | ast.BinOp):
            return rest[:end]
    raise AssertionError(f"No code follows {lead!r} in: {message}")


def follow(message, lead, **names):
    return eval(advice(message, lead), {"pandas": pd, "numpy": np, **names})


def rows_of(**arguments):
    rows = read(**arguments).source.sample
    return rows[np.argsort(rows.position)]


def assert_outcome_is_binary_with_its_gaps(Y):
    arguments = {"Y": Y, "missing_outcomes": "at_random"}
    rows = rows_of(**arguments)
    assert np.array_equal(rows.position, np.flatnonzero(~GAPS))
    assert np.array_equal(rows.y, BINARY[~GAPS])
    assert sum(read(**arguments).study.missing) == GAPS.sum()
    assert ".map(" not in said(**arguments)


# Outcomes


@every_column
@pytest.mark.parametrize(
    ("labels", "lead"),
    [(["No", "Yes"], "Yes ?' marks the event, pass "), (["1", "2"], "If 2 marks an event, pass ")],
)
def test_recoding_an_outcome_keeps_dropouts_missing(form, labels, lead):
    Y = form(column_of(labels, BINARY))
    assert_outcome_is_binary_with_its_gaps(
        follow(said(Y=Y, missing_outcomes="at_random"), lead, Y=Y)
    )


@pytest.mark.parametrize("dtype", [float, "float32", "Int64", "category"])
def test_recoding_numbers_keeps_dropouts_missing(dtype):
    Y = pd.Series(1 + BINARY).mask(GAPS).astype(dtype)
    message = said(Y=Y, missing_outcomes="at_random")
    assert_outcome_is_binary_with_its_gaps(follow(message, "an event, pass ", Y=Y))


@every_column
def test_a_code_for_a_missing_outcome_is_made_missing(form):
    Y = form(column_of(["0", "1", "9"], np.where(GAPS, 2, BINARY), GAPS & (T == 1)))
    message = said(Y=Y, missing_outcomes="at_random")
    assert_outcome_is_binary_with_its_gaps(follow(message, "for missing, pass ", Y=Y))


def test_advice_on_dask_has_the_spellings_of_every_partition():
    labels = column_of(["No", "Yes", "no", "YES"], BINARY + 2 * (np.arange(N) >= N // 2))
    lazy = dd.from_pandas(pd.DataFrame({"y": labels, "t": T, "x": X}), npartitions=2)
    message = said(Y=lazy.y, T=lazy.t, X=lazy[["x"]], missing_outcomes="at_random")
    assert_outcome_is_binary_with_its_gaps(follow(message, "the event, pass ", Y=lazy.y).compute())


def test_advice_on_dropout_gives_the_answer_of_the_numbers():
    Y = column_of(["No", "Yes"], BINARY)
    followed = follow(said(Y=Y), "the event, pass ", Y=Y)
    (option,) = re.findall(r'pass missing_outcomes="(\w+)"', said(Y=followed))
    ours, right = (
        COKE().fit(y, T, X=X, missing_outcomes=option).ate_interval()
        for y in (followed, np.where(GAPS, np.nan, BINARY))
    )
    assert ours == right


@pytest.mark.parametrize("form", [FORMS["bytes"], CONTAINERS["array"], CONTAINERS["frame"]])
def test_the_advice_of_validate_suits_the_callers_column(form):
    model = COKE.paper().fit(BINARY[::-1], T, X=X)
    Y = form(column_of(["No", "Yes"], BINARY, NO_GAPS))
    with pytest.raises(ValueError, match="Y must be numbers") as caught:
        model.validate(Y, T, X=X)
    followed = follow(str(caught.value), "the event, pass ", Y=Y)
    assert model.validate(followed, T, X=X).rows.equals(model.validate(BINARY, T, X=X).rows)


# Events and causes


@every_column
@pytest.mark.parametrize(
    ("labels", "lead"),
    [
        (["1", "2", "2"], "2 ?' marks the event, pass "),
        (["Well", "Dead", "Dead"], None),
        (["Censored", "Abscess", "Abscess"], "are events, pass "),
        (["0", "1", "2"], "are events, pass "),
    ],
)
def test_recoding_an_event_keeps_an_unknown_status_unknown(form, labels, lead):
    def followed(gaps):
        event = form(column_of(labels, CODE, gaps))
        return follow(said(event=event), lead or "Well ?' marks the event, pass ", event=event)

    right = CODE > 0 if lead else CODE == 0  # The message says which reading it takes.
    assert np.array_equal(rows_of(event=followed(NO_GAPS)).observed, right)
    assert f"event must be known in every row; found {GAPS.sum()}" in said(event=followed(GAPS))


@every_form
def test_advice_on_a_column_that_is_named_for_censoring(form):
    event = form(column_of(["0", "1"], BINARY, NO_GAPS)).rename("OS.CNSR")
    message = said(event=event)
    for lead, right in (("CNSR, pass ", BINARY == 0), ("an event, pass ", BINARY == 1)):
        followed = follow(message, lead, event=event)
        assert np.array_equal(rows_of(event=followed).observed, right)
        assert not said(event=followed)
    reasons = form(column_of(["0", "1", "2"], CODE, NO_GAPS)).rename("CNSR")
    followed = follow(said(event=reasons), "CNSR, pass ", event=reasons)
    assert np.array_equal(rows_of(event=followed).observed, CODE == 0)


@every_form
def test_advice_on_events_at_the_last_time(form):
    is_event = (TIME < 1) & (BINARY == 1)
    event = form(column_of(["1", "0"], 1 * is_event, NO_GAPS))
    followed = follow(said(Y=TIME.clip(max=1), event=event), "CNSR does, pass ", event=event)
    assert np.array_equal(rows_of(event=followed).observed, is_event)


@every_column
def test_both_cures_for_a_label_that_says_censoring(form):
    event = form(column_of(["censor", "Relapse", "Death"], CODE, NO_GAPS))
    message = said(event=event, cause="relapse")
    followed = follow(message, "marks censoring, pass ", event=event)
    rows = rows_of(event=followed, cause="relapse")
    assert np.array_equal(np.where(rows.observed, rows.cause + 1, 0), CODE)
    assert read(event=followed, cause="relapse").schema.causes == ("Relapse", "Death")
    renamed = follow(message, "a cause, pass ", event=event)
    rows = rows_of(event=renamed, cause="relapse")
    assert rows.observed.all() and np.array_equal(rows.cause, np.array([1, 0, 2])[CODE])
    with_gaps = form(column_of(["censor", "Relapse", "Death"], CODE))
    followed = follow(message, "marks censoring, pass ", event=with_gaps)
    assert f"found {GAPS.sum()} missing" in said(event=followed, cause="relapse")


@pytest.mark.parametrize(
    "name",
    ["Discharged alive", "discharged_alive", "Living donor transplant", "Extubated alive"],
)
@pytest.mark.parametrize("is_chosen", [False, True])
def test_a_cause_may_mention_being_alive(name, is_chosen):
    event = column_of([0, "Died", name], CODE, NO_GAPS)
    rows = rows_of(event=event, cause=name if is_chosen else "Died")
    assert np.array_equal(rows.observed, CODE > 0)
    assert np.array_equal(rows.cause[rows.observed] == 0, CODE[CODE > 0] == 1 + is_chosen)


@pytest.mark.parametrize(
    "name",
    [
        "Alive",
        "still alive",
        "not discharged, alive",
        "alive without transplant",
        "discharge (censored)",
    ],
)
def test_a_doubtful_label_beside_zero_is_refused_without_urging_censoring(name):
    message = said(event=column_of([0, "Died", name], CODE, NO_GAPS), cause="Died")
    assert 0 < message.index("If it is a cause") < message.index("If it marks censoring")


@every_form
def test_advice_on_the_time_to_any_event(form):
    event = form(column_of(["0", "Relapse", "Death"], CODE, NO_GAPS))
    with pytest.raises(ValueError, match=r"leave cause out\. The fit then says how"):
        SurvivalCOKE(1, cause="Death").fit(TIME, T, event=event, X=X)
    followed = follow(said(event=event), "are events, pass ", event=event)
    assert np.array_equal(rows_of(event=followed).observed, CODE > 0)


def test_advice_on_times_keeps_fractions_of_a_day():
    time = pd.Series(pd.to_timedelta(TIME, "D"))
    start = pd.Timestamp("2020-01-01")
    for given in (time, start + time):
        names = {"time": time, "start": start, "end": start + time}
        followed = follow(said(Y=given, event=BINARY), "choice, as ", **names)
        np.testing.assert_allclose(rows_of(Y=followed, event=BINARY).y, TIME, atol=1e-9)


# Covariates

AMOUNTS = np.where(GAPS, np.nan, CODE + 0.5)


@every_form
def test_advice_on_ambiguous_dates(form):
    column = form(column_of(["01/02/1970", "02/02/1970", "03/02/1970"], CODE))
    code = advice(said(X=column), "Convert it with ").replace("...", '"%d/%m/%Y"')
    rows = rows_of(X=eval(code, {"pandas": pd, "column": column}))
    assert np.array_equal(rows.Z[:, 0], np.where(GAPS, np.nan, 31 + CODE), equal_nan=True)


@pytest.mark.parametrize("form", [FORMS["objects"], FORMS["text"]])
def test_advice_on_numbers_held_as_text(form):
    column = form(column_of(["0.5", "\u00a01.5", "2.5 "], CODE).mask(GAPS & (T == 1), "NA"))
    message = said(X=column)
    numbers = follow(message, "Use ", column=column)
    assert np.array_equal(rows_of(X=numbers).Z[:, 0], AMOUNTS, equal_nan=True)
    assert "as text" not in said(X=numbers)
    labels = rows_of(X=follow(message, "this, or ", column=column)).Z[:, 0]
    assert np.array_equal(labels, AMOUNTS - 0.5, equal_nan=True)


@pytest.mark.parametrize("form", [FORMS[name] for name in ("objects", "text", "bytes")])
def test_advice_on_labels_that_look_like_numbers(form):
    column = form(column_of(["007", "012", "020"], CODE))
    followed = follow(said(X=column).replace("with .", "with column."), "so with ", column=column)
    assert np.array_equal(rows_of(X=followed).Z[:, 0], AMOUNTS - 0.5, equal_nan=True)


def test_advice_on_a_categorical_of_amounts(tmp_path):
    column = pd.Series(AMOUNTS).astype("category")
    followed = follow(said(X=column), "Convert it with ", column=column)
    assert np.array_equal(rows_of(X=followed).Z[:, 0], AMOUNTS, equal_nan=True)
    ages = pd.DataFrame({"age": np.arange(N, dtype=np.int32) % 20 + 70})
    ages.to_stata(tmp_path / "a.dta", write_index=False, value_labels={"age": {89: "89 or older"}})
    message = said(X=pd.read_stata(tmp_path / "a.dta"))
    (option,) = re.findall(r"\['89 or older'\] .* read the file with (\w+)=False", message)
    followed = pd.read_stata(tmp_path / "a.dta", **{option: False})
    assert np.array_equal(rows_of(X=followed).Z[:, 0], ages.age)


def test_advice_on_a_sparse_matrix():
    matrix = sparse.csr_array(X[:, None])
    followed = follow(said(X=matrix).replace("Call .", "Call X."), "Call ", X=matrix)
    assert np.array_equal(rows_of(X=followed).Z[:, 0], X)


@pytest.mark.parametrize(("kind", "lead"), [("number", "point, pass "), ("date", "such as ")])
def test_advice_on_a_single_cut(kind, lead):
    column, x = Column("x", kind), np.array([100.0, 20_000])
    with pytest.raises(ValueError, match="cuts for") as caught:
        grouped(column, x, np.ones(2), 2020)
    groups = grouped(column, x, np.ones(2), follow(str(caught.value), lead))
    assert groups.codes(x).tolist() == [0, 1]


# Labels


@every_form
def test_advice_on_many_arms_keeps_them_all_and_names_its_control(form):
    arm = form(column_of(["A", "B", "C", "D"], np.arange(N) % 4, NO_GAPS))
    categories = follow(said(T=arm), "If that is 'A', use ", COKE=COKE).categories
    assert np.array_equal(rows_of(T=arm, categories=categories).arm, np.arange(N) % 4)


@pytest.mark.parametrize("dtype", [object, "category"])
def test_bytes_that_are_not_utf8_are_never_merged(dtype):
    column = column_of(["Rémy".encode("latin-1"), "Rèmy".encode("latin-1")], BINARY).astype(dtype)
    followed = follow(said(X=column), "Decode it with ", column=column)
    assert np.array_equal(rows_of(X=followed).Z[:, 0], np.where(GAPS, np.nan, 1 - BINARY), True)
    for name in ("clusters", "sites"):
        assert "read as one label" in said(design=StudyDesign(**{name: column.ffill()}))


def test_byte_labels_keep_their_case_when_saved(tmp_path):
    def labels(names, codes):
        return encoded(column_of(names, codes, NO_GAPS))

    model = SurvivalCOKE(0.5, "risk", cause=b"Relapse", categories=[b"Placebo", b"Drug"]).fit(
        TIME,
        labels(["Placebo", "Drug"], T),
        event=labels(["0", "Relapse", "Death"], CODE),
        X=pd.DataFrame({"sex": labels(["Female", "Male"], BINARY)}),
        sites=labels(["Lyon", "Nice", "Oslo"], np.arange(N) % 3),
    )
    model.save(tmp_path / "model")
    loaded = load(tmp_path / "model")
    assert list(loaded.arms().index) == ["Placebo", "Drug"] and loaded.cause == "Relapse"
    assert set(loaded.curves().cause) == {"Relapse", "Death"}
    assert list(loaded.by_site().index) == ["Lyon", "Nice", "Oslo"]
    assert list(loaded.effect_by_group("sex").index) == ["Female", "Male"]
    assert loaded.ate(T0=b"Drug", T1=b"Placebo") == -model.ate()


def test_factorial_arms_are_tuples(tmp_path):
    cells = [(0, 0), (0, 1), (1, 0)]
    first, second = np.array(cells)[CODE].T
    message = said(T=list(zip(first, second, strict=True)), categories=cells)
    arm = follow(message, "factors, pass ", first=first, second=second)
    right = COKE(categories=[0, 1, 2]).fit(TIME, CODE, X=X)
    fitted = COKE(categories=cells).fit(TIME, arm, X=X)
    fitted.save(tmp_path / "model")
    for model in (fitted, load(tmp_path / "model")):
        assert list(model.arms().index) == list(model.outcomes(X).columns) == cells
        assert np.array_equal(model.arms(), right.arms())
        assert model.pair((0, 1), (1, 0)).ate(T1=(1, 0)) == right.ate(T0=1, T1=2)
        assert np.array_equal(model.effect(X[:2], T1=(0, 1)), right.effect(X[:2], T1=1))
        for column in (arm, list(arm)):
            assert np.array_equal(model.effect(X, T1=column), right.effect(X, T1=CODE))
    with pytest.raises(ValueError, match=r"found \['\(1, 1\)'\]"):
        fitted.effect(X[:2], T1=(1, 1))


# Estimators


def refusal(call, *arguments, **named):
    with pytest.raises((TypeError, ValueError)) as caught:
        call(*arguments, **named)
    return str(caught.value)


def test_advice_on_clusters_keeps_the_kind_of_outcome():
    design = {"X": X, "clusters": np.arange(N) // 4}
    message = refusal(SurvivalCOKE(1, solver="exact").fit, TIME, T, event=BINARY, **design)
    (solver,) = re.findall(r'Use solver="(\w+)"', message)
    model = SurvivalCOKE(1, solver=solver).fit(TIME, T, event=BINARY, **design)
    assert model._whole.study.clusters == N // 4
    assert "Keep those who dropped out as censored" in refusal(model.tipping_point)

    followed = follow(refusal(DRLearner().fit, TIME, T, **design), "Use ", COKE=COKE)
    assert followed.fit(TIME, T, **design)._whole.study.clusters == N // 4


def test_advice_on_a_dask_array_names_the_columns():
    table = pd.DataFrame({"age": X, "stage": CODE})
    model = COKE.paper().fit(TIME, T, X=table)
    lazy = da.from_array(table.to_numpy(), chunks=(50, 2))
    followed = follow(refusal(model.with_effects, lazy), "order, pass ", dask=dask, X=lazy)
    np.testing.assert_allclose(model.with_effects(followed).compute().effect, model.effect(table))


def inner_products(left, right):
    return left @ right.T


def test_advice_on_keeping_a_model_with_ones_own_kernel(tmp_path):
    model = COKE(Custom(inner_products)).fit(TIME, T, X=X)
    assert "defined by def at the top level" in refusal(model.save, tmp_path / "model")
    assert np.array_equal(pickle.loads(pickle.dumps(model)).effect(X), model.effect(X))


def test_advice_on_pairs():
    model = COKE(categories=["a", "b", "c"]).fit(TIME, np.array(["a", "b", "c"])[CODE], X=X)
    pair = follow(refusal(model.sensitivity), "as in ", model=model)
    assert pair.sensitivity().ate == pytest.approx(model.ate(T0="a", T1="b"))
