"""Checks of plain arguments, which public functions of several layers share."""

from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np

from brainmix._errors import BrainmixError


def check_count(name: str, value: object, minimum: int) -> int:
    """Return `value`, which must be a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise BrainmixError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def check_amount(name: str, value: object, maximum: float = np.inf) -> float:
    """Return `value`, which must be a finite number from 0 to `maximum`."""
    if (
        not isinstance(value, Real)
        or not np.isfinite(float(value))
        or not 0 <= float(value) <= maximum
    ):
        allowed = "of at least 0" if maximum == np.inf else f"from 0 to {maximum:g}"
        raise BrainmixError(f"{name} must be a finite number {allowed}; got {value!r}.")
    return float(value)


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if value not in list(choices):
        raise BrainmixError(
            f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}."
        )


def as_seed(random_state: object) -> int:
    """A seed, drawn if `random_state` is None or a generator."""
    if random_state is None or isinstance(
        random_state, np.random.Generator | np.random.RandomState
    ):
        return int.from_bytes((random_state or np.random.default_rng()).bytes(4))
    return check_count("random_state (--seed)", random_state, 0)
