"""Peers for competing events: Aalen–Johansen, cause-specific Cox models, and Fine–Gray.

They are written out here, as R's `survival::coxph` and `cmprsk::crr` take seconds for each study.
The benchmark's times have no ties.
"""

from typing import Any

import numpy as np

from benchmarks.problems.suite import Floats

NEWTON_STEPS = 8


def proportional_hazards(design: Floats, at_risk: Floats, failed: Any) -> tuple[Floats, Floats]:
    """The coefficients and Breslow's steps. `at_risk` has weights for each row that `failed`."""
    products = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    b = np.zeros(design.shape[1])
    for _ in range(NEWTON_STEPS):
        weights = at_risk * np.exp(design @ b)
        totals = weights.sum(axis=1)
        shares = weights / totals[:, None]
        means = shares @ design
        information = (shares.sum(axis=0) @ products).reshape(len(b), -1) - means.T @ means
        b += np.linalg.solve(information, (design[failed] - means).sum(axis=0))
    return b, 1 / totals


def peer_effects(given: dict[str, Any], horizon: float, estimand: str) -> dict[str, Floats]:
    """Each peer's effects on the first cause, at the target's rows."""
    order = np.argsort(given["time"])
    time, arm, event, x = (given[name][order] for name in ("time", "T", "event", "X"))
    target = given["X_target"]
    shown = time <= horizon  # The curves have a point at each row's time.
    weights = np.diff(time[shown], append=horizon)
    if estimand == "risk":
        weights = np.eye(len(weights))[-1]
    left = np.arange(len(time), 0, -1)
    uncensored = np.cumprod(np.append(1, 1 - (event == 0) / left))[:-1]

    def design(x: Floats, arm: Any, interacts: bool) -> Floats:
        arm = np.broadcast_to(arm, len(x))[:, None]
        return np.hstack([x, arm, x * arm] if interacts else [x, arm])

    def steps(cause: int, interacts: bool, keeps_others: bool) -> list[Floats]:
        """Each arm's steps in the cumulative hazard, by time and target row."""
        failed = event == cause
        at_risk = 1.0 * (time >= time[failed, None])
        if keeps_others:
            kept = ((event > 0) & ~failed) * uncensored[failed, None] / uncensored
            at_risk = np.where(at_risk, 1, kept)
        baseline = np.zeros(len(time))
        b, baseline[failed] = proportional_hazards(design(x, arm, interacts), at_risk, failed)
        return [np.outer(baseline[shown], np.exp(design(target, a, interacts) @ b)) for a in (0, 1)]

    def aalen_johansen(a: int) -> Floats:
        own = arm == a
        at_risk = np.maximum(np.cumsum(own[::-1])[::-1], 1)
        before = np.cumprod(np.append(1, 1 - own * (event > 0) / at_risk))[:-1]
        return np.outer(
            np.cumsum(before * own * (event == 1) / at_risk)[shown], np.ones(len(target))
        )

    def cox(interacts: bool) -> Floats:
        by_cause = np.array([steps(c, interacts, False) for c in range(1, event.max() + 1)])
        total = by_cause.sum(axis=0)
        falls = np.exp(total - total.cumsum(axis=1)) * -np.expm1(-total)
        return np.asarray((falls * by_cause[0] / np.maximum(total, 1e-300)).cumsum(axis=1))

    def fine_gray(interacts: bool) -> Floats:
        return np.asarray(-np.expm1(-np.cumsum(steps(1, interacts, True), axis=1)))

    curves = {
        "Aalen–Johansen": np.array([aalen_johansen(0), aalen_johansen(1)]),
        "Cox": cox(False),
        "Cox with interactions": cox(True),
        "Fine–Gray": fine_gray(False),
        "Fine–Gray with interactions": fine_gray(True),
    }
    return {name: weights @ (both[1] - both[0]) for name, both in curves.items()}
