"""A matrix or time series to connectivity in the atlas's order."""

from dataclasses import dataclass, replace

import numpy as np

from brainmix._atlas import RegionIndex, match_names, numbering
from brainmix._errors import BrainmixError
from brainmix._facts import Fact, note, threat
from brainmix._inputs.joining import named_positions, rearranged
from brainmix._inputs.layout import kind_of, mirrors_itself, time_axis
from brainmix._io import LabelledArray, shape_text
from brainmix._units import Unit

_FEWEST_TIME_POINTS = 10


@dataclass(frozen=True)
class Connectome:
    values: np.ndarray  # regions x regions, with NaN where there is no data
    by_name: bool
    facts: list[Fact]
    unit: Unit | None  # where the source settles it


def to_connectome(array: LabelledArray, regions: RegionIndex, kind: str) -> Connectome:
    facts = list(array.notes)
    if settled_kind(array, kind) == "matrix":
        return _from_matrix(array, regions, facts)
    if kind == "auto" and array.kind is None:
        _check_not_a_cut_matrix(array.values)
    series = _time_by_regions(array, regions, facts)
    positions, by_name = named_positions(series.columns, regions, facts)
    if positions is None and series.values.shape[1] != len(regions):
        shape = array.values.shape
        raise regions.size_error(f"it is {shape_text(shape)}, read as time series", *shape)
    correlations = _pearson(rearranged(series.values, positions, axis=1), facts)
    return Connectome(correlations, by_name, facts, Unit.CORRELATION)


def own_regions(array: LabelledArray, kind: str) -> tuple[int, tuple[str, ...] | None]:
    """How many regions an array has, and their names, when no atlas says."""
    if settled_kind(array, kind) == "timeseries":
        array = _time_by_regions(array, None, [])
        return array.values.shape[1], array.columns
    return len(array.values), array.columns or array.rows


def settled_kind(array: LabelledArray, kind: str) -> str:
    shape = array.values.shape
    if array.kind == "maps":
        raise BrainmixError("it holds maps, not connectivity. Give it with --attributes.")
    if len(shape) != 2:
        raise BrainmixError(
            f"it holds {shape_text(shape)} values, where one subject's matrix or time series "
            "is needed."
        )
    return kind_of(array) if kind == "auto" else kind


def _from_matrix(array: LabelledArray, regions: RegionIndex, facts: list[Fact]) -> Connectome:
    values, rows, columns = array.values, array.rows, array.columns
    if values.shape[0] != values.shape[1]:
        raise BrainmixError(f"it is {shape_text(values.shape)}, and a matrix must be square.")
    if rows and columns and set(rows) != set(columns):  # numbers beside names only count
        rows, columns = (None, columns) if numbering(rows) else (rows, columns)
        columns = None if rows and numbering(columns) else columns
    down, by_name = named_positions(rows or columns, regions, facts)
    across, _ = named_positions(columns or rows, regions, facts)
    if (down is None or across is None) and len(values) != len(regions):
        raise regions.size_error(f"it is {shape_text(values.shape)}", len(values))
    ordered = rearranged(rearranged(values, down), across, axis=1)
    return Connectome(ordered, by_name, facts, array.unit)


def _check_not_a_cut_matrix(values: np.ndarray) -> None:
    """A matrix that has lost rows, or gained a column of labels, has the shape of time series."""
    size = min(values.shape)
    if size < 4 or values.shape[0] == values.shape[1]:
        return
    blocks = [values] + [values[-size:, -size:]] * (max(values.shape) - size <= 3)
    if any(mirrors_itself(block) and np.ptp(block[:size, :size]) != 0 for block in blocks):
        raise BrainmixError(
            f"it is {shape_text(values.shape)}, and looks like a matrix that is truncated or has "
            "an extra row or column. If it does hold time series, say so with --kind timeseries."
        )


def _time_by_regions(
    array: LabelledArray, regions: RegionIndex | None, facts: list[Fact]
) -> LabelledArray:
    if array.kind == "timeseries" or not _has_regions_in_rows(array, regions):
        return array
    facts.append(note("regions_in_rows"))
    if not array.rows and time_axis(array.values) == 0:
        facts.append(threat("rows_like_time"))
    return array.transposed()


def _has_regions_in_rows(array: LabelledArray, regions: RegionIndex | None) -> bool:
    for names, in_rows in (array.columns, False), (array.rows, True):
        if names and not numbering(names) and not names[0].replace(".", "").isdecimal():
            return in_rows
    n_rows, n_columns = array.values.shape
    if regions is None:
        axis = time_axis(array.values)
        if axis is None and n_rows < n_columns:
            raise BrainmixError(
                f"it is {shape_text(array.values.shape)}, and it is unclear which axis is time. "
                "Say what the regions are with --atlas."
            )
        return axis == 1
    match = match_names(array.columns, regions) if array.columns else None
    return n_rows == len(regions) != n_columns and (match is None or match.by_index)


def _pearson(series: np.ndarray, facts: list[Fact]) -> np.ndarray:
    finite = np.isfinite(series)
    scanned = finite.any(axis=1)
    if not scanned.any():
        return np.full((series.shape[1],) * 2, np.nan)
    if not scanned.all():
        facts.append(note("empty_time_points"))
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


def without_names(array: LabelledArray) -> LabelledArray:
    return replace(array, rows=None, columns=None)
