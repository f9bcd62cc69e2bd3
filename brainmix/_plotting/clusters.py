"""Draw the clusters on the brain, for one result or a row for each group."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure, FigureBase

from brainmix._messages import BrainmixError, count
from brainmix._plotting import palette
from brainmix._plotting.canvas import PAGE, OutputFile, Panels, canvas, figure_of, heading
from brainmix._plotting.glass import GlassBrain
from brainmix._plotting.network import Network
from brainmix._plotting.slices import Slices
from brainmix._results import Clustering, Comparison
from brainmix._words import sized_title

_LEGEND_WIDTH = 1.7  # inches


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
    volume : path, Nifti1Image or True, optional
        Fill the parcels of this label volume, on slices. True takes the atlas's own volume.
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
    if volume is not None and volume is not False:
        if edges or size_by_stability or per_cluster:
            raise BrainmixError(
                "edges, size_by_stability and per_cluster are for glass brains: "
                "they cannot be combined with volume."
            )
        painted = result.to_nifti(None if volume is True else volume, group=group)
        style = palette.Palette.of(result)
        slices = Slices(painted, display_mode, style)
        height = (PAGE - _LEGEND_WIDTH) * slices.height / slices.width + 0.4
        with canvas((PAGE, height), *target) as (panel,):
            slices.draw(panel)
            style.legend(panel, palette.cluster_numbers(result, group), filled=True)
        return figure_of(panel)
    network = Network.of(result, group, edges, size_by_stability)
    if per_cluster:
        return _plot_each_cluster(network, GlassBrain(display_mode), target)
    return _plot_rows({"": network}, GlassBrain(display_mode), target)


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

    Regions that change cluster are ringed. Two clusterings of one population differ by chance,
    so this figure is no test.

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
        rows = {}
        for group, size in results.groups[["group", "n_subjects"]].to_numpy():
            label = sized_title(results.parameters["group"], group, size)
            rows[label] = Network.of(results, group, edges, size_by_stability)
    else:
        _check_by_title(results)
        title = heading(title, *results.values())
        _check_same_regions(results)
        rows = {
            str(label): Network.of(result, None, edges, size_by_stability)
            for label, result in results.items()
        }
        first = next(iter(rows.values()))
        rows = {
            label: row if row is first else row.matched_to(first) for label, row in rows.items()
        }
    clusters = np.array([row.clusters for row in rows.values()])
    highest = clusters.max(axis=0)
    changed = ((clusters != highest) & (clusters != palette.NO_DATA)).any(axis=0)
    rows = {label: replace(row, ringed=changed) for label, row in rows.items()}
    return _plot_rows(rows, GlassBrain(display_mode), (title, figure, axes, output_file))


def _check_by_title(results: Any) -> None:
    if not isinstance(results, Mapping) or not results:
        raise BrainmixError(
            "The groups figure needs a comparison, or results by title, such as "
            "{'control': first, 'patient': second}."
        )


def _check_same_regions(results: Mapping[str, Clustering]) -> None:
    if len({tuple(result.regions["name"]) for result in results.values()}) > 1:
        raise BrainmixError("Results drawn together must have the same regions in the same order.")


def _plot_rows(rows: Mapping[str, Network], brain: GlassBrain, target: tuple) -> Figure:
    width, height = brain.size(PAGE - _LEGEND_WIDTH)
    size = width + _LEGEND_WIDTH, (height + 0.3) * len(rows) + 0.3
    with canvas(size, *target, n_panels=len(rows)) as panels:
        for panel, (label, network) in zip(panels, rows.items(), strict=True):
            network.draw(panel, brain)
            panel.set_title(label)
            network.style.legend(panel, network.clusters)
        network.add_key(panel)
    return figure_of(panel)


def _plot_each_cluster(network: Network, brain: GlassBrain, target: tuple) -> Figure:
    numbers = np.setdiff1d(network.clusters, palette.NO_DATA)
    n_columns = min(len(numbers), max(1, 6 // len(brain.views))) if len(numbers) > 3 else 1
    width, height = brain.size(PAGE / n_columns)
    size = width * n_columns, (height + 0.3) * -(-len(numbers) // n_columns) + 0.3
    with canvas(size, *target, n_panels=len(numbers), n_columns=n_columns) as panels:
        if n_columns > 1:
            network = replace(network, scale=0.65)
        for panel, number in zip(panels, numbers, strict=True):
            members = network.clusters == number
            network.only(members).draw(panel, brain)
            panel.set_title(f"{network.style.label(number)} ({count(members.sum(), 'region')})")
        network.add_key(panel)
    return figure_of(panel)
