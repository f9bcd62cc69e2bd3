"""Cluster brain regions with SpectralMix, compare cohorts, and draw the result."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from brainmix._version import __version__ as __version__

if TYPE_CHECKING:
    from brainmix import core, datasets
    from brainmix._analysis import associate, cluster_regions, compare_groups, replicate
    from brainmix._atlas import Atlas, list_atlases, load_atlas
    from brainmix._bids import load_bids
    from brainmix._cohort import Cohort, load_cohort
    from brainmix._inputs import inspect_file
    from brainmix._messages import BrainmixError, BrainmixWarning
    from brainmix._plotting import (
        plot_cluster_pairs,
        plot_clusters,
        plot_coassignment,
        plot_contributions,
        plot_edges,
        plot_effects,
        plot_embedding,
        plot_groups,
        plot_matrix,
        plot_moves,
        plot_ncut,
        plot_null,
        plot_replication,
        plot_robustness,
        plot_scales,
        plot_subject,
        plot_surface,
    )
    from brainmix._results import (
        Agreement,
        Association,
        Clustering,
        Comparison,
        Replication,
        load_result,
    )
    from brainmix.core import MultiGraph, SpectralMix

__all__ = [
    "Agreement",
    "Association",
    "Atlas",
    "BrainmixError",
    "BrainmixWarning",
    "Clustering",
    "Cohort",
    "Comparison",
    "MultiGraph",
    "Replication",
    "SpectralMix",
    "associate",
    "cluster_regions",
    "compare_groups",
    "core",
    "datasets",
    "inspect_file",
    "list_atlases",
    "load_atlas",
    "load_bids",
    "load_cohort",
    "load_result",
    "plot_cluster_pairs",
    "plot_clusters",
    "plot_coassignment",
    "plot_contributions",
    "plot_edges",
    "plot_effects",
    "plot_embedding",
    "plot_groups",
    "plot_matrix",
    "plot_moves",
    "plot_ncut",
    "plot_null",
    "plot_replication",
    "plot_robustness",
    "plot_scales",
    "plot_subject",
    "plot_surface",
    "replicate",
]

_LAYERS = (
    "_messages",
    "core",
    "_atlas",
    "_inputs",
    "_results",
    "_cohort",
    "_bids",
    "_analysis",
    "_plotting",
)


def __getattr__(name: str) -> Any:
    """Load the layers from the bottom up as far as `name`, so that importing costs nothing."""
    if name in ("core", "datasets"):
        return import_module(f"{__name__}.{name}")
    if name in __all__:
        for layer in _LAYERS:
            if found := getattr(import_module(f"{__name__}.{layer}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
