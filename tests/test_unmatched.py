"""What the target does not give: a modifier that it lacks, and how its covariates go together."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

from coke_nb import COKE, OverlapWarning, TargetSummary

RNG = np.random.default_rng(0)
N = 800
X = pd.DataFrame(RNG.normal(size=(N, 2)), columns=["a", "b"])
W = pd.DataFrame(RNG.normal(size=(N, 2)), columns=["severity", "height"])
T = RNG.integers(2, size=N)
NOISE = RNG.normal(size=N)


def test_a_modifier_that_the_target_lacks_is_named_with_the_mean_that_changes_the_conclusion():
    model = COKE().fit(T * (1 + W.severity) + NOISE, T, X=X, W=W, X_target=X + 0.2)
    line = dict(model.summary().lines)["Not in the target"]
    assert "severity modifies the effect" in line and "height" not in line
    found = model.sensitivity()
    severity = found.unmatched.loc["severity"]
    assert severity.slope == pytest.approx(1, abs=0.2) and "severity" in repr(found)
    assert severity.tipping_mean == pytest.approx(-1, abs=0.25)  # where the true effect is zero
    assert severity.tipping_mean > severity["mean"] - model.ate() / severity.slope


def test_a_column_that_only_predicts_the_outcome_is_not_named():
    model = COKE().fit(T + 2 * W.severity + NOISE, T, X=X, W=W, X_target=X + 0.2)
    assert "Not in the target" not in dict(model.summary().lines)


def test_an_interaction_that_a_table_cannot_settle_draws_a_warning_whose_advice_works():
    flags = (X > 0) * 1
    y = 2 * T * flags.a * flags.b + NOISE
    with pytest.warns(OverlapWarning, match="does not say how those go together"):
        model = COKE().fit(y, T, X=flags, X_target=TargetSummary(400, shares={"a": 0.5, "b": 0.5}))
    assert model.ate() == pytest.approx(0.5, abs=0.2)

    table = TargetSummary(400, shares={"a": 0.5, "b": 0.5, "both": 0.45})
    model = COKE().fit(y, T, X=flags.assign(both=flags.a * flags.b), X_target=table)
    assert model.ate() == pytest.approx(0.9, abs=0.2)


def test_an_additive_effect_draws_no_such_warning(recwarn):
    table = TargetSummary(400, means={"a": 0.3, "b": 0.3})
    model = COKE().fit(T * (X.a + X.b) + NOISE, T, X=X, X_target=table)
    assert not recwarn.list
    assert "taken from the study" in dict(model.summary().lines)["Not in the table"]


def test_a_median_alone_draws_a_warning_whose_advice_removes_the_bias(recwarn):
    def fit(y, **statistics):
        return COKE().fit(y, T, X=X, X_target=TargetSummary(500, medians={"a": 0.9}, **statistics))

    y = T * 2 * X.a + NOISE  # The target's a is the study's plus 0.9, so its ATE is 1.8.
    with pytest.warns(OverlapWarning, match="only the median of 'a'") as caught:
        assert fit(y).ate_interval()[1] < 1.8
    suggested = ast.literal_eval(re.search(r"means=(\{.*\})", str(caught[0].message))[1])
    low, high = fit(y, means=suggested).ate_interval()
    assert low < 1.8 < high
    fit(T + 2 * X.a + NOISE)  # Here a only predicts the outcome.
    assert not recwarn


def test_the_share_of_one_grade_is_shown_and_is_not_passed_off_as_a_mean():
    graded = X.assign(grade=np.arange(N) % 3)
    table = TargetSummary(500, shares={"grade": {2: 0.15}})
    balance = COKE().fit(T + NOISE, T, X=graded, X_target=table).balance()
    assert np.isnan(balance.target["grade"])
    assert balance.target["grade: 2"] == pytest.approx(0.15)


def test_the_report_speaks_of_the_targets_clusters_only_if_it_has_its_own(tmp_path):
    clusters = np.arange(N) // 10
    table = {"X_target": TargetSummary(400, means={"a": 0.2})}
    rows = {"X_target": X + 0.2, "target_clusters": clusters}
    for target, has_clusters in ((table, False), (rows, True)):
        COKE().fit(T + NOISE, T, X=X, clusters=clusters, **target).report(tmp_path / "r.html")
        page = (tmp_path / "r.html").read_text(encoding="utf-8")
        assert ("own clusters" in page) == has_clusters
