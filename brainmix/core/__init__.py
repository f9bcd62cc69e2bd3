"""SpectralMix for any attributed multi-relational graph.

The names in ``__all__`` are public. The others are for brainmix's own layers, and may change.
"""

from brainmix.core._affinity import category_operator, normalize
from brainmix.core._assign import cut_fractions, indicators, ncut
from brainmix.core._attributes import discretize
from brainmix.core._estimator import SpectralMix
from brainmix.core._explain import (
    category_positions,
    category_profile,
    modality_contributions,
    outlier_scores,
    relation_profile,
)
from brainmix.core._graph import MultiGraph, divide_weight
from brainmix.core._planted import make_planted_graph
from brainmix.core._search import (
    Method,
    Search,
    cluster_candidates,
    cluster_together,
    with_neighbours,
)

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


def __dir__() -> list[str]:
    return __all__
