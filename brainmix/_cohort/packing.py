"""Take the scans out of a file that packs several: a stack, a long table, or a line each."""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations
from math import isqrt

import numpy as np
import pandas as pd

from brainmix._cohort.declared import FIRST_NODES, ORDERS, SERIES, Declared
from brainmix._cohort.edge_tables import (
    FEWEST_REGIONS,
    READINGS,
    from_edge_list,
    from_named_edges,
    possible_orders,
    shows_diagonal,
    triangle_size,
)
from brainmix._cohort.evidence import (
    are_matrices,
    is_cut_matrix,
    is_raw_bold,
    label_role,
    label_table,
    level_share,
    lists_regions,
    time_axis,
    with_ids_as_text,
    without_numbers,
    without_summaries,
)
from brainmix._utils.messages import BrainmixError, Message, detail, note, suspicion
from brainmix._utils.tables import (
    ID,
    first_column,
    id_column,
    is_visit_column,
    may_tell_scans_apart,
    person_column,
)
from brainmix._utils.text import joined, listing, loose
from brainmix.io._array import LabelledArray, Names, shape_text
from brainmix.io._table import UNNAMED, frame_table, is_unnamed

# A row of text for each scan, such as its id and visit; each scan's array; and what was assumed.
Scans = tuple[pd.DataFrame, list[LabelledArray], list[Message]]

_SMALLEST_MATRIX = 5
_MOST_REGIONS = 1200  # that time series are likely to have
_SHARED = 0.15  # of the variance, that lies in the pattern of edges common to all subjects
_STRUCTURED = 2.6  # of `possible_orders`, which chance seldom reaches
_TIME_COLUMNS = {"time", "times", "time(s)", "t", "tr", "timepoint", "volume", "frame"}
_NO_REGIONS = _TIME_COLUMNS - {"t", "tr"} | {"globalsignal", "framewisedisplacement", "dvars"}
_NUMBER = re.compile(r"\d+(?:\.\d+)?")


def split_scans(
    array: LabelledArray, declared: Declared, participants: pd.DataFrame | None
) -> Scans:
    """Return the scans in a file that several participants may share. It may hold just one."""
    array = by_labels(array, declared)
    if array.values.ndim == 2 and array.kind is None and declared.kind not in SERIES:
        array = _from_blocks(declared.blanked(array)) or _from_lines(array, declared) or array
    if array.values.ndim > 3:
        return _split_grid(array, participants)
    if array.values.ndim < 3 and array.kind != "lines":
        return pd.DataFrame(index=[0]), [array], []

    axis = _subject_axis(array, None if participants is None else len(participants), declared)
    size = array.values.shape[axis]
    stated = array.scans if array.scans is not None and len(array.scans) == size else None
    beside = {name or f"{UNNAMED}1": cells for name, cells in array.texts if len(cells) == size}
    keys = pd.DataFrame(stated, range(size)).assign(**beside)
    messages = []
    if array.rows:
        keys, suspicions = _with_row_labels(keys, array.rows)
        if participants is not None:  # only a join could go wrong
            messages += suspicions
    shape = shape_text(array.values.shape)
    messages.append(detail("packing", f", along axis {axis + 1} of {shape}"))
    bare = replace(array, texts=(), kind=None if array.kind == "lines" else array.kind)
    arrays = [bare.subject(axis, position) for position in range(size)]
    return frame_table(keys).reindex(range(size)), arrays, messages


