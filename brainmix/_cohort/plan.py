"""Work out the participants, each input's scans and layout, and the atlas, before any is read."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from brainmix._cohort.attributes import Attributes, name_attributes
from brainmix._cohort.declared import Reading
from brainmix._cohort.images import Parcels, per_subject
from brainmix._cohort.keys import joined_tables, separators, shared_key
from brainmix._cohort.layout import Layout, settle_layout
from brainmix._cohort.participants import (
    Selection,
    read_table,
    typed_participants,
    with_ids,
    with_made_up_ids,
    with_table,
    with_visits,
)
from brainmix._cohort.regions import regions_from_input
from brainmix._cohort.scans import (
    ScanFinder,
    ScanTable,
    Source,
    Sources,
    anchored,
    is_template,
    list_scans,
)
from brainmix._cohort.subject import Input, Reader, Row
from brainmix._utils.messages import BrainmixError, Message, enforce, located
from brainmix._utils.people import key_columns, row_labels
from brainmix._utils.tables import ID
from brainmix._utils.text import count, listing, loose
from brainmix.atlases._atlas import Atlas, atlas_messages
from brainmix.atlases._load import load_atlas
from brainmix.atlases._matching import RegionIndex, completed
from brainmix.io._array import LabelledArray
from brainmix.io._files import split_key
from brainmix.io._images import is_volume


@dataclass(frozen=True)
class Plan:
    """Who is read from where and how, as settled before the subjects are read."""

    participants: pd.DataFrame
    all_participants: pd.DataFrame  # the same with those who were left out, by their labels
    atlas: Atlas
    rows: list[Row]  # one a participant
    reader: Reader
    sources: dict[str, Any]  # what was given, in words
    messages: list[Message]


def plan_inputs(
    participants: Any,
    inputs: Mapping[str, Any],
    reading: Reading,
    *,
    atlas: Any = None,
    attributes: Any = None,
    edge_attributes: Mapping[str, Any] | None = None,
    where: Any = None,
    confounds: Any = None,
) -> Plan:
    """Return who is read from where and how, or stop at anything that is ambiguous."""
    atlas = None if atlas is None else load_atlas(atlas)
    tables = participants if isinstance(participants, list | tuple) else [participants]
    tables = [table for table in tables if table is not None]
    paths = [os.fspath(table) for table in tables if isinstance(table, str | os.PathLike)]
    folder = split_key(paths[0])[0].parent if paths else None
    given = {**inputs, **(edge_attributes or {})}
    selection = Selection.of(where)

    # Who is wanted.
    messages: list[Message] = []
    table, listed = _table_and_scans(tables, given, reading, atlas, folder, messages)
    text, steps = reading.missing.blank_table(with_made_up_ids(table))
    typed, type_notes = typed_participants(text, reading.categorical, tables)
    messages += steps + type_notes + enforce(selection.suspicions(typed), reading.trusted)
    wanted = selection.rows(typed)
    typed = with_visits(typed.iloc[wanted])
    labels = row_labels(typed)

    # Where their scans lie.
    label_of_row = dict(zip(wanted, labels, strict=True))
    finder = ScanFinder(table, label_of_row, folder, reading.average, messages)
    found = {
        name: finder.of_input(name, listed[name], reading.declared(name, atlas)) for name in given
    }
    if confounds is not None:
        found = _with_confounds(found, confounds, finder)
    if len(finder.missing) == len(labels):
        raise _missing_error(finder.missing, len(labels))
    enforce(messages, reading.trusted)  # a wrong pairing is the first thing to know

    # How the scans are laid out, and what their regions are.
    layouts, atlas = _layouts_and_atlas(found, reading, atlas)
    messages += atlas_messages(atlas)
    regions, parcels = RegionIndex.of(atlas), Parcels.of(atlas)
    settled = {}
    for name, scans in listed.items():
        origin = scans if isinstance(scans, str) else scans.origin
        declared = reading.declared(name, atlas)
        settled[name] = Input(
            origin, declared, layouts[name], regions, parcels, reading.by_position
        )

    # Where their attributes lie, and so who has everything.
    named = name_attributes(attributes)
    attribute_reader = Attributes(regions, parcels, reading)
    attribute_sources = attribute_reader.find(named, atlas, finder)
    if finder.missing and (not reading.skip_missing or len(finder.missing) == len(labels)):
        raise _missing_error(finder.missing, len(labels))
    messages += [reason for reasons in finder.missing.values() for reason in reasons]

    keys = text[key_columns(text)].iloc[wanted].to_dict("records")
    kept = [i for i, label in enumerate(labels) if label not in finder.missing]
    rows = [
        Row(labels[i], keys[i], {name: found[name][i] for name in found}, attribute_sources[i])
        for i in kept
    ]
    if reading.categorical or reading.missing.by_column:
        first_attributes, _ = attribute_reader.of_row(rows[0].attributes, rows[0].key)
        _check_names_exist(reading, [*typed.columns, *given, *first_attributes])

    reader = Reader(
        {name: settled[name] for name in inputs},
        {name: settled[name] for name in settled if name not in inputs},
        attribute_reader,
        reading.trusted,
        names_subjects=bool(tables) or len(table) > 1,
    )
    sources_in_words = {
        "participants": listing(paths, len(paths)) or None,
        "inputs": {name: input.origin for name, input in reader.inputs.items()},
        "edge_attributes": {name: input.origin for name, input in reader.edge_attributes.items()},
        "attributes": [_describe(name, source) for name, source in named],
        "ids_made_up": ID not in table,
        "where": selection.values,
        "conditions": selection.conditions,
        "trust": sorted(reading.trusted),
    }
    return Plan(
        typed.iloc[kept].reset_index(drop=True),
        typed.set_axis(labels),
        atlas,
        rows,
        reader,
        sources_in_words,
        enforce(messages, reading.trusted),
    )


def _table_and_scans(
    tables: list[Any],
    inputs: Mapping[str, Any],
    reading: Reading,
    atlas: Atlas | None,
    folder: Path | None,
    messages: list[Message],
) -> tuple[pd.DataFrame, dict[str, ScanTable | str]]:
    """Return the participants as one table of text, and each input's scans or template."""
    table = None
    listed: dict[str, ScanTable] = {}

    def scans_of(name: str) -> ScanTable:
        if name not in listed:
            declared = reading.declared(name, atlas)
            listed[name] = list_scans(name, inputs[name], declared, folder, table)
        return listed[name]

    for number, given in enumerate(tables, 1):
        # A table of edges may describe its own subjects.
        name = next((name for name in inputs if _is_same(given, inputs[name])), None)
        other = scans_of(name).keys if name else read_table(given, messages)
        table = with_table(table, other, given, number, messages)
    templates = {name: os.fspath(given) for name, given in inputs.items() if is_template(given)}
    scans = {name: templates.get(name) or scans_of(name) for name in inputs}
    if table is None:
        if templates:
            template = next(iter(templates.values()))
            raise BrainmixError(f"The template {template!r} needs a table: give --participants.")
        table = with_ids(scans_of(next(iter(inputs))).keys)

    if reading.average:
        return table, scans
    for name, input in listed.items():
        # A person gets a row for each visit that only the input lists.
        key = shared_key(table, input.keys)
        if key and (visits := separators(input.keys, key.values())):
            keys = input.keys[[*key.values(), *visits]]
            table = joined_tables(table, keys, input.origin, name, messages)
    return table, scans


