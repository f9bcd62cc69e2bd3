"""Draw the clusters on the brain: of a result, of each group or a subject, and in 3D."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from math import ceil
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from brainmix._results import Clustering, Comparison
from brainmix._results.classes import given_parcels
from brainmix._results.views import clusters_of_subjects
from brainmix._utils.contrasts import sized_title
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import count
from brainmix.atlases._load import FETCH
from brainmix.plotting._brains import GlassBrain, Marks, Network, Slices, coordinates
from brainmix.plotting._canvas import (
    PAGE,
    OutputFile,
    Panels,
    canvas,
    figure_of,
    heading,
    list_below,
    wrapped,
)
from brainmix.plotting._palette import (
    NO_DATA,
    GroupClusters,
    Palette,
    cluster_numbers,
    differing,
    marker_area,
)

_LEGEND_WIDTH = 1.7  # inches
_LINE_HEIGHT = 0.16  # inches

# The title, figure, axes and output file that the caller gave, in the order that `canvas` takes.
_Target = tuple[str, FigureBase | None, Panels | None, OutputFile | None]


def plot_clusters(
    result: Clustering,
    *,
    display_mode: str = "lzr",
    group: str | None = None,
    edges: int = 0,
    size_by_stability: bool = False,
    per_cluster: bool = False,
    volume: Any = None,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw the clusters on a glass brain, or as filled parcels on slices.

    Parameters
    ----------
    result : Clustering or Comparison
    display_mode : str, default="lzr"
        The views, a letter each, as in nilearn: "l" and "r" are one hemisphere from the side,
        "x" is sagittal, "y" coronal and "z" axial. "ortho" is "xyz".
    group : str, optional
        Draw this group of a comparison, and not all groups pooled.
    edges : int, default=0
        Draw this many edges: the strongest within each cluster, in proportion to its size.
    size_by_stability : bool, default=False
        Let a marker's diameter show how often its region keeps its cluster under resampling.
    per_cluster : bool, default=False
        Give each cluster a panel of its own.
    volume : path, Nifti1Image, True or "fetch", optional
        Fill the parcels of this label volume, on slices. True takes the atlas's own volume, and
        "fetch" downloads it, as in `load_atlas`.
    title : str, optional
    figure : Figure or SubFigure, optional
        An empty figure to draw in. By default, a new one that pyplot does not track.
    axes : Axes or sequence of Axes, optional
        Axes to draw in, one a panel.
    output_file : path, optional
        Also write the figure to this ``.png``, ``.svg`` or ``.pdf`` file.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    if isinstance(volume, str) and volume == FETCH:
        volume = given_parcels(result, volume).volume
    if volume is not None and volume is not False:
        if edges or size_by_stability or per_cluster:
            raise BrainmixError(
                "edges, size_by_stability and per_cluster are for glass brains: "
                "they cannot be combined with volume."
            )
        painted = result.to_nifti(None if volume is True else volume, group=group)
        palette = Palette.of(result)
        slices = Slices(painted, display_mode, palette)
        height = (PAGE - _LEGEND_WIDTH) * slices.height / slices.width + 0.4
        with canvas((PAGE, height), *target) as (panel,):
            slices.draw(panel)
            palette.legend(panel, cluster_numbers(result, group), filled=True)
        return figure_of(panel)
    network = Network.of(result, group, edges, size_by_stability)
    if per_cluster:
        return _plot_each_cluster(network, GlassBrain(display_mode), target)
    return _plot_rows({"": network}, GlassBrain(display_mode), target)


def _plot_rows(rows: Mapping[str, Network], brain: GlassBrain, target: _Target) -> Figure:
    """Return a figure with a row of glass brains for each network, under its title."""
    width, height = brain.size(PAGE - _LEGEND_WIDTH)
    unplaced = [*rows.values()][-1].unplaced(width)
    if unplaced and len(rows) > 1:
        unplaced[0] += ", as in the last row"
    size = width + _LEGEND_WIDTH, (height + 0.3) * len(rows) + 0.3 + _LINE_HEIGHT * len(unplaced)
    with canvas(size, *target, n_panels=len(rows)) as panels:
        for panel, (label, network) in zip(panels, rows.items(), strict=True):
            network.draw(panel, brain)
            panel.set_title(label)
            network.palette.legend(panel, network.clusters)
        network.add_key(panel)
        _list_unplaced(panel, unplaced)
    return figure_of(panel)


def _list_unplaced(axes: Axes, lines: list[str]) -> None:
    if lines:
        list_below(axes, lines[0], lines[1:], 0, drop=0.14)


def _plot_each_cluster(network: Network, brain: GlassBrain, target: _Target) -> Figure:
    """Return a figure with a panel of glass brains for each cluster."""
    numbers = np.setdiff1d(network.clusters, NO_DATA)
    n_columns = min(len(numbers), max(1, 6 // len(brain.views))) if len(numbers) > 3 else 1
    width, height = brain.size(PAGE / n_columns)
    size = width * n_columns, (height + 0.3) * ceil(len(numbers) / n_columns) + 0.3
    with canvas(size, *target, n_panels=len(numbers), n_columns=n_columns) as panels:
        if n_columns > 1:
            network = replace(network, scale=0.65)
        for panel, number in zip(panels, numbers, strict=True):
            members = network.clusters == number
            network.only(members).draw(panel, brain)
            size_text = count(members.sum(), "region")
            if n_unplaced := np.isnan(network.points[members]).any(axis=1).sum():
                size_text += f", {n_unplaced} not drawn"
            label = f"{network.palette.label(number)} ({size_text})"
            panel.set_title(wrapped(label, int(12 * width)))
        network.add_key(panel)
    return figure_of(panel)


def plot_groups(
    results: Comparison | Mapping[str, Clustering],
    *,
    display_mode: str = "lzr",
    edges: int = 0,
    size_by_stability: bool = False,
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw a row of glass brains for each group, or each result, in matched colours.

    In a comparison, the regions that were shown to switch are ringed, and others that differ
    between the rows are hollow: chance does that too. Among separate results, all that differ are
    ringed, which is no test.

    Parameters
    ----------
    results : Comparison or dict of Clustering
        A comparison, or results on the same regions by title. Later results are renumbered, in
        the figure only, to match the first.
    display_mode, edges, size_by_stability, title, figure, axes, output_file
        As in `plot_clusters`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if isinstance(results, Comparison):
        title = heading(title, results)
        rows = _rows_of_groups(results, edges, size_by_stability)
    elif isinstance(results, Mapping) and results:
        title = heading(title, *results.values())
        rows = _rows_of_results(results, edges, size_by_stability)
    else:
        raise BrainmixError(
            "The groups figure needs a comparison, or results by title, such as "
            "{'control': first, 'patient': second}."
        )
    return _plot_rows(rows, GlassBrain(display_mode), (title, figure, axes, output_file))


def _rows_of_groups(result: Comparison, edges: int, by_stability: bool) -> dict[str, Network]:
    """Return each group's network by its title, with the regions that differ marked."""
    by_group = GroupClusters.of(result)
    rows = {}
    n_unproven = np.all([by_group.unproven(group) for group in by_group.clusters], axis=0).sum()
    caveat = f"Hollow: {count(n_unproven, 'region')} that may differ by chance"
    for group, size in result.groups[["group", "n_subjects"]].to_numpy():
        network = Network.of(result, group, edges, by_stability)
        network = replace(network, clusters=by_group.clusters[group].to_numpy())
        if by_group.switch_label is not None:
            ringed = Marks(by_group.switched[group].to_numpy(), by_group.switch_label)
            network = replace(network, ringed=ringed)
        if n_unproven or by_group.unproven(group).any():
            network = replace(network, hollow=Marks(by_group.unproven(group), caveat))
        rows[sized_title(result.parameters["group"], group, size)] = network
    return rows


