"""List the variables of MATLAB and HDF5 files, without loading the arrays.

scipy reads v4 to v7, and v7.3 is HDF5 with its axes reversed. Cells and struct arrays become lists
of names, and stacks of subjects.
"""

import gzip
import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from scipy import sparse
from scipy.io.matlab import MatlabFunction, MatlabOpaque, loadmat, varmats_from_mat, whosmat

from brainmix._utils.messages import BrainmixError
from brainmix.io._array import shape_text
from brainmix.io._containers import Variable, Variables, checked_sparse
from brainmix.io._files import GZIP_MAGIC, check_size, first_bytes

_NESTED = "cell", "struct", "object"
_DEEPEST = 12  # links in HDF5 can form a loop

_Entries = Iterator[tuple[str, Variable]]
_Elements = list[dict[str, Variable]]  # the entries of each, in MATLAB's order: down the columns
_Items = Sequence[Variable | None]


@contextmanager
def open_mat(path: Path) -> Iterator[Variables]:
    """Yield the variables of a file of v4 to v7, under keys such as ``study/conn/1``."""
    is_gzipped = first_bytes(path).startswith(GZIP_MAGIC)
    with gzip.open(path) if is_gzipped else path.open("rb") as file:
        yield dict(_mat_entries(file))


def _mat_entries(file: Any) -> _Entries:
    """Yield the key and the variable of all that a file of v4 to v7 holds.

    An array is loaded only if it is used. scipy has to load a cell or a struct to list it.
    """
    for name, shape, kind in _directory(file):
        load = partial(_load, file, name)
        if kind in _NESTED:
            check_size(shape)
            yield from _nested_entries(name, load())
        elif kind != "function" and not name.startswith("__"):
            shape = shape if kind == "sparse" else _squeezed(shape)
            yield name, Variable(shape, load, is_text=kind == "char")


def _directory(file: Any) -> list[tuple[str, tuple[int, ...], str]]:
    """Return each variable's name, shape and class."""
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


def _nested_entries(key: str, value: Any) -> _Entries:
    """Yield the entries in a value that scipy has loaded, through any cells and structs."""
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
            yield from _struct_entries(key, value.shape, fields, elements)
        else:
            yield from _cell_entries(key, value.shape, elements)


def _element_entries(key: str, element: Any) -> _Entries:
    """Yield the entries of one struct's fields, or of one cell's content."""
    if isinstance(element, np.void):
        for field in element.dtype.names or ():
            yield from _nested_entries(f"{key}/{field}", element[field])
    else:
        yield from _nested_entries(key, element)


def _squeezed(shape: Sequence[int]) -> tuple[int, ...]:
    """Return a shape without axes of length 1, or (0,) if it is empty."""
    return (0,) if 0 in shape else tuple(length for length in shape if length != 1)


@contextmanager
def open_hdf5(path: Path) -> Iterator[Variables]:
    """Yield the variables of an HDF5 file, which may be MATLAB's v7.3."""
    import h5py

    with h5py.File(path, "r") as file:
        yield dict(_hdf5_entries("", file))


def _hdf5_entries(key: str, node: Any) -> _Entries:
    """Yield the entries at and below a node, without following links or reading other files."""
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
        yield from _cell_entries(key, node.shape[::-1], cells)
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
    """Return the rows of a MATLAB array of characters as strings."""
    return ["".join(map(chr, row)) for row in node[()].T]


def _hdf5_sparse(node: Any, shape: tuple[int, int]) -> sparse.sparray:
    """Return a MATLAB sparse matrix from its compressed columns."""
    if "data" not in node:
        return sparse.csc_array(shape)
    data, rows, starts = (_hdf5_numbers(node[name]) for name in ("data", "ir", "jc"))
    parts = data, rows.astype(np.int64), starts.astype(np.int64)
    return checked_sparse(sparse.csc_array(parts, shape=shape))


def _hdf5_numbers(node: Any) -> np.ndarray:
    check_size(node.shape, node.dtype.itemsize)
    return node[()]


def _cell_entries(key: str, shape: Sequence[int], cells: _Elements) -> _Entries:
    """Yield the entries of a cell array as a whole, and those of each cell.

    A cell of strings is a list of names, and one of equal matrices a stack of subjects.
    """
    items = [cell.get(f"{key}/{i}") for i, cell in enumerate(cells, 1)]
    whole = dict(_joined_entries(key, shape, items))
    yield from whole.items()
    is_joined = key in whole and whole[key].listed
    for cell in cells:
        for name, variable in cell.items():
            if not is_joined:
                yield name, variable
            elif not variable.is_text:
                yield name, replace(variable, listed=False)


