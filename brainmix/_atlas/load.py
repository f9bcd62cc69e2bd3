"""Load an atlas from a name, a file, a table, an image or nilearn."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas.atlas import Atlas, concatenated, has_coordinates, lacks_names, with_facts
from brainmix._atlas.builtin import BUILT_IN, built_in, bunch_table, bunch_volume
from brainmix._atlas.parcels import with_parcels
from brainmix._atlas.regions import HEADINGS, tidy_regions
from brainmix._atlas.surface import surface_atlas
from brainmix._atlas.volume import centroids
from brainmix._io import (
    Grid,
    PathLike,
    data_rows,
    extension,
    frame_table,
    grid_table,
    is_surface_labels,
    is_volume,
    load_volume,
    read_grid,
    read_node,
    read_side_files,
    repeated_heading,
    split_key,
)
from brainmix._utils.messages import BrainmixError, about, listing, located, loose
from brainmix._utils.tables import check_computed, is_number

_CUSTOM = "custom"


def load_atlas(source: Any, *, volume: Any = None) -> Atlas:
    """Load an atlas.

    Parameters
    ----------
    source : str, path, DataFrame, list of str, nibabel image, Bunch or Atlas
        The name of a built-in atlas (see `list_atlases`); a table of names and coordinates,
        a BIDS ``dseg.tsv``, a BrainNet ``.node`` or a Workbench label list; a NIfTI label volume;
        a ``.annot``, ``.label.gii`` or ``.dlabel.nii``; or what nilearn's ``fetch_atlas_*`` and
        ``fetch_coords_*`` return. ``"a+b"`` joins names or files, in that order.
    volume : path, nibabel image or "fetch", optional
        The parcels that go with a table: a label volume, or a ``.annot`` or ``.label.gii`` on
        fsaverage. They supply missing coordinates and the borders on the surface, and a volume is
        needed to read NIfTI data. Parcels that do not fit the table are refused. "fetch" has
        nilearn download and cache those of Schaefer, AAL, Destrieux or Harvard-Oxford; if it
        cannot, the analysis warns and goes on without them.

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
            atlas = _from_table(_CUSTOM, frame_table(_table_in_memory(source)))
        if isinstance(source, Mapping) and volume is None and is_volume(bunch_volume(source)):
            volume = bunch_volume(source)
    return atlas if volume is None else with_parcels(atlas, volume)


