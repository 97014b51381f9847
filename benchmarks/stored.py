"""The stored results, as the README and the performance page read them."""

from pathlib import Path

import numpy as np
import pandas as pd

RESULTS = Path(__file__).parent / "results"


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv", index_col=0)


def overall(table: pd.DataFrame) -> dict[str, float]:
    """Summarise problems that each have a `ratio` and its `std error`."""
    mean = float(np.exp(np.log(table["ratio"]).mean()))
    error = mean * float(np.linalg.norm(table["std error"] / table["ratio"])) / len(table)
    return {"geometric mean": mean, "std error": error, "worst": table["ratio"].max()}


def _of_censored_times(rows: bool) -> "pd.Series[float]":
    table = read("survival_coverage")
    return table.loc[(table["quantity"] == "single rows") == rows, "coverage"]


def _joined(tables: dict[str, "pd.DataFrame | pd.Series[float]"]) -> "pd.Series[float]":
    values = {name: pd.Series(np.ravel(table.to_numpy())) for name, table in tables.items()}
    return pd.concat(values).dropna().droplevel(1)


def coverage_of_averages() -> "pd.Series[float]":
    """Every stored coverage of an average's interval, under its table's name."""
    columns = {
        "acic2016": ["coverage"],
        "remiro_azocar": ["our coverage"],
        "coverage": ["ATE coverage"],
        "designs": ["ATE coverage"],
        "contrasts": ["control", "treated", "ratio", "odds_ratio"],
        "averages": ["ATE: coverage", "group: coverage"],
        "competing": ["coverage: ATE", "coverage: competing cause's ATE", "coverage: curves"],
        "dropout": ["coverage"],
        "arms_coverage": ["all pairs covered", "an arm's mean covered"],
        "sites": ["new site", "mean over sites"],
        "subgroups": ["coverage"],
    }
    tables = {name: read(name)[own] for name, own in columns.items()}
    tables["acic2016"] = tables["acic2016"].head(1)  # The other rows are the contest's entries.
    return _joined({**tables, "survival_coverage": _of_censored_times(rows=False)})


def coverage_of_rows() -> "pd.Series[float]":
    """The same for the intervals of single rows, with one value for each design."""
    return _joined(
        {
            "coverage": read("coverage")["row coverage"],
            "search": read("search")["row coverage"],
            "survival_coverage": _of_censored_times(rows=True),
            "competing": read("competing")["coverage: single rows"],
        }
    )
