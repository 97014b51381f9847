"""Subgroups: the size of the test of interaction, and the coverage of each group's interval.

On each scale the true contrast is the same for everyone, and the baseline varies. The covariate
`sex` has two groups, and `score` is cut into three.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import checkpoints, report
from coke_nb import COKE, SurvivalCOKE
from coke_nb.studies import run

TRUTHS = {"difference": 0.5, "ratio": 0.7, "odds_ratio": 0.6, "hazard_ratio": 0.7}
CUTS = [0.0, 0.7]
ROWS = 1200


def people(n: int, shift: float, rng: np.random.Generator) -> pd.DataFrame:
    sex = rng.random(n) < 0.5 + shift / 3
    return pd.DataFrame({"sex": sex, "score": rng.normal(shift, 1, n), "other": rng.normal(size=n)})


def subgroups(contrast: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X = people(ROWS, 0.0, rng)
    tables: dict[str, Any] = {"X": X, "X_target": people(500, 0.3, rng)}
    arm = rng.integers(2, size=ROWS)
    truth = TRUTHS[contrast]
    # Each run tests one covariate. Odds and hazard ratios are not collapsible, so their baselines
    # vary with that covariate's groups alone.
    name = ("sex", "score")[seed % 2]
    step = X["sex"].to_numpy(float) if name == "sex" else np.searchsorted(CUTS, X["score"]) / 2
    baseline = 0.5 * X["sex"] + 0.5 * X["score"] + 0.5 * X["other"]
    model: COKE | SurvivalCOKE
    if contrast == "hazard_ratio":
        time = rng.exponential(np.exp(1 - 0.7 * step) / truth**arm)
        end = rng.uniform(1, 5, ROWS)
        model = SurvivalCOKE(2.5, progress=False)
        model.fit(np.minimum(time, end), arm, event=time <= end, **tables)
    else:
        outcomes = {
            "difference": baseline + truth * arm + rng.normal(size=ROWS),
            "ratio": rng.random(ROWS) < 0.7 * expit(baseline) * truth**arm,
            "odds_ratio": rng.random(ROWS) < expit(step - 0.7 + np.log(truth) * arm),
        }
        model = COKE(progress=False).fit(outcomes[contrast], arm, **tables)
    table = model.subgroups(name, contrast, cuts={"score": CUTS} if name == "score" else None)
    return {
        "size of the test": float(table["interaction_pvalue"].iloc[0] <= 0.05),
        "coverage": float(((table["lower"] <= truth) & (truth <= table["upper"])).mean()),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    checkpoint = checkpoints() / "subgroups.jsonl"
    cells = [{"contrast": contrast} for contrast in TRUTHS]
    runs = run(subgroups, cells, parser.parse_args().runs, checkpoint=checkpoint, n_jobs=-1)
    groups = runs.drop(columns="repetition").groupby("contrast", sort=False)
    report("subgroups", groups.mean().assign(runs=groups.size()))
