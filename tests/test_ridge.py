"""A Gram matrix is refused only if rounding cannot explain a negative eigenvalue."""

import numpy as np
import pytest

from coke_nb import COKE
from coke_nb.ridge.exact import Triangle, lanczos_path

N = 200
RIDGES = np.array([1.0, 10.0])


def test_a_response_that_the_kernel_cannot_reach_is_only_shrunk():
    rng = np.random.default_rng(0)
    for _ in range(20):  # The rounding error has either sign.
        feature, response = np.linalg.qr(rng.normal(size=(N, 2)))[0].T
        solution = lanczos_path(Triangle.of(np.outer(feature, feature)), response, RIDGES)
        np.testing.assert_allclose(solution, response[:, None] / RIDGES, atol=1e-12)


@pytest.mark.parametrize("reaches_the_rest", [False, True])
def test_a_small_negative_eigenvalue_is_still_refused(reaches_the_rest):
    first, second = np.linalg.qr(np.random.default_rng(0).normal(size=(N, 2)))[0].T
    gram = np.outer(first, first) - 1e-5 * np.outer(second, second)
    with pytest.raises(ValueError, match="positive semi-definite"):
        lanczos_path(Triangle.of(gram), second + reaches_the_rest * first, RIDGES)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_few_events_with_a_constant_effect_can_be_fitted():
    """In these data the effect's kernel is a constant, and its response has the mean zero."""
    rng = np.random.default_rng(38)
    T = np.arange(240) < 40
    x = rng.normal(size=240)
    Y = rng.random(240) < 0.03
    is_redrawn = rng.random(240) < 0.3
    x[is_redrawn] = rng.normal(size=is_redrawn.sum())
    lower, upper = COKE().fit(Y, T, X=x).ate_interval()
    assert lower < Y[T].mean() - Y[~T].mean() < upper
