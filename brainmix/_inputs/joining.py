"""Put a file's regions in the atlas's order: by name if it has names, else by position."""

from numbers import Integral

import numpy as np

from brainmix._atlas import RegionIndex, match_names
from brainmix._io import Names
from brainmix._messages import BrainmixError, Fact, count, doubt, listing, note

_STRAYS = 0.05  # more extra labels than this are those of another atlas


def named_positions(
    names: Names | None, regions: RegionIndex, facts: list[Fact]
) -> tuple[np.ndarray | None, bool]:
    """Where a connectome has each region (-1 if nowhere), and whether names said so.

    The positions are None if there is only the order to go by.
    """
    match = match_names(names, regions) if names else None
    if match is None:
        return None, False
    if match.by_index and 2 * match.count <= len(names or ()):
        return None, False  # label numbers of a volume, such as 1001, 1002, in the order given
    if match.by_index and match.unmatched and match.absent:
        absent = [
            (regions.indices or range(1, len(regions) + 1))[row]
            for row in np.flatnonzero(match.positions < 0)
        ]
        if not regions.indices and len(names or ()) == len(regions):
            facts.append(doubt("labels_unknown", labels=match.unmatched, absent=absent))
            return None, False
        raise BrainmixError(
            f"it has the label {listing(match.unmatched)}, which {regions.title} lacks, and lacks "
            f"its label {listing(absent)}. Correct the labels. If they are a volume's own, and "
            "the order is the atlas's, --by-position ignores them."
        )
    if match.by_index and len(match.unmatched) > _STRAYS * len(regions):
        raise regions.size_error(f"it has {len(names or ())} labels", len(names or ()))
    if match.unmatched and match.absent:
        raise BrainmixError(
            f"it has {count(len(match.unmatched), 'name')} that {regions.title} lacks: "
            f"{match.describe_unmatched()}. Correct them, or give the file's own --atlas. If the "
            "order is the atlas's, --by-position ignores the names."
        )
    if 2 * match.count < len(regions):
        raise regions.size_error(f"it names {match.count} regions", match.count)
    if match.unmatched:
        facts.append(doubt("regions_left_out", atlas=regions.title, names=match.unmatched))
    if (np.diff(match.positions[match.positions >= 0]) < 0).any():
        facts.append(note("reordered"))
    return match.positions, not match.by_index


def label_positions(
    has_data: np.ndarray, regions: RegionIndex, facts: list[Fact]
) -> np.ndarray | None:
    """Row i is label i, as in MRtrix, if the rows of the labels that the atlas lacks are empty."""
    for labels in regions.indices, regions.codes:
        rows = (
            np.array(labels, dtype=int) - 1 if all(isinstance(n, Integral) for n in labels) else []
        )
        fits = len(rows) and 0 <= min(rows) <= max(rows) < len(has_data)
        if fits and not np.delete(has_data, rows).any():
            facts.append(note("unused_labels", n=len(has_data) - len(rows)))
            return np.array(rows)
    return None


def rearranged(values: np.ndarray, positions: np.ndarray | None, axis: int = 0) -> np.ndarray:
    """Take the regions from their positions along an axis, with NaN for those that have none."""
    if positions is None:
        return values
    values = values.astype(object if values.dtype == object else float, copy=False)
    if np.array_equal(positions, np.arange(values.shape[axis])):
        return values
    taken = values.take(positions, axis=axis)
    taken.swapaxes(0, axis)[positions < 0] = np.nan
    return taken
