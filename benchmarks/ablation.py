"""What each ingredient of the default buys: the MSE without it, over the MSE with it."""

import warnings
from dataclasses import fields
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, fitted, report, target_mse
from benchmarks.problems import PROBLEMS
from coke_nb import COKE
from coke_nb.learning.default import Options
from coke_nb.learning.settings import Ingredients
from coke_nb.studies import run

# Errors on the zero and constant effects, and on ACIC 2 and 3, are too near zero for their ratios
# to mean much. One ACIC instance stands for the rest, which are slow.
CHOSEN = [
    p for p in PROBLEMS if p not in ("zero", "constant", *(f"ACIC {i}" for i in (1, 2, 3, 5)))
]


def error_without(problem: str, ingredient: str, draw: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    study = PROBLEMS[problem](draw)
    use = Ingredients(**({} if ingredient == "nothing" else {ingredient: False}))
    with patch("coke_nb.estimators.coke.Options", partial(Options, use=use)):
        return {"mse": target_mse(fitted(COKE(progress=False), study), study)}


if __name__ == "__main__":
    names = ["nothing", *(field.name for field in fields(Ingredients))]
    cells = [
        {"problem": p, "ingredient": i, "draw": s} for p in CHOSEN for i in names for s in range(3)
    ]
    checkpoint = CHECKPOINTS / "benchmarks" / "ablation.jsonl"
    runs = run(error_without, cells, 1, checkpoint=checkpoint, n_jobs=-1)
    mse = runs.pivot_table("mse", "problem", "ingredient", sort=False)
    ratios = mse.drop(columns="nothing").div(mse["nothing"], axis=0)
    summary = {
        "geometric mean": np.exp(ratios.apply(np.log).mean()),
        "least": ratios.min(),
        "greatest": ratios.max(),
        "greatest on": ratios.idxmax(),
    }
    report("ablation", pd.DataFrame(summary).rename_axis("left out"))
