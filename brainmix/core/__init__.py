"""SpectralMix for any attributed multi-relational graph."""

from brainmix.core._cuts import ncut
from brainmix.core._discretize import discretize
from brainmix.core._estimator import SpectralMix
from brainmix.core._explain import (
    category_profile,
    modality_contributions,
    outlier_scores,
    relation_profile,
)
from brainmix.core._graph import MultiGraph
from brainmix.core._planted import make_planted_graph

__all__ = [
    "MultiGraph",
    "SpectralMix",
    "category_profile",
    "discretize",
    "make_planted_graph",
    "modality_contributions",
    "ncut",
    "outlier_scores",
    "relation_profile",
]
