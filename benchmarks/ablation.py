"""What each ingredient of the default buys: the MSE without it, over the MSE with it."""

import warnings
from contextlib import ExitStack
from dataclasses import fields, replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, fitted, report, target_mse
from benchmarks.problems import PROBLEMS
from benchmarks.trial_problems import TUNING
from coke_nb import COKE
from coke_nb.causal.populations import Source, Target, TargetRows
from coke_nb.causal.ra_learner import in_cells
from coke_nb.causal.splitting import Split, splits
from coke_nb.compute.rows import Partitions
from coke_nb.inference.links import DIFFERENCE
from coke_nb.learning import stages
from coke_nb.learning.candidates import fit_arms_jointly
from coke_nb.learning.moves import Search
from coke_nb.learning.search import first_model, learn_models
from coke_nb.learning.settings import SETTINGS, Ingredients
from coke_nb.learning.weighting import weigh_on_target
from coke_nb.learning.workspace import CENTRED, Workspace
from coke_nb.ridge.functions import Functions
from coke_nb.ridge.nystrom import NystromSolver
from coke_nb.studies import run

CHOSEN = {
    name: (PROBLEMS | TUNING)[name]
    for name in (
        *("paper, q = 2", "dense non-linear", "interacting", "jump", "unequal noise", "300 rows"),
        *("counts", "costs", "log income", "150 rows", "ACIC 4"),
    )
}
DRAWS = 3
HELD_OUT = "kernels held out too"


def fit_link_held_out(
    learned: stages.Learned, source: Source, target: Target, sample: TargetRows, options: Any
) -> stages.LinkFit:
    """Judge each kind of model as it is learned on one half alone, and not on all the rows."""
    response, precision = learned.working(source.sample)
    rows = Partitions[Any]([in_cells(replace(source.sample, y=response), precision)])
    pool = source.sample.Z[:1000]

    def errors(split: Split) -> Functions:
        half = source.sample[np.isin(source.sample.fold, split.training)]
        search = Search(Workspace(half, source.d, pool, 0), learned.linearisation.family)
        found = learn_models(search, first_model(search))
        paths = []
        for model in learned.models:
            own = found.get(model.name, found["linear"])
            effect = search.space.arms(own) @ DIFFERENCE
            paths += [effect] * len(SETTINGS.ridge_multiples)
        dictionary = options.plan.dictionary(learned.wide, pool, learned.noise / source.n, 150)
        solver = NystromSolver(rows, source.counts.size, dictionary)
        ridge = learned.noise * SETTINGS.test_ridge
        test = fit_arms_jointly(solver, learned.wide, CENTRED, split.held_out, ridge)
        return Functions.stack(paths) - test @ np.outer(DIFFERENCE, np.ones(len(paths)))

    found = [errors(split) for split in splits(len(source.counts), cross_fit=True)[:2]]
    prior = np.outer([model.prior for model in learned.models], SETTINGS.ridge_weights).ravel()
    judged = weigh_on_target(found, prior, sample, "cate", SETTINGS.sharpness)
    with patch.object(stages, "judge_candidates", return_value=judged):
        return stages.fit_link(learned, source, target, sample, options)


def error_without(problem: str, ingredient: str, draw: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    study = CHOSEN[problem](draw)
    model = COKE(progress=False, link="identity" if ingredient == "links" else "auto")
    with ExitStack() as changes:
        if ingredient == HELD_OUT:
            changes.enter_context(patch("coke_nb.learning.default.fit_link", fit_link_held_out))
        elif ingredient not in ("nothing", "links"):
            options = partial(stages.Options, use=Ingredients(**{ingredient: False}))
            changes.enter_context(patch("coke_nb.estimators.coke.Options", options))
        return {"mse": target_mse(fitted(model, study), study)}


if __name__ == "__main__":
    names = ["nothing", "links", *(field.name for field in fields(Ingredients)), HELD_OUT]
    cells = [
        {"problem": problem, "ingredient": name, "draw": draw}
        for problem in CHOSEN
        for name in names
        for draw in range(DRAWS)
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
    report("ablation", pd.DataFrame(summary).rename_axis("change"))
