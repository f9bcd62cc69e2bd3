"""The table of scans, which every kind of input becomes, and pairing it with the participants.

A path template has columns of the participants table in braces, and may have wildcards.
"""

import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._cohort.declared import Declared
from brainmix._cohort.keys import ids_in_paths, pair_rows, repeats_error
from brainmix._cohort.packing import split_scans
from brainmix._utils.messages import BrainmixError, Message, about, exclusion, located, note
from brainmix._utils.tables import ID, find_column, id_column
from brainmix._utils.text import listing
from brainmix.io._array import LabelledArray
from brainmix.io._files import split_key
from brainmix.io._images import is_volume
from brainmix.io._load import as_array, read_array

_FieldValues = dict[str, str | None]  # a subject's value for each field

_FIELD = re.compile(r"\{([^{}]+)\}")
_PIECES = re.compile(r"(\{[^{}]+\}|\*\*/|\*|\?)")
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}


@dataclass(frozen=True, eq=False)
class Source:
    """Where the values of one run lie."""

    origin: str  # the file's absolute path, unless the values are in memory
    values: Any = None
    weight: float = 1  # in the mean of a scan's runs
    confounds: Any = None  # of an image

    @property
    def content(self) -> Any:
        """The values if they are in memory, and else the path."""
        return self.origin if self.values is None else self.values

    def read(self, marks: Collection[str]) -> LabelledArray:
        return read_array(self.origin, marks) if self.values is None else self.values


Sources = list[list[Source]]  # the runs of each scan


@dataclass(frozen=True)
class ScanTable:
    """An input, with a row for each of its scans."""

    origin: str
    sources: Sources
    keys: pd.DataFrame  # what it states of each scan, such as the id and the visit; or no column
    messages: list[Message] = field(default_factory=list)
    has_runs: bool = False  # so several sources of one scan are averaged without being asked

    @classmethod
    def in_order(cls, origin: str, sources: Sources, *, has_runs: bool = False) -> "ScanTable":
        """Return a table without keys, which is paired with the participants by row."""
        return cls(origin, sources, pd.DataFrame(index=range(len(sources))), has_runs=has_runs)


def list_scans(
    name: str, given: Any, declared: Declared, folder: Path | None, table: pd.DataFrame | None
) -> ScanTable:
    """Return the scans in a file, an array, an image or a list. `table` has the participants."""
    if isinstance(given, ScanTable):
        return given
    is_file = isinstance(given, str | os.PathLike)
    first: Any = given[0] if isinstance(given, list | tuple) and given else None
    is_list = isinstance(first, str | os.PathLike) or is_volume(first) or np.ndim(first) > 1
    if is_file:
        origin = os.fspath(given)
        items = find_files(origin, [{}], folder)[0]
    elif is_list:
        origin = f"the list for {name}"
        items = given
    else:
        noun = "image" if is_volume(given) else "array"
        origin = f"the {noun} {name}"
        items = [given]
    if not items:
        raise BrainmixError(f"{origin}: no such file.")
    if is_list or len(items) > 1 or is_volume(items[0]):
        with located(name):
            sources = [_source(item, origin, declared) for item in items]
        if not is_list and (len(items) == 1 or table is None or len(table) == 1):
            return ScanTable.in_order(origin, [sources])  # one brain's runs
        return _of_list(origin, sources, table, is_ordered=is_list)

    array = read_array(items[0], declared.marks) if is_file else None
    with located(origin):
        array = array or as_array(given, declared.marks)
        keys, arrays, messages = split_scans(array, declared, table)
    if is_file and len(arrays) > 1 and table is not None and id_column(keys) is None:
        messages.append(note(f"{origin} has no ids, so it is paired by row"))
    return ScanTable(origin, [[Source(origin, scan)] for scan in arrays], keys, messages)


def _of_list(
    origin: str, sources: list[Source], table: pd.DataFrame | None, *, is_ordered: bool
) -> ScanTable:
    """Return a scan for each source, keyed by the participants that most of their paths name."""
    scans = ScanTable.in_order(origin, [[source] for source in sources])
    if table is not None and ID in table and len(sources) > 1:
        paths = [source.origin if source.values is None else "" for source in sources]
        ids = ids_in_paths(paths, table[ID])
        if len(set(ids) - {None}) > 1 and 2 * ids.count(None) < len(ids):
            keys = [id or Path(path).name for id, path in zip(ids, paths, strict=True)]
            return replace(scans, keys=pd.DataFrame({ID: keys}, dtype=object))
    if not is_ordered:
        raise BrainmixError(
            f"{origin} fits {len(sources)} files, whose names lack the participants' ids. Say "
            "which is whose with a template, as in {participant_id}."
        )
    return scans


