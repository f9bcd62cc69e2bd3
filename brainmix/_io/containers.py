"""Choosing an array, and the names that go with it, in a file that holds several."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import filterfalse
from os.path import commonprefix
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._arrays import Unit
from brainmix._io.array import LabelledArray, Names, real_array, shape_text
from brainmix._io.files import check_size
from brainmix._messages import BrainmixError, listing, loose, note
from brainmix._tables import is_visit_column, may_tell_scans_apart

_REGION_KEYS = (
    *("regionlabels", "regionnames", "roilabels", "roinames", "nodelabels", "nodenames"),
    *("parcelnames", "labels", "names", "name", "regions", "rois"),
)
_DESCRIBING = {"group", "diagnosis", "dx", "sex", "gender", "site", "age"}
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
        check_size(self.shape, self.itemsize)  # a small compressed file can declare any size
        return self.load()

    def __str__(self) -> str:
        return "text" if self.is_text else shape_text(self.shape)

    def count_axes(self, at_least: int) -> int:
        return sum(length >= at_least for length in self.shape)


Variables = Mapping[str, Variable]


def describe(variables: Variables) -> str:
    return listing((f"{key} ({v})" for key, v in variables.items() if v.listed), 60)


def checked_sparse(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):
        matrix.check_format()  # indices out of range would crash the interpreter
    return matrix


def candidates(variables: Variables) -> dict[str, Variable]:
    """The variables that could be meant: matrices before coordinates, those before vectors."""
    if variables.keys() >= _CONN_KEYS:
        return {"Z": variables["Z"]}
    numeric = {key: v for key, v in variables.items() if v.listed and not v.is_text}
    for n_axes, length in (2, 4), (2, 2), (1, 2):
        found = {key: v for key, v in numeric.items() if v.count_axes(length) >= n_axes}
        if found:
            return found
    return {}


def choose_array(path: Path, key: str | None, variables: Variables, format: str) -> LabelledArray:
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
    sizes = list(values.shape)
    beside = _beside(key, variables) if values.ndim > 2 else {}
    if subjects := _subject_ids(beside, values.shape):
        array = replace(array, scans=pd.DataFrame({"participant_id": subjects}, dtype=object))
        sizes.remove(len(subjects))
    if values.ndim > 2:
        array = replace(array, texts=tuple(_describing_scans(beside, values.shape)))
    others = {name: v for name, v in variables.items() if not _SUBJECT_KEY.search(name)}
    return array.named(_region_names(key, others, sizes))


def _choose_key(path: Path, key: str | None, variables: Variables) -> str:
    if key is None:
        found = candidates(variables)
        if len(found) == 1:
            return next(iter(found))
        if not found:
            raise BrainmixError(f"it holds no array of numbers, only: {describe(variables)}.")
        raise BrainmixError(
            f"it holds several arrays. Name one, as in '{path.name}::{next(iter(found))}'. "
            f"They are: {describe(found)}."
        )
    if key in variables:
        return key
    wanted = loose(key).replace(".", "/").strip("/")
    near = [name for name in variables if loose(name).replace(".", "/") == wanted]
    if len(near) != 1:
        raise BrainmixError(f"it has no variable {key!r}. It holds: {describe(variables)}.")
    return near[0]


def _beside(key: str, variables: Variables) -> Variables:
    """Those that may describe a stack, nearest in name first: post/ids or ids_post for post's."""
    field = key.rpartition("/")[2]

    def is_of_another(other: str) -> bool:
        twin = f"{other.rpartition('/')[0]}/{field}"
        return twin != key and twin in variables

    def likeness(other: str) -> int:
        starts, ends = commonprefix([key, other]), commonprefix([key[::-1], other[::-1]])  # noqa: RUF071
        return len(starts + ends)

    names = sorted(filterfalse(is_of_another, variables), key=likeness, reverse=True)
    return {name: variables[name] for name in names}


