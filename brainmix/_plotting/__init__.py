"""Figures of results. They draw what a result holds, and compute no statistics."""

from collections.abc import Callable

from matplotlib.figure import Figure

from brainmix._plotting.canvas import to_png
from brainmix._plotting.clusters import plot_clusters, plot_groups, save_figure
from brainmix._plotting.comparison import plot_effects, plot_null
from brainmix._plotting.diagnostics import plot_contributions, plot_ncut
from brainmix._plotting.embedding import plot_embedding
from brainmix._plotting.matrices import plot_coassignment, plot_matrix
from brainmix._plotting.moves import plot_moves
from brainmix._plotting.rotatable import rotatable_view

FIGURES: dict[str, Callable[..., Figure]] = {
    "clusters": plot_clusters,
    "groups": plot_groups,
    "effects": plot_effects,
    "null": plot_null,
    "moves": plot_moves,
    "ncut": plot_ncut,
    "embedding": plot_embedding,
    "matrix": plot_matrix,
    "contributions": plot_contributions,
    "coassignment": plot_coassignment,
}
