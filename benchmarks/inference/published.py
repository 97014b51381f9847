"""Two real analyses whose answers others have published.

The first compares the treated of the National Supported Work experiment with survey controls, as
Dehejia and Wahba prepared them. The second imputes the last visit of the antidepressant trial that
comes with the R package rbmi.
"""

import warnings

import numpy as np
import pandas as pd
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer

from benchmarks.common import report
from benchmarks.problems.real_trials import trial_table
from coke_nb import COKE, pool

LIMITS = ["estimate", "lower", "upper"]
IMPUTATIONS = 40


def on_the_treated(controls: pd.DataFrame) -> list[float]:
    """The effect on the experiment's treated, against these controls."""
    treated = trial_table("nsw").query("treat == 1")
    rows = pd.concat([treated, controls[treated.columns]], ignore_index=True)
    X = rows.drop(columns=["treat", "re78"])
    model = COKE().fit(rows["re78"], rows["treat"], X=X, X_target=X[rows["treat"] == 1])
    return [model.ate(), *model.ate_interval()]


def external_controls() -> pd.DataFrame:
    controls = {
        "the experiment's own": trial_table("nsw").query("treat == 0"),
        "Current Population Survey": trial_table("nsw_cps"),
        "Panel Study of Income Dynamics": trial_table("nsw_psid"),
    }
    rows = {name: on_the_treated(own) for name, own in controls.items()}
    return pd.DataFrame(rows, LIMITS).T.rename_axis("controls")


def imputed_fits(count: int) -> list[COKE]:
    """Fits to copies in which every visit is imputed, within each arm, from all the others."""
    visits = trial_table("antidepressant")
    patients = visits.groupby("PATIENT")[["THERAPY", "GENDER", "BASVAL"]].first()
    scores = patients[["BASVAL"]].join(
        visits.pivot(index="PATIENT", columns="VISIT", values="CHANGE")
    )
    models = []
    for seed in range(count):
        last = pd.Series(np.nan, patients.index)
        for arm, (_, own) in enumerate(scores.groupby(patients["THERAPY"])):
            imputer = IterativeImputer(sample_posterior=True, random_state=2 * seed + arm)
            last[own.index] = imputer.fit_transform(own.to_numpy())[:, -1]
        model = COKE(categories=["PLACEBO", "DRUG"])
        models.append(model.fit(last, patients["THERAPY"], X=patients[["GENDER", "BASVAL"]]))
    return models


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    report("external_controls", external_controls())
    pooled = pool(imputed_fits(IMPUTATIONS)).loc[["difference"], ["estimate", "std_error"]]
    table = pooled.set_axis(["imputed from earlier visits"])
    table.loc["repeated measures, from rbmi's example"] = [-2.802, 1.114]
    report("repeated_visits", table.rename_axis("analysis"))
