"""The paper's two brain data sets, and a simulated cohort."""

from brainmix.datasets._abide import fetch_abide_children
from brainmix.datasets._lausanne import load_lausanne_schizophrenia
from brainmix.datasets._simulated import simulate_cohort, write_simulated_cohort

__all__ = [
    "fetch_abide_children",
    "load_lausanne_schizophrenia",
    "simulate_cohort",
    "write_simulated_cohort",
]
