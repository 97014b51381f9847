"""Two ways of saying the same thing about the data must give the same answer."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

from coke_nb import COKE, DataWarning, TargetSummary
from tests.conftest import COVARIATES, fit_table, people

SEEDS = range(3)


def answers(model, rows):
    return np.array([*model.effect(rows), model.ate(), *model.ate_interval()])


@pytest.mark.parametrize("seed", SEEDS)
def test_a_zero_weight_is_a_row_left_out(seed):
    rng = np.random.default_rng(seed)
    table, target = people(350, seed), people(30_000, seed + 10)
    weight = rng.choice([0, 1, 3], len(table))
    target_weight = rng.choice([0, 1, 2], len(target), p=[0.99, 0.005, 0.005])
    with_zeros = fit_table(
        table, X_target=target, sample_weight=weight, target_weight=target_weight
    )
    without = fit_table(
        table[weight > 0],
        X_target=target[target_weight > 0],
        sample_weight=weight[weight > 0],
        target_weight=target_weight[target_weight > 0],
    )
    np.testing.assert_allclose(answers(with_zeros, table), answers(without, table), atol=1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_weight_shared_among_copies_changes_nothing(seed, target):
    rng = np.random.default_rng(seed)
    table = people(300, seed)
    copies = rng.integers(1, 4, len(table))
    weight = np.where(table.y > table.y.median(), 4.0, 1.0)
    rows = np.repeat(table.index, copies)
    pieces = rng.uniform(1, 2, len(rows))
    shared = weight[rows] * pieces / np.bincount(rows, pieces)[rows]
    with pytest.warns(DataWarning, match="repeat another row"):
        copied = fit_table(
            table.loc[rows].reset_index(drop=True), X_target=target, sample_weight=shared
        )
    once = fit_table(table, X_target=target, sample_weight=weight)
    np.testing.assert_allclose(answers(copied, target), answers(once, target), atol=1e-7)
    assert dict(copied.summary().lines)["Source"].startswith(f"{len(rows):,} rows")


@pytest.mark.parametrize("factor", [0.01, 20])
def test_sampling_one_arm_more_thinly_leaves_the_effects(model, table, target, factor):
    weighted = fit_table(table, X_target=target, sample_weight=np.where(table.t, 1, factor))
    np.testing.assert_allclose(weighted.effect(target), model.effect(target), atol=0.03)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_table_of_the_studys_own_statistics_gives_its_own_ate(seed):
    table = people(300, seed)
    table["stage"] = np.random.default_rng(seed).choice(3, 300, p=[0.4, 0.5, 0.1])
    table["y"] += table.t * table.stage
    model = fit_table(table, columns=["age", "income", "region", "member", "stage"])
    numbers = table[["age", "income", "member"]]
    statistics = {
        "means": numbers.mean(),
        "sds": numbers[["age", "income"]].std(ddof=0),
        "shares": {"region": table.region.value_counts(normalize=True)},
        "medians": table[["stage", "age"]].median(),
    }
    assert model.ate(TargetSummary(300, **statistics)) == pytest.approx(model.ate(), abs=2e-3)
    shares = {"region": statistics["shares"]["region"].round(2)}
    printed = TargetSummary(300, means=numbers.mean().round(2), shares=shares)
    assert model.ate(printed) == pytest.approx(model.ate(), abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_dask_polars_and_pandas_agree(seed, target):
    table = people(450, seed).assign(unused=["u", "v", "w"] * 150)
    kinds = [table, pl.from_pandas(table), dd.from_pandas(table, 3).categorize()]
    first, *others = (answers(fit_table(kind, X_target=target), target) for kind in kinds)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-7)


@pytest.mark.filterwarnings("error::coke_nb.DataWarning")
@pytest.mark.parametrize("treated_share", [0.02, 0.98])
def test_people_with_identical_rows_all_count(treated_share):
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.integers([62, 10, 5, 2], size=(12_000, 4)), columns=list("abcd"))
    T = rng.random(len(X)) < treated_share
    Y = rng.random(len(X)) < 0.03
    model = COKE().fit(Y, T, X=X)
    counts = f"12,000 rows: {T.sum():,} treated, {(~T).sum():,} control"
    assert dict(model.summary().lines)["Source"] == counts
    assert model.ate() == pytest.approx(Y[T].mean() - Y[~T].mean(), abs=0.002)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_the_summary_accounts_for_every_row(seed):
    rng = np.random.default_rng(seed)
    table = people(300, seed).assign(t=rng.integers(3, size=300))
    weight = rng.integers(4, size=300)
    model = fit_table(table, COKE.paper(categories=(0, 2)), COVARIATES[:2], sample_weight=weight)
    used, *left_out = dict(model.summary().lines)["Source"].split("; ")
    assert int(used.split()[0]) == np.count_nonzero((table.t != 1) & (weight > 0))
    assert sum(int(part.split()[0]) for part in [used, *left_out]) == len(table)
