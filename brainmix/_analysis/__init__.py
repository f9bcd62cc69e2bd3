"""Cluster a cohort and compare groups; the results, saved and loaded."""

from brainmix._analysis.agreement import Agreement
from brainmix._analysis.clustering import cluster_regions
from brainmix._analysis.comparison import compare_groups
from brainmix._analysis.results import Clustering, Comparison
from brainmix._analysis.storage import load_result

__all__ = [
    "Agreement",
    "Clustering",
    "Comparison",
    "cluster_regions",
    "compare_groups",
    "load_result",
]
