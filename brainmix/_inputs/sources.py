"""Open each input, and find every scan's files or entries in it."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import Atlas
from brainmix._deciding import suspicion
from brainmix._inputs.keys import Matches, disagreeing_columns, matches, repeats_error, shared_key
from brainmix._inputs.participants import ID
from brainmix._inputs.stacks import scans_of
from brainmix._inputs.templates import anchored, fields, fill, find_files, is_template
from brainmix._io import LabelledArray, as_array, is_volume, read_array, split_key
from brainmix._layout import Declared, is_stack, unpacked
from brainmix._messages import (
    BrainmixError,
    Fact,
    count,
    doubt,
    exclusion,
    listing,
    located,
    loose,
    note,
)
from brainmix._tables import id_column

Runs = dict[str, float]  # the files of one scan, each with its weight in their mean


@dataclass
class ScanLookup:
    """Finds each wanted scan's files or entries, and collects the scans that lack some."""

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

    def part(self, rows: list[int]) -> "ScanLookup":
        """Of these rows of the table alone. What it finds missing counts for the whole."""
        labels = dict(zip(self.rows, self.labels, strict=True))
        wanted = np.flatnonzero([row in labels for row in rows])
        own = [labels[rows[position]] for position in wanted]
        return replace(self, table=self.table.iloc[rows], rows=wanted, labels=own)

    def files(self, template: str | os.PathLike[str]) -> list[list[str]]:
        template = os.fspath(template)
        rows = fields(template, self.table.iloc[self.rows])
        found = find_files(template, rows, self.folder)
        for subject, row, own in zip(self.labels, rows, found, strict=True):
            if not own:
                self._lacks(exclusion("no_file", subject, path=fill(template, row)))
        return found

    def runs(self, files: "FilesByRow") -> list[Runs]:
        for subject, row in zip(self.labels, self.rows, strict=True):
            if not files.rows[row]:
                self._lacks(exclusion("not_in_folder", subject, source=files.description))
        return [files.rows[row] for row in self.rows]

    def entries(self, listed: pd.DataFrame, place: str, name: str) -> Matches:
        """Each wanted row's entries in a source: by the key that they share, or else by order."""
        ids = id_column(listed)
        if key := shared_key(self.table, listed):
            found = matches(self.table.iloc[self.rows], listed, key)
            if ids and len(key) == 1 and list(listed[ids]) == list(self.table[ID]):
                found = self.by_row(len(listed), place)
            example = ", ".join(listed[list(key.values())].iloc[0].fillna("n/a"))
            for subject, own in zip(self.labels, found, strict=True):
                if not own:
                    self._lacks(exclusion("not_listed", subject, source=place, example=example))
            pairs = [
                (row, own[0]) for row, own in zip(self.rows, found, strict=True) if len(own) == 1
            ]
            ours, theirs = (
                self.table.iloc[[i for i, _ in pairs]],
                listed.iloc[[j for _, j in pairs]],
            )
            if columns := disagreeing_columns(ours, theirs):
                self.facts.append(doubt("joined_rows_differ", source=place, columns=columns))
            return found
        found = self.by_row(len(listed), place)
        if ids:
            self.facts.append(doubt("ids_unmatched", source=place, ids=listed[ids]))
        for column in disagreeing_columns(self.table, listed):
            names = {"name": name, "source": place, "column": column}
            self.facts.append(suspicion("other_row_order", is_strong=True, **names))
        return found

    def by_row(self, n_entries: int, place: str) -> Matches:
        if n_entries != len(self.table):
            hint = " For a file a subject, put {participant_id} in the path." * (n_entries == 1)
            raise BrainmixError(
                f"{place} holds {count(n_entries, 'subject')}, where there are "
                f"{len(self.table)}. They share no id, so they are paired by row.{hint}"
            )
        return [[row] for row in self.rows]

    def refuse_repeats(self, problem: str) -> None:
        if twice := [subject for subject, n in Counter(self.ids).items() if n > 1]:
            raise BrainmixError(
                f"duplicate participant: {listing(twice)}, and {problem}. If the rows are visits, "
                "put their column in the path, as in {session}, or keep one with --where."
            )

    def _lacks(self, reason: Fact) -> None:
        self.missing.setdefault(reason.subjects[0], []).append(reason)


@dataclass(frozen=True)
class FilesByRow:
    """Files that are known already, for each row of the participants table."""

    description: str
    rows: list[Runs]


