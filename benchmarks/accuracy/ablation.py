"""What each ingredient of the default buys: the MSE without it, over the MSE with it.

The package has no switches for this. Each ingredient is removed by replacing one function.
"""

import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, report, target_mse
from benchmarks.methods import geometric_mean, ratio_of_means
from benchmarks.problems import shifted, trials
from benchmarks.problems.suite import PROBLEMS, Design
from coke_nb import COKE
from coke_nb.inference.scaling import Scaler
from coke_nb.learning.noise import Noise
from coke_nb.learning.prior import is_level
from coke_nb.learning.settings import SETTINGS
from coke_nb.learning.updating import step
from coke_nb.studies import run

SMOOTH_INTERACTION = Design(effect=lambda x: 1.5 * np.sin(x[:, 0]) * np.cos(x[:, 1]))
EVERY_PROBLEM: dict[str, Any] = {**PROBLEMS, **trials.TUNING, **shifted.TUNING}
CHOSEN = {
    name: EVERY_PROBLEM[name]
    for name in (
        *("dense non-linear", "jump", "unequal noise", "counts", "additive earnings", "log income"),
        *("modifiers in the young", "rough effect far away", "linear everywhere"),
        "three factors, 30 columns",
    )
} | {"smooth interaction": SMOOTH_INTERACTION}
DRAWS = 4


def replaced(name: str, value: Any) -> Callable[[], AbstractContextManager[Any]]:
    return partial(patch, f"coke_nb.learning.{name}", value)


def returning(value: Any) -> Callable[..., Any]:
    return lambda *arguments: value


def best_alone(space: Any, model: Any, offers: Any) -> Any:
    return {"everywhere": step(space, model, [c for c in offers if not is_level(c)])}


def additive_never(search: Any, model: Any) -> Any:
    return next(c for c in model.variances if is_level(c) and c.part.is_effect)


CHANGES: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "nothing": nullcontext,
    "the target": nullcontext,
    "the gate": replaced("default.learn_gate", returning(None)),
    "test outcomes": replaced("stages.SETTINGS", replace(SETTINGS, sharpness=0.0)),
    "links": nullcontext,
    "a constant difference": replaced("search._constant_difference", additive_never),
    "curves": replaced("proposals.Proposer.curves", returning([])),
    "rules": replaced("search.propose_rules", returning([])),
    "Matérn kernels": replaced("surfaces.MaternProposer._offers", returning([])),
    "directions": replaced("search.propose_direction", returning([])),
    "hidden factors": replaced("proposals.factor_directions", returning([])),
    "the noise model": replaced("noise.learn_noise", returning(Noise())),
    "logarithms": replaced("default.learn_scaler", Scaler.learn),
    "averaging": replaced("search.averaged_models", best_alone),
}


def error_without(problem: str, ingredient: str, draw: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    study = CHOSEN[problem](draw)
    model = COKE(progress=False, link="identity" if ingredient == "links" else "auto")
    target = None if ingredient == "the target" else study.X_target
    with CHANGES[ingredient]():
        return {"mse": target_mse(model.fit(study.Y, study.T, X=study.X, X_target=target), study)}


def summarised(mse: pd.DataFrame, ingredient: str) -> dict[str, Any]:
    found = {
        problem: ratio_of_means(runs[ingredient], runs["nothing"])
        for problem, runs in mse.groupby("problem", sort=False)
    }
    ratios, std_errors = (column for _, column in pd.DataFrame(found).T.items())
    mean, std_error = geometric_mean(ratios, std_errors)
    extremes = {"least": ratios.min(), "greatest": ratios.max(), "greatest on": ratios.idxmax()}
    return {"geometric mean": mean, "std error": std_error, **extremes}


if __name__ == "__main__":
    cells = [
        {"problem": problem, "ingredient": name, "draw": draw}
        for problem in CHOSEN
        for name in CHANGES
        for draw in range(DRAWS)
    ]
    checkpoint = CHECKPOINTS / "benchmarks" / "ablation.jsonl"
    runs = run(error_without, cells, 1, checkpoint=checkpoint, n_jobs=-1)
    mse = runs.pivot_table("mse", ["problem", "draw"], "ingredient", sort=False)
    rows = {name: summarised(mse, name) for name in CHANGES if name != "nothing"}
    report("ablation", pd.DataFrame.from_dict(rows, orient="index").rename_axis("without"))
