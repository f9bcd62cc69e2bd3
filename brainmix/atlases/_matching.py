"""Match the names in a file to an atlas's regions, and recognise a built-in atlas by them."""

import difflib
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import starmap, zip_longest
from typing import Self

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, note
from brainmix._utils.text import listing
from brainmix.atlases._anatomy import networks
from brainmix.atlases._atlas import Atlas, has_coordinates, lacks_names, with_messages
from brainmix.atlases._builtin import BUILT_IN, atlases_of_size, built_in, joins_of_size
from brainmix.atlases._names import (
    conn_spellings,
    name_key,
    number_repeats,
    numbering,
    only_counts,
    schaefer_size,
    with_side,
    yeo_order,
)
from brainmix.io._array import Names

_BEYOND_CORTEX = 56  # the regions that XCP-D's 4S atlases add to Schaefer's
_WITHOUT_NAMES = ("power", "seitzman")  # roi_1, roi_2 and so on


@dataclass(frozen=True)
class RegionIndex:
    """What joining needs of an atlas: small to pickle, and fit to key a cache."""

    atlas: str  # empty if the regions came from the data
    names: Names
    hemispheres: tuple[str, ...] = ()
    indices: tuple[int, ...] = ()
    codes: tuple[int, ...] = ()

    @classmethod
    def of(cls, atlas: Atlas) -> Self:
        columns = ("name", "hemisphere", "index", "code")
        cells = (np.asarray(atlas.regions.get(column, ()), object) for column in columns)
        return cls(atlas.name, *map(tuple, cells))

    @property
    def title(self) -> str:
        return f"atlas {self.atlas}" if self.atlas else "the first input"

    @property
    def sided_names(self) -> Names:
        return tuple(starmap(with_side, zip_longest(self.names, self.hemispheres)))

    @property
    def is_of_labels(self) -> bool:
        """Whether the regions are the label numbers that a cohort's files have between them."""
        return not self.atlas and bool(self.codes)

    def __len__(self) -> int:
        return len(self.names)

    def size_error(self, found: str, *sizes: int) -> BrainmixError:
        """Return the error that data of these sizes do not fit, with the atlases that would."""
        message = f"{found}, but {self.title} has {len(self)} regions."
        fitting = [*atlases_of_size(*sizes), *joins_of_size(*sizes)]
        if fitting := [name for name in fitting if name != self.atlas]:
            message += (
                f" Built-in atlases that would fit (--atlas): {listing(fitting)}."
                " A size does not identify an atlas: check what your pipeline used."
            )
        else:
            message += " No built-in atlas fits: give a table of your regions with --atlas."
        if set(sizes) == {len(self) + 1}:
            message += " If a row is the background (MRtrix's -keep_unassigned), remove it."
        if set(sizes) & {len(self) + extra for extra in (1, 2, 49, 50)}:
            message += " micapipe's matrices are read only if their medial walls are empty."
        return BrainmixError(message)


@dataclass(frozen=True, eq=False)
class Match:
    """Where each of an atlas's regions is among a file's names."""

    positions: np.ndarray  # -1 where the file lacks the region
    unmatched: Names = ()
    absent: Names = ()
    by_index: bool = False  # by row numbers, which say nothing of the atlas that they count

    @property
    def count(self) -> int:
        return len(self.positions) - len(self.absent)

    def nearest(self, name: str, cutoff: float = 0.5) -> str | None:
        """Return the region left without a match whose name is most like this one."""
        spellings = {" ".join(name_key(region)): region for region in self.absent}
        found = difflib.get_close_matches(" ".join(name_key(name)), spellings, 1, cutoff)
        return spellings[found[0]] if found else None

    def describe_unmatched(self, most: int = 8) -> str:
        """Return the unmatched names, the first few with the region that each may mean."""
        pairs = zip_longest(self.unmatched, map(self.nearest, self.unmatched[:most]))
        shown = (f"{name!r} (nearest: {near})" if near else repr(name) for name, near in pairs)
        return listing(shown, most)


@lru_cache(maxsize=64)
def match_names(names: Names, regions: RegionIndex) -> Match | None:
    """Return where each region is among labels, or None if they only count the rows."""
    if only_counts(names) and not regions.is_of_labels:
        return None
    return match_known_names(names, regions)


