"""`Layout`: what all scans of an input are and which axis is what, settled once from its files."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from math import isqrt

import numpy as np

from brainmix._cohort.declared import AXES, ORDERS, SERIES, Declared
from brainmix._cohort.edge_tables import (
    READINGS,
    on_nodes,
    possible_orders,
    settle_nodes,
    triangle_size,
    unfolded,
)
from brainmix._cohort.evidence import (
    has_blank_diagonal,
    is_cut_matrix,
    is_precision,
    label_role,
    lists_regions,
    mirrors_itself,
    neighbour_likeness,
    partial_correlations,
    time_axis,
    unlike_series,
    without_numbers,
    without_texts,
)
from brainmix._cohort.packing import by_labels
from brainmix._utils.edges import Unit
from brainmix._utils.messages import BrainmixError, located, note
from brainmix._utils.tables import is_id_heading
from brainmix._utils.text import count, joined, loose
from brainmix.atlases._names import numbering
from brainmix.atlases._regions import HEADINGS
from brainmix.io._array import LabelledArray, Names, shape_text

_SAMPLE = 12  # scans whose values are weighed; all others are checked against the outcome
_LARGEST = np.float64(1e100)  # a value beyond it is refused as damage
_DECLARED = "as declared"


@dataclass(frozen=True)
class Layout:
    """How all scans of an input are laid out, and the evidence for it."""

    kind: str  # one of `KINDS`; or "edge_list", or "flattened" for a whole matrix as a line
    evidence: str
    has_diagonal: bool = False  # of a triangle
    n_regions: int | None = None  # in the first of time series
    nodes: list[int] | None = None  # each region's number in edge lists

    def arrange(self, array: LabelledArray, declared: Declared) -> LabelledArray:
        """Return one scan as a "matrix", or as a "timeseries" with a row a time point."""
        array = _one_scan(array, declared, is_edge_list=self.kind == "edge_list")
        values = array.values
        if (misfit := self._misfit(array, declared)) is not None:
            raise BrainmixError(
                f"it is {shape_text(values.shape)}, and looks like {misfit}, where the input's "
                f"other files hold {self}. All must have one layout."
            )
        array = without_texts(array)
        if self.kind == "time_by_regions" or array.kind == "timeseries":
            return replace(array, kind="timeseries")
        if self.kind == "regions_by_time":
            step = note("read with a row for each region")
            return replace(array.transposed(), kind="timeseries").noting(step)
        if self.kind in (*ORDERS, "flattened"):
            if self.kind == "flattened":
                matrix = values.reshape(isqrt(len(values)), -1)
                part = "whole matrix"
            else:
                matrix = unfolded(values, self.kind, has_diagonal=self.has_diagonal)
                part = f"{self.kind} triangle"
            text = f"each subject's line of values read as the {part} of {len(matrix)} regions"
            array = replace(array, values=matrix, rows=None, columns=None).noting(note(text))
        elif self.kind == "precision":
            if not (values.diagonal() > 0).any():
                raise BrainmixError("a precision matrix has a positive diagonal.")
            array = replace(array, values=partial_correlations(values), unit=Unit.CORRELATION)
            step = note(
                "precision turned into partial correlations",
                method="turned the precision matrix into partial correlations",
            )
            array = array.noting(step)
        elif self.nodes is not None:
            array = on_nodes(array, self.nodes)
        return replace(array, kind="matrix")

    def __str__(self) -> str:
        return {
            "matrix": "a matrix",
            "precision": "a precision matrix",
            "time_by_regions": "time series with a row a time point",
            "regions_by_time": "time series with a row a region",
            "edge_list": "an edge list",
            "flattened": "a matrix as one line",
        }.get(self.kind, f"the {self.kind} triangle as one line")

    def _misfit(self, array: LabelledArray, declared: Declared) -> str | None:
        """Return what a scan looks like, if it cannot have this layout."""
        values = array.values
        if self.kind in (*ORDERS, "flattened"):
            is_whole = isqrt(len(values)) ** 2 == len(values)
            fits = is_whole if self.kind == "flattened" else triangle_size(len(values))
            return None if values.ndim == 1 and fits else "no line of edges"
        if values.ndim == 1:
            return "a line of edges"
        if self.kind in AXES:
            n_times, n_regions = values.shape if self.kind == AXES[0] else values.shape[::-1]
            if n_times == self.n_regions and not 0.9 < n_regions / n_times < 1.1:
                return "time series along the other axis"
            return None if declared.kind in SERIES else _other_table(array)
        is_series = array.kind == "timeseries" or values.shape[0] != values.shape[1]
        return "time series, or a matrix that is truncated" if is_series else None


def settle_layout(scans: Iterator[tuple[str, LabelledArray]], declared: Declared) -> Layout:
    """Return the layout that the evidence leaves, or stop and name those that are still possible.

    `scans` yields each one's origin and array, and is read only as far as the decision needs.
    """

    def arrays(*, are_edge_lists: bool = False) -> Iterator[LabelledArray]:
        for place, array in scans:
            with located(place):
                scan = _one_scan(array, declared, is_edge_list=are_edge_lists)
            yield scan

    origin, first = next(scans)
    with located(origin):
        first = _one_scan(first, declared)
    if first.kind == "edge_list":
        labels = (scan.rows or () for scan in chain([first], arrays(are_edge_lists=True)))
        is_numbered = "".join(first.rows or ()).isdecimal()
        with located(origin):
            nodes = settle_nodes(labels, declared) if is_numbered else None
        return Layout("edge_list", "two neighbouring columns list the same regions", nodes=nodes)

    is_matrix = _is_matrix(first, declared)
    if is_matrix and not is_precision(first.values):  # the usual case, which one file shows
        return _matrix_layout([first], declared)
    sample = [first, *islice(arrays(), _SAMPLE - 1)]
    with located(origin):
        if first.values.ndim == 1 or declared.kind in ORDERS:
            return _line_layout(sample, declared)
        sample = [scan for scan in sample if scan.values.ndim == 2]
        if is_matrix or 2 * sum(_is_matrix(scan, declared) for scan in sample) > len(sample):
            return _matrix_layout(sample, declared)
        return _series_layout(sample, arrays(), declared)


def _one_scan(
    array: LabelledArray, declared: Declared, *, is_edge_list: bool = False
) -> LabelledArray:
    """Return the numbers of one scan, with NaN for the declared codes."""
    if array.kind == "maps":
        raise BrainmixError("it holds maps, not connectivity. Give it with --attributes.")
    array = by_labels(array, declared, is_edge_list=is_edge_list)
    is_line = array.values.ndim == 2 and 1 in array.values.shape
    if array.values.ndim == 3 and len(array.values) == 1:
        array = replace(array, texts=()).subject(0, 0)
    elif is_line and array.kind is None and not lists_regions(array):
        array = replace(array, values=array.values.ravel(), texts=())
    if array.values.ndim not in (1, 2):
        raise BrainmixError(
            f"it holds {shape_text(array.values.shape)} values, where one scan is needed. If these "
            "are several matrices, such as frequency bands, save each as an input of its own. If "
            "they are visits, give the participants a row for each."
        )
    array = declared.blanked(array)
    huge = array.values[np.abs(array.values) > _LARGEST]
    huge = huge[np.isfinite(huge)]
    if huge.size:
        raise BrainmixError(
            f"it holds {huge[0]:.17g}, which is too large to compute with. It is damaged, or that "
            "is a code to declare with --missing."
        )
    return array


def _is_matrix(array: LabelledArray, declared: Declared) -> bool:
    """Return whether a scan is square, and is declared to be a matrix or looks like one."""
    values = array.values
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        return False
    if declared.kind in (*SERIES, *ORDERS) or array.kind == "timeseries":
        return False
    if declared.kind != "auto" or declared.unit or array.kind == "matrix":
        return True
    return mirrors_itself(values) or has_blank_diagonal(values)


def _matrix_layout(sample: list[LabelledArray], declared: Declared) -> Layout:
    """Return the layout of matrices, or stop if they look like undeclared precision matrices."""
    if declared.kind in ("matrix", "precision"):
        return Layout(declared.kind, _DECLARED)
    if not declared.unit and 2 * sum(is_precision(scan.values) for scan in sample) > len(sample):
        raise BrainmixError(
            "it looks like a precision (inverse covariance) matrix, whose connections are its "
            "negative entries. --kind precision turns it into partial correlations; --kind matrix "
            "uses it as it is."
        )
    if sample[0].kind == "matrix":
        return Layout("matrix", "its format or its labels say so")
    return Layout("matrix", "it is square, and its triangles agree or its diagonal is blank")


def _line_layout(sample: list[LabelledArray], declared: Declared) -> Layout:
    """Return the layout of scans that are one line each: a triangle or a whole matrix."""
    first = sample[0].values
    size = isqrt(first.size)
    is_whole = first.ndim == 1 and size**2 == first.size > 25 and declared.kind not in ORDERS
    if is_whole and mirrors_itself(first.reshape(size, size)):
        return Layout("flattened", f"its {first.size:,} values fold into a symmetric matrix")
    if first.ndim != 1 or triangle_size(first.size) is None:
        raise BrainmixError(
            f"it holds {shape_text(first.shape)} values, and no triangle is as long. A value for "
            "each region goes with --attributes."
        )
    lines = np.array([scan.values for scan in sample if scan.values.shape == first.shape])
    orders, has_diagonal = possible_orders(lines, declared)
    if len(orders) > 1:
        raise BrainmixError(
            f"its lines of {first.size:,} values could be {joined(READINGS.values(), 'or')}. "
            "Say which."
        )
    evidence = "only that order shows a diagonal, or clear network structure"
    return Layout(min(orders), _DECLARED if declared.kind in ORDERS else evidence, has_diagonal)


def _series_layout(
    sample: list[LabelledArray], others: Iterator[LabelledArray], declared: Declared
) -> Layout:
    """Return the layout of arrays that are no matrices, if they show that they are time series."""
    first = sample[0]
    shape = shape_text(first.values.shape)
    if declared.kind in AXES:
        return Layout(declared.kind, _DECLARED)
    if first.kind == "timeseries":
        return Layout(AXES[0], "its format says so")
    if not declared.allows_series:
        raise BrainmixError(f"it is {shape}, and a matrix must be square.")
    is_declared = declared.kind == "timeseries"
    other = None if is_declared else _other_table(first)
    found = None if other else _time_axis(sample, others, declared)
    if not (other or is_declared):
        # Where the axis is unclear, series along either would do, if it is long enough.
        either = [0, 1] if first.values.shape[1] >= 10 else [0]
        reasons = [
            unlike_series([np.moveaxis(scan.values, axis, 0) for scan in sample])
            for axis in ([found[0]] if found else either)
        ]
        other = reasons[0] if all(reasons) else None
    if other:
        raise BrainmixError(
            f"it is {shape}, and looks like {other}. If it does hold time series, say so with "
            "--kind timeseries."
        )
    if found is not None:
        axis, evidence = found
        return Layout(AXES[axis], evidence, n_regions=first.values.shape[1 - axis])
    if first.values.shape[0] == first.values.shape[1]:
        if is_declared or (first.columns and not first.rows):
            return Layout(AXES[0], "nothing speaks against it")
        raise BrainmixError(
            "it is square but far from symmetric, so it could be a matrix (--kind matrix) or time "
            "series with a row for each time point (--kind timeseries). Say which."
        )
    raise BrainmixError(
        f"it is {shape}, and it is unclear which axis is time. Say what the regions are with "
        "--atlas, or which with --kind time_by_regions or --kind regions_by_time."
    )


def _time_axis(
    sample: list[LabelledArray], others: Iterator[LabelledArray], declared: Declared
) -> tuple[int, str] | None:
    """Return the axis of time and its evidence: labels, the atlas, the files' shapes, or values."""
    first = sample[0]
    of_rows = _likeness_to_regions(first.rows)
    of_columns = _likeness_to_regions(first.columns)
    if of_rows == 1:  # the rows' numbers also have gaps where volumes were scrubbed
        of_rows = 0
    if of_rows != of_columns or of_rows == 3:
        return int(of_rows > of_columns), "the labels say which axis is which"

    by_values = time_axis([scan.values for scan in sample])
    shapes = [scan.values.shape for scan in sample]
    # For the rows and for the columns: whether they could be the regions.
    fits = [declared.n_regions in lengths for lengths in zip(*shapes, strict=True)]
    evidence = f"only the other axis has the atlas's {declared.n_regions} regions"
    if fits[0] == fits[1]:
        if by_values is None and declared.regions is None:
            shapes += [scan.values.shape for scan in others if scan.values.ndim == 2]
        n_rows, n_columns = np.array(shapes).T
        # A few columns fewer may be empty regions that a masker dropped, and not a shorter scan.
        are_shorter = np.ptp(n_columns) > (0 if by_values == 1 else n_columns.max() / 10)
        fits = [np.ptp(n_rows) == 0 and are_shorter, np.ptp(n_columns) == 0 < np.ptp(n_rows)]
        evidence = f"only the other axis has one length in {count(len(shapes), 'file')}"
    if fits[0] != fits[1]:
        axis = int(fits[0])
        if by_values not in (None, axis):
            lines = ("rows", "columns")[1 - axis]
            raise BrainmixError(
                f"it is {shape_text(first.values.shape)}. The number of its {lines} fits the "
                "regions, yet they follow each other as time points do. Check the atlas, and that "
                "no file lacks a region; or say --kind time_by_regions or --kind regions_by_time."
            )
        return axis, evidence
    if by_values is not None:
        return by_values, "the values change along it as BOLD does"

    n_rows, n_columns = first.values.shape
    if n_rows == n_columns:
        return None
    # Sorted regions resemble their neighbours, without the decay that would show time.
    rows_like_regions = neighbour_likeness(first.values) > neighbour_likeness(first.values.T) + 0.15
    if declared.regions is None and (n_rows < n_columns or rows_like_regions):
        return None
    return 0, "nothing speaks against it"


