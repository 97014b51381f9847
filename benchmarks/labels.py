"""The words that the performance page prints for the short names in the stored tables.

The names themselves stay as they are, since a scenario's name seeds its runs.
"""

_KINDS_OF_PROBLEM = {
    "covariates: factors that act": "covariates: factors drive the outcome",
    "covariates: mixed": "covariates: mixed types",
    "covariates: real table": "covariates: from real data",
    "shape: baseline risk": "CATE: follows the baseline risk",
    "shape: curves": "CATE: additive curves",
    "shape: few slopes": "CATE: linear, few terms",
    "shape: many slopes": "CATE: linear, many terms",
    "shape: interaction": "CATE: an interaction",
    "shape: subgroup": "CATE: one subgroup",
    "shape: surface": "CATE: a smooth surface",
    "arms: two": "2 arms",
    "arms: no modifiers": "3 to 6 arms: no modifiers",
    "arms: own modifiers": "3 to 6 arms: each has its own modifiers",
    "arms: shared modifiers": "3 to 6 arms: shared modifiers",
    "richer: nowhere": "CATE varies: alike everywhere",
    "richer: inside the target": "CATE varies: most inside the target",
    "richer: outside the target": "CATE varies: most outside the target",
    "ATEs covered": "ATE coverage",
    "rows covered": "CATE coverage",
}

LABELS: dict[str, dict[str, str]] = {
    "scoreboard": _KINDS_OF_PROBLEM,
    "scoreboard_real": {"best regression": "which regression was best"},
    "selection": {
        "none": "form: no selection",
        "smooth": "form: smooth",
        "rule": "form: a product of thresholds",
        "cells": "form: combined categories",
        "band": "form: an interval of one covariate",
        "interaction": "form: an interaction",
        "many weak causes": "form: many weak causes",
        "treatment": "decides: treatment",
        "dropout": "decides: dropout",
        "censoring": "decides: censoring",
        "target": "decides: who is in the target",
        "in X": "uses: X only",
        "in W": "uses: W",
        "warned of imbalance": "share with the imbalance warning",
    },
    "new_tables": {
        "table": "new population",
        "the same population": "everyone",
        "a shifted population": "a logistic shift",
        "one cut": "subgroup: one threshold",
        "three cuts": "subgroup: three thresholds",
        "a narrow band": "subgroup: a narrow interval",
        "an interaction": "subgroup: two covariates agree in sign",
        "coverage, with the rows": "coverage: full model",
        "coverage, without": "coverage: rows=False",
        "width over that with the rows": "width: rows=False ÷ full",
    },
    "survival_coverage": {
        "delayed": "delayed effect",
        "a table as the target": "a TargetSummary",
        "difference": "RMST difference",
        "hazard_ratio": "hazard ratio",
        "single rows": "CATE",
    },
    "competing": {
        "delayed, dependent censoring": "delayed effect, dependent censoring",
        "coverage: single rows": "coverage: CATE",
    },
    "single_arm": {
        f"{model} linear, n = {size}": f"only {model} linear, n = {size}"
        for model in ("membership", "outcome")
        for size in (200, 1000)
    },
    "split_trial": {"naive coverage": "unadjusted coverage", "bias / SE": "our bias ÷ SE"},
    "rule_coverage": {
        "error / standard error": "root mean square of error ÷ SE",
        "above zero": "share of intervals above zero",
    },
    "rule_held_out": {
        "stated": "stated gain",
        "std error": "its std error",
        "held out": "held-out gain",
        "agrees": "share that agree",
    },
    "rule_speed": {"rule and gain, in fits": "time of rule() ÷ time of fit()"},
    "external_atmle": {
        "their bias": "scenario's own bias",
        "added bias": "added bias, in SEs",
        "MSE": "MSE: default",
        "bounded MSE": "MSE: bounded",
        "MSE alone": "MSE: trial alone",
    },
    "sites": {
        "new site": "coverage: new site",
        "new site, by meta-analysis": "the same, by meta-analysis",
        "width over theirs": "width ÷ meta-analysis",
        "mean over sites": "coverage: mean over sites",
    },
    "validation": {
        "area: coverage": "AUTOC: coverage",
        "gain: coverage": "a rule's gain: coverage",
        "average: coverage": "ATE: coverage",
    },
    "handover": {
        "move: root mean square": "CATE change: root mean square",
        "move: largest": "CATE change: largest",
        "width: 5%": "width ratio: 5th percentile",
        "width: 95%": "width ratio: 95th percentile",
    },
    "speed": {
        "paper(), against a dense solve per penalty": "paper(), against solving for each penalty",
        "16-penalty path on 2504 rows, against KernelRidge": (
            "kernel ridge on 2504 rows at 16 penalties, against scikit-learn"
        ),
    },
    "release_waits": {
        "a first fit, with an empty cache": "a first fit of 200 rows, with nothing compiled",
        "a million rows": "a million rows, with the ATE's interval",
    },
    "survival_speed": {"5,000 rows, the forest": "5,000 rows, grf's causal survival forest"},
    "competing_speed": {"one cause": "one cause (s)", "two causes": "two causes (s)"},
    "cluster": {
        "200,000 rows: largest gap between Dask and local": (
            "200,000 rows: largest difference in a CATE from the fit in memory"
        ),
        "the same, with a worker killed": "200,000 rows: the same, with a worker killed",
        "workers replaced": "200,000 rows: killed workers that Dask replaced",
        "large table: million rows": "large table: rows, in millions",
        "its size in memory (MB)": "large table: size in memory (MB)",
        "the workers' combined limit (MB)": "large table: the workers' combined memory (MB)",
        "seconds to fit, with n_centres=20": "large table: seconds to fit, with n_centres=20",
        "target MSE": "large table: MSE of the CATE",
        "the client's peak memory (MB)": "large table: the client's peak memory (MB)",
    },
}
