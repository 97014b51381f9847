"""A TargetSummary is one target, whether it is given to `fit` or to a later call."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import coke_nb
from coke_nb import COKE, DataWarning, TargetSummary

N = 450
TABLE = TargetSummary(
    n=200,
    means={"bmi": 28, "income": 3},
    sds={"bmi": 4},
    medians={"visits": 2},
    shares={"region": {"north": 0.4}, "smoker": 0.3},
)


def study():
    """Older people drop out, and gain more. The columns take each path through the scaling."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "age": rng.normal(60, 10, N),
            "bmi": np.where(rng.random(N) < 0.1, np.nan, rng.normal(27, 4, N)),
            "income": rng.lognormal(0.5, 1, N),
            "visits": np.where(rng.random(N) < 0.03, 99, rng.poisson(2, N)),
            "region": rng.choice(["east", "north", "west", None], N),
            "smoker": rng.random(N) < 0.25,
        }
    )
    T = np.arange(N) % 3
    leaves = rng.random(N) < expit(-0.7 + (X.age - 60) / 10)
    Y = ((T > 0) * (1 + (X.age - 60) / 10) + rng.normal(0, 0.5, N)).mask(leaves)
    X.loc[leaves & (X.index < 30), "income"] = np.nan  # gaps, and a level, of dropouts alone
    X.loc[leaves & (X.index > N - 30), "region"] = "abroad"
    return Y, T, X


Y, T, X = study()
DESIGNS = {
    "weights and clusters": {"sample_weight": 1 + X.index % 4, "clusters": X.index // 3},
    "three arms and W": {"W": np.sin(np.arange(N)), "sample_weight": 1 + X.index % 4},
}


def answers(model, table):
    pair = model.pair(2, 1) if len(model.arms()) > 2 else model
    overlap = pair.overlap(table)
    return [
        pair.ate(table),
        model.arms(table),
        model.pairs(table)[["estimate", "lower", "upper"]],
        pair.contrasts(table),
        pair.effect_by_group("region", table),
        pair.subgroups(["age", "smoker"], X=table).select_dtypes("number"),
        pair.best_linear_projection(["age"], table),
        pair.heterogeneity_test(table).statistic,
        [overlap.effective_sample_size, *np.sort(overlap.target_weight / N)],
    ]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.filterwarnings("error:The model does not hold")
@pytest.mark.parametrize("design", DESIGNS)
def test_every_call_agrees_with_the_fit_to_the_table(design, tmp_path):
    arms = [0, 1, 2] if "three" in design else [0, 1]
    model = COKE(categories=arms)
    model.fit(Y, T, X=X, X_target=TABLE, missing_outcomes="at_random", **DESIGNS[design])
    model.save(tmp_path / "model")
    expected = answers(model, None)
    assert model.ate(TABLE) == pytest.approx(model.ate())
    later = answers(coke_nb.load(tmp_path / "model"), TABLE)
    for found, right in zip(later, expected, strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-6, atol=1e-9)


def test_a_fit_to_other_rows_matches_everyone():
    known = X[["age", "smoker"]].assign(lab=1.0 * (Y.isna() & (X.index < 60)))
    arguments = {"X": known, "missing_outcomes": "at_random"}
    model = COKE().fit(Y, T > 0, X_target=known[known.age < 60], **arguments)
    table = TargetSummary(200, shares={"smoker": 0.25})
    assert model.ate(table) == pytest.approx(1, abs=0.15)  # It is 0.64 for those who stayed.
    table = TargetSummary(200, means={"lab": 0.0, "age": 60})
    refit = COKE().fit(Y, T > 0, X_target=table, **arguments)
    assert np.average(refit.X_target_.lab, weights=refit.target_weight_) == pytest.approx(
        0, abs=1e-6
    )
    assert model.ate(table) == pytest.approx(refit.ate(), abs=0.01)


def test_a_released_file_says_which_column_of_its_dropouts_it_lacks():
    model = coke_nb.load(Path(__file__).parent / "saved" / "version_5_flag_of_dropouts.coke")
    with pytest.warns(DataWarning, match="does not hold 'lab' exactly.*table as X_target"):
        model.ate(TargetSummary(200, means={"lab": 0.0, "age": 60}))
