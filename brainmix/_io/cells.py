"""Read MATLAB's cells and struct arrays as lists of names and stacks of subjects."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NoReturn

import numpy as np
from scipy import sparse

from brainmix._io.array import shape_text
from brainmix._io.containers import Variable
from brainmix._utils.messages import BrainmixError

Entries = Iterator[tuple[str, Variable]]
Elements = list[dict[str, Variable]]  # the entries of each, in MATLAB's order: down the columns
Items = Sequence[Variable | None]


def cell_entries(key: str, shape: Sequence[int], cells: Elements) -> Entries:
    """A cell of strings is a list of names, and one of equal matrices a stack of subjects."""
    items = [cell.get(f"{key}/{i}") for i, cell in enumerate(cells, 1)]
    whole = dict(_gathered(key, shape, items))
    yield from whole.items()
    is_gathered = key in whole and whole[key].listed
    for cell in cells:
        for name, variable in cell.items():
            if not is_gathered:
                yield name, variable
            elif not variable.is_text:
                yield name, replace(variable, listed=False)


def struct_entries(
    key: str, shape: Sequence[int], fields: Sequence[str], structs: Elements
) -> Entries:
    """``subj/fc`` is a field of every element, and ``subj/2/fc`` that of one."""
    for field in fields:
        names = [f"{key}/{i}/{field}" for i in range(1, len(structs) + 1)]
        items = [struct.get(name) for name, struct in zip(names, structs, strict=True)]
        whole = dict(_gathered(f"{key}/{field}", shape, items))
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


def _gathered(key: str, shape: Sequence[int], items: Items) -> Entries:
    present = [item for item in items if item is not None]
    if not present:
        return
    if len(present) == len(items) and all(item.is_text for item in present):
        longest = max(math.prod(item.shape) * item.itemsize for item in present)
        load = partial(_joined_text, present)
        yield key, Variable((len(present),), load, is_text=True, itemsize=longest)
    elif len(sides := [length for length in shape if length > 1]) > 1:
        yield from _grid_entries(key, sides, items)
    elif len(items) > 1:
        yield key, _stack(key, items)


def _grid_entries(key: str, sides: list[int], items: Items) -> Entries:
    """People by conditions: the whole as a 4-D array, and each column or row as a stack."""
    present = [item for item in items if item is not None and 0 not in item.shape]
    stack = _stack(key, present) if present else _stack(key, items)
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
        stack = Variable(shape, lambda: _stacked(by_rows).reshape(shape))
    yield key, stack
    picks = {f"{key}/{i + 1},:": items[i::n_rows] for i in range(n_rows)}
    for j in range(n_columns):
        picks[f"{key}/:,{j + 1}"] = items[j * n_rows : (j + 1) * n_rows]
    for name, picked in picks.items():
        yield name, replace(_stack(name, picked), listed=False)


def _stack(key: str, items: Items) -> Variable:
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
        return Variable(shape, partial(_stacked, arrays), subject_axis=0)
    return Variable(shape, partial(_stacked, arrays), listed=False)


def _refuse(message: str) -> NoReturn:
    raise BrainmixError(message)


def _joined_text(items: list[Variable]) -> list[str]:
    return ["".join(np.ravel(item.load())) for item in items]


def _stacked(items: list[Variable]) -> np.ndarray:
    arrays = (item.read() for item in items)
    return np.stack([array.toarray() if sparse.issparse(array) else array for array in arrays])
