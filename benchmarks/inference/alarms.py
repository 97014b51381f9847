"""Which warnings the simulated problems and the real files draw, with no mistake put in."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import checkpoints, report
from benchmarks.problems.real_trials import trial_table
from benchmarks.problems.suite import PROBLEMS
from benchmarks.problems.trials import HELD_ASIDE, TUNING
from coke_nb import COKE
from coke_nb.data import Study, fetch_401k, fetch_actg175, fetch_nhanes
from coke_nb.studies import run

SIMULATED = {
    name: problem
    for name, problem in (PROBLEMS | TUNING | HELD_ASIDE).items()
    if name not in ("ACIC 2", "ACIC 3", "ACIC 4", "ACIC 5")  # they share ACIC 1's covariates
}


def as_arguments(study: Study) -> dict[str, Any]:
    return {"Y": study.Y, "T": study.T, "X": study.X, "X_target": study.X_target}


def real_files() -> Iterator[tuple[str, dict[str, Any]]]:
    def split(table: pd.DataFrame, outcome: str, treated: Any, *others: str) -> dict[str, Any]:
        return {"Y": table[outcome], "T": treated, "X": table.drop(columns=[outcome, *others])}

    yield "401(k)", as_arguments(fetch_401k())
    yield "NHANES", as_arguments(fetch_nhanes())
    table = fetch_actg175()
    yield "ACTG 175", split(table, "event", table["arm"] != "zidovudine", "arm", "cd4_week_20")
    table = trial_table("jtpa_women")
    yield "JTPA", split(table, "Y", table["T"], "T")
    table = trial_table("nsw")
    yield "NSW", split(table, "re78", table["treat"], "treat")
    table = trial_table("hillstrom")
    mailed = table["segment"] != "No E-Mail"
    yield "Hillstrom", split(table, "visit", mailed, "segment", "conversion", "spend")
    table = trial_table("welfare").replace(-999, np.nan)
    yield "welfare", split(table, "y", table["w"], "w")
    table = trial_table("brazil_schools")
    given = split(table, "outcome.test.score", table["treatment"], "treatment", "school")
    yield "Brazil", given | {"clusters": table["school"]}


def messages(arguments: dict[str, Any]) -> list[str]:
    """The start of each warning from a fit, apart from the counts of missing values."""
    with warnings.catch_warnings(action="ignore"):
        findings = COKE(progress=False).fit(**arguments)._fitted.findings
    texts = [str(finding) for finding in findings if finding.code != "missing_values"]
    return [text.partition(". ")[0] for text in texts]


def simulated(problem: str, seed: int) -> dict[str, list[str]]:
    return {"warnings": messages(as_arguments(SIMULATED[problem](0)))}


if __name__ == "__main__":
    cells = [{"problem": name} for name in SIMULATED]
    runs = run(simulated, cells, 1, checkpoint=checkpoints() / "alarms.jsonl", n_jobs=-1)
    found = dict(zip(runs["problem"], runs["warnings"], strict=True))
    found |= {name: messages(arguments) for name, arguments in real_files()}
    rows = {name: "; ".join(texts) for name, texts in found.items() if texts}
    rows[f"the other {len(found) - len(rows)}"] = "none"
    report("alarms", pd.Series(rows).rename_axis("data").to_frame("warnings"))
