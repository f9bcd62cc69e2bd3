"""The arguments that a cohort was read with, as Python would spell them."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields
from inspect import signature
from typing import Any

import numpy as np

from brainmix._atlas import Atlas
from brainmix._cohort.settings import GraphSettings

_LONGEST = 20
_IN_MEMORY = "..."


def as_written(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, str]:
    """Those that are not defaults, nor a graph's settings, which a result records anyway."""
    skipped = {"scratch", "n_jobs", *(field.name for field in fields(GraphSettings))}
    return {
        name: literal(given[name])
        for name, parameter in signature(function).parameters.items()
        if name not in skipped and literal(given[name]) != repr(parameter.default)
    }


def literal(value: Any) -> str:
    if isinstance(value, Atlas):
        return repr(value.name) if value.credit and value.volume is None else _IN_MEMORY
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, np.generic):
        return repr(value.item())
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple) and len(value) <= _LONGEST:
        return f"[{', '.join(map(literal, value))}]" if value else "()"
    return repr(value) if value is None or isinstance(value, str | int | float) else _IN_MEMORY
