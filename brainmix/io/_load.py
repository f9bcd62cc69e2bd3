"""Return the array in any file or in memory, after working out its format.

Most formats have their own module. GraphML is read here, and so is the table in which XCP-D marks
the censored volumes of a time series.
"""

import glob
import re
import warnings
from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, located, note
from brainmix._utils.tables import cell_text, is_number, is_person_column, typed_column
from brainmix._utils.text import listing
from brainmix.io._array import LabelledArray, Names, real_array
from brainmix.io._containers import Variables, choose_array, open_npz, read_npy
from brainmix.io._excel import is_workbook, read_sheet
from brainmix.io._files import (
    PathLike,
    check_size,
    chosen_part,
    extension,
    first_bytes,
    read_bytes,
    reading,
    split_key,
)
from brainmix.io._grid_array import grid_array, read_text_array, row_names
from brainmix.io._images import cifti_array, is_cifti, is_image, read_cifti, read_gifti
from brainmix.io._matlab import open_hdf5, open_mat
from brainmix.io._region_files import with_side_names
from brainmix.io._table import grid_table, read_grid

_BINARY = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".graphml", ".nii", ".gii")
_PICKLES = (".pkl", ".pickle", ".gpickle", ".joblib", ".pt")

# The usual attributes of edges and of nodes, in order of preference.
_GRAPHML_WEIGHTS = ("weight", "number_of_fibers")
_GRAPHML_NAMES = ("dn_name", "name", "label")

_RUN_ENTITIES = "run-", "dir-"  # that tell apart the runs which XCP-D may join
CENSORED = note(
    "the volumes that XCP-D's table of outliers marks left out",
    method="left out the censored volumes",
)


def read_array(source: PathLike, marks: Collection[str] = ()) -> LabelledArray:
    """Return the numbers in a file as they are stored, with the names that it gives them.

    It does not work out whether they are a matrix, time series or a stack: `load_cohort` does.

    Parameters
    ----------
    source : path
        Delimited text, .xlsx, .npy, .npz, .mat, HDF5, GraphML, GIFTI or CIFTI. ``FILE::KEY`` picks
        a variable or a sheet.
    marks : collection of str, optional
        Texts that stand for a missing value in text or a workbook, in lower case.

    Returns
    -------
    LabelledArray
    """
    path, key = split_key(source)
    with reading(path):
        if extension(path) in _PICKLES:
            raise BrainmixError(
                "brainmix never loads pickles, as they can run code. Save the array as .npy."
            )
        if is_workbook(path):
            return grid_array(read_sheet(path, key), marks)
        if container := open_container(path):
            format, opened = container
            with opened as variables:
                return choose_array(path, key, variables, format)
        if extension(path) == ".graphml":
            return _read_graphml(path, key)
        is_npy = extension(path) == ".npy" or first_bytes(path).startswith(b"\x93NUMPY")
        if not (is_npy or is_image(path) or extension(path) == ".gii"):
            array = with_side_names(path, read_text_array(path, key, marks))
            return _without_outliers(path, array)
        if key is not None:
            raise BrainmixError(f"it holds one array, not named ones: leave out '::{key}'.")
        if is_image(path):
            return read_cifti(path)
        if extension(path) == ".gii":
            return read_gifti(path)
        return read_npy(path)


def open_container(path: Path) -> tuple[str, AbstractContextManager[Variables]] | None:
    """Return the format's name and its variables if a file can hold several arrays, else None."""
    header = first_bytes(path, 516)
    start = header[:10]
    if start.startswith(b"MATLAB") and header.endswith(b"\x89HDF"):  # whatever version it gives
        return "MATLAB v7.3", open_hdf5(path)
    if start.startswith(b"\x89HDF") or extension(path) in (".h5", ".hdf5"):
        return "HDF5", open_hdf5(path)
    if extension(path) == ".npz":
        return "NumPy .npz", open_npz(path)
    is_ascii = start.isascii() and not start.translate(None, b"0123456789+-.eE \t\r\n")
    if extension(path) == ".mat" and not is_ascii:  # 'save -ascii' writes text
        return "MATLAB", open_mat(path)
    return None


def _read_graphml(path: Path, key: str | None) -> LabelledArray:
    """Return the matrix of a graph, weighted by the edges' attribute `key` or the usual one."""
    import networkx

    content = read_bytes(path)
    # NetworkX would pass over the default of a key that is for all elements.
    with warnings.catch_warnings(action="ignore"):  # about attributes without a type
        graph = networkx.read_graphml(BytesIO(content.replace(b'for="all"', b'for="edge"')))
    if graph.number_of_edges() < len(re.findall(rb"<edge\s", content)):
        raise BrainmixError(
            "some of its edges have the same ends and the same id. Give each its own."
        )
    check_size((len(graph), len(graph)))
    defaults = graph.graph["edge_default"]
    edges = [edge for *_, edge in graph.edges(data=True)]
    types = {name: type(value) for edge in (defaults, *edges) for name, value in edge.items()}
    measures = [
        name for name in types if name in (key, *_GRAPHML_WEIGHTS) or types[name] in (int, float)
    ]
    if measure := _choose_measure(measures, key):
        for edge in edges:  # NetworkX would count one without it as 1
            edge[measure] = float((defaults | edge).get(measure) or 0)
    values = networkx.to_numpy_array(graph, weight=measure)
    names = _node_names(graph)
    notes = chosen_part(measure, measures)
    return LabelledArray(values, "GraphML", names, names, kind="matrix", notes=notes)


