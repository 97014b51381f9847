"""With several arms, how often the intervals of all pairs cover together."""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import checkpoints, report
from benchmarks.problems.arms import COVERAGE, HORIZON, draw, true_means
from coke_nb import COKE, SurvivalCOKE
from coke_nb.studies import run


def fit(given: dict[str, Any], categories: Sequence[int]) -> Any:
    if "time" in given:
        return SurvivalCOKE(HORIZON, categories=categories, progress=False).fit(**given)
    return COKE(categories=categories, progress=False).fit(**given)


def coverage(name: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    means = true_means(name)
    model = fit(draw(COVERAGE[name], np.random.default_rng(seed)), range(len(means)))
    pairs = model.pairs()
    arms = model.arms()
    truth = means[pairs["treated"]] - means[pairs["control"]]
    return {
        "all pairs covered": float(((pairs["lower"] <= truth) & (truth <= pairs["upper"])).all()),
        "an arm's mean covered": ((arms["lower"] <= means) & (means <= arms["upper"])).mean(),
        "joint test rejects": float(model.joint_test().pvalue < 0.05),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    options = parser.parse_args()
    cells = [{"name": name} for name in COVERAGE]
    checkpoint = checkpoints() / "arms.jsonl"
    runs = run(coverage, cells, options.runs, checkpoint=checkpoint, n_jobs=-1)
    by_design = runs.drop(columns="repetition").groupby("name", sort=False)
    table = pd.concat([by_design.size().rename("runs"), by_design.mean()], axis=1)
    report("arms_coverage", table.rename_axis("design"))
