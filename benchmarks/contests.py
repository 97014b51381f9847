"""The ACIC 2016 contest, beside its entries' own results. It is for reporting, never for tuning.

The data are from Dorie, Hill, Shalit, Scott and Cervone (2019), one set for each of 62 settings.
The target is the treated rows, taken as fixed. Errors and lengths are over the outcome's standard
deviation. The files must be in the `contests` folder of COKE_NB_DATA.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import CHECKPOINTS, report
from coke_nb import COKE
from coke_nb.studies import run

FOLDER = Path(os.environ.get("COKE_NB_DATA", "")) / "contests"
OURS = "COKE(), with a fixed target"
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


if __name__ == "__main__":
    with np.load(FOLDER / "acic2016.npz") as sets:
        effects = np.average(sets["tau_milli"], axis=1, weights=sets["a"]) / 1000
        truths = pd.DataFrame({"truth": effects, "sd": sets["sd_y"]}, sets["setting"])
    cells = [{"place": place} for place in range(len(truths))]
    checkpoint = CHECKPOINTS / "benchmarks" / "contests.jsonl"
    ours = run(effect_on_the_treated, cells, 1, checkpoint=checkpoint, n_jobs=-1)
    ours = ours.assign(method=OURS, setting=truths.index[ours["place"].to_numpy()])
    entries = pd.read_csv(FOLDER / "acic2016_entries.csv.gz")
    best = scores(entries, truths).head(SHOWN)
    report("acic2016", pd.concat([scores(ours, truths), best]))
