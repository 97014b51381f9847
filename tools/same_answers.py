"""Check that a change to the code has changed no answer.

`python -m tools.same_answers COMMIT` makes some fifty varied fits with that commit and with this
checkout, asks each of them every question, and lists the answers that differ beyond rounding.
The commit's answers are kept in `.checkpoints`. Further arguments choose the fits by name.
"""

import dataclasses
import html
import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import coke_nb
from coke_nb import COKE, SurvivalCOKE, TargetSummary

ROOT = Path(__file__).parents[1]
ROUNDING = 1e-6  # of an answer's largest number
OUTCOMES = ("continuous", "binary", "rare", "cost", "rmst", "survival", "risk")
DESIGNS = ("weights", "clusters", "sites", "w", "missing", "table", "fixed", "dask", "narrow")
FITS = [
    *(f"{outcome} {arms}" for outcome in OUTCOMES for arms in ("two", "three")),
    *(f"continuous {arms} {design}" for design in DESIGNS for arms in ("two", "three")),
    *("binary two table missing", "binary four clusters weights", "cost two sites w"),
    *("rmst two sites", "rmst three w clusters", "rmst three dask", "rmst two table"),
    *("risk two weights", "risk three sites", "continuous two large", "continuous three large"),
    *("continuous two paper", "binary two paper dask", "continuous two paper w"),
    *("continuous two learner", "continuous three missing w table"),
]
TABLE = {"n": 300, "means": {"age": 62}, "shares": {"sex": {"F": 0.4}}}


def people(n: int, shift: float, rng: np.random.Generator) -> pd.DataFrame:
    age = rng.normal(60 + shift, 10, n)
    return pd.DataFrame({"age": age, "bmi": rng.normal(27, 4, n), "sex": rng.choice(["F", "M"], n)})


