"""What a report and a file without rows cost, and how close that file's answers are.

Times are CPU times, over that of the fit in the same run. A move is the distance from the whole
model's effect, in its standard errors, for new people from the target's population.

The second table has the coverage of averages over new tables, which rest on the model. The effect
is larger in just the part of the population that the table comes from, by a random amount that
the fit can often miss.
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks.common import checkpoints, report
from benchmarks.problems.suite import Floats
from coke_nb import COKE, SurvivalCOKE, load
from coke_nb.studies import run

RUNS = 1
COVERAGE_RUNS = 50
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
    moves = np.abs(shared.effect(new, T1=1) - model.effect(new, T1=1)) / error
    widths = np.diff(without, axis=0) / np.diff(whole, axis=0)
    return {
        "report / fit": reporting / fitting,
        "save / fit": saving / fitting,
        "file (kB)": size / 1e3,
        "move: root mean square": np.sqrt(np.mean(moves**2)),
        "move: largest": moves.max(),
        "width: 5%": np.quantile(widths, 0.05),
        "width: 95%": np.quantile(widths, 0.95),
    }


TABLES: dict[str, Callable[[Floats], Any]] = {  # each person's chance of being in the table
    "the same population": lambda X: np.ones(len(X)),
    "a shifted population": lambda X: expit(X[:, 0] + X[:, 1] - 1),
    "one cut": lambda X: X[:, 0] > 0.7,
    "three cuts": lambda X: (X[:, :3] > -0.25).all(axis=1),
    "a narrow band": lambda X: np.abs(X[:, 0]) < 0.25,
    "an interaction": lambda X: X[:, 0] * X[:, 1] > 0,
}


def new_table(table: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    n = rng.choice([300, 600, 2000])
    kind = rng.choice(["continuous", "binary", "cost"])
    step = rng.uniform(0, 20) / np.sqrt(n) * (2 if kind == "binary" else 1)

    def means(X: Floats, T: Any) -> Floats:
        index = 0.5 * X[:, 0] + 0.5 * np.sin(X[:, 2]) + T * (0.3 + step * TABLES[table](X))
        return np.asarray(
            {"continuous": index, "binary": expit(index), "cost": np.exp(index)}[kind]
        )

    X = rng.normal(size=(n, 5))
    T = rng.random(n) < expit(rng.choice([0, 0.7]) * X[:, 0])
    mean = means(X, T)
    draws = mean + rng.normal(size=n), rng.random(n) < mean, mean * rng.exponential(size=n)
    model = COKE().fit(draws[["continuous", "binary", "cost"].index(kind)], T, X=X)
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "model.coke"), rows=False)
        shared = load(Path(folder, "model.coke"))
    everyone = rng.normal(size=(100_000, 5))
    everyone = everyone[rng.random(len(everyone)) < TABLES[table](everyone)]
    truth = np.mean(means(everyone, 1) - means(everyone, 0))
    rows = everyone[: rng.choice([50, 1000])]
    whole, without = (one.ate_interval(rows) for one in (model, shared))
    return {
        "coverage, with the rows": whole[0] < truth < whole[1],
        "coverage, without": without[0] < truth < without[1],
        "width over that with the rows": np.ptp(without) / np.ptp(whole),
    }


if __name__ == "__main__":
    for name in ("binary", "censored"):  # so that no run pays for loading compiled code
        handover(name, seed=0)
    checkpoint = checkpoints() / "handover.jsonl"
    runs = run(
        handover, [{"name": name} for name in DESIGNS], RUNS, checkpoint=checkpoint, n_jobs=1
    )
    report("handover", runs.drop(columns="repetition").set_index("name").rename_axis("design"))
    checkpoint = checkpoint.with_stem("new_tables")
    cells = [{"table": name} for name in TABLES]
    runs = run(new_table, cells, COVERAGE_RUNS, checkpoint=checkpoint, n_jobs=-1)
    by_table = runs.drop(columns="repetition").groupby("table", sort=False)
    report("new_tables", by_table.mean().iloc[:, :2].join(by_table.median().iloc[:, 2:]))
