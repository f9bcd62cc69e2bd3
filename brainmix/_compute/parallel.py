"""Run batches of work on joblib's workers. Results depend on the seed, and not on the back end."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from itertools import islice
from numbers import Integral
from typing import TypeVar
from warnings import catch_warnings
from zlib import crc32

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from brainmix._messages import BrainmixError, check_count

T = TypeVar("T")

_MOST_JOBS = 10_000
_PIECES_AHEAD = 16  # for each worker, so that results do not pile up before a slow disk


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
    n_workers = effective_n_jobs(n_jobs) if len(pieces) > 1 else 1  # one piece is not worth sending
    # Bound into one callable: Dask would scatter plain arguments, and lose them with a worker.
    calls = (partial(_on_one_thread, task(piece)) for piece in pieces)
    with (
        one_thread(),  # threads share that limit, and the first to end must not lift it
        tqdm(total=sum(map(len, pieces)), desc=label, disable=None, delay=0.5, leave=False) as bar,
    ):
        for turn in batches(len(pieces), _PIECES_AHEAD * n_workers):
            with _started(islice(calls, len(turn)), n_workers, threads=threads) as results:
                for number, result in zip(turn, results, strict=True):
                    bar.update(len(pieces[number]))
                    yield result


@contextmanager
def _started(
    calls: Iterable[Callable[[], T]], n_workers: int, *, threads: bool
) -> Iterator[Iterator[T]]:
    """Yield the calls' results. A back end that the user chose goes before `threads`."""
    prefer = "threads" if threads else None
    workers = Parallel(n_workers, prefer=prefer, return_as="generator", batch_size=1)
    results = workers(delayed(call)() for call in calls)
    try:
        yield results
    except BrokenExecutor as error:
        raise BrainmixError(
            "A worker process died, most often for lack of memory. Use fewer jobs."
        ) from error
    finally:
        # After an error or Ctrl-C, joblib's remark on cancelled tasks would only be noise.
        with catch_warnings(action="ignore"):
            results.close()


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, so that sums round the same way wherever they run.

    It is faster too: workers do not fight over cores, nor do numpy's and scipy's own pools.
    """
    return _thread_pools().limit(limits=1)


def _on_one_thread(call: Callable[[], T]) -> T:
    with one_thread():
        return call()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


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