def fit(name: str) -> Any:
    outcome, count, *design = name.split()
    rng = np.random.default_rng(FITS.index(name))
    arms = {"two": 2, "three": 3, "four": 4}[count]
    n = 70_000 if "large" in design else 200 * arms
    X, target = people(n, 0, rng), people(300, 5, rng)
    group = np.arange(n) // (50 if "sites" in design else 4)
    T = rng.integers(arms, size=n)
    w = rng.normal(size=n)
    x = (X["age"].to_numpy() - 60) / 10
    index = 0.5 * x + 0.3 * w + (T > 0) * (0.3 * T + 0.4 * x) + rng.normal(0, 0.3, n)[group]
    options: dict[str, dict[str, Any]] = {
        "weights": {"sample_weight": rng.uniform(1, 3, n), "target_weight": rng.uniform(1, 2, 300)},
        "clusters": {"clusters": group, "target_clusters": np.arange(300) // 5},
        "sites": {"sites": group},
        "w": {"W": pd.DataFrame({"w": w})},
        "missing": {"missing_outcomes": "at_random"},
        "table": {"X_target": TargetSummary(**TABLE)},  # type: ignore[arg-type]
        "fixed": {"fixed_target": True},
        "narrow": {"X_target": target[target["age"] > 66]},
    }
    if "dask" in design:
        import dask.dataframe as dd

        options["dask"] = {"X_target": dd.from_pandas(target, npartitions=3)}
    given: dict[str, Any] = {"X": X, "X_target": target}
    for word in design:
        given |= options.get(word, {})
    categories = list(range(arms))
    if outcome in ("rmst", "survival", "risk"):
        times = rng.exponential([np.exp(index), np.full(n, 3), np.full(n, 4)])
        event = np.array([1, 2 if outcome == "risk" else 0, 0])[times.argmin(axis=0)]
        cause = 1 if outcome == "risk" else None
        survival = SurvivalCOKE(1.5, outcome, cause=cause, categories=categories)
        return survival.fit(times.min(axis=0), T, event=event, **given)
    Y = {
        "continuous": index + rng.normal(size=n),
        "binary": 1.0 * (rng.random(n) < expit(index)),
        "rare": 1.0 * (rng.random(n) < expit(index - 4.5)),
        "cost": np.exp(index) * rng.exponential(size=n),
    }[outcome]
    if "missing" in design:
        Y[rng.random(n) < expit(x - 1.5)] = np.nan
    model: Any = coke_nb.DRLearner() if "learner" in design else COKE(categories=categories)
    return (COKE.paper() if "paper" in design else model).fit(Y, T, **given)


def page_of(model: Any, folder: str) -> str:
    model.report(Path(folder, "page.html"))
    page = re.sub("(?s)<style.*?</style>", "", Path(folder, "page.html").read_text("utf-8"))
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def reopened(model: Any, folder: str, rows: bool) -> Any:
    model.save(Path(folder, "model"), rows=rows)
    return coke_nb.load(Path(folder, "model"))


def questions(model: Any, folder: str) -> dict[str, Callable[[], Any]]:
    new = people(150, 3, np.random.default_rng(0))
    calls = {
        **dict.fromkeys(["ate", "ate_interval", "contrasts", "arms", "pairs", "joint_test"], ()),
        **dict.fromkeys(["summary", "curves", "comparison", "balance", "overlap", "by_site"], ()),
        **dict.fromkeys(["heterogeneity_test", "sensitivity", "tipping_point"], ()),
        **dict.fromkeys(["site_variance", "prediction_interval", "best_linear_projection"], ()),
        **dict.fromkeys(["effect", "effect_interval", "outcomes"], (new,)),
        "effect_by_group": ("sex",),
        "subgroups": (["age", "sex"],),
    }

    def ask(call: str, *arguments: Any) -> Any:
        return getattr(model, call)(*arguments)

    def ratio(call: str, *arguments: Any) -> Any:
        return ask(call, *arguments, [n for n in model.contrasts().index if ":" not in n][-1])

    asked = {call: partial(ask, call, *arguments) for call, arguments in calls.items()}
    for call in ("pairs", "contrasts", "curves"):
        asked[f"{call} of new rows"] = partial(ask, call, new[new["age"] > 60])
    asked["arms of a table"] = partial(ask, "arms", TargetSummary(**TABLE))  # type: ignore[arg-type]
    asked["ratios of subgroups"] = partial(ratio, "subgroups", "sex")
    asked["comparison of ratios"] = partial(ratio, "comparison")
    for name in ("source_weight_", "components_", "relevance_", "source_curves_", "folds_"):
        asked[name] = partial(getattr, model, name)
    return asked | {"report": partial(page_of, model, folder)}


def plain(value: Any) -> Any:
    """An answer as numbers and text, so that another version of the package can read it."""
    if isinstance(value, pd.DataFrame):
        return [list(map(str, value.index)), {str(k): plain(x) for k, x in value.items()}]
    if isinstance(value, pd.Series | np.ndarray):
        is_number = value.dtype.kind in "fiu"
        return np.asarray(value, dtype=float) if is_number else list(map(str, value))
    if dataclasses.is_dataclass(value):
        return {k: plain(v) for k, v in vars(value).items() if not k.startswith("_")}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return np.array([value], dtype=float) if isinstance(value, int | float) else str(value)


def heard(call: Callable[[], Any]) -> tuple[Any, list[str]]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            answer = call()
        except (ValueError, NotImplementedError, AttributeError, TypeError) as error:
            answer = f"refused: {error}"
    return answer, sorted({str(warning.message) for warning in caught or []})


def answers_of(name: str) -> dict[str, Any]:
    start = time.process_time()
    model, notes = heard(partial(fit, name))
    found: dict[str, Any] = {"seconds: fit": time.process_time() - start, "warnings": notes}
    with tempfile.TemporaryDirectory() as folder:
        models = {"": model}
        if " two" not in name:
            models |= {f"pair{arms} ": model.pair(*arms) for arms in [(0, 1), (2, 1)]}
        for label, one in models.items():
            for call, ask in questions(one, folder).items():
                if not (label and call == "report"):
                    found[label + call] = plain(heard(ask))
        found["seconds: answers"] = time.process_time() - start - found["seconds: fit"]
        for rows in (True, False):
            saved = heard(partial(reopened, model, folder, rows))[0]
            for call in ("pairs", "pairs of new rows", "effect_interval", "summary"):
                ask = questions(saved, folder)[call]
                found[f"rows={rows} {call}"] = plain(heard(ask))
    return found


def differences(ours: Any, theirs: Any) -> Iterator[str]:
    if type(ours) is not type(theirs) or (not isinstance(ours, str) and len(ours) != len(theirs)):
        yield f"{str(theirs)[:200]} became {str(ours)[:200]}"
    elif isinstance(ours, dict):
        for key in ours:
            yield from (f"{key}: {text}" for text in differences(ours[key], theirs.get(key)))
    elif isinstance(ours, list):
        for pair in zip(ours, theirs, strict=True):
            yield from differences(*pair)
    elif isinstance(ours, np.ndarray):
        size = np.abs(theirs[np.isfinite(theirs)]).max(initial=1e-3)
        if not np.allclose(ours, theirs, rtol=0, atol=ROUNDING * size, equal_nan=True):
            yield f"moved by {np.nanmax(np.abs(ours - theirs), initial=0):.2g} in {size:.2g}"
    elif ours != theirs:
        agreeing = takewhile(
            lambda letters: letters[0] == letters[1], zip(ours, theirs, strict=False)
        )
        start = max(len(list(agreeing)) - 30, 0)
        yield f"{theirs[start : start + 120]!r} became {ours[start : start + 120]!r}"


def recorded(commit: str) -> dict[str, Any]:
    """The answers of a commit, from a process that imports its own package."""
    path = ROOT / ".checkpoints" / f"answers_{commit}.pickle"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            archive = subprocess.check_output(["git", "archive", commit, "coke_nb"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            command = [sys.executable, __file__, "--record", str(path)]
            subprocess.run(command, env=os.environ | {"PYTHONPATH": folder}, check=True)
    return dict(pickle.loads(path.read_bytes()))


def compare(commit: str, words: list[str]) -> None:
    before = recorded(commit)
    seconds = []
    count = 0
    for name in (name for name in FITS if not words or any(word in name for word in words)):
        ours, theirs = answers_of(name), before[name]
        seconds.append([own.pop(f"seconds: {k}") for own in (ours, theirs) for k in TIMED])
        count += len(ours)
        for question, answer in ours.items():
            if text := next(differences(answer, theirs[question]), None):
                print(f"{name} | {question} | {text}", flush=True)
    ratios = np.median([np.divide(*np.split(np.array(own), 2)) for own in seconds], axis=0)
    print(f"{count} answers of {len(seconds)} fits were compared.")
    print("Median CPU time over the commit's:", dict(zip(TIMED, ratios.round(2), strict=True)))


TIMED = ("fit", "answers")

if __name__ == "__main__":
    if sys.argv[1] == "--record":
        Path(sys.argv[2]).write_bytes(pickle.dumps({name: answers_of(name) for name in FITS}))
    else:
        compare(sys.argv[1], sys.argv[2:])
