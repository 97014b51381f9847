"""The EconML estimators that people use today, as they are set up in every benchmark."""

from typing import Any

from econml.dml import CausalForestDML, LinearDML
from econml.metalearners import SLearner, XLearner
from lightgbm import LGBMClassifier, LGBMRegressor

from coke_nb.data import Study

PEERS = ("CausalForestDML", "LinearDML", "XLearner", "SLearner")


def fit_peer(name: str, study: Study, seed: int = 0, n_jobs: int = 1) -> Any:
    """Fit one of `PEERS` on the study's source, with LightGBM for every regression."""
    boosting: dict[str, Any] = {
        "n_estimators": 200,
        "learning_rate": 0.05,
        "num_leaves": 8,
        "verbose": -1,
        "n_jobs": n_jobs,
        "random_state": seed,
    }
    regressor = LGBMRegressor(**boosting)
    classifier = LGBMClassifier(**boosting)
    double = {"model_y": regressor, "model_t": classifier, "discrete_treatment": True, "cv": 5}
    if name == "CausalForestDML":
        peer = CausalForestDML(**double, n_estimators=400, n_jobs=n_jobs, random_state=seed)
    elif name == "LinearDML":
        peer = LinearDML(**double, random_state=seed)
    elif name == "XLearner":
        peer = XLearner(models=regressor, propensity_model=classifier)
    else:
        peer = SLearner(overall_model=regressor)
    peer.fit(study.Y, study.T, X=study.X.to_numpy())
    return peer