def _rows_of_results(
    results: Mapping[str, Clustering], edges: int, by_stability: bool
) -> dict[str, Network]:
    """Return each result's network by its title, renumbered to match the first."""
    if len({tuple(result.regions["name"]) for result in results.values()}) > 1:
        raise BrainmixError("Results drawn together must have the same regions in the same order.")
    first, *others = (Network.of(each, None, edges, by_stability) for each in results.values())
    networks = [first, *(other.matched_to(first) for other in others)]
    moved = differing(np.array([network.clusters for network in networks]))
    ringed = Marks(moved, f"In another cluster in some row ({count(moved.sum(), 'region')})")
    rows = zip(map(str, results), networks, strict=True)
    return {label: replace(network, ringed=ringed) for label, network in rows}


def plot_subject(
    result: Clustering,
    subject: str | Sequence[str],
    *,
    display_mode: str = "zx",
    title: str | None = None,
    figure: FigureBase | None = None,
    axes: Panels | None = None,
    output_file: OutputFile | None = None,
) -> Figure:
    """Draw one person's clusters beside the cohort's, or several people one above the other.

    Regions in another cluster than in the cohort are ringed. That describes a scan and is no
    test: noise moves regions too.

    Parameters
    ----------
    result : Clustering, Comparison or Association
    subject : str or list of str
        An id. A person with several scans gets a row for each; to pick one, add its visit, as in
        ``"sub-01 (session 2)"``.
    display_mode : str, default="zx"
        Axial and sagittal. `plot_clusters` has the others.
    title, figure, axes, output_file
        As in `plot_clusters`. One person has two panels, and several have one each.

    Returns
    -------
    matplotlib.figure.Figure
    """
    target = heading(title, result), figure, axes, output_file
    cohort = Network.of(result, group=None, n_edges=0, stability=False)
    brain = GlassBrain(display_mode)
    rows = {}
    for label, clusters in clusters_of_subjects(result, subject).items():
        moved = differing(np.array([clusters, cohort.clusters]))
        marks = Marks(moved, "In another cluster than in the cohort (descriptive only)")
        label = f"{label}: {count(moved.sum(), 'region')} ringed"
        rows[label] = replace(cohort, clusters=clusters, ringed=marks)
    if len(rows) > 1:
        return _plot_rows(rows, brain, target)
    [(label, person)] = rows.items()
    width, height = brain.size((PAGE - _LEGEND_WIDTH) / 2)
    unplaced = person.unplaced(width)
    size = 2 * width + _LEGEND_WIDTH, height + 0.7 + _LINE_HEIGHT * len(unplaced)
    with canvas(size, *target, n_panels=2, n_columns=2) as (left, right):
        for panel, network in (left, person), (right, replace(cohort, ringed=person.ringed)):
            replace(network, scale=0.75).draw(panel, brain)
        left.set_title(label)
        is_given = result.parameters.get("networks") is not None
        right.set_title(
            "The given networks" if is_given else f"The cohort (n = {len(result.subjects)})"
        )
        cohort.palette.legend(right, np.r_[cohort.clusters, person.clusters], with_sizes=False)
        person.add_key(left)
        _list_unplaced(left, unplaced)
    return figure_of(left)


