"""Load an atlas from a name, a file, a table, an image or nilearn, with its parcels' shapes."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, about, located, warning
from brainmix._utils.tables import check_computed, is_number
from brainmix._utils.text import listing, loose
from brainmix.atlases._atlas import (
    Atlas,
    concatenated,
    coordinates,
    has_coordinates,
    lacks_names,
    with_messages,
)
from brainmix.atlases._builtin import BUILT_IN, built_in, bunch_table, bunch_volume
from brainmix.atlases._checks import check_volume
from brainmix.atlases._matching import RegionIndex, match_known_names
from brainmix.atlases._regions import HEADINGS, tidy_regions, with_hemispheres
from brainmix.atlases._surface import (
    labelled_surface,
    on_fsaverage5,
    surface_atlas,
    vertices_by_volume,
)
from brainmix.atlases._volume import centroids, label_voxels, misplaced, parcel_labels
from brainmix.io._files import PathLike, extension, split_key
from brainmix.io._images import SurfaceLabels, is_surface_labels, is_volume, load_volume
from brainmix.io._region_files import read_node, read_side_files
from brainmix.io._table import data_rows, frame_table, grid_table, read_grid, repeated_heading
from brainmix.io._text import Grid

FETCH = "fetch"
_CUSTOM = "custom"  # the name of an atlas that has no file
_FETCHABLE = "schaefer", "aal", "destrieux", "harvardoxford"
_MOST_STRAYS = 0.1  # the share of a file's labels that may fit no region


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
        atlas = _from_volume(source)
        volume = source
    elif isinstance(source, str | os.PathLike):
        atlas = _from_name_or_file(source)
    else:
        with located("atlas"):
            atlas = _from_table(_CUSTOM, frame_table(_table_in_memory(source)))
        if isinstance(source, Mapping) and volume is None and is_volume(bunch_volume(source)):
            volume = bunch_volume(source)
    return atlas if volume is None else _with_parcels(atlas, volume)


def _from_volume(source: Any) -> Atlas:
    """Return an atlas with a region for each label of a volume, named by its number."""
    volume = load_volume(source)
    name = split_key(volume.get_filename() or _CUSTOM)[0].name
    with located(name):
        labels = centroids(volume).index
    return Atlas(name, pd.DataFrame({"index": labels, "name": [f"region_{n}" for n in labels]}))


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
            if table is None:
                table = _list_of_names(grid)
            if table is None:
                table = grid_table(grid, HEADINGS)
    with located(path):
        return _from_table(path.name, table)


def _from_parts(sources: list[str]) -> Atlas:
    """Return the atlases that "+" joins, as one."""
    parts: list[Atlas] = []
    for atlas in map(load_atlas, sources):
        if not any(atlas.regions.equals(part.regions) for part in parts):
            parts.append(atlas)
        elif atlas.vertices is None:  # a hemisphere's file brings the other with it
            raise BrainmixError(f"{'+'.join(sources)} names the same atlas twice.")
    are_unnamed = [lacks_names(part.regions["name"]) for part in parts]
    are_placed = [has_coordinates(part.regions) for part in parts]
    are_one_size = len(set(map(len, parts))) == 1
    # Some have only names, and the others only coordinates, for as many regions.
    if are_one_size and are_unnamed == are_placed and len(set(are_unnamed)) > 1:
        raise BrainmixError(
            f"{'+'.join(sources)} puts one list of regions after another. Names and their "
            "coordinates go in one table, with the columns name, x, y and z."
        )
    return concatenated(parts)


def _workbench_list(grid: Grid) -> pd.DataFrame | None:
    """Return the regions of a Workbench label list, or None if the grid is not one.

    Each region has a line with its name, then a line with its key and colour.
    """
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
    """Return a table of bare names, or None if the grid holds anything else.

    They may be in one row, or on a line each, where the first would pass for a header.
    """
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


def _table_in_memory(source: Any) -> pd.DataFrame:
    """Return a data frame, a dict, nilearn's Bunch or a list of names as a table."""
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
    """Return a table from columns by heading, names by label, or labels by name."""
    if source and all(map(np.isscalar, source.values())):
        pairs = pd.DataFrame(list(source.items()), columns=["index", "name"])
        is_by_label = all(str(key).isdecimal() for key in source)
        return pairs if is_by_label else pairs.set_axis(["name", "index"], axis=1)
    try:
        return pd.DataFrame(source)
    except ValueError as error:
        raise BrainmixError(f"the dict does not hold columns of one length ({error}).") from error


