"""The estimators that an analyst would use without a model. Each gives an estimate and 95% limits.

A trial is a table with the columns `y`, `arm`, `weight` and `unit`, and `event` if y is a time.
"""

import numpy as np
import pandas as pd
from scipy import stats

Result = tuple[float, float, float]
NOTHING = (np.nan, np.nan, np.nan)
Z = float(stats.norm.ppf(0.975))


def _arms(trial: pd.DataFrame) -> list[pd.DataFrame]:
    return [trial[trial["arm"] == arm] for arm in (0, 1)]


def _mean(arm: pd.DataFrame) -> tuple[float, float, float]:
    """A weighted mean, its variance over independent units, and their effective number less one."""
    share = arm["weight"] / arm["weight"].sum()
    mean = float(share @ arm["y"])
    errors = (share * (arm["y"] - mean)).groupby(arm["unit"]).sum()
    size = 1 / (share.groupby(arm["unit"]).sum() ** 2).sum()
    return mean, (errors**2).sum() * size / (size - 1), size - 1


def welch(trial: pd.DataFrame) -> Result:
    """Welch's interval. With weights or clusters, it is that for a difference of survey means."""
    if min(arm["unit"].nunique() for arm in _arms(trial)) < 2:
        return NOTHING
    means, variances, degrees = np.transpose([_mean(arm) for arm in _arms(trial)])
    gap = means[1] - means[0]
    if not variances.any():
        return gap, gap, gap
    freedom = variances.sum() ** 2 / (variances**2 / degrees).sum()
    margin = stats.t.ppf(0.975, freedom) * np.sqrt(variances.sum())
    return gap, gap - margin, gap + margin


def newcombe(trial: pd.DataFrame) -> Result:
    """Newcombe's interval for a difference in risks, from Wilson's for each arm."""
    if min(map(len, _arms(trial))) < 1:
        return NOTHING
    risk = np.array([np.average(arm["y"], weights=arm["weight"]) for arm in _arms(trial)])
    n = np.array([arm["weight"].sum() ** 2 / (arm["weight"] ** 2).sum() for arm in _arms(trial)])
    centre = (risk + Z**2 / (2 * n)) / (1 + Z**2 / n)
    reach = Z * np.sqrt(risk * (1 - risk) / n + Z**2 / (4 * n**2)) / (1 + Z**2 / n)
    below = risk - (centre - reach)
    above = centre + reach - risk
    gap = risk[1] - risk[0]
    return gap, gap - np.hypot(below[1], above[0]), gap + np.hypot(above[1], below[0])


def _product_limit(arm: pd.DataFrame, horizon: float, estimand: str) -> tuple[float, float]:
    """The weighted Kaplan–Meier survival or restricted mean, and its robust variance."""
    y = arm["y"].to_numpy()
    weight = arm["weight"].to_numpy()
    times = np.unique(y[arm["event"] & (y <= horizon)])
    at_risk = y[:, None] >= times
    fails = (y[:, None] == times) & arm["event"].to_numpy()[:, None]
    hazard = (weight @ fails) / (weight @ at_risk)
    curve = np.cumprod(1 - hazard)
    areas = curve * np.diff(times, append=horizon)
    if estimand == "rmst":
        value = times.min(initial=horizon) + areas.sum()
        at_stake = areas[::-1].cumsum()[::-1]
    else:
        value = curve[-1] if len(curve) else 1.0
        at_stake = np.full(len(times), value)
    survivors = np.maximum(weight @ (at_risk & ~fails), 1e-300)
    errors = weight * ((fails - at_risk * hazard) @ (at_stake / survivors))
    return float(value), float(errors @ errors)


def kaplan_meier(trial: pd.DataFrame, horizon: float, estimand: str) -> Result:
    """The difference of Kaplan–Meier estimates. Each curve stays level after its last time."""
    if min(map(len, _arms(trial))) < 2:
        return NOTHING
    values, variances = np.transpose([_product_limit(a, horizon, estimand) for a in _arms(trial)])
    gap = values[1] - values[0]
    margin = Z * np.sqrt(variances.sum())
    return gap, gap - margin, gap + margin


def random_effects(trial: pd.DataFrame) -> Result:
    """A meta-analysis of the units as sites: DerSimonian–Laird, with Knapp and Hartung's limits.

    Their variance is never taken below the usual one, as Röver, Knapp and Friede (2015) advise.
    """
    cells = trial.assign(total=trial["weight"] * trial["y"], square=trial["weight"] ** 2)
    sums = cells.groupby(["unit", "arm"])[["weight", "total", "square"]].sum()
    means = sums["total"] / sums["weight"]
    deviations = trial["y"] - means[list(zip(trial["unit"], trial["arm"], strict=True))].to_numpy()
    noise = (deviations**2).sum() / max(len(trial) - len(sums), 1)
    effects = means.unstack().reindex(columns=[0, 1]).diff(axis=1)[1].dropna()
    if len(effects) < 2 or noise == 0:
        return NOTHING
    variances = noise * (sums["square"] / sums["weight"] ** 2).unstack().sum(axis=1)[effects.index]
    w = 1 / variances
    excess = w @ (effects - w @ effects / w.sum()) ** 2 - (len(w) - 1)
    w = 1 / (variances + max(excess, 0) / (w.sum() - w @ w / w.sum()))
    mean = w @ effects / w.sum()
    factor = max(w @ (effects - mean) ** 2 / (len(w) - 1), 1)
    margin = stats.t.ppf(0.975, len(w) - 1) * np.sqrt(factor / w.sum())
    return mean, mean - margin, mean + margin
