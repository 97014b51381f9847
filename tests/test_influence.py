"""A large source's influential rows must give the answers that all its rows would."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy.special import expit

from coke_nb import COKE
from coke_nb.causal import splitting
from coke_nb.learning import default

OUTCOMES = {
    "heavy tails": lambda rng, mean, rare: mean + rng.standard_t(2.2, len(mean)) * (1 + 4 * rare),
    "binary": lambda rng, mean, rare: rng.random(len(mean)) < expit(mean),
    "costs": lambda rng, mean, rare: np.exp(mean / 2 + rng.normal(size=len(mean))),
}


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_a_tenth_of_the_rows_give_the_intervals_of_all(outcome, monkeypatch):
    monkeypatch.setattr(splitting, "MOST_SAMPLE_ROWS", 10_000)
    rng, n = np.random.default_rng(0), 100_000
    rare = rng.random(n) < 0.001
    X = np.column_stack([rng.normal(size=(n, 2)), rare])
    T = rng.random(n) < expit(X[:, 0])
    Y = OUTCOMES[outcome](rng, np.sin(X[:, 0]) + T * (0.5 + 0.3 * X[:, 1]), rare)
    shifted = X[:1000] * [0.7, 0.7, 0] + [1.5, 1, 0]

    def intervals():
        model = COKE(n_centres=30).fit(Y, T, X=X, X_target=shifted)
        averages = [model.ate_interval(rows) for rows in (shifted, X[:5000], X[rare])]
        return np.vstack([averages, np.column_stack(model.effect_interval(shifted[:100]))])

    found = intervals()
    with patch.object(default, "refits_a_sample", return_value=False):
        exact = intervals()
    error = np.diff(exact)[:, 0] / (2 * 1.96)
    assert not np.allclose(found, exact, rtol=1e-9, atol=0)
    assert (np.abs(found.mean(axis=1) - exact.mean(axis=1)) < 0.1 * error).all()
    np.testing.assert_allclose(np.diff(found), np.diff(exact), rtol=0.1)
