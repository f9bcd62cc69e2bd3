"""MATLAB files: v4 to v7 through scipy, and v7.3, which is HDF5 with its axes reversed."""

import gzip
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io.matlab import MatlabFunction, MatlabOpaque, loadmat, varmats_from_mat, whosmat

from brainmix._io.cells import Entries, cell_entries, struct_entries
from brainmix._io.containers import Variable, Variables, checked_sparse
from brainmix._io.files import GZIP_MAGIC, check_size, first_bytes

_NESTED = "cell", "struct", "object"
_DEEPEST = 12  # links in HDF5 can form a loop


@contextmanager
def open_mat(path: Path) -> Iterator[Variables]:
    """Fields of structs and items of cells get keys such as ``study/conn/1``."""
    is_gzipped = first_bytes(path).startswith(GZIP_MAGIC)
    with gzip.open(path) if is_gzipped else path.open("rb") as file:
        yield dict(_mat_entries(file))


@contextmanager
def open_hdf5(path: Path) -> Iterator[Variables]:
    import h5py

    with h5py.File(path, "r") as file:
        yield dict(_hdf5_entries("", file))


def _mat_entries(file: Any) -> Entries:
    """An array is loaded only if it is used. scipy has to load a cell or a struct to list it."""
    for name, shape, kind in _directory(file):
        load = partial(_load, file, name)
        if kind in _NESTED:
            check_size(shape)
            yield from _nested_entries(name, load())
        elif kind != "function" and not name.startswith("__"):
            shape = shape if kind == "sparse" else _squeezed(shape)
            yield name, Variable(shape, load, is_text=kind == "char")


def _directory(file: Any) -> list[tuple[str, tuple[int, ...], str]]:
    """List each variable's name, shape and class."""
    found = []
    try:
        found = whosmat(file)
    except TypeError:  # at a table, a string or a date, which only MATLAB can decode
        for _, single in varmats_from_mat(file):
            with suppress(TypeError):
                found += whosmat(single)
    if file.tell() > file.seek(0, io.SEEK_END):  # skipping the last variable led past the end
        raise EOFError("a variable ends early")
    return found


def _load(file: Any, name: str) -> Any:
    with warnings.catch_warnings(action="ignore"):  # about scipy's sparse types
        value = loadmat(file, variable_names=[name])[name]
    return checked_sparse(value) if sparse.issparse(value) else value


def _nested_entries(key: str, value: Any) -> Entries:
    if sparse.issparse(value):
        yield key, Variable(value.shape, partial(checked_sparse, value))
    elif value is None or isinstance(value, MatlabFunction | MatlabOpaque):
        return
    elif not value.dtype.hasobject:
        yield key, Variable(_squeezed(value.shape), value.squeeze, is_text=value.dtype.kind == "U")
    elif value.size == 1:
        yield from _element_entries(key, value.flat[0])
    else:
        items = enumerate(value.ravel(order="F"), 1)
        elements = [dict(_element_entries(f"{key}/{i}", item)) for i, item in items]
        if fields := value.dtype.names:
            yield from struct_entries(key, value.shape, fields, elements)
        else:
            yield from cell_entries(key, value.shape, elements)


def _element_entries(key: str, element: Any) -> Entries:
    """The entries of one struct's fields, or of one cell's content."""
    if isinstance(element, np.void):
        for field in element.dtype.names or ():
            yield from _nested_entries(f"{key}/{field}", element[field])
    else:
        yield from _nested_entries(key, element)


def _squeezed(shape: Sequence[int]) -> tuple[int, ...]:
    return (0,) if 0 in shape else tuple(length for length in shape if length != 1)


def _hdf5_entries(key: str, node: Any) -> Entries:
    import h5py

    if key.count("/") >= _DEEPEST or {"MATLAB_object_decode", "MATLAB_empty"} & set(node.attrs):
        return
    matlab_class = node.attrs.get("MATLAB_class")
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        yield key, Variable(shape, partial(_hdf5_sparse, node, shape))
    elif isinstance(node, h5py.Group):
        for name in node:
            is_inside = isinstance(node.get(name, getlink=True), h5py.HardLink)
            if is_inside and not name.startswith("#"):
                yield from _hdf5_entries(f"{key}/{name}".lstrip("/"), node[name])
    elif not isinstance(node, h5py.Dataset) or node.shape is None or node.external:
        return
    elif h5py.check_ref_dtype(node.dtype):
        check_size(node.shape)
        items = [node.file[reference] for reference in node[()].ravel()]
        cells = [dict(_hdf5_entries(f"{key}/{i}", item)) for i, item in enumerate(items, 1)]
        yield from cell_entries(key, node.shape[::-1], cells)
    elif matlab_class == b"char":
        width = len(node) * max(node.dtype.itemsize, 4)
        yield key, Variable(node.shape[1:], partial(_hdf5_text, node), is_text=True, itemsize=width)
    elif matlab_class is not None:
        yield key, Variable(node.shape[::-1], lambda: node[()].T, itemsize=node.dtype.itemsize)
    else:
        is_text = bool(h5py.check_string_dtype(node.dtype))
        yield key, Variable(node.shape, lambda: node[()], is_text, itemsize=node.dtype.itemsize)
        for name, value in node.attrs.items():  # which may list its subjects or its regions
            if np.ndim(value) == 1:
                is_text = value.dtype.kind in "OSU"
                yield f"{key}/{name}", Variable(value.shape, value.copy, is_text)


def _hdf5_text(node: Any) -> list[str]:
    return ["".join(map(chr, row)) for row in node[()].T]


def _hdf5_sparse(node: Any, shape: tuple[int, int]) -> sparse.sparray:
    if "data" not in node:
        return sparse.csc_array(shape)
    data, rows, starts = (_hdf5_numbers(node[name]) for name in ("data", "ir", "jc"))
    parts = data, rows.astype(np.int64), starts.astype(np.int64)
    return checked_sparse(sparse.csc_array(parts, shape=shape))


def _hdf5_numbers(node: Any) -> np.ndarray:
    return Variable(node.shape, lambda: node[()], itemsize=node.dtype.itemsize).read()
