"""Three benchmarks that other people designed. They are for reporting, and never for tuning.

ACIC 2016 is from Dorie, Hill, Shalit, Scott and Cervone (2019), with one data set for each of 62
settings. The target is the treated rows, taken as fixed. Errors and lengths are over the outcome's
standard deviation. The other two are the simulations of Nie and Wager (2021), and of
Remiro-Azócar, Heath and Baio (2022). The data and the published results must be in the `contests`
folder of COKE_NB_DATA.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit
from sklearn.linear_model import LogisticRegression

from benchmarks.common import checkpoints, report
from benchmarks.methods import geometric_mean, ratio_of_means
from benchmarks.problems.contests import NIE_WAGER, nie_wager, remiro_azocar, remiro_azocar_truth
from coke_nb import COKE
from coke_nb.studies import run

FOLDER = Path(os.environ.get("COKE_NB_DATA", "")) / "contests"
OURS = "COKE(), with a fixed target"
NIE_WAGER_RUNS = 4  # in each cell
REMIRO_AZOCAR_RUNS = 40  # in each cell
SHOWN = 5  # of the entries, from the most accurate


def effect_on_the_treated(place: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    X = pd.read_csv(FOLDER / "acic2016_x.csv.gz")
    with np.load(FOLDER / "acic2016.npz") as sets:
        T = sets["a"][place]
        Y = sets["y_milli"][place] / 1000
    model = COKE(progress=False).fit(Y, T, X=X, X_target=X[T == 1], fixed_target=True)
    low, high = model.ate_interval()
    return {"estimate": model.ate(), "low": low, "high": high}


def scores(results: pd.DataFrame, truths: pd.DataFrame) -> pd.DataFrame:
    """Each method's RMSE, coverage and mean length."""
    found = results.join(truths, on="setting", how="inner")
    covers = (found["low"] <= found["truth"]) & (found["truth"] <= found["high"])
    measures = {
        "RMSE": ((found["estimate"] - found["truth"]) / found["sd"]) ** 2,
        "coverage": covers.where(found["low"].notna()).astype(float),
        "length": (found["high"] - found["low"]) / found["sd"],
    }
    table = pd.DataFrame(measures).groupby(found["method"]).mean()
    return table.assign(RMSE=np.sqrt(table["RMSE"])).sort_values("RMSE")


def acic() -> pd.DataFrame:
    with np.load(FOLDER / "acic2016.npz") as sets:
        effects = np.average(sets["tau_milli"], axis=1, weights=sets["a"]) / 1000
        truths = pd.DataFrame({"truth": effects, "sd": sets["sd_y"]}, sets["setting"])
    cells = [{"place": place} for place in range(len(truths))]
    checkpoint = checkpoints() / "contests.jsonl"
    ours = run(effect_on_the_treated, cells, 1, checkpoint=checkpoint, n_jobs=-1)
    ours = ours.assign(method=OURS, setting=truths.index[ours["place"].to_numpy()])
    entries = pd.read_csv(FOLDER / "acic2016_entries.csv.gz")
    best = scores(entries, truths).head(SHOWN)
    return pd.concat([scores(ours, truths), best])


def mse_on_new_rows(setup: str, n: int, d: int, sigma: float, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    study = nie_wager(setup, n, d, sigma, seed)
    model = COKE(progress=False).fit(study.Y, study.T, X=study.X)
    return {"ours": np.mean((model.effect(study.X_target) - study.cate) ** 2)}


def against_published_learners() -> pd.DataFrame:
    """For each setup, the geometric mean of our MSE over the least published one in each cell."""
    keys = ["setup", "n", "d", "sigma"]
    published = pd.read_csv(FOLDER / "nie_wager_results.csv.gz").query("method != 'oracle'")
    least = published[published["setup"].isin(list(NIE_WAGER))].groupby(keys)["mse"].min()
    cells = [dict(zip(keys, cell, strict=True)) for cell in least.index]
    checkpoint = checkpoints() / "nie wager.jsonl"
    runs = run(mse_on_new_rows, cells, NIE_WAGER_RUNS, checkpoint=checkpoint, n_jobs=-1)
    ratios = runs.groupby(keys)["ours"].agg(["mean", "sem"]).div(least, axis=0)
    rows = {
        setup: [
            len(own),
            *geometric_mean(own["mean"], own["sem"]),
            (own["mean"] < 1).sum(),
            own["mean"].max(),
        ]
        for setup, own in [*ratios.groupby("setup"), ("all", ratios)]
    }
    columns = ["cells", "ratio", "std error", "cells won", "worst"]
    return pd.DataFrame(rows, columns).T.rename_axis("setup")


def log_odds_ratio_errors(n: int, mean: float, seed: int) -> dict[str, float]:
    """The squared errors of the comparator population's marginal log odds ratio."""
    warnings.simplefilter("ignore")
    study = remiro_azocar(n, mean, seed)
    rows = study.X_target
    # Both methods average over normal rows with the published moments and the trial's correlations.
    covariance = study.X.corr() * np.outer(rows.std(), rows.std())
    simulated = np.random.default_rng(seed).multivariate_normal(rows.mean(), covariance, 2000)
    model = COKE(progress=False).fit(study.Y, study.T, X=study.X.to_numpy(), X_target=simulated)
    ratio = model.contrasts().T["odds_ratio"]
    ours, lower, upper = np.log(ratio[["estimate", "lower", "upper"]].to_numpy(np.float64))
    risks = [
        LogisticRegression(C=1e6, max_iter=1000)
        .fit(study.X[arm == study.T].to_numpy(), study.Y[arm == study.T])
        .predict_proba(simulated)[:, 1]
        .mean()
        for arm in (0, 1)
    ]
    truth = remiro_azocar_truth()
    return {
        "ours": (ours - truth) ** 2,
        "regression": (logit(risks[1]) - logit(risks[0]) - truth) ** 2,
        "coverage": float(lower <= truth <= upper),
    }


def against_regression() -> pd.DataFrame:
    """Our MSE beside that of a logistic regression with all interactions, by the trial's size."""
    cells = [{"n": n, "mean": mean} for n in (200, 400, 600) for mean in (0.45, 0.3, 0.15)]
    checkpoint = checkpoints() / "remiro azocar.jsonl"
    runs = run(log_odds_ratio_errors, cells, REMIRO_AZOCAR_RUNS, checkpoint=checkpoint, n_jobs=-1)
    rows = {
        str(n): [
            len(own),
            *own[["ours", "regression"]].mean(),
            *ratio_of_means(own["ours"], own["regression"]),
            own["coverage"].mean(),
        ]
        for n, own in [*runs.groupby("n"), ("all", runs)]
    }
    columns = ["runs", "our MSE", "the regression's MSE", "ratio", "std error", "our coverage"]
    return pd.DataFrame(rows, columns).T.rename_axis("patients")


CONTESTS = {
    "acic2016": acic,
    "nie_wager": against_published_learners,
    "remiro_azocar": against_regression,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(CONTESTS), default=list(CONTESTS))
    for name in parser.parse_args().only:
        report(name, CONTESTS[name]())
