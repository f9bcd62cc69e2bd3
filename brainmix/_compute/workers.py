"""Three kinds of worker: threads, forks of the command, and those of joblib's back end.

Each starts on some calls, and gives their results in order. None outlasts an error or Ctrl-C.
"""

import gc
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from functools import cache, partial
from itertools import islice
from threading import Thread
from typing import Any
from warnings import catch_warnings, filterwarnings

from joblib import Parallel, delayed, effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

Call = Callable[[], Any]

_CALLS_AHEAD = 3  # for each worker, so that results do not pile up before a slow disk

_may_fork = False
_inherited: list[Call] = []  # in a fork


def one_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, so that sums round the same way wherever they run.

    It is faster too: workers do not fight over cores, nor do numpy's and scipy's own pools.
    """
    return _thread_pools().limit(limits=1)


def _on_one_thread(call: Call) -> Any:
    with one_thread():
        return call()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def allow_forks() -> None:
    """Let workers be forks, which save seconds of imports. Only a process of our own is safe."""
    global _may_fork
    _may_fork = sys.platform == "linux"


def started(
    calls: Iterable[Call], n_jobs: int | None, *, threads: bool
) -> AbstractContextManager[Iterator[Any]]:
    """Start the calls on the workers that suit them. A back end that the user chose goes first."""
    # Bound into one callable: Dask would scatter plain arguments, and lose them with a worker.
    calls = (partial(_on_one_thread, call) for call in calls)
    backend, _ = get_active_backend(prefer="threads")
    if getattr(backend, "uses_threads", False) and (n_workers := effective_n_jobs(n_jobs)) > 1:
        if threads:
            return _on_threads(calls, n_workers)
        if _may_fork:
            return _on_forks(list(calls), n_workers)
    return _on_joblib(calls, n_jobs)


@contextmanager
def _on_joblib(calls: Iterable[Call], n_jobs: int | None) -> Iterator[Iterator[Any]]:
    parallel = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
    results = parallel(delayed(call)() for call in calls)
    try:
        yield results
    finally:
        # After an error or Ctrl-C, joblib's remark on cancelled tasks would only be noise.
        with catch_warnings(), closing(results):
            filterwarnings("ignore", module="joblib")


@contextmanager
def _on_threads(calls: Iterable[Call], n_workers: int) -> Iterator[Iterator[Any]]:
    pool = ThreadPoolExecutor(n_workers)
    with one_thread():  # threads share that limit, and the first to end must not lift it
        try:
            yield _in_order(pool, iter(calls), n_workers)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _on_forks(calls: list[Call], n_workers: int) -> Iterator[Iterator[Any]]:
    """A fork has the calls and their data already, so it is sent only a number."""
    forking = {"context": multiprocessing.get_context("fork"), "initializer": _settle_in}
    pool = ProcessPoolExecutor(min(n_workers, len(calls)), initargs=[calls], **forking)
    numbered = (partial(_call_inherited, number) for number in range(len(calls)))
    try:
        yield _in_order(pool, numbered, n_workers)
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def _in_order(pool: Executor, calls: Iterator[Call], n_workers: int) -> Iterator[Any]:
    waiting = deque(map(pool.submit, islice(calls, _CALLS_AHEAD * n_workers)))

    def results() -> Iterator[Any]:
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(map(pool.submit, islice(calls, 1)))

    return results()


def _settle_in(calls: list[Call]) -> None:
    _inherited[:] = calls
    gc.freeze()  # a collection would copy all of the parent's pages
    for stop in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(stop, signal.SIG_IGN)  # the parent cleans up
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _call_inherited(number: int) -> Any:
    return _inherited[number]()
