"""Choose some of an atlas's regions, by their names or by conditions such as network=Default."""

import re
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from brainmix._utils.arguments import listed
from brainmix._utils.messages import BrainmixError
from brainmix._utils.tables import cell_text, find_column
from brainmix._utils.text import listing, loose
from brainmix.atlases._anatomy import networks, systems
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._matching import RegionIndex, match_known_names

_CONDITION = re.compile(r"\s*([^=!]+?)\s*(!=|==?)\s*(.+)")


def find_regions(atlas: Atlas, given: Any) -> np.ndarray:
    """Return flags for the regions that are named, and for those that meet every condition."""
    items = listed(given)
    if not items or not all(isinstance(item, str) for item in items):
        raise BrainmixError(
            f"give regions by name, or by a condition such as 'network=Default'; got {given!r}."
        )
    names = atlas.regions["name"]
    chosen, conditions = np.zeros(len(atlas), dtype=bool), []
    for item in items:
        if (names == item).any():
            chosen |= (names == item).to_numpy()
        elif condition := _CONDITION.fullmatch(item):
            has_value = _has_value(atlas, condition[1], condition[3].split(","))
            conditions.append(~has_value if condition[2] == "!=" else has_value)
        else:
            match = match_known_names((item,), RegionIndex.of(atlas))
            if match.by_index or not match.count:
                close = get_close_matches(item, list(names), 4, 0.5)
                hint = f"Nearest are: {listing(close)}" if close else f"There are: {listing(names)}"
                raise BrainmixError(f"there is no region {item!r}. {hint}.")
            chosen |= match.positions >= 0
    if conditions and not np.all(conditions, axis=0).any():
        raise BrainmixError(f"no region meets all of {listing(items)}.")
    return chosen | np.all(conditions, axis=0) if conditions else chosen


def _has_value(atlas: Atlas, name: str, wanted: list[str]) -> np.ndarray:
    """Return flags for the regions with a wanted value. A network may also be given in words."""
    if loose(name) == "network" and networks(atlas).notna().any():
        columns = [networks(atlas), systems(atlas).where(networks(atlas).notna())]
    else:
        columns = [atlas.regions[find_column(atlas.regions, name)]]
    cells = np.array([column.astype(object).map(cell_text).map(loose) for column in columns])
    for value in wanted:
        if "=" in value:
            raise BrainmixError(
                f"give {value.strip()} as a condition of its own, with its own flag."
            )
        if loose(value) not in cells or not loose(value):
            known = listing(columns[-1].dropna().unique(), 20)
            raise BrainmixError(f"no region has {name} = {value.strip()}. There are: {known}.")
    return np.isin(cells, list(map(loose, wanted))).sum(axis=0) > 0


def part_of(atlas: Atlas, is_kept: np.ndarray) -> Atlas:
    """Return the atlas with some regions alone. They keep their labels in its volume."""
    vertices = atlas.vertices
    if vertices is not None:
        rows = np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)  # the last is for -1
        vertices = rows[vertices]
    return replace(atlas, regions=atlas.regions[is_kept].reset_index(drop=True), vertices=vertices)