def _struct_entries(
    key: str, shape: Sequence[int], fields: Sequence[str], structs: _Elements
) -> _Entries:
    """Yield a struct array's entries: ``subj/fc`` of all elements, and ``subj/2/fc`` of one."""
    for field in fields:
        names = [f"{key}/{i}/{field}" for i in range(1, len(structs) + 1)]
        items = [struct.get(name) for name, struct in zip(names, structs, strict=True)]
        whole = dict(_joined_entries(f"{key}/{field}", shape, items))
        yield from whole.items()
        if any(variable.listed for variable in whole.values()):
            for name, struct in zip(names, structs, strict=True):
                struct[name] = replace(struct[name], listed=False)
    sides = [length for length in shape if length > 1]
    for i, struct in enumerate(structs):
        yield from struct.items()
        if len(sides) > 1:  # also by row and column, as in subj/2/1/fc
            place = "/".join(str(index + 1) for index in np.unravel_index(i, sides, order="F"))
            for name, variable in struct.items():
                alias = name.replace(f"{key}/{i + 1}", f"{key}/{place}", 1)
                yield alias, replace(variable, listed=False)


def _joined_entries(key: str, shape: Sequence[int], items: _Items) -> _Entries:
    """Yield the items of a cell or a field as one variable: names, a grid or a stack."""
    present = [item for item in items if item is not None]
    if not present:
        return
    if len(present) == len(items) and all(item.is_text for item in present):
        longest = max(math.prod(item.shape) * item.itemsize for item in present)
        load = partial(_load_texts, present)
        yield key, Variable((len(present),), load, is_text=True, itemsize=longest)
    elif len(sides := [length for length in shape if length > 1]) > 1:
        yield from _grid_entries(key, sides, items)
    elif len(items) > 1:
        yield key, _stack_variable(key, items)


def _grid_entries(key: str, sides: list[int], items: _Items) -> _Entries:
    """Yield people by conditions as one 4-D array, and each row and column as a stack."""
    present = [item for item in items if item is not None and 0 not in item.shape]
    stack = _stack_variable(key, present) if present else _stack_variable(key, items)
    shape = (*sides, *stack.shape[1:])
    if len(sides) > 2:
        message = f"{key} has {shape_text(sides)} elements. Save it as people by conditions."
        yield key, Variable(shape, partial(_refuse, message), listed=stack.listed)
        return
    n_rows, n_columns = sides
    if stack.listed:
        absent = Variable(shape[2:], partial(np.full, shape[2:], np.nan))  # a scan that was missed
        cells = [absent if item is None or 0 in item.shape else item for item in items]
        by_rows = [cell for i in range(n_rows) for cell in cells[i::n_rows]]
        stack = Variable(shape, lambda: _load_stack(by_rows).reshape(shape))
    yield key, stack
    picks = {f"{key}/{i + 1},:": items[i::n_rows] for i in range(n_rows)}
    for j in range(n_columns):
        picks[f"{key}/:,{j + 1}"] = items[j * n_rows : (j + 1) * n_rows]
    for name, picked in picks.items():
        yield name, replace(_stack_variable(name, picked), listed=False)


def _stack_variable(key: str, items: _Items) -> Variable:
    """Return a variable that stacks the items or, when it is read, says why it cannot."""
    arrays: list[Variable] = []
    for i, item in enumerate(items, 1):
        if item is None or item.is_text or not math.prod(item.shape):
            problem = f"element {i} holds no numbers"
        elif arrays and item.shape != arrays[0].shape:
            problem = f"element 1 is {arrays[0]}, and element {i} is {item}"
        else:
            arrays.append(item)
            continue
        message = f"{key} cannot be read as one subject an element: {problem}."
        return Variable((), partial(_refuse, message), listed=False)
    shape = (len(arrays), *arrays[0].shape)
    if len(shape) == 3:
        return Variable(shape, partial(_load_stack, arrays), subject_axis=0)
    return Variable(shape, partial(_load_stack, arrays), listed=False)


def _load_texts(items: list[Variable]) -> list[str]:
    return ["".join(np.ravel(item.load())) for item in items]


def _load_stack(items: list[Variable]) -> np.ndarray:
    arrays = (item.read() for item in items)
    return np.stack([array.toarray() if sparse.issparse(array) else array for array in arrays])


def _refuse(message: str) -> NoReturn:
    raise BrainmixError(message)
