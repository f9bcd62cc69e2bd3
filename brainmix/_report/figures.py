"""The report's pictures, each with its caption."""

from base64 import b64encode
from html import escape
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context

from brainmix._analysis import Clustering, Comparison
from brainmix._plotting import FIGURES, palette
from brainmix._plotting.canvas import to_png
from brainmix._plotting.glass import coordinates, has_coordinates

_DPI = 200
_PIXELS_PER_INCH = 125  # as shown
_CAPTIONS = {
    "groups": "Each group's clusters, in matched colours. Groups drawn from one population differ "
    "by chance too, so this picture is no test.",
    "effects": "How far each region's difference lies above what permuted groups give. A changed "
    "region also moves its neighbours a little, so read the largest effects first.",
    "null": "The difference between the real groups, against that between permuted groups.",
    "moves": "How regions move between the groups' clusters.",
    "clusters": "The clusters of all subjects together.",
    "ncut": "The normalised cut for each number of clusters.",
    "matrix": "The connectivity that was clustered, sorted by cluster.",
    "coassignment": "How often two regions share a cluster when the subjects are resampled.",
    "embedding": "The first two dimensions of the embedding, with any categories as stars.",
    "contributions": "What each input and attribute contributed.",
}


class Picture(NamedTuple):
    png: str  # base64
    width: int
    caption: str


def figures(result: Clustering) -> list[Picture]:
    is_comparison, on_brain = isinstance(result, Comparison), has_coordinates(result)
    possible = {
        "groups": is_comparison and on_brain,
        "effects": is_comparison and on_brain,
        "null": is_comparison,
        "moves": is_comparison,
        "clusters": on_brain,
        "coassignment": result.coassignment is not None,
        "contributions": len(result.contributions) > 1,
    }
    pictures = []
    for name, caption in _CAPTIONS.items():
        if possible.get(name, True):
            image = to_png(FIGURES[name](result), _DPI)
            width = int.from_bytes(image[16:20]) * _PIXELS_PER_INCH // _DPI
            pictures.append(Picture(b64encode(image).decode(), width, caption))
    return pictures


def rotatable_view(result: Clustering) -> str | None:
    """nilearn's 3-D view, as a page of its own."""
    if not has_coordinates(result):
        return None
    with rc_context():
        from nilearn.plotting import view_markers

    points, clusters = coordinates(result), palette.cluster_numbers(result)
    shown = np.isfinite(points).all(axis=1)
    # The labels land in a script, and plotly then reads them as HTML.
    labels = [
        f"{escape(name, quote=False)} (cluster {cluster or 'n/a'})"
        for name, cluster in zip(result.regions["name"][shown], clusters[shown], strict=True)
    ]
    view = view_markers(
        points[shown],
        marker_color=[palette.colour(cluster) for cluster in clusters[shown]],
        marker_size=1.4 * palette.marker_area(len(points)) ** 0.5,
        marker_labels=labels,
    )
    # nilearn prints every label at once; here they show under the pointer.
    page = view.get_standalone().replace(
        "mode: 'markers+text'", "mode: 'markers', hoverinfo: 'text'"
    )
    return page.replace("hovermode: false", "hovermode: 'closest'")
