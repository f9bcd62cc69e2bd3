"""Refuse a job at the start when it cannot fit in memory or scratch space."""

import shutil
from pathlib import Path

import psutil

from brainmix._errors import BrainmixError


def require_memory(needed: float, job: str, remedy: str) -> None:
    available = min(psutil.virtual_memory().available, _container_limit())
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


def _container_limit() -> float:
    """The memory that SLURM or a container allows (cgroup v2), which psutil does not see."""
    try:
        own = Path(Path("/proc/self/cgroup").read_text().strip().rpartition("::/")[2])
        files = [Path("/sys/fs/cgroup", group, "memory.max") for group in (own, *own.parents)]
        return min(float(f.read_text().replace("max", "inf")) for f in files if f.exists())
    except (OSError, ValueError):
        return float("inf")


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.1f} MB"
