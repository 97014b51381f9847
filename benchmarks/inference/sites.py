"""Several sites: the interval for a new one, beside a random-effects meta-analysis's."""

import argparse
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats
from scipy.special import expit

from benchmarks.common import checkpoints, report
from benchmarks.problems.real_trials import trial_table
from benchmarks.problems.suite import Floats
from coke_nb import COKE
from coke_nb.studies import run

Z = 1.959964
NEW_SITES = 200  # whose true effects each run's intervals are checked against


def differences(y: Any, arm: Any, site: Any) -> pd.DataFrame:
    """Each site's difference in means, and its variance."""
    groups = pd.Series(np.asarray(y, float)).groupby([np.asarray(site), np.asarray(arm, int)])
    means = groups.mean().unstack()
    variances = (groups.var() / groups.size()).unstack()
    return pd.DataFrame({"effect": means[1] - means[0], "variance": variances.sum(axis=1)})


def meta_analysis(sites: pd.DataFrame) -> tuple[float, float, float]:
    """The mean, the REML variance, and Higgins, Thompson and Spiegelhalter's half-width."""
    effects, variances = sites.to_numpy().T

    def deviance(spread: float) -> float:
        weight = 1 / (variances + spread**2)
        squares = weight @ (effects - np.average(effects, weights=weight)) ** 2
        return float(squares - np.log(weight).sum() + np.log(weight.sum()))

    spread = optimize.minimize_scalar(deviance, bounds=(0, np.ptp(effects)), method="bounded").x
    weight = 1 / (variances + spread**2)
    margin = stats.t.ppf(0.975, len(effects) - 2) * np.sqrt(spread**2 + 1 / weight.sum())
    return float(np.average(effects, weights=weight)), float(spread**2), float(margin)


@dataclass(frozen=True)
class Sites:
    """Sites differ in level, in the share treated, and in the mean of the first covariate."""

    count: int
    rows: int
    spread: float  # of the sites' own departures
    slope: float = 0.0  # of the effect in the first covariate
    binary: bool = False
    of_site: float | None = None  # the slope in a covariate that describes whole sites

    def mean(self, x: Floats, arm: Any, level: Any, departure: Any) -> Floats:
        effect = 0.5 + self.slope * x[:, 0] + (self.of_site or 0) * x[:, 2] + departure
        index = level + 0.5 * x[:, 1] + (arm - 0.5) * effect
        return np.asarray(expit(index) if self.binary else index)

    def target(self, n: int, rng: np.random.Generator) -> Floats:
        x = rng.normal([0.5, 0, 0], size=(n, 3))
        if self.of_site is not None:
            x[:, 2] = 1.0
        return x

    def source(self, rng: np.random.Generator) -> tuple[Floats, Any, Floats, Any]:
        site = np.repeat(np.arange(self.count), self.rows)
        level, mix, departure, feature = rng.normal(size=(4, self.count))[:, site]
        x = rng.normal(size=(len(site), 3))
        x[:, 0] += mix
        if self.of_site is not None:
            x[:, 2] = feature
        arm = rng.random(len(site)) < expit(0.5 * level)
        mean = self.mean(x, arm, 0.5 * level, self.spread * departure)
        y = rng.random(len(site)) < mean if self.binary else mean + rng.normal(size=len(site))
        return y.astype(np.float64), arm, x, site

    def new_effects(self, count: int, rng: np.random.Generator) -> Floats:
        """The true ATEs of some new sites, which have the target's case mix."""
        x = self.target(2000, rng)
        x[:, 0] += 0.5 - x[:, 0].mean()
        level, departure = rng.normal(0, [[0.5], [self.spread]], (2, count))[:, :, None]
        gaps = self.mean(x, 1, level, departure) - self.mean(x, 0, level, departure)
        return np.asarray(gaps.mean(axis=1))


