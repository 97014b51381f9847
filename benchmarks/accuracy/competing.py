"""Competing events: accuracy beside the best peer, the coverage of intervals, and speed."""

import argparse
import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import checkpoints, report, seconds
from benchmarks.methods import ratio_of_means
from benchmarks.peers.competing import peer_effects
from benchmarks.problems.competing import AT_HORIZON, HORIZON, PROBLEMS, SET_ASIDE, Problem, truths
from benchmarks.problems.suite import Floats
from coke_nb import SurvivalCOKE
from coke_nb.studies import run


def fit(problem: Problem, given: dict[str, Any]) -> SurvivalCOKE:
    return SurvivalCOKE(HORIZON, problem.estimand, cause=1, progress=False).fit(**given)


def true_effects(problem: Problem, x: Floats) -> Floats:
    return (problem.values(x, 1) - problem.values(x, 0))[:, 0]


def measure(name: str, seed: int) -> dict[str, float]:
    """The effects' errors, and which intervals hold. Curves are read at the horizon and halfway."""
    warnings.simplefilter("ignore")
    problem = PROBLEMS[name]
    given = problem.draw(np.random.default_rng(seed))
    model = fit(problem, given)
    effects, curves = truths(name)

    def holds(row: Any, truth: float) -> float:
        return float(row["lower"] <= truth <= row["upper"])

    table = model.contrasts()
    on_curves = [
        holds(
            own[own["time"] <= HORIZON / part].iloc[-1],
            curves[int(arm == "treated"), int(str(cause)) - 1, AT_HORIZON // part],
        )
        for (arm, cause), own in model.curves().groupby(["arm", "cause"])
        for part in (1, 2)
    ]
    truth = true_effects(problem, given["X_target"])
    lower, upper = model.effect_interval(given["X_target"])
    peers = peer_effects(given, HORIZON, problem.estimand)
    return {
        **{f"error of {peer}": np.mean((found - truth) ** 2) for peer, found in peers.items()},
        "error": np.mean((model.effect(given["X_target"]) - truth) ** 2),
        "ATE": holds(table.loc["difference"], effects[0]),
        "competing cause's ATE": holds(table.loc["cause 2: difference"], effects[1]),
        "curves": np.mean(on_curves).item(),
        "single rows": np.mean((lower <= truth) & (truth <= upper)).item(),
        "half-width": np.mean(upper - lower) / 2,
    }


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    by_problem = runs.drop(columns="repetition").groupby("name", sort=False)
    means = by_problem.mean()
    theirs = means.filter(like="error of ").rename(columns=lambda c: c.removeprefix("error of "))
    best = theirs.idxmin(axis=1)
    ratios = [
        ratio_of_means(own["error"], own[f"error of {best[name]}"]) for name, own in by_problem
    ]
    columns = {
        "set aside": means.index.isin(list(SET_ASIDE)),
        "runs": by_problem.size(),
        "best peer": best,
        **dict(zip(["ratio", "std error"], np.transpose(ratios), strict=True)),
        "row half-width / 1.96 RMSE": means.pop("half-width") / (1.96 * np.sqrt(means["error"])),
    }
    coverage = means.drop(columns=means.filter(like="error").columns).add_prefix("coverage: ")
    return pd.DataFrame(columns).join(coverage).rename_axis("problem")


def speed_table() -> pd.DataFrame:
    """The time of a fit and its contrasts, beside the same rows with the causes merged."""
    warnings.simplefilter("ignore")

    def answer(model: SurvivalCOKE, given: dict[str, Any]) -> None:
        model.fit(**given).contrasts()

    one = SurvivalCOKE(HORIZON, "rmst", progress=False)
    two = SurvivalCOKE(HORIZON, "time_lost", cause=1, progress=False)
    rows = {}
    for n, repeats in {500: 1, 2000: 4, 20_000: 1, 80_000: 1}.items():
        times = np.zeros(2)
        for seed in range(repeats):
            given = replace(PROBLEMS["linear modifier"], rows=n).draw(np.random.default_rng(seed))
            merged = given | {"event": given["event"] > 0}
            times += [seconds(partial(answer, *pair)) for pair in ((one, merged), (two, given))]
        rows[n] = [*times / repeats, times[1] / times[0]]
    table = pd.DataFrame.from_dict(rows, "index", columns=["one cause", "two causes", "ratio"])
    return table[1:].rename_axis("rows")  # The first may have compiled.


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--only", choices=["accuracy", "speed"], nargs="+", default=["accuracy", "speed"]
    )
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    if "speed" in options.only:
        report("competing_speed", speed_table())
    if "accuracy" in options.only:
        checkpoint = checkpoints() / "competing.jsonl"
        cells = [{"name": name} for name in PROBLEMS]
        runs = run(measure, cells, options.runs, checkpoint=checkpoint, n_jobs=options.jobs)
        report("competing", summary(runs))
