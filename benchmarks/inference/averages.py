"""Averages in trials that are built to fool the model, beside the analyst's plain estimator.

The plain estimator of a shifted target is given the true density ratio as its weights. A run in
which a method gives no interval counts neither for it nor against it, and is reported.
"""

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import checkpoints, report
from benchmarks.peers import plain
from benchmarks.problems.adversarial import DESIGNS, HORIZON, TARGET_ROWS, Design, draw, truths
from coke_nb import COKE, SurvivalCOKE
from coke_nb.studies import run

REGISTRY_ROWS = 10_000  # of which a target that is a group takes its own
PARTS = ("estimate", "lower", "upper")


def fit(design: Design, trial: pd.DataFrame, rng: np.random.Generator) -> COKE | SurvivalCOKE:
    given: dict[str, Any] = {
        "X": trial[["x", "z", "flag"]],
        "X_target": design.people(TARGET_ROWS, rng, in_target=True) if design.shifted else None,
        "sample_weight": trial["weight"] if design.kept_share < 1 else None,
        "clusters": trial["unit"] if design.clusters else None,
        "sites": trial["unit"] if design.sites else None,
    }
    if design.group_is_target:
        everyone = design.people(REGISTRY_ROWS, rng)
        given["X_target"] = everyone[design.in_group(everyone)]
    if design.is_censored:
        model = SurvivalCOKE(HORIZON, design.outcome, progress=False)
        return model.fit(trial["y"], trial["arm"], event=trial["event"], **given)
    return COKE(progress=False).fit(trial["y"], trial["arm"], **given)


def group_result(design: Design, model: COKE | SurvivalCOKE) -> list[float]:
    """The estimate and the limits for the design's group, or NaN if the target has no one in it."""
    if design.band is None:
        table = model.subgroups("flag")
        label = "flag: yes"
    else:
        low, high = design.band
        table = model.subgroups("x", cuts={"x": [low] if np.isinf(high) else [low, high]})
        label = f"x: > {low:g}" + ("" if np.isinf(high) else f" to {high:g}")
    return [float(table[part].get(label, np.nan)) for part in PARTS]


def plain_result(design: Design, trial: pd.DataFrame) -> plain.Result:
    trial = trial.assign(weight=trial["weight"] * trial["density_ratio"])
    if design.is_censored:
        return plain.kaplan_meier(trial, HORIZON, design.outcome)
    if design.sites:
        return plain.random_effects(trial)
    is_simple = design.kept_share == 1 and not design.clusters
    return plain.newcombe(trial) if design.outcome == "binary" and is_simple else plain.welch(trial)


def averages(design: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    chosen = DESIGNS[design]
    rng = np.random.default_rng(seed)
    trial = draw(chosen, rng)
    model = fit(chosen, trial, rng)
    group = trial[chosen.in_group(trial)]
    results = {
        "ATE ours": [model.ate(), *model.ate_interval()],
        "ATE plain": plain_result(chosen, group if chosen.group_is_target else trial),
        "group ours": group_result(chosen, model),
        "group plain": plain_result(chosen, group),
    }
    return {
        f"{name} {part}": float(value)
        for name, values in results.items()
        for part, value in zip(PARTS, values, strict=True)
    }


def scores(runs: pd.DataFrame, design: str, what: str) -> dict[str, float]:
    """Both coverages, and our mean width and RMSE as multiples of the plain estimator's."""
    truth = truths(design)[what]
    ours, theirs = (
        runs[[f"{what} {who} {part}" for part in PARTS]].set_axis(PARTS, axis=1).astype(float)
        for who in ("ours", "plain")
    )
    both = ours.notna().all(axis=1) & theirs.notna().all(axis=1)

    def coverage(found: pd.DataFrame) -> float:
        found = found.dropna()
        return float(((found["lower"] <= truth) & (truth <= found["upper"])).mean())

    widths = [(found["upper"] - found["lower"])[both].mean() for found in (ours, theirs)]
    errors = [((found["estimate"][both] - truth) ** 2).mean() ** 0.5 for found in (ours, theirs)]
    return {
        f"{what}: coverage": coverage(ours),
        f"{what}: plain coverage": coverage(theirs),
        f"{what}: width / plain": widths[0] / widths[1],
        f"{what}: RMSE / plain": errors[0] / errors[1],
    }


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for design, own in runs.groupby("design", sort=False):
        of_design = partial(scores, own, str(design))
        facts = {"set aside": DESIGNS[str(design)].set_aside, "runs": len(own)}
        lacking = {"group: no interval": own["group ours lower"].isna().mean()}
        rows[design] = facts | of_design("ATE") | of_design("group") | lacking
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("design")
    return table.sort_values("set aside", kind="stable")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    checkpoint = checkpoints() / "averages.jsonl"
    cells = [{"design": design} for design in DESIGNS]
    runs = run(averages, cells, parser.parse_args().runs, checkpoint=checkpoint, n_jobs=-1)
    report("averages", summary(runs))
