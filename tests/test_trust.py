"""Intervals, overlap, warnings and the summary."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.problems.suite import Design
from coke_nb import COKE, DataWarning, OverlapWarning
from coke_nb.data import fetch_401k
from coke_nb.kernels import Linear
from tests.conftest import fit, fit_table

DESIGN = Design(n=300, d=4, shift=0.3)
STUDY = DESIGN(0, 200)


def width(interval):
    return interval[1] - interval[0]


@pytest.mark.filterwarnings("ignore::coke_nb.OverlapWarning")
def test_standard_errors_are_about_the_size_of_the_errors():
    design, scores, covered = replace(DESIGN, n=500), [], []
    truth = design(0, 500_000).cate.mean()
    for seed in range(30):
        study = design(seed, 200)
        model = fit(COKE(), study)
        scores.append((model.ate() - truth) / (width(model.ate_interval()) / 3.92))
        lower, upper = model.effect_interval(study.X_target)
        covered.append((lower <= study.cate) & (study.cate <= upper))
    assert 0.63 < np.sqrt(np.mean(np.square(scores))) < 1.41  # 99.8% of a chi with 30 df
    assert np.mean(covered) > 0.88


def test_the_targets_own_sampling_error_is_included(model, target):
    few, many = target[:20], pd.concat([target[:20]] * 100)
    variances = [(width(model.ate_interval(X)) / 3.92) ** 2 for X in (few, many)]
    assert variances[0] - variances[1] == pytest.approx(model.effect(few).var() / 20, rel=0.3)


def test_alpha_and_direction(model, target):
    assert width(model.ate_interval(alpha=0.32)) < 0.52 * width(model.ate_interval())
    lower, upper = model.effect_interval(target)
    np.testing.assert_array_equal(model.effect_interval(target, T0=1, T1=0), (-upper, -lower))
    assert model.ate(T0=1, T1=0) == -model.ate() == -model.ate(target)
    with pytest.raises(ValueError, match="alpha"):
        model.ate_interval(alpha=95)


def test_groups_and_projections_agree_with_subgroup_averages(model, target):
    groups, slopes = model.effect_by_group("sex"), model.best_linear_projection("sex")
    men = target[target.sex == "Male"]
    np.testing.assert_allclose(groups.loc["Male", ["lower", "upper"]], model.ate_interval(men))
    assert groups.loc["Male", "rows"] == len(men)
    assert slopes.coefficient["sex = Male"] == pytest.approx(groups.effect.diff().iloc[1])
    # The target's variance has the factor n / (n - 1), with a group's n or with the whole target's.
    assert slopes.std_error["intercept"] == pytest.approx(groups.std_error["Female"], rel=0.005)
    age = model.best_linear_projection().loc["age"]
    assert abs(age.coefficient - 1 / 15) < 3 * age.std_error < 1 / 30
    by_labels = model.effect_by_group(target.sex.to_numpy())
    np.testing.assert_allclose(by_labels, groups)
    np.testing.assert_allclose(model.effect_by_group("g", target.assign(g=target.sex)), groups)
    with pytest.raises(ValueError, match="Pass the rows"):
        model.effect_by_group(target.sex[::-1])
    with pytest.raises(ValueError, match="vary independently"):
        model.best_linear_projection(["age", "member"], target[target.member])


@pytest.mark.parametrize("make", [COKE, COKE.paper])
def test_whole_number_weights_act_like_repeated_rows(make, monkeypatch):
    weight = np.where(STUDY.X_target.x1 > 0, 3, 1)
    repeated = replace(STUDY, X_target=STUDY.X_target.loc[STUDY.X_target.index.repeat(weight)])
    # Repeated rows hold more evidence of a shift than weighted ones, so the gates and the
    # patterns differ, and so do the centres that are drawn.
    # With those held alike, the answers must agree.
    for module in ("default", "stages"):
        name = f"coke_nb.learning.{module}.centre_pool"
        monkeypatch.setattr(name, lambda source, *_: source.sample.Z)
    monkeypatch.setattr("coke_nb.learning.default.learn_gate", lambda source, target: None)
    monkeypatch.setattr("coke_nb.learning.default.patterns_of_target", lambda source, target: {})
    a, b = fit(make(), STUDY, target_weight=weight), fit(make(), repeated)
    np.testing.assert_allclose(a.effect(STUDY.X_target), b.effect(STUDY.X_target), atol=1e-6)
    # They also show the target's range more surely, which decides whose residuals correct the ATE.
    assert a.ate() == pytest.approx(b.ate(), abs=0.02 if make is COKE else 1e-6)
    np.testing.assert_allclose(a.folds_[0].losses, b.folds_[0].losses, rtol=0.03)
    pd.testing.assert_frame_equal(a.overlap().balance, b.overlap().balance)
    assert "survey weights" in repr(a.summary())
    with pytest.warns(DataWarning, match="unweighted"):
        a.ate(STUDY.X_target)


def test_fixed_kernels_refuse_intervals():
    model = fit(COKE.paper(), STUDY)
    for call in (model.ate_interval, lambda: model.effect_interval(STUDY.X)):
        with pytest.raises(NotImplementedError, match=r"Fit COKE\(\)"):
            call()
    assert "std_error" not in model.best_linear_projection()
    assert "no interval" in repr(model.summary())


@pytest.mark.parametrize("make", [COKE, COKE.paper])
@pytest.mark.parametrize(
    ("treated", "words"),
    [
        (lambda X: X.x2 > 0, "fully determined by 'x2'"),
        (lambda X: X.x2.abs() > 0.7, "unsupported"),
        (lambda X: X.sum(axis=1) > 0, "unsupported|fully determined"),
        (lambda X: X.index < 6, "only 6 treated"),
    ],
)
def test_arms_that_do_not_overlap_draw_a_warning(make, treated, words):
    with pytest.warns(OverlapWarning) as caught:
        model = fit(make(random_state=1), replace(STUDY, T=np.asarray(treated(STUDY.X))))
    assert pd.Series([str(w.message) for w in caught]).str.contains(words).any()
    assert caught[0].filename == "<coke_nb>"
    assert np.isfinite(model.effect(STUDY.X_target)).all()
    assert "nan" not in repr(model.summary()).split()


def test_three_treated_rows_are_refused():
    with pytest.raises(ValueError, match="3 treated and 297 control"):
        fit(COKE(), replace(STUDY, T=np.arange(300) < 3))


@pytest.mark.parametrize("column", ["x1", "x4"])
def test_a_far_target_warns_and_widens(column):
    far = STUDY.X_target.assign(**{column: STUDY.X_target[column] + 10})
    near = fit(COKE(), STUDY)
    with pytest.warns(OverlapWarning, match=f"100% of the target.*'{column}'"):
        model = fit(COKE(), replace(STUDY, X_target=far))
    assert width(model.ate_interval()) > 3 * width(near.ate_interval())
    assert model.overlap().n_eff < near.overlap().n_eff / 10
    with pytest.warns(OverlapWarning):
        assert (
            np.median(
                width(near.effect_interval(far)) / width(near.effect_interval(STUDY.X_target))
            )
            > 2
        )
    for call in (near.ate_interval, near.best_linear_projection):
        with pytest.warns(OverlapWarning):
            call(X=far)


def test_r_and_b_match_a_direct_calculation():
    found = fit(COKE(Linear()), STUDY).overlap()
    Z, target = STUDY.X.to_numpy(), STUDY.X_target.to_numpy()
    ridge = (np.vstack([Z, target]) ** 2).sum(axis=1).max() / 300 * np.eye(4)
    S0, S1 = (Z[a == STUDY.T].T @ Z[a == STUDY.T] / 300 for a in (0, 1))

    def top(above, below):
        return max(1, np.linalg.eigvals(np.linalg.solve(below + ridge, above)).real.max())

    assert pytest.approx(max(top(S0, S1), top(S1, S0))) == found.R
    assert pytest.approx(top(target.T @ target / 200, S0 + S1)) == found.B
    assert found.n_eff == pytest.approx(300 / found.R / found.B)


def test_the_401k_density_ratio_is_the_papers(data_home):
    found = fit(COKE.paper(), fetch_401k(paper_scaling=True, data_home=data_home)).overlap()
    assert round(found.effective_sample_size, 1) == 399.0
    moments = [
        f(r) for r in (found.log_ratio_source, found.log_ratio_target) for f in (np.mean, np.std)
    ]
    np.testing.assert_allclose(moments, [-0.889, 0.956, 0.732, 0.748], atol=1e-3)


def test_intervals_for_many_rows_use_bounded_memory():
    model, X = fit(COKE(), STUDY), np.random.default_rng(0).normal(size=(500_000, 4))
    tracemalloc.start()
    lower, upper = model.effect_interval(X)
    assert tracemalloc.get_traced_memory()[1] < 100e6
    tracemalloc.stop()
    assert (lower < upper).all()


def test_a_binary_outcome_is_a_risk_difference(table):
    model = fit_table(table.assign(y=table.y > 2))
    assert "risk difference" in repr(model.summary())
    assert np.abs(model.effect_interval(table)).max() <= 1


def test_names_stay_text_in_html(table):
    name = "<b>$x$"
    model = fit_table(table.rename(columns={"age": name}), columns=[name, "sex"])
    for report in (model.summary(), model.overlap()):
        assert name in repr(report)
        assert "&lt;b&gt;" in report._repr_html_()
        assert "<b>" not in report._repr_html_() and "$x$" not in report._repr_html_()