def by_labels(
    array: LabelledArray, declared: Declared, *, is_edge_list: bool = False
) -> LabelledArray:
    """Return a table without its summaries, and as a stack if its labels list edges or scans."""
    if array.values.ndim != 2 or array.kind in ("maps", "edge_list"):
        return array
    if array.kind is not None:
        array = without_summaries(array, declared, axis=0)
        return without_summaries(array, declared, axis=1)
    array = without_summaries(with_ids_as_text(array, declared), declared, axis=0)
    if declared.kind not in SERIES:
        if stack := from_named_edges(array):
            return stack
        is_expected = is_edge_list or declared.kind in FIRST_NODES
        if declared.kind not in ORDERS and (
            stack := from_edge_list(array, is_expected=is_expected)
        ):
            return stack
    if array.chosen is not None:
        raise BrainmixError(f"it holds one array, not named ones: leave out '::{array.chosen}'.")
    if declared.allows_series and (stack := _from_long_series(array)):
        return stack
    others = [
        j
        for j, name in enumerate(array.columns or ())
        if loose(name) in _NO_REGIONS and not declared.is_region(name)
    ]
    return without_summaries(array.with_labels(others), declared, axis=1)


def _from_long_series(array: LabelledArray) -> LabelledArray | None:
    """Return the stack of series that lie below each other, beside a column of subjects."""
    if not array.texts or lists_regions(array):
        return None
    table = label_table(array)
    if (person := person_column(table) or first_column(table, ["id"])) is None:
        return None
    is_key = [loose(name) in _TIME_COLUMNS or is_visit_column(name) for name in array.columns or ()]
    array = array.with_labels(np.flatnonzero(is_key).tolist())
    table = label_table(array)
    visits = [name for name in table if is_visit_column(name) and loose(name) not in _TIME_COLUMNS]
    visits += [name for name in table if loose(name) in ("condition", "task")]
    scans = table.groupby([person, *visits], sort=False, dropna=False)
    if scans.ngroups == 1 or scans.size().median() < _SMALLEST_MATRIX:
        return None
    if triangle_size(array.values.shape[1]) and _share_a_pattern(np.nan_to_num(array.values)):
        return None  # a line of edges for each of a person's many conditions
    values = np.full((scans.ngroups, scans.size().max(), array.values.shape[1]), np.nan)
    values[scans.ngroup(), scans.cumcount()] = array.values
    keys = scans.head(1)[[person, *visits]].reset_index(drop=True)
    stack = replace(
        array, values=values, rows=None, texts=(), subject_axis=0, scans=keys, kind="timeseries"
    )
    return stack.noting(note(f"read as {len(values)} blocks, one a subject"))


def _from_blocks(array: LabelledArray) -> LabelledArray | None:
    """Return the stack of square matrices that lie below or beside each other."""
    if array.values.shape[0] < array.values.shape[1]:
        array = array.transposed()
    n_rows, size = array.values.shape
    if size < _SMALLEST_MATRIX or n_rows % size or n_rows == size:
        return None
    values = array.values.reshape(-1, size, size)
    if not are_matrices(values):
        return None
    stack = replace(array, values=values, rows=None, texts=(), subject_axis=0, kind="matrix")
    return stack.noting(note(f"read as {len(values)} blocks, one a subject"))


def _from_lines(array: LabelledArray, declared: Declared) -> LabelledArray | None:
    """Return the stack of a table with a row or a column for each scan's vectorised edges."""
    is_declared = declared.kind in ORDERS
    if not is_declared and (len(set(array.values.shape)) == 1 or is_cut_matrix(array.values)):
        return None
    # Scans are mostly fewer than edges, so the shorter axis is tried as theirs first.
    for lines in sorted([array, array.transposed()], key=lambda lines: len(lines.values)):
        # Beside headings such as V1, V2 and so on, one such as age is no edge.
        forms = list(map(without_numbers, lines.columns or [""]))
        [(usual, n_usual)] = Counter(forms).most_common(1)
        if n_usual >= 0.6 * len(forms):
            lines = lines.with_labels([j for j, form in enumerate(forms) if form != usual])
        lines = declared.blanked(replace(lines, subject_axis=0))
        length = lines.values.shape[1]
        if length == declared.n_regions and not is_declared:
            return None
        if (size := isqrt(length)) >= FEWEST_REGIONS and size**2 == length:
            squares = lines.values.reshape(-1, size, size)
            if are_matrices(squares):
                stack = replace(lines, values=squares, columns=None, kind="matrix")
                step = note(
                    f"each subject's line of values read as the whole matrix of {size} regions"
                )
                return stack.noting(step)
        if triangle_size(length) and (is_declared or _are_triangles(lines, declared)):
            return replace(lines, columns=None, kind="lines")
    return None


