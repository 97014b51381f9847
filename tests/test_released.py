"""A program written against a release must keep working.

Each file in `released` lists one release's public names, with the parameters of those that are
called: their name, their kind and their default. The files are never regenerated.
"""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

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
    assert len(RELEASES) >= 2
