"""The cohort's regions where no atlas names them, and putting a file's regions in their order."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, Message, note, warning
from brainmix._utils.text import count, listing
from brainmix.atlases._atlas import Atlas, has_coordinates, lacks_names, with_messages
from brainmix.atlases._matching import RegionIndex, identify, match_names
from brainmix.atlases._names import is_background, name_key, number_repeats, numbering, only_counts
from brainmix.atlases._regions import with_hemispheres
from brainmix.io._array import LabelledArray, Names, shape_text

_SHARED = 0.9  # of two subjects' names, for the others to be regions that one of them lacks
_STRAYS = 0.05  # more extra labels than this are those of another atlas
# micapipe's matrices: the row at which the left cortex starts, and if a wall precedes the right.
_WITH_MEDIAL_WALLS = (49, True), (49, False), (1, True), (0, True)


def regions_from_input(
    name: str,
    scans: Iterator[LabelledArray],
    nodes: list[int] | None,
    atlas: Atlas | None,
    by_position: bool,
) -> Atlas:
    """Return the atlas with the names that it lacks, or else one of the input's own regions."""
    if atlas is not None and not lacks_names(atlas.regions["name"]):
        return atlas
    first = next(scans)
    size = first.values.shape[1]
    names = _labels(first)
    if atlas is not None:
        if names and size == len(atlas) and not numbering(names):
            atlas = replace(atlas, regions=atlas.regions.assign(name=number_repeats(names)))
            step = note(f"the atlas has no names, so it takes those of {name}, in order")
            return with_messages(atlas, [step] if atlas.name else [])
        return atlas

    if names and not by_position and identify(names) is None:
        # The first subject may lack a region, so the labels of all are gathered.
        label_sets = list(dict.fromkeys([names, *filter(None, map(_labels, scans))]))
    elif names:
        label_sets = [names]
    else:
        label_sets = [tuple(map(str, nodes))] if nodes else []

    if names and not numbering(names):
        regions = pd.DataFrame({"name": _all_names(label_sets)})
    elif all(map(only_counts, label_sets)) or (names and by_position):
        regions = pd.DataFrame({"name": [f"region_{i + 1}" for i in range(size)]})
    else:
        by_code: dict[int, str] = {}
        for labels in reversed(label_sets):  # so that the first subject's spelling stays
            by_code.update(zip(numbering(labels) or (), labels, strict=False))
        codes = sorted(by_code) if len(label_sets) > 1 else list(by_code)
        codes = [code for code in codes if code or nodes]  # label 0 is the background
        regions = pd.DataFrame({"name": [by_code[code] for code in codes], "code": codes})
    if first.centres is not None and len(regions) == size and not has_coordinates(regions):
        x, y, z = first.centres.T
        regions = with_hemispheres(regions.assign(x=x, y=y, z=z))
    return Atlas("", regions)


def _labels(array: LabelledArray) -> Names | None:
    """Return the labels of a scan's regions, if it has any."""
    if array.kind == "timeseries":
        return array.columns
    rows, columns = _matrix_labels(array)
    return columns or rows


def _matrix_labels(array: LabelledArray) -> tuple[Names | None, Names | None]:
    """Return a matrix's row and column labels, with None for an axis that is only counted."""
    rows, columns = array.rows, array.columns
    if rows and columns and set(rows) != set(columns):  # numbers beside names only count
        rows = None if numbering(rows) else rows
        columns = None if rows and numbering(columns) else columns
    return rows, columns


def _all_names(label_sets: list[Names]) -> list[str]:
    """Return the first subject's region names, and then those that only others have."""
    first = label_sets[0]
    names = number_repeats(first[1:] if is_background(first[0]) else first)
    known = set(map(name_key, first))
    for labels in label_sets[1:]:
        new = [name for name in labels if name_key(name) not in known]
        if len(new) <= (1 - _SHARED) * len(labels):
            names += new
            known |= set(map(name_key, new))
    return names


def in_atlas_order(
    array: LabelledArray, regions: RegionIndex
) -> tuple[np.ndarray, bool, list[Message]]:
    """Return a matrix or series in the atlas's order, whether names said it, and what was done."""
    values = array.values
    is_matrix = array.kind == "matrix"
    rows, columns = _matrix_labels(array) if is_matrix else (None, array.columns)
    if rows and columns and not regions.atlas:
        _check_same_names(rows, columns)
    messages: list[Message] = []
    across, by_name = _named_positions(columns or rows, regions, messages)
    down = _named_positions(rows, regions, messages)[0] if rows and columns else across
    if across is None and down is None and values.shape[1] != len(regions):
        if is_matrix:
            is_edge = np.abs(values) > 0
            has_data = is_edge.any(axis=0) | is_edge.any(axis=1)
        else:
            has_data = np.ptp(values, axis=0) > 0
        down = across = _without_empty_rows(has_data, regions, messages)
    if (across is None or down is None) and values.shape[1] != len(regions):
        how = "" if is_matrix else ", read as time by regions"
        raise regions.size_error(f"it is {shape_text(values.shape)}{how}", *set(values.shape))
    values = rearranged(values, across, axis=1)
    if is_matrix:
        values = rearranged(values, down)
    return values, by_name, messages


