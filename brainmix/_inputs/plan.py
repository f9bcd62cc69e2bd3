"""Work out the subjects, the atlas and every file, before the cohort is read."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import Atlas, RegionIndex, atlas_facts, load_atlas
from brainmix._deciding import heed
from brainmix._inputs.attribute_sources import deal_attributes, name_attributes
from brainmix._inputs.conditions import Selection
from brainmix._inputs.confounds import per_subject
from brainmix._inputs.missing import MissingCodes
from brainmix._inputs.participants import (
    merged_spellings,
    typed_participants,
    with_orders,
)
from brainmix._inputs.reading import Reading, layouts_and_units, loose_names
from brainmix._inputs.regions import settle_atlas
from brainmix._inputs.scans import table_and_sources, with_listed_visits
from brainmix._inputs.sources import FilesByRow, Runs, ScanLookup, Source, open_source
from brainmix._inputs.subject import Reader
from brainmix._inputs.templates import anchored
from brainmix._inputs.visits import key_columns, row_labels, with_visits
from brainmix._inputs.volumes import Parcels
from brainmix._io import is_volume, split_key
from brainmix._messages import BrainmixError, Fact, count, listing, loose
from brainmix._tables import id_column
from brainmix._words import sentence


@dataclass(frozen=True)
class Plan:
    participants: pd.DataFrame
    all_participants: pd.DataFrame  # the same with those who were left out, by their labels
    atlas: Atlas
    readers: list[Reader]  # one a participant
    reading: Reading
    sources: dict[str, Any]  # what was given, in words
    facts: list[Fact]

    @property
    def input_names(self) -> list[str]:
        return list(self.sources["inputs"])

    @property
    def has_attributes(self) -> bool:
        return bool(self.sources["attributes"] or self.sources["edge_attributes"])


def plan_inputs(
    participants: Any,
    inputs: Mapping[str, Any],
    *,
    atlas: Any,
    attributes: Any,
    edge_attributes: Mapping[str, Any],
    categorical: Iterable[str],
    where: Any,
    missing: Any,
    kind: str | Mapping[str, str],
    confounds: Any,
    skip_missing: bool,
    average: bool,
    by_position: bool,
    drops_negatives: bool,
    trust: Iterable[str],
) -> Plan:
    if not inputs:
        raise BrainmixError("There is no input: give at least one matrix or time series.")
    if twice := [name for name in edge_attributes if name in inputs]:
        raise BrainmixError(f"Two inputs or attributes are named {twice[0]!r}: rename one.")
    layouts, units = layouts_and_units(kind, inputs)
    reading = Reading(
        kinds=layouts | dict.fromkeys(edge_attributes, "matrix"),
        units=units,
        categorical=loose_names(categorical),
        trusted=frozenset(loose_names(trust)),
        missing=MissingCodes.of(missing),
        average=average,
        by_position=by_position,
        drops_negatives=drops_negatives,
    )
    atlas = None if atlas is None else load_atlas(atlas)
    facts: list[Fact] = []
    tables = participants if isinstance(participants, list | tuple) else [participants]
    tables = [own for own in tables if own is not None]
    paths = [os.fspath(own) for own in tables if isinstance(own, str | os.PathLike)]
    folder = split_key(paths[0])[0].parent if paths else None
    given = {**inputs, **edge_attributes}

    def open_input(name: str, table: pd.DataFrame | None) -> Source:
        declared = reading.declared(name, None if atlas is None else RegionIndex.of(atlas))
        return open_source(name, given[name], declared, folder, table)

    table, opened = table_and_sources(tables, given, open_input, facts)
    relations = {name: opened[name] for name in inputs}
    measures = {name: opened[name] for name in edge_attributes}
    for source in () if average else relations.values():
        table = with_listed_visits(table, source, facts)

    selection = Selection.of(where)
    frames = [pd.DataFrame(own) for own in tables if isinstance(own, pd.DataFrame | Mapping)]
    typed, rows, steps = _wanted_rows(table, frames, reading, selection)
    facts += steps
    has_ids = any(id_column(own.scans) for own in relations.values())
    lookup = ScanLookup(
        table, rows, folder, not (tables or has_ids), row_labels(typed), facts=facts
    )

    matrices = {name: source.deal(lookup, average=average) for name, source in relations.items()}
    edges = {name: source.deal(lookup, average=average) for name, source in measures.items()}
    nuisance = _deal_confounds(confounds, matrices, lookup)
    if not average:
        dealt = (matrices | edges).items()
        _check_single_files({name: own for name, own in dealt if not opened[name].by_row}, lookup)
    if len(lookup.missing) == len(lookup.ids):
        raise _missing_error(lookup.missing, len(lookup.ids))

    heed(facts, reading.trusted)
    atlas, nodes = settle_atlas(atlas, matrices | edges, reading)
    facts += atlas_facts(atlas)
    regions, parcels = RegionIndex.of(atlas), Parcels.of(atlas)
    named = name_attributes(attributes)
    values, files = deal_attributes(named, lookup, atlas, parcels, reading, facts)
    if lookup.missing and (not skip_missing or len(lookup.missing) == len(lookup.ids)):
        raise _missing_error(lookup.missing, len(lookup.ids))

    keys = table[key_columns(table)].iloc[rows].to_dict("records")
    readers = [
        Reader(
            id=subject,
            key=keys[i],
            regions=regions,
            parcels=parcels,
            reading=reading,
            nodes=nodes,
            inputs={name: dealt[i] for name, dealt in matrices.items()},
            edge_measures={name: dealt[i] for name, dealt in edges.items()},
            weights=_run_weights(relations.values(), rows[i]),
            confounds=nuisance[i],
            attribute_values=values[i],
            attribute_files=files[i],
            label=None if not tables and len(table) == 1 else f"subject {subject}",
        )
        for i, subject in enumerate(lookup.labels)
        if subject not in lookup.missing
    ]
    for option, names in (
        ("categorical", reading.categorical),
        ("missing", reading.missing.by_column),
    ):
        if names:
            _check_declared(
                option, names, [*typed.columns, *given, *readers[0].read_attributes([])]
            )
    sources = {
        "participants": listing(paths, len(paths)) or None,
        "inputs": {name: source.description for name, source in relations.items()},
        "edge_attributes": {name: source.description for name, source in measures.items()},
        "attributes": [_describe(name, source) for name, source in named],
        "where": selection.values,
        "conditions": selection.conditions,
        "trust": sorted(reading.trusted),
    }
    kept = typed[[label not in lookup.missing for label in lookup.labels]].reset_index(drop=True)
    for reasons in lookup.missing.values():
        facts += reasons
    return Plan(
        kept,
        typed.set_axis(lookup.labels),
        atlas,
        readers,
        reading,
        sources,
        heed(facts, reading.trusted),
    )


def _run_weights(sources: Iterable[Source], row: int) -> Runs:
    runs = (source.by_row.rows[row] for source in sources if source.by_row)
    return {file: weight for own in runs for file, weight in own.items()}


def _wanted_rows(
    table: pd.DataFrame, frames: list[pd.DataFrame], reading: Reading, selection: Selection
) -> tuple[pd.DataFrame, np.ndarray, list[Fact]]:
    """The selected participants with typed columns, their rows in `table`, and what was done."""
    table, steps = reading.missing.blank_table(table)
    categories = [name for frame in frames for name in frame.select_dtypes("category")]
    typed = typed_participants(table, [*reading.categorical, *categories])
    typed = with_orders(typed, table, frames)
    steps += merged_spellings(table, typed) + heed(selection.suspicions(typed), reading.trusted)
    rows = selection.rows(typed)
    return with_visits(typed.iloc[rows]), rows, steps


def _deal_confounds(
    confounds: Any, matrices: dict[str, list[list[Any]]], lookup: ScanLookup
) -> list[list[Any]]:
    if confounds is None:
        return [[] for _ in lookup.rows]
    items = [item for dealt in matrices.values() for own in dealt for item in own]
    if items and not any(map(is_volume, items)):
        raise BrainmixError("Confounds are regressed out of 4-D NIfTI inputs, and there is none.")
    if isinstance(confounds, str | os.PathLike):
        if len(lookup.ids) > 1 and "{" not in os.fspath(confounds):
            raise BrainmixError("Each subject has their own confounds: use {participant_id}.")
        return lookup.files(confounds)
    tables = per_subject(confounds)
    return [[anchored(tables[row])] for [row] in lookup.by_row(len(tables), "confounds")]


def _check_single_files(dealt: dict[str, list[list[Any]]], lookup: ScanLookup) -> None:
    several = [
        f"\n  {subject}, {name}: {listing(own, 20)}"
        for name, files in dealt.items()
        for subject, own in zip(lookup.labels, files, strict=True)
        if len(own) > 1
    ]
    if several:
        raise BrainmixError(
            "Several files fit one subject. Narrow the path, or average them with --average."
            + listing(several, 20)
        )


def _missing_error(missing: dict[str, list[Fact]], n_subjects: int) -> BrainmixError:
    remedy = "Check the paths." if len(missing) == n_subjects else "--skip-missing leaves them out."
    lines = []
    for subject, reasons in missing.items():
        lines += [f"  {subject}: {sentence(reason)}" for reason in reasons]
    heading = f"Data are missing for {len(missing)} of {count(n_subjects, 'subject')}. {remedy}"
    return BrainmixError("\n".join([heading, *lines]))


def _check_declared(option: str, names: Iterable[str], known: list[str]) -> None:
    if unknown := [name for name in names if name not in map(loose, known)]:
        raise BrainmixError(
            f"{option} names {listing(unknown)}, which is no attribute and no column of the "
            f"participants. There are: {listing(known, 30)}."
        )


def _describe(name: str | None, source: Any) -> str:
    source = source.description if isinstance(source, FilesByRow) else source
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else "values in memory"
    return f"{name}={text}" if name else text
