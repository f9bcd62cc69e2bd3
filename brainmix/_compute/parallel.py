"""Run batches of work on workers, with results that depend on the seed and not on the back end."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from functools import cache, partial
from importlib import import_module
from typing import Any, TypeVar
from warnings import catch_warnings, filterwarnings
from zlib import crc32

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from brainmix._messages import BrainmixError, check_count

T = TypeVar("T")


def batches(total: int, size: int) -> list[range]:
    """Cut ``range(total)`` into pieces. Their size must never depend on the number of workers."""
    size = max(size, 1)
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


def run_batches(
    task: Callable[[range], Callable[[], T]], pieces: list[range], label: str, n_jobs: int | None
) -> Iterator[T]:
    """Yield ``task(piece)()`` for each piece, in order, with a progress bar on a terminal.

    `task` runs here and the callable that it returns runs on a worker, so a worker is sent only
    what its piece needs.
    """
    if n_jobs == 0:
        raise BrainmixError("n_jobs (--jobs) must be a number of cores, or -1 for all, not 0.")
    # Bound into one callable: Dask would scatter plain arguments, and lose them with a worker.
    calls = (delayed(partial(_on_one_thread, task(piece)))() for piece in pieces)
    n_jobs = n_jobs if len(pieces) > 1 else 1  # sending it off would only take longer
    total = sum(map(len, pieces))
    with (
        _running(n_jobs, calls) as results,
        tqdm(total=total, desc=label, disable=None, delay=0.5, leave=False) as bar,
    ):
        for result, piece in zip(results, pieces, strict=True):
            bar.update(len(piece))
            yield result


@contextmanager
def _running(n_jobs: int | None, calls: Iterable[Any]) -> Iterator[Iterator[Any]]:
    results = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)(calls)
    try:
        yield results
    except BrokenExecutor as error:
        raise BrainmixError(
            "A worker process died, most often for lack of memory. Use fewer jobs."
        ) from error
    finally:
        # After an error or Ctrl-C, joblib's remark on cancelled tasks would only be noise.
        with catch_warnings(), closing(results):
            filterwarnings("ignore", module="joblib")


@contextmanager
def starting_workers(n_jobs: int, module: str) -> Iterator[None]:
    """Have the local workers import a module meanwhile, which takes each of them seconds."""
    if not n_jobs or (n_workers := effective_n_jobs(n_jobs)) == 1:
        yield
        return
    with _running(n_workers, [delayed(_import)(module)] * n_workers) as imported:
        yield
        list(imported)


def _import(module: str) -> None:
    import_module(module)


def progress(steps: Iterable[T], label: str) -> Iterable[T]:
    """Count steps on a terminal, where their number is not known beforehand."""
    return tqdm(steps, desc=label, disable=None, delay=0.5, leave=False)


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
