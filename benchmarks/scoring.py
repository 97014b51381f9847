"""One method's error on one random problem, or on one draw from a real experiment."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import checkpoints
from benchmarks.methods import NO_TARGET, OURS, effects
from benchmarks.peers.regressions import REGRESSIONS
from benchmarks.problems.generator import Problem, Sample, random_problem
from benchmarks.problems.real_trials import real_trial
from benchmarks.problems.selection import real_outcomes
from benchmarks.problems.suite import Floats
from coke_nb import COKE, __version__
from coke_nb.data import Study
from coke_nb.studies import run

SEPARATE = "a fit to each arm and the control"
BEST_SIMPLE = "the best simple peer"
PEER_DRAWS = 3  # other studies of the same problem, on which the best simple peer is chosen
HAS_SEVERAL_ARMS = tuple(map(int, __version__.split(".")[:2])) >= (0, 5)


def _by_pairs(method: str, sample: Sample) -> Floats:
    """Each arm's effects, from its own rows and the control's."""
    columns = []
    for arm in range(1, sample.means.shape[1]):
        rows = np.isin(sample.T, (0, arm))
        study = Study(sample.Y[rows], 1 * (sample.T[rows] > 0), sample.X[rows], sample.X_target)
        columns.append(effects(method, study, draw=0))
    return np.column_stack(columns)


def _mse(estimates: Floats, sample: Sample) -> float:
    return float(np.mean((estimates - sample.effects) ** 2))


def _best_simple_peer(problem: Problem) -> str:
    samples = [problem.draw(seed) for seed in range(1, PEER_DRAWS + 1)]
    return min(REGRESSIONS, key=lambda name: sum(_mse(_by_pairs(name, s), s) for s in samples))


def our_scores(sample: Sample, shows_target: bool = True, **options: Any) -> dict[str, float]:
    """The MSE of the effects against the control, and the coverage of their intervals."""
    arms = range(sample.means.shape[1])
    model = COKE(progress=False, categories=list(arms), **options)
    model.fit(sample.Y, sample.T, X=sample.X, X_target=sample.X_target if shows_target else None)
    target = sample.X_target
    estimates = np.column_stack([model.effect(target, T0=0, T1=arm) for arm in arms[1:]])
    intervals = [model.effect_interval(target, T0=0, T1=arm) for arm in arms[1:]]
    lower, upper = np.transpose(intervals, (1, 2, 0))
    covered = (lower <= sample.effects) & (sample.effects <= upper)
    scores = {"error": _mse(estimates, sample), "rows covered": float(covered.mean())}
    if shows_target:
        low, high = np.transpose([model.ate_interval(T0=0, T1=arm) for arm in arms[1:]])
        ates = sample.population_means[1:] - sample.population_means[0]
        scores["ATEs covered"] = float(np.mean((low <= ates) & (ates <= high)))
    return scores


def on_random_problem(problem: int, method: str, seed: int) -> dict[str, Any]:
    """Every method meets the same study, so the runner's `seed` is not used."""
    warnings.simplefilter("ignore")
    drawn = random_problem(problem)
    sample = drawn.draw(0)
    if method in (OURS, NO_TARGET) and HAS_SEVERAL_ARMS:
        return our_scores(sample, shows_target=method == OURS)
    if method == BEST_SIMPLE:
        error = _mse(_by_pairs(_best_simple_peer(drawn), sample), sample)
        return {"error": error, "size": drawn.rows, **drawn.kinds}
    return {"error": _mse(_by_pairs(OURS if method == SEPARATE else method, sample), sample)}


def on_real_effects(problem: str, draw: int, method: str, seed: int) -> dict[str, float]:
    """The excess loss of the effects, on the held-out half of a real experiment."""
    warnings.simplefilter("ignore")
    transfer = real_trial(problem, draw)
    return {"error": transfer.excess_loss(effects(method, transfer.study, draw % 2**31))}


def on_real_average(problem: str, draw: int, method: str, seed: int) -> dict[str, float]:
    """The squared error of the target's ATE, from a shifted, confounded part of an experiment."""
    warnings.simplefilter("ignore")
    real = real_outcomes(problem, draw)
    assert real.target is not None
    if method == OURS:
        estimate = COKE(progress=False).fit(real.Y, real.T, X=real.X, X_target=real.target).ate()
    else:
        estimate = effects(method, Study(real.Y, real.T.astype(int), real.X, real.target), 0).mean()
    return {"error": float(estimate - real.truth) ** 2}


def scores(
    task: Callable[..., Any], cells: Sequence[Mapping[str, Any]], method: str, checkpoint: str
) -> pd.DataFrame:
    """One method's scores in each of the `cells`, in their order."""
    folder = checkpoints() if checkpoint == "now" else checkpoints().parent  # Rivals do not change.
    path = folder / f"scoreboard {checkpoint}.jsonl"
    given = [{**cell, "method": method} for cell in cells]
    return run(task, given, 1, checkpoint=path, n_jobs=-1).drop(columns=["method", "repetition"])
