"""What a user gave for an input, dealt out to the subjects."""

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import Atlas
from brainmix._errors import BrainmixError, located
from brainmix._facts import Fact, doubt, exclusion, note
from brainmix._inputs.participants import ID, find_subjects
from brainmix._inputs.templates import anchored, fields, fill, find_files, is_template
from brainmix._io import LabelledArray, as_array, is_volume, read_array, split_key
from brainmix._layout import is_stack, subject_axis, unpacked
from brainmix._text import count, listing, loose


@dataclass
class Roster:
    """The subjects, and those for whom something is missing."""

    table: pd.DataFrame  # every row of the participants table, as text
    rows: np.ndarray  # the rows that are wanted
    folder: Path | None  # where the table is
    is_numbered: bool  # no table was given, so the ids are made up
    labels: list[str]  # of the wanted rows, each its own though a person may have several
    missing: dict[str, list[Fact]] = field(default_factory=dict)
    facts: list[Fact] = field(default_factory=list)

    @property
    def ids(self) -> list[str]:
        return list(self.table[ID].iloc[self.rows])

    def files(self, template: str | os.PathLike[str]) -> list[list[str]]:
        template = os.fspath(template)
        rows = fields(template, self.table.iloc[self.rows])
        found = find_files(template, rows, self.folder)
        for subject, row, own in zip(self.labels, rows, found, strict=True):
            if not own:
                self._lacks(exclusion("no_file", subject, path=fill(template, row)))
        return found

    def by_id(self, listed: list[str], get: Callable[[int], Any], place: str) -> list[Any]:
        """Each subject's entry in a source that lists its subjects, or None."""
        with located(place):
            positions = find_subjects(self.ids, listed)
        for subject, position in zip(self.labels, positions, strict=True):
            if position is None:
                self._lacks(exclusion("not_listed", subject, source=place, example=listed[0]))
        return [None if position is None else get(position) for position in positions]

    def by_row(self, n_entries: int, get: Callable[[int], Any], place: str) -> list[Any]:
        if n_entries != len(self.table):
            hint = " For a file a subject, put {participant_id} in the path." * (n_entries == 1)
            raise BrainmixError(
                f"{place} holds {count(n_entries, 'subject')}, where there are "
                f"{len(self.table)}. They are paired by row.{hint}"
            )
        return [get(row) for row in self.rows]

    def refuse_repeats(self, problem: str) -> None:
        if twice := [subject for subject, n in Counter(self.ids).items() if n > 1]:
            raise BrainmixError(
                f"duplicate participant: {listing(twice)}, and {problem}. If the rows are visits, "
                "put their column in the path, as in {session}, or keep one with --where."
            )

    def _lacks(self, reason: Fact) -> None:
        self.missing.setdefault(reason.subjects[0], []).append(reason)


@dataclass(frozen=True)
class Source:
    """An input: a path template, or data for a known number of subjects."""

    description: str
    template: str | None = None
    size: int = 1
    get: Callable[[int], list[Any]] = lambda _: []  # a subject's files, arrays or images
    subjects: tuple[str, ...] | None = None
    is_file: bool = False

    def deal(self, roster: Roster) -> list[list[Any]]:
        if self.template is not None:
            files = roster.files(self.template)
            _check_unshared(files, self.template, roster)
            return files
        if self.subjects and list(self.subjects) == list(roster.table[ID]):
            return roster.by_row(self.size, self.get, self.description)
        if self.subjects and any(
            row is not None for row in find_subjects(roster.ids, self.subjects)
        ):
            roster.refuse_repeats(f"{self.description} has one entry for each person")
            entries = roster.by_id(list(self.subjects), self.get, self.description)
            return [entry or [] for entry in entries]
        if self.subjects:
            roster.facts.append(doubt("ids_unmatched", source=self.description, ids=self.subjects))
        elif self.is_file and self.size > 1 and not roster.is_numbered:
            roster.facts.append(note("paired_by_row", source=self.description))
        return roster.by_row(self.size, self.get, self.description)


def open_source(
    name: str,
    given: Any,
    kind: str,
    folder: Path | None,
    n_subjects: int | None,
    n_regions: int | None,
) -> Source:
    if is_template(given):
        return Source(os.fspath(given), template=os.fspath(given))
    if isinstance(given, list | tuple) and given and not _is_row_of_numbers(given[0]):
        with located(name):
            items = [anchored(item) if _is_lazy(item) else as_array(item) for item in given]
        return Source(f"the list for {name}", size=len(items), get=lambda row: [items[row]])

    is_file = isinstance(given, str | os.PathLike)
    description = os.fspath(given) if is_file else f"the array {name}"
    if is_file:
        [files] = find_files(description, [{}], folder)
        if not files:
            raise BrainmixError(f"{description}: no such file.")
        if len(files) > 1 or is_volume(files[0]):
            return Source(description, get=lambda _: files)
        given = read_array(files[0])
    elif is_volume(given):
        return Source(f"the image {name}", get=lambda _: [given])

    with located(description):
        array = unpacked(as_array(given), kind, n_regions)
        if not is_stack(array):
            return Source(description, get=lambda _: [Named(description, array)])
        axis = subject_axis(array, n_subjects, n_regions)
    size = array.values.shape[axis]
    return Source(
        description,
        size=size,
        get=lambda row: [Named(description, array.subject(axis, row))],
        subjects=array.subjects if array.subjects and len(array.subjects) == size else None,
        is_file=is_file,
    )


@dataclass(frozen=True)
class Named:
    """An array that has been read already, with its origin for messages."""

    origin: str
    array: LabelledArray


def _is_row_of_numbers(item: Any) -> bool:
    return not _is_lazy(item) and np.ndim(item) < 2


def _is_lazy(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) or is_volume(item)


def _check_unshared(files: list[list[str]], template: str, roster: Roster) -> None:
    uses = Counter(file for own in files for file in own)
    if shared := [file for file, n_subjects in uses.items() if n_subjects > 1]:
        roster.refuse_repeats(f"{template!r} gives their rows the same file")
        raise BrainmixError(
            f"{template!r} gives several subjects the same file: {listing(shared, 3)}. Make it "
            "more specific, with {participant_id}."
        )


def atlas_columns(source: Any, atlas: Atlas) -> pd.DataFrame | None:
    """The atlas's columns that `source` names, or None if it is something else."""
    if (
        not isinstance(source, str)
        or set(source) & set("{*?./\\")
        or split_key(source)[0].is_file()
    ):
        return None
    columns = {loose(column): column for column in atlas.regions}
    names = source.split(",")
    if not all(loose(name) in columns for name in names):
        raise BrainmixError(
            f"{source!r} is neither a file nor a column of the atlas. "
            f"The atlas has: {listing(atlas.regions.columns, 30)}."
        )
    return atlas.regions[[columns[loose(name)] for name in names]]
