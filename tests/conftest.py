import os
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

from coke_nb import COKE

matplotlib.use("Agg")
ROOT = Path(__file__).parents[1]


def folder_or_skip(path, marker, what):
    if path and (Path(path) / marker).exists():
        return Path(path)
    pytest.skip(f"{what} not found; see nbs/developers/03_test_data.ipynb")


@pytest.fixture(scope="session")
def data_home():
    return folder_or_skip(os.environ.get("COKE_NB_DATA"), "sipp1991.dta", "COKE_NB_DATA's files")


@pytest.fixture(scope="session")
def trials(data_home):
    return folder_or_skip(data_home / "trials", "nsw.csv.gz", "The trials' files")


@pytest.fixture(scope="session")
def reference():
    """The source, the target, and what the paper's authors' own code predicts from them."""
    folder = ROOT / "tests" / "reference"
    return [pd.read_csv(folder / f"{name}.csv") for name in ("source", "target", "expected")]


COVARIATES = ["age", "income", "sex", "region", "member", "joined"]


def people(n=400, seed=0):
    """A table with every kind of column. The effect is 1 + (age - 45) / 15."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.integers(20, 70, n),
            "income": rng.lognormal(7.5, 0.4, n).round(2),
            "sex": rng.choice(["Female", "Male"], n),
            "region": rng.choice(["east", "north", "west"], n),
            "member": rng.random(n) < 0.4,
            "joined": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(900, size=n), "D"),
            "t": rng.integers(2, size=n),
        }
    )
    mean = table.income / 2000 + (table.sex == "Male") + table.t * (1 + (table.age - 45) / 15)
    return table.assign(y=(mean + rng.normal(0, 0.5, n)).round(4))


def fit_table(table, model=None, columns=COVARIATES, **arguments):
    return (model or COKE()).fit(table["y"], table["t"], X=table[columns], **arguments)


def fit(model, study, **arguments):
    return model.fit(study.Y, study.T, X=study.X, X_target=study.X_target, **arguments)


def mse(model, study):
    return np.mean((model.effect(study.X_target) - study.cate) ** 2)


@pytest.fixture(scope="session")
def table():
    return people()


@pytest.fixture(scope="session")
def target():
    return people(200, seed=1)[COVARIATES]


@pytest.fixture(scope="session")
def model(table, target):
    return fit_table(table, X_target=target)
