"""The published methods against the authors' predictions and against dense solves."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.peers.dense import dense_coke, gram
from coke_nb import COKE, ACWLearner, DRLearner, RLearner, SeparateRegression
from coke_nb.data import simulate
from coke_nb.kernels import Constant, Custom, Gaussian, Linear, Matern, paper_kernel
from coke_nb.ridge import exact
from coke_nb.ridge.path import ridge_path
from tests.conftest import fit, mse

STUDY = simulate(100, n_source=401, shift=2)
Z, TARGET, A, Y = STUDY.X.to_numpy(), STUDY.X_target.to_numpy(), STUDY.T, STUDY.Y
FIRST, SECOND = np.split(np.arange(401), [201])
GRID = 2.0 ** np.arange(12) / (5 * 401)


def krr(rows, response, ridge, kernel=gram):
    c = np.linalg.solve(kernel(Z[rows], Z[rows]) + ridge * np.eye(len(rows)), response)
    return lambda at: kernel(at, Z[rows]) @ c


@pytest.mark.parametrize(
    ("column", "model", "tolerance"),
    [
        *[("coke", COKE.paper(solver=s), 1e-6) for s in ("auto", "exact", "eigen", "lanczos")],
        ("separate_regression", SeparateRegression.paper(tuning="holdout"), 1e-6),
        ("dr", DRLearner.paper(), 1e-5),
        ("acw", ACWLearner.paper(), 1e-5),
    ],
)
def test_matches_the_authors_code(reference, column, model, tolerance):
    source, target, expected = reference
    model.set_params(shuffle=False).fit(
        source.y, source.a, X=source[target.columns], X_target=target
    )
    np.testing.assert_allclose(model.effect(expected), expected[column], atol=tolerance, rtol=0)


@pytest.mark.parametrize(
    "options", [{"solver": "eigen"}, {"solver": "lanczos"}, {"solver": "nystrom", "n_centres": 501}]
)
def test_matches_dense_solves(options):
    found = fit(COKE.paper(shuffle=False, **options), STUDY).effect(TARGET)
    np.testing.assert_allclose(found, dense_coke(Z, A, Y, TARGET, TARGET), atol=1e-6)


def test_a_path_large_enough_to_be_threaded_solves_its_equations():
    study = simulate(1, n_source=2103)
    X, penalties = study.X.to_numpy(), np.array([1e-4, 1e-2])
    fitted = ridge_path(paper_kernel(), X, study.Y, penalties)(X)
    np.testing.assert_allclose(
        gram(X, X) @ (study.Y[:, None] - fitted) / (2103 * penalties), fitted, atol=1e-5
    )


def test_lanczos_falls_back_when_it_has_not_converged(monkeypatch):
    real = exact.lanczos_path
    monkeypatch.setattr(exact, "lanczos_path", lambda *a: real(*a, max_steps=3))
    found = fit(COKE.paper(shuffle=False, solver="lanczos"), STUDY).effect(TARGET)
    np.testing.assert_allclose(found, dense_coke(Z, A, Y, TARGET, TARGET), atol=1e-9)


@pytest.mark.parametrize("objective", ["cate", "ate"])
def test_theory_settings_with_weights_follow_the_papers_equations(objective):
    kernel, weight = 3 * Gaussian(2.0), np.linspace(0.1, 2, 100)
    small = 3 * np.log(401) / 401
    grid = small * 2.0 ** np.arange(13)
    f, g = (
        [krr(half[A[half] == a], Y[half[A[half] == a]], len(half) * small, kernel) for a in (0, 1)]
        for half in (FIRST, SECOND)
    )
    pseudo = np.where(A == 1, Y - f[0](Z), f[1](Z) - Y)[FIRST]
    candidates = np.array([krr(FIRST, pseudo, 201 * lam, kernel)(TARGET) for lam in grid])
    errors, w = candidates - (g[1](TARGET) - g[0](TARGET)), weight / weight.sum()
    losses = errors**2 @ w if objective == "cate" else (errors @ w) ** 2

    model = COKE.theory(kernel, shuffle=False, cross_fit=False, objective=objective)
    (fold,) = fit(model, STUDY, target_weight=weight).folds_
    np.testing.assert_allclose(fold.penalties, grid)
    np.testing.assert_allclose(fold.losses, losses, atol=1e-8)
    assert fold.chosen == losses.argmin()
    assert model.ate() == pytest.approx(candidates[fold.chosen] @ w, abs=1e-7)


def test_r_learner_matches_a_dense_solve():
    train, test = np.split(FIRST, [101])
    errors = [np.mean((krr(train, Y[train], 101 * lam)(Z[test]) - Y[test]) ** 2) for lam in GRID]
    y = Y - krr(FIRST, Y[FIRST], 201 * GRID[np.argmin(errors)])(Z)
    B = np.column_stack([np.ones(401), Z])
    loss = lambda b: np.sum(np.logaddexp(0, B[FIRST] @ b) - A[FIRST] * (B[FIRST] @ b))  # noqa: E731
    a = A - expit(B @ minimize(loss, np.zeros(5), tol=1e-10).x).clip(0.001, 0.999)
    train, test = np.split(SECOND, [100])
    K = a[train, None] ** 2 * gram(Z[train], Z[train])
    path = [np.linalg.solve(K + 100 * lam * np.eye(100), (a * y)[train]) for lam in GRID]
    best = min(path, key=lambda c: np.sum((y[test] - a[test] * (gram(Z[test], Z[train]) @ c)) ** 2))
    found = fit(RLearner.paper(shuffle=False, cross_fit=False), STUDY).effect(TARGET)
    np.testing.assert_allclose(found, gram(TARGET, Z[train]) @ best, atol=1e-5)


def test_pseudo_label_tuning_matches_a_dense_solve():
    arms = []
    for arm in (0, 1):
        train, test = (half[A[half] == arm] for half in (FIRST, SECOND))
        labels = krr(test, Y[test], len(test) * GRID[0])(TARGET)
        path = np.array([krr(train, Y[train], len(train) * lam)(TARGET) for lam in GRID])
        arms.append(path[((path - labels) ** 2).mean(axis=1).argmin()])
    found = fit(SeparateRegression.paper(shuffle=False), STUDY).effect(TARGET)
    np.testing.assert_allclose(found, arms[1] - arms[0], atol=1e-7)


def test_a_custom_kernel_gives_what_the_built_in_one_does():
    found = fit(COKE(Custom(gram)), STUDY).effect(TARGET)
    np.testing.assert_allclose(found, fit(COKE.paper(), STUDY).effect(TARGET), atol=1e-7)


def test_a_huge_offset_costs_only_the_inputs_own_rounding():
    shift = np.array([1e9, 0, 0, 0])
    moved = COKE.paper().fit(Y, A, X=Z + shift, X_target=TARGET + shift).effect(TARGET + shift)
    np.testing.assert_allclose(moved, fit(COKE.paper(), STUDY).effect(TARGET), atol=1e-5)


@pytest.mark.parametrize("solver", ["eigen", "lanczos"])
def test_duplicate_rows(solver):
    i = np.tile(np.arange(100), 4)
    model = COKE.paper(shuffle=False, solver=solver).fit(Y[i], A[i], X=Z[i], X_target=TARGET)
    expected = dense_coke(Z[i], A[i], Y[i], TARGET, TARGET)
    np.testing.assert_allclose(model.effect(TARGET), expected, atol=1e-6)


@pytest.mark.parametrize("make", [COKE, COKE.paper, ACWLearner])
def test_seeds_decide_the_answer_and_leave_numpy_alone(make):
    state = np.random.get_state()  # noqa: NPY002
    same, again, other = (fit(make(random_state=s), STUDY).effect(TARGET) for s in (3, 3, 4))
    assert np.array_equal(same, again)
    assert not np.array_equal(same, other)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002


def test_prediction_never_holds_the_test_by_train_matrix():
    model, X = fit(COKE.paper(), STUDY), np.zeros((200_000, 4))  # that matrix would be 640 MB
    tracemalloc.start()
    model.effect(X)
    assert tracemalloc.get_traced_memory()[1] < 30e6
    tracemalloc.stop()


@pytest.mark.parametrize(
    "kernel", [Matern([1, 9, 9, 9]) + Constant(), paper_kernel() + 0.1 * Linear()]
)
def test_nystrom_is_close_to_exact(kernel):
    study = simulate(400, shift=2)
    errors = [mse(fit(COKE(kernel, solver=s), study), study) for s in ("exact", "nystrom")]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (COKE(solver="fast"), ValueError, "solver must be one of"),
        (COKE(objective="att"), ValueError, "objective"),
        (COKE(kernel="rbf"), TypeError, "Custom"),
        (COKE(penalties="paper"), ValueError, "only to a given kernel"),
        (COKE.paper(penalties=[0, 1]), ValueError, "positive"),
        (COKE(n_centres=0), ValueError, "n_centres"),
        (COKE(random_state=-1), ValueError, "random_state"),
        (COKE(Matern([1, 2])), ValueError, "length scale"),
        (COKE(Custom(lambda X, Y: -gram(X, Y))), ValueError, "positive semi-definite"),
        (COKE(Custom(lambda X, Y: 1.0)), ValueError, "Gram matrix"),
        (SeparateRegression(tuning="cv"), ValueError, "tuning"),
    ],
)
def test_bad_options(model, error, words):
    with pytest.raises(error, match=words):
        fit(model, STUDY)


def test_an_exact_fit_beyond_memory_is_refused_and_auto_avoids_it(monkeypatch):
    monkeypatch.setattr("coke_nb.ridge.path.available_memory", lambda: 1e5)
    with pytest.raises(MemoryError, match=r'GB.*solver="nystrom"'):
        fit(COKE.paper(solver="exact"), STUDY)
    assert "nystrom" in repr(fit(COKE.paper(), STUDY).summary())
