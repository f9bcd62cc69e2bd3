"""The paper's two brain data sets, and a simulated cohort."""

from brainmix.datasets._simulated import simulate_cohort, write_simulated_cohort

__all__ = ["simulate_cohort", "write_simulated_cohort"]
