"""Rules for whom to treat: their regret beside peers, and the coverage of their gain.

The first design is that of Zhou, Athey and Wager (2023), beside the stored results of the R package
policytree. The others are ours.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from econml.policy import DRPolicyTree
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from benchmarks.common import checkpoints, report, seconds
from benchmarks.problems.real_trials import trial_table, welfare
from benchmarks.problems.suite import Floats
from coke_nb import COKE
from coke_nb.rules.deciding import Wishes, chosen_policy, people_of_target
from coke_nb.rules.policies import People
from coke_nb.rules.search import arms_by_bins, best_trees
from coke_nb.rules.trees import MOST_CUTS
from coke_nb.studies import run

POLICYTREE = {1000: 0.139, 1500: 0.089, 2000: 0.068, 2500: 0.052}  # its mean regret, by size
TEST_ROWS = 10_000
FINE_BINS = 200  # of each covariate, for the best tree on the true means


def our_arms(model: COKE, X: Floats) -> Floats:
    """The arms that `model.rule()` gives the rows `X`, without the work of valuing it."""
    fitted = model._whole
    policy = chosen_policy(fitted, Wishes(), people_of_target(fitted, Wishes())[1])
    return np.asarray(policy.arms(People(X, X[:, 0], X[:, :0], X[:, :0])))


def value_of(means: Floats, arms: NDArray[Any]) -> float:
    return float(means[np.arange(len(means)), arms.astype(np.int64)].mean())


def best_value(X: Floats, means: Floats, bins_each: int) -> float:
    """That of the best tree of depth 2 on the true means."""
    bins = (X.argsort(axis=0).argsort(axis=0) * bins_each // len(X)).T.astype(np.uint8, order="C")
    (tree,) = best_trees(bins, means, 0 * means, np.array([np.inf]), 2, 1e-9)
    assert tree is not None
    return value_of(means, arms_by_bins(tree, bins))


def _regions(x: Floats) -> Floats:
    u, v = x[:, 4], x[:, 6]
    is_corner = ((u / 0.6) ** 2 + (v / 0.35) ** 2 < 1) | (
        ((u - 1) / 0.4) ** 2 + ((v - 1) / 0.35) ** 2 < 1
    )
    return np.asarray(np.select([(u < 0.6) & (v > 0.35), is_corner], [0, 2], 1))


_MEANS = np.array([[3, 2, 1], [1.5, 2, 1.5], [-1.5, 0, 1.5]])
_CHANCES = np.array([[0.2, 0.6, 0.2], [0.2, 0.6, 0.2], [0.4, 0.2, 0.4]])


def _test_set() -> tuple[Floats, Floats, float]:
    X = np.random.default_rng(0).random((TEST_ROWS, 10))
    means = _MEANS[_regions(X).astype(np.int64)]
    return X, means, best_value(X[:, [4, 6]], means, FINE_BINS)


def zhou_athey_wager(size: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X = rng.random((size, 10))
    region = _regions(X).astype(np.int64)
    arm = np.sum(rng.random((size, 1)) > _CHANCES[region].cumsum(axis=1)[:, :2], axis=1)
    model = COKE(categories=[0, 1, 2], progress=False)
    model.fit(_MEANS[region, arm] + rng.normal(0, 2, size), arm, X=X)
    test, means, best = _test_set()
    return {"regret": best - value_of(means, our_arms(model, test))}


COLUMNS = 6


def random_effect(rng: np.random.Generator) -> Callable[[Floats], Floats]:
    """A pattern with a spread of about 1, in two or three covariates."""
    a, b, c = rng.permutation(COLUMNS)[:3]
    shapes: list[Callable[[Floats], Floats]] = [
        lambda x: (x[:, a] + x[:, b]) / 1.4,
        lambda x: np.sign(x[:, a] - 0.3) * 0.8 + x[:, b] / 2,
        lambda x: x[:, a] * x[:, b],
        lambda x: np.sin(2 * x[:, a]) + x[:, b] / 2 - x[:, c] / 2,
    ]
    return shapes[rng.integers(len(shapes))]


def shifted(seed: int) -> dict[str, float]:
    """A random problem in which the target's covariates are moved, and some are narrower."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    size = int(rng.choice([500, 1000, 2000]))
    X = rng.normal(size=(size, COLUMNS))
    centre, scale = rng.normal(0, 0.5, COLUMNS), rng.uniform(0.6, 1, COLUMNS)
    target, test = (centre + scale * rng.normal(size=(n, COLUMNS)) for n in (2000, TEST_ROWS))
    effect, strength = random_effect(rng), rng.uniform(0.3, 1)
    arm = rng.integers(2, size=size)
    y = (
        X @ rng.normal(0, 0.5, COLUMNS)
        + np.abs(X[:, 0])
        + arm * strength * effect(X)
        + rng.normal(size=size)
    )
    means = np.column_stack([np.zeros(len(test)), strength * effect(test)])
    both = np.vstack([X, target])
    both = np.hstack([both, both**2])
    membership = LogisticRegression().fit(both, np.arange(len(both)) >= size)
    odds = np.exp(membership.decision_function(both[:size]))
    arms = {"ours": our_arms(COKE(progress=False).fit(y, arm, X=X, X_target=target), test)}
    for name, weight in {"DRPolicyTree": None, "reweighted": odds / odds.mean()}.items():
        tree = DRPolicyTree(max_depth=2, random_state=0).fit(y, arm, X=X, sample_weight=weight)
        arms[name] = tree.predict(test)
    best = best_value(test, means, 40)
    return {name: best - value_of(means, own) for name, own in arms.items()}