@dataclass(frozen=True)
class Source:
    """An input: a path template, or data for a known number of scans."""

    name: str
    description: str
    declared: Declared
    template: str | None = None
    get: Callable[[int], list[Any]] = lambda _: []  # a scan's files, arrays or images
    scans: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(index=[0]))  # what it lists
    is_stack_in_file: bool = False
    facts: tuple[Fact, ...] = ()
    by_row: FilesByRow | None = None

    def deal(self, lookup: ScanLookup, *, average: bool) -> list[list[Any]]:
        if self.by_row is not None:
            return _deal_runs(self.by_row, lookup)
        if self.template is not None:
            return self._deal_files(self.template, lookup, average=average)
        lookup.facts += self.facts
        has_ids = id_column(self.scans) is not None
        if self.is_stack_in_file and not (has_ids or lookup.is_numbered):
            lookup.facts.append(note("paired_by_row", source=self.description))
        found = lookup.entries(self.scans, self.description, self.name)
        if _are_shared(found):
            lookup.refuse_repeats(f"{self.description} has one entry for several of their rows")
            raise BrainmixError(f"{self.description} has one entry for several participants.")
        several = [subject for subject, own in zip(lookup.ids, found, strict=True) if own[1:]]
        if several and not average:
            raise repeats_error(self.description, several)
        return [[item for entry in own for item in self.get(entry)] for own in found]

    def _deal_files(self, template: str, lookup: ScanLookup, *, average: bool) -> list[list[Any]]:
        """Rows that name the same file share out its stack, as one a group or a condition."""
        files, parts = lookup.files(template), defaultdict(list)
        for row, values in enumerate(fields(template, lookup.table)):
            parts[fill(template, values)].append(row)
        dealt: dict[int, list[Any]] = dict(zip(lookup.rows, files, strict=True))
        for rows in sorted(parts.values(), key=len, reverse=True):
            wanted = [row for row in rows if len(dealt.get(row, ())) == 1]
            if len(parts) == len(lookup.table) or not wanted:
                continue
            part = lookup.part(rows)
            source = open_source(self.name, dealt[wanted[0]][0], self.declared, None, part.table)
            if not source.is_stack_in_file:
                break
            dealt |= dict(zip(wanted, source.deal(part, average=average), strict=True))
        if shared := _are_shared(
            [[i for i in own if isinstance(i, str)] for own in dealt.values()]
        ):
            lookup.refuse_repeats(f"{template!r} gives their rows the same file")
            raise BrainmixError(
                f"{template!r} gives several subjects the same file: {listing(shared, 3)}. Make "
                "it more specific, with {participant_id}."
            )
        return list(dealt.values())


def _deal_runs(files: FilesByRow, lookup: ScanLookup) -> list[list[str]]:
    dealt = [list(runs) for runs in lookup.runs(files)]
    if shared := _are_shared(dealt):
        raise BrainmixError(
            f"Several rows of the participants table would get {listing(shared, 1)}. Give the "
            "table a column session with the folder's labels, or keep one row with --where."
        )
    return dealt


def _are_shared(dealt: list[list[Any]]) -> list[Any]:
    """The items that more than one row has."""
    return [item for item, n in Counter(item for own in dealt for item in own).items() if n > 1]


def open_source(
    name: str, given: Any, declared: Declared, folder: Path | None, table: pd.DataFrame | None
) -> Source:
    if isinstance(given, FilesByRow):
        return Source(name, given.description, declared, by_row=given)
    is_file = isinstance(given, str | os.PathLike)
    source = Source(name, os.fspath(given) if is_file else f"the array {name}", declared)
    if is_template(given):
        return replace(source, template=source.description)
    if isinstance(given, list | tuple) and given and not _is_row_of_numbers(given[0]):
        with located(name):
            items = [anchored(i) if _is_lazy(i) else as_array(i, declared.marks) for i in given]
        source = replace(source, description=f"the list for {name}", get=lambda row: [items[row]])
        return replace(source, scans=pd.DataFrame(index=range(len(items))))
    if is_file:
        [files] = find_files(source.description, [{}], folder)
        if not files:
            raise BrainmixError(f"{source.description}: no such file.")
        if len(files) > 1 or is_volume(files[0]):
            return replace(source, get=lambda _: files)
        given = read_array(files[0], declared.marks)
    elif is_volume(given):
        return replace(source, description=f"the image {name}", get=lambda _: [given])

    with located(source.description):
        array = unpacked(as_array(given, declared.marks), declared)
        if not is_stack(array):
            return replace(source, get=lambda _: [Named(source.description, array)])
        scans, scan, facts = scans_of(array, table, declared.n_regions, source.description)
    return replace(
        source,
        get=lambda row: [Named(source.description, scan(row))],
        scans=scans,
        is_stack_in_file=is_file,
        facts=tuple(facts),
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
