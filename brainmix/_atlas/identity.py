"""Recognise a built-in atlas from a set of region names."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from brainmix._atlas.anatomy import networks
from brainmix._atlas.atlas import Atlas, has_coordinates, lacks_names, with_facts
from brainmix._atlas.builtin import BUILT_IN, atlases_of_size, built_in, joins_of_size
from brainmix._atlas.matching import RegionIndex, match_names
from brainmix._atlas.names import name_key, numbering
from brainmix._io import Names
from brainmix._utils.messages import BrainmixError, note

_BEYOND_CORTEX = 56
_WITHOUT_NAMES = ("power", "seitzman")  # roi_1, roi_2 and so on


def completed(atlas: Atlas) -> Atlas:
    """Give bare names the places and networks of the built-in atlas that has them all."""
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
    own = atlas.regions.dropna(axis=1, how="all")
    regions = _with_columns_of(known, own, np.argsort(positions))
    atlas = replace(atlas, name=atlas.name or known.name, regions=regions, credit=known.credit)
    return with_facts(atlas, [note("atlas_identified", atlas=known.name)])


def _partly_completed(atlas: Atlas) -> Atlas:
    """Complete the regions of the largest built-in atlas that makes up most of this one."""
    keys, size = list(map(name_key, RegionIndex.of(atlas).sided_names)), len(atlas)
    if lacks_names(atlas.regions["name"]) or len(set(keys)) < size or atlas.vertices is not None:
        return atlas
    smaller = atlases_of_size(*range(size // 2, size))
    for name in sorted(smaller, key=lambda own: -BUILT_IN[own].size):
        if name.startswith(_WITHOUT_NAMES):
            continue
        known = built_in(name)
        rows = {name_key(own): row for row, own in enumerate(RegionIndex.of(known).sided_names)}
        if rows.keys() <= set(keys):
            places = np.array([rows.get(key, -1) for key in keys])
            regions = _with_columns_of(known, atlas.regions, places)
            atlas = replace(atlas, regions=regions, credit=known.credit)
            return with_facts(atlas, [note("atlas_partly_identified", atlas=name, n=len(known))])
    return atlas


def _with_columns_of(known: Atlas, regions: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Add the columns that `regions` lacks, from each one's row in `known`, or -1 for none."""
    columns = known.regions.assign(network=networks(known)).dropna(axis=1, how="all")
    columns = columns.reset_index(drop=True).reindex(rows).set_axis(regions.index)
    return regions.join(columns.drop(columns=["index", "code", *regions], errors="ignore"))


def _with_anatomy_of_4s(atlas: Atlas) -> Atlas:
    """Give networks and lobes to XCP-D's atlases: Schaefer's cortex, and then 56 other regions."""
    names = atlas.regions["name"]
    cortex = names.str.extract(r"^(?:7Networks_)?[LR]H_([A-Za-z]+)_.*\d$")[0]
    is_cerebellum = names.str.startswith("Cerebellar_Region")
    if cortex.isna().sum() != _BEYOND_CORTEX or not is_cerebellum.any() or cortex.isna().all():
        return atlas
    lobes = pd.Series(np.where(is_cerebellum, "cerebellum", "subcortical"), names.index)
    added = pd.DataFrame({"network": cortex, "lobe": lobes.where(cortex.isna())})
    regions = atlas.regions.join(added.drop(columns=list(atlas.regions), errors="ignore"))
    return replace(atlas, regions=regions)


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
