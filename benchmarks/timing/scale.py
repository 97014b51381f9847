"""The default estimator from 10⁴ to 10⁶ rows: error, time and memory."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.common import fitted, in_fresh_process, memory_mb, report, seconds, target_mse
from benchmarks.peers.econml import fit_peer
from benchmarks.problems.suite import DESIGNS
from benchmarks.problems.trials import TRIALS
from coke_nb import COKE
from coke_nb.data import Study, simulate
from coke_nb.learning.stages import fit_link


def draw(design: str, n: int, seed: int = 0) -> Study:
    if design == "paper":
        return simulate(5000, n_source=n, random_state=seed)
    if design in TRIALS:
        return replace(TRIALS[design], n=n)(seed, 5000)
    return replace(DESIGNS[design], n=n)(seed, 5000)


def timed(fit: Callable[[], Any], study: Study) -> list[float]:
    """Seconds to fit and predict, and the target MSE."""
    mse: list[float] = []
    return [seconds(lambda: mse.append(target_mse(fit(), study))), mse[0]]


def ours(study: Study, **options: Any) -> list[float]:
    return timed(lambda: fitted(COKE(progress=False, **options), study), study)


def exactness() -> pd.DataFrame:
    rows = {}
    for design in ("paper", "interacting", "strong confounding"):
        study = draw(design, 20_000)
        exact, approximate = (ours(study, solver=solver)[1] for solver in ("exact", "nystrom"))
        rows[design] = [exact, approximate, approximate / exact]
    return pd.DataFrame(rows, ["exact MSE", "Nyström MSE", "ratio"]).T


def peers() -> pd.DataFrame:
    study = draw("paper", 100_000)
    rows = {"COKE()": ours(study)}
    for name in ("CausalForestDML", "XLearner"):
        rows[name] = timed(partial(fit_peer, name, study, n_jobs=-1), study)
    table = pd.DataFrame(rows, ["seconds", "MSE"]).T
    return table.assign(**{"time over ours": table["seconds"] / rows["COKE()"][0]})


def measure(design: str, n: int) -> list[float]:
    """Time, MSE and peak memory of one fit, its features, and the time of its bare products."""
    fitted(COKE(progress=False), simulate(200))  # load the compiled code
    with patch("coke_nb.learning.default.fit_link", wraps=fit_link) as spy:
        found = [*ours(draw(design, n)), memory_mb()]
    features = spy.call_args.args[0].dictionary.size
    tile = np.ones((10_000, features))
    links = spy.call_count
    return [*found, features, links * n / len(tile) * seconds(lambda: tile.T @ tile, 5)]


def growth() -> pd.DataFrame:
    code = "from benchmarks.timing.scale import measure; print(*measure({!r}, {}))"
    cases = [("paper", 10**power) for power in (4, 5, 6)]
    cases += [("30 covariates", 10**6), ("common events", 10**6)]
    rows = {f"{d}, {n:,} rows": in_fresh_process(code.format(d, n)) for d, n in cases}
    names = ["seconds", "MSE", "peak memory (MB)", "features", "bare products (s)"]
    table = pd.DataFrame(rows, names).T
    return table.assign(**{"time over those": table["seconds"] / table["bare products (s)"]})


PARTS = {"exactness": exactness, "peers": peers, "growth": growth}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    warnings.simplefilter("ignore")
    fitted(COKE(progress=False), simulate(200))
    for part in parser.parse_args().only:
        report(f"scale_{part}", PARTS[part]())
