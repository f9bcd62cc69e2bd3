"""Replace a result folder's contents whole or not at all, and spare files that are not ours.

``summary.json`` lists each file of a result with its SHA-256. A file is ours only while it
still has that digest, so a table that a user has edited is theirs.
"""

import hashlib
import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from os.path import lexists
from pathlib import Path
from typing import Any

from brainmix._utils.compute import temporary_folder, writing
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import listing

SUMMARY = "summary.json"
_STAGE = ".brainmix-saving-"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Write ``summary.json``, which must come last as it lists the other files."""
    files = {path.name: digest(path) for path in sorted(folder.iterdir())}
    content = {"software": "brainmix", **summary, "files": files}
    text = json.dumps(content, indent=2, ensure_ascii=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def read_summary(folder: Path) -> dict[str, Any] | None:
    """Return the folder's summary, or None if it has none that brainmix wrote."""
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return None
    ours = isinstance(summary, dict) and summary.get("software") == "brainmix"
    return summary if ours and isinstance(summary.get("files"), dict) else None


def check_destination(folder: Path, names: Collection[str]) -> list[str]:
    """Return the files of an earlier result there, or refuse to write `names` over a user's."""
    existing = next(path for path in (folder, *folder.resolve().parents) if lexists(path))
    if not existing.is_dir():
        raise BrainmixError(f"Cannot write a result to {folder}: {existing} is not a folder.")
    ours = _our_files(folder) if folder.is_dir() else []
    if theirs := [name for name in names if lexists(folder / name) and name not in ours]:
        raise BrainmixError(
            f"{folder} holds {listing(theirs)}, which brainmix did not write or which changed "
            "since. Move that away, or choose another folder."
        )
    return ours


def _our_files(folder: Path) -> list[str]:
    """Return the files that a summary vouches for: the folder's, or one of a killed save."""
    places = [folder, *folder.glob(f"{_STAGE}*/*")]
    listings = [summary["files"] for summary in map(read_summary, places) if summary]
    ours = [SUMMARY] if read_summary(folder) else []
    # Going by the folder's contents means that no name in a summary can lead out of it.
    for path in folder.iterdir():
        digests = [files[path.name] for files in listings if path.name in files]
        if digests and path.is_file() and digest(path) in digests:
            ours.append(path.name)
    return ours


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files replace the result in `folder` if all goes well."""
    check_destination(folder, [SUMMARY])
    is_new = not folder.is_dir()
    try:
        with writing(folder), _staged(folder) as stage:
            yield stage
    except BaseException:
        with suppress(OSError):
            if is_new:
                folder.rmdir()
        raise


@contextmanager
def _staged(folder: Path) -> Iterator[Path]:
    """Yield a new folder inside `folder`, and then swap its files for the earlier result's."""
    folder.mkdir(parents=True, exist_ok=True)
    # Inside the folder, each move is a rename, and the next save finds what a killed one left.
    with temporary_folder(folder, _STAGE) as stage:
        new, old = stage / "new", stage / "old"
        new.mkdir()
        old.mkdir()
        yield new
        # The summary leaves first and arrives last: while files move, there is no result.
        arriving = sorted((path.name for path in new.iterdir()), key=lambda name: name == SUMMARY)
        leaving = check_destination(folder, arriving)
        _move_all(
            [(folder / name, old / name) for name in leaving]
            + [(new / name, folder / name) for name in arriving]
        )
    for abandoned in folder.glob(f"{_STAGE}*"):
        shutil.rmtree(abandoned, ignore_errors=True)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Rename each source to its target, or put all back if one fails."""
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not lexists(source):
                target.rename(source)
        raise