def _likeness_to_regions(names: Names | None) -> int:
    """Return 3 for names, 2 for ROI_1 and so on, 1 for numbers with gaps, and -1 for times."""
    role, numbers = label_role(names), numbering(names or ())
    if role == "regions":
        return 2 if numbers else 3
    if role == "time":
        return -1
    # Time is counted in even steps, and an atlas's labels often are not.
    return int(numbers is not None and len(set(np.diff(numbers))) > 1)


def _other_table(array: LabelledArray) -> str | None:
    """Return what a rectangle's shape or labels show it to be, if that is no time series."""
    roles = label_role(array.rows), label_role(array.columns)
    forms = [set(map(without_numbers, names or ())) for names in (array.rows, array.columns)]
    if array.kind == "matrix" or is_cut_matrix(array.values):
        if array.values.shape[0] == array.values.shape[1]:
            return "a matrix"
        return "a matrix that is truncated or has an extra row or column"
    if lists_regions(array) and roles[1] == "regions" and not numbering(array.columns or ()):
        return "a table with a row for each region, which holds no edges and goes with --attributes"
    varying = [name for name, cells in array.texts if len(set(cells)) > 1]
    has_ids = any(is_id_heading(name) and loose(name) not in HEADINGS for name in varying)
    if has_ids or "subjects" in roles:
        return "a table of subjects, which is no line of edges; measures go with --attributes"
    if roles == ("regions", "regions") and (min(map(len, forms)) > 1 or forms[0] == forms[1]):
        return "a table with names on both axes, such as the edges between two sets of regions"
    return None
