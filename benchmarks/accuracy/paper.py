"""`COKE()` on the paper's simulations and real studies, for the pages that reproduce the paper.

The simulated data are the same as those on which `tools.studies` runs the published methods.
"""

import argparse
from functools import partial

from benchmarks.common import checkpoints, report
from coke_nb.studies import real, run, simulations

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    checkpoint = checkpoints() / "paper.jsonl"
    runner = partial(run, repetitions=options.runs, checkpoint=checkpoint, n_jobs=options.jobs)
    errors = simulations.panel_table(partial(runner, simulations.default_method))
    report("paper_simulations", errors.set_index("panel"))
    cells = [{"study": study, "variant": "default"} for study in real.STUDIES]
    report("paper_real", real.score_table(runner(real.score_split, cells)).set_index("study"))