def _check_same_names(rows: Names, columns: Names) -> None:
    """Refuse a matrix whose rows and columns name different regions."""
    down, across = ({name_key(name): name for name in names} for names in (rows, columns))
    if down.keys() != across.keys():
        raise BrainmixError(
            "the names of its rows and of its columns differ: only the rows have "
            f"{listing(down[key] for key in down if key not in across)}, and only the columns "
            f"{listing(across[key] for key in across if key not in down)}. Correct them. If the "
            "order is the same, --by-position ignores them."
        )


def _named_positions(
    names: Names | None, regions: RegionIndex, messages: list[Message]
) -> tuple[np.ndarray | None, bool]:
    """Return where the labels have each region (-1 if nowhere), and whether they are names.

    The positions are None if there is only the order to go by.
    """
    if not names or (match := match_names(names, regions)) is None:
        return None, False
    if match.by_index and 2 * match.count <= len(names):
        return None, False  # label numbers of a volume, such as 1001, 1002, in the order given
    if match.by_index and match.unmatched and match.absent:
        absent = np.array(regions.indices or range(1, len(regions) + 1))[match.positions < 0]
        raise BrainmixError(
            f"it has the label {listing(match.unmatched)}, which {regions.title} lacks, and lacks "
            f"its label {listing(absent)}. Correct the labels. If they are a volume's own, and "
            "the order is the atlas's, --by-position ignores them."
        )
    if match.by_index and len(match.unmatched) > _STRAYS * len(regions):
        raise regions.size_error(f"it has {len(names)} labels", len(names))
    if match.unmatched and match.absent:
        raise BrainmixError(
            f"it has {count(len(match.unmatched), 'name')} that {regions.title} lacks: "
            f"{match.describe_unmatched()}. Correct them, or give the file's own --atlas. If the "
            "order is the atlas's, --by-position ignores the names."
        )
    if 2 * match.count < len(regions):
        raise regions.size_error(f"it names {match.count} regions", match.count)
    if match.unmatched:
        messages.append(
            warning(f"left out, as {regions.title} lacks them: {listing(match.unmatched)}")
        )
    if (np.diff(match.positions[match.positions >= 0]) < 0).any():
        messages.append(note("regions reordered to the atlas, by their labels"))
    return match.positions, not match.by_index


def _without_empty_rows(
    has_data: np.ndarray, regions: RegionIndex, messages: list[Message]
) -> np.ndarray | None:
    """Return the regions' rows in a larger array, if it is empty where a known layout has gaps."""
    for labels in regions.indices, regions.codes:  # in MRtrix, row i is label i
        if labels and all(isinstance(label, Integral) for label in labels):
            rows = np.array(labels, dtype=int) - 1
            are_inside = rows.min() >= 0 and rows.max() < len(has_data)
            if are_inside and not np.delete(has_data, rows).any():
                step = note(
                    "row i taken for the atlas's label i, without the "
                    f"{len(has_data) - len(rows)} that are unused"
                )
                messages.append(step)
                return rows
    half = len(regions) // 2
    if regions.hemispheres != ("L",) * half + ("R",) * half:
        return None
    for start, has_right_wall in _WITH_MEDIAL_WALLS:
        rows = start + np.arange(2 * half)
        if has_right_wall:
            rows[half:] += 1
        walls = np.setdiff1d(range(max(start - 1, 0), rows[-1]), rows)
        if len(has_data) == rows[-1] + 1 and not has_data[walls].any():
            step = note(
                f"read as micapipe's layout, without the medial wall (row {listing(walls + 1)}) "
                f"and {count(max(start - 1, 0), 'row')} of subcortex and cerebellum"
            )
            messages.append(step)
            return rows
    return None


def rearranged(values: np.ndarray, positions: np.ndarray | None, axis: int = 0) -> np.ndarray:
    """Return the regions at their positions along an axis, with NaN for those that have none."""
    if positions is None:
        return values
    values = values.astype(object if values.dtype == object else float, copy=False)
    if np.array_equal(positions, np.arange(values.shape[axis])):
        return values
    taken = values.take(positions, axis=axis)
    taken.swapaxes(0, axis)[positions < 0] = np.nan
    return taken
