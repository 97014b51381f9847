"""What each ingredient buys on new random problems: the MSE without it, over the MSE with it.

The package has no switches for this. Each ingredient is removed by replacing one function.
"""

import argparse
import secrets
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import count, islice
from typing import Any
from unittest.mock import patch

import pandas as pd

from benchmarks.common import checkpoints, report
from benchmarks.methods import paired_ratio
from benchmarks.problems.generator import Problem, random_problem
from benchmarks.scoring import our_scores
from coke_nb.inference.scaling import Scaler
from coke_nb.learning.noise import Noise
from coke_nb.learning.settings import SETTINGS
from coke_nb.learning.updating import step
from coke_nb.studies import run

PROBLEMS = 100
MOST_ROWS = 4000  # Larger problems are passed over, for the sake of time.


def replaced(name: str, value: Any) -> Callable[[], AbstractContextManager[Any]]:
    return partial(patch, f"coke_nb.learning.{name}", value)


def returning(value: Any) -> Callable[..., Any]:
    return lambda *arguments: value


def best_alone(space: Any, model: Any, offers: Any) -> Any:
    return {"everywhere": step(space, model, offers)}


CHANGES: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "nothing": nullcontext,
    "the gate": replaced("default.learn_gate", returning(None)),
    "test outcomes": replaced("stages.SETTINGS", replace(SETTINGS, sharpness=0.0)),
    "curves": replaced("proposals.Proposer.curves", returning([])),
    "rules": replaced("search.propose_rules", returning([])),
    "Matérn kernels": replaced("surfaces.MaternProposer._offers", returning([])),
    "directions": replaced("search.propose_direction", returning([])),
    "risk and propensity scores": replaced("search.along", returning([])),
    "hidden factors": replaced("proposals.factor_directions", returning([])),
    "the noise model": replaced("noise.learn_noise", returning(Noise())),
    "logarithms": replaced("default.learn_scaler", Scaler.learn),
    "averaging": replaced("search.averaged_models", best_alone),
}


def two_arm_problem(number: int) -> Problem:
    """Every other problem has strong modifiers, as most ingredients matter only then."""
    return random_problem(number, arms="two", **({"modifiers": "strong"} if number % 2 else {}))


def errors(problem: int, seed: int) -> dict[str, Any]:
    """The MSE without each ingredient, and the problem's kinds."""
    warnings.simplefilter("ignore")
    drawn = two_arm_problem(problem)
    sample = drawn.draw(0)
    found: dict[str, Any] = {"modifiers": drawn.kinds["modifiers"]}
    for ingredient, change in CHANGES.items():
        with change():
            found[ingredient] = our_scores(sample)["error"]
    return found


def summarised(runs: pd.DataFrame, ingredient: str) -> list[float]:
    strong = runs[runs["modifiers"] == "strong"]
    ratios = [paired_ratio(own[ingredient], own["nothing"]) for own in (runs, strong)]
    return [len(runs), *ratios[0], *ratios[1], (runs[ingredient] / runs["nothing"]).max()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9))
    parser.add_argument("--problems", type=int, default=PROBLEMS)
    options = parser.parse_args()
    print(f"The seed is {options.seed}.", flush=True)

    small = (k for k in count(options.seed) if two_arm_problem(k).rows <= MOST_ROWS)
    cells = [{"problem": number} for number in islice(small, options.problems)]
    checkpoint = checkpoints() / "ablation.jsonl"
    runs = run(errors, cells, 1, checkpoint=checkpoint, n_jobs=-1)
    rows = {name: summarised(runs, name) for name in CHANGES if name != "nothing"}
    columns = [
        "problems",
        "ratio",
        "std error",
        "with strong modifiers",
        "its std error",
        "greatest",
    ]
    report(
        "ablation", pd.DataFrame(rows, columns).T.rename_axis("without").assign(seed=options.seed)
    )
