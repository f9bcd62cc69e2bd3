"""Path templates: columns of the participants table in braces, and wildcards."""

import glob
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from brainmix._errors import BrainmixError
from brainmix._io import find_column, located, split_key

_FIELD = re.compile(r"\{([^{}]+)\}")
_PIECES = re.compile(r"(\{[^{}]+\}|\*\*/|\*|\?)")
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}


def is_template(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and bool(_FIELD.search(os.fspath(source)))


def anchored(source: Any) -> Any:
    """A path made absolute, as a worker's folder may be another; anything else as it is."""
    if not isinstance(source, str | os.PathLike):
        return source
    path, key = split_key(source)
    return f"{path.absolute()}::{key}" if key else str(path.absolute())


def fill(template: str, row: dict[str, str | None]) -> str:
    return _FIELD.sub(lambda field: row[field[1]] or "n/a", template)


def fields(template: str, participants: pd.DataFrame) -> list[dict[str, str | None]]:
    """For each subject, the values that the template asks for."""
    with located(f"participants, for {template!r}"):
        columns = {
            name: list(participants[find_column(participants, name)])
            for name in _FIELD.findall(template)
        }
    return [{name: cells[i] for name, cells in columns.items()} for i in range(len(participants))]


def find_files(
    template: str, rows: list[dict[str, str | None]], beside: Path | None
) -> list[list[str]]:
    """Each subject's files, in the working folder or else beside the participants table."""
    here = _find_in(Path(), template, rows)
    if beside is None or split_key(template)[0].is_absolute() or beside.samefile(Path()):
        return here
    there = _find_in(beside, template, rows)
    if any(here) and any(there) and _real(here) != _real(there):
        raise BrainmixError(
            f"{template!r} fits files both in the working folder and in {beside}, beside the "
            "participants table. Give it as an absolute path."
        )
    return here if any(here) else there


def _real(files: list[list[str]]) -> list[str]:
    return [os.path.realpath(file) for own in files for file in own]


def _find_in(folder: Path, template: str, rows: list[dict[str, str | None]]) -> list[list[str]]:
    path, key = split_key(template)
    pattern, suffix = path.as_posix(), f"::{key}" if key else ""
    pieces = _PIECES.split(pattern)
    if not _WILDCARDS.keys() & pieces:
        found = [[fill(pattern, row)] * (folder / fill(pattern, row)).exists() for row in rows]
    else:
        # One walk serves every subject: a walk each would take a biobank's folder hours.
        anyone = re.sub(r"\**(\{[^{}]+\}\**)+", "*", pattern).replace("[", "[[]")
        walked = glob.glob(anyone, root_dir=folder, recursive=True)  # noqa: PTH207 (absolute too)
        names = sorted(Path(name).as_posix() for name in walked)
        found = [_matching(names, pieces, row) for row in rows]
    return [
        [anchored(f"{folder / name}{fill(suffix, row)}") for name in own]
        for own, row in zip(found, rows, strict=True)
    ]


def _matching(names: list[str], pieces: list[str], row: dict[str, str | None]) -> list[str]:
    expression = ""
    for i, piece in enumerate(pieces):
        if not _FIELD.fullmatch(piece):
            expression += _WILDCARDS.get(piece) or re.escape(piece)
            continue
        value = fill(piece, row)
        names = [name for name in names if value in name]
        # A wildcard must not lengthen a number: sub-1* is not sub-10.
        before = r"(?<!\d)0*" * (value[0].isdigit() and pieces[i - 2 : i] == ["*", ""])
        after = r"(?!\d)" * (value[-1].isdigit() and pieces[i + 1 : i + 3] == ["", "*"])
        expression += before + re.escape(value) + after
    return list(filter(re.compile(expression).fullmatch, names))
