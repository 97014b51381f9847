"""Time this version beside an earlier commit, in one run. It needs the git history."""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.common import ROOT, in_fresh_process, report

FIT = """
import warnings
import numpy as np
from benchmarks.common import fitted, memory_mb, seconds, target_mse
from coke_nb import COKE
from coke_nb.data import simulate
warnings.simplefilter("ignore")
fitted({estimator}(progress=False), simulate(200))
def measure(seed):
    model = {estimator}(progress=False)
    study = simulate(2000, n_source={rows}, random_state=seed)
    return seconds(lambda: fitted(model, study).{call}), target_mse(model, study)
print(*np.mean([measure(seed) for seed in range({draws})], axis=0), memory_mb())
"""
CASES = {
    "paper(), 5008 rows": ("COKE.paper", 5008, "effect(study.X_target)", 10),
    "COKE(), 5008 rows": ("COKE", 5008, "effect(study.X_target)", 10),
    "COKE(), a million rows": ("COKE", 10**6, "ate_interval()", 5),
}
MEASURES = ["seconds", "MSE", "peak memory (MB)"]


def unpack(commit: str, folder: Path) -> None:
    archive = folder / "commit.tar"
    subprocess.run(["git", "archive", "-o", archive, commit], cwd=ROOT, check=True)
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")


def local(tree: Path, estimator: str, rows: int, call: str, draws: int) -> list[float]:
    code = FIT.format(estimator=estimator, rows=rows, call=call, draws=draws)
    return in_fresh_process(f"import sys; sys.path.insert(0, {str(tree)!r})\n{code}")


def on_dask(tree: Path) -> list[float]:
    """Run a tree's own Dask benchmark, which stores its table in that tree."""
    command = [sys.executable, "-m", "benchmarks.cluster"]
    subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, check=True)
    found = pd.read_csv(tree / "benchmarks" / "results" / "cluster.csv", index_col=0)["value"]
    names = ["seconds to fit, with n_centres=20", "target MSE", "the client's peak memory (MB)"]
    return [float(found[name]) for name in names]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="f68da06")
    with tempfile.TemporaryDirectory() as folder:
        earlier = Path(folder)
        unpack(parser.parse_args().commit, earlier)
        trees = (ROOT, earlier)
        found = {name: [local(tree, *case) for tree in trees] for name, case in CASES.items()}
        found["COKE(), 34 million rows on Dask"] = [on_dask(tree) for tree in trees]
    now, then = (pd.DataFrame({k: v[i] for k, v in found.items()}, MEASURES).T for i in (0, 1))
    report("release", now[["seconds"]].join((now / then).add_suffix(", over the earlier")))
