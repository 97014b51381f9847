"""The runner, and small seeded versions of the theory checks."""

import signal
import subprocess
import sys
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest

from coke_nb.studies import real, run, simulations, theory


def test_results_do_not_depend_on_the_number_of_workers():
    cells = [simulations.DEFAULTS | {"n_target": n} for n in (100, 150)]
    serial, parallel = (run(simulations.default_method, cells, 2, n_jobs=n) for n in (1, 2))
    pd.testing.assert_frame_equal(serial, parallel, check_exact=True)
    assert serial.mse.nunique() == 4


KILLED = """
import os, signal, sys
from coke_nb.studies import run
started = 0
def task(seed):
    global started
    if (started := started + 1) == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
    print(seed, flush=True)
    return {"value": seed}
run(task, [{}], 6, checkpoint="log").to_csv("table.csv")
"""


def test_a_killed_run_resumes_with_nothing_lost_or_repeated(tmp_path):
    def attempt(die_at):
        command = [sys.executable, "-c", KILLED, die_at]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    first = attempt("4")
    with (tmp_path / "log").open("a") as file:
        file.write('\n{"key": "task/1", "rec')  # a line torn by the kill
    seeds = first.stdout.split() + attempt("0").stdout.split()
    assert first.returncode == -signal.SIGKILL and len(first.stdout.split()) == 3
    assert pd.read_csv(tmp_path / "table.csv").value.astype(str).tolist() == seeds


def test_a_checkpoint_tells_a_partials_arguments_apart(tmp_path):
    for k in (1, 2):
        task = partial(lambda seed, k: {"k": k}, k=k)
        assert run(task, [{}], 1, checkpoint=tmp_path / "log").k.item() == k


def test_another_file_is_not_taken_for_a_checkpoint(tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n1,2\n")
    with pytest.raises(ValueError, match="not a checkpoint"):
        run(theory.rate, [{"n_eff": 64}], 1, checkpoint=tmp_path / "data.csv")


def means(task, cells, repetitions, by):
    return run(task, cells, repetitions).groupby(by).mean().reset_index()


@pytest.mark.parametrize("k", [1, 2])
def test_the_error_falls_with_n_eff_and_not_with_n(k):
    cells = [
        {"k": k, "n_eff": n, "B": B, "R": R} for n in (64, 256, 1024) for B, R in ((1, 2), (3, 3))
    ]
    table = means(theory.rate, cells, 4, ["n_eff", "B", "R"])
    line = theory.fitted_slope(table.n_eff, table.mse)
    assert -1.2 < line["slope"] < -0.6
    assert (
        line["scatter"]
        < theory.fitted_slope(table.n_eff * table.B * table.R, table.mse)["scatter"] / 1.5
    )


def test_coke_is_spared_the_outcomes_complexity():
    cells = [
        {"penalties": "paper", "n_eff": 500, "B": 1, "R": 4, "norm": 1, "shared": m}
        for m in (1, 32)
    ]
    mse = means(theory.adaptivity, cells, 6, ["penalties", "estimator", "shared"]).mse.tolist()
    coke_simple, coke_rough, sr_simple, sr_rough = mse
    assert coke_rough < 2 * coke_simple
    assert sr_rough > 2 * max(sr_simple, coke_rough)


def test_selection_is_near_the_best_candidate():
    found = run(theory.oracle, [{"n_eff": 128, "n_chosen": 500, "B": 4, "norm": 0.5}], 12).mean()
    assert found.best <= found.target < 2.5 * found.best


def test_the_ate_error_falls_at_about_the_root_rate():
    table = means(theory.ate_error, [{"n_eff": n, "B": 1} for n in (64, 256, 1024)], 25, "n_eff")
    assert -0.8 < theory.fitted_slope(table.n_eff, np.sqrt(table.squared_error))["slope"] < -0.3


@pytest.mark.parametrize("example", theory.EXAMPLES)
def test_the_weak_overlap_examples(example):
    sizes = [1e4, 3e4, 1e5]
    line = theory.fitted_slope(sizes, [theory.overlap_example(example, n, 400) for n in sizes])
    assert line["slope"] == pytest.approx(theory.EXAMPLES[example][1], abs=0.05)


def test_the_real_yardsticks_see_what_coke_sees(data_home):
    for name in real.STUDIES:
        records = pd.DataFrame(real.score_split(name, "cross-fitted", seed=0))
        coke = records[records.estimator == "COKE"]
        assert coke.value.between(0.3, 0.8).all() and coke.std_error.between(0.005, 0.05).all()


def test_the_runner_on_a_backend_that_cannot_stream():
    cells = [{"n_eff": 16}]
    with joblib.parallel_config(backend="multiprocessing"):
        found = run(theory.rate, cells, 10, n_jobs=2)
    pd.testing.assert_frame_equal(found, run(theory.rate, cells, 10))
