"""The generator of random problems, and the arithmetic that the scoreboard does with it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.scoreboard import COVERAGE, by_kind, worst_tenth
from benchmarks.methods import OURS
from benchmarks.problems.generator import KINDS, random_problem


@pytest.mark.parametrize("outcome", KINDS["outcome"])
@pytest.mark.parametrize("seed", range(3))
def test_a_large_trial_shows_the_stated_truth(outcome, seed):
    kinds = {"covariates": "mixed", "confounding": "randomised", "shift": "none"}
    problem = replace(random_problem(seed, outcome=outcome, **kinds), rows=100_000)
    sample = problem.draw(0)
    arms = pd.Series(sample.Y).groupby(sample.T)
    assert (abs(arms.mean() - sample.population_means) < 4 * arms.sem()).all()


def test_a_problem_without_modifiers_has_one_effect_and_is_repeatable():
    kinds = {"covariates": "normal", "outcome": "normal", "modifiers": "none"}
    sample, again = (random_problem(5, **kinds).draw(1) for _ in range(2))
    assert np.ptp(sample.effects, axis=0).max() < 1e-9
    assert np.array_equal(sample.Y, again.Y)


def test_ratios_are_paired_and_leave_out_problems_that_a_rival_did_not_meet():
    runs = pd.DataFrame({OURS: [1, 20, 5], "rival": [4, 5, np.nan], "rows": "few"})
    runs = runs.assign(**dict.fromkeys(KINDS, "one"), **dict.fromkeys(COVERAGE, 0.9))
    found = by_kind(runs, ["rival"]).loc["all problems"]
    assert found["rival"] == pytest.approx(1)
    assert found["rival: std error"] == pytest.approx(np.log(4))
    assert worst_tenth(runs, ["rival"]).loc["rival", "ratio"] == pytest.approx(0.25 + 0.9 * 3.75)
