"""Censored times: how often the intervals of contrasts, curves and single rows cover."""

import argparse
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.accuracy.survival import fitted
from benchmarks.common import checkpoints, report
from benchmarks.problems.survival import TUNING, Timed
from coke_nb import TargetSummary
from coke_nb.studies import run
from coke_nb.survival.hazards import log_cox_ratio

COVERED = {name: replace(TUNING[name], n=800) for name in ("delayed", "dependent censoring")}
COVERED["a table as the target"] = replace(TUNING["linear modifier"], n=800)
POPULATION = 100_000


def truths(problem: Timed) -> dict[str, float]:
    """The target population's effect and hazard ratio, and its curves at half the horizon."""
    x = problem.covariates(POPULATION, np.random.default_rng(0), is_target=True)
    times = np.linspace(0, problem.horizon, 201)[1:]
    curves = np.array([[problem.survival(t, x, arm).mean() for t in times] for arm in (0, 1)])
    return {
        "difference": float(np.trapezoid(np.append(0, curves[1] - curves[0]), dx=times[0])),
        "hazard_ratio": float(np.exp(log_cox_ratio(np.stack([curves, 0 * curves], axis=1))[0])),
        "control curve": curves[0, 99],
        "treated curve": curves[1, 99],
    }


def intervals(
    known: dict[str, dict[str, float]], design: str, seed: int
) -> list[dict[str, object]]:
    warnings.simplefilter("ignore")
    problem = COVERED[design]
    study = problem(seed, 500)
    means = {name: study.X_target[name].mean() for name in ("x1", "x2", "x3")}
    sds = {name: study.X_target[name].std() for name in ("x1", "x2")}
    table = TargetSummary(500, means=means, sds=sds)
    model = fitted(study, table if "table" in design else None)
    halfway = model.curves().query(f"time <= {problem.horizon / 2}").groupby("arm").last()
    found = pd.concat([model.contrasts(), halfway.rename(index="{} curve".format)]).T
    records: list[dict[str, object]] = []
    for name, truth in known[design].items():
        values = np.append(found[name][["estimate", "lower", "upper"]], truth)
        value, low, high, truth = np.log(values) if name == "hazard_ratio" else values
        measures = {"error": value - truth, "half-width": (high - low) / 2}
        records.append({"quantity": name, "covers": bool(low <= truth <= high), **measures})
    lower, upper = model.effect_interval(study.X_target)
    effects = problem.effects(study.X_target.to_numpy())
    of_rows = {
        "covers": np.mean((lower <= effects) & (effects <= upper)),
        "error": np.sqrt(np.mean(((lower + upper) / 2 - effects) ** 2)),
        "half-width": np.mean(upper - lower) / 2,
    }
    return [*records, {"quantity": "single rows", **of_rows}]


def coverage(runs: int) -> pd.DataFrame:
    checkpoint = checkpoints() / "survival coverage.jsonl"
    task = partial(intervals, {name: truths(problem) for name, problem in COVERED.items()})
    found = run(task, [{"design": d} for d in COVERED], runs, checkpoint=checkpoint, n_jobs=-1)
    found = found.assign(square=found["error"] ** 2, covers=found["covers"].astype(float))
    means = found.groupby(["design", "quantity"], sort=False).mean()
    ratio = means["half-width"] / (1.96 * means["square"] ** 0.5)
    return pd.DataFrame({"runs": runs, "coverage": means["covers"], "width over the ideal": ratio})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    report("survival_coverage", coverage(parser.parse_args().runs))
