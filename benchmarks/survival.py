"""Censored times: accuracy beside the best peer, the coverage of intervals, and speed."""

import argparse
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, ROOT, in_fresh_process, report, seconds
from benchmarks.methods import OURS, against_best_peer, errors
from benchmarks.problems import Floats
from benchmarks.survival_peers import FOREST, PEERS, peer_effects
from benchmarks.survival_problems import HELD_ASIDE, PUBLIC, TUNING, Followed, Timed
from coke_nb import SurvivalCOKE, TargetSummary
from coke_nb.inference.hazards import log_hazard_ratio
from coke_nb.studies import run

SETS = {"tuning": TUNING, "held aside": HELD_ASIDE, "public": PUBLIC}
PROBLEMS = TUNING | HELD_ASIDE | PUBLIC
DRAWS = dict.fromkeys(PROBLEMS, 6)
COVERED = {name: replace(TUNING[name], n=800) for name in ("delayed", "dependent censoring")}
COVERED["a table as the target"] = replace(TUNING["linear modifier"], n=800)
POPULATION = 100_000


def fitted(study: Followed, target: object = None) -> SurvivalCOKE:
    model = SurvivalCOKE(study.horizon, progress=False)
    target = study.X_target if target is None else target
    return model.fit(study.time, study.T, event=study.event, X=study.X, X_target=target)


def our_effects(study: Followed) -> Floats:
    return np.asarray(fitted(study).effect(study.X_target))


def error(problem: str, method: str, draw: int, seed: int) -> dict[str, float]:
    """The target MSE. `draw` seeds the data, so that every method meets the same study."""
    warnings.simplefilter("ignore")
    study = PROBLEMS[problem](draw)
    found = our_effects(study) if method == OURS else peer_effects(method, study, draw)
    truth = PROBLEMS[problem].effects(study.X_target.to_numpy())
    return {"error": float(np.mean((found - truth) ** 2))}


def peer_errors(keep: bool) -> pd.DataFrame:
    path = ROOT / "benchmarks" / "results" / "survival_peers.csv"
    if not keep:
        errors(error, DRAWS, PEERS, "survival peers").to_csv(path, float_format="%.5g")
    return pd.read_csv(path, index_col=[0, 1])


def accuracy(keep_peers: bool) -> pd.DataFrame:
    theirs = peer_errors(keep_peers)
    table = against_best_peer(errors(error, DRAWS, [OURS], "survival").join(theirs), PEERS)
    table.insert(0, "set", [label for label, problems in SETS.items() for _ in problems])
    return table


def truths(problem: Timed) -> dict[str, float]:
    """The target population's effect and hazard ratio, and its curves at half the horizon."""
    x = problem.covariates(POPULATION, np.random.default_rng(0), is_target=True)
    times = np.linspace(0, problem.horizon, 201)[1:]
    curves = np.array([[problem.survival(t, x, arm).mean() for t in times] for arm in (0, 1)])
    return {
        "difference": float(np.trapezoid(np.append(0, curves[1] - curves[0]), dx=times[0])),
        "hazard_ratio": float(np.exp(log_hazard_ratio(curves)[0])),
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
    checkpoint = CHECKPOINTS / "benchmarks" / "survival coverage.jsonl"
    task = partial(intervals, {name: truths(problem) for name, problem in COVERED.items()})
    found = run(task, [{"design": d} for d in COVERED], runs, checkpoint=checkpoint, n_jobs=-1)
    found = found.assign(square=found["error"] ** 2, covers=found["covers"].astype(float))
    means = found.groupby(["design", "quantity"], sort=False).mean()
    ratio = means["half-width"] / (1.96 * means["square"] ** 0.5)
    return pd.DataFrame({"runs": runs, "coverage": means["covers"], "width over the ideal": ratio})


LARGE = """
from dataclasses import replace
from benchmarks.common import memory_mb, seconds
from benchmarks.survival import TUNING, fitted
study = replace(TUNING["linear modifier"], n={})(0)
print(seconds(lambda: fitted(study).contrasts()), memory_mb())
"""


def speed() -> pd.DataFrame:
    study = replace(TUNING["linear modifier"], n=5000)(0)
    our_effects(study)
    rows = {
        "5,000 rows": [seconds(lambda: our_effects(study), 3), np.nan],
        "5,000 rows, the forest": [seconds(lambda: peer_effects(FOREST, study, 0, 2)), np.nan],
    }
    rows |= {f"{n:,} rows": in_fresh_process(LARGE.format(n)) for n in (250_000, 1_000_000)}
    return pd.DataFrame(rows, ["seconds", "peak memory (MB)"]).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep-peers", action="store_true", help="reuse the peers' stored errors")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--only", nargs="+", default=["accuracy", "coverage", "speed"])
    options = parser.parse_args()
    if "accuracy" in options.only:
        report("survival", accuracy(options.keep_peers))
    if "coverage" in options.only:
        report("survival_coverage", coverage(options.runs))
    if "speed" in options.only:
        report("survival_speed", speed())