def _are_triangles(lines: LabelledArray, declared: Declared) -> bool:
    """Return whether lines of a triangle's length hold edges, and stop if they may be series."""
    n_lines, length = lines.values.shape
    size = triangle_size(length) or 0
    fits_atlas = declared.n_regions in (size, size - 1)
    if declared.n_regions == n_lines and not fits_atlas:
        return False
    sample = np.nan_to_num(lines.values[:200].astype(float), posinf=0, neginf=0)
    counts_time = "time" in (label_role(lines.rows), label_role(lines.columns))
    if n_lines == 1 or any(shows_diagonal(sample, order) for order in ORDERS):
        return True
    if fits_atlas and declared.n_regions != n_lines and not counts_time:
        return True
    if not _share_a_pattern(sample):
        return False
    orders, _ = possible_orders(sample, declared)
    if max(orders.values()) >= _STRUCTURED or length > _MOST_REGIONS or not declared.allows_series:
        return True
    if sample.min() < 0 and sample.std() > 0.7:  # too wide for r or z
        return False
    readings = [READINGS[order] for order in orders] + ["time series (--kind timeseries)"]
    raise BrainmixError(
        f"it has {n_lines} lines of {length} values, and a triangle of {size} regions is as long, "
        f"so it could be {joined(readings, 'or')}. Say which."
    )


def _share_a_pattern(lines: np.ndarray) -> bool:
    """Return whether lines are alike, as subjects' edges are, other than as series can be.

    Raw BOLD's volumes share the regions' means, and regions share a global signal.
    """
    is_bold = is_raw_bold(lines) and lines.shape[1] <= _MOST_REGIONS
    return level_share(lines) > _SHARED and not is_bold and time_axis([lines]) != 1


def _with_row_labels(keys: pd.DataFrame, labels: Names) -> tuple[pd.DataFrame, list[Message]]:
    """Return the columns beside the edges, with the rows' labels as ids unless they only count."""
    headed = id_column(keys)
    copies = [name for name in keys if tuple(keys[name]) == labels]
    if (headed and not is_unnamed(headed)) or len(set(labels)) < len(labels):
        return keys, []
    keys = keys.drop(columns=copies)
    if "0" in labels or labels[:2] == ("1", "2") or len(labels) == 1:
        return keys, []
    messages = []
    if "".join(labels).isdecimal() and max(map(int, labels)) <= 3 * len(labels):
        reason = (
            f"its rows' labels ({listing(labels, 3)}) would be taken for ids, but could be row "
            "numbers. Head them participant_id, or leave them out."
        )
        messages.append(suspicion(reason))
    return keys.assign(**{ID: labels}), messages


def _subject_axis(stack: LabelledArray, n_subjects: int | None, declared: Declared) -> int:
    """Return the axis of a 3-D array that holds the subjects, or stop if that is unclear."""
    if stack.subject_axis is not None:
        return stack.subject_axis
    values, shape = stack.values, stack.values.shape
    # The axes 0, 1 and 2 sum to 3, so this is the axis that each square pair leaves over.
    squares = [3 - a - b for a, b in combinations(range(3), 2) if shape[a] == shape[b]]
    axes = [axis for axis in squares if are_matrices(np.moveaxis(values, axis, 0))]
    if not axes and len(squares) < 3:
        axes = [axis for axis in range(3) if n_subjects in (None, shape[axis])]
        axes = [axis for axis in axes if declared.n_regions in np.delete(shape, axis)] or axes
    if len(axes) != 1:
        raise BrainmixError(
            f"it is {shape_text(shape)}, and it is unclear which axis holds the subjects. Give a "
            "table with a row for each (--participants), or a file for each."
        )
    return axes[0]


