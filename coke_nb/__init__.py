"""Transfer a treatment's effect from a study to a new population."""

from coke_nb import data, kernels
from coke_nb.causal.selection import Fold, select
from coke_nb.estimators.coke import COKE
from coke_nb.estimators.learners import ACWLearner, DRLearner, RLearner, SeparateRegression
from coke_nb.estimators.loading import load
from coke_nb.estimators.base import indirect, unanchored
from coke_nb.estimators.pooling import pool
from coke_nb.estimators.rule import TreatmentRule
from coke_nb.estimators.survival import SurvivalCOKE
from coke_nb.findings.entries import DataWarning, OverlapWarning
from coke_nb.answers.indirect import IndirectComparison
from coke_nb.answers.unanchored import UnanchoredComparison
from coke_nb.findings.layout import Summary
from coke_nb.diagnostics.overlap import Overlap
from coke_nb.diagnostics.sensitivity import Sensitivity
from coke_nb.diagnostics.tipping import TippingPoint
from coke_nb.answers.averages import JointTest
from coke_nb.diagnostics.heterogeneity import HeterogeneityTest
from coke_nb.validation.held_out import Validation
from coke_nb.tables.baseline import TargetSummary

__version__ = "0.6.0"
__all__ = [
    "COKE",
    "SurvivalCOKE",
    "ACWLearner",
    "DRLearner",
    "RLearner",
    "SeparateRegression",
    "TargetSummary",
    "DataWarning",
    "OverlapWarning",
    "Fold",
    "HeterogeneityTest",
    "IndirectComparison",
    "JointTest",
    "Overlap",
    "Sensitivity",
    "Summary",
    "Validation",
    "TippingPoint",
    "TreatmentRule",
    "UnanchoredComparison",
    "data",
    "indirect",
    "kernels",
    "load",
    "pool",
    "select",
    "unanchored",
]