def rotatable_view(result: Clustering) -> str:
    """Return nilearn's 3-D view of the clusters, as an HTML page of its own."""
    with rc_context():  # importing nilearn's plots changes rcParams
        from nilearn.plotting import view_markers

    points, clusters = coordinates(result), cluster_numbers(result)
    palette = Palette.of(result)
    shown = np.isfinite(points).all(axis=1)
    # The labels land in a script, and plotly then reads them as HTML.
    labels = [
        escape(f"{name} ({palette.label(cluster)})", quote=False)
        for name, cluster in zip(result.regions["name"][shown], clusters[shown], strict=True)
    ]
    view = view_markers(
        points[shown],
        marker_color=[palette.colour(cluster) for cluster in clusters[shown]],
        marker_size=1.4 * marker_area(len(points)) ** 0.5,
        marker_labels=labels,
    )
    # nilearn prints every label at once; here they show under the pointer.
    page = view.get_standalone()
    page = page.replace("mode: 'markers+text'", "mode: 'markers', hoverinfo: 'text'")
    page = page.replace("hovermode: false", "hovermode: 'closest'")
    legend = "".join(
        f'<div><span style="color: {palette.colour(cluster)}">●</span> '
        f"{escape(palette.label(cluster))}</div>"
        for cluster in palette.names
    )
    look = "position: fixed; top: 8px; left: 8px; z-index: 9; font: 13px system-ui, sans-serif"
    before, end, after = page.rpartition("</body>")
    return f'{before}<div id="legend" style="{look}">{legend}</div>{end}{after}'
