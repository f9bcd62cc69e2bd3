"""An interactive three-dimensional view of the clusters, for a browser."""

from html import escape

import numpy as np
from matplotlib import rc_context

from brainmix._results import Clustering
from brainmix.plotting import palette
from brainmix.plotting.glass import coordinates


def rotatable_view(result: Clustering) -> str:
    """nilearn's 3-D view, as a page of its own."""
    with rc_context():
        from nilearn.plotting import view_markers

    points, clusters = coordinates(result), palette.cluster_numbers(result)
    style = palette.Palette.of(result)
    shown = np.isfinite(points).all(axis=1)
    # The labels land in a script, and plotly then reads them as HTML.
    labels = [
        escape(f"{name} ({style.label(cluster)})", quote=False)
        for name, cluster in zip(result.regions["name"][shown], clusters[shown], strict=True)
    ]
    view = view_markers(
        points[shown],
        marker_color=[style.colour(cluster) for cluster in clusters[shown]],
        marker_size=1.4 * palette.marker_area(len(points)) ** 0.5,
        marker_labels=labels,
    )
    # nilearn prints every label at once; here they show under the pointer.
    page = view.get_standalone().replace(
        "mode: 'markers+text'", "mode: 'markers', hoverinfo: 'text'"
    )
    legend = "".join(
        f'<div><span style="color: {style.colour(cluster)}">●</span> '
        f"{escape(style.label(cluster))}</div>"
        for cluster in style.names
    )
    look = "position: fixed; top: 8px; left: 8px; z-index: 9; font: 13px system-ui, sans-serif"
    page = page.replace("hovermode: false", "hovermode: 'closest'")
    before, end, after = page.rpartition("</body>")
    return f'{before}<div id="legend" style="{look}">{legend}</div>{end}{after}'
