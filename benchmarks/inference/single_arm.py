"""Unanchored comparisons: on Campbell and Remiro-Azócar's design, and inside real trials.

The design is that of their paper on doubly robust augmented weighting. Its four scenarios make the
model of the outcome, the model of membership, both or neither linear in what the analyst sees.
"""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit, logsumexp, softmax
from sklearn.linear_model import LogisticRegression

from benchmarks.common import checkpoints, report
from benchmarks.problems.real_trials import trial_table
from benchmarks.problems.suite import Floats
from coke_nb import COKE, SurvivalCOKE, TargetSummary, unanchored
from coke_nb.studies import run

# Whether membership, and then the outcome, follow the transformed covariates; and the true log
# odds ratio among the external controls.
SCENARIOS = {
    "both linear": (False, False, 1.117),
    "membership linear": (False, True, 1.216),
    "outcome linear": (True, False, 1.068),
    "neither linear": (True, True, 1.181),
}
SIZES = (200, 1000)
PEERS = ["MAIC", "G-computation", "augmented MAIC"]
SIMULATED_ROWS = 10_000  # over which a peer's regression is averaged


def _bent(x: Floats) -> Floats:
    a, b, c, d = x.T
    return np.column_stack([np.exp(a / 2), b**2, (a * c + 0.6) ** 3, (b + d + 20) ** 2])


def _moments() -> tuple[Floats, Floats]:
    z = _bent(np.random.default_rng(0).normal(size=(2_000_000, 4)))
    return z.mean(axis=0), z.std(axis=0)


BENT_MEAN, BENT_SD = _moments()


def table_of(X: pd.DataFrame) -> TargetSummary:
    """The baseline table that a paper would print."""
    graded = X.loc[:, X.nunique() > 2]
    shares: Any = X.drop(columns=graded.columns).mean()
    means: Any = graded.mean()
    sds: Any = graded.std()
    return TargetSummary(len(X), means, sds, shares=shares)


def peers(x: Floats, y: Floats, theirs: Floats, rng: np.random.Generator) -> list[float]:
    """Each peer's risk in the comparator's population, from its means and sds alone."""
    centred = x - theirs.mean(axis=0)

    def loss(b: Floats) -> float:
        return float(logsumexp(centred @ b))

    weights = softmax(centred @ minimize(loss, np.zeros(4)).x)
    if np.abs(weights @ centred).max() > 1e-3:
        weights = np.full(len(x), np.nan)
    model = LogisticRegression(C=1e6).fit(x, y)
    draws = rng.multivariate_normal(np.zeros(4), np.corrcoef(x.T), SIMULATED_ROWS)
    modelled = model.predict_proba(theirs.mean(axis=0) + theirs.std(axis=0) * draws)[:, 1].mean()
    return [weights @ y, modelled, modelled + weights @ (y - model.predict_proba(x)[:, 1])]


def designed(scenario: str, size: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    *is_bent, truth = SCENARIOS[scenario]
    x = rng.normal(size=(size, 4))
    u, v = ((_bent(x) - BENT_MEAN) / BENT_SD if bent else x for bent in is_bent)
    ours = rng.random(size) > expit(u @ [-1, 0.5, -0.25, -0.5])
    chance = expit(v @ [1, -1.5, 0.5, -0.5] + ours * (1.5 - v[:, 0] / 2))
    y = (rng.random(size) < chance).astype(np.float64)
    X = pd.DataFrame(x).add_prefix("x")
    model = COKE(progress=False).fit(y[ours], None, X=X[ours], X_target=table_of(X[~ours]))
    result = unanchored(model, events=y[~ours].sum(), n=len(y[~ours]), contrast="odds_ratio")
    errors = logit(peers(x[ours], y[ours], x[~ours], rng)) - logit(y[~ours].mean()) - truth
    return dict(zip(PEERS, errors, strict=True)) | {
        "ours": np.log(result.estimate) - truth,
        "covers": result.lower <= np.exp(truth) <= result.upper,
        "unmatched": np.isnan(result.methods["estimate"]["maic"]),
    }


def design_scores(runs: pd.DataFrame) -> dict[str, float]:
    """The errors are compared over the runs in which every peer has an answer."""
    errors = runs[["ours", *PEERS]].replace([np.inf, -np.inf], np.nan).dropna()
    mse = (errors**2).mean()
    return {
        "runs": len(runs),
        **{f"MSE: {name}": value for name, value in mse.items()},
        "ratio": mse["ours"] / mse[PEERS].min(),
        "coverage": runs["covers"].mean(),
        "not matched": runs["unmatched"].mean(),
    }


HORIZON = 1826.0
COVARIATES = ["age", "sex", "obstruct", "node4", "extent", "adhere", "surg"]
DRIVERS = ["node4", "extent", "age"]  # of who goes into which half
SHIFT = 0.6  # the log odds of the second half, for each standard deviation of each driver


def split_trial(outcome: str, seed: int) -> dict[str, float]:
    """The colon trial's treated in one half, against the controls of the other half.

    The answer to be held is the second half's own randomised comparison, which has noise too.
    """
    warnings.simplefilter("ignore")
    table = trial_table("colon").query("etype == 2 and rx != 'Lev'")
    table = table.assign(extent=1 * (table["extent"] > 2))  # whether it has reached the serosa
    X = table[COVARIATES]
    drivers = ((X - X.mean()) / X.std())[DRIVERS].sum(axis=1)
    second = np.random.default_rng(seed).random(len(X)) < expit(SHIFT * drivers)
    treated = table["rx"] != "Obs"
    ours, theirs = table[treated & ~second], table[~treated & second]
    options: dict[str, Any] = {"X": ours[COVARIATES], "X_target": table_of(theirs[COVARIATES])}
    half = table[second]
    design: dict[str, Any] = {"X": half[COVARIATES], "T": treated[second]}
    if outcome == "death":
        model = COKE(progress=False).fit(ours["status"], None, **options)
        result = unanchored(model, events=theirs["status"].sum(), n=len(theirs))
        own = half["status"].groupby(design["T"]).mean().diff().iloc[-1]
    else:
        survival = SurvivalCOKE(HORIZON, progress=False)
        survival.fit(ours["time"], None, event=ours["status"], **options)
        result = unanchored(survival, time=theirs["time"], event=theirs["status"])
        trial = survival.fit(half["time"], event=half["status"], **design)
        own = trial.comparison()["estimate"]["unadjusted"]
    holds = (result.methods["lower"] <= own) & (own <= result.methods["upper"])
    return {
        "coverage": holds["estimate"],
        "MAIC's coverage": holds["maic"],
        "naive coverage": holds["naive"],
        "bias / SE": (result.estimate - own) / result.std_error,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    folder = checkpoints()
    cells = [{"scenario": name, "size": size} for name in SCENARIOS for size in SIZES]
    runs = run(
        designed, cells, options.runs, checkpoint=folder / "single_arm.jsonl", n_jobs=options.jobs
    )
    by_cell = runs.groupby(["scenario", "size"], sort=False)
    rows = {f"{name}, n = {size}": design_scores(own) for (name, size), own in by_cell}
    report("single_arm", pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario"))

    cells = [{"outcome": name} for name in ("death", "restricted mean survival")]
    runs = run(
        split_trial,
        cells,
        options.runs,
        checkpoint=folder / "split_trial.jsonl",
        n_jobs=options.jobs,
    )
    by_outcome = runs.drop(columns="repetition").groupby("outcome", sort=False)
    report("split_trial", by_outcome.mean().assign(runs=by_outcome.size()))