def _is_same(table: Any, source: Any) -> bool:
    """Return whether a participants table and an input are one file, or one object."""
    if isinstance(table, str | os.PathLike) and isinstance(source, str | os.PathLike):
        return anchored(table) == anchored(source)
    return table is source


def _with_confounds(
    found: dict[str, Sources], given: Any, finder: ScanFinder
) -> dict[str, Sources]:
    """Return the sources, with the confounds of each that is an image."""
    sources = [source for scans in found.values() for runs in scans for source in runs]
    if sources and not any(is_volume(source.content) for source in sources):
        raise BrainmixError("Confounds are regressed out of 4-D NIfTI inputs, and there is none.")
    if not isinstance(given, str | os.PathLike):
        tables = [[Source("confounds", anchored(table))] for table in per_subject(given)]
        by_row = finder.join("confounds", ScanTable.in_order("confounds", tables))
    elif len(finder.labels) > 1 and not is_template(given):
        raise BrainmixError("Each subject has their own confounds: use {participant_id}.")
    else:
        by_row = finder.files(given)

    def paired(runs: list[Source], tables: list[Source]) -> list[Source]:
        if not (runs and tables and is_volume(runs[0].content)):
            return runs
        if len(runs) != len(tables):
            files = listing(table.origin for table in tables)
            raise BrainmixError(f"{len(runs)} scans do not pair with the confounds {files}.")
        return [
            replace(run, confounds=table.content) for run, table in zip(runs, tables, strict=True)
        ]

    return {name: list(map(paired, scans, by_row)) for name, scans in found.items()}


