"""The judge of every change to the default: new random problems, beside the last two releases.

Each run draws its own problems. To resume or repeat a run, give the seed that it printed. After a
change to the package, only our own fits are then made again.
"""

import argparse
import secrets
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import report
from benchmarks.earlier import RELEASES, call_in, package_at
from benchmarks.methods import NO_TARGET, OURS, paired_ratio, ratio_of_means
from benchmarks.peers.regressions import REGRESSIONS
from benchmarks.problems.generator import KINDS
from benchmarks.problems.real_trials import REAL_TRIALS
from benchmarks.problems.selection import REAL_OUTCOMES
from benchmarks.scoring import (
    BEST_SIMPLE,
    SEPARATE,
    on_random_problem,
    on_real_average,
    on_real_effects,
    scores,
)

PROBLEMS = 300
FOREST_ROWS = 3000  # A forest meets only the two-arm problems with up to this many rows.
REAL_DRAWS = 16
RESAMPLES = 1000
COVERAGE = ["ATEs covered", "rows covered"]

Cells = Sequence[Mapping[str, Any]]


def of_releases(task: Callable[..., Any], cells: Cells) -> dict[str, "pd.Series[float]"]:
    errors = {}
    for commit in RELEASES:
        with package_at(commit) as tree:
            errors[commit] = call_in(tree, scores, task, cells, OURS, commit)["error"]
    return errors


def random_runs(seed: int, count: int, forests: Sequence[str]) -> pd.DataFrame:
    """A row for each problem, with its kinds, each method's error, and our coverage."""
    numbers = np.random.default_rng(seed).integers(2**62, size=count).tolist()
    cells = [{"problem": number} for number in numbers]
    runs = scores(on_random_problem, cells, BEST_SIMPLE, "peers")
    runs = runs.rename(columns={"error": BEST_SIMPLE}).assign(
        **of_releases(on_random_problem, cells)
    )

    def add(method: str, chosen: "pd.Series[bool]", checkpoint: str) -> None:
        own = [cell for cell, is_chosen in zip(cells, chosen, strict=True) if is_chosen]
        if own:
            errors = scores(on_random_problem, own, method, checkpoint)["error"]
            runs.loc[chosen, method] = errors.to_numpy()

    for forest in forests:
        add(forest, (runs["arms"] == "two") & (runs["size"] <= FOREST_ROWS), "peers")
    runs[[OURS, *COVERAGE]] = scores(on_random_problem, cells, OURS, "now")[["error", *COVERAGE]]
    add(NO_TARGET, runs["shift"] != "none", "now")
    add(SEPARATE, runs["arms"] != "two", "now")
    return runs


def by_kind(runs: pd.DataFrame, rivals: Sequence[str]) -> pd.DataFrame:
    """For all problems and for each kind, our error over each rival's, with its standard error."""
    groups = {"all problems": runs}
    for kind in ("rows", *KINDS):
        groups |= {f"{kind}: {value}": own for value, own in runs.groupby(kind)}
    table = {}
    for name, own in groups.items():
        row = {"problems": float(len(own)), **dict(own[COVERAGE].mean())}
        for rival in rivals:
            row[rival], row[f"{rival}: std error"] = paired_ratio(own[OURS], own[rival])
        table[name] = row
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("kind")


def worst_tenth(runs: pd.DataFrame, rivals: Sequence[str]) -> pd.DataFrame:
    """The ratio that a tenth of the problems exceed, with its standard error by the bootstrap."""
    rng = np.random.default_rng(0)
    table = {}
    for rival in rivals:
        ratios = (runs[OURS] / runs[rival]).dropna().to_numpy()
        resampled = np.quantile(rng.choice(ratios, (RESAMPLES, len(ratios))), 0.9, axis=1)
        table[rival] = [len(ratios), np.quantile(ratios, 0.9), resampled.std(), np.mean(ratios < 1)]
    columns = ["problems", "ratio", "std error", "share won"]
    return pd.DataFrame(table, columns).T.rename_axis("beside")


def on_real(task: Callable[..., Any], problems: Sequence[str], seed: int) -> pd.DataFrame:
    """For each experiment, our mean error over each release's, and over the best simple peer's."""
    cells = [{"problem": name, "draw": seed + k} for name in problems for k in range(REAL_DRAWS)]
    runs = pd.DataFrame(cells).assign(**of_releases(task, cells))
    for method in (*REGRESSIONS, OURS):
        runs[method] = scores(task, cells, method, "now" if method == OURS else "peers")["error"]
    table = {}
    for problem, own in runs.groupby("problem", sort=False):
        best = str(own[list(REGRESSIONS)].mean().idxmin())
        row: dict[str, Any] = {"best simple peer": best}
        for label, rival in {
            **dict(zip(RELEASES, RELEASES, strict=True)),
            BEST_SIMPLE: best,
        }.items():
            row[label], row[f"{label}: std error"] = ratio_of_means(own[OURS], own[rival])
        table[problem] = row
    return pd.DataFrame.from_dict(table, orient="index").rename_axis("experiment")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9))
    parser.add_argument("--problems", type=int, default=PROBLEMS)
    forests = ["grf", "BCF", "CausalForestDML"]
    parser.add_argument("--forests", nargs="*", choices=forests, default=["grf"])
    options = parser.parse_args()
    print(f"The seed is {options.seed}.", flush=True)

    runs = random_runs(options.seed, options.problems, options.forests)
    rivals = [
        c for c in (*RELEASES, BEST_SIMPLE, *options.forests, NO_TARGET, SEPARATE) if c in runs
    ]
    report("scoreboard", by_kind(runs, rivals).assign(seed=options.seed))
    report("scoreboard_worst", worst_tenth(runs, rivals))
    real = {
        "effects": on_real(on_real_effects, REAL_TRIALS, options.seed),
        "average": on_real(on_real_average, REAL_OUTCOMES, options.seed),
    }
    report("scoreboard_real", pd.concat(real, names=["error of the"]).reset_index(0))
