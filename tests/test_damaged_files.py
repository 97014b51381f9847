"""A file whose arrays do not fit together is refused when it is opened, and the key is named."""

import re
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pytest

from coke_nb import COKE, SurvivalCOKE, load
from coke_nb.earlier.migration import migrate
from coke_nb.saving.archive import read_archive, write_archive
from coke_nb.saving.shapes import check_shapes
from tests.conftest import people

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SAVED = Path(__file__).parent / "saved"


@cache
def saved(name):
    return migrate(*read_archive(SAVED / f"version_{name}.coke"))


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    """Documents as today's code writes them, with as many optional parts as small fits have."""
    table = people(150)
    rows = np.arange(len(table))
    design = {
        "X": table[["age"]],
        "W": table[["member"]],
        "X_target": dd.from_pandas(table[["age"]][:70], npartitions=1),
        "sites": rows % 5,
        "sample_weight": 1 + rows % 4,
    }
    arms = COKE(categories=[0, 1, 2], n_centres=8).fit(
        table.y.mask(rows % 7 == 0), rows % 3, missing_outcomes="at_random", **design
    )
    causes = SurvivalCOKE(3, "risk", cause=1, n_centres=8).fit(
        1 + table.age % 6, table.t, event=rows % 3, **design
    )
    paper = COKE.paper().fit(table.y, table.t, X=design["X"], X_target=design["X_target"])
    path = tmp_path_factory.mktemp("fresh") / "model"
    documents = []
    for model, with_rows in (
        (arms, True),
        (arms, False),
        (arms.pair(2, 1), True),
        (causes, True),
        (paper, True),
    ):
        model.save(path, rows=with_rows)
        documents.append(thawed(migrate(*read_archive(path))))
    return documents


def thawed(value):
    """A copy whose lists can be changed."""
    if isinstance(value, dict):
        return {name: thawed(item) for name, item in value.items()}
    return [thawed(item) for item in value] if isinstance(value, tuple | list) else value


def arrays(value, key=""):
    """Each array's key, with the list or entry that holds it and its place there."""
    for place, item in value.items() if isinstance(value, dict) else enumerate(value):
        own = f"{key}[{place}]" if isinstance(place, int) else f"{key}.{place}".lstrip(".")
        if isinstance(item, np.ndarray):
            yield own, value, place
        elif isinstance(item, dict | list):
            yield from arrays(item, own)


@contextmanager
def replaced(holder, place, value):
    old, holder[place] = holder[place], value
    try:
        yield
    finally:
        holder[place] = old


def refusal(document):
    try:
        check_shapes(document)
    except ValueError as error:
        return str(error)
    return ""


DAMAGE = {
    "an added axis": lambda array: array[..., None],
    "a lost row": lambda array: array[:-1],
    "a lost column": lambda array: array[..., :-1],
    "flattened": np.ravel,
    "emptied": lambda array: array[:0],
    "floats for integers": lambda array: array + 0.0,
}
# A migration leaves these behind, and nothing reads them.
LEFT_BEHIND = r"estimate\.(balancer|uncertainty\.(correction|average_root)|curves\.correction)\."


def is_harmless(key, damage):
    """Whether the result is still a valid file."""
    if key.endswith(".centres") and damage == "a lost column":
        return True  # The kernel may not read that column. Another test has one that does.
    return ".slices" in key and damage != "an added axis"  # They are quantiles, in any number.


def unnoticed(documents):
    """The kinds of damage that pass, or whose refusal names another key. One of each is tried."""
    tried = set()
    for document in documents:
        assert not refusal(document)
        for key, holder, place in list(arrays(document)):
            array = holder[place]
            for damage, change in DAMAGE.items():
                damaged = change(array)
                kind = re.sub(r"\d+", "", key), damage
                is_same = (damaged.shape, damaged.dtype) == (array.shape, array.dtype)
                if is_same or kind in tried or re.match(LEFT_BEHIND, key):
                    continue
                tried.add(kind)
                with replaced(holder, place, damaged):
                    is_named = re.sub(r"(\[1]|\.centres)$", "", key) in refusal(document)
                if not (is_named or is_harmless(key, damage)):
                    yield key, damage


def test_every_array_that_is_written_today_is_in_the_table_of_shapes(fresh):
    assert not list(unnoticed(fresh))


def test_so_is_every_array_of_an_earlier_file():
    names = ["1_published", "3_survival", "4_weighted", "5_missing", "5_no_rows_rare"]
    assert not list(unnoticed(thawed(saved(name)) for name in names))


def test_a_new_array_would_be_seen():
    document = thawed(saved("5_paper"))
    document["estimate"]["new"] = np.zeros(3)
    assert {key for key, _ in unnoticed([document])} == {"estimate.new"}


def at(document, key):
    """What holds the value at a key, and its place there. A kind stands for its first kernel."""
    *steps, last = (int(step) if step.isdigit() else step for step in key.split("."))
    for step in steps:
        is_kind = isinstance(document, list) and isinstance(step, str)
        document = next(k for k in document if k["kind"] == step) if is_kind else document[step]
    return document, last


@pytest.mark.parametrize("code", [-2, 1000])
@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("5_arms", "source.arm"),
        ("5_arms", "source.site"),
        ("5_default", "source.site"),
        ("5_pair", "estimate.arms"),
        ("5_default", "estimate.scaling.columns"),
        ("5_survival", "estimate.surfaces.0.hazards.period"),
        ("5_default", "kernels.linear.columns"),
        ("5_default", "kernels.curves.columns"),
        ("5_default", "kernels.restricted.columns"),
        ("5_default", "kernels.nystrom.kernel"),
        ("5_table", "target.table.statistics.0.column"),
    ],
)
def test_a_code_that_points_nowhere_is_refused(name, key, code):
    document = thawed(saved(name))
    holder, place = at(document, key)
    codes = np.array(holder[place])
    codes.flat[-1] = code
    holder[place] = codes
    assert f".{place} must count from 0" in refusal(document)


@pytest.mark.parametrize(("name", "kind"), [("5_default", "nystrom"), ("5_paper", "sections")])
def test_centres_need_every_column_that_their_kernel_reads(name, kind):
    document = thawed(saved(name))
    kernel, place = at(document, f"kernels.{kind}.centres")
    kernel[place] = kernel[place][:, :-1]
    assert ".centres" in refusal(document)


def test_load_refuses_an_array_that_would_be_broadcast(tmp_path):
    document = thawed(saved("5_default"))
    correction = document["estimate"]["correction"]
    correction["leverage"] = correction["leverage"][:1]
    write_archive(tmp_path / "model", document)
    with pytest.raises(ValueError, match=r"not a whole coke_nb .*estimate\.correction\.leverage"):
        load(tmp_path / "model")
