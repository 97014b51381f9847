"""The paper's simulation and its two real studies, and a clinical trial."""

from coke_nb.data.real import fetch_401k, fetch_actg175, fetch_nhanes
from coke_nb.data.simulation import Study, simulate

__all__ = ["Study", "fetch_401k", "fetch_actg175", "fetch_nhanes", "simulate"]
