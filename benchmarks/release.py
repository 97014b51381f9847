"""Time and score this version beside an earlier commit, in one run. It needs the git history."""

import argparse
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.accuracy import search, shifted, suite, survival, trials
from benchmarks.common import ROOT, in_fresh_process
from benchmarks.methods import OURS, errors, ratio_of_means
from benchmarks.stored import overall

FIT = """
import warnings
import numpy as np
from benchmarks.common import fitted, memory_mb, seconds, target_mse
from coke_nb import COKE
from coke_nb.data import simulate
warnings.simplefilter("ignore")
fitted({estimator}(progress=False), simulate(200)).summary()
def measure(seed):
    model = {estimator}(progress=False)
    study = simulate(2000, n_source={rows}, random_state=seed)
    return seconds(lambda: fitted(model, study).{call}), target_mse(model, study)
print(*np.mean([measure(seed) for seed in range({draws})], axis=0), memory_mb())
"""
CASES = {
    "paper(), 5008 rows": ("COKE.paper", 5008, "effect(study.X_target)", 10),
    "COKE() and its summary, 5008 rows": ("COKE", 5008, "summary()", 10),
    "COKE() and its summary, 100,000 rows": ("COKE", 10**5, "summary()", 3),
    "COKE(), a million rows": ("COKE", 10**6, "ate_interval()", 2),
}
SUITES = {
    "trials": (trials.error, trials.SIMULATED_DRAWS | trials.REAL_DRAWS),
    "shifted": (shifted.error, shifted.DRAWS),
    "survival": (survival.error, survival.DRAWS),
    "accuracy": (suite.error, suite.DRAWS),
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
    (script,) = (tree / "benchmarks").rglob("cluster.py")
    command = [sys.executable, "-m", ".".join(script.relative_to(tree).with_suffix("").parts)]
    subprocess.run(command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, check=True)
    found = pd.read_csv(tree / "benchmarks" / "results" / "cluster.csv", index_col=0)["value"]
    names = ["seconds to fit, with n_centres=20", "target MSE", "the client's peak memory (MB)"]
    return [float(found[name]) for name in names]


def waits(earlier: Path, dask: bool) -> pd.DataFrame:
    trees = (ROOT, earlier)
    runs = {name: [local(tree, *case) for tree in trees] for name, case in CASES.items()}
    if dask:
        runs["COKE(), 34 million rows on Dask"] = [on_dask(tree) for tree in trees]
    now, then = (pd.DataFrame({k: v[i] for k, v in runs.items()}, MEASURES).T for i in (0, 1))
    return now[["seconds"]].join((now / then).add_suffix(", over the earlier"))


def every_error(suffix: str = "") -> "pd.Series[float]":
    """Our error on each draw of each problem. The checkpoints are the benchmarks' own."""
    found = {"search": search.our_runs("search" + suffix)[OURS]}
    for name, (task, draws) in SUITES.items():
        found[name] = errors(task, draws, [OURS], name + suffix)[OURS]
    return pd.Series(pd.concat(found, names=["benchmark"]), dtype=float)


def against(earlier: Path, commit: str) -> pd.DataFrame:
    """Each problem's mean error over that of the earlier package, under today's benchmarks."""
    suffix = f" at {commit}"
    shutil.rmtree(earlier / "benchmarks")
    code = f"from benchmarks.release import every_error; every_error({suffix!r})"
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(earlier), str(ROOT)])}
    subprocess.run([sys.executable, "-c", code], cwd=earlier, env=env, check=True)
    runs = pd.DataFrame({"now": every_error(), "then": every_error(suffix)})
    by_problem = runs.groupby(["benchmark", "problem"], sort=False)
    rows = {key: ratio_of_means(own["now"], own["then"]) for key, own in by_problem}
    return pd.DataFrame(rows, ["ratio", "std error"]).T.rename_axis(["benchmark", "problem"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="b545ed1")
    parser.add_argument("--only", nargs="+", default=["waits", "dask", "accuracy"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        unpack(options.commit, Path(folder))
        if "waits" in options.only:
            print(waits(Path(folder), "dask" in options.only).round(3).to_string())
        if "accuracy" in options.only:
            ratios = against(Path(folder), options.commit)
            by_benchmark = {name: overall(own) for name, own in ratios.groupby("benchmark")}
            for table in (ratios, pd.DataFrame(by_benchmark).T):
                print(table.round(2).to_string())
