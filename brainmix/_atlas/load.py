"""An atlas from a name, a file, a table, an image or nilearn."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas.atlas import Atlas, has_coordinates
from brainmix._atlas.builtin import BUILT_IN, built_in
from brainmix._atlas.bunch import bunch_table, bunch_volume
from brainmix._atlas.regions import HEADINGS, tidy_regions, with_hemispheres
from brainmix._atlas.volume import centroids, parcel_labels
from brainmix._errors import BrainmixError, located
from brainmix._io import (
    Grid,
    PathLike,
    extension,
    frame_table,
    grid_table,
    is_number,
    is_volume,
    load_volume,
    read_grid,
    read_node,
    read_side_files,
    split_key,
)
from brainmix._text import listing, loose

_CUSTOM = "custom"


def load_atlas(source: Any, *, volume: Any = None) -> Atlas:
    """Load an atlas.

    Parameters
    ----------
    source : str, path, DataFrame, list of str, nibabel image, Bunch or Atlas
        The name of a built-in atlas (see `list_atlases`); a table of names and coordinates,
        a BIDS ``dseg.tsv`` or a BrainNet ``.node``; a NIfTI label volume; or what nilearn's
        ``fetch_atlas_*`` and ``fetch_coords_*`` return.
    volume : path or nibabel image, optional
        The label volume that goes with a table. It supplies missing coordinates, and is
        needed to read NIfTI data. One that does not fit the table is refused.

    Returns
    -------
    Atlas
    """
    if isinstance(source, Atlas):
        atlas = source
    elif is_volume(source):
        if volume is not None:
            raise BrainmixError("two label volumes were given: --atlas takes the table of names.")
        atlas, volume = _from_volume(source), source
    elif isinstance(source, str | os.PathLike):
        atlas = _from_name_or_file(source)
    else:
        with located("atlas"):
            atlas = Atlas(_CUSTOM, tidy_regions(frame_table(_table_in_memory(source))))
        if isinstance(source, Mapping) and volume is None and is_volume(bunch_volume(source)):
            volume = bunch_volume(source)
    return atlas if volume is None else _with_volume(atlas, load_volume(volume))


def _table_in_memory(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        table = source
    elif isinstance(source, Mapping):
        is_bunch = {"lut", "labels", "rois", "maps"} & source.keys()
        table = bunch_table(source) if is_bunch else pd.DataFrame(source)
    elif isinstance(source, list | tuple | np.ndarray | pd.Series | pd.Index):
        table = pd.DataFrame(list(source))
    else:
        raise BrainmixError(f"expected a name, a file or a table, not {type(source).__name__}.")
    if table.empty:
        raise BrainmixError("the table has no regions.")
    return table


def _from_name_or_file(source: PathLike) -> Atlas:
    names = {loose(name): name for name in BUILT_IN}
    if isinstance(source, str) and loose(source) in names:
        return built_in(names[loose(source)])
    path, _ = split_key(source)
    if not path.exists():
        raise BrainmixError(
            f"{os.fspath(source)!r} is neither a file nor a built-in atlas. "
            f"The built-in atlases are: {listing(BUILT_IN, len(BUILT_IN))}."
        )
    if extension(path) == ".node":
        table = read_node(path)
    elif (side_files := read_side_files(path)) is not None:
        table = frame_table(side_files)
    else:
        grid = read_grid(source)
        with located(path):
            table = _list_of_names(grid)
            table = grid_table(grid, HEADINGS) if table is None else table
    with located(path):
        return Atlas(path.name, tidy_regions(table))


def _list_of_names(grid: Grid) -> pd.DataFrame | None:
    """Bare names, in one row or on a line each, where the first would pass for a header."""
    rows = [cells for row in grid.rows if (cells := [cell for cell in row if cell])]
    if not rows or any(loose(cell) in HEADINGS for row in rows[:30] for cell in row):
        return None
    if len(rows) == 1 and not any(map(is_number, rows[0])):
        return pd.DataFrame({"name": rows[0]}, dtype=object)
    is_words = grid.separator == " " and not any(is_number(row[0]) for row in rows)
    if (is_words and not all(is_number(row[-1]) for row in rows[1:])) or (
        max(map(len, rows)) == 1 and not is_number(rows[-1][0])
    ):
        return pd.DataFrame({"name": [" ".join(row) for row in rows]}, dtype=object)
    return None


def _from_volume(source: Any) -> Atlas:
    volume = load_volume(source)
    name = split_key(volume.get_filename() or _CUSTOM)[0].name
    with located(name):
        labels = centroids(volume).index
    return Atlas(name, pd.DataFrame({"index": labels, "name": [f"region_{n}" for n in labels]}))


def _with_volume(atlas: Atlas, volume: Any) -> Atlas:
    regions = atlas.regions
    with located(volume.get_filename() or "volume"):
        found = centroids(volume)
        labels = parcel_labels(regions, found)
    if not has_coordinates(regions):
        centres = found.reindex(labels).round(2).set_axis(regions.index)
        regions = with_hemispheres(regions.assign(**centres))
    return replace(atlas, regions=regions, volume=volume)
