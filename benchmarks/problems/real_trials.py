"""Transfer inside real randomised trials, where no one's true effect is known.

Each draw cuts a trial in half. A method is fitted on 2000 rows of the first half, chosen so that
they differ from the whole. Its *excess loss* is its doubly robust loss on the second half, less
that of a reference fitted on all of the first half. On average, that is the difference between
their mean squared errors.
"""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.problems.suite import Floats
from coke_nb.data import Study

SOURCE_ROWS = 2000
SHIFT = 0.5  # the log odds of selection, per standard deviation of each driver's rank


def trial_table(name: str) -> pd.DataFrame:
    """One of the files in the `trials` folder of COKE_NB_DATA."""
    path = Path(os.environ.get("COKE_NB_DATA", "")) / "trials" / f"{name}.csv.gz"
    if not path.exists():
        raise FileNotFoundError(f"{path.name} must be in the trials folder of COKE_NB_DATA.")
    return pd.read_csv(path)


@cache
def hillstrom(mail: str, outcome: str) -> pd.DataFrame:
    """Kevin Hillstrom's MineThatData test of 2008: one e-mail against none."""
    table = trial_table("hillstrom")
    table = table[table["segment"].isin([mail, "No E-Mail"])]
    covariates = table[["recency", "history", "mens", "womens", "zip_code", "newbie", "channel"]]
    X = pd.get_dummies(covariates, drop_first=True)
    return X.assign(a=table["segment"] == mail, y=table[outcome]).astype(float)


@cache
def welfare() -> pd.DataFrame:
    """The General Social Survey's wording experiment, as in Green and Kern (2012)."""
    table = trial_table("welfare").drop(columns=["attblack", "hrs1"])
    return table.replace(-999, np.nan).dropna().rename(columns={"w": "a"}).astype(float)


def doubly_robust_scores(X: pd.DataFrame, a: Floats, y: Floats) -> Floats:
    """Unbiased readings of each row's effect, with a linear adjustment in each arm."""
    control, treated = (LinearRegression().fit(X[a == k], y[a == k]).predict(X) for k in (0, 1))
    share = a.mean()
    correction = a * (y - treated) / share - (1 - a) * (y - control) / (1 - share)
    return np.asarray(treated - control + correction)


@dataclass(frozen=True)
class Transfer:
    """A study, with the scores and the reference's effects on its target."""

    study: Study
    scores: Floats
    reference: Floats

    def excess_loss(self, effects: Floats) -> float:
        return float(np.mean((effects - self.scores) ** 2 - (self.reference - self.scores) ** 2))


def transfer(table: pd.DataFrame, drivers: list[str], seed: int) -> Transfer:
    rng = np.random.default_rng(seed)
    shuffled = table.iloc[rng.permutation(len(table))].reset_index(drop=True)
    X = shuffled.drop(columns=["a", "y"])
    a = shuffled["a"].to_numpy()
    y = shuffled["y"].to_numpy()
    first = np.arange(len(table)) < len(table) // 2

    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(1, 7, 25)))
    ridge.fit(X[first], doubly_robust_scores(X[first], a[first], y[first]))

    ranks = X.loc[first, drivers].rank()
    score = ((ranks - ranks.mean()) / ranks.std()).sum(axis=1).to_numpy()
    rows = rng.choice(first.sum(), SOURCE_ROWS, replace=False, p=softmax(-SHIFT * score))
    study = Study(y[rows], a[rows].astype(np.int64), X.iloc[rows], X[~first])
    scores = doubly_robust_scores(X[~first], a[~first], y[~first])
    return Transfer(study, scores, ridge.predict(X[~first]))


HILLSTROM = {
    "women's e-mail, visits": ("Womens E-Mail", "visit"),
    "men's e-mail, visits": ("Mens E-Mail", "visit"),
    "men's e-mail, purchases": ("Mens E-Mail", "conversion"),
    "men's e-mail, spend": ("Mens E-Mail", "spend"),
}
REAL_TRIALS = [*HILLSTROM, "welfare wording"]


def real_trial(name: str, seed: int) -> Transfer:
    """One draw of one of `REAL_TRIALS`."""
    if name in HILLSTROM:
        return transfer(hillstrom(*HILLSTROM[name]), ["history", "womens"], seed)
    return transfer(welfare(), ["polviews", "age"], seed)
