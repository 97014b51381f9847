"""The causal forest of R's grf package, by Tibshirani, Athey, Sverdrup and Wager, as a peer."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.problems import Floats
from coke_nb.data import Study

SCRIPT = """
arguments <- as.integer(commandArgs(trailingOnly = TRUE))
study <- as.matrix(read.table("source.txt"))
target <- as.matrix(read.table("target.txt"))
forest <- grf::causal_forest(
  unname(study[, -(1:2), drop = FALSE]), study[, 1], study[, 2],
  seed = arguments[1], num.threads = arguments[2]
)
effects <- predict(forest, unname(target), num.threads = arguments[2])$predictions
writeLines(format(effects, digits = 17), "effects.txt")
"""


def grf_effects(study: Study, seed: int, threads: int = 1) -> Floats:
    """The effects on the target, from `causal_forest` with its default settings."""
    if shutil.which("Rscript") is None:
        raise FileNotFoundError("This peer needs R with the package grf, or pass --keep-peers.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "source.txt", np.column_stack([study.Y, study.T, study.X]))
        np.savetxt(folder / "target.txt", study.X_target)
        (folder / "forest.R").write_text(SCRIPT)
        subprocess.run(["Rscript", "forest.R", str(seed), str(threads)], cwd=folder, check=True)
        return np.loadtxt(folder / "effects.txt")