def _missing_error(missing: dict[str, list[Message]], n_subjects: int) -> BrainmixError:
    """Return an error that lists every subject whose data are missing, and why."""
    remedy = "Check the paths." if len(missing) == n_subjects else "--skip-missing leaves them out."
    lines = [f"Data are missing for {len(missing)} of {count(n_subjects, 'subject')}. {remedy}"]
    for subject, reasons in missing.items():
        lines += [f"  {subject}: {reason}" for reason in reasons]
    return BrainmixError("\n".join(lines))


def _layouts_and_atlas(
    found: dict[str, Sources], reading: Reading, atlas: Atlas | None
) -> tuple[dict[str, Layout | None], Atlas]:
    """Return each input's layout, and the atlas that the inputs complete or stand in for."""
    layouts = {}
    for name, sources in found.items():
        layouts[name], atlas = _survey(name, sources, reading, atlas)
    if atlas is None:
        raise BrainmixError("A NIfTI input needs a label volume: give it with --atlas.")
    if len(atlas) < 2:
        raise BrainmixError(f"{listing(found)} has one region, and a graph needs more.")
    return layouts, completed(atlas)


def _survey(
    name: str, found: Sources, reading: Reading, atlas: Atlas | None
) -> tuple[Layout | None, Atlas | None]:
    """Return an input's layout, and the atlas with whatever the input says of the regions."""
    scans = [runs for runs in found if runs and not is_volume(runs[0].content)]
    if not scans:
        return None, atlas
    declared = reading.declared(name, atlas)
    # The first file settles most, and is kept so that it need not be read again.
    scans[0][0] = replace(scans[0][0], values=scans[0][0].read(declared.marks))
    sources = [source for runs in scans for source in runs]

    # Neighbours in a table tend to share their site, so the first few come from all over it.
    stride = max(len(sources) // 12, 1)
    spread = (source for start in range(stride) for source in sources[start::stride])
    arrays = ((source.origin, source.read(declared.marks)) for source in spread)
    layout = settle_layout(arrays, declared)

    def arranged() -> Iterator[LabelledArray]:
        for source in sources:
            with located(source.origin):
                array = layout.arrange(source.read(declared.marks), declared)
            yield array

    atlas = regions_from_input(name, arranged(), layout.nodes, atlas, reading.by_position)
    return layout, atlas


def _check_names_exist(reading: Reading, known: list[str]) -> None:
    """Refuse a name in `categorical` or `missing` that is no column, input or attribute."""
    declared = {"categorical": reading.categorical, "missing": reading.missing.by_column}
    for option, names in declared.items():
        if unknown := [name for name in names if name not in map(loose, known)]:
            raise BrainmixError(
                f"{option} names {listing(unknown)}, which is no attribute and no column of the "
                f"participants. There are: {listing(known, 30)}."
            )


def _describe(name: str | None, source: Any) -> str:
    """Return an attribute's source in words, as in NAME=PATH."""
    source = source.origin if isinstance(source, ScanTable) else source
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else "values in memory"
    return f"{name}={text}" if name else text
