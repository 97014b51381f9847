"""How often the 95% intervals cover, under covariate shift, with 500 target rows."""

import argparse
import warnings
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import checkpoints, coverage_table, fitted, report
from benchmarks.problems.suite import DESIGNS, Design, curved, total
from benchmarks.problems.trials import TRIALS, Trial, constant, exponential
from coke_nb import COKE
from coke_nb.data import Study, simulate
from coke_nb.studies import run

GAUSSIAN = {
    "smooth": Design(),
    "weak overlap": Design(log_odds=lambda x: 1.5 * x[:, 0] - x[:, 2], shift=1.0),
    "constant": DESIGNS["constant"],
    "25 weak confounders": Design(
        baseline=lambda x: curved(x) + 0.7 * total(x), log_odds=total, d=25, coding=0.5
    ),
    "unequal noise": DESIGNS["unequal noise"],
    "noisy target": Design(noise="growing"),
    "noisy target, 25 confounders": Design(
        effect=lambda x: 1 + 0.5 * x[:, 0],
        baseline=lambda x: x[:, 0] + 0.7 * total(x),
        log_odds=total,
        noise="growing",
        d=25,
    ),
    "jump": DESIGNS["jump"],
}
LINKED = {
    "common events": replace(TRIALS["common events"], n=1000),
    "rare events": replace(TRIALS["rare events"], n=3000),
    "counts": replace(TRIALS["counts"], n=1000),
    "costs": replace(TRIALS["costs"], n=1000),
    "revenue": replace(TRIALS["revenue"], n=2000),
    "exponential": Trial(lambda x: x[:, 0], constant(np.log(1.5)), "log", exponential, n=1000, d=3),
}
POPULATION = 500_000


def draw(design: str, seed: int, n_target: int = 500) -> Study:
    if design == "paper":
        return simulate(n_target, n_source=1000, random_state=seed)
    if problem := LINKED.get(design):
        return problem(seed, n_target)
    return replace(GAUSSIAN[design], n=1000)(seed, n_target)


def truths(design: str) -> dict[str, float]:
    """The target population's ATE and, where there is a link, its arms' means and ratios."""
    if design not in LINKED:
        return {"difference": float(np.mean(np.asarray(draw(design, 0, POPULATION).cate)))}
    trial = LINKED[design]
    x = trial.target_scores(POPULATION, np.random.default_rng(0))
    control, treated = (float(trial.mean(x, arm).mean()) for arm in (0.0, 1.0))
    found = {"difference": treated - control, "control": control, "treated": treated}
    found["ratio"] = treated / control
    if trial.link == "logit":
        found["odds_ratio"] = treated / control * (1 - control) / (1 - treated)
    return found


def intervals(known: dict[str, dict[str, float]], design: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    study = draw(design, seed)
    model = fitted(COKE(progress=False), study)
    table = model.contrasts()
    truth = known[design]
    covers = {k: bool(table.lower[k] <= value <= table.upper[k]) for k, value in truth.items()}
    lower, upper = model.effect_interval(study.X_target)
    return {
        "error": table.estimate["difference"] - truth["difference"],
        "covers": covers.pop("difference"),
        "half-width": (table.upper - table.lower)["difference"] / 2,
        "row coverage": np.mean((lower <= study.cate) & (study.cate <= upper)),
        "row half-width": np.mean(upper - lower) / 2,
        "row MSE": np.mean((model.effect(study.X_target) - study.cate) ** 2),
        **covers,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    options = parser.parse_args()
    checkpoint = checkpoints() / "coverage.jsonl"
    names = ["paper", *GAUSSIAN, *LINKED]
    task = partial(intervals, {name: truths(name) for name in names})
    cells = [{"design": name} for name in names]
    runs = run(task, cells, options.runs, checkpoint=checkpoint, n_jobs=-1)
    linked = runs[runs["design"].isin(LINKED)]
    by_row = runs.groupby("design")[["row coverage", "row half-width", "row MSE"]].mean()
    ideal = 1.96 * np.sqrt(by_row.pop("row MSE"))
    by_row["row half-width / 1.96 RMSE"] = by_row.pop("row half-width") / ideal
    report("coverage", coverage_table(runs, ["design"]).join(by_row))
    contrasts = linked.set_index("design")[["control", "treated", "ratio", "odds_ratio"]]
    report("contrasts", contrasts.astype(float).groupby("design", sort=False).mean())