def _subject_ids(variables: Variables, shape: tuple[int, ...]) -> Names | None:
    """The ids stored beside a stack: by their key, or else any list of text that counts them."""
    unpaired = [length for length in shape if shape.count(length) == 1]  # regions come in pairs
    for key, variable in variables.items():
        is_list = variable.count_axes(2) == 1 and max(variable.shape) in shape
        if not (is_list and _SUBJECT_KEY.search(key)):
            continue
        ids = _names(variable) if variable.is_text else _numbers(variable)
        if len(ids) in unpaired or _tells_apart(ids, unpaired or shape):
            return ids
    if len(unpaired) != 1:
        return None
    return _first_distinct_text(variables.values(), unpaired)


def _describing_scans(variables: Variables, shape: tuple[int, ...]) -> Iterator[tuple[str, Names]]:
    """The lists of sessions, conditions or groups that are stored beside a stack."""
    for key, variable in variables.items():
        name = key.rpartition("/")[2]
        name = name.removesuffix("s") if name not in ("ses", "diagnosis") else name
        is_list = variable.count_axes(2) == 1 and shape.count(max(variable.shape)) == 1
        is_known = is_visit_column(name) or loose(name) in _DESCRIBING
        if is_list and (is_known or (variable.is_text and may_tell_scans_apart(name))):
            yield name, _names(variable) if variable.is_text else _numbers(variable)


def _region_names(key: str, variables: Variables, sizes: Collection[int]) -> Names | None:
    """The names stored for a variable: by a usual key, or else any list of text that fits."""
    for usual in _usual_name_keys(key, variables):
        names = _names(variables[usual])
        if len(names) in sizes:
            return names

    def shared_start(other: str) -> int:
        return len(commonprefix([key, other]))  # noqa: RUF071

    nearest_first = sorted(variables, key=shared_start, reverse=True)
    return _first_distinct_text([variables[other] for other in nearest_first], sizes)


def _usual_name_keys(key: str, variables: Variables) -> list[str]:
    """Keys such as ``atlas_A_region_labels``, first those that share the most with `key`."""
    ranked = []
    for other, variable in variables.items():
        endings = [ending for ending in _REGION_KEYS if loose(other).endswith(ending)]
        holds_text = variable.is_text or other == "name"  # DSI Studio stores its names as bytes
        if other == key or not endings or not holds_text:
            continue
        prefix = _without_ending(other, endings[0])
        if key.startswith(prefix):
            ranked.append((-len(prefix), _REGION_KEYS.index(endings[0]), other))
    return [other for _, _, other in sorted(ranked)]


def _first_distinct_text(variables: Iterable[Variable], sizes: Collection[int]) -> Names | None:
    for variable in variables:
        if not variable.is_text:
            continue
        with suppress(BrainmixError):  # pickled or huge, and perhaps no list of names at all
            names = _names(variable)
            if _tells_apart(names, sizes):
                return names
    return None


def _tells_apart(names: Names, sizes: Collection[int]) -> bool:
    return len(names) in sizes and len(set(names)) == len(names)


def _numbers(variable: Variable) -> Names:
    return tuple(f"{number:.15g}" for number in np.ravel(variable.read()))


def _without_ending(key: str, ending: str) -> str:
    return next(key[:i] for i in range(len(key), -1, -1) if loose(key[i:]) == ending)


def _names(variable: Variable) -> Names:
    """Names from a list, padded strings, or one newline-joined string, maybe as bytes."""
    stored = np.ravel(variable.read())
    if stored.dtype.kind in "iuf":
        stored = np.array([stored.astype(np.uint8).tobytes()])
    texts = [t.decode(errors="replace") if isinstance(t, bytes) else str(t) for t in stored]
    if len(texts) == 1:
        texts = texts[0].strip("\x00\r\n ").splitlines()
    return tuple(text.strip("\x00 \r") for text in texts)


def _conn_results(variables: Variables) -> LabelledArray:
    """CONN's sources by targets by subjects; targets beyond the sources have no rows."""
    z, sources = variables["Z"], _names(variables["names"])
    values = real_array(z.read())
    if values.ndim < 2 or len(values) != len(sources) or values.shape[1] < len(sources):
        raise BrainmixError(f"CONN's Z is {z}, which does not fit its {len(sources)} names.")
    notes = [note("conn_values")]
    if n_extra := values.shape[1] - len(sources):
        notes.append(note("conn_targets_left_out", n=n_extra))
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