def _from_table(name: str, table: pd.DataFrame) -> Atlas:
    """Return the atlas in a table of text, without any rows of units or summaries."""
    check_computed(table.to_numpy().flat)
    for heading in filter(None, map(repeated_heading, table)):
        if loose(heading) in HEADINGS:
            raise BrainmixError(
                f"more than one column is called {heading!r}. Give each its own heading, and put "
                "all headings in one row."
            )
    table, notes = data_rows(table)
    return with_messages(Atlas(name, tidy_regions(table)), about("atlas", notes))


def _with_parcels(atlas: Atlas, source: Any) -> Atlas:
    """Return the atlas with its parcels, from a label volume, surface labels or "fetch"."""
    if isinstance(source, str) and source == FETCH:
        return _with_fetched(atlas)
    if isinstance(source, str | os.PathLike) and is_surface_labels(Path(source)):
        surface = surface_atlas(Path(source).expanduser())
        with located(source):
            return _with_surface(atlas, surface)
    return _with_volume(atlas, load_volume(source))


def _with_volume(atlas: Atlas, volume: Any) -> Atlas:
    """Return the atlas with a label volume, which must fit its regions."""
    with located(volume.get_filename() or "volume"):
        found = centroids(volume)
        labels = parcel_labels(atlas.regions, found)
    regions = _with_centres(atlas.regions, found.reindex(labels).to_numpy())
    return with_messages(replace(atlas, regions=regions, volume=volume), check_volume(volume))


def _with_surface(atlas: Atlas, surface: Atlas) -> Atlas:
    """Return the atlas with the vertices of `surface`, whose labels must fit its regions."""
    if (vertices := on_fsaverage5(surface.vertices)) is None:
        raise BrainmixError(
            "its labels are not on fsaverage, fsaverage6 or fsaverage5, where surfaces are drawn. "
            "Give the atlas's labels on one of those, or its label volume."
        )
    if (vertices < 0).all(axis=1).any() and {"L", "R"} <= set(atlas.regions.get("hemisphere", ())):
        raise BrainmixError("it has one hemisphere: put the other one's file beside it.")
    labels = _label_of_each_region(atlas, surface)
    # The added last row is what -1, a region without a label, picks.
    centres = np.vstack([coordinates(surface.regions), np.full(3, np.nan)])[labels]
    wrong = atlas.regions["name"][misplaced(atlas.regions, centres)]
    if len(wrong) > _MOST_STRAYS * len(surface):
        raise BrainmixError(f"its labels put {listing(wrong, 4)} in the wrong place.")
    rows = np.full(len(surface) + 1, -1)  # the last is for a vertex without a label
    rows[labels[labels >= 0]] = np.flatnonzero(labels >= 0)
    return replace(atlas, regions=_with_centres(atlas.regions, centres), vertices=rows[vertices])


def _label_of_each_region(atlas: Atlas, surface: Atlas) -> np.ndarray:
    """Return each region's row in `surface`, or -1: by name, else in order."""
    match = match_known_names(RegionIndex.of(surface).sided_names, RegionIndex.of(atlas))
    if len(match.unmatched) <= _MOST_STRAYS * len(surface):
        return match.positions
    if len(surface) == len(atlas):
        return np.arange(len(atlas))
    raise BrainmixError(
        f"its {len(surface)} labels are not the atlas's {len(atlas)} regions, which lack "
        f"{listing(match.unmatched, 3)}."
    )


