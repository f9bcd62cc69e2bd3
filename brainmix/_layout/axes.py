"""Decide which axis of an array holds the subjects, and which the regions."""

import re
from itertools import combinations

import numpy as np

from brainmix._atlas import RegionIndex, match_names, numbering
from brainmix._io import LabelledArray, Names, shape_text
from brainmix._layout.evidence import mirrors_itself, time_axis
from brainmix._messages import BrainmixError

# What programs and people write beside a number that is not a region's.
_NEUTRAL = {"", "v", "x", "c", "f", "s", "id", "var", "col", "column", "row", "unnamed"}
_TIME = re.compile(r"t|tp|tr|time(point)?|vol(ume)?|frame|scan|sample")
_SECONDS = re.compile(r"(t ?= ?)?[\d.]+ ?(m?s|sec|min)")
_SUBJECTS = {"sub", "subj", "subject", "participant"}


def has_regions_in_rows(series: LabelledArray, regions: RegionIndex | None) -> bool:
    """Labels decide first, then the atlas's size, then the values."""
    of_rows, of_columns = map(_likeness_to_regions, (series.rows, series.columns))
    if of_rows != of_columns or of_rows == 2:
        return of_rows > of_columns
    n_rows, n_columns = series.values.shape
    if regions is not None:
        match = match_names(series.columns, regions) if series.columns else None
        fits_columns = match and (not match.by_index or (_has_gaps(series) and not match.absent))
        return n_rows == len(regions) != n_columns and not fits_columns
    axis = time_axis(series.values)
    if axis is None and _has_gaps(series):
        return False
    if axis is None and n_rows < n_columns:
        raise BrainmixError(
            f"it is {shape_text(series.values.shape)}, and it is unclear which axis is time. "
            "Say what the regions are with --atlas."
        )
    return axis == 1


def _likeness_to_regions(names: Names | None) -> int:
    """Names say more than ROI_1, ROI_2 and so on, and those more than bare numbers."""
    if (role := label_role(names)) == "regions":
        return 1 if numbering(names or ()) else 2
    return -1 if role == "time" else 0


def label_role(names: Names | None) -> str | None:
    """Whether labels are those of "regions", "time" or "subjects"; None if they do not say."""
    if not names or 2 * len(set(names)) <= len(names):
        return None
    if all(map(_SECONDS.fullmatch, names[:3])):
        return "time"
    if not numbering(names):
        is_counted = len(set(map(without_numbers, names))) == 1 < len(names)
        return None if is_counted else "regions"
    word = re.sub(r"[\W\d_]", "", names[0].casefold())
    if word in _NEUTRAL:
        return None
    return "time" if _TIME.fullmatch(word) else "subjects" if word in _SUBJECTS else "regions"


def without_numbers(label: str) -> str:
    return re.sub(r"\d[\d.]*", "#", label)


def _has_gaps(series: LabelledArray) -> bool:
    """Time is counted in even steps, and an atlas's labels often are not."""
    numbers = numbering(series.columns or ())
    return numbers is not None and len(set(np.diff(numbers))) > 1


def subject_axis(stack: LabelledArray, n_subjects: int | None, n_regions: int | None) -> int:
    """The axis of a 3-D stack that holds the subjects."""
    if stack.subject_axis is not None:
        return stack.subject_axis
    shape = stack.values.shape
    axes = [3 - a - b for a, b in combinations(range(3), 2) if shape[a] == shape[b]]
    mirrored = [axis for axis in axes if _holds_matrices(stack, axis)]
    if mirrored or len(axes) == 3:
        axes = mirrored
    else:
        axes = [axis for axis in range(3) if n_subjects in (None, shape[axis])]
        axes = [a for a in axes if n_regions in np.delete(shape, a)] or axes
    if len(axes) != 1:
        raise BrainmixError(
            f"it is {shape_text(shape)}, and it is unclear which axis holds the subjects. Give a "
            "table with a row for each (--participants), or a file for each."
        )
    return axes[0]


def _holds_matrices(stack: LabelledArray, axis: int) -> bool:
    slices = (stack.subject(axis, i).values for i in range(min(stack.values.shape[axis], 4)))
    return all(map(mirrors_itself, slices))
