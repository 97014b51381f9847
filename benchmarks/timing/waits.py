"""The default's other waits, each as a ratio of two times from this one run."""

import tempfile
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.common import fitted, report, seconds
from benchmarks.peers.econml import fit_peer
from benchmarks.problems.suite import Design
from benchmarks.timing.speed import race
from coke_nb import COKE
from coke_nb.compute.threads import one_thread
from coke_nb.data import Study, simulate


def fit_and_summary(study: Study, repeats: int) -> list[float]:
    """The median seconds of a fit, of its first summary, and of its second."""

    def once() -> list[float]:
        model = COKE(progress=False)
        return [seconds(lambda: fitted(model, study)), *(seconds(model.summary) for _ in range(2))]

    return [float(time) for time in np.median([once() for _ in range(repeats)], axis=0)]


def first_report(study: Study) -> float:
    """The median seconds of a report on a new fit, which has none of its parts at hand."""
    models = [fitted(COKE(progress=False), study) for _ in range(3)]
    with tempfile.TemporaryDirectory() as folder:
        times = [seconds(partial(model.report, f"{folder}/report.html")) for model in models]
    return float(np.median(times))


def warm(function: Callable[[], object], repeats: int) -> float:
    function()
    return seconds(function, repeats)


def waits() -> pd.DataFrame:
    study = simulate(2000, n_source=5008)
    model = fitted(COKE(progress=False), study)
    model.summary()
    forest = warm(lambda: fit_peer("CausalForestDML", study, n_jobs=-1).effect(study.X_target), 3)
    fit, summary, repeated = fit_and_summary(study, 5)
    with one_thread():
        small, _, _ = fit_and_summary(simulate(200, n_source=200), 9)
    narrow, wide = (
        fit_and_summary(Design(n=5000, d=d, correlation=0.2)(0, n_target=2000), 1)
        for d in (150, 500)
    )
    million = np.random.default_rng(0).uniform(-3, 3, (1_000_000, 4))
    effects, intervals, _ = race(
        lambda: model.effect(million), lambda: model.effect_interval(million), rounds=5
    )
    rows = {
        "200 rows on one core, over the forest on 5008": (small, forest),
        "summary(), over the fit, on 5008 rows": (summary, fit),
        "summary() again, over the fit": (repeated, fit),
        "report(), over the fit": (first_report(study), fit),
        "500 columns, over 150 columns, on 5000 rows": (wide[0], narrow[0]),
        "summary(), over the fit, with 500 columns": (wide[1], wide[0]),
        "effect_interval, over effect, on a million rows": (intervals, effects),
    }
    table = pd.DataFrame(rows, ["seconds", "over (s)"]).T
    return table.assign(ratio=table["seconds"] / table["over (s)"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    report("waits", waits())