def _with_centres(regions: pd.DataFrame, centres: np.ndarray) -> pd.DataFrame:
    """Return the regions, at these centres if they have no coordinates of their own."""
    if has_coordinates(regions):
        return regions
    x, y, z = centres.round(2).T
    return with_hemispheres(regions.assign(x=x, y=y, z=z))


def _with_fetched(atlas: Atlas) -> Atlas:
    """Return the atlas with the parcels that nilearn downloads, or a warning that it has none."""
    names = atlas.name.split("+")
    if not (set(names) <= set(BUILT_IN) and any(name.startswith(_FETCHABLE) for name in names)):
        text = (
            f"nilearn has no parcels for {atlas.name or 'no atlas'}, so figures show the regions' "
            "centres and a schematic surface. It has those of the built-in Schaefer, AAL, "
            "Destrieux and Harvard-Oxford atlases."
        )
        return with_messages(atlas, [warning(text)])
    try:
        if len(names) == 1:
            return _with_download(atlas)
        parts = [_on_the_surface(name) for name in names]
        return replace(atlas, vertices=concatenated(parts).vertices)
    except (OSError, BrainmixError) as error:  # the errors of a download are OSErrors
        cause = str(error) if isinstance(error, BrainmixError) else type(error).__name__
        text = (
            f"The parcels of {atlas.name} could not be fetched ({cause.rstrip('.')}), so figures "
            "show the regions' centres and a schematic surface. If this machine is offline, "
            "fetch them on another and copy its folder nilearn_data, or give their file with "
            "--atlas-volume."
        )
        return with_messages(atlas, [warning(text)])


def _with_download(atlas: Atlas) -> Atlas:
    """Return one built-in atlas with its parcels from nilearn, which caches them."""
    from nilearn import datasets

    if atlas.name.startswith("destrieux"):
        both = datasets.fetch_atlas_surf_destrieux(verbose=0)
        names = dict(enumerate(both.labels))
        sides = {"L": both.map_left, "R": both.map_right}
        parts = [SurfaceLabels(names, {side: keys}, {}) for side, keys in sides.items()]
        return _with_surface(atlas, labelled_surface(atlas.name, parts))
    if atlas.name.startswith("harvardoxford"):
        files = "sub-maxprob-thr25-2mm", "cortl-maxprob-thr25-2mm"
        bunches = [datasets.fetch_atlas_harvard_oxford(file, verbose=0) for file in files]
        return _with_volume(atlas, _joined_by_name(atlas, bunches))
    if atlas.name.startswith("aal"):
        version = "3v2" if atlas.name == "aal3_166" else "SPM12"
        bunch = datasets.fetch_atlas_aal(version, verbose=0)
    else:
        n_networks = 17 if atlas.name.endswith("_17") else 7
        bunch = datasets.fetch_atlas_schaefer_2018(len(atlas), n_networks, verbose=0)
    return _with_volume(atlas, load_volume(bunch.maps))


def _joined_by_name(atlas: Atlas, bunches: list[Any]) -> Any:
    """Return one volume with the labels of several on the same grid, as the atlas's codes."""
    from nibabel import Nifti1Image

    volumes = [load_volume(bunch.maps) for bunch in bunches]
    painted = np.zeros(volumes[0].shape, np.int16)
    for bunch, volume in zip(bunches, volumes, strict=True):
        names = tuple(re.sub(r"'| \(.*\)", "", name) for name in bunch.labels)
        positions = match_known_names(names, RegionIndex.of(atlas)).positions
        codes = np.zeros(len(names), np.int16)
        codes[positions[positions >= 0]] = atlas.regions["code"][positions >= 0]
        by_voxel = codes[label_voxels(volume)]
        painted[by_voxel > 0] = by_voxel[by_voxel > 0]
    return Nifti1Image(painted, volumes[0].affine)


def _on_the_surface(name: str) -> Atlas:
    """Return one part of a joined atlas, with its vertices if it can be fetched."""
    part = _with_download(built_in(name)) if name.startswith(_FETCHABLE) else built_in(name)
    if part.volume is None:
        return part
    return replace(part, vertices=vertices_by_volume(part.regions, part.volume))