def _source(item: Any, origin: str, declared: Declared) -> Source:
    """Return the source of a list's item. A file or an image is left for a worker to read."""
    if isinstance(item, str | os.PathLike):
        return Source(anchored(item))
    return Source(origin, item if is_volume(item) else as_array(item, declared.marks))


@dataclass
class ScanFinder:
    """Finds the sources of each wanted participant, and collects those who lack some."""

    table: pd.DataFrame  # every participant, as text; without ids, if none were given
    labels: dict[int, str]  # of the rows that are wanted
    folder: Path | None  # where the table is
    average: bool
    messages: list[Message]
    missing: dict[str, list[Message]] = field(default_factory=dict)

    def of_input(self, name: str, scans: ScanTable | str, declared: Declared) -> Sources:
        """Return each wanted row's sources in a table of scans or a template. None serves two."""
        origin = scans if isinstance(scans, str) else scans.origin
        if isinstance(scans, str):
            found = self._of_template(name, scans, declared)
        else:
            found = self.join(name, scans)
        self._refuse_shared(origin, found)
        if self.average or (isinstance(scans, ScanTable) and scans.has_runs):
            return found
        several = [
            f"\n  {label}, {name}: {listing((source.origin for source in sources), 20)}"
            for label, sources in zip(self.labels.values(), found, strict=True)
            if len(sources) > 1
        ]
        if several:
            raise BrainmixError(
                "Several files fit one subject. Narrow the path, or average them with --average."
                + listing(several, 20)
            )
        return found

    def files(self, template: str | os.PathLike[str]) -> Sources:
        """Return the files that a template names for each wanted row."""
        template = os.fspath(template)
        rows = _field_values(template, self.table.iloc[list(self.labels)])
        found = find_files(template, rows, self.folder)
        for label, row, files in zip(self.labels.values(), rows, found, strict=True):
            if not files:
                reason = f"no such file: {_fill(template, row)}"
                self._lacks(label, reason, method="whose files were missing")
        return [list(map(Source, files)) for files in found]

    def join(self, name: str, scans: ScanTable, rows: list[int] | None = None) -> Sources:
        """Return the sources of each wanted row, or of those among `rows`, by key or by order."""
        rows = list(range(len(self.table))) if rows is None else rows
        is_wanted = [row in self.labels for row in rows]
        pairs, messages = pair_rows(self.table.iloc[rows], scans.keys, scans.origin, is_wanted)
        self.messages += about(name, scans.messages + messages)
        labels = [self.labels[row] for row in rows if row in self.labels]
        several = [label for label, entries in zip(labels, pairs, strict=True) if len(entries) > 1]
        if several and not self.average:
            raise repeats_error(scans.origin, several)
        found = [
            [source for entry in entries for source in scans.sources[entry]] for entries in pairs
        ]
        for label, entries, sources in zip(labels, pairs, found, strict=True):
            if not entries:
                example = scans.keys[id_column(scans.keys) or scans.keys.columns[0]].iloc[0]
                reason = f"not listed in {scans.origin}, whose ids are like {example!r}"
                self._lacks(label, reason, method="whom an input did not list")
            elif not sources:
                reason = f"no file in {scans.origin}"
                self._lacks(label, reason, method="whose files were missing")
        return found

    def _of_template(self, name: str, template: str, declared: Declared) -> Sources:
        """Return each wanted row's sources in the files that a template names.

        Rows that name the same file share out its scans, as with a stack for each group.
        """
        found = dict(zip(self.labels, self.files(template), strict=True))
        rows_by_path = defaultdict(list)
        for row, values in enumerate(_field_values(template, self.table)):
            rows_by_path[_fill(template, values)].append(row)
        if len(rows_by_path) == len(self.table):
            return list(found.values())
        for rows in sorted(rows_by_path.values(), key=len, reverse=True):
            wanted = [row for row in rows if len(found.get(row, ())) == 1]
            if not wanted:
                continue
            path = found[wanted[0]][0].origin
            scans = list_scans(name, path, declared, None, self.table.iloc[rows])
            if len(scans.sources) == 1:
                break  # so the files are no stacks
            found |= dict(zip(wanted, self.join(name, scans, rows), strict=True))
        return list(found.values())

    def _refuse_shared(self, origin: str, found: Sources) -> None:
        """Refuse a file or an entry that several rows would read."""
        rows_by_source = defaultdict(list)
        for row, sources in zip(self.labels, found, strict=True):
            for source in sources:
                rows_by_source[source.origin if source.values is None else source].append(row)
        for shared, rows in rows_by_source.items():
            if len(rows) == 1:
                continue
            what = f"file, {shared}" if isinstance(shared, str) else "entry"
            ids = Counter(self.table[ID].iloc[list(self.labels)] if ID in self.table else ())
            if twice := [person for person, n_rows in ids.items() if n_rows > 1]:
                raise BrainmixError(
                    f"duplicate participant: {listing(twice)}, and {origin} gives several of their "
                    f"rows the same {what}. If the rows are visits, give them a column session "
                    "that the input has too, as in {session}; or keep one with --where."
                )
            raise BrainmixError(
                f"{origin} gives several subjects the same {what}. Make it more specific, with "
                "{participant_id}."
            )

    def _lacks(self, label: str, reason: str, *, method: str) -> None:
        """Record why a row has no data."""
        self.missing.setdefault(label, []).append(exclusion(label, reason, method=method))


