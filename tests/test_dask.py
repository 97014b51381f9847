"""Dask tables on a real cluster of worker processes, on loopback."""

import os
import threading
from dataclasses import is_dataclass
from itertools import pairwise

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster

import coke_nb
from benchmarks.timing.cluster import kill_a_busy_worker
from coke_nb import COKE, DataWarning, DRLearner
from coke_nb.causal import splitting
from coke_nb.compute.rows import Partitions, Rows
from coke_nb.compute.threads import thread_count
from coke_nb.studies import run, theory
from tests.conftest import COVARIATES, fit_table, people


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """A table in memory, and the same in uneven Parquet files; the first few lack a level."""
    folder, table = tmp_path_factory.mktemp("parquet"), people(14_000).sort_values("region")
    for number, (start, stop) in enumerate(pairwise([0, 10, 3000, 3000, 7000, 9000, 14_000])):
        table[start:stop].to_parquet(folder / f"part.{number}.parquet", index=False)
    return table, dd.read_parquet(folder)


def rows_in(found):
    if isinstance(found, Rows | pd.DataFrame):
        return len(found)
    if is_dataclass(found):
        found = list(vars(found).values())
    return sum(map(rows_in, found)) if isinstance(found, list | tuple) else 0


def test_dask_agrees_with_local_and_never_gathers_the_table(client, tables, monkeypatch, tmp_path):
    def model_of(table):
        arguments = {"W": table[["member"]], "X_target": table, "target_weight": table["income"]}
        return fit_table(table, COKE(), ["age", "income", "sex", "region"], **arguments)

    monkeypatch.setattr(splitting, "MOST_SAMPLE_ROWS", 12_000)  # so that not all rows are stored
    local, gathered, collect = model_of(tables[0]), [], Partitions.collect

    def spy(self):
        parts = collect(self)
        gathered.append(self.lazy * rows_in(parts))
        return parts

    monkeypatch.setattr(Partitions, "collect", spy)
    spread = model_of(tables[1])
    # The influential rows are only expected to be as many as the sample's.
    sampled = len(local._fitted.study.sample)
    assert sampled <= max(gathered) < 1.05 * sampled < 14_000
    np.testing.assert_allclose(
        spread.effect(tables[1]).compute(), local.effect(tables[0]), atol=1e-6
    )
    np.testing.assert_allclose(spread.ate_interval(), local.ate_interval(), atol=1e-6)
    assert spread.ate(tables[1], target_weight=tables[1]["income"]) == pytest.approx(spread.ate())
    upper = spread.effect_interval(tables[1])[1].compute()
    np.testing.assert_allclose(upper, local.effect_interval(tables[0])[1], atol=1e-6)
    spread.save(tmp_path / "model")
    assert coke_nb.load(tmp_path / "model").summary() == spread.summary()


def test_only_the_needed_columns_are_read_and_in_few_passes(tables, monkeypatch):
    reads, read = [], pq.ParquetFile.read

    def spy(self, *arguments, columns, **options):
        reads.append(set(columns) - {None})
        return read(self, *arguments, columns=columns, **options)

    monkeypatch.setattr(pq.ParquetFile, "read", spy)
    table = tables[1]
    with dask.config.set(scheduler="synchronous"):
        model = fit_table(table, COKE(n_centres=20), ["age"], X_target=table)
        of_source, of_target = reads.count({"y", "t", "age"}), reads.count({"age"})
        assert of_source + of_target == len(reads)
        assert (of_source, of_target) == (3 * table.npartitions, 3 * table.npartitions)
        reads.clear()
        model.effect(table).compute()
        assert reads == [{"age"}] * table.npartitions


@pytest.mark.parametrize(("rows", "passes"), [(14_000, 3), (2000, 2)])
def test_two_links_share_a_pass_and_a_small_table_is_its_own_sample(rows, passes):
    rng, reads = np.random.default_rng(0), []
    table = pd.DataFrame(rng.integers(2, size=(rows, 3)), columns=["y", "t", "x"])

    def read(part):
        reads.append(part)
        return table[part::2]

    spread = dd.from_map(read, [0, 1], meta=table[:0])
    with dask.config.set(scheduler="synchronous"):
        model = fit_table(spread, COKE(n_centres=20), ["x"], X_target=table[:100])
    assert len(model.link_) == 2
    assert sorted(reads) == [0] * passes + [1] * passes


def test_a_table_that_changes_between_reads_draws_a_warning():
    rng, table = np.random.default_rng(0), people(1000)[["y", "t", "age"]]
    spread = dd.from_map(lambda _: table[rng.random(1000) < 0.5], [0, 1], meta=table[:0])
    with dask.config.set(scheduler="synchronous"), pytest.warns(DataWarning, match="read again"):
        fit_table(spread, COKE(), ["age"])


