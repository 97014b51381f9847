"""Peers for censored times: Kaplan–Meier, two Cox models, and grf's causal survival forest."""

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, KaplanMeierFitter

from benchmarks.peers.grf import run_r
from benchmarks.problems.suite import Floats
from benchmarks.problems.survival import Followed

FOREST = "causal survival forest"
PEERS = ("Kaplan–Meier", "Cox", "Cox with interactions", FOREST)
FOREST_TIMES = 60  # it is slow on a finer grid
SCRIPT = f"""
horizon <- arguments[3]
times <- sort(unique(pmin(study[, 1], horizon)))
if (length(times) > {FOREST_TIMES}) times <- seq(0, horizon, length.out = {FOREST_TIMES})
forest <- suppressWarnings(grf::causal_survival_forest(
  unname(study[, -(1:3), drop = FALSE]), study[, 1], study[, 2], study[, 3],
  target = "RMST", horizon = horizon, failure.times = times,
  seed = arguments[1], num.threads = arguments[2]
))
"""


def restricted_means(curves: pd.DataFrame, horizon: float) -> Floats:
    """The areas under step curves, which have a row for each time."""
    times = np.minimum(curves.index.to_numpy(np.float64), horizon)
    return np.asarray(times[0] + np.diff(times, append=horizon) @ curves.to_numpy())


def cox_effects(study: Followed, interactions: bool) -> Floats:
    def design(X: pd.DataFrame, arm: Floats | int) -> pd.DataFrame:
        products = [X.mul(arm, axis=0).add_suffix(" × arm")] if interactions else []
        return pd.concat([X.assign(arm=arm), *products], axis=1)

    table = design(study.X, study.T).assign(time=study.time, event=study.event)
    model = CoxPHFitter().fit(table, "time", "event")
    curves = [model.predict_survival_function(design(study.X_target, arm)) for arm in (0, 1)]
    return restricted_means(curves[1], study.horizon) - restricted_means(curves[0], study.horizon)


def peer_effects(name: str, study: Followed, seed: int, threads: int = 1) -> Floats:
    """A peer's effects on the target's restricted mean."""
    if name == FOREST:
        source = np.column_stack([study.time, study.T, study.event, study.X])
        return run_r(SCRIPT, source, study.X_target, [seed, threads, study.horizon])
    if name != "Kaplan–Meier":
        return cox_effects(study, interactions=name != "Cox")
    arms = [arm == study.T for arm in (0, 1)]
    fits = [KaplanMeierFitter().fit(study.time[rows], study.event[rows]) for rows in arms]
    control, treated = (restricted_means(fit.survival_function_, study.horizon) for fit in fits)
    return np.full(len(study.X_target), treated - control)