STRENGTHS = {"none": 0.0, "weak": 0.15, "strong": 0.7}
COST = 0.05


def gain_coverage(effect: str, has_budget: bool, has_shift: bool, seed: int) -> dict[str, float]:
    """Half the rules are trees, and half give each person's best arm."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X, target, test = (rng.normal(size=(n, COLUMNS)) for n in (600, 1000, 10 * TEST_ROWS))
    shift = has_shift * rng.normal(0, 0.35, COLUMNS)
    target, test = target + shift, test + shift
    pattern = random_effect(rng)
    arm = rng.integers(2, size=len(X))
    y = (
        X @ rng.normal(0, 0.5, COLUMNS)
        + arm * STRENGTHS[effect] * pattern(X)
        + rng.normal(size=len(X))
    )
    cost, budget = (COST, 0.3 * COST) if has_budget else (0.0, None)
    model = COKE(progress=False).fit(y, arm, X=X, X_target=target)
    rule = model.rule(cost=cost, budget=budget, depth=[2, None][rng.integers(2)])
    treated = rule.assign(test)
    net = STRENGTHS[effect] * pattern(test) - cost
    truths = [np.mean((treated - rival) * net) for rival in (0, 1, treated.mean())]
    gain = rule.gain()
    covers = (gain["lower"] <= np.add(truths, 1e-9)) & (gain["upper"] >= np.subtract(truths, 1e-9))
    is_open = gain["std_error"] > 0  # a rule that is the alternative itself is right by definition
    return {
        "intervals": is_open.sum(),
        "covered": covers[is_open].sum(),
        "above zero": np.mean(gain["lower"].iloc[[0, 2]] > 0),
        "squared t": np.sum(((gain["estimate"] - truths) / gain["std_error"])[is_open] ** 2),
    }


def held_out(study: str, seed: int) -> dict[str, float]:
    """A rule is learned on half of an experiment, and its gain is measured plainly on the rest."""
    warnings.simplefilter("ignore")
    if study == "e-mail":
        table = trial_table("hillstrom").rename(columns={"visit": "y", "segment": "a"})
        table = table.drop(columns=["history_segment", "conversion", "spend"])
        labels, cost, budget = ["No E-Mail", "Mens E-Mail", "Womens E-Mail"], 0.02, 0.008
    else:
        table = welfare().assign(y=lambda own: 1 - own["y"])
        labels, cost, budget = [0, 1], 0.33, None  # type: ignore[list-item]
    is_first = np.random.default_rng(seed).random(len(table)) < 0.5
    first, rest = table[is_first], table[~is_first]
    X = table.drop(columns=["a", "y"])
    model = COKE(categories=labels, progress=False)
    rule = model.fit(first["y"], first["a"], X=X[is_first]).rule(cost=cost, budget=budget)
    given = rule.assign(X[~is_first])
    chance = rest["a"].map(rest["a"].value_counts(normalize=True))
    follows = 1.0 * (rest["a"] == given) - (rest["a"] == labels[0])
    scores = follows * (rest["y"] - rest["y"].mean()) / chance - cost * (given != labels[0])
    stated, error = rule.gain().iloc[0][["estimate", "std_error"]]
    z = (stated - scores.mean()) / np.hypot(error, scores.sem())
    return {
        "stated": stated,
        "std error": error,
        "held out": scores.mean(),
        "agrees": abs(z) < 1.96,
    }


def speed() -> pd.DataFrame:
    """The seconds of the search for a tree, and of a rule with its value, beside those of a fit."""
    rng = np.random.default_rng(0)
    rows = {}
    for n, targets, d in [(1000, 2000, 6), (5000, 100_000, 20)]:
        X, target = rng.normal(size=(n, d)), rng.normal(size=(targets, d))
        arm = rng.integers(2, size=n)
        y = X[:, 0] + arm * (X[:, 1] + np.sign(X[:, 2])) + rng.normal(size=n)
        fit = partial(COKE(progress=False).fit, y, arm, X=X, X_target=target)
        fit().rule()  # compiles the search
        bins = (target.argsort(axis=0).argsort(axis=0) * MOST_CUTS // targets).T.astype(
            np.uint8, "C"
        )
        values = np.column_stack([np.zeros(targets), fit().effect(target)])
        costs = np.tile([0.0, 1.0], (targets, 1))
        search = partial(best_trees, bins, values, costs, np.array([0.3 * targets]), 2, 1e-9)
        fitting = seconds(fit, 3)
        rows[f"{n:,} source rows, {targets:,} target rows, {d} covariates"] = {
            "search, in seconds": seconds(search, 3),
            "fit, in seconds": fitting,
            "rule and gain, in fits": seconds(lambda fit=fit: fit().rule().gain(), 3) / fitting - 1,  # type: ignore[misc]
        }
    return pd.DataFrame(rows).T


def coverage_scores(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby(["effect", "has_budget", "has_shift"], sort=False)
    sums = groups[["intervals", "covered", "squared t"]].sum()
    columns = {
        "runs": groups.size(),
        "coverage": sums["covered"] / sums["intervals"],
        "error / standard error": np.sqrt(sums["squared t"] / sums["intervals"]),
        "above zero": groups["above zero"].mean(),
    }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--only", choices=["coverage", "regret", "shifted", "held_out", "speed"])
    options = parser.parse_args()

    def study(
        task: Callable[..., dict[str, float]], cells: list[dict[str, Any]], runs: int
    ) -> pd.DataFrame:
        checkpoint = checkpoints() / f"rules_{task.__name__}.jsonl"
        return run(task, cells, runs, checkpoint=checkpoint, n_jobs=options.jobs)

    if options.only in (None, "speed"):
        report("rule_speed", speed())
    if options.only in (None, "coverage"):
        designs = product(STRENGTHS, [False, True], [False, True])
        cells = [{"effect": e, "has_budget": b, "has_shift": s} for e, b, s in designs]
        report("rule_coverage", coverage_scores(study(gain_coverage, cells, options.runs // 2)))
    if options.only in (None, "regret"):
        runs = study(zhou_athey_wager, [{"size": size} for size in POLICYTREE], options.runs)
        table = (
            runs.groupby("size")["regret"]
            .agg(["size", "mean", "sem"])
            .set_axis(["runs", "regret", "std error"], axis=1)
        )
        table["policytree"] = pd.Series(POLICYTREE)
        report("rule_regret", table.assign(ratio=table["regret"] / table["policytree"]))
    if options.only in (None, "shifted"):
        regrets = study(shifted, [{}], options.runs).drop(columns="repetition")
        table = pd.DataFrame({"regret": regrets.mean(), "std error": regrets.sem()})
        report(
            "rule_shifted",
            table.assign(ratio=regrets["ours"].mean() / table["regret"]).rename_axis("method"),
        )
    if options.only in (None, "held_out"):
        runs = study(
            held_out, [{"study": "e-mail"}, {"study": "welfare"}], max(options.runs // 20, 1)
        )
        by_study = runs.drop(columns="repetition").groupby("study")
        report("rule_held_out", by_study.mean().assign(splits=by_study.size()))
