"""The error and the warning that brainmix addresses to its users, and checks of plain arguments."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import inf, isfinite
from numbers import Integral, Real


class BrainmixError(ValueError):
    """Input that brainmix cannot use. The message names the cause and what to do."""

    # Set by `located`: the outermost file or subject that the message names, and the rest of it.
    _place: str | None = None
    _cause: str | None = None


class BrainmixWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(messages: Iterable[str]) -> None:
    """Issue warnings from a public function, pointing at the line that called it."""
    for message in messages:
        warnings.warn(message, BrainmixWarning, stacklevel=3)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Begin the message of any error inside with the place that it concerns, once."""
    try:
        yield
    except BrainmixError as error:
        place = str(where).partition("::")[0]
        if where is None or error._place == place:
            raise
        placed = BrainmixError(f"{where}: {error}")
        placed._place, placed._cause = place, str(error)
        raise placed from error.__cause__


def cause_of(error: BrainmixError) -> str:
    """An error's message without the place that it begins with."""
    return error._cause or str(error)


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
