"""One entry point for arrays, which works out the format."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError
from brainmix._utils.tables import cell_text, is_number, is_person_column
from brainmix.io._array import LabelledArray, real_array
from brainmix.io._containers import Variables, choose_array, open_npz, read_npy
from brainmix.io._excel import is_workbook, read_sheet
from brainmix.io._files import PathLike, extension, first_bytes, reading, split_key
from brainmix.io._graphml import read_graphml
from brainmix.io._grid_array import grid_array, read_text_array, row_names
from brainmix.io._images import cifti_array, is_cifti, is_image, read_cifti, read_gifti
from brainmix.io._matlab import open_hdf5, open_mat
from brainmix.io._region_files import with_side_names
from brainmix.io._xcpd import without_outliers

_BINARY = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".graphml", ".nii", ".gii")
_PICKLES = (".pkl", ".pickle", ".gpickle", ".joblib", ".pt")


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
            return read_graphml(path, key)
        is_npy = extension(path) == ".npy" or first_bytes(path).startswith(b"\x93NUMPY")
        if not (is_npy or is_image(path) or extension(path) == ".gii"):
            return without_outliers(path, with_side_names(path, read_text_array(path, key, marks)))
        if key is not None:
            raise BrainmixError(f"it holds one array, not named ones: leave out '::{key}'.")
        if is_image(path):
            return read_cifti(path)
        if extension(path) == ".gii":
            return read_gifti(path)
        return read_npy(path)


def open_container(path: Path) -> tuple[str, AbstractContextManager[Variables]] | None:
    """The format's name and its variables, for a file that can hold several arrays."""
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


def is_binary(path: Path) -> bool:
    """Whether the file's name says that it holds arrays, and not a table."""
    return extension(path) in _BINARY


def as_array(data: Any, marks: Collection[str] = ()) -> LabelledArray:
    """An array or data frame in memory, with the names that it carries."""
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
    values = real_array(data.astype(object).where(data.notna()) if _has_na(data) else data)
    array = LabelledArray(values.reshape(data.shape), "data frame", rows, columns, texts=texts)
    return replace(array, rows=row_names(texts, columns) or rows)


def _has_na(frame: pd.DataFrame) -> bool:
    return any(isinstance(dtype, pd.api.extensions.ExtensionDtype) for dtype in frame.dtypes)
