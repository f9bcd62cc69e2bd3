"""Turn one scan's matrix or time series into connectivity in the atlas's order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brainmix._arrays import Unit
from brainmix._atlas import RegionIndex, name_key, numbering
from brainmix._inputs.joining import label_positions, named_positions, rearranged
from brainmix._io import LabelledArray, Names, shape_text
from brainmix._layout import has_regions_in_rows, scrubbed, time_axis
from brainmix._messages import BrainmixError, Fact, listing, note, threat

_FEWEST_TIME_POINTS = 10


@dataclass(frozen=True)
class Connectome:
    values: np.ndarray  # regions x regions, with NaN where there is no data
    by_name: bool
    facts: list[Fact]
    unit: Unit | None  # where the source settles it
    n_volumes: int | None = None  # of a time series, without those that are empty
    weight: float = 1  # in the mean of a scan's runs


def to_connectome(array: LabelledArray, regions: RegionIndex) -> Connectome:
    """Join an array whose kind `one_subject` has settled."""
    facts = list(array.notes)
    if array.kind == "matrix":
        return _from_matrix(array, regions, facts)
    series = _time_by_regions(array, regions, facts)
    positions, by_name = named_positions(series.columns, regions, facts)
    if positions is None and series.values.shape[1] != len(regions):
        positions = label_positions(np.ptp(series.values, axis=0) > 0, regions, facts)
    if positions is None and series.values.shape[1] != len(regions):
        shape = array.values.shape
        raise regions.size_error(f"it is {shape_text(shape)}, read as time series", *shape)
    values, steps = without_scrubbed(rearranged(series.values, positions, axis=1))
    facts += steps
    n_volumes = int(np.isfinite(values).any(axis=1).sum())
    return Connectome(_pearson(values, facts), by_name, facts, Unit.CORRELATION, n_volumes)


def without_scrubbed(series: np.ndarray) -> tuple[np.ndarray, list[Fact]]:
    if not (is_scrubbed := scrubbed(series)).any():
        return series, []
    return np.where(is_scrubbed[:, None], np.nan, series), [note("scrubbed_volumes")]


def own_regions(array: LabelledArray) -> tuple[int, tuple[str, ...] | None]:
    """How many regions an array has, and their labels, when no atlas says."""
    if array.kind == "timeseries":
        array = _time_by_regions(array, None, [])
        return array.values.shape[1], array.columns
    rows, columns = _matrix_labels(array)
    return len(array.values), columns or rows


def _matrix_labels(array: LabelledArray) -> tuple[Names | None, Names | None]:
    rows, columns = array.rows, array.columns
    if rows and columns and set(rows) != set(columns):  # numbers beside names only count
        rows, columns = (None, columns) if numbering(rows) else (rows, columns)
        columns = None if rows and numbering(columns) else columns
    return rows, columns


def _from_matrix(array: LabelledArray, regions: RegionIndex, facts: list[Fact]) -> Connectome:
    values, (rows, columns) = array.values, _matrix_labels(array)
    if values.shape[0] != values.shape[1]:
        raise BrainmixError(f"it is {shape_text(values.shape)}, and a matrix must be square.")
    if rows and columns and not regions.atlas:
        _check_same_names(rows, columns)
    down, by_name = named_positions(rows or columns, regions, facts)
    across, _ = named_positions(columns or rows, regions, facts)
    if down is None and across is None and len(values) != len(regions):
        has_edges = np.abs(values) > 0
        down = across = label_positions(
            has_edges.any(axis=0) | has_edges.any(axis=1), regions, facts
        )
    if (down is None or across is None) and len(values) != len(regions):
        raise regions.size_error(f"it is {shape_text(values.shape)}", len(values))
    ordered = rearranged(rearranged(values, down), across, axis=1)
    return Connectome(ordered, by_name, facts, array.unit)


def _check_same_names(rows: Names, columns: Names) -> None:
    own, others = ({name_key(name): name for name in names} for names in (rows, columns))
    if own.keys() != others.keys():
        raise BrainmixError(
            "the names of its rows and of its columns differ: only the rows have "
            f"{listing(own[key] for key in own if key not in others)}, and only the columns "
            f"{listing(others[key] for key in others if key not in own)}. Correct them. If the "
            "order is the same, --by-position ignores them."
        )


def _time_by_regions(
    array: LabelledArray, regions: RegionIndex | None, facts: list[Fact]
) -> LabelledArray:
    if array.time_first or not has_regions_in_rows(array, regions):
        return array
    facts.append(note("regions_in_rows"))
    if not array.rows and time_axis(array.values) == 0:
        facts.append(threat("rows_like_time"))
    elif regions and not (array.rows or array.columns or regions.atlas):
        facts += [threat("few_time_points")] * (len(array.values) > array.values.shape[1])
    return array.transposed()


def _pearson(series: np.ndarray, facts: list[Fact]) -> np.ndarray:
    finite = np.isfinite(series)
    scanned = finite.any(axis=1)
    if not scanned.any():
        return np.full((series.shape[1],) * 2, np.nan)
    if not scanned.all():
        facts += [note("empty_time_points")] * (note("scrubbed_volumes") not in facts)
    if scanned.sum() < _FEWEST_TIME_POINTS:
        raise BrainmixError(
            f"it is not square, and {scanned.sum()} time points are too few to correlate."
        )
    series = np.where(finite[scanned].all(axis=0), series[scanned], 0).astype(float)
    varies = np.ptp(series, axis=0) > 1e-12 * np.abs(series).max(axis=0)
    series -= series.mean(axis=0)
    series /= np.where(varies, np.linalg.norm(series, axis=0), np.nan)
    facts.append(note("correlated"))
    return series.T @ series


def on_nodes(edges: LabelledArray, nodes: Sequence[int]) -> LabelledArray:
    """An edge list's matrix with a row for each of the cohort's nodes, with an edge or not."""
    rows = pd.Index(nodes).get_indexer(numbering(edges.rows or ()) or [-1])
    if (rows < 0).any():
        raise BrainmixError(
            f"it has the node {(edges.rows or ())[rows.argmin()]}, where the cohort's edge lists "
            f"run from {nodes[0]} to {nodes[-1]}. All must share one numbering."
        )
    values = np.zeros((len(nodes), len(nodes)))
    values[np.ix_(rows, rows)] = edges.values
    return replace(without_names(edges), values=values)


def without_names(array: LabelledArray) -> LabelledArray:
    return replace(array, rows=None, columns=None)
