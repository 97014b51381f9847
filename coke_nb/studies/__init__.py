"""Compare estimators on a study, and run repeatable experiments."""

from coke_nb.studies.comparing import compare
from coke_nb.studies.runner import run

__all__ = ["compare", "run"]
