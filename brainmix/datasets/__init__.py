"""The paper's two brain data sets, and a simulated cohort.

The names in ``__all__`` are public. The others are for the demo, and may change.
"""

from brainmix.datasets._abide import fetch_abide_children, fetch_abide_half
from brainmix.datasets._lausanne import load_lausanne_schizophrenia
from brainmix.datasets._simulated import (
    ATLAS,
    MOVED,
    NETWORKS,
    TEMPLATE,
    simulate_cohort,
    write_simulated_cohort,
)

__all__ = [
    "fetch_abide_children",
    "fetch_abide_half",
    "load_lausanne_schizophrenia",
    "simulate_cohort",
    "write_simulated_cohort",
]


def __dir__() -> list[str]:
    return __all__
