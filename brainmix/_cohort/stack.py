"""A symmetric matrix for each subject, packed, in memory or in a scratch file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import comb, isqrt
from pathlib import Path

import numpy as np

_BLOCK_BYTES = 64_000_000
_BATCH_BYTES = 128_000_000


def packed_bytes(n_regions: int) -> int:
    return 4 * n_regions * (n_regions + 1) // 2


def pack(matrix: np.ndarray) -> np.ndarray:
    """Return the upper triangle, diagonal included, in single precision."""
    return matrix.take(_both_triangles(len(matrix))[0]).astype(np.float32)


def unpack(packed: np.ndarray) -> np.ndarray:
    n_regions = isqrt(2 * len(packed))
    return packed.astype(float).take(positions(n_regions))


def triangles(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pack a matrix and its transpose in double precision, with zeros for the diagonal."""
    both = matrix.take(_both_triangles(len(matrix))).astype(float, copy=False)
    both[:, positions(len(matrix)).diagonal()] = 0
    return both[0], both[1]


def regions_with(flags: np.ndarray) -> np.ndarray:
    """Which regions have any of the edges that a packed matrix flags."""
    n_regions = isqrt(2 * len(flags))
    if np.count_nonzero(flags) > comb(n_regions - 1, 2):  # too many to leave a whole row out
        return np.ones(n_regions, dtype=bool)
    return np.any(flags.take(positions(n_regions)), axis=1)


@lru_cache(maxsize=2)
def positions(n_regions: int) -> np.ndarray:
    """For each cell of a matrix, its place in the packed form."""
    places = np.zeros((n_regions, n_regions), dtype=np.intp)
    upper = _both_triangles(n_regions)[0]
    places.flat[upper] = np.arange(len(upper))
    return np.maximum(places, places.T)


@lru_cache(maxsize=2)
def _both_triangles(n_regions: int) -> np.ndarray:
    """The flat indices of the upper triangle's cells, and of their mirror images."""
    rows, columns = np.triu_indices(n_regions)
    return np.stack([rows * n_regions + columns, columns * n_regions + rows])


@dataclass(frozen=True)
class Stack:
    """Packed matrices, a row a subject. Workers are sent the path of a stack that is on disk."""

    source: np.ndarray | Path
    width: int
    rows: np.ndarray

    @classmethod
    def empty(cls, n_subjects: int, n_regions: int, file: Path | None) -> "Stack":
        width = packed_bytes(n_regions) // 4
        source = file or np.empty((n_subjects, width), dtype=np.float32)
        return cls(source, width, np.arange(n_subjects))

    def write(self, start: int, block: np.ndarray) -> None:
        """Store the next rows. Blocks must come in order."""
        if isinstance(self.source, Path):
            with self.source.open("ab") as file:
                file.write(block.data)
        else:
            self.source[start : start + len(block)] = block

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: np.ndarray | range) -> "Stack":
        return replace(self, rows=self.rows[rows])

    def portable(self) -> "Stack":
        """Return the stack without the rows that it does not use, to send to a worker."""
        if isinstance(self.source, Path):
            return self
        return Stack(self.source[self.rows], self.width, np.arange(len(self)))

    def batch_size(self, most: int) -> int:
        """How many matrices of this size one piece of work should hold at once."""
        return min(max(_BATCH_BYTES // (4 * self.width), 1), most)

    def blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the subjects a few at a time, so that memory does not grow with the cohort."""
        size = max(_BLOCK_BYTES // (4 * self.width), 1)
        for start in range(0, len(self), size):
            subjects = slice(start, start + size)
            yield subjects, self._read(self.rows[subjects])

    def combine(self, weights: np.ndarray) -> np.ndarray:
        """Return a packed weighted sum of the subjects for each row of `weights`."""
        weights = weights.astype(np.float32)
        parts = (weights[:, subjects] @ block for subjects, block in self.blocks())
        total = next(parts)
        for part in parts:
            total += part
        return total

    def mean(self) -> np.ndarray:
        """Return the packed mean, in double precision."""
        totals = (block.sum(axis=0, dtype=float) for _, block in self.blocks())
        return sum(totals, np.zeros(self.width)) / len(self)

    def _read(self, rows: np.ndarray) -> np.ndarray:
        if isinstance(self.source, Path):
            # A map that outlived the block would keep every page that it had read resident.
            return np.memmap(self.source, dtype=np.float32, mode="r").reshape(-1, self.width)[rows]
        return self.source[rows]
