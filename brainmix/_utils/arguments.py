"""Collect and check the arguments of the public functions."""

from collections.abc import Iterable, Mapping
from inspect import signature
from math import inf, isfinite
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any, TypeVar

from brainmix._utils.messages import BrainmixError

Options = TypeVar("Options")

IN_MEMORY = "..."  # stands for data that a saved parameter cannot hold


def pick(options: type[Options], arguments: Mapping[str, Any]) -> Options:
    """Return a dataclass of options, made of those arguments that have its fields' names."""
    names = signature(options).parameters
    return options(**{name: value for name, value in arguments.items() if name in names})


def listed(given: Any) -> list[Any]:
    """Return several values, one or None as a list."""
    if given is None:
        return []
    is_several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    return list(given) if is_several else [given]


def source_text(source: Any) -> str | None:
    """Return a name or a path as it is saved, and three dots for data in memory."""
    if isinstance(source, str | PathLike):
        return fspath(source)
    return None if source is None else IN_MEMORY


def check_count(name: str, value: object, minimum: int, maximum: float = inf) -> int:
    """Return `value`, which must be a whole number from `minimum` to `maximum`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not minimum <= int(value) <= maximum
    ):
        allowed = f"of at least {minimum}" if maximum == inf else f"from {minimum} to {maximum:,}"
        raise BrainmixError(f"{name} must be a whole number {allowed}; got {value!r}.")
    return int(value)


def check_amount(name: str, value: object, maximum: float = inf) -> float:
    """Return `value`, which must be a finite number from 0 to `maximum`."""
    if (
        not isinstance(value, Real)
        or not isfinite(float(value))
        or not 0 <= float(value) <= maximum
    ):
        allowed = "of at least 0" if maximum == inf else f"from 0 to {maximum:g}"
        raise BrainmixError(f"{name} must be a finite number {allowed}; got {value!r}.")
    return float(value)


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if value not in list(choices):
        raise BrainmixError(
            f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}."
        )


def check_permutations(count: object) -> int:
    """Return the number of sign flips, which must let p reach 0.05."""
    # More would take days, and change no digit that is reported.
    return check_count("n_permutations (--permutations)", count, 19, 10_000_000)
