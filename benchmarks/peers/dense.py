"""The published method with one dense solve for each penalty, as its authors' scripts run it."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

Floats = NDArray[np.float64]


def gram(X: Floats, Y: Floats) -> Floats:
    return np.asarray(4 / (np.sqrt(np.pi) * 5) * np.exp(-2 * np.sqrt(2) * cdist(X, Y) / 5))


def ridge(Z: Floats, y: Floats, penalties: Floats) -> Floats:
    K = gram(Z, Z)
    m = len(Z)
    return np.column_stack([np.linalg.solve(K + m * lam * np.eye(m), y) for lam in penalties])


def dense_coke(Z: Floats, a: NDArray[np.int64], y: Floats, target: Floats, new: Floats) -> Floats:
    """Cross-fitted COKE with the paper's settings and no shuffle, evaluated at `new`."""
    n = len(Z)
    grid = 2.0 ** np.arange(np.ceil(np.log2(5 * n)) + 1) / (5 * n)
    halves = np.split(np.arange(n), [(n + 1) // 2])
    rows = [[half[a[half] == arm] for arm in (0, 1)] for half in halves]
    arms = [[ridge(Z[i], y[i], grid[:1])[:, 0] for i in half] for half in rows]

    def outcome(half: int, arm: int, at: Floats) -> Floats:
        return np.asarray(gram(at, Z[rows[half][arm]]) @ arms[half][arm])

    effect = np.zeros(len(new))
    for half, i in enumerate(halves):
        pseudo = np.where(a[i] == 1, y[i] - outcome(half, 0, Z[i]), outcome(half, 1, Z[i]) - y[i])
        path = ridge(Z[i], pseudo, grid)
        test = outcome(1 - half, 1, target) - outcome(1 - half, 0, target)
        losses = ((gram(target, Z[i]) @ path - test[:, None]) ** 2).mean(axis=0)
        effect += gram(new, Z[i]) @ path[:, losses.argmin()] / 2
    return effect