def _choose_measure(measures: list[str], key: str | None) -> str | None:
    """Return the attribute that weighs the edges, or None if they have none."""
    if found := [name for name in ([key] if key else _GRAPHML_WEIGHTS) if name in measures]:
        return found[0]
    if key is None and len(measures) < 2:
        return next(iter(measures), None)
    raise BrainmixError(f"its edges have: {listing(measures, 20)}. Name one, as in FILE::NAME.")


def _node_names(graph: Any) -> Names:
    """Return the values of the first usual attribute that tells all nodes apart, or their ids."""
    for attribute in _GRAPHML_NAMES:
        names = tuple(cell_text(name) for _, name in graph.nodes(data=attribute, default=""))
        if all(names) and len(set(names)) == len(graph):
            return names
    return tuple(graph)


def _without_outliers(path: Path, series: LabelledArray) -> LabelledArray:
    """Return series with NaN in the volumes that XCP-D interpolated, and does not correlate."""
    if not (path.name.startswith("sub-") and path.name.endswith("_timeseries.tsv")):
        return series
    entities = set(path.name.split("_"))
    runs = {entity for entity in entities if entity.startswith(_RUN_ENTITIES)}
    tables = []
    subject = glob.escape(path.name.split("_")[0])
    for table in sorted(path.parent.glob(f"{subject}_*_outliers.tsv")):
        theirs = {entity for entity in table.name.split("_")[:-1] if not entity.startswith("desc-")}
        if runs <= theirs <= entities:
            tables = [table]
            break
        if runs <= theirs and all(entity.startswith(_RUN_ENTITIES) for entity in theirs - entities):
            tables.append(table)  # of one of the runs that it joins
    if not tables:
        return series
    is_outlier = np.concatenate(list(map(_read_outliers, tables)))
    if len(series.values) == np.sum(~is_outlier):
        return series  # they are gone already
    if len(series.values) != len(is_outlier):
        raise BrainmixError(
            f"it has {len(series.values)} volumes, and the table that marks the censored ones has "
            f"{len(is_outlier)}: {listing(table.name for table in tables)}."
        )
    values = np.where(is_outlier[:, None], np.nan, series.values)
    return replace(series, values=values, kind="timeseries").noting(CENSORED)


def _read_outliers(table: Path) -> np.ndarray:
    """Return whether each volume is censored, from XCP-D's table."""
    with located(table):
        marks = grid_table(read_grid(table), {"framewisedisplacement"})
        return typed_column(marks, marks.columns[0]).to_numpy() == 1


def as_array(data: Any, marks: Collection[str] = ()) -> LabelledArray:
    """Return an array or data frame in memory, with the names that it carries."""
    if isinstance(data, LabelledArray):
        return data
    if is_cifti(data):
        return cifti_array(data)
    if not isinstance(data, pd.DataFrame):
        return LabelledArray(real_array(data))
    if data.empty:
        raise BrainmixError("the data frame is empty.")
    if marks:
        data = data.mask(data.map(lambda cell: isinstance(cell, str) and cell.casefold() in marks))
    if data.index.nlevels > 1 or is_person_column(data.index.name):
        data = data.reset_index(allow_duplicates=True)
    # A column's first known value says whether it is text. In the first column, so is "007".
    top = data.iloc[:100].to_numpy(dtype=object)
    firsts = top[pd.notna(top).argmax(axis=0), range(top.shape[1])]
    is_text = [isinstance(cell, str | date) and not is_number(str(cell)) for cell in firsts]
    is_text[0] |= isinstance(firsts[0], str)
    texts = tuple(
        (cell_text(name), tuple(map(cell_text, column)))
        for name, column in data.loc[:, is_text].items()
    )
    data = data.loc[:, np.logical_not(is_text)]
    rows, columns = (tuple(map(cell_text, axis)) for axis in data.axes)
    if any(isinstance(dtype, pd.api.extensions.ExtensionDtype) for dtype in data.dtypes):
        data = data.astype(object).where(data.notna())  # pandas' NA does not convert to a float
    values = real_array(data).reshape(data.shape)
    array = LabelledArray(values, "data frame", rows, columns, texts=texts)
    return replace(array, rows=row_names(texts, columns) or rows)


def is_binary(path: Path) -> bool:
    """Return whether the file's name says that it holds arrays, and not a table."""
    return extension(path) in _BINARY
