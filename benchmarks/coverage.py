"""How often the 95% intervals cover, on 1000 source rows and 500 target rows."""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, fitted, report
from benchmarks.peers import fit_peer
from benchmarks.problems import DESIGNS, Design, curved, total
from coke_nb import COKE
from coke_nb.data import Study, simulate
from coke_nb.studies import run

COVERAGE_DESIGNS = {
    "smooth": Design(),
    "weak overlap": Design(log_odds=lambda x: 1.5 * x[:, 0] - x[:, 2], shift=1.0),
    "constant": DESIGNS["constant"],
    "25 weak confounders": Design(
        baseline=lambda x: curved(x) + 0.7 * total(x), log_odds=total, d=25, coding=0.5
    ),
    "unequal noise": DESIGNS["unequal noise"],
    "binary outcome": DESIGNS["binary outcome"],
    "jump": DESIGNS["jump"],
}
NAMES = ["paper", *COVERAGE_DESIGNS]


def draw(design: str, seed: int, n_target: int = 500) -> Study:
    if design == "paper":
        return simulate(n_target, n_source=1000, random_state=seed)
    return replace(COVERAGE_DESIGNS[design], n=1000)(seed, n_target)


POPULATION_ATE = {name: float(np.mean(np.asarray(draw(name, 0, 2_000_000).cate))) for name in NAMES}


def intervals(design: str, method: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    study = draw(design, seed)
    truth = POPULATION_ATE[design]
    target = study.X_target.to_numpy()
    model = fitted(COKE(progress=False), study) if method == "COKE()" else fit_peer(method, study)
    low, high = (float(np.squeeze(end)) for end in model.ate_interval(target))
    lower, upper = (np.ravel(end) for end in model.effect_interval(target))
    return {
        "error": float(np.squeeze(model.ate(target))) - truth,
        "covers": low <= truth <= high,
        "half-width": (high - low) / 2,
        "row coverage": np.mean((lower <= study.cate) & (study.cate <= upper)),
        "row half-width": np.mean(upper - lower) / 2,
    }


def summarise(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.assign(square=runs["error"] ** 2).groupby(["method", "design"], sort=False)
    means = groups.mean()
    rmse = np.sqrt(means["square"])
    columns = {
        "runs": groups.size(),
        "ATE coverage": means["covers"],
        "bias": means["error"],
        "RMSE": rmse,
        "half-width / 1.96 RMSE": means["half-width"] / (1.96 * rmse),
    }
    return pd.DataFrame(columns).join(means[["row coverage", "row half-width"]])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--peer-runs", type=int, default=20)
    options = parser.parse_args()
    counts = {"COKE()": options.runs, "CausalForestDML": options.peer_runs}
    counts["LinearDML"] = options.peer_runs
    tables = [
        run(
            intervals,
            [{"design": design, "method": method} for design in NAMES],
            runs,
            checkpoint=CHECKPOINTS / "benchmarks" / f"coverage {method}.jsonl",
            n_jobs=-1,
        )
        for method, runs in counts.items()
    ]
    report("coverage", summarise(pd.concat(tables)))
