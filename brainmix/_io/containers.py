"""Choosing an array, and the names that go with it, in a file that holds several."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from os.path import commonprefix
from pathlib import Path
from typing import Any

import numpy as np

from brainmix._errors import BrainmixError
from brainmix._io.array import LabelledArray, Names, real_array, shape_text
from brainmix._io.files import check_size
from brainmix._text import listing, loose

_REGION_KEYS = (
    *("regionlabels", "regionnames", "roilabels", "roinames", "nodelabels", "nodenames"),
    *("parcelnames", "labels", "names", "name", "regions", "rois"),
)
_CONN_KEYS = {"Z", "names", "names2"}
_SUBJECT_KEY = re.compile(
    r"(^|/)(participant|subj(ect)?|sub|(?=e?ids?$))s?[ _-]?(e?ids?|list|names?|codes?)?$", re.I
)


@dataclass(frozen=True)
class Variable:
    """An entry of a container, known by its shape until it is needed."""

    shape: tuple[int, ...]
    load: Callable[[], Any]
    is_text: bool = False
    subject_axis: int | None = None

    def __str__(self) -> str:
        return "text" if self.is_text else shape_text(self.shape)


Variables = Mapping[str, Variable]


def describe(variables: Variables) -> str:
    return listing((f"{key} ({variable})" for key, variable in variables.items()), 60)


def candidates(variables: Variables) -> dict[str, Variable]:
    """The variables that could be meant: matrices before coordinates, those before vectors."""
    if variables.keys() >= _CONN_KEYS:
        return {"Z": variables["Z"]}
    numeric = {key: variable for key, variable in variables.items() if not variable.is_text}
    for axes, least in ((2, 4), (2, 2), (1, 2)):
        found = {k: v for k, v in numeric.items() if sum(n >= least for n in v.shape) >= axes}
        if found:
            return found
    return {}


def choose_array(path: Path, key: str | None, variables: Variables, format: str) -> LabelledArray:
    key = _choose_key(path, key, variables)
    variable = variables[key]
    check_size(variable.shape)
    if key == "Z" and variables.keys() >= _CONN_KEYS:
        return _conn_results(variable, _names(variables["names"]))
    values = real_array(variable.load())
    array = LabelledArray(values, f"{format}, variable {key}", subject_axis=variable.subject_axis)
    sizes = list(values.shape)
    if values.ndim == 3 and (subjects := _subject_ids(variables, values.shape)):
        array = replace(array, subjects=subjects)
        sizes.remove(len(subjects))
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


def _subject_ids(variables: Variables, shape: tuple[int, ...]) -> Names | None:
    """The ids stored beside a stack: by their key, or else any list of text that counts them."""
    once = [length for length in shape if shape.count(length) == 1]
    for key, variable in variables.items():
        if _SUBJECT_KEY.search(key) and sum(length > 1 for length in variable.shape) == 1:
            ids = _names(variable) if variable.is_text else _numbers(variable)
            if len(set(ids)) == len(ids) in (once or shape):
                return ids
    return next(_distinct_texts(variables.values(), once if len(once) == 1 else []), None)


def _region_names(key: str, variables: Variables, sizes: Collection[int]) -> Names | None:
    """The names stored for a variable: by a usual key, or else any list of text that fits."""
    found = []
    for other, variable in variables.items():
        ending = next((ending for ending in _REGION_KEYS if loose(other).endswith(ending)), None)
        if ending is None or other == key:
            continue
        prefix = _without_ending(other, ending)
        # DSI Studio stores its names as bytes.
        if key.startswith(prefix) and (variable.is_text or other == "name"):
            found.append((-len(prefix), _REGION_KEYS.index(ending), other))
    usual = (_names(variables[other]) for *_, other in sorted(found))
    nearest = sorted(variables, key=lambda other: -len(commonprefix([key, other])))  # noqa: RUF071
    others = _distinct_texts((variables[other] for other in nearest), sizes)
    return next(chain((names for names in usual if len(names) in sizes), others), None)


def _distinct_texts(variables: Iterable[Variable], sizes: Collection[int]) -> Iterator[Names]:
    for variable in variables:
        with suppress(BrainmixError):  # pickled, and perhaps no list of names at all
            if variable.is_text and len(set(names := _names(variable))) == len(names) in sizes:
                yield names


def _numbers(variable: Variable) -> Names:
    return tuple(f"{number:.15g}" for number in np.ravel(variable.load()))


def _without_ending(key: str, ending: str) -> str:
    return next(key[:i] for i in range(len(key), -1, -1) if loose(key[i:]) == ending)


def _names(variable: Variable) -> Names:
    """Names from a list, padded strings, or one newline-joined string, maybe as bytes."""
    check_size(variable.shape)
    stored = np.ravel(variable.load())
    if stored.dtype.kind in "iuf":
        stored = np.array([stored.astype(np.uint8).tobytes()])
    texts = [t.decode(errors="replace") if isinstance(t, bytes) else str(t) for t in stored]
    if len(texts) == 1:
        texts = texts[0].strip("\x00\r\n ").splitlines()
    return tuple(text.strip("\x00 \r") for text in texts)


def _conn_results(z: Variable, sources: Names) -> LabelledArray:
    """CONN's sources by targets by subjects; targets beyond the sources have no rows."""
    values = real_array(z.load())
    if values.ndim < 2 or len(values) != len(sources) or values.shape[1] < len(sources):
        raise BrainmixError(f"CONN's Z is {z}, which does not fit its {len(sources)} names.")
    notes = ["CONN's Fisher z values are used as they are"]
    if extra := values.shape[1] - len(sources):
        notes.append(f"{extra} of CONN's targets are not sources, and were left out")
    square = values[:, : len(sources)]
    array = LabelledArray(square, "CONN results", kind="matrix", subject_axis=2, notes=(*notes,))
    return array.named(sources)
