"""MATLAB files: v4 to v7 through scipy, and v7.3, which is HDF5 with its axes reversed."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from brainmix._io.containers import Variable, Variables
from brainmix._io.files import check_size, read_bytes

Entries = Iterator[tuple[str, Variable]]

_DEEPEST = 12  # links in HDF5 can form a loop


@contextmanager
def open_mat(path: Path) -> Iterator[Variables]:
    """Fields of structs and items of cells get keys such as ``study/conn/1``."""
    from scipy.io import loadmat, whosmat

    content = io.BytesIO(read_bytes(path)) if path.suffix == ".gz" else str(path)
    with warnings.catch_warnings(action="ignore"):  # about MATLAB objects, which are skipped
        for _, shape, kind in whosmat(content, appendmat=False):
            check_size(shape if kind != "sparse" else shape[-1:])
        stored = loadmat(content, appendmat=False, simplify_cells=True)
    yield {
        key: variable
        for name, value in stored.items()
        if not name.startswith("__")
        for key, variable in _loaded_entries(name, value)
    }


@contextmanager
def open_hdf5(path: Path) -> Iterator[Variables]:
    import h5py

    with h5py.File(path, "r") as file:
        yield {key.lstrip("/"): variable for key, variable in _hdf5_entries("", file)}


def _loaded_entries(key: str, value: Any) -> Entries:
    if isinstance(value, dict):
        for field, item in value.items():
            yield from _loaded_entries(f"{key}/{field}", item)
    elif sparse.issparse(value):
        yield key, Variable(value.shape, partial(_checked_sparse, value))
    elif isinstance(value, list) or np.asarray(value).dtype.kind == "O":
        items = value if isinstance(value, list) else np.ravel(value, order="F")
        cells = [dict(_loaded_entries(f"{key}/{i}", item)) for i, item in enumerate(items, 1)]
        yield from _cell_entries(key, cells)
    elif (array := np.asarray(value)).dtype.kind in "biufcU":
        yield key, Variable(array.shape, lambda: array, is_text=array.dtype.kind == "U")


def _hdf5_entries(key: str, node: Any) -> Entries:
    import h5py

    if key.count("/") > _DEEPEST or {"MATLAB_object_decode", "MATLAB_empty"} & set(node.attrs):
        return
    matlab_class = node.attrs.get("MATLAB_class")
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        yield key, Variable(shape, partial(_hdf5_sparse, node, shape))
    elif isinstance(node, h5py.Group):
        for name in node:
            is_inside = isinstance(node.get(name, getlink=True), h5py.HardLink)
            if is_inside and not name.startswith("#"):
                yield from _hdf5_entries(f"{key}/{name}", node[name])
    elif not isinstance(node, h5py.Dataset) or node.shape is None or node.external:
        return
    elif h5py.check_ref_dtype(node.dtype):
        check_size(node.shape)
        items = [node.file[reference] for reference in node[()].ravel()]
        cells = [dict(_hdf5_entries(f"{key}/{i}", item)) for i, item in enumerate(items, 1)]
        yield from _cell_entries(key, cells)
    elif matlab_class == b"char":
        yield key, Variable(node.shape[1:], partial(_hdf5_text, node), is_text=True)
    elif matlab_class is not None:
        yield key, Variable(node.shape[::-1], lambda: node[()].T)
    else:
        yield key, Variable(node.shape, lambda: node[()], bool(h5py.check_string_dtype(node.dtype)))


def _cell_entries(key: str, cells: list[dict[str, Variable]]) -> Entries:
    """A cell of strings is a list of names, and one of equal matrices a stack of subjects."""
    items = [cell.get(f"{key}/{i}") for i, cell in enumerate(cells, 1)]
    plain = [item for item in items if item is not None]
    if plain and len(plain) == len(items):
        if all(item.is_text for item in plain):
            yield key, Variable((len(plain),), partial(_joined_text, plain), is_text=True)
            return
        shape = plain[0].shape
        if len(plain) > 1 and len(shape) == 2 and all(item.shape == shape for item in plain):
            yield key, Variable((len(plain), *shape), partial(_stacked, plain), subject_axis=0)
            return
    for cell in cells:
        yield from cell.items()


def _joined_text(items: list[Variable]) -> list[str]:
    return ["".join(np.ravel(item.load())) for item in items]


def _stacked(items: list[Variable]) -> np.ndarray:
    arrays = (item.load() for item in items)
    return np.stack([array.toarray() if sparse.issparse(array) else array for array in arrays])


def _hdf5_text(node: Any) -> list[str]:
    check_size(node.shape)
    return ["".join(map(chr, row)) for row in node[()].T]


def _hdf5_sparse(node: Any, shape: tuple[int, int]) -> sparse.sparray:
    if "data" not in node:
        return sparse.csc_array(shape)
    check_size(node["data"].shape)
    parts = node["data"][()], node["ir"][()].astype(np.int64), node["jc"][()].astype(np.int64)
    return _checked_sparse(sparse.csc_array(parts, shape=shape))


def _checked_sparse(matrix: Any) -> sparse.sparray:
    matrix = matrix.tocsc()
    matrix.check_format()  # indices out of range would crash the interpreter
    return matrix
