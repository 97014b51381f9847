"""Chipman, George and McCulloch's BART, from Dorie's R package dbarts, as a peer."""

import numpy as np

from benchmarks.peers.grf import run_r
from benchmarks.problems.suite import Floats
from coke_nb.data import Study

BART = """
set.seed(arguments[1])
y <- study[, 1]
both <- unname(rbind(cbind(0, target), cbind(1, target)))
fit <- dbarts::bart(unname(study[, -1]), y, both, ndpost = 300, nskip = 300, verbose = FALSE)
means <- colMeans(if (all(y %in% 0:1)) pnorm(fit$yhat.test) else fit$yhat.test)
effects <- tail(means, nrow(target)) - head(means, nrow(target))
"""


def bart_effects(study: Study, seed: int) -> Floats:
    """One forest of 200 trees in the treatment and the covariates, as Hill (2011) uses it."""
    return run_r(BART, np.column_stack([study.Y, study.T, study.X]), study.X_target, [seed], "")
