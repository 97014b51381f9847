"""The stored results, as the README and the performance page read them."""

import numpy as np
import pandas as pd

from benchmarks.provenance import RESULTS


def read(name: str) -> pd.DataFrame:
    return pd.read_csv(RESULTS / f"{name}.csv", index_col=0)


def overall(table: pd.DataFrame) -> dict[str, float]:
    """Summarise problems that each have a `ratio` and its `std error`."""
    mean = float(np.exp(np.log(table["ratio"]).mean()))
    error = mean * float(np.linalg.norm(table["std error"] / table["ratio"])) / len(table)
    return {"geometric mean": mean, "std error": error, "worst": table["ratio"].max()}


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
        "selection": ["coverage"],
        "selection_real": ["coverage"],
        "arms_coverage": ["all pairs covered", "an arm's mean covered"],
        "sites": ["new site", "mean over sites"],
        "subgroups": ["coverage"],
        "validation": [f"{what}: coverage" for what in ("slope", "area", "gain", "average")],
    }
    tables = {name: read(name)[own] for name, own in columns.items()}
    tables["acic2016"] = tables["acic2016"].head(1)  # The other rows are the contest's entries.
    tables["survival"] = read("survival_coverage").query("quantity != 'single rows'")[["coverage"]]
    values = {name: pd.Series(table.to_numpy().ravel()) for name, table in tables.items()}
    return pd.Series(pd.concat(values).dropna().droplevel(1), dtype=float)
