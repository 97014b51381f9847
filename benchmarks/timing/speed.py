"""Time the published method, the ridge path and the default beside their peers, in one run."""

import os
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.kernel_ridge import KernelRidge

from benchmarks.common import fitted, in_fresh_process, report, seconds
from benchmarks.peers.dense import dense_coke, gram
from benchmarks.peers.econml import fit_peer
from benchmarks.peers.grf import grf_effects
from benchmarks.problems.suite import Design
from benchmarks.problems.trials import TRIALS
from coke_nb import COKE
from coke_nb.compute.threads import thread_count
from coke_nb.data import Study, simulate
from coke_nb.kernels import paper_kernel
from coke_nb.ridge.path import ridge_path

FIRST_CALL = """
import time
start = time.perf_counter()
import coke_nb
imported = time.perf_counter()
study = coke_nb.data.simulate()
model = coke_nb.{}(progress=False).fit(study.Y, study.T, X=study.X, X_target=study.X_target)
model.effect(study.X_target)
print(imported - start, time.perf_counter() - imported)
"""

MILLION_ROWS = """
import numpy as np, coke_nb
from benchmarks.common import fitted, memory_mb, seconds
model = fitted(coke_nb.{}(progress=False), coke_nb.data.simulate())
X = np.random.default_rng(0).uniform(-3, 3, (1_000_000, 4))
open("/proc/self/clear_refs", "w").write("5")  # forget the peak so far
before = memory_mb("VmRSS")
print(seconds(lambda: model.{}(X)), memory_mb() - before)
"""


def race(ours: Callable[[], object], peer: Callable[[], object], rounds: int = 3) -> list[float]:
    """Median seconds for each after a warm-up, taken in turns so that both meet the same load."""
    ours()
    times = np.median([(seconds(ours, 3), seconds(peer)) for _ in range(rounds)], axis=0)
    return [times[0], times[1], times[1] / times[0]]


def published() -> dict[str, list[float]]:
    study = simulate()
    new = simulate(2000, random_state=1).X_target.to_numpy()
    Z = study.X.to_numpy()
    target = study.X_target.to_numpy()
    half = Z[:2504]
    y = study.Y[:2504]
    grid = 2.0 ** np.arange(16) / (5 * 5008)

    def ours() -> object:
        return fitted(COKE.paper(shuffle=False), study).effect(new)

    def peer() -> object:
        return dense_coke(Z, study.T, study.Y, target, new)

    def peer_path() -> object:
        K = gram(half, half)  # built once, which favours the peer
        return [KernelRidge(alpha=2504 * lam, kernel="precomputed").fit(K, y) for lam in grid]

    np.testing.assert_allclose(np.asarray(ours()), np.asarray(peer()), atol=1e-6)
    return {
        "paper(), against a dense solve per penalty": race(ours, peer),
        "16-penalty path on 2504 rows, against KernelRidge": race(
            lambda: ridge_path(paper_kernel(), half, y, grid), peer_path
        ),
    }


def against_forest(study: Study, rounds: int) -> list[float]:
    new = study.X_target.to_numpy()
    return race(
        lambda: fitted(COKE(progress=False), study).effect(new),
        lambda: fit_peer("CausalForestDML", study, n_jobs=-1).effect(new),
        rounds,
    )


def against_grf(study: Study, rounds: int) -> list[float]:
    """The time of grf includes starting R and passing it the rows, which take about a second."""
    return race(
        lambda: fitted(COKE(progress=False), study).effect(study.X_target),
        lambda: grf_effects(study, 0, threads=thread_count()),
        rounds,
    )


def start_up() -> pd.DataFrame:
    rows = {}
    for name in ("COKE.paper", "COKE"):
        with tempfile.TemporaryDirectory() as cache:
            for state in ("cold", "warm"):
                env = os.environ | {"NUMBA_CACHE_DIR": cache}
                rows[f"{name}(), {state} cache"] = in_fresh_process(FIRST_CALL.format(name), env)
    return pd.DataFrame(rows, index=["import (s)", "first fit and predict (s)"]).T


def million_rows() -> pd.DataFrame:
    calls = [("COKE.paper", "effect"), ("COKE", "effect"), ("COKE", "effect_interval")]
    rows = {"{}().{}".format(*call): in_fresh_process(MILLION_ROWS.format(*call)) for call in calls}
    return pd.DataFrame(rows, index=["seconds", "added peak memory, with the output (MB)"]).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    wide = Design(n=5008, d=80, correlation=0.2)(0, n_target=2000)
    events, costs = (replace(TRIALS[name], n=5008)(0, 2000) for name in ("common events", "costs"))
    races = published() | {
        "COKE(), against CausalForestDML": against_forest(simulate(2000, n_source=5008), 3),
        "COKE(), against grf": against_grf(simulate(2000, n_source=5008), 2),
        "COKE() with a binary outcome, against CausalForestDML": against_forest(events, 2),
        "COKE() with a binary outcome, against grf": against_grf(events, 1),
        "COKE() with costs, against CausalForestDML": against_forest(costs, 2),
        "COKE() with 80 covariates, against CausalForestDML": against_forest(wide, 1),
    }
    report("speed", pd.DataFrame(races, index=["ours (s)", "peer (s)", "times faster"]).T)
    report("start_up", start_up())
    report("prediction", million_rows())
