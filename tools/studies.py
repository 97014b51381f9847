"""Regenerate the published methods' results in nbs/studies/results. An interrupted run resumes."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from coke_nb.studies import real, run, simulations, theory

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "nbs" / "studies" / "results"
Runner = Callable[..., pd.DataFrame]
Tables = Iterator[tuple[str, pd.DataFrame]]
SIZES = [64, 128, 256, 512, 1024, 2048, 4096]
OVERLAPS = [(1, 2), (4, 2), (1, 8), (4, 4)]


def simulation_tables(runner: Runner, options: argparse.Namespace) -> Tables:
    run_cells = partial(runner, simulations.published_methods, repetitions=options.repetitions)
    yield "simulations", simulations.panel_table(run_cells)


def real_tables(runner: Runner, options: argparse.Namespace) -> Tables:
    variants = ("cross-fitted", "one split")
    cells = [{"study": study, "variant": v} for study in real.STUDIES for v in variants]
    yield "real", real.score_table(runner(real.score_split, cells, 30))


def cell_means(
    runner: Runner, repetitions: int, task: Callable[..., Any], cells: list[dict[str, Any]]
) -> pd.DataFrame:
    runs = runner(task, cells, repetitions).drop(columns="repetition")
    groups = runs.groupby([c for c in runs if c in cells[0] or c in ("estimator", "effect")])
    table = groups.mean().join(groups.sem().add_suffix("_se"))
    return table.assign(repetitions=groups.size()).reset_index()


def stage_tables(runner: Runner, options: argparse.Namespace) -> Tables:
    cells = [{"n_eff": 4**power} for power in range(3, 10)]
    yield "stages", cell_means(runner, options.repetitions, theory.stages, cells)


def theory_tables(runner: Runner, options: argparse.Namespace) -> Tables:
    means = partial(cell_means, runner, options.repetitions)
    grid = [{"n_eff": n_eff, "B": B, "R": R} for B, R in OVERLAPS for n_eff in SIZES]
    yield "rate", means(theory.rate, [{"k": k, **cell} for k in (1, 2) for cell in grid])
    norms = [(1, shared) for shared in (0, 1, 2, 4, 8, 16, 32, 64)] + [
        (h, 0) for h in (2, 4, 8, 16)
    ]
    base = [{"n_eff": 1000, "B": 1, "R": 4, "norm": h, "shared": m} for h, m in norms]
    cells = [{"penalties": penalties, **cell} for penalties in ("paper", "theory") for cell in base]
    yield "adaptivity", means(theory.adaptivity, cells)
    sizes = [(n_eff, 1000) for n_eff in SIZES] + [(512, n) for n in (1, 3, 10, 30, 100, 300)]
    yield "oracle", means(theory.oracle, [{"n_eff": n, "n_chosen": m, "B": 8} for n, m in sizes])
    yield "ate", means(theory.ate_error, grid)
    examples = [(e, 10 ** (p / 2)) for e in theory.EXAMPLES for p in range(4, 11)]
    table = pd.DataFrame(examples, columns=["example", "n"])
    yield "overlap", table.assign(constant=[theory.overlap_example(*pair) for pair in examples])


STUDIES = {
    "simulations": simulation_tables,
    "real": real_tables,
    "theory": theory_tables,
    "stages": stage_tables,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--repetitions", type=int, default=100, help="for each simulated cell")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for study in options.only:
        checkpoint = ROOT / ".checkpoints" / "studies" / f"{study}.jsonl"
        runner = partial(run, checkpoint=checkpoint, n_jobs=options.jobs)
        for name, table in STUDIES[study](runner, options):
            path = RESULTS / f"{name}.csv"
            table.to_csv(path, index=False, float_format="%.4g")
            print(f"wrote {path.relative_to(ROOT)}", flush=True)


if __name__ == "__main__":
    main()