def match_known_names(names: Names, regions: RegionIndex) -> Match:
    """Return where each region is among labels, by name or else by label number.

    The labels are names for certain, though they may be like region_1, region_2.
    """
    if tuple(number_repeats(names)) == regions.names:
        return Match(np.arange(len(names)))
    rows = _rows_by_name(names, regions)
    by_index = False
    # Numbers are tried only if not one name fits.
    if all(row is None for row in rows) and (numbers := numbering(names)):
        by_number, are_indices = _rows_by_number(numbers, regions)
        if any(row is not None for row in by_number):
            rows, by_index = by_number, are_indices
    counts = Counter(rows)
    repeats = [
        name for name, row in zip(names, rows, strict=True) if row is not None and counts[row] > 1
    ]
    if repeats:
        raise BrainmixError(f"it names a region more than once: {listing(map(repr, repeats))}.")
    positions = np.full(len(regions), -1)
    for position, row in enumerate(rows):
        if row is not None:
            positions[row] = position
    unmatched = tuple(name for name, row in zip(names, rows, strict=True) if row is None)
    absent = tuple(regions.names[row] for row in np.flatnonzero(positions < 0))
    return Match(positions, unmatched, absent, by_index)


def _rows_by_name(names: Names, regions: RegionIndex) -> list[int | None]:
    """Return each name's row in the atlas, or None, trying its spellings in turn."""
    exact = {name: row for row, name in enumerate(regions.names)}
    keyed = _rows_by_key(regions)
    rows: list[int | None] = [None] * len(names)
    spellings = [names, *zip(*map(conn_spellings, names), strict=True)]
    if len({name.rpartition("_")[2] for name in names}) == 1 < len(names):  # as lh_insula_thickness
        spellings.append(tuple(name.rpartition("_")[0] or name for name in names))
    for spelled in spellings:
        _check_resolution(spelled, regions)
        taken = set(rows)
        for position, name in enumerate(spelled):
            row = exact.get(name, keyed.get(name_key(name)))
            if rows[position] is None and row not in taken:
                rows[position] = row
    return rows


@lru_cache(maxsize=8)
def _rows_by_key(regions: RegionIndex) -> dict[tuple[str, str], int | None]:
    """Return the atlas's rows by the `name_key` of their names, with and without the side."""
    keyed: dict[tuple[str, str], int | None] = {}
    for row, (name, sided) in enumerate(zip(regions.names, regions.sided_names, strict=True)):
        for key in {name_key(name), name_key(sided)}:
            keyed[key] = None if key in keyed else row  # a shared key identifies neither
    return keyed


def _check_resolution(names: Names, regions: RegionIndex) -> None:
    """Refuse the names of another Schaefer atlas.

    Those atlases share their names, for parcels that lie centimetres apart.
    """
    if (theirs := schaefer_size(names)) < 100:
        return
    ours = schaefer_size(regions.names)
    if ours and ours % 100 == 0 and theirs != ours and (theirs > ours or theirs % 100 == 0):
        raise regions.size_error(f"its names are those of {theirs} Schaefer parcels", theirs)
    order = yeo_order(names)
    if {order, yeo_order(regions.names)} == {"7", "17"}:
        fitting = f"schaefer{ours}_17" if order == "17" else f"schaefer{ours}"
        raise BrainmixError(
            f"its names are those of Schaefer's {order}-network version, which has the parcels of "
            f"{regions.title} in another order. Use --atlas {fitting}."
        )


def _rows_by_number(numbers: list[int], regions: RegionIndex) -> tuple[list[int | None], bool]:
    """Return each number's row in the atlas or None, and whether they are indices, not codes."""
    indices = regions.indices or range(1, len(regions) + 1)
    if min(numbers) == 0 and max(numbers) < len(regions):
        indices = range(len(regions))  # counted from 0, as pandas does
    as_codes, as_indices = (len(set(numbers) & set(labels)) for labels in (regions.codes, indices))
    by_index = as_indices > as_codes or not as_codes
    rows = {label: row for row, label in enumerate(indices if by_index else regions.codes)}
    return [rows.get(number) for number in numbers], by_index


