"""Random draws that depend on the seed alone, and never on which worker makes them."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any
from zlib import crc32

import numpy as np

from brainmix._errors import BrainmixError


@dataclass(frozen=True)
class Draws:
    """The seed of an analysis, how often it resamples, and how many workers it has."""

    seed: int
    n_bootstraps: int
    n_jobs: int | None

    @classmethod
    def checked(cls, random_state: Any, n_bootstraps: int, n_jobs: int | None) -> "Draws":
        if random_state is None or isinstance(
            random_state, np.random.Generator | np.random.RandomState
        ):
            # The result records this number, so that the run can be repeated.
            random_state = int.from_bytes((random_state or np.random.default_rng()).bytes(4))
        seed = whole_number("random_state (--seed)", random_state, 0)
        return cls(seed, whole_number("n_bootstraps (--bootstraps)", n_bootstraps, 0), n_jobs)

    def generator(self, purpose: str, batch: range) -> np.random.Generator:
        return np.random.default_rng([self.seed, crc32(purpose.encode()), batch.start])


def whole_number(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise BrainmixError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)
