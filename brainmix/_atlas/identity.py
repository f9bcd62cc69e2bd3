"""Recognise a built-in atlas from a set of region names."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from brainmix._atlas.anatomy import networks
from brainmix._atlas.atlas import Atlas, has_coordinates, with_facts
from brainmix._atlas.builtin import atlases_of_size, built_in, joins_of_size
from brainmix._atlas.matching import RegionIndex, match_names
from brainmix._atlas.names import numbering
from brainmix._io import Names
from brainmix._messages import BrainmixError, note

_WITHOUT_NAMES = ("power", "seitzman")  # roi_1, roi_2 and so on


def completed(atlas: Atlas) -> Atlas:
    """Give bare names the places and networks of the built-in atlas that has them all."""
    if has_coordinates(atlas.regions) and atlas.vertices is None:
        return atlas
    found = identify(RegionIndex.of(atlas).sided_names)
    if found is None:
        return atlas
    known, positions = found
    columns = known.regions.assign(network=networks(known)).dropna(axis=1, how="all")
    columns = columns.iloc[np.argsort(positions)].set_axis(atlas.regions.index)
    own = atlas.regions.dropna(axis=1, how="all")
    added = columns.drop(columns=["index", "code", *own], errors="ignore")
    name = atlas.name or known.name
    atlas = replace(atlas, name=name, regions=own.join(added), credit=known.credit)
    return with_facts(atlas, [note("atlas_identified", atlas=known.name)])


def identify(names: Names) -> tuple[Atlas, np.ndarray] | None:
    """The built-in atlas with just these regions, and where each is among the names."""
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
    # Those that share all their names differ only in order.
    return min(found, key=lambda pair: (np.diff(pair[1]) < 0).sum(), default=None)
