"""COKE() on a local Dask cluster: agreement, data beyond memory, and a killed worker."""

import logging
import os
import signal
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from benchmarks.common import memory_mb, report
from coke_nb import COKE
from coke_nb.data import simulate

COVARIATES = ["x1", "x2", "x3", "x4"]
WORKER_MB = 750


def write(folder: Path, parts: int, rows: int) -> Any:
    folder.mkdir()
    for part in range(parts):
        study = simulate(1, n_source=rows, random_state=part + 1)
        study.X.assign(y=study.Y, t=study.T).to_parquet(folder / f"part.{part}.parquet")
    return dd.read_parquet(folder, split_row_groups=False)


def effects(table: Any, target: pd.DataFrame, **options: Any) -> Any:
    model = COKE(progress=False, **options)
    return model.fit(table["y"], table["t"], X=table[COVARIATES], X_target=target).effect(target)


def kill_a_busy_worker(client: Client) -> None:
    """Wait until the sums are being taken, then kill one worker's process outright."""
    victim = next(iter(client.run(os.getpid).values()))
    while not any("sum_tiles" in str(key) for keys in client.processing().values() for key in keys):
        time.sleep(0.01)
    os.kill(victim, signal.SIGKILL)


def main(folder: Path, client: Client) -> dict[str, float]:
    study = simulate(2000)
    found = {}
    table = write(folder / "small", 8, 25_000)
    local = effects(table.compute(), study.X_target)
    spread = effects(table, study.X_target)
    found["200,000 rows: largest gap between Dask and local"] = np.abs(spread - local).max()

    before = set(client.run(os.getpid).values())
    threading.Thread(target=kill_a_busy_worker, args=(client,), daemon=True).start()
    found["the same, with a worker killed"] = np.abs(effects(table, study.X_target) - local).max()
    client.wait_for_workers(2)
    found["workers replaced"] = len(set(client.run(os.getpid).values()) - before)

    parts = 170
    rows = 200_000
    table = write(folder / "large", parts, rows)
    start = time.perf_counter()
    estimate = effects(table, study.X_target, n_centres=20)
    return found | {
        "large table: million rows": parts * rows / 1e6,
        "its size in memory (MB)": parts * rows * 6 * 8 / 1e6,
        "the workers' combined limit (MB)": 2 * WORKER_MB,
        "seconds to fit, with n_centres=20": time.perf_counter() - start,
        "target MSE": np.mean((estimate - study.cate) ** 2),
        "the client's peak memory (MB)": memory_mb(),
    }


if __name__ == "__main__":
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=f"{WORKER_MB}MB",
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=logging.ERROR,
    )
    with cluster, Client(cluster) as client, tempfile.TemporaryDirectory() as folder:
        report("cluster", pd.Series(main(Path(folder), client)).to_frame("value"))
