"""Finding and opening files, and the limits on their size."""

import gzip
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from brainmix._compute import available_memory
from brainmix._messages import BrainmixError, located

PathLike = str | os.PathLike[str]

MAX_VALUES = 2**34  # 16 dense matrices of 32k vertices
MAX_EXPANDED_BYTES = 2**35
_SURE_TO_FIT = 2**20  # so a small file is spared the question to the system
_COPIES = 10  # of each byte: as read, decoded, split into lines, and as numbers
_PIECE_BYTES = 130  # for each line or cell that becomes a string of its own
GZIP_MAGIC = b"\x1f\x8b"
_POINTER = re.compile(rb"([./]*git)?/annex/objects/|version https://git-lfs")


def split_key(source: PathLike) -> tuple[Path, str | None]:
    """Take ``FILE::KEY`` apart."""
    file, _, key = os.fspath(source).partition("::")
    return Path(os.path.expanduser(file)), key.strip() or None  # noqa: PTH111 (never raises)


def extension(path: Path) -> str:
    """The lower-case suffix, looking through ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Check that a file can be read, and turn a failure to parse it into a plain error."""
    with located(path):
        try:
            if path.is_dir():
                raise BrainmixError("this is a folder, where a file is needed.")
            if path.is_symlink() and not path.exists():
                raise BrainmixError(
                    "no such file: it is a broken link. In DataLad, get its content."
                )
            if (size := path.stat().st_size) == 0:
                raise BrainmixError("the file is empty.")
            if size < 1024 and _POINTER.match(first_bytes(path, 64)):
                raise BrainmixError(
                    "it is a git-annex or Git LFS pointer, whose content was not fetched. Run "
                    "'datalad get', 'git annex get' or 'git lfs pull'."
                )
            yield
        except BrainmixError:
            raise
        except (FileNotFoundError, NotADirectoryError):
            raise BrainmixError("no such file.") from None
        except PermissionError:
            raise BrainmixError("you have no permission to read this file.") from None
        except MemoryError:
            raise BrainmixError("the file does not fit in this machine's memory.") from None
        except Exception as error:  # each parser has its own exceptions for damaged bytes
            detail = " ".join(str(error).split()) or type(error).__name__
            raise BrainmixError(
                f"the file is truncated, corrupt or not what its name says ({detail})."
            ) from error


def first_bytes(path: Path, count: int = 8) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def read_bytes(path: Path) -> bytes:
    """A file's content, expanded if it is gzipped."""
    if not first_bytes(path).startswith(GZIP_MAGIC):
        check_bytes(path.stat().st_size)
        return path.read_bytes()
    with gzip.open(path) as file:
        while file.read(2**24):  # measured before any of it is kept
            check_bytes(file.tell())
        file.seek(0)
        return file.read()


def check_size(shape: Sequence[int], *, in_memory: bool = True) -> None:
    """Refuse an array from its declared shape, before any of it is allocated."""
    count = math.prod(int(length) for length in shape)
    declared = f"it declares {' x '.join(map(str, shape))} values ({count * 8 / 1e9:,.0f} GB)"
    if count > MAX_VALUES:
        raise BrainmixError(f"{declared}, past the limit of {MAX_VALUES:,} values an array.")
    if in_memory and count > _SURE_TO_FIT and count * 8 > available_memory():
        raise BrainmixError(f"{declared}, too large for this machine's memory.")


def check_bytes(count: int, pieces: int = 0) -> None:
    """Refuse text or a workbook whose bytes, split into lines or cells, would not fit in memory."""
    needed = _COPIES * count + _PIECE_BYTES * pieces
    if needed > 8 * _SURE_TO_FIT and (count > MAX_EXPANDED_BYTES or needed > available_memory()):
        raise BrainmixError(
            f"its text needs {needed / 1e9:,.1f} GB of memory or more to be read, past the limit "
            "on this machine. Save large arrays as .npy."
        )
