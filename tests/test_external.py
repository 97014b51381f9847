"""A trial with external rows, and parts of a study that conflict."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import coke_nb
from coke_nb import COKE, DataWarning, OverlapWarning, SurvivalCOKE, plots

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RNG = np.random.default_rng(0)
N = 1200
X = pd.DataFrame(RNG.normal(size=(N, 4))).add_prefix("x")
T = pd.Series(RNG.integers(2, size=N))
EXTERNAL = pd.Series(np.arange(N) >= 200)
EFFECT = 1 + (X.sum(axis=1) + np.sin(3 * X.x0)) / 4  # many weak modifiers
Y = np.sin(2 * X.x2) + T * EFFECT + RNG.normal(size=N)
BIASED = Y + 2 * T * EXTERNAL


@pytest.fixture(scope="module")
def sound():
    return COKE().fit(Y, T, X=X, external=EXTERNAL)


@pytest.fixture(scope="module")
def biased():
    return COKE().fit(BIASED, T, X=X, external=EXTERNAL)


def test_the_pattern_is_borrowed_and_the_level_is_not(sound, biased):
    own = ~EXTERNAL
    alone = COKE().fit(Y[own], T[own], X=X[own])
    errors = [np.mean((m.effect(X[own]) - EFFECT[own]) ** 2) for m in (sound, biased, alone)]
    assert max(errors[:2]) < errors[2]
    assert biased.ate_interval() == pytest.approx(sound.ate_interval(), abs=0.04)
    assert np.allclose(sound.X_target_, X[own])


def test_the_bound_runs_from_pooling_to_the_trial_alone(sound):
    limits = ["estimate", "lower", "upper"]
    table = sound.borrow(0)[limits]
    assert table.loc["trial"].tolist() == pytest.approx([sound.ate(), *sound.ate_interval()])
    assert table.loc["bounded"].equals(table.loc["pooled"])
    assert sound.borrow(1e6).loc["bounded", limits].tolist() == pytest.approx(table.loc["trial"])
    assert table.estimate["conflict"] == pytest.approx(table.estimate["external"] - sound.ate())
    assert sound.borrow(0).worth["pooled"] > 100
    assert sound.borrow(0, T0=1, T1=0).estimate["pooled"] == pytest.approx(
        -table.estimate["pooled"]
    )
    assert len(plots.borrowing(sound).lines) == 2


def test_the_largest_bias_is_where_the_conclusion_changes():
    weak = COKE().fit(Y - T * (EFFECT - 0.25), T, X=X, external=EXTERNAL)
    bound = weak.borrow(0).largest_bias["bounded"]
    assert weak.borrow(bound).lower["bounded"] == pytest.approx(0, abs=1e-6)


def test_a_conflict_is_shown_and_warned_of(biased, tmp_path):
    with pytest.warns(OverlapWarning, match="report the trial's"):
        conflict = biased.borrow(0.1).loc["conflict"]
    assert conflict.lower < 2 < conflict.upper
    assert "p <= 0.001" in dict(biased.summary().lines)["Conflict"]
    biased.save(tmp_path / "model.coke")
    opened = coke_nb.load(tmp_path / "model.coke")
    pd.testing.assert_frame_equal(opened.borrow(3), biased.borrow(3), rtol=1e-9)
    opened.report(tmp_path / "page.html", max_bias=0.1)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "should not be used. The main answer is not affected" in page and "at most 0.1" in page
    with pytest.raises(NotImplementedError, match="external rows"):
        biased.save(tmp_path / "shared.coke", rows=False)


def test_external_controls_that_lack_a_covariate():
    kept = ~EXTERNAL | (T == 0)
    lacking = X.assign(x3=X.x3.mask(EXTERNAL))
    model = COKE().fit((Y - EXTERNAL)[kept], T[kept], X=lacking[kept], external=EXTERNAL[kept])
    with pytest.warns(DataWarning, match=r"lack \['x3'\]"):
        table = model.borrow(2)
    assert table.lower["conflict"] < 1 < table.upper["conflict"]
    assert table.lower["bounded"] < 1 < table.upper["bounded"]


def test_several_arms_censored_times_and_dask(sound):
    arm = np.where(EXTERNAL, 2 * T, np.arange(N) % 3)
    time = RNG.exponential(np.exp(X.x0 / 2 + arm / 2))
    model = SurvivalCOKE(1.0, categories=[0, 1, 2])
    model.fit(time.clip(max=2), arm, event=time < 2, X=X, external=EXTERNAL)
    widths = [model.borrow(0, T1=k).std_error for k in (1, 2)]
    assert widths[1]["pooled"] < widths[0]["pooled"] < widths[0]["trial"]
    assert model.pair(0, 2).borrow(0).estimate.tolist() == pytest.approx(
        model.borrow(0, T1=2).estimate
    )
    table = dd.from_pandas(X.assign(y=Y, t=T, external=EXTERNAL), 3)
    lazy = COKE().fit(table.y, table.t, X=table[list(X)], external=table.external)
    assert lazy.borrow(0.1).estimate.tolist() == pytest.approx(sound.borrow(0.1).estimate, abs=0.04)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"external": EXTERNAL.astype(float).mask(X.index == 5)}, "found 1 missing"),
        ({"external": np.where(EXTERNAL, "registry", "trial")}, "Pass a comparison"),
        ({"external": np.full(N, True)}, "no such row"),
        ({"external": np.full(N, False)}, "found none"),
        ({"T": T.where(EXTERNAL, 1)}, "effect on the treated"),
        ({"Y": Y.where(EXTERNAL, 1.0 * (Y > 0))}, "Among the external rows: Y must be 0 or 1"),
    ],
)
def test_bad_flags_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        COKE().fit(**{"Y": Y, "T": T, "X": X, "external": EXTERNAL} | change)


def test_borrowing_needs_external_rows_and_a_bound(sound):
    with pytest.raises(ValueError, match="zero or more"):
        sound.borrow(-1)
    with pytest.raises(ValueError, match="cannot honour external"):
        COKE.paper().fit(Y, T, X=X, external=EXTERNAL)


@pytest.mark.parametrize("argument", ["W", "sites"])
def test_pooling_a_trial_with_a_biased_registry_warns(argument):
    label = {argument: pd.DataFrame({"study": np.where(EXTERNAL, "registry", "trial")})}
    with pytest.warns(OverlapWarning, match="mark the rest with external="):
        COKE().fit(BIASED, T, X=X, **label)
    assert "far more than chance" not in repr(COKE().fit(Y, T, X=X, **label).summary())
