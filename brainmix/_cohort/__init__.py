"""Subjects' matrices and attributes to clean graphs, with a record of what was done."""

from brainmix._cohort.cohort import Cohort, load_cohort

__all__ = ["Cohort", "load_cohort"]
