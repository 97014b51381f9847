"""Two checks on real data: whether effects are shrunk too far, and how much seeds disagree."""

import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks.common import checkpoints, fitted, report
from benchmarks.problems.real_trials import HILLSTROM, doubly_robust_scores, hillstrom
from coke_nb import COKE
from coke_nb.data import fetch_401k
from coke_nb.studies import run

CALIBRATED = [(mail, rows) for mail in HILLSTROM if "visits" in mail for rows in (5000, 20_000)]
SPLITS = 10


def calibration_slope(mail: str, rows: int, seed: int) -> dict[str, float]:
    """The slope of held-out doubly robust scores on the effects of a fit to so many `rows`."""
    warnings.simplefilter("ignore")
    table = hillstrom(*HILLSTROM[mail]).sample(frac=1, random_state=seed % 2**32)
    X = table.drop(columns=["a", "y"])
    model = COKE(progress=False).fit(table.y[:rows], table.a[:rows], X=X[:rows])
    scores = doubly_robust_scores(X[rows:], table.a[rows:].to_numpy(), table.y[rows:].to_numpy())
    predicted = np.asarray(model.effect(X[rows:]))
    return {"slope": float(np.polyfit(predicted - predicted.mean(), scores, 1)[0])}


def calibration() -> pd.DataFrame:
    cells = [{"mail": mail, "rows": rows} for mail, rows in CALIBRATED]
    checkpoint = checkpoints() / "calibration.jsonl"
    runs = run(calibration_slope, cells, SPLITS, checkpoint=checkpoint, n_jobs=-1)
    quartiles = runs.groupby(["mail", "rows"], sort=False)["slope"].quantile(np.arange(1, 4) / 4)
    return quartiles.unstack().set_axis(["lower quartile", "median", "upper quartile"], axis=1)


def stability() -> pd.DataFrame:
    """How much ten seeds disagree on the 401(k) data."""
    warnings.simplefilter("ignore")
    study = fetch_401k(paper_scaling=True)
    rows = {}
    for name, base in {"COKE()": COKE(), "COKE.paper()": COKE.paper()}.items():
        models = [fitted(clone(base).set_params(random_state=seed), study) for seed in range(10)]
        ates = pd.Series([model.ate() for model in models])
        least = np.corrcoef([model.effect(study.X_target) for model in models]).min()
        rows[name] = [ates.min(), ates.max(), ates.std(), least]
    return pd.DataFrame(rows, ["least ATE", "greatest ATE", "sd", "least correlation"]).T


if __name__ == "__main__":
    report("calibration", calibration())
    report("stability", stability())
