"""Several arms: whether all pairs are covered together, the effects' error, and the time.

`coverage` needs nothing else. `accuracy` needs R with grf, unless `--keep-peers` is given.
"""

import argparse
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, ROOT, report, seconds
from benchmarks.methods import ratio_of_means
from benchmarks.peers.grf import run_r
from benchmarks.problems.arms import ACCURACY, COVERAGE, HORIZON, Design, doses, draw, true_means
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


MULTI_ARM_FOREST = """
forest <- grf::multi_arm_causal_forest(
  unname(study[, -(1:2), drop = FALSE]), study[, 1], factor(study[, 2]),
  seed = arguments[1], num.threads = arguments[2]
)
"""


def errors(name: str, seed: int, method: str) -> dict[str, float]:
    """The mean squared error of the effects: against the control, and over all pairs."""
    warnings.simplefilter("ignore")
    design = ACCURACY[name]
    given = draw(design, np.random.default_rng(seed))
    target = given["X_target"]
    means = design.means(target)
    arms = range(means.shape[1])
    pairs = list(combinations(arms, 2))
    contrasts = np.transpose([np.eye(len(arms))[b] - np.eye(len(arms))[a] for a, b in pairs])
    if method == "separate fits":
        effects = np.column_stack([fit(given, pair).effect(target) for pair in pairs])
    elif method == "grf":
        source = np.column_stack([given["Y"], given["T"], given["X"]])
        by_arm = run_r(MULTI_ARM_FOREST, source, target, [seed % 2**31, 1])
        effects = by_arm.reshape(-1, len(target)).T @ contrasts[1:]
    else:
        effects = fit(given, arms).const_marginal_effect(target) @ contrasts[1:]
    squares = np.mean((effects - means @ contrasts) ** 2, axis=0)
    return {"against the control": squares[: len(arms) - 1].mean(), "all pairs": squares.mean()}


def ours(name: str, seed: int) -> list[dict[str, Any]]:
    return [errors(name, seed, method) | {"method": method} for method in ("ours", "separate fits")]


def forest(name: str, seed: int) -> dict[str, Any]:
    return {"method": "grf", **errors(name, seed, "grf")}


def accuracy_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Our MSE over grf's and over that of separate fits: for all pairs, and against the control."""

    def ratio(own: pd.DataFrame, which: str, peer: str) -> tuple[float, float]:
        by_method = own.pivot_table(which, "repetition", "method")
        return ratio_of_means(by_method["ours"], by_method[peer])

    rows = {
        name: [
            *ratio(own, "all pairs", "grf"),
            *ratio(own, "all pairs", "separate fits"),
            *(ratio(own, "against the control", peer)[0] for peer in ("grf", "separate fits")),
        ]
        for name, own in runs.groupby("name", sort=False)
    }
    columns = ["ratio", "std error", "to separate fits", "its std error"]
    columns += ["against the control", "the same, to separate fits"]
    return pd.DataFrame(rows, columns).T.rename_axis("problem")


def speed_table() -> pd.DataFrame:
    """Four arms, beside the same rows with the arms merged into two."""
    warnings.simplefilter("ignore")
    rows = {}
    for n, repeats in {1000: 8, 4000: 6, 16_000: 3, 64_000: 1}.items():
        times = np.zeros(2)
        for seed in range(-1, repeats):  # The first is not counted, as it may compile.
            given = draw(Design(doses(0.4, 0.7, 0.8), n), np.random.default_rng(seed + 1))
            merged = given | {"T": given["T"] // 2}
            fits = partial(fit, merged, range(2)), partial(fit, given, range(4))
            times += np.multiply(list(map(seconds, fits)), (seed >= 0) / repeats)
        rows[n] = {"two arms": times[0], "four arms": times[1], "ratio": times[1] / times[0]}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("rows")


if __name__ == "__main__":
    parts = ["coverage", "accuracy", "speed"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", default=parts)
    parser.add_argument("--runs", type=int, default=120, help="for coverage")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--keep-peers", action="store_true", help="reuse grf's stored errors")
    options = parser.parse_args()
    repeat = partial(run, checkpoint=CHECKPOINTS / "benchmarks" / "arms.jsonl", n_jobs=options.jobs)
    if "speed" in options.only:
        report("arms_speed", speed_table())
    if "coverage" in options.only:
        runs = repeat(coverage, [{"name": name} for name in COVERAGE], options.runs)
        by_design = runs.drop(columns="repetition").groupby("name", sort=False)
        table = pd.concat([by_design.size().rename("runs"), by_design.mean()], axis=1)
        report("arms_coverage", table.rename_axis("design"))
    if "accuracy" in options.only:
        cells = [{"name": name} for name in ACCURACY]
        stored = ROOT / "benchmarks" / "results" / "arms_peers.csv"
        if not options.keep_peers:
            repeat(forest, cells, 10).to_csv(stored, index=False, float_format="%.5g")
        report(
            "arms_accuracy",
            accuracy_table(pd.concat([repeat(ours, cells, 10), pd.read_csv(stored)])),
        )
