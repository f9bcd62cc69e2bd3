"""NumPy's .npy and .npz files, which are never unpickled."""

import fnmatch
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
from scipy import sparse

from brainmix._io.array import LabelledArray, real_array
from brainmix._io.containers import Variable, Variables, checked_sparse
from brainmix._io.files import check_size
from brainmix._utils.messages import BrainmixError


def read_npy(path: Path) -> LabelledArray:
    """A 3-D stack stays on disk, mapped into memory; anything smaller is read."""
    with path.open("rb") as file:
        shape, dtype = _header(file)
    is_stack = sum(length > 1 for length in shape) > 2
    if not is_stack:
        check_size(shape, dtype.itemsize)
    load = partial(np.load, path, mmap_mode="r" if is_stack else None, allow_pickle=False)
    return LabelledArray(real_array(_unless_pickled(load, dtype)), "NumPy .npy")


@contextmanager
def open_npz(path: Path) -> Iterator[Variables]:
    with ZipFile(path) as members, np.load(path, allow_pickle=False) as archive:
        variables = {}
        for member in fnmatch.filter(members.namelist(), "*.npy"):
            with members.open(member) as file:
                shape, dtype = _header(file)
            name, is_text = member.removesuffix(".npy"), dtype.kind in "SUO"
            load = partial(_unless_pickled, partial(archive.get, name), dtype)
            variables[name] = Variable(shape, load, is_text, itemsize=dtype.itemsize)
        if {"format", "shape", "data"} <= variables.keys():  # scipy.sparse.save_npz
            for part in variables.values():
                check_size(part.shape, part.itemsize)
            shape = tuple(variables["shape"].load())
            variables = {"sparse": Variable(shape, lambda: checked_sparse(sparse.load_npz(path)))}
        yield variables


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    formats = np.lib.format
    is_first = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _unless_pickled(load: Callable[[], Any], dtype: np.dtype) -> Any:
    if dtype.hasobject:
        raise BrainmixError(
            "it holds pickled Python objects, which brainmix never loads as they can run code. "
            "Save a plain array of numbers (or of strings, for names)."
        )
    return load()