def _split_grid(grid: LabelledArray, participants: pd.DataFrame | None) -> Scans:
    """Return the scans of people by conditions. What it does not name, the participants do."""
    values = grid.values
    if participants is not None and ID not in participants:
        participants = None
    is_square = values.shape[0] == values.shape[1] > _SMALLEST_MATRIX
    if values.ndim == 4 and is_square and are_matrices(np.moveaxis(values[..., 0], 2, 0)):
        values = np.moveaxis(values, (0, 1), (-2, -1))  # regions first, as is usual in MATLAB
    if participants is None and values.shape[-1] != values.shape[-2]:
        raise BrainmixError(
            f"it is {shape_text(values.shape)}. An image must be NIfTI, and time series of people "
            "by conditions need --participants."
        )
    people = participants if grid.scans is None else grid.scans
    ids = [f"sub-{i + 1:02}" for i in range(len(values))] if people is None else people[ID].unique()
    if values.ndim != 4 or len(ids) not in values.shape[:2]:
        raise BrainmixError(
            f"it is {shape_text(grid.values.shape)}, and cannot be {len(ids)} people by their "
            "conditions. Of a MATLAB cell, FILE::KEY/:,1 picks one column."
        )
    if len(values) != len(ids):
        values = values.swapaxes(0, 1)
    n_conditions = values.shape[1]
    stored = [(name, cells) for name, cells in grid.texts if len(cells) == n_conditions]
    if participants is None or participants[ID].is_unique:
        numbers = tuple(str(number + 1) for number in range(n_conditions))
        name, levels = stored[0] if stored else ("condition", numbers)
        messages: list[Message] = []
    else:
        name, levels, messages = _conditions(stored, participants, n_conditions)
    keys = pd.MultiIndex.from_product([ids, levels], names=[ID, name]).to_frame(index=False)
    by_person = (replace(grid, values=scans, texts=()) for scans in values)
    arrays = [stack.subject(0, j) for stack in by_person for j in range(n_conditions)]
    return keys, arrays, messages


def _conditions(
    stored: list[tuple[str, Names]], table: pd.DataFrame, n_conditions: int
) -> tuple[str, Names, list[Message]]:
    """Return the participants' column that a grid's columns stand for, and its value for each."""
    for _, levels in stored:
        for name in table:
            if table[name].str.casefold().isin(map(str.casefold, levels)).all():
                return name, levels, []
    options = {
        name: _in_order(table, name)
        for name in sorted(table, key=lambda name: not may_tell_scans_apart(name))
        if table[name].nunique() == n_conditions and not table.duplicated([ID, name]).any()
    }
    # Several columns may fit, which does no harm if all pair the rows in the same way.
    pairings = {tuple(pd.Index(order).get_indexer(table[name])) for name, order in options.items()}
    if len(pairings) != 1:
        raise BrainmixError(
            f"it has {n_conditions} conditions a person, and it is unclear which column of the "
            f"participants they are ({listing(options) or 'none has as many values'}). Give the "
            "participants a column of their numbers, and name it as in 'FILE::KEY/:,{condition}'."
        )
    name, levels = next(iter(options.items()))
    step = note(
        "it holds people by conditions, which are taken in the order of the participants table: "
        f"{name} {listing(levels)}"
    )
    messages = [step]
    if list(levels) == sorted(levels) and not all(map(_NUMBER.search, levels)):
        reason = (
            f"it does not name its conditions, so its columns would be taken for {name} "
            f"{listing(levels)}. That order may only show that the participants were sorted."
        )
        messages.append(suspicion(reason))
    return name, levels, messages


def _in_order(table: pd.DataFrame, name: str) -> Names:
    """Return a column's values by their numbers, or else as the person with most rows has them."""
    levels = table[name].dropna().unique()
    if all(map(_NUMBER.search, levels)):
        return tuple(sorted(levels, key=lambda level: float(_NUMBER.findall(level)[0])))
    is_fullest = table[ID] == table[ID].value_counts(sort=False).idxmax()
    return tuple(dict.fromkeys([*table[name][is_fullest].dropna(), *levels]))
