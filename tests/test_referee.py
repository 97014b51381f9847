"""Arm means and ratios, the test of heterogeneity, and sensitivity."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import coke_nb
from benchmarks.inference.designs import covariates, untreated
from coke_nb import COKE, DataWarning, DRLearner, plots

rng = np.random.default_rng(0)
X = covariates(1500, rng)
T = rng.integers(2, size=1500)
BASE = untreated(X, rng)
TARGET = covariates(1000, rng, 0.5)


@pytest.fixture(scope="module")
def linear():
    return COKE().fit(BASE + T * (0.5 + 0.6 * X.x1), T, X=X, X_target=TARGET)


def test_the_contrasts_that_apply(linear):
    table = linear.contrasts()
    assert table.index.tolist() == ["control", "treated", "difference"]
    assert table.estimate["difference"] == pytest.approx(linear.ate())
    np.testing.assert_allclose(table.loc["difference", ["lower", "upper"]], linear.ate_interval())
    assert table.estimate["treated"] - table.estimate["control"] == pytest.approx(linear.ate())
    assert (abs(table.estimate - [0.3, 1.1, 0.8]) < 3 * table.std_error).all()
    costs = COKE().fit(np.exp(BASE / 2 + 0.4 * T), T, X=X).contrasts()
    assert costs.index[3:].tolist() == ["ratio"]
    assert costs.lower["ratio"] < np.exp(0.4) < costs.upper["ratio"]


def test_a_binary_summary_has_risks_and_sometimes_a_number_needed_to_treat():
    clear, unclear = (COKE().fit(BASE - gain * T > 0.5, T, X=X) for gain in (0.6, 0.0))
    lines = dict(clear.summary().lines)
    assert lines["Number needed to treat"].startswith(f"{-1 / clear.ate():.3g}")
    assert lines["Risk ratio"].startswith(f"{clear.contrasts().estimate['ratio']:.2f}")
    assert "Number needed to treat" not in dict(unclear.summary().lines)


def test_an_arm_with_no_events_draws_a_warning():
    model = COKE().fit((BASE > 2) & (T == 0), T, X=X)
    with pytest.warns(DataWarning, match="too few events"):
        table = model.contrasts()
    assert table.upper["difference"] < 0


def test_the_summary_lists_only_what_the_test_backs(linear):
    assert linear.heterogeneity_test().pvalue == 0.001
    assert dict(linear.summary().lines)["Effect varies with"].split()[::2] == ["x1"]
    constant = dict(COKE().fit(BASE + T, T, X=X).summary().lines)
    assert "may be noise" in constant["Heterogeneity"] and "Effect varies with" not in constant


def test_only_variation_over_the_target_counts():
    model = COKE().fit(BASE + 2 * T * (X.x3 > 0), T, X=X)
    assert model.heterogeneity_test().pvalue < 0.01
    assert model.heterogeneity_test(X[X.x3 < 0]).pvalue > 0.05
    with pytest.raises(ValueError, match="within the target's range"):
        model.heterogeneity_test(X[:1])


def test_the_bounds_of_a_trial_have_a_closed_form():
    found = COKE().fit(BASE + T, T, X=X).sensitivity(cf_y=0.04, cf_d=0.1, rho=-0.5)
    bias = 0.5 * np.sqrt(0.04 * 0.1 / 0.9) / np.sqrt(T.mean() * (1 - T.mean()))  # σ is 1
    assert np.ptp(found.bounds) / 2 == pytest.approx(bias, rel=0.06)
    assert found.interval[0] < found.bounds[0] < found.ate < found.bounds[1] < found.interval[1]
    assert not found.shifts.any()


def test_the_bounds_hold_the_truth_under_a_hidden_confounder_of_known_strength():
    rng = np.random.default_rng(0)
    X = covariates(8000, rng)
    hidden = rng.normal(size=8000)
    propensity = expit(0.6 * hidden)
    T = rng.random(8000) < propensity
    model = COKE().fit(untreated(X, rng) + 0.7 * hidden + 0.5 * T, T, X=X)
    unexplained = 0.7**2 * np.mean([hidden[arm == T].var() for arm in (0, 1)])
    cf_d = 1 - 4 / np.mean(1 / (propensity * (1 - propensity)))
    found = model.sensitivity(cf_y=unexplained / (1 + unexplained), cf_d=cf_d)
    assert model.ate_interval()[0] > 0.75
    assert found.interval[0] < 0.5 and found.bounds[0] == pytest.approx(0.5, abs=0.07)


def test_shifts_are_slope_times_shift(linear):
    found = linear.sensitivity()
    np.testing.assert_allclose(found.shifts, [0.3, 0, 0, 0], atol=0.08)
    assert found.shift_multiple == pytest.approx(found.ate / found.shifts["x1"])
    assert plots.sensitivity(found).get_ylabel() == "target ATE"
    with pytest.raises(ValueError, match="cf_d must be a share"):
        linear.sensitivity(cf_d=3)


def test_fixed_kernels_give_point_estimates_and_refuse_the_rest():
    model = COKE.paper().fit(BASE + T, T, X=X)
    np.testing.assert_allclose(model.outcomes(X) @ [-1, 1], model.effect(X), atol=1e-9)
    np.testing.assert_allclose(model.contrasts()["estimate"], [0, 1, 1], atol=0.15)
    assert model.contrasts().columns.tolist() == ["estimate"]
    for call in (
        model.heterogeneity_test,
        model.sensitivity,
        DRLearner().fit(BASE, T, X=X).contrasts,
    ):
        with pytest.raises(NotImplementedError, match=r"COKE\(\)"):
            call()


def test_a_version_1_file_says_to_refit():
    model = coke_nb.load(Path(__file__).parent / "saved" / "version_1_default.coke")
    for call in (model.contrasts, model.heterogeneity_test, model.sensitivity):
        with pytest.raises(ValueError, match="Refit"):
            call()
