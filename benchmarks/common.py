"""Timing, error and reporting helpers that the benchmarks share."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.provenance import RESULTS, ROOT, digest, record
from coke_nb.data import Study


def checkpoints() -> Path:
    """The folder of finished runs. Each version of the code has its own, so none are mixed."""
    return ROOT / ".checkpoints" / "benchmarks" / digest()


def seconds(function: Callable[[], object], repeats: int = 1) -> float:
    """The median wall time of `function`."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def fitted(model: Any, study: Study) -> Any:
    return model.fit(study.Y, study.T, X=study.X, X_target=study.X_target)


def target_mse(model: Any, study: Study) -> float:
    return float(np.mean((model.effect(study.X_target.to_numpy()).ravel() - study.cate) ** 2))


def in_fresh_process(code: str, env: dict[str, str] | None = None) -> list[float]:
    """Run `code` in a new interpreter and return the numbers that it prints."""
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=env, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    return [float(word) for word in done.stdout.split()]


def memory_mb(field: str = "VmHWM") -> float:
    """This process's peak (VmHWM) or present (VmRSS) resident memory, on Linux."""
    return int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0]) / 1000


def report(name: str, table: pd.DataFrame) -> None:
    """Print a table, and store it for the performance page, with a record of its code."""
    table.to_csv(RESULTS / f"{name}.csv", float_format="%.4g")
    record(name)
    print(table.to_string(float_format="{:.4g}".format), end="\n\n", flush=True)


def coverage_table(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Summarise runs that have an `error`, a `half-width`, and whether the interval `covers`."""
    groups = runs.assign(square=runs["error"] ** 2).groupby(by, sort=False)
    means = groups[["covers", "error", "square", "half-width"]].mean()
    rmse = np.sqrt(means["square"])
    columns = {
        "runs": groups.size(),
        "ATE coverage": means["covers"],
        "bias": means["error"],
        "RMSE": rmse,
        "half-width / 1.96 RMSE": means["half-width"] / (1.96 * rmse),
    }
    return pd.DataFrame(columns)
