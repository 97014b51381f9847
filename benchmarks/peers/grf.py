"""The causal forest of R's grf package, by Tibshirani, Athey, Sverdrup and Wager, as a peer."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.problems.suite import Floats
from coke_nb.data import Study

READING = """
arguments <- as.numeric(commandArgs(trailingOnly = TRUE))
study <- as.matrix(read.table("source.txt"))
target <- as.matrix(read.table("target.txt"))
"""
CAUSAL_FOREST = """
forest <- grf::causal_forest(
  unname(study[, -(1:2), drop = FALSE]), study[, 1], study[, 2],
  seed = arguments[1], num.threads = arguments[2]
)
"""
PREDICTING = """
effects <- predict(forest, unname(target), num.threads = arguments[2])$predictions
"""
WRITING = """
writeLines(format(effects, digits = 17), "effects.txt")
"""


def run_r(
    fitting: str,
    source: Floats,
    target: ArrayLike,
    arguments: Sequence[float],
    predicting: str = PREDICTING,
) -> Floats:
    """The predictions of the forest that `fitting` makes. `arguments` start with seed, threads."""
    if shutil.which("Rscript") is None:
        raise FileNotFoundError("This peer needs R with grf, and Rscript on the PATH.")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "source.txt", source)
        np.savetxt(folder / "target.txt", target)
        (folder / "forest.R").write_text(READING + fitting + predicting + WRITING)
        subprocess.run(["Rscript", "forest.R", *map(str, arguments)], cwd=folder, check=True)
        return np.loadtxt(folder / "effects.txt")


def grf_effects(study: Study, seed: int, threads: int = 1) -> Floats:
    """The effects on the target, from `causal_forest` with its default settings."""
    source = np.column_stack([study.Y, study.T, study.X])
    return run_r(CAUSAL_FOREST, source, study.X_target, [seed, threads])
