"""Path templates: columns of the participants table in braces, and wildcards."""

import glob
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from brainmix._utils.messages import BrainmixError, located
from brainmix._utils.tables import find_column
from brainmix.io._files import split_key

Row = dict[str, str | None]  # a subject's value for each field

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


def fill(template: str, row: Row) -> str:
    return _FIELD.sub(lambda field: row[field[1]] or "n/a", template)


def fields(template: str, participants: pd.DataFrame) -> list[Row]:
    """For each subject, the values that the template asks for."""
    with located(f"participants, for {template!r}"):
        columns = {
            name: list(participants[find_column(participants, name)])
            for name in _FIELD.findall(template)
        }
    return [{name: cells[i] for name, cells in columns.items()} for i in range(len(participants))]


def find_files(template: str, rows: list[Row], beside: Path | None) -> list[list[str]]:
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


def _find_in(folder: Path, template: str, rows: list[Row]) -> list[list[str]]:
    path, key = split_key(template)
    pattern = path.as_posix()
    pieces = _PIECES.split(pattern)
    # One walk serves every subject: a walk each would take a biobank's folder hours.
    walked = _walk(folder, pattern) if _WILDCARDS.keys() & pieces else None
    found = []
    for row in rows:
        if walked is not None:
            names = _matching(walked, pieces, row)
        elif os.path.lexists(folder / fill(pattern, row)):  # reading names a broken link
            names = [fill(pattern, row)]
        else:
            names = []
        suffix = f"::{fill(key, row)}" if key else ""
        found.append([anchored(f"{folder / name}{suffix}") for name in names])
    return found


def _walk(folder: Path, pattern: str) -> list[str]:
    """The files that fit the pattern for anyone, with a wildcard in place of each field."""
    anyone = re.sub(r"\**(\{[^{}]+\}\**)+", "*", pattern)
    anyone = anyone.replace("[", "[[]")  # a bracket is a letter, and begins no set
    names = glob.glob(anyone, root_dir=folder, recursive=True)  # noqa: PTH207 (absolute too)
    return sorted(Path(name).as_posix() for name in names)


def _matching(names: list[str], pieces: list[str], row: Row) -> list[str]:
    expression = ""
    for position, piece in enumerate(pieces):
        if piece in _WILDCARDS:
            expression += _WILDCARDS[piece]
        elif _FIELD.fullmatch(piece):
            value = fill(piece, row)
            names = [name for name in names if value in name]  # far faster than the expression
            expression += _value_expression(value, pieces, position)
        else:
            expression += re.escape(piece)
    return list(filter(re.compile(expression).fullmatch, names))


def _value_expression(value: str, pieces: list[str], position: int) -> str:
    """A wildcard beside a field must not lengthen its number: sub-1* is not sub-10."""
    follows_star = pieces[position - 2 : position] == ["*", ""]
    precedes_star = pieces[position + 1 : position + 3] == ["", "*"]
    expression = re.escape(value)
    if follows_star and value[0].isdigit():
        expression = r"(?<!\d)0*" + expression
    if precedes_star and value[-1].isdigit():
        expression += r"(?!\d)"
    return expression
