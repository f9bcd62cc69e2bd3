"""NumPy's .npy and .npz files, which are never unpickled."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from scipy import sparse

from brainmix._io.array import LabelledArray, real_array
from brainmix._io.containers import Variable, Variables
from brainmix._io.files import check_size
from brainmix._messages import BrainmixError

_PICKLED = (
    "it holds pickled Python objects, which brainmix never loads as they can run code. "
    "Save a plain array of numbers (or of strings, for names)."
)


def read_npy(path: Path) -> LabelledArray:
    """A 3-D stack stays on disk, mapped into memory; anything smaller is read."""
    with path.open("rb") as file:
        shape, dtype = _header(file, path.stat().st_size)
    if dtype.hasobject:
        raise BrainmixError(_PICKLED)
    real_array(np.empty(0, dtype))  # text and records, of any width, are refused unread
    is_stack = sum(length > 1 for length in shape) > 2
    check_size(shape, in_memory=not is_stack)
    values = np.load(path, mmap_mode="r" if is_stack else None, allow_pickle=False)
    return LabelledArray(real_array(values), "NumPy .npy")


@contextmanager
def open_npz(path: Path) -> Iterator[Variables]:
    with zipfile.ZipFile(path) as archive:
        variables = {}
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    shape, dtype = _header(file, member.file_size)
                load = partial(_load_member, archive, member, dtype)
                variable = Variable(shape, load, dtype.kind in "SUO", itemsize=dtype.itemsize)
                variables[member.filename[:-4]] = variable
        if {"format", "shape", "data"} <= variables.keys():  # scipy.sparse.save_npz
            for variable in variables.values():
                variable.check()
            shape = tuple(variables["shape"].load())
            variables = {"sparse": Variable(shape, partial(_load_sparse, path))}
        yield variables


def _header(file: IO[bytes], size: int) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    check_size(shape, in_memory=False)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > size - file.tell():
        raise BrainmixError("the file is truncated: it is shorter than its header says.")
    return shape, dtype


def _load_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, dtype: np.dtype) -> np.ndarray:
    if dtype.hasobject:
        raise BrainmixError(f"{member.filename[:-4]}: {_PICKLED}")
    with archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def _load_sparse(path: Path) -> sparse.sparray:
    matrix = sparse.load_npz(path)
    if hasattr(matrix, "check_format"):
        matrix.check_format()  # indices out of range would crash the interpreter
    return matrix