def identify(names: Names) -> tuple[Atlas, np.ndarray] | None:
    """Return the built-in atlas with just these regions, and where each is among the names."""
    found = []
    for name in *atlases_of_size(len(names)), *joins_of_size(len(names)):
        if name.startswith(_WITHOUT_NAMES):
            continue
        atlas = built_in(name)
        if numbering(names) and "code" not in atlas.regions:
            continue
        with suppress(BrainmixError):
            match = match_names(names, RegionIndex.of(atlas))
            if match and not (match.by_index or match.absent):
                found.append((atlas, match.positions))
    # Those that share all their names differ only in order, so the nearest order wins.
    return min(found, key=lambda pair: (np.diff(pair[1]) < 0).sum(), default=None)


def completed(atlas: Atlas) -> Atlas:
    """Return an atlas of bare names with the places and networks of a built-in one that fits."""
    atlas = _with_anatomy_of_4s(atlas)
    # Coordinates of the user's own mark an atlas that is complete, unlike those of its parcels.
    if has_coordinates(atlas.regions) and atlas.vertices is None and atlas.volume is None:
        return atlas
    if set(atlas.name.split("+")) <= set(BUILT_IN):
        return atlas
    found = identify(RegionIndex.of(atlas).sided_names)
    if found is None:
        return _partly_completed(atlas)
    known, positions = found
    given = atlas.regions.dropna(axis=1, how="all")
    regions = _with_columns_of(known, given, np.argsort(positions))
    atlas = replace(atlas, name=atlas.name or known.name, regions=regions, credit=known.credit)
    text = f"the region names are those of {known.name}, which gives their coordinates"
    return with_messages(atlas, [note(text)])


def _with_anatomy_of_4s(atlas: Atlas) -> Atlas:
    """Return one of XCP-D's 4S atlases with networks and lobes, and any other as it is."""
    names = atlas.regions["name"]
    cortex = names.str.extract(r"^(?:7Networks_)?[LR]H_([A-Za-z]+)_.*\d$")[0]
    is_cerebellum = names.str.startswith("Cerebellar_Region")
    if cortex.isna().sum() != _BEYOND_CORTEX or not is_cerebellum.any() or cortex.isna().all():
        return atlas
    lobes = pd.Series(np.where(is_cerebellum, "cerebellum", "subcortical"), names.index)
    added = pd.DataFrame({"network": cortex, "lobe": lobes.where(cortex.isna())})
    regions = atlas.regions.join(added.drop(columns=list(atlas.regions), errors="ignore"))
    return replace(atlas, regions=regions)


def _partly_completed(atlas: Atlas) -> Atlas:
    """Return the atlas completed from the largest built-in one that makes up most of it."""
    keys = list(map(name_key, RegionIndex.of(atlas).sided_names))
    size = len(atlas)
    if lacks_names(atlas.regions["name"]) or len(set(keys)) < size or atlas.vertices is not None:
        return atlas
    smaller = atlases_of_size(*range(size // 2, size))
    for name in sorted(smaller, key=lambda key: -BUILT_IN[key].size):
        if name.startswith(_WITHOUT_NAMES):
            continue
        known = built_in(name)
        rows = {name_key(sided): row for row, sided in enumerate(RegionIndex.of(known).sided_names)}
        if rows.keys() <= set(keys):
            places = np.array([rows.get(key, -1) for key in keys])
            regions = _with_columns_of(known, atlas.regions, places)
            atlas = replace(atlas, regions=regions, credit=known.credit)
            text = f"{len(known)} regions have the names of {name}, which gives their coordinates"
            return with_messages(atlas, [note(text)])
    return atlas


def _with_columns_of(known: Atlas, regions: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Return `regions` with the columns that it lacks, from these rows of `known` (-1: none)."""
    columns = known.regions.assign(network=networks(known)).dropna(axis=1, how="all")
    columns = columns.reset_index(drop=True).reindex(rows).set_axis(regions.index)
    return regions.join(columns.drop(columns=["index", "code", *regions], errors="ignore"))