def _table_in_memory(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        table = source
    elif isinstance(source, Mapping):
        is_bunch = {"lut", "labels", "rois", "maps"} & source.keys()
        table = bunch_table(source) if is_bunch else _mapping_table(source)
    elif isinstance(source, list | tuple | np.ndarray | pd.Series | pd.Index):
        table = pd.DataFrame(list(source))
    else:
        raise BrainmixError(f"expected a name, a file or a table, not {type(source).__name__}.")
    if table.empty:
        raise BrainmixError("the table has no regions.")
    return table


def _mapping_table(source: Mapping[Any, Any]) -> pd.DataFrame:
    """Columns by their headings, or names by their labels, or labels by their names."""
    if source and all(map(np.isscalar, source.values())):
        pairs = pd.DataFrame(list(source.items()), columns=["index", "name"])
        is_by_label = all(str(key).isdecimal() for key in source)
        return pairs if is_by_label else pairs.set_axis(["name", "index"], axis=1)
    try:
        return pd.DataFrame(source)
    except ValueError as error:
        raise BrainmixError(f"the dict does not hold columns of one length ({error}).") from error


def _from_table(name: str, table: pd.DataFrame) -> Atlas:
    check_computed(table.to_numpy().flat)
    for heading in filter(None, map(repeated_heading, table)):
        if loose(heading) in HEADINGS:
            raise BrainmixError(
                f"more than one column is called {heading!r}. Give each its own heading, and put "
                "all headings in one row."
            )
    table, steps = data_rows(table)
    return with_facts(Atlas(name, tidy_regions(table)), about("atlas", steps))


def _from_name_or_file(source: PathLike) -> Atlas:
    names = {loose(name): name for name in BUILT_IN}
    if isinstance(source, str) and loose(source) in names:
        return built_in(names[loose(source)])
    path, _ = split_key(source)
    if not os.path.lexists(path) and "+" in os.fspath(source).strip("+"):
        return _from_parts([part.strip() for part in os.fspath(source).split("+")])
    if not os.path.lexists(path):
        raise BrainmixError(
            f"{os.fspath(source)!r} is neither a file nor a built-in atlas. "
            f"The built-in atlases are: {listing(BUILT_IN, len(BUILT_IN))}."
        )
    if is_surface_labels(path):
        return surface_atlas(path)
    if extension(path) == ".node":
        table = read_node(path)
    elif (side_files := read_side_files(path)) is not None:
        table = frame_table(side_files)
    else:
        grid = read_grid(source)
        with located(path):
            table = _workbench_list(grid)
            table = _list_of_names(grid) if table is None else table
            table = grid_table(grid, HEADINGS) if table is None else table
    with located(path):
        return _from_table(path.name, table)


def _from_parts(sources: list[str]) -> Atlas:
    parts: list[Atlas] = []
    for atlas in map(load_atlas, sources):
        if not any(atlas.regions.equals(part.regions) for part in parts):
            parts.append(atlas)
        elif atlas.vertices is None:  # a hemisphere's file brings the other with it
            raise BrainmixError(f"{'+'.join(sources)} names the same atlas twice.")
    are_unnamed = [lacks_names(part.regions["name"]) for part in parts]
    are_unplaced = [not has_coordinates(part.regions) for part in parts]
    if (
        len(set(map(len, parts))) == 1
        and are_unnamed == [not flag for flag in are_unplaced]
        and len(set(are_unnamed)) > 1
    ):
        raise BrainmixError(
            f"{'+'.join(sources)} puts one list of regions after another. Names and their "
            "coordinates go in one table, with the columns name, x, y and z."
        )
    return concatenated(parts)


def _workbench_list(grid: Grid) -> pd.DataFrame | None:
    """A line with a name, then a line with its key and colour, for each region."""
    lines = [" ".join(row).split() for row in grid.rows if any(row)]
    names, keys = lines[::2], lines[1::2]
    are_keys = all(len(line) == 5 and all(map(is_number, line)) for line in keys)
    if len(names) != len(keys) or not are_keys or any(is_number("".join(n)) for n in names):
        return None
    if any(len(line) == 5 and is_number(line[-1]) for line in names):
        return None
    columns = {"index": [line[0] for line in keys], "name": list(map(" ".join, names))}
    return pd.DataFrame(columns, dtype=object)


def _list_of_names(grid: Grid) -> pd.DataFrame | None:
    """Bare names, in one row or on a line each, where the first would pass for a header."""
    rows = [cells for row in grid.rows if (cells := [cell for cell in row if cell])]
    if not rows or any(loose(cell) in HEADINGS for row in rows[:30] for cell in row):
        return None
    if len(rows) == 1 and not any(map(is_number, rows[0])):
        return pd.DataFrame({"name": rows[0]}, dtype=object)
    is_words = grid.separator == " " and not any(is_number(row[0]) for row in rows)
    # In "Insula 12" the number is a label, unless the words repeat, as in "Visual 1", "Visual 2".
    are_labelled = all(is_number(row[-1]) for row in rows[1:])
    do_repeat = 2 * len({tuple(row[:-1]) for row in rows}) < len(rows)
    is_one_column = max(map(len, rows)) == 1 and not is_number(rows[-1][0])
    if (is_words and (do_repeat or not are_labelled)) or is_one_column:
        return pd.DataFrame({"name": [" ".join(row) for row in rows]}, dtype=object)
    return None


def _from_volume(source: Any) -> Atlas:
    volume = load_volume(source)
    name = split_key(volume.get_filename() or _CUSTOM)[0].name
    with located(name):
        labels = centroids(volume).index
    return Atlas(name, pd.DataFrame({"index": labels, "name": [f"region_{n}" for n in labels]}))
