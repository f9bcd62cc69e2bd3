"""`inspect_file`: describe what a file holds, and how it will be read."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import (
    Atlas,
    RegionIndex,
    atlases_of_size,
    identify,
    joins_of_size,
    load_atlas,
    order_doubts,
)
from brainmix._inputs.connectome import own_regions, to_connectome
from brainmix._inputs.stacks import scans_of
from brainmix._io import (
    LabelledArray,
    PathLike,
    candidates,
    describe,
    extension,
    grid_table,
    is_binary,
    is_surface_labels,
    is_volume,
    is_workbook,
    load_volume,
    open_container,
    read_array,
    read_grid,
    read_node,
    read_stats,
    reading,
    shape_text,
    sheet_names,
    split_key,
    voxels,
)
from brainmix._layout import (
    Declared,
    is_stack,
    is_symmetric,
    lists_regions,
    one_subject,
    refuse_precision,
    subject_axis,
    unpacked,
)
from brainmix._messages import BrainmixError, cause_of, count, listing, note
from brainmix._tables import id_column
from brainmix._words import notes, warnings

Lines = dict[str, str]

_UNREAD = "not connectivity as it stands: "


def inspect_file(source: PathLike, atlas: Any = None) -> Lines:
    """Say what a file holds, and how brainmix will read it.

    Parameters
    ----------
    source : path
        A file, or ``FILE::KEY``.
    atlas : optional
        Anything that `load_atlas` takes, to see how the file joins it.

    Returns
    -------
    dict of str
        Those that apply of: format, keys, shape, range, symmetry, density, missing regions,
        read as, and more.
    """
    path, key = split_key(source)
    atlas = None if atlas is None else load_atlas(atlas)
    lines = {"file": str(source)}
    if is_surface_labels(path):
        return lines | _table_lines("labels of the surface", load_atlas(path).regions, "an atlas")
    if is_volume(path):
        return lines | _volume_lines(path)
    if extension(path) == ".stats":
        return lines | _table_lines("FreeSurfer stats", read_stats(path), "regional attributes")
    if extension(path) == ".node":
        return lines | _table_lines("BrainNet .node", read_node(path), "an atlas")
    with reading(path):
        keys, n_choices = _keys(path)
    lines |= keys
    if key is None and n_choices > 1:
        return lines | {"read as": f"one of its keys: name it, as in '{path.name}::KEY'"}
    try:
        array = read_array(source)
    except BrainmixError as error:
        if is_binary(path):
            raise
        return lines | _other_table_lines(source, cause_of(error))
    found = _array_lines(array, atlas)
    is_table = array.texts or (lists_regions(array) and not is_binary(path))
    if is_table and found["read as"].startswith(_UNREAD):
        return lines | _other_table_lines(source, found["read as"].removeprefix(_UNREAD))
    return lines | found


def _other_table_lines(source: PathLike, reason: str) -> Lines:
    grid = read_grid(source)
    table = _table_lines(grid.format, grid_table(grid), "participants, attributes or an atlas")
    return table | {"not a matrix": reason}


def _keys(path: Path) -> tuple[Lines, int]:
    if is_workbook(path):
        sheets = sheet_names(path)
        return {"format": "Excel workbook", "keys": listing(sheets, 60)}, len(sheets)
    if container := open_container(path):
        with container[1] as variables:
            return {"format": container[0], "keys": describe(variables)}, len(candidates(variables))
    return {}, 1


def _table_lines(format: str, table: pd.DataFrame, use: str) -> Lines:
    return {
        "format": format,
        "shape": f"{count(len(table), 'row')}, {count(table.shape[1], 'column')}",
        "columns": listing(table.columns, 30),
        "read as": f"a table: {use}",
    }


def _volume_lines(path: Path) -> Lines:
    values = voxels(load_volume(path))
    use = "time series, averaged within the parcels of a label volume"
    if values.ndim == 3:
        use = "a map, averaged within the parcels of a label volume (--attributes)"
        if values.min() >= 0 and (values == np.rint(values)).all():
            n_parcels = len(np.unique(values[values > 0]))
            use = f"a label volume of {n_parcels} parcels (--atlas), or {use}"
    return {"format": "NIfTI", **_value_lines(values), "read as": use}


def _value_lines(values: np.ndarray) -> Lines:
    finite = values[np.isfinite(values)].astype(float)
    span = f"{finite.min():.6g} to {finite.max():.6g}" if finite.size else "no finite value"
    if n_unknown := values.size - finite.size:
        span += f"; {n_unknown:,} NaN or Inf"
    return {"shape": shape_text(values.shape), "range": span}


def _array_lines(array: LabelledArray, atlas: Atlas | None) -> Lines:
    lines = {"format": array.format, **_value_lines(array.values)}
    lines["names"] = listing(array.columns or array.rows or ["none"], 5)
    declared = Declared(regions=RegionIndex.of(atlas) if atlas else None)
    try:
        array = unpacked(array, declared)
        if array.kind == "maps" or (array.values.ndim == 1 and array.kind is None):
            return lines | {"read as": "regional attributes (--attributes)"}
        if is_stack(array):
            scans, scan, _ = scans_of(array, None, declared.n_regions, "it")
            axis = 0 if array.values.ndim > 3 else subject_axis(array, None, declared.n_regions)
            lines["subjects"] = f"{len(scans)}, along axis {axis + 1}; what follows is of the first"
            ids = id_column(scans)
            lines["ids"] = (
                listing(scans[ids], 5) if ids else "none, so it pairs with a table by row"
            )
            if others := [name for name in scans if name != ids]:
                lines["other columns"] = listing(others)
            array = scan(0)
        return lines | _connectome_lines(one_subject(array, declared), atlas)
    except BrainmixError as error:
        return lines | {"read as": f"{_UNREAD}{error}"}


def _connectome_lines(array: LabelledArray, atlas: Atlas | None) -> Lines:
    if atlas is None:
        size, names = own_regions(array)
        unique = names if names and len(set(names)) == size else None
        if unique and (found := identify(unique)):
            array = array.noting(note("atlas_identified", atlas=found[0].name))
        regions = RegionIndex("", unique or tuple(f"region {i + 1}" for i in range(size)))
    else:
        regions = RegionIndex.of(atlas)
    connectome = to_connectome(array, regions)
    edges = np.nan_to_num(connectome.values, posinf=0, neginf=0).astype(float)
    np.fill_diagonal(edges, 0)
    linked = (edges != 0) | (edges.T != 0)
    missing = np.array(regions.names)[~linked.any(axis=1)]
    if is_matrix := array.kind == "matrix":
        refuse_precision(array.values)
    lines = {
        "symmetry": _symmetry(edges) if is_matrix else "symmetric, once correlated",
        "density": f"{linked.sum() / (edges.size - len(edges)):.1%} of pairs are not 0; "
        f"{(edges < 0).sum() / max(np.count_nonzero(edges), 1):.1%} of those are negative",
        "missing regions": listing(missing) or "none",
        "read as": "; ".join(
            [
                f"{'a matrix' if is_matrix else 'time series'} of {len(regions)} regions",
                *notes(connectome.facts),
            ]
        ),
    }
    doubts = list(connectome.facts)
    if atlas is None:
        fitting = [*atlases_of_size(len(regions)), *joins_of_size(len(regions))]
        lines["atlases of this size"] = listing(fitting) or "none built in"
    else:
        lines["joined"] = f"to {regions.title}, by {'name' if connectome.by_name else 'position'}"
        if not connectome.by_name:
            doubts += order_doubts(edges + edges.T, atlas)
    if warned := warnings(doubts):
        lines["warnings"] = "; ".join(warned)
    return lines


def _symmetry(edges: np.ndarray) -> str:
    if is_symmetric(edges):
        return "symmetric"
    if not (np.triu(edges).any() and np.tril(edges).any()):
        return "triangular, so it will be mirrored"
    return "asymmetric, so it will be averaged with its transpose"