def is_template(source: object) -> bool:
    """Return whether a source is a path with a field in braces."""
    return isinstance(source, str | os.PathLike) and bool(_FIELD.search(os.fspath(source)))


def anchored(source: Any) -> Any:
    """Return a path made absolute, and anything else as it is.

    A worker's working folder may be another.
    """
    if not isinstance(source, str | os.PathLike):
        return source
    path, key = split_key(source)
    return f"{path.absolute()}::{key}" if key else str(path.absolute())


def _field_values(template: str, participants: pd.DataFrame) -> list[_FieldValues]:
    """Return each subject's values for the fields of a template."""
    with located(f"participants, for {template!r}"):
        columns = {
            name: list(participants[find_column(participants, name)])
            for name in _FIELD.findall(template)
        }
    return [{name: cells[i] for name, cells in columns.items()} for i in range(len(participants))]


def _fill(template: str, row: _FieldValues) -> str:
    """Return a template with one subject's values in its fields."""
    return _FIELD.sub(lambda field: row[field[1]] or "n/a", template)


def find_files(template: str, rows: list[_FieldValues], beside: Path | None) -> list[list[str]]:
    """Return each subject's files, in the working folder or else beside the participants table."""
    here = _find_in(Path(), template, rows)
    if beside is None or split_key(template)[0].is_absolute() or beside.samefile(Path()):
        return here
    there = _find_in(beside, template, rows)

    def real_paths(found: list[list[str]]) -> list[str]:
        return [os.path.realpath(file) for files in found for file in files]

    if any(here) and any(there) and real_paths(here) != real_paths(there):
        raise BrainmixError(
            f"{template!r} fits files both in the working folder and in {beside}, beside the "
            "participants table. Give it as an absolute path."
        )
    return here if any(here) else there


def _find_in(folder: Path, template: str, rows: list[_FieldValues]) -> list[list[str]]:
    """Return each subject's files in one folder, as absolute paths."""
    path, key = split_key(template)
    pattern = path.as_posix()
    pieces = _PIECES.split(pattern)
    # One walk serves every subject: a walk each would take a biobank's folder hours.
    walked = _walk(folder, pattern) if _WILDCARDS.keys() & pieces else None
    found = []
    for row in rows:
        if walked is not None:
            names = _matching(walked, pieces, row)
        elif os.path.lexists(folder / _fill(pattern, row)):  # reading names a broken link
            names = [_fill(pattern, row)]
        else:
            names = []
        suffix = f"::{_fill(key, row)}" if key else ""
        found.append([anchored(f"{folder / name}{suffix}") for name in names])
    return found


def _walk(folder: Path, pattern: str) -> list[str]:
    """Return the files that fit the pattern for anyone, with a wildcard for each field."""
    anyone = re.sub(r"\**(\{[^{}]+\}\**)+", "*", pattern)
    anyone = anyone.replace("[", "[[]")  # a bracket is a letter, and begins no set
    names = glob.glob(anyone, root_dir=folder, recursive=True)  # noqa: PTH207 (absolute too)
    return sorted(Path(name).as_posix() for name in names)


def _matching(names: list[str], pieces: list[str], row: _FieldValues) -> list[str]:
    """Return the names that fit a pattern's pieces, with one subject's values in its fields."""
    expression = ""
    for position, piece in enumerate(pieces):
        if piece in _WILDCARDS:
            expression += _WILDCARDS[piece]
        elif _FIELD.fullmatch(piece):
            value = _fill(piece, row)
            names = [name for name in names if value in name]  # far faster than the expression
            expression += _value_expression(value, pieces, position)
        else:
            expression += re.escape(piece)
    return list(filter(re.compile(expression).fullmatch, names))


def _value_expression(value: str, pieces: list[str], position: int) -> str:
    """Return the regular expression for a field's value.

    A wildcard beside the field must not lengthen its number: sub-1* is not sub-10.
    """
    follows_star = pieces[position - 2 : position] == ["*", ""]
    precedes_star = pieces[position + 1 : position + 3] == ["", "*"]
    expression = re.escape(value)
    if follows_star and value[0].isdigit():
        expression = r"(?<!\d)0*" + expression
    if precedes_star and value[-1].isdigit():
        expression += r"(?!\d)"
    return expression
