"""Figures of results. They draw what a result holds, and compute no statistics."""

from collections.abc import Callable

from matplotlib.figure import Figure

from brainmix._plotting.canvas import PRINT_DPI, to_png, to_small_png, typeface
from brainmix._plotting.clusters import plot_clusters, plot_groups, plot_subject
from brainmix._plotting.contributions import plot_contributions
from brainmix._plotting.edges import plot_edges
from brainmix._plotting.effects import plot_effects
from brainmix._plotting.embedding import plot_embedding
from brainmix._plotting.evidence import plot_null, plot_robustness
from brainmix._plotting.matrices import plot_coassignment, plot_matrix
from brainmix._plotting.motion import plot_qc_fc
from brainmix._plotting.moves import plot_moves
from brainmix._plotting.pairs import plot_cluster_pairs
from brainmix._plotting.replication import plot_replication
from brainmix._plotting.rotatable import rotatable_view
from brainmix._plotting.scales import plot_ncut, plot_scales
from brainmix._plotting.subjects import plot_covariates
from brainmix._plotting.surface import plot_surface

FIGURES: dict[str, Callable[..., Figure]] = {
    "clusters": plot_clusters,
    "surface": plot_surface,
    "cluster-pairs": plot_cluster_pairs,
    "edges": plot_edges,
    "effects": plot_effects,
    "groups": plot_groups,
    "subject": plot_subject,
    "moves": plot_moves,
    "null": plot_null,
    "replication": plot_replication,
    "scales": plot_scales,
    "ncut": plot_ncut,
    "robustness": plot_robustness,
    "matrix": plot_matrix,
    "coassignment": plot_coassignment,
    "embedding": plot_embedding,
    "contributions": plot_contributions,
}
