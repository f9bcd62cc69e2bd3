"""Random draws that depend on the seed alone, and never on which worker makes them."""

from dataclasses import dataclass
from typing import Any
from zlib import crc32

import numpy as np

from brainmix._checks import as_seed, check_count


@dataclass(frozen=True)
class Draws:
    """The seed of an analysis, how often it resamples, and how many workers it has."""

    seed: int
    n_bootstraps: int
    n_jobs: int | None

    @classmethod
    def checked(cls, random_state: Any, n_bootstraps: int, n_jobs: int | None) -> "Draws":
        n_bootstraps = check_count("n_bootstraps (--bootstraps)", n_bootstraps, 0)
        return cls(as_seed(random_state), n_bootstraps, n_jobs)

    def generator(self, purpose: str, batch: range) -> np.random.Generator:
        return np.random.default_rng([self.seed, crc32(purpose.encode()), batch.start])
