"""What is said of overlap and balance: one figure for one thing, and none that was not assessed."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from coke_nb import COKE, OverlapWarning, SurvivalCOKE, TargetSummary


def fit(X, **more):
    rng = np.random.default_rng(1)
    T = rng.integers(2, size=len(X))
    return COKE(progress=False).fit(T + rng.normal(size=len(X)), T, X=X, **more)


def lines(model):
    return dict(model.summary().lines)


@pytest.fixture(scope="module")
def under_71():
    age = np.random.default_rng(0).normal(56, 8, 1400)
    return pd.DataFrame({"age": age[age < 71]})


def test_the_share_outside_the_studys_range_is_named(under_71):
    target = pd.DataFrame({"age": np.linspace(61.01, 81, 200)})
    with pytest.warns(OverlapWarning) as caught:
        model = fit(under_71, X_target=target)
    share = np.mean(target.age > under_71.age.max())
    assert model.overlap().outside["age"] == pytest.approx(share)
    assert any(f"{share:.0%} outside the study's range of 'age'" in str(w.message) for w in caught)
    assert f"{share:.0%} is outside" in lines(model)["Unsupported"]


def test_a_table_is_checked_for_range_and_is_not_called_supported(under_71):
    with pytest.warns(OverlapWarning, match="to judge from the table"):
        model = fit(under_71, X_target=TargetSummary(800, {"age": 65}, {"age": 8.7}))
    assert model.overlap().outside["age"] == pytest.approx(0.25, abs=0.03)
    assert np.isnan(model.overlap().unsupported)
    assert lines(model)["Unsupported"].startswith("not assessable")
    table = model.subgroups("age")
    assert table.unsupported.isna().all() and table.rows.sum() == 800


@pytest.mark.filterwarnings("error")
def test_a_table_of_the_studys_own_skewed_columns_draws_no_warning():
    rng = np.random.default_rng(0)
    score = np.minimum(rng.normal(97, 10, 800), 100)
    X = pd.DataFrame({"cost": rng.lognormal(size=800), "score": score})
    model = fit(X, X_target=TargetSummary(500, X.mean().to_dict(), X.std().to_dict()))
    assert model.overlap().outside.max() < 0.05


def test_there_is_one_effective_size_and_it_counts_the_eligible_rows():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.gamma(16, 2.2, 4000), "cd4": rng.normal(350, 118, 4000)})
    eligible = "age >= 40 and cd4 < 350"
    model = fit(X[:1000], X_target=X[1000:].query(eligible))
    size = model.overlap().effective_sample_size
    assert size == pytest.approx(len(X[:1000].query(eligible)), rel=0.15)
    assert size == pytest.approx(model.balance().effective_size.iloc[0])
    assert size == pytest.approx(4 / np.sum(model.source_weight_**2))
    assert f"{size:.1f}" in lines(model)["Effective size"]
    assert "n_eff" not in str(model.summary())


def test_a_covariate_has_one_standardised_difference(under_71):
    known = under_71.age[500:]
    model = fit(under_71.mask(under_71.index.to_series() < 500), X_target=under_71[:200] - 4)
    target = under_71.age[:200] - 4
    direct = (target.mean() - known.mean()) / np.sqrt((target.var(ddof=0) + known.var(ddof=0)) / 2)
    assert model.balance().smd_before["age"] == pytest.approx(direct)
    assert model.overlap().balance["target vs source"]["age"] == pytest.approx(direct)


def test_a_large_target_on_dask_is_described_by_all_its_rows(under_71):
    target = pd.DataFrame({"age": np.random.default_rng(0).uniform(45, 65, 30_000)})
    with dask.config.set(scheduler="synchronous"):
        model = fit(under_71, X_target=dd.from_pandas(target, npartitions=3))
    assert model.balance().target["age"] == pytest.approx(target.age.mean())
    assert model.subgroups("age").rows.sum() == 30_000
    np.testing.assert_allclose(model.ate_interval(), fit(under_71, X_target=target).ate_interval())


def test_a_column_that_the_target_never_measured_is_sent_to_w(under_71):
    X = under_71.assign(lab=np.append([np.nan] * 4, np.arange(len(under_71) - 4) % 7))
    with pytest.warns(UserWarning) as caught:
        fit(X, X_target=X[:100].assign(lab=np.nan))
    said = " ".join(str(w.message) for w in caught)
    assert "'lab' is wholly missing in the target" in said and "move it to W" in said
    assert "keep to rows" not in said


@pytest.mark.filterwarnings("ignore:X has missing values")
def test_a_level_named_missing_is_a_level(under_71):
    g = pd.Series(np.resize(["no", "yes", "missing"], len(under_71))).mask(under_71.index < 30)
    named, renamed = (fit(under_71.assign(g=g.replace("missing", v))) for v in ("missing", "n/k"))
    pvalues = [model.subgroups("g").interaction_pvalue.iloc[0] for model in (named, renamed)]
    assert pvalues[0] == pytest.approx(pvalues[1])
    assert named.subgroups("g").index.is_unique
    shares = named.balance().source.drop("age")
    assert len(shares) == 4 and shares.iloc[:3].sum() == pytest.approx(1)


@pytest.mark.filterwarnings("error")
def test_rare_events_draw_no_false_alarm():
    rng = np.random.default_rng(0)
    T = rng.integers(2, size=30_000)
    time = rng.exponential(5000 * np.exp(0.7 * T))
    model = SurvivalCOKE(5, progress=False)
    model.fit(np.minimum(time, 6), T, event=time < 6, X=rng.normal(size=30_000))
    direct = np.diff([np.minimum(time, 5)[arm == T].mean() for arm in (0, 1)]).item()
    assert model.ate() == pytest.approx(direct, abs=np.ptp(model.ate_interval()) / 20)
