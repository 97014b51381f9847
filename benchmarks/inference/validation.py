"""Do the intervals of `validate` cover, and has its test of the ranking the right size?

Each design is fitted to ten training sets, and each fit is judged on many held-out samples from a
shifted population. The truths are those of that fit. For the size, the held-out effect is the same
for everyone. The area is also set beside grf's on the same scores, which needs R.
"""

import argparse
import shutil
import subprocess
import tempfile
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.common import checkpoints, report
from benchmarks.problems.suite import Floats
from coke_nb import COKE, SurvivalCOKE, Validation
from coke_nb.studies import run

FITS = 10
TRAINING_ROWS = 2000
TRUTH_ROWS = 200_000
COLUMNS = 4
SHIFT = 0.5  # of the held-out people, in the first covariate
HORIZON = 1.0
CLUSTER_SD = 0.5


@dataclass(frozen=True)
class Design:
    kind: str = "normal"
    rows: int = 1000  # that are held out
    is_confounded: bool = False
    cluster_size: int = 1
    is_weighted: bool = False


DESIGNS = {
    "trial": Design(),
    "small trial": Design(rows=200),
    "confounded": Design(is_confounded=True),
    "binary": Design("binary"),
    "skewed costs": Design("cost"),
    "clusters and weights": Design(cluster_size=10, is_weighted=True),
    "censored times": Design("time", rows=600),
}


def mean_outcome(design: Design, z: Floats, arm: Any, is_null: bool = False) -> Floats:
    """For censored times, this is the chance of surviving to the horizon."""
    baseline = z[:, 0] + np.sin(2 * z[:, 1]) + 0.5 * z[:, 0] * z[:, 2]
    effect = 0.5 if is_null else expit(2 * z[:, 0] + z[:, 2])
    if design.kind in ("binary", "time"):
        return np.asarray(0.15 + 0.4 * expit(baseline) + 0.35 * arm * effect)
    if design.kind == "cost":
        return np.asarray(0.5 + 2 * expit(baseline) + 2 * arm * effect)
    return np.asarray(baseline + 2 * arm * effect)


def people(n: int, shift: float, rng: np.random.Generator) -> Floats:
    return np.asarray(rng.normal(size=(n, COLUMNS)) + shift * np.eye(COLUMNS)[0])


def draw(
    design: Design, n: int, shift: float, rng: np.random.Generator, is_null: bool = False
) -> dict[str, Any]:
    """The arguments of `fit` or of `validate`."""
    z = people(2 * n, shift, rng)
    kept_share = np.where(z[:, 1] > 0, 1.0, 0.4) if design.is_weighted else np.ones(2 * n)
    kept = np.flatnonzero(rng.random(2 * n) < kept_share)[:n]
    z = z[kept]
    unit = np.arange(n) // design.cluster_size
    log_odds = design.is_confounded * (0.6 * z[:, 0] + 0.6 * np.abs(z[:, 1]) - 0.6)
    arm = (rng.random(n)[unit] < expit(log_odds)).astype(np.int64)
    mean = mean_outcome(design, z, arm, is_null)
    given: dict[str, Any] = {"T": arm, "X": z}
    if design.cluster_size > 1:
        given |= {"clusters": unit, "sample_weight": 1 / kept_share[kept]}
        mean = mean + rng.normal(0, CLUSTER_SD, n)[unit]
    if design.kind == "time":
        time = rng.exponential(-HORIZON / np.log(mean))
        censoring = rng.exponential(2.5 * np.exp(0.5 * z[:, 0]))
        return given | {"time": np.minimum(time, censoring), "event": time <= censoring}
    outcomes = {
        "normal": mean + rng.normal(size=n),
        "binary": rng.random(n) < mean,
        "cost": mean * rng.lognormal(-0.5, 1.0, n),
    }
    return given | {"Y": outcomes[design.kind]}


