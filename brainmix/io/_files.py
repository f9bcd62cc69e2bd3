"""Open files with plain errors, and refuse those that would not fit in memory."""

import gzip
import math
import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from brainmix._utils.compute import require_memory
from brainmix._utils.messages import BrainmixError, Message, located, note
from brainmix._utils.text import listing

PathLike = str | os.PathLike[str]

_VALUE_BYTES = 8  # of memory, for each value of an array and each byte of text
GZIP_MAGIC = b"\x1f\x8b"
_POINTER = re.compile(rb"([./]*git)?/annex/objects/|version https://git-lfs")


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


def split_key(source: PathLike) -> tuple[Path, str | None]:
    """Return the path and the key of ``FILE::KEY``. Without ``::``, the key is None."""
    file, _, key = os.fspath(source).partition("::")
    return Path(os.path.expanduser(file)), key.strip() or None  # noqa: PTH111 (never raises)


def extension(path: Path) -> str:
    """Return the lower-case suffix, looking through ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def first_bytes(path: Path, count: int = 8) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, expanded if it is gzipped."""
    if not first_bytes(path).startswith(GZIP_MAGIC):
        check_length(path.stat().st_size)
        return path.read_bytes()
    with gzip.open(path) as file:
        while file.read(2**24):  # measured before any of it is kept
            check_length(file.tell())
        file.seek(0)
        return file.read()


def check_size(shape: Sequence[int], itemsize: int = _VALUE_BYTES) -> None:
    """Refuse an array from its declared shape, before any of it is allocated."""
    needed = math.prod(map(int, shape)) * max(itemsize, _VALUE_BYTES)
    job = f"its array of {' x '.join(map(str, shape))} values"
    require_memory(needed, job, "Save a smaller part of it.")


def check_length(n_bytes: int) -> None:
    """Refuse text, or XML such as a workbook's, before it is parsed."""
    job = f"its text of {n_bytes:,} bytes or more"
    require_memory(_VALUE_BYTES * n_bytes, job, "Save large arrays as .npy.")


def chosen_part(part: str | None, parts: Collection[str]) -> tuple[Message, ...]:
    """Return a note on which part of a file was read, if it has several."""
    if len(parts) <= 1:
        return ()
    return (note(f"{part} read, of {listing(parts)}; FILE::NAME picks another"),)
