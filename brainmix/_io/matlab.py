"""MATLAB files: v4 to v7 through scipy, and v7.3, which is HDF5 with its axes reversed."""

import gzip
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from scipy import sparse

from brainmix._io.cells import Entries, cell_entries, check_elements
from brainmix._io.containers import Variable, Variables, checked_sparse
from brainmix._io.files import GZIP_MAGIC, first_bytes
from brainmix._io.matlab_v5 import squeezed, v5_entries

_DEEPEST = 12  # links in HDF5 can form a loop


@contextmanager
def open_mat(path: Path) -> Iterator[Variables]:
    """Fields of structs and items of cells get keys such as ``study/conn/1``."""
    from scipy.io.matlab import matfile_version

    is_gzipped = first_bytes(path).startswith(GZIP_MAGIC)
    with gzip.open(path) if is_gzipped else path.open("rb") as opened:
        file = cast("IO[bytes]", opened)
        is_v4 = matfile_version(file)[0] == 0
        yield dict(_v4_entries(file) if is_v4 else v5_entries(file))


@contextmanager
def open_hdf5(path: Path) -> Iterator[Variables]:
    import h5py

    with h5py.File(path, "r") as file:
        yield dict(_hdf5_entries("", file))


def _v4_entries(file: IO[bytes]) -> Entries:
    from scipy.io import whosmat

    variables = whosmat(file)
    if file.tell() > file.seek(0, io.SEEK_END):  # skipping the last variable led past the end
        raise EOFError("a variable ends early")
    for name, shape, kind in variables:
        shape = shape if kind == "sparse" else squeezed(shape)
        yield name, Variable(shape, partial(_v4_array, file, name), is_text=kind == "char")


def _v4_array(file: IO[bytes], name: str) -> Any:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):  # about scipy's sparse types
        value = loadmat(file, variable_names=[name])[name]
    return checked_sparse(value) if sparse.issparse(value) else np.squeeze(value)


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
        check_elements(node.size)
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
