"""Whatever a model returns is the caller's own: it can be edited, and it can be pickled."""

import dataclasses
import inspect
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import coke_nb
from coke_nb import COKE, SurvivalCOKE, kernels

pytestmark = pytest.mark.filterwarnings("ignore")

N = 90
NOT_ANSWERS = {"fit", "save", "report", "paper", "theory"}


def arguments(as_frames=False):
    """Plain floats, which are the input that could be kept without a copy."""
    rng = np.random.default_rng(0)
    X, target = rng.normal(size=(2, N, 2))
    T = np.arange(N) % 2.0
    given = {"Y": X[:, 0] + T * (1 + X[:, 1]) + rng.normal(size=N), "T": T}
    given |= {"X": X, "X_target": target, "target_weight": rng.uniform(1, 2, N)}
    if as_frames:
        return {k: pd.Series(v) if v.ndim == 1 else pd.DataFrame(v) for k, v in given.items()}
    return given


def fitted(kind):
    """A model, and the very objects that it was given."""
    given = arguments(as_frames=kind in ("arms", "censored"))
    row = np.arange(N)
    if kind == "fixed":
        model = COKE.paper(kernel=kernels.Matern(np.ones(2)))
    elif kind == "arms":
        model = COKE(categories=[0, 1, 2])
        given["T"] = row % 3
    elif kind == "one arm":
        model = COKE()
        given["T"] = None
    elif kind == "external":
        model = COKE()
        given["external"] = row >= N * 2 // 3
    elif kind in ("censored", "competing"):
        model = SurvivalCOKE(1.5) if kind == "censored" else SurvivalCOKE(1.5, "risk", cause=1)
        given["time"] = np.exp(given.pop("Y") / 2)
        given["event"] = row % 5 > 0 if kind == "censored" else row % 3
    else:
        model = COKE()
        given["Y"][row % 7 == 0] = np.nan
        given |= {"missing_outcomes": "at_random", "sites": row // 18}
        given["sample_weight"] = 1.0 + row % 3
    return model.fit(**given), given


def answers(model):
    """Every public attribute and call that this model offers, by name."""
    new = arguments()
    X = new["X_target"][:40]
    required = {"X": X, "Y": new["Y"][::-1], "T": new["T"], "by": new["T"], "names": "x0"}
    required["max_bias"] = 0.1
    required |= {"control": 0, "treated": 1, "time": np.exp(new["Y"] / 3)}
    required["event"] = np.arange(N) % 3 if getattr(model, "cause", None) else np.arange(N) % 4 > 0
    calls = {
        "indirect": lambda: coke_nb.indirect(model, estimate=0.1, interval=(0, 0.2)),
        "unanchored": lambda: coke_nb.unanchored(model, mean=0.1, sd=1.0, n=80),
        "pool": lambda: coke_nb.pool([model, model]),
    }

    def answer(name):
        member = getattr(model, name)
        if not inspect.ismethod(member):
            return member
        parameters = inspect.signature(member).parameters.values()
        given = {p.name: required[p.name] for p in parameters if p.default is p.empty}
        return member(**given | ({"X": new["X_target"]} if name == "validate" else {}))

    for name in dir(type(model)):
        if not (name.startswith(("_", "get_", "set_")) or name in NOT_ANSWERS):
            calls[name] = lambda name=name: answer(name)
    found = {}
    for name, call in calls.items():
        with suppress(ValueError, NotImplementedError, AttributeError):  # not for this model
            found[name] = call()
    return found


def members(value):
    """The parts of a result that a user can reach by public names."""
    if dataclasses.is_dataclass(value):
        return [getattr(value, f.name) for f in dataclasses.fields(value) if f.name[0] != "_"]
    if isinstance(value, dict):
        return list(value.values())
    return list(value) if isinstance(value, list | tuple) else []


def spoil(value):
    """Change in place all that can be changed."""
    for member in members(value):
        spoil(member)
    if isinstance(value, np.ndarray) and value.flags.writeable:
        value[...] = value + 7 if value.dtype.kind in "iuf" else value.flat[-1]
    elif isinstance(value, pd.DataFrame):
        for j, dtype in enumerate(value.dtypes):
            if dtype.kind in "iuf":
                value.iloc[:, j] += 7
        spoil(np.asarray(value.columns))
    elif isinstance(value, pd.Series) and value.dtype.kind in "iuf":
        value.iloc[:] += 7
    elif isinstance(value, list | dict):
        value.clear()


def contents(value):
    """A result as plain values, in full."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.to_csv()
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    found = [repr(value), *map(contents, members(value))]
    if isinstance(value, coke_nb.TippingPoint):
        found.append(value.at(0.3, -1))
    if isinstance(value, coke_nb.TreatmentRule):
        found += [contents(value.gain()), contents(value.assign(arguments()["X"]))]
    if hasattr(value, "conf_int_mean"):
        found.append(repr(value.conf_int_mean()))
    return found


KINDS = ["dropout", "arms", "censored", "competing", "fixed", "one arm", "external"]


@pytest.fixture(scope="module")
def rounds():
    """For each model: its results, pickled, and their contents before and after all is spoiled."""
    by_kind = {}
    for kind in KINDS:
        model, given = fitted(kind)
        results = answers(model)
        pickled = {name: pickle.dumps(value) for name, value in results.items()}
        before = {name: contents(value) for name, value in results.items()}
        state = pickle.dumps(model._state)  # A cached answer could hide a change in it.
        spoil([results, given, model.get_params()])
        after = {"is intact": pickle.dumps(model._state) == state}
        after |= {name: contents(value) for name, value in answers(model).items()}
        by_kind[kind] = pickled, before, after
    return by_kind


def test_every_public_answer_is_among_those_tried(rounds):
    tried = {name: pickle.loads(own) for kind in KINDS for name, own in rounds[kind][0].items()}
    public = {name for kind in (COKE, SurvivalCOKE) for name in dir(kind)}
    public = {name for name in public if not name.startswith(("_", "get_", "set_"))}
    assert public - NOT_ANSWERS <= set(tried)
    types = {type(value) for value in (*tried.values(), *tried["folds_"])}
    exported = (getattr(coke_nb, name) for name in coke_nb.__all__)
    assert set(filter(dataclasses.is_dataclass, exported)) - types == {coke_nb.TargetSummary}


@pytest.mark.parametrize("kind", KINDS)
def test_results_can_be_pickled(rounds, kind):
    pickled, before, _ = rounds[kind]
    assert [name for name in before if contents(pickle.loads(pickled[name])) != before[name]] == []


@pytest.mark.parametrize("kind", KINDS)
def test_editing_results_or_input_changes_no_answer(rounds, kind):
    _, before, after = rounds[kind]
    assert [name for name in before if after.get(name) != before[name]] == []
    assert after["is intact"]
