"""`Stack`: subjects' rows, in memory or in a scratch file, and their sums where some have gaps."""

import os
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from io import FileIO
from operator import iadd
from pathlib import Path
from tempfile import gettempdir, mkstemp
from typing import Any

import numpy as np
from scipy import sparse

from brainmix._utils.compute import batches, require_memory, require_scratch, run_batches

_IN_MEMORY_BYTES = 256_000_000
_CHUNK_BYTES = 24_000_000  # malloc reuses blocks of this size, and maps larger ones anew
_BATCH_BYTES = 128_000_000
# Columns, so that a small cohort too has work for several cores. With a power of two, all rows
# would share one set of the cache, and transposing them would take many times as long.
_WIDEST_SPAN = 8000


@dataclass(frozen=True, eq=False)
class Stack:
    """Some rows of a table that is written once, such as a packed matrix for each subject."""

    source: "np.ndarray | _ScratchFile | Path"  # a worker borrows a file by its path
    width: int
    dtype: np.dtype
    rows: np.ndarray

    @classmethod
    def empty(cls, n_rows: int, width: int, dtype: type, folder: Path | None) -> "Stack":
        """Return a stack to be written: in a scratch file in `folder`, or in memory for None."""
        source: Any = _ScratchFile(folder) if folder else np.empty((n_rows, width), dtype)
        return cls(source, width, np.dtype(dtype), np.arange(n_rows))

    @classmethod
    def of(cls, values: np.ndarray) -> "Stack":
        """Return a stack of an array's rows, without copying them."""
        return cls(values, values.shape[1], values.dtype, np.arange(len(values)))

    def write(self, start: int, chunk: np.ndarray | list[np.ndarray]) -> None:
        """Store the next rows. Chunks must come in order."""
        if isinstance(self.source, np.ndarray):
            self.source[start : start + len(chunk)] = chunk
            return
        try:
            with Path(self.source).open("ab") as file:
                for rows in chunk if isinstance(chunk, list) else [chunk]:
                    file.write(np.ascontiguousarray(rows, self.dtype).data)
        except OSError as error:  # a full disk does not say which one it is
            raise OSError(error.errno, error.strerror, os.fspath(self.source)) from None

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: np.ndarray | range) -> "Stack":
        """Return a stack of some of the rows, which shares their storage."""
        taken = self.rows[rows]
        # All of them keep the sums that are known already.
        return self if np.array_equal(taken, self.rows) else replace(self, rows=taken)

    def portable(self) -> "Stack":
        """Return the stack for a worker: a file's path, or no more rows than it needs."""
        if not isinstance(self.source, np.ndarray):
            return replace(self, source=Path(self.source))
        is_most = 2 * len(self) > len(self.source)
        return self if is_most else Stack.of(self.read())

    def portable_span(self, span: range) -> tuple["Stack", range]:
        """Return a stack for a worker that needs some columns, and their place in it."""
        if not isinstance(self.source, np.ndarray):
            return self.portable(), span
        return Stack.of(self.read(slice(span.start, span.stop))), range(len(span))

    def batch_size(self, most: int) -> int:
        """Return how many rows of this width one piece of work should hold at once."""
        return min(max(_BATCH_BYTES // self._row_bytes, 1), most)

    def read(self, columns: slice = slice(None)) -> np.ndarray:
        """Return these columns of every row, to be read and not changed."""
        is_run = len(self) > 0 and bool((np.diff(self.rows) == 1).all())
        if isinstance(self.source, np.ndarray):
            # A slice gives a view, where an array of indices would give a copy.
            rows = slice(self.rows[0], self.rows[-1] + 1) if is_run else self.rows
            chunk = self.source[rows, columns]
            chunk.flags.writeable = False
            return chunk
        start, stop, _ = columns.indices(self.width)
        chunk = np.empty((len(self), stop - start), self.dtype)
        # Whole rows that follow each other lie side by side in the file, and take one read.
        pieces = chunk.reshape(1, -1) if is_run and stop - start == self.width else chunk
        offsets = self.rows * self._row_bytes + start * self.dtype.itemsize
        # A memory map would keep resident every page near those that it had read.
        with Path(self.source).open("rb", buffering=0) as file:
            for piece, offset in zip(pieces, offsets.tolist(), strict=False):
                file.seek(offset)
                if not _fill(piece, file):
                    raise OSError(f"The scratch file {os.fspath(self.source)} was cut short.")
        return chunk

    def chunks(self, columns: slice = slice(None)) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield the rows a few at a time, so that memory does not grow with their number."""
        n_bytes = max(len(range(self.width)[columns]), 1) * self.dtype.itemsize
        for rows in _slices(len(self), _CHUNK_BYTES // n_bytes):
            yield rows, replace(self, rows=self.rows[rows]).read(columns)

    def column_batches(self) -> list[range]:
        """Return spans of columns to read at once: wide, as a file takes a read for each row."""
        n_fitting = _BATCH_BYTES // self._column_bytes
        return batches(self.width, min(n_fitting, _WIDEST_SPAN))

    def column_chunks(self, span: range | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield contiguous columns a few at a time, with their place in the span, or in all."""
        for wide in self.column_batches() if span is None else [span]:
            block = self.read(slice(wide.start, wide.stop))
            start = wide.start if span is None else 0
            # Few enough for the cache, as a fit passes over them many times.
            for part in _slices(len(wide), _CHUNK_BYTES // 8 // self._column_bytes):
                yield slice(start + part.start, start + part.stop), _by_column(block[:, part])

    def known_mean(self, scale: Callable[[np.ndarray], np.ndarray] = np.asarray) -> np.ndarray:
        """Return each column's mean on some `scale`, over the rows that are not NaN there."""
        total, n_known = self._plain_sums if scale is np.asarray else self._sums(scale)
        return total / np.where(n_known, n_known, np.nan)

    @property
    def has_gaps(self) -> bool:
        return bool((self._plain_sums[1] < len(self)).any())

    def combine(self, weights: np.ndarray, n_jobs: int | None = 1) -> np.ndarray:
        """Return a weighted sum of the rows for each row of `weights`."""
        weights = weights.astype(self.dtype)

        def task(span: range) -> Callable[[], np.ndarray]:
            return partial(_combine_span, weights, *self.portable_span(span))

        sums = np.empty((len(weights), self.width), self.dtype)
        spans = batches(self.width, _WIDEST_SPAN)
        of_spans = run_batches(task, spans, "Averaging", n_jobs, threads=True)
        for span, of_span in zip(spans, of_spans, strict=True):
            sums[:, span.start : span.stop] = of_span
        return sums

    def mean(self) -> np.ndarray:
        """Return the mean row, in double precision."""
        return self._total / len(self)

    def __deepcopy__(self, memo: Any) -> "Stack":
        return self  # it never changes, and the copy keeps its file alive

    def __reduce__(self) -> tuple[Any, ...]:
        if not isinstance(self.source, _ScratchFile):
            return Stack, (self.source, self.width, self.dtype, self.rows)
        # A pickle may outlive the file, so it holds the numbers themselves.
        remedy = "Load the cohort where it is needed, or save the result."
        require_memory(2 * len(self) * self._row_bytes, "Pickling this cohort", remedy)
        return Stack.of, (self.read(),)

    def _sums(self, scale: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        total, n_known = np.zeros((2, self.width))
        for _, chunk in self.chunks():
            sums, counts = _column_sums(scale(chunk))
            total += sums
            n_known += counts
        return total, n_known

    @cached_property
    def _plain_sums(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sums(np.asarray)

    @cached_property
    def _total(self) -> np.ndarray:
        totals = (chunk.sum(axis=0, dtype=float) for _, chunk in self.chunks())
        return sum(totals, np.zeros(self.width))

    @property
    def _column_bytes(self) -> int:
        return len(self) * self.dtype.itemsize

    @property
    def _row_bytes(self) -> int:
        return max(self.width, 1) * self.dtype.itemsize


class _ScratchFile(os.PathLike[str]):
    """A file that lasts as long as any stack needs it."""

    def __init__(self, folder: Path) -> None:
        handle, self.path = mkstemp(prefix="brainmix-", dir=folder)
        os.close(handle)
        self.remove = weakref.finalize(self, Path(self.path).unlink, missing_ok=True)

    def __fspath__(self) -> str:
        return self.path


def _fill(target: Any, file: FileIO) -> bool:
    """Return whether `target` could be filled from the file. One read stops at 2 GB."""
    n_read = file.readinto(target)
    while n_read < target.nbytes and (n_more := file.readinto(target.view(np.uint8)[n_read:])):
        n_read += n_more
    return n_read == target.nbytes


def _slices(total: int, size: int) -> list[slice]:
    return [slice(piece.start, piece.stop) for piece in batches(total, size)]


def _combine_span(weights: np.ndarray, stack: Stack, span: range) -> np.ndarray:
    chunks = stack.chunks(slice(span.start, span.stop))
    return reduce(iadd, (weights[:, rows] @ chunk for rows, chunk in chunks))


def _by_column(values: np.ndarray) -> np.ndarray:
    """Return a copy in Fortran order, made a few rows at a time so that they stay in the cache."""
    copy = np.empty(values.shape, values.dtype, order="F")
    for rows in _slices(len(values), 128):
        copy[rows] = values[rows]
    return copy


def _column_sums(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's sum and count, without NaN. Only columns with gaps take two passes."""
    sums = values.sum(axis=0)
    counts = np.full(values.shape[1], len(values))
    gaps = np.flatnonzero(np.isnan(sums))
    sums[gaps] = np.nansum(values[:, gaps], axis=0)
    counts[gaps] -= np.isnan(values[:, gaps]).sum(axis=0)
    return sums, counts


def choose_folder(n_bytes: int, scratch: Path | None, job: str) -> Path | None:
    """Return None if stacks of this size stay in memory, or else a folder with room for them."""
    if scratch is None and n_bytes <= _IN_MEMORY_BYTES:
        return None
    folder = Path(scratch or gettempdir()).resolve()
    require_scratch(n_bytes, folder, job)
    return folder


@contextmanager
def discarded_on_error(stacks: Iterable[Stack]) -> Iterator[None]:
    """Remove the stacks' half-written files if the block fails.

    A traceback would otherwise keep them for as long as it lives.
    """
    try:
        yield
    except BaseException:
        for stack in stacks:
            if isinstance(stack.source, _ScratchFile):
                stack.source.remove()
        raise


def weighted_mean(rows: np.ndarray, weights: Sequence[float]) -> np.ndarray:
    """Return each column's weighted mean over the rows that are not NaN there."""
    is_known = ~np.isnan(rows)
    sums = np.dot(weights, np.where(is_known, rows, 0))
    totals = np.dot(weights, is_known)
    return sums / np.where(totals, totals, np.nan)


class KnownSums:
    """Sums each row of a chunk with the weights in each column of a sparse matrix."""

    def __init__(self, weights: sparse.sparray) -> None:
        self.weights = sparse.csr_array(weights.T, dtype=float)
        self.sizes = abs(self.weights)
        self.totals = self.sizes.sum(axis=1)

    def __call__(self, chunk: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return rows x sets: the sums of the known values, and the sizes of their weights."""
        # Row by row, as scipy would transpose the whole chunk.
        sums = np.array([self.weights @ row for row in chunk])
        covered = np.tile(self.totals, (len(chunk), 1))
        for row in np.flatnonzero(np.isnan(sums).any(axis=1)):
            is_known = ~np.isnan(chunk[row])
            sums[row] = self.weights @ np.where(is_known, chunk[row], 0)
            covered[row] = self.sizes @ is_known
        return sums, covered