def test_a_target_far_from_zero_keeps_its_sampling_error_in_one_pass(client):
    table = people(600).assign(y=lambda rows: rows.y + 1e7 * rows.t)
    model = fit_table(table, COKE(), ["age"])
    widths = [np.diff(model.ate_interval(X)) for X in (table, dd.from_pandas(table, 3))]
    np.testing.assert_allclose(*widths, rtol=1e-6)


def test_a_target_row_with_no_covariates_counts_as_it_does_in_memory(client, tables):
    table = tables[0][:600].reset_index(drop=True)
    model = fit_table(table, COKE(), ["age", "income"])
    table.loc[:100, ["age", "income"]] = np.nan
    with pytest.warns(UserWarning):
        assert model.ate(dd.from_pandas(table, 3)) == pytest.approx(model.ate(table))


def test_links_weights_and_clusters_that_span_partitions(client, tables):
    def model_of(table):
        table = table.assign(y=table.y > 2)
        design = {"clusters": table["joined"], "sample_weight": table["income"]}
        return fit_table(table, COKE(link="logit"), ["age", "sex"], **design)

    local, spread = map(model_of, tables)
    np.testing.assert_allclose(spread.contrasts(), local.contrasts(), atol=1e-6)
    np.testing.assert_allclose(
        spread.outcomes(tables[1]).compute(), local.outcomes(tables[0]), atol=1e-6
    )


def test_a_merged_table_is_never_mispaired_in_silence(client, model):
    rows = people(1200).assign(id=np.random.default_rng(0).permutation(1200))
    other = pd.DataFrame({"id": range(1200), "z": 0.0})
    merged = dd.from_pandas(rows, 6).merge(dd.from_pandas(other, 6), on="id")
    right = pd.Series(model.effect(rows), rows.id)
    found = model.with_effects(merged, alpha=0.05)[["id", "effect", "upper"]].compute()
    np.testing.assert_allclose(found.effect, right[found.id])
    assert (found.upper > found.effect).all()
    with pytest.warns(DataWarning, match="with_effects"):
        model.effect(merged)
    first, second = (fit_table(merged, COKE.paper(), ["age", "sex"]).ate() for _ in range(2))
    assert first == pytest.approx(second, abs=1e-9)


def test_a_task_starts_no_threads(client):
    assert Partitions([0], lazy=True).map(lambda _: thread_count()).collect() == [1]


def test_the_published_method_on_dask(client, tables):
    local, spread = (fit_table(t, COKE.paper(solver="nystrom"), ["age", "sex"]) for t in tables)
    np.testing.assert_allclose(spread.effect(tables[0]), local.effect(tables[0]), atol=1e-6)


def test_errors_and_warnings_reach_the_caller(client, tables):
    table = tables[1]
    with pytest.raises(ValueError, match="one process"):
        fit_table(table, COKE(solver="exact"))
    with pytest.raises(TypeError, match="in memory"):
        fit_table(table, DRLearner())
    with pytest.raises(ValueError, match="same partitions"):
        COKE().fit(tables[0].y, table["t"], X=table[COVARIATES])
    with pytest.raises(ValueError, match=f"{(tables[0].age == 20).sum()} missing"):
        fit_table(table.assign(y=table.y.mask(table.age == 20)))
    with pytest.warns(DataWarning, match=f"'age': {(tables[0].age == 20).sum()}"):
        fit_table(table.assign(age=table.age.mask(table.age == 20)), COKE.paper(), ["age"])


def test_the_runner_on_a_cluster(client):
    cells = [{"n_eff": 64}, {"n_eff": 128}]
    with joblib.parallel_config(backend="dask"):
        spread = run(theory.rate, cells, 2)
        where = run(lambda seed: {"process": os.getpid()}, [{}], 4)
    pd.testing.assert_frame_equal(spread, run(theory.rate, cells, 2), check_exact=True)
    assert set(where.process) <= set(client.run(os.getpid).values())


def test_a_killed_worker_changes_nothing(client, tables):
    before = set(client.run(os.getpid).values())
    killer = threading.Thread(target=kill_a_busy_worker, args=(client,), daemon=True)
    killer.start()
    spread = fit_table(tables[1])
    killer.join(10)
    assert set(client.run(os.getpid).values()) != before
    np.testing.assert_allclose(
        spread.effect(tables[0]), fit_table(tables[0]).effect(tables[0]), atol=1e-6
    )