@cache
def fitted(name: str, fit: int) -> tuple[Any, dict[str, float]]:
    """A model, and what its validation estimates. The cost is its mean true effect."""
    design = DESIGNS[name]
    rng = np.random.default_rng(fit)
    model = COKE(progress=False) if design.kind != "time" else None
    model = model or SurvivalCOKE(HORIZON, "survival", progress=False)
    model.fit(**draw(design, TRAINING_ROWS, 0.0, rng), X_target=people(500, SHIFT, rng))
    z = people(TRUTH_ROWS, SHIFT, rng)
    predicted = model.effect(z)
    true = mean_outcome(design, z, 1) - mean_outcome(design, z, 0)
    cost = float(true.mean())
    ordered = (
        pd.Series(true).groupby(predicted).transform("mean").to_numpy()[np.argsort(-predicted)]
    )
    truths = {
        "cost": cost,
        "slope": np.polyfit(predicted, true, 1)[0] if predicted.std() > 1e-9 else np.nan,
        "area": np.mean(np.cumsum(ordered) / np.arange(1, TRUTH_ROWS + 1)) - cost,
        "gain": np.mean((predicted > cost) * (true - cost)),
    }
    return model, truths


def validated(name: str, fit: int, rng: np.random.Generator, is_null: bool = False) -> Validation:
    design = DESIGNS[name]
    model, truths = fitted(name, fit)
    given = draw(design, design.rows, SHIFT, rng, is_null)
    result: Validation = model.validate(**given, cost=truths["cost"])
    return result


def validation(name: str, fit: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    _, truths = fitted(name, fit)
    result = validated(name, fit, rng)
    rows = pd.concat([result.tests, result.policy, result.groups])

    def covers(row: str, truth: str) -> float:
        return float(rows["lower"][row] <= truths[truth] <= rows["upper"][row])

    pvalues = (
        found.tests["pvalue"]["ranking"] for found in (validated(name, fit, rng, True), result)
    )
    size, power = (float(pvalue < 0.05) for pvalue in pvalues)
    of_the_order = {
        "slope: coverage": covers("slope", "slope"),
        "ranking: size": size,
        "ranking: power": power,
        "area: coverage": covers("ranking", "area"),
        "gain: coverage": covers("against none", "gain"),
    }
    if np.isnan(truths["slope"]):  # The fit is a constant, and so has no order to judge.
        of_the_order = dict.fromkeys(of_the_order, np.nan)
    return of_the_order | {"average: coverage": covers("all", "cost")}


AREA_IN_GRF = """
set.seed(0)
rows <- read.csv("rows.csv")
found <- grf::rank_average_treatment_effect.fit(
  rows$score, rows$predicted, target = "AUTOC", R = 1000,
  sample.weights = rows$weight, clusters = if (anyDuplicated(rows$unit)) rows$unit
)
cat(format(c(found$estimate, found$std.err), digits = 17))
"""


def beside_grf(name: str, decimals: int) -> dict[str, float]:
    """Both areas and standard errors. Covariates with few `decimals` give ties."""
    design = DESIGNS[name]
    given = draw(design, design.rows, SHIFT, np.random.default_rng(0))
    result = fitted(name, 0)[0].validate(**given | {"X": given["X"].round(decimals)})
    weight = given.get("sample_weight", 1.0)
    rows = result.rows.assign(weight=weight, unit=given.get("clusters", np.arange(design.rows)))
    with tempfile.TemporaryDirectory() as folder:
        rows.to_csv(Path(folder, "rows.csv"))
        printed = subprocess.check_output(["Rscript", "-e", AREA_IN_GRF], cwd=folder, text=True)
    area, error = map(float, printed.split())
    ours = result.tests.T["ranking"]
    return {
        "area": ours["estimate"],
        "area less grf's": ours["estimate"] - area,
        "std error / grf's": ours["std_error"] / error,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    checkpoint = checkpoints() / "validation.jsonl"
    cells = [{"name": name, "fit": fit} for name in DESIGNS for fit in range(FITS)]
    runs = run(validation, cells, options.runs // FITS, checkpoint=checkpoint, n_jobs=options.jobs)
    by_design = runs.drop(columns=["fit", "repetition"]).groupby("name", sort=False)
    table = by_design.mean().rename_axis("design")
    table.insert(0, "runs", by_design["slope: coverage"].count())
    report("validation", table)
    if shutil.which("Rscript") is None:
        raise SystemExit("The comparison of areas needs R with the package grf.")
    cases = {name: (name, 12) for name in DESIGNS} | {"ties": ("trial", 0)}
    compared = {label: beside_grf(*case) for label, case in cases.items()}
    report("validation_area", pd.DataFrame(compared).T.rename_axis("design"))


if __name__ == "__main__":
    from benchmarks.inference import validation as by_name  # so that workers can find the cache

    by_name.main()
