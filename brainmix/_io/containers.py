"""Choosing an array, and the names that go with it, in a file that holds several."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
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
_SUBJECT_KEYS = ("participantid", "participantids", "subjectids", "subjectid", "subjects", "ids")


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
    if key == "Z" and {"names", "names2"} <= variables.keys():
        return _conn_results(variable, _names(variables["names"]))
    values = real_array(variable.load())
    array = LabelledArray(values, f"{format}, variable {key}", subject_axis=variable.subject_axis)
    if values.ndim == 3:
        array = replace(array, subjects=_sibling(key, variables, _SUBJECT_KEYS, values.shape))
    return array.named(_sibling(key, variables, _REGION_KEYS, values.shape))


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


def _sibling(
    key: str, variables: Variables, endings: tuple[str, ...], shape: tuple[int, ...]
) -> Names | None:
    """The names stored for a variable: beside it, or under a prefix that it shares."""
    found = []
    for other, variable in variables.items():
        ending = next((ending for ending in endings if loose(other).endswith(ending)), None)
        if ending is None or other == key:
            continue
        prefix = _without_ending(other, ending)
        # DSI Studio stores its names as bytes.
        if key.startswith(prefix) and (variable.is_text or other == "name"):
            found.append((-len(prefix), endings.index(ending), other))
    named = (_names(variables[other]) for *_, other in sorted(found))
    return next((names for names in named if len(names) in shape), None)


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
