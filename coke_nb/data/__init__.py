"""The paper's simulation and its two real studies."""

from coke_nb.data.real import fetch_401k, fetch_nhanes
from coke_nb.data.simulation import Study, simulate

__all__ = ["Study", "fetch_401k", "fetch_nhanes", "simulate"]
