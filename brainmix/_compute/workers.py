"""Three kinds of worker: threads, forks of the command, and those of joblib's back end.

Each runs a task on some pieces, and gives the results in order. None outlasts an error or Ctrl-C.
"""

import gc
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import cache, partial
from itertools import cycle, islice
from multiprocessing.connection import Connection
from threading import Thread
from traceback import format_exc
from typing import Any
from warnings import catch_warnings, filterwarnings

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from brainmix._messages import BrainmixError

Call = Callable[[], Any]
Task = Callable[[range], Call]

_CALLS_AHEAD = 4  # for each worker, so that results do not pile up before a slow disk

_may_fork = False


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


def uses_threads(prefer: str | None = None) -> bool:
    """Whether joblib's back end is one of threads: the user's, or failing that the preferred."""
    backend, _ = get_active_backend(prefer=prefer)
    return getattr(backend, "uses_threads", False)


def started(
    task: Task, pieces: list[range], n_jobs: int | None, *, threads: bool
) -> AbstractContextManager[Iterator[Any]]:
    """Start the work on the workers that suit it. A back end that the user chose goes first."""
    is_local = uses_threads(prefer="threads") and (threads or _may_fork)
    if is_local and (n_workers := min(int(effective_n_jobs(n_jobs)), len(pieces))) > 1:
        return (_on_threads if threads else _on_forks)(task, pieces, n_workers)
    return _on_joblib(task, pieces, n_jobs)


@contextmanager
def beside(call: Call) -> Iterator[Call]:
    """Yield a function that returns ``call()``. With a core to spare, a fork starts on it now."""
    if _may_fork and effective_n_jobs(None) > 1:
        with deaths_explained(), _on_forks(lambda _: call, [range(1)], 1) as results:
            yield partial(next, results)
    else:
        yield call


@contextmanager
def deaths_explained() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise BrainmixError(
            "A worker process died, most often for lack of memory. Use fewer jobs."
        ) from error


def _calls(task: Task, pieces: list[range]) -> Iterator[Call]:
    # Bound into one callable: Dask would scatter plain arguments, and lose them with a worker.
    return (partial(_on_one_thread, task(piece)) for piece in pieces)


@contextmanager
def _on_joblib(task: Task, pieces: list[range], n_jobs: int | None) -> Iterator[Iterator[Any]]:
    parallel = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
    results = parallel(delayed(call)() for call in _calls(task, pieces))
    try:
        yield results
    finally:
        # After an error or Ctrl-C, joblib's remark on cancelled tasks would only be noise.
        with catch_warnings(), closing(results):
            filterwarnings("ignore", module="joblib")


@contextmanager
def _on_threads(task: Task, pieces: list[range], n_workers: int) -> Iterator[Iterator[Any]]:
    pool, calls = ThreadPoolExecutor(n_workers), _calls(task, pieces)

    def results() -> Iterator[Any]:
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(map(pool.submit, islice(calls, 1)))

    with one_thread():  # threads share that limit, and the first to end must not lift it
        try:
            waiting = deque(map(pool.submit, islice(calls, _CALLS_AHEAD * n_workers)))
            yield results()
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _on_forks(task: Task, pieces: list[range], n_workers: int) -> Iterator[Iterator[Any]]:
    """Each fork has its own pipe. A pool's shared one hangs if a worker dies as it writes."""
    with ExitStack() as forks:
        with _signals_held():
            shares = (pieces[first::n_workers] for first in range(n_workers))
            pipes = [forks.enter_context(_fork(task, share)) for share in shares]
        yield map(_receive, islice(cycle(pipes), len(pieces)))


@contextmanager
def _signals_held() -> Iterator[None]:
    """Ctrl-C would get lost in forking. A fork holds it for good, as the parent cleans up."""
    before = signal.pthread_sigmask(
        signal.SIG_BLOCK, [signal.SIGINT, signal.SIGTERM, signal.SIGHUP]
    )
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _fork(task: Task, pieces: list[range]) -> Iterator[Connection]:
    ours, theirs = multiprocessing.Pipe(duplex=False)
    worker = multiprocessing.get_context("fork").Process(target=_serve, args=[task, pieces, theirs])
    with ours:
        with theirs:
            worker.start()
        try:
            yield ours
        finally:
            worker.kill()
            worker.join()


def _serve(task: Task, pieces: list[range], pipe: Connection) -> None:
    gc.freeze()  # a collection would copy all of the parent's pages
    Thread(target=_end_with_parent, daemon=True).start()
    with ExitStack() as working:  # which waits for the piece at hand, so errors are sent inside it
        try:
            # A thread works on while a result waits to be read.
            for result in working.enter_context(_on_threads(task, pieces, 1)):
                pipe.send(result)
        except Exception as error:
            error.add_note(format_exc())
            pipe.send(error)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _receive(pipe: Connection) -> Any:
    try:
        result = pipe.recv()
    except (EOFError, OSError) as error:
        raise BrokenExecutor from error
    if isinstance(result, Exception):
        raise result
    return result
