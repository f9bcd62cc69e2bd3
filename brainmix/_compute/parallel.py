"""Run batches of work on workers, with results that depend on the seed and not on the back end."""

from collections.abc import Callable, Iterator
from numbers import Integral
from typing import TypeVar
from zlib import crc32

import numpy as np
from tqdm import tqdm

from brainmix._compute.workers import deaths_explained, started
from brainmix._messages import BrainmixError, check_count

T = TypeVar("T")

_MOST_JOBS = 10_000


class _Bar(tqdm):
    monitor_interval = 0  # or a thread would hold locks that a fork could inherit


def batches(total: int, size: int) -> list[range]:
    """Cut ``range(total)`` into pieces. Their size must never depend on the number of workers."""
    size = max(size, 1)
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


def run_batches(
    task: Callable[[range], Callable[[], T]],
    pieces: list[range],
    label: str,
    n_jobs: int | None,
    *,
    threads: bool = False,
) -> Iterator[T]:
    """Yield ``task(piece)()`` for each piece, in order, with a progress bar on a terminal.

    Only the callable that `task` returns is sent to a worker, so the worker gets no more than
    its piece needs. `threads` suit work on large arrays, which then need not be copied.
    """
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and 0 < abs(n_jobs) <= _MOST_JOBS):
        raise BrainmixError(
            f"n_jobs (--jobs) must be a number of cores, or -1 for all, not {n_jobs!r}."
        )
    n_jobs = n_jobs if len(pieces) > 1 else 1  # sending it off would only take longer
    total = sum(map(len, pieces))
    with (
        deaths_explained(),
        started(task, pieces, n_jobs, threads=threads) as results,
        _Bar(total=total, desc=label, disable=None, delay=0.5, leave=False) as bar,
    ):
        for result, piece in zip(results, pieces, strict=True):
            bar.update(len(piece))
            yield result


def as_seed(random_state: object) -> int:
    """Return `random_state` as a whole number, which is drawn if it is None or a generator."""
    if random_state is None or isinstance(
        random_state, np.random.Generator | np.random.RandomState
    ):
        return int.from_bytes((random_state or np.random.default_rng()).bytes(4))
    return check_count("random_state (--seed)", random_state, 0)


def random_stream(seed: int, purpose: str, batch: range) -> np.random.Generator:
    """Return the generator for one batch of one kind of draw, the same on any worker."""
    return np.random.default_rng([seed, crc32(purpose.encode()), batch.start])
