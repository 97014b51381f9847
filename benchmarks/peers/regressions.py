"""The peers that a trial statistician would use: a GLM, the difference in means, and BCF."""

import numpy as np
from scipy.stats import skew
from sklearn.linear_model import LinearRegression, LogisticRegression, TweedieRegressor
from sklearn.model_selection import cross_val_predict

from benchmarks.problems.suite import Floats
from coke_nb.data import Study

REGRESSIONS = ("GLM", "GLM with interactions", "difference in means")
SKEWED = 1.0  # a non-negative covariate with more skewness than this is logged


def prepared(study: Study) -> tuple[Floats, Floats]:
    """The source's and the target's covariates, logged where skewed, and standardised."""
    X = study.X.to_numpy(np.float64)
    both = np.vstack([X, study.X_target.to_numpy(np.float64)])
    for column in both.T:
        if column.min() >= 0 and len(np.unique(column)) > 2 and skew(column[: len(X)]) > SKEWED:
            column[:] = np.log(column) if column.min() > 0 else np.log1p(column)
    spread = both[: len(X)].std(axis=0)
    both = (both - both[: len(X)].mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    return both[: len(X)], both[len(X) :]


def glm_effects(study: Study, interactions: bool) -> Floats:
    """Logistic for 0/1 outcomes, a log link for non-negative ones, and least squares otherwise.

    The log link's variance is proportional to the mean to the power 1.5 for outcomes with zeros,
    and to its square for positive ones. The faint penalty only keeps the coefficients finite.
    """
    X, target = prepared(study)

    def design(rows: Floats, arm: Floats) -> Floats:
        products = [rows * (arm[:, None] - 0.5)] if interactions else []
        return np.column_stack([arm, rows, *products])

    source = design(X, study.T.astype(np.float64))
    control = design(target, np.zeros(len(target)))
    treated = design(target, np.ones(len(target)))
    if np.isin(study.Y, (0, 1)).all():
        model = LogisticRegression(C=100, max_iter=1000, tol=1e-8).fit(source, study.Y)
        return np.asarray(model.predict_proba(treated)[:, 1] - model.predict_proba(control)[:, 1])
    unit = np.abs(study.Y).mean()
    model = LinearRegression()
    if study.Y.min() >= 0:
        power = 2 if study.Y.min() > 0 else 1.5
        model = TweedieRegressor(power=power, link="log", alpha=1e-5, max_iter=1000, tol=1e-8)
    model.fit(source, study.Y / unit)
    return np.asarray(unit * (model.predict(treated) - model.predict(control)))


def regression_effects(name: str, study: Study) -> Floats:
    """The effects on the target, by one of `REGRESSIONS`."""
    if name == "difference in means":
        gap = study.Y[study.T == 1].mean() - study.Y[study.T == 0].mean()
        return np.full(len(study.X_target), gap)
    return glm_effects(study, interactions=name == "GLM with interactions")


def bcf_effects(study: Study, seed: int) -> Floats:
    """Hahn, Murray and Carvalho's Bayesian causal forest, with a logistic propensity."""
    from stochtree import BCFModel

    X, target = prepared(study)
    logistic = LogisticRegression()
    propensity = cross_val_predict(logistic, X, study.T, method="predict_proba")[:, 1]
    on_target = logistic.fit(X, study.T).predict_proba(target)[:, 1]
    model = BCFModel()
    model.sample(
        X,
        study.T.astype(np.float64),
        study.Y,
        propensity,
        num_gfr=10,
        num_mcmc=200,
        general_params={"random_seed": seed, "num_threads": 1},
    )
    effects = model.predict(target, np.ones(len(target)), on_target, type="mean", terms="cate")
    return np.asarray(effects, dtype=np.float64).ravel()
