"""Refuse a job at the start when it cannot fit in memory or scratch space, or cannot be saved."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from os.path import lexists
from pathlib import Path
from tempfile import mkdtemp

import psutil
from joblib import cpu_count

from brainmix._messages import BrainmixError

_WORKER_BYTES = 1e9  # its imports, a batch, and a share of the main process
_OWN_GROUPS = Path("/proc/self/cgroup")
_ALL_GROUPS = Path("/sys/fs/cgroup")


def available_memory() -> float:
    return min(psutil.virtual_memory().available, _container_limit(), _address_space_left())


def available_cores() -> int:
    """The cores that this process may use, and has the memory for.

    joblib knows the affinity and a container's quota, but not a SLURM job that is bound by neither.
    """
    limits = [cpu_count(), int(available_memory() // _WORKER_BYTES)]
    for name in "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE":
        if (value := os.environ.get(name, "")).isdecimal():
            limits.append(int(value))
    return max(min(limits), 1)


def require_memory(needed: float, job: str, remedy: str) -> None:
    available = available_memory()
    if needed > available:
        raise BrainmixError(
            f"{job} needs about {_size(needed)} of memory, and {_size(available)} is available. "
            f"{remedy}"
        )


def require_scratch(needed: float, folder: Path, job: str) -> None:
    remedy = "Name another folder with scratch= (--scratch)."
    if not folder.is_dir():
        raise BrainmixError(f"The scratch folder {folder} does not exist. {remedy}")
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise BrainmixError(
            f"{job} needs {_size(needed)} of scratch space, and {folder} has {_size(free)} free. "
            f"{remedy}"
        )


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, by trying: permissions do not show a quota."""
    with writing(folder):
        existing = next(path for path in (folder, *folder.resolve().parents) if lexists(path))
        Path(mkdtemp(prefix=".brainmix-", dir=existing)).rmdir()


@contextmanager
def temporary_folder(parent: Path, prefix: str = ".brainmix-") -> Iterator[Path]:
    """`TemporaryDirectory` can recurse without end if `parent` has become read-only."""
    folder = Path(mkdtemp(prefix=prefix, dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn an OSError into a message that names `target`, and not a temporary file."""
    try:
        yield
    except OSError as error:
        raise BrainmixError(f"Cannot write to {target}: {error.strerror or error}.") from error


def _address_space_left() -> float:
    """What ``ulimit -v`` leaves, where the system enforces it."""
    if not hasattr(psutil, "RLIMIT_AS"):
        return float("inf")
    process = psutil.Process()
    limit, _ = process.rlimit(psutil.RLIMIT_AS)
    if limit == psutil.RLIM_INFINITY:
        return float("inf")
    return max(limit - process.memory_info().vms, 0)


@cache
def _container_limit() -> float:
    """The memory that SLURM or a container allows, which psutil does not see."""
    limits = [float("inf")]
    for file in _limit_files():
        with suppress(OSError, ValueError):  # a group without a limit has no file, or "max" in it
            limits.append(float(file.read_text()))
    return min(limits)


def _limit_files() -> list[Path]:
    """Where cgroups, of version 2 or 1, state a limit for this process or a group above it."""
    files = []
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own = Path(path.lstrip("/"))
            for group in own, *own.parents:
                if not controllers:
                    files.append(_ALL_GROUPS / group / "memory.max")
                elif "memory" in controllers.split(","):
                    files.append(_ALL_GROUPS / "memory" / group / "memory.limit_in_bytes")
    return files


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.1f} MB"
