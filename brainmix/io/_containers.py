"""Choose an array and its names in a file that holds several, and read NumPy's .npy and .npz."""

import fnmatch
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from os.path import commonprefix
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._utils.edges import Unit
from brainmix._utils.messages import BrainmixError, note
from brainmix._utils.tables import ID, may_tell_scans_apart
from brainmix._utils.text import listing, loose
from brainmix.io._array import LabelledArray, Names, real_array, shape_text
from brainmix.io._files import check_size

_REGION_KEY = re.compile(
    r"(?i)(.*?)((region|roi|node|parcel)?[ _]?(labels|names)|name|regions|rois)"
)
_CONN_KEYS = {"Z", "names", "names2"}
_SUBJECT_KEY = re.compile(
    r"(^|/)(participant|subj(ect)?|sub|patient|animal|record|bids|scan(?=_?id)|(?=e?ids?$))s?[ _-]?"
    r"(e?ids?|list|names?|codes?|keys?|numbers?)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Variable:
    """An entry of a container, known by its shape until it is needed."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    is_text: bool = False
    subject_axis: int | None = None
    itemsize: int = 8
    listed: bool = True  # if not, it is a part or a view of others, and is read only by its key

    def read(self) -> Any:
        """Return the value, unless its declared shape would not fit in memory."""
        check_size(self.shape, self.itemsize)  # a small compressed file can declare any size
        return self.load()

    def __str__(self) -> str:
        return "text" if self.is_text else shape_text(self.shape)

    def count_axes(self, at_least: int) -> int:
        """Return how many axes have at least this length."""
        return sum(length >= at_least for length in self.shape)


Variables = Mapping[str, Variable]


def choose_array(path: Path, key: str | None, variables: Variables, format: str) -> LabelledArray:
    """Return the array under `key`, or the only one, with any names and ids stored beside it."""
    is_of_conn = variables.keys() >= {"names", "data/1"} and "data" not in candidates(variables)
    if key is None and is_of_conn:
        raise BrainmixError(
            "it looks like CONN's ROI_Subject file, whose cell 'data' holds the series of regions, "
            "tissues and confounds alike. Give CONN's resultsROI_Condition file, or save the "
            "regions' series as one array of time by regions."
        )
    key = _choose_key(path, key, variables)
    variable = variables[key]
    if key == "Z" and variables.keys() >= _CONN_KEYS:
        return _conn_results(variables)
    values = real_array(variable.read())
    array = LabelledArray(values, f"{format}, variable {key}", subject_axis=variable.subject_axis)
    lists = _lists_beside(key, variables, values.shape)
    if values.ndim > 2:
        array = _with_scans(array, lists, variables)
    return array.named(_region_names(array, key, lists, variables))


def _choose_key(path: Path, key: str | None, variables: Variables) -> str:
    """Return the key that the user means, however it is spelled, or the only candidate's."""
    if key is None:
        found = candidates(variables)
        if len(found) == 1:
            return next(iter(found))
        if not found:
            raise BrainmixError(f"it holds no array of numbers, only: {describe(variables)}.")
        raise BrainmixError(
            f"it holds several arrays. Name one, as in '{path.name}::{next(iter(found))}', or each "
            "subject's with ::{participant_id}. "
            f"They are: {describe(found)}."
        )
    if key in variables:
        return key
    wanted = loose(key).replace(".", "/").strip("/")
    near = [name for name in variables if loose(name).replace(".", "/") == wanted]
    if len(near) != 1:
        raise BrainmixError(f"it has no variable {key!r}. It holds: {describe(variables)}.")
    return near[0]


def candidates(variables: Variables) -> dict[str, Variable]:
    """Return the variables that could be meant: matrices, else coordinates, else vectors."""
    if variables.keys() >= _CONN_KEYS:
        return {"Z": variables["Z"]}
    numeric = {key: v for key, v in variables.items() if v.listed and not v.is_text}
    for n_axes, length in (2, 4), (2, 2), (1, 2):
        found = {key: v for key, v in numeric.items() if v.count_axes(length) >= n_axes}
        if found:
            return found
    return {}


def describe(variables: Variables) -> str:
    """Return the keys of the listed variables with their shapes, for a message."""
    return listing((f"{key} ({v})" for key, v in variables.items() if v.listed), 60)


def _conn_results(variables: Variables) -> LabelledArray:
    """Return CONN's sources by targets by subjects, without the targets that are no sources."""
    z = variables["Z"]
    sources = _names(variables["names"])
    values = real_array(z.read())
    if values.ndim < 2 or len(values) != len(sources) or values.shape[1] < len(sources):
        raise BrainmixError(f"CONN's Z is {z}, which does not fit its {len(sources)} names.")
    notes = [note("CONN's Fisher z values are used as they are")]
    if n_extra := values.shape[1] - len(sources):
        notes.append(note(f"{n_extra} of CONN's targets are not sources, and were left out"))
    has_centres = "xyz" in variables and variables["xyz"].shape == (values.shape[1], 3)
    array = LabelledArray(
        values[:, : len(sources)],
        "CONN results",
        kind="matrix",
        subject_axis=2,
        notes=tuple(notes),
        unit=Unit.FISHER_Z,
        centres=variables["xyz"].read()[: len(sources)] if has_centres else None,
    )
    return array.named(sources)


def _lists_beside(key: str, variables: Variables, shape: tuple[int, ...]) -> dict[str, Names]:
    """Return the lists as long as an axis, nearest in name first: ids_post for fc_post."""

    def likeness(other: str) -> int:
        start = commonprefix([key, other])  # noqa: RUF071
        end = commonprefix([key[::-1], other[::-1]])  # noqa: RUF071
        return len(start) + len(end)

    lists = {}
    for name in sorted(variables, key=likeness, reverse=True):
        # For the key patients/fc, controls/ids belongs to its neighbour controls/fc.
        neighbour = f"{name.rpartition('/')[0]}/{key.rpartition('/')[2]}"
        if name == key or (neighbour != key and neighbour in variables):
            continue
        variable = variables[name]
        is_expected = bool(_SUBJECT_KEY.search(name) or _REGION_KEY.fullmatch(name))
        # Any other list may be pickled or huge, and hold no names at all.
        with nullcontext() if is_expected else suppress(BrainmixError):
            if variable.is_text or name == "name":  # DSI Studio stores its names as bytes
                lists[name] = _names(variable)
            elif len(shape) > 2 and variable.count_axes(2) == 1 and max(variable.shape) in shape:
                lists[name] = tuple(f"{n:.15g}" for n in np.ravel(real_array(variable.read())))
    return {name: cells for name, cells in lists.items() if len(cells) in shape}


def _names(variable: Variable) -> Names:
    """Return the names in a list, padded strings, or one newline-joined string, maybe of bytes."""
    stored = np.ravel(variable.read())
    if stored.dtype.kind in "iuf":
        stored = np.array([stored.astype(np.uint8).tobytes()])
    texts = [t.decode(errors="replace") if isinstance(t, bytes) else str(t) for t in stored]
    if len(texts) == 1:
        texts = texts[0].strip("\x00\r\n ").splitlines()
    return tuple(text.strip("\x00 \r") for text in texts)


def _with_scans(
    stack: LabelledArray, lists: dict[str, Names], variables: Variables
) -> LabelledArray:
    """Return a stack with the ids, and whatever else is listed for its scans or conditions."""
    shape = stack.values.shape
    unpaired = [length for length in shape if shape.count(length) == 1]  # regions come in pairs
    described = {name: cells for name, cells in lists.items() if len(cells) in unpaired}
    distinct = [name for name in lists if _are_distinct(lists[name])]
    ids = [name for name in (described if unpaired else distinct) if _SUBJECT_KEY.search(name)]
    if len(unpaired) == 1:
        ids += [name for name in distinct if name in described and variables[name].is_text]
    texts: dict[str, Names] = {}
    for name in described:
        # A column's heading is singular: "groups" gives "group", and "diagnosis" stays.
        heading = re.sub(r"(?<=\w{3})(?<![is])s$", "", name.rpartition("/")[2])
        if name not in ids[:1] and (len(shape) == 3 or may_tell_scans_apart(heading)):
            texts.setdefault(heading, described[name])
    scans = pd.DataFrame({ID: lists[ids[0]]}, dtype=object) if ids else None
    return replace(stack, scans=scans, texts=tuple(texts.items()))


def _region_names(
    array: LabelledArray, key: str, lists: dict[str, Names], variables: Variables
) -> Names | None:
    """Return the list that most likely names the regions of the array under `key`, if any."""
    sizes = list(array.values.shape)
    if array.scans is not None:
        sizes.remove(len(array.scans))

    def closeness(name: str) -> tuple[int, bool]:
        # atlas_A_region_labels goes with atlas_A_count, and before plain labels.
        match = _REGION_KEY.fullmatch(name)
        if match is None or not key.startswith(match[1]):
            return -1, False
        return len(match[1]), bool(match[3])

    for name in sorted(lists, key=closeness, reverse=True):
        is_text = variables[name].is_text or name == "name"
        are_names = closeness(name)[0] >= 0 or _are_distinct(lists[name])
        if is_text and are_names and len(lists[name]) in sizes and not _SUBJECT_KEY.search(name):
            return lists[name]
    return None


def _are_distinct(names: Names) -> bool:
    return len(set(names)) == len(names)


def read_npy(path: Path) -> LabelledArray:
    """Return the array in a .npy file. A stack stays on disk, mapped into memory."""
    with path.open("rb") as file:
        shape, dtype = _header(file)
    is_stack = sum(length > 1 for length in shape) > 2
    if not is_stack:
        check_size(shape, dtype.itemsize)
    load = partial(np.load, path, mmap_mode="r" if is_stack else None, allow_pickle=False)
    return LabelledArray(real_array(_unless_pickled(load, dtype)), "NumPy .npy")


@contextmanager
def open_npz(path: Path) -> Iterator[Variables]:
    """Yield the variables of a .npz file, of which only the headers have been read."""
    with ZipFile(path) as members, np.load(path, allow_pickle=False) as archive:
        variables = {}
        for member in fnmatch.filter(members.namelist(), "*.npy"):
            with members.open(member) as file:
                shape, dtype = _header(file)
            name = member.removesuffix(".npy")
            is_text = dtype.kind in "SUO"
            load = partial(_unless_pickled, partial(archive.get, name), dtype)
            variables[name] = Variable(shape, load, is_text, itemsize=dtype.itemsize)
        if {"format", "shape", "data"} <= variables.keys():  # scipy.sparse.save_npz
            for part in variables.values():
                check_size(part.shape, part.itemsize)
            shape = tuple(variables["shape"].load())
            variables = {"sparse": Variable(shape, lambda: checked_sparse(sparse.load_npz(path)))}
        yield variables


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and the type that a .npy file declares."""
    formats = np.lib.format
    is_version_1 = formats.read_magic(file) == (1, 0)
    read = formats.read_array_header_1_0 if is_version_1 else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _unless_pickled(load: Callable[[], Any], dtype: np.dtype) -> Any:
    """Return what `load` gives, unless that would unpickle objects."""
    if dtype.hasobject:
        raise BrainmixError(
            "it holds pickled Python objects, which brainmix never loads as they can run code. "
            "Save a plain array of numbers (or of strings, for names)."
        )
    return load()


def checked_sparse(matrix: Any) -> Any:
    """Return a sparse matrix after checking its indices."""
    if hasattr(matrix, "check_format"):
        matrix.check_format()  # indices out of range would crash the interpreter
    return matrix
