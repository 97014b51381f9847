"""The ATE where selection is sharp, beside cross-fitted AIPW with boosted trees.

Every run is a new random design. The default was developed with other values of
`--random-state`, and the stored table has the designs of 0. A second table has real outcomes.
"""

import argparse
import warnings
from itertools import product
from typing import Any

import pandas as pd

from benchmarks.common import checkpoints, report
from benchmarks.peers.aipw import aipw, boosted, linear
from benchmarks.problems.selection import (
    PERIODS,
    REAL_OUTCOMES,
    SELECTED,
    SHAPES,
    Selected,
    draw,
    real_outcomes,
)
from coke_nb import COKE, SurvivalCOKE
from coke_nb.studies import run

CELLS = [{"shape": shape, "selected": selected} for shape, selected in product(SHAPES, SELECTED)]
REAL_RUNS = 50
SIZES = {"under 1000 rows": 1000, "1000 to 5000 rows": 5000, "over 5000 rows": float("inf")}


def fit(study: Selected) -> COKE | SurvivalCOKE:
    given: dict[str, Any] = {"X": study.X, "W": study.W, "X_target": study.target}
    if study.event is not None:
        model = SurvivalCOKE(PERIODS, "survival", progress=False)
        return model.fit(study.Y, study.T, event=study.event, **given)
    return COKE(progress=False).fit(study.Y, study.T, missing_outcomes="at_random", **given)


def interval(method: str, shape: str, selected: str, seed: int) -> dict[str, float]:
    study = draw(shape, selected, seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if method == "AIPW":
            estimate, lower, upper = aipw(study, seed)
        else:
            model = fit(study)
            estimate, (lower, upper) = model.ate(), model.ate_interval()
    return {
        "rows": len(study.T),
        "in W": study.W is not None,
        "covers": bool(lower <= study.truth <= upper),
        "width": upper - lower,
        "error": estimate - study.truth,
        "imbalance": any("still differs" in str(one.message) for one in caught),
    }


def both(shape: str, selected: str, seed: int) -> dict[str, float]:
    theirs = interval("AIPW", shape, selected, seed)
    return interval("ours", shape, selected, seed) | {f"AIPW {k}": v for k, v in theirs.items()}


def scores(runs: pd.DataFrame) -> dict[str, float]:
    """Errors are squared in units of the peer's width, so that every design counts alike."""
    ours, theirs = (
        ((runs[error] / runs["AIPW width"]) ** 2).mean() for error in ("error", "AIPW error")
    )
    return {
        "runs": len(runs),
        "coverage": runs["covers"].mean(),
        "AIPW coverage": runs["AIPW covers"].mean(),
        "width / AIPW": (runs["width"] / runs["AIPW width"]).mean(),
        "MSE / AIPW": ours / theirs,
        "warned of imbalance": runs["imbalance"].mean(),
    }


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    kinds = [
        pd.Series("all", runs.index),
        runs["shape"],
        runs["selected"],
        runs["in W"].map({False: "in X", True: "in W"}),
        pd.cut(runs["rows"], [0, *SIZES.values()], labels=list(SIZES)),
    ]
    groups = (group for kind in kinds for group in runs.groupby(kind, sort=False, observed=True))
    table = pd.DataFrame.from_dict({name: scores(own) for name, own in groups}, orient="index")
    return table.rename_axis("kind")


def on_real_outcomes(name: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    study = real_outcomes(name, seed)
    model = fit(study)
    lower, upper = model.ate_interval()
    estimates = {f"{own.__name__} AIPW": aipw(study, seed, own)[0] for own in (boosted, linear)}
    estimates["ours"] = model.ate()
    squares = {method: (value - study.truth) ** 2 for method, value in estimates.items()}
    return {"coverage": bool(lower <= study.truth <= upper), **squares}


def real_summary(runs: pd.DataFrame) -> pd.DataFrame:
    by_name = runs.drop(columns="repetition").groupby("name", sort=False)
    means = by_name.mean()
    ratios = means.filter(like="AIPW").rdiv(means["ours"], axis=0).add_prefix("MSE / ")
    return means[["coverage"]].assign(runs=by_name.size()).join(ratios).rename_axis("experiment")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--random-state", type=int, default=0)
    options = parser.parse_args()
    checkpoint = checkpoints() / f"selection {options.random_state}.jsonl"
    arguments = {"checkpoint": checkpoint, "n_jobs": -1, "random_state": options.random_state}
    report("selection", summary(run(both, CELLS, options.runs, **arguments)))
    cells = [{"name": name} for name in REAL_OUTCOMES]
    report("selection_real", real_summary(run(on_real_outcomes, cells, REAL_RUNS, **arguments)))
