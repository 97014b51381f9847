"""What a report and a file without rows cost, and how close that file's answers are.

Times are CPU times, over that of the fit in the same run. A move is the distance from the whole
model's answer, in its standard errors, for new people from the target's population.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, report
from benchmarks.problems import Floats
from coke_nb import COKE, SurvivalCOKE, load
from coke_nb.studies import run

RUNS = 1
SHIFT = 0.3
DESIGNS = {  # rows and columns
    "continuous": (2000, 5),
    "small": (250, 5),
    "wide": (2000, 30),
    "large": (20_000, 5),
    "binary": (2000, 5),
    "costs": (2000, 5),
    "censored": (2000, 5),
    "sites": (2000, 5),
    "three arms": (2000, 5),
}


def people(n: int, d: int, shift: float, rng: np.random.Generator) -> Floats:
    X = rng.normal(size=(n, d))
    X[:, 0] += shift
    X[:, 3] = np.exp(X[:, 3])
    return X


def fit(name: str, X: Floats, target: Floats, rng: np.random.Generator) -> Any:
    """Smooth interactions draw Matérn terms, whose centres are the hard part."""
    T = rng.integers(3 if name == "three arms" else 2, size=len(X))
    effect = np.sin(1.5 * X[:, 0] - X[:, 1]) + 0.5 * X[:, 2] * np.cos(2 * X[:, 1])
    index = 0.5 * np.log(X[:, 3]) + np.sin(X[:, 0] * X[:, 4]) + (T > 0) * effect
    given: dict[str, Any] = {"X": X, "X_target": target}
    if name == "censored":
        times = rng.exponential(np.exp(index)), rng.uniform(0, 6, len(X))
        return SurvivalCOKE(2).fit(np.minimum(*times), T, event=np.less(*times), **given)
    outcomes = {
        "binary": index + rng.logistic(size=len(X)) > 0,
        "costs": np.exp(index) * rng.gamma(3, size=len(X)),
    }
    Y = outcomes.get(name, index + rng.normal(0, 0.5, len(X)))
    sites = rng.integers(10, size=len(X)) if name == "sites" else None
    return COKE(categories=list(np.unique(T))).fit(Y, T, sites=sites, **given)


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return function(), time.process_time() - start


def average_move(model: Any, shared: Any, X: Floats) -> float:
    whole, without = (np.array(one.ate_interval(X, T1=1)) for one in (model, shared))
    return float(np.abs(without - whole).max() / (np.ptp(whole) / 3.92))


def handover(name: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    n, d = DESIGNS[name]
    X, target, new = people(n, d, 0, rng), people(1000, d, SHIFT, rng), people(1000, d, SHIFT, rng)
    model, fitting = timed(partial(fit, name, X, target, rng))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.coke")
        _, reporting = timed(partial(model.report, Path(folder, "report.html")))
        _, saving = timed(partial(model.save, path, rows=False))
        size = path.stat().st_size
        shared = load(path)
    whole, without = (np.array(one.effect_interval(new, T1=1)) for one in (model, shared))
    error = np.diff(whole, axis=0)[0] / 3.92
    return {
        "report / fit": reporting / fitting,
        "save / fit": saving / fitting,
        "file (MB)": size / 1e6,
        "move: effect": np.max(np.abs(shared.effect(new, T1=1) - model.effect(new, T1=1)) / error),
        "move: its limits": np.max(np.abs(without - whole) / error),
        "move: ATE's limits": average_move(model, shared, new),
        "move: a group's": average_move(model, shared, new[new[:, 0] > SHIFT]),
    }


if __name__ == "__main__":
    for name in ("binary", "censored"):  # so that no run pays for loading compiled code
        handover(name, seed=0)
    checkpoint = CHECKPOINTS / "benchmarks" / "handover.jsonl"
    runs = run(
        handover, [{"name": name} for name in DESIGNS], RUNS, checkpoint=checkpoint, n_jobs=1
    )
    by_design = runs.drop(columns="repetition").groupby("name", sort=False)
    medians, largest = by_design.median().iloc[:, :3], by_design.max().iloc[:, 3:]
    report("handover", pd.concat([medians, largest], axis=1).rename_axis("design"))
