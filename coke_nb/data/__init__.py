"""The paper's simulation and its two real studies, a real clinical trial and a made-up one."""

from coke_nb.data.real import fetch_401k, fetch_actg175, fetch_nhanes
from coke_nb.data.simulation import Study, simulate, simulate_trial

__all__ = ["Study", "fetch_401k", "fetch_actg175", "fetch_nhanes", "simulate", "simulate_trial"]
