"""Run seeded batches on joblib's workers, within the memory and the disk that are there.

Results depend on the seed, and not on the back end.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from itertools import islice
from numbers import Integral
from os.path import lexists
from pathlib import Path
from tempfile import mkdtemp
from typing import TypeVar
from warnings import catch_warnings
from zlib import crc32

import numpy as np
import psutil
from joblib import Parallel, cpu_count, delayed, effective_n_jobs
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from brainmix._utils.arguments import check_count
from brainmix._utils.messages import BrainmixError

T = TypeVar("T")

_MOST_JOBS = 10_000
_PIECES_AHEAD = 16  # for each worker, so that results do not pile up before a slow disk

_WORKER_BYTES = 1e9  # its imports, a batch, and a share of the main process

# Linux lists this process's control groups in the first, and keeps their limits in the second.
_OWN_GROUPS = Path("/proc/self/cgroup")
_ALL_GROUPS = Path("/sys/fs/cgroup")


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
    # Dask ignores n_jobs=1, so work that a worker does alone would go back to the scheduler.
    stays_here = n_jobs == 1 or len(pieces) <= 1
    n_workers = 1 if stays_here else effective_n_jobs(n_jobs)
    # Bound into one callable: Dask would scatter plain arguments, and lose them with a worker.
    calls = (partial(_on_one_thread, task(piece)) for piece in pieces)
    with (
        one_thread(),  # threads share that limit, and the first to end must not lift it
        tqdm(total=sum(map(len, pieces)), desc=label, disable=None, delay=0.5, leave=False) as bar,
    ):
        for group in batches(len(pieces), _PIECES_AHEAD * n_workers):
            due = islice(calls, len(group))
            if stays_here:
                started: AbstractContextManager[Iterator[T]] = nullcontext(call() for call in due)
            else:
                started = _started(due, n_workers, threads=threads)
            with started as results:
                for number, result in zip(group, results, strict=True):
                    bar.update(len(pieces[number]))
                    yield result


def batches(total: int, size: int) -> list[range]:
    """Return ``range(total)`` in pieces, whose size must not depend on the number of workers."""
    size = max(size, 1)
    return [range(start, min(start + size, total)) for start in range(0, total, size)]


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
    """Return a context in which BLAS has one thread, so that sums round the same way anywhere.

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
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(4))
    return check_count("random_state (--seed)", random_state, 0)


def random_stream(seed: int, purpose: str, batch: range) -> np.random.Generator:
    """Return the generator for one batch of one kind of draw, the same on any worker."""
    # Unlike hash(), a checksum of the text is the same in every process.
    return np.random.default_rng([seed, crc32(purpose.encode()), batch.start])


def available_cores() -> int:
    """Return the cores that this process may use, and has the memory for.

    joblib knows the affinity and a container's quota, but not a SLURM job that is bound by neither.
    """
    limits = [cpu_count(), int(available_memory() // _WORKER_BYTES)]
    for name in "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE":
        if (value := os.environ.get(name, "")).isdecimal():
            limits.append(int(value))
    return max(min(limits), 1)


def available_memory() -> float:
    """Return the bytes that this process may still use, under the tightest of its limits."""
    return min(psutil.virtual_memory().available, _container_limit(), _address_space_left())


@cache
def _container_limit() -> float:
    """Return the memory that SLURM or a container allows, which psutil does not see."""
    limits = [float("inf")]
    for file in _limit_files():
        with suppress(OSError, ValueError):  # a group without a limit has no file, or "max" in it
            limits.append(float(file.read_text()))
    return min(limits)


def _limit_files() -> list[Path]:
    """Return the files in which cgroups v2 or v1 may limit this process or a group above it."""
    files = []
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            innermost = Path(path.lstrip("/"))
            for group in innermost, *innermost.parents:
                if not controllers:
                    files.append(_ALL_GROUPS / group / "memory.max")
                elif "memory" in controllers.split(","):
                    files.append(_ALL_GROUPS / "memory" / group / "memory.limit_in_bytes")
    return files


def _address_space_left() -> float:
    """Return the bytes that ``ulimit -v`` leaves, where the system enforces it."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return float("inf")
    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    if limit == psutil.RLIM_INFINITY:
        return float("inf")
    return max(limit - process.memory_info().vms, 0)


def require_memory(needed: float, job: str, remedy: str) -> None:
    """Refuse a job that needs more bytes of memory than are available."""
    available = available_memory()
    if needed > available:
        raise BrainmixError(
            f"{job} needs about {_size_text(needed)} of memory, and {_size_text(available)} is "
            f"available. {remedy}"
        )


def require_scratch(needed: float, folder: Path, job: str) -> None:
    """Refuse a job whose scratch folder is missing, or has fewer free bytes than it needs."""
    remedy = "Name another folder with scratch= (--scratch)."
    if not folder.is_dir():
        raise BrainmixError(f"The scratch folder {folder} does not exist. {remedy}")
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise BrainmixError(
            f"{job} needs {_size_text(needed)} of scratch space, and {folder} has "
            f"{_size_text(free)} free. {remedy}"
        )


def _size_text(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.1f} MB"


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, by trying: permissions do not show a quota."""
    with writing(folder):
        existing = next(path for path in (folder, *folder.resolve().parents) if lexists(path))
        Path(mkdtemp(prefix=".brainmix-", dir=existing)).rmdir()


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn an OSError into a message that names `target`, and not a temporary file."""
    try:
        yield
    except OSError as error:
        raise BrainmixError(f"Cannot write to {target}: {error.strerror or error}.") from error


@contextmanager
def temporary_folder(parent: Path, prefix: str = ".brainmix-") -> Iterator[Path]:
    """Yield a new folder in `parent`, and remove it afterwards.

    `TemporaryDirectory` can recurse without end if `parent` has become read-only.
    """
    folder = Path(mkdtemp(prefix=prefix, dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
