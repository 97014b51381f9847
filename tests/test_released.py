"""A program written against a release must keep working.

Each file in `released` lists one release's public names, with the parameters of those that are
called: their name, their kind and their default. The files are never regenerated. In order, they
are those of the releases 1e59cdb, f68da06, 1f51351 and b545ed1.
"""

import inspect
import json
import pkgutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coke_nb

SAVED = Path(__file__).parent / "saved"
RELEASES = sorted((Path(__file__).parent / "released").glob("names_*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def resolve(name):
    try:
        return pkgutil.resolve_name(name)
    except AttributeError:  # a module that is imported on demand
        return pkgutil.resolve_name(name.replace(":", "."))


def breaks(function, released):
    """The released parameters that a call could no longer pass, and new ones that it must."""
    now = inspect.signature(function).parameters
    order = [name for name, parameter in now.items() if parameter.kind.name in POSITIONAL]
    for place, (name, kind, default) in enumerate(released):
        if name not in now:
            yield f"{name} is gone"
        elif kind in POSITIONAL and order[place : place + 1] != [name]:
            yield f"{name} has moved"
        elif default is not None and repr(now[name].default) != default:
            yield f"{name} has another default"
    for name in now.keys() - {name for name, _, _ in released}:
        if now[name].default is now[name].empty and now[name].kind.name not in VARIADIC:
            yield f"{name} is new and required"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_and_signatures_still_hold(release):
    found = {}
    for name, parameters in json.loads(release.read_text()).items():
        member = resolve(name)
        if parameters is not None and (faults := list(breaks(member, parameters))):
            found[name] = faults
    assert not found


def test_a_break_would_be_seen():
    released = [["a", POSITIONAL[1], None], ["b", "KEYWORD_ONLY", "1"], ["c", "KEYWORD_ONLY", "1"]]
    assert len(list(breaks(lambda new, a, *, b=2: None, released))) == 4
    assert len(RELEASES) >= 4


def study_in_single_precision(n=240):
    """The table behind `version_3_single*.coke`, with the columns that are now read differently."""
    row = np.arange(n)
    table = pd.DataFrame(
        {
            "ph": np.array([6.9, 7.0, 7.1, 7.2, 7.3, 7.4, 7.6], dtype=np.float32)[row % 7],
            "dose": pd.Categorical(np.array([0.1, 0.3], dtype=np.float32)[row // 2 % 2]),
            "count": np.array(["10² CFU", "10³ CFU", "None found"])[row % 3],
            "arm": np.array(["Placebo", "IXE_Q2W"])[row // 5 % 2],
        }
    )
    table["count"] = table["count"].astype("category")
    effect = 1 + 4 * (row % 7 > 2) + row % 3 + row // 2 % 2
    return table.assign(y=effect * (table.arm != "Placebo") + np.sin(row**2) / 2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["single", "single_published"])
def test_files_of_the_third_release_read_their_columns_as_they_did(name):
    """Release 1f51351 wrote these files and their answers. They are never regenerated."""
    expected = json.loads((SAVED / "version_3_single.json").read_text())[name]
    model = coke_nb.load(SAVED / f"version_3_{name}.coke")
    effects = model.effect(study_in_single_precision())
    np.testing.assert_allclose(effects[: len(expected["effect"])], expected["effect"], rtol=1e-10)
    assert model.ate() == pytest.approx(expected["ate"], rel=1e-8)
    assert "T = IXE_Q2W against T = Placebo" in repr(model.summary())