DESIGNS = {
    "5 sites": Sites(5, 200, 0.3, slope=0.2),
    "10 sites, uninformative covariates": Sites(10, 100, 0.3),
    "10 sites, case mix explains most": Sites(10, 200, 0.15, slope=0.8),
    "15 sites, a covariate of whole sites": Sites(15, 80, 0.25, of_site=0.3),
    "20 sites, binary": Sites(20, 100, 0.5, binary=True),
    "40 sites": Sites(40, 40, 0.3, slope=0.2),
}


def simulated(design: str, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    problem = DESIGNS[design]
    rng = np.random.default_rng(seed)
    y, arm, x, site = problem.source(rng)
    model = COKE(progress=False).fit(y, arm, X=x, X_target=problem.target(300, rng), sites=site)
    low, high = model.prediction_interval()
    least, most = model.ate_interval()
    new = problem.new_effects(NEW_SITES, rng)
    truth = new.mean() if problem.binary else 0.5 + 0.5 * problem.slope + (problem.of_site or 0)
    mean, variance, margin = meta_analysis(differences(y, arm, site))
    return {
        "new site": float(np.mean((low <= new) & (new <= high))),
        "new site, by meta-analysis": float(np.mean(np.abs(new - mean) <= margin)),
        "mean over sites": float(least <= truth <= most),
        "half-width": (high - low) / 2,
        "their half-width": margin,
        "variance": model.site_variance()["variance"]["after covariates"],
        "their variance": variance,
    }


REAL = {
    "jtpa_women": ("site", "T", "Y"),
    "manylabs_everest": ("referrer", "anchor", "everest_feet"),
}


def real_study(name: str) -> tuple[pd.Series, pd.Series, pd.DataFrame, pd.Series]:
    site, arm, outcome = REAL[name]
    table = trial_table(name).dropna(subset=[arm, outcome])
    treated = table[arm].isin([1, "high"])
    return table[outcome], treated, table.drop(columns=[site, arm, outcome]), table[site]


def interval_score(value: float, centre: float, margin: float) -> float:
    """Gneiting and Raftery's score for a 95% interval. Less is better."""
    return 2 * margin + 2 / 0.05 * max(abs(value - centre) - margin, 0)


def held_out(name: str, held: str, seed: int) -> dict[str, float]:
    """Predict one site's difference in means from a new fit to all the others."""
    warnings.simplefilter("ignore")
    y, arm, X, site = real_study(name)
    rest = site != held
    model = COKE(progress=False).fit(
        y[rest], arm[rest], X=X[rest], X_target=X[~rest], sites=site[rest]
    )
    low, high = model.prediction_interval()
    table = differences(y, arm, site)
    own, variance = table.to_numpy()[table.index == held][0]
    mean, _, margin = meta_analysis(table.drop(index=held))
    found = {}
    intervals = {"": ((low + high) / 2, (high - low) / 2), ", by meta-analysis": (mean, margin)}
    for label, (centre, half) in intervals.items():
        both = float(np.hypot(half, Z * np.sqrt(variance)))
        found[f"compatible{label}"] = float(abs(own - centre) <= both)
        found[f"interval score{label}"] = interval_score(own, centre, both)
    return found


def real_sites(shared: dict[str, Any]) -> pd.DataFrame:
    warnings.simplefilter("ignore")
    cells = [{"name": name, "held": site} for name in REAL for site in real_study(name)[3].unique()]
    groups = run(held_out, cells, 1, **shared).drop(columns=["held", "repetition"]).groupby("name")
    table = groups.mean().assign(sites=groups.size())
    for name in REAL:
        y, arm, X, site = real_study(name)
        by_site = COKE(progress=False).fit(y, arm, X=X, sites=site).by_site()
        table.loc[name, "compatible, in by_site()"] = by_site["compatible"].mean()
    return table


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    shared: dict[str, Any] = {
        "checkpoint": checkpoints() / "sites.jsonl",
        "n_jobs": -1,
    }
    report("sites_real", real_sites(shared))
    runs = run(
        simulated, [{"design": name} for name in DESIGNS], parser.parse_args().runs, **shared
    )
    groups = runs.drop(columns="repetition").groupby("design", sort=False)
    report("sites", groups.mean().assign(runs=groups.size()))
