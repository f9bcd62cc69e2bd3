"""Settle the subjects, the atlas and every file, before the cohort is read."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import Atlas, RegionIndex, atlas_facts, load_atlas
from brainmix._errors import BrainmixError
from brainmix._facts import Fact
from brainmix._inputs.attribute_sources import deal_attributes, name_attributes
from brainmix._inputs.conditions import Selection
from brainmix._inputs.confounds import per_subject
from brainmix._inputs.missing import MissingCodes
from brainmix._inputs.participants import (
    ID,
    merged_spellings,
    numbered_participants,
    read_participants,
    typed_participants,
    with_orders,
)
from brainmix._inputs.regions import settle_atlas
from brainmix._inputs.sources import Roster, Source, open_source
from brainmix._inputs.subject import Reader, Reading
from brainmix._inputs.templates import anchored
from brainmix._inputs.visits import row_labels, with_visits
from brainmix._inputs.volumes import Parcels
from brainmix._io import is_volume, split_key
from brainmix._layout import KINDS
from brainmix._text import count, listing, loose
from brainmix._units import Unit
from brainmix._words import sentence


@dataclass(frozen=True)
class Plan:
    participants: pd.DataFrame
    roll: pd.DataFrame  # the same with those who were left out, by their labels
    atlas: Atlas
    readers: list[Reader]  # one a participant
    units: dict[str, Unit]  # of the inputs for which the user gave one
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
) -> Plan:
    declared = tuple(map(loose, [categorical] if isinstance(categorical, str) else categorical))
    kinds, units = _kinds(kind, inputs)
    reading = Reading(
        kinds, declared, average, by_position, MissingCodes.of(missing), drops_negatives
    )
    atlas = None if atlas is None else load_atlas(atlas)
    facts: list[Fact] = []
    table = None if participants is None else read_participants(participants, facts)
    is_file = isinstance(participants, str | os.PathLike)
    folder = split_key(participants)[0].parent if is_file else None

    def opened(given: Mapping[str, Any]) -> dict[str, Source]:
        sizes = [None if known is None else len(known) for known in (table, atlas)]
        return {
            name: open_source(name, source, kinds.get(name, "matrix"), folder, *sizes)
            for name, source in given.items()
        }

    relations, measures = opened(inputs), opened(edge_attributes)
    if table is None:
        table = _implied_participants([*relations.values(), *measures.values()])
    if isinstance(participants, pd.DataFrame):
        declared += tuple(map(loose, participants.select_dtypes("category")))
    selection = Selection.of(where)
    typed, rows, steps = _wanted_rows(table, participants, declared, reading.missing, selection)
    facts += steps
    is_numbered = participants is None and not any(s.subjects for s in relations.values())
    roster = Roster(table, rows, folder, is_numbered, row_labels(typed), facts=facts)

    matrices = {name: source.deal(roster) for name, source in relations.items()}
    edges = {name: source.deal(roster) for name, source in measures.items()}
    nuisance = _deal_confounds(confounds, matrices, roster)
    if not average:
        _check_single_files(matrices | edges, roster)
    if len(roster.missing) == len(roster.ids):
        raise _missing_error(roster.missing, len(roster.ids))

    atlas = settle_atlas(atlas, matrices, reading)
    facts += atlas_facts(atlas)
    regions, parcels = RegionIndex.of(atlas), Parcels.of(atlas)
    named = name_attributes(attributes)
    values, files = deal_attributes(named, roster, atlas, parcels, reading, facts)
    if roster.missing and (not skip_missing or len(roster.missing) == len(roster.ids)):
        raise _missing_error(roster.missing, len(roster.ids))

    ids = roster.ids
    readers = [
        Reader(
            id=subject,
            participant=ids[i],
            regions=regions,
            parcels=parcels,
            reading=reading,
            inputs={name: dealt[i] for name, dealt in matrices.items()},
            edge_measures={name: dealt[i] for name, dealt in edges.items()},
            confounds=nuisance[i],
            attribute_values=values[i],
            attribute_files=files[i],
            label=None if participants is None and len(table) == 1 else f"subject {subject}",
        )
        for i, subject in enumerate(roster.labels)
        if subject not in roster.missing
    ]
    for option, names in (
        ("categorical", reading.categorical),
        ("missing", reading.missing.by_column),
    ):
        if names:
            _check_declared(
                option, names, [*typed.columns, *inputs, *readers[0].read_attributes([])]
            )
    sources = {
        "participants": os.fspath(participants) if is_file else None,
        "inputs": {name: source.description for name, source in relations.items()},
        "edge_attributes": {name: source.description for name, source in measures.items()},
        "attributes": [_describe(name, source) for name, source in named],
        "where": selection.values,
        "conditions": selection.conditions,
    }
    kept = typed[[label not in roster.missing for label in roster.labels]].reset_index(drop=True)
    for reasons in roster.missing.values():
        facts += reasons
    return Plan(
        kept,
        typed.set_axis(roster.labels),
        atlas,
        readers,
        units,
        sources,
        list(dict.fromkeys(facts)),
    )


def _wanted_rows(
    table: pd.DataFrame,
    source: Any,
    categorical: tuple[str, ...],
    missing: MissingCodes,
    selection: Selection,
) -> tuple[pd.DataFrame, np.ndarray, list[Fact]]:
    """The selected participants with typed columns, their rows in `table`, and what was done."""
    table, steps = missing.blank_table(table)
    typed = with_orders(typed_participants(table, categorical), source)
    rows = selection.rows(typed)
    facts = steps + merged_spellings(table, typed) + selection.doubts(typed)
    return with_visits(typed.iloc[rows]), rows, facts


def _kinds(
    kind: str | Mapping[str, str], inputs: Mapping[str, Any]
) -> tuple[dict[str, str], dict[str, Unit]]:
    """Each input's layout and, where `kind` names one, its unit."""
    if not inputs:
        raise BrainmixError("There is no input: give at least one matrix or time series.")
    given = dict(kind) if isinstance(kind, Mapping) else dict.fromkeys(inputs, kind)
    allowed = [*KINDS, *map(str, Unit)]
    layouts, units = dict.fromkeys(inputs, "auto"), {}
    for name, value in given.items():
        if name not in inputs:
            raise BrainmixError(f"kind names {name!r}, and the inputs are: {listing(inputs)}.")
        if value not in allowed:
            raise BrainmixError(f"kind must be one of {listing(allowed)}, not {value!r}.")
        if value in KINDS:
            layouts[name] = value
        else:
            layouts[name], units[name] = "matrix", Unit(value)
    return layouts, units


def _implied_participants(sources: list[Source]) -> pd.DataFrame:
    if templates := [source.template for source in sources if source.template]:
        raise BrainmixError(f"The template {templates[0]!r} needs a table: give --participants.")
    if sources[0].subjects:
        return read_participants({ID: sources[0].subjects})
    return numbered_participants(sources[0].size)


def _deal_confounds(
    confounds: Any, matrices: dict[str, list[list[Any]]], roster: Roster
) -> list[list[Any]]:
    if confounds is None:
        return [[] for _ in roster.rows]
    items = [item for dealt in matrices.values() for own in dealt for item in own]
    if items and not any(map(is_volume, items)):
        raise BrainmixError("Confounds are regressed out of 4-D NIfTI inputs, and there is none.")
    if isinstance(confounds, str | os.PathLike):
        if len(roster.ids) > 1 and "{" not in os.fspath(confounds):
            raise BrainmixError("Each subject has their own confounds: use {participant_id}.")
        return roster.files(confounds)
    tables = per_subject(confounds)
    return roster.by_row(len(tables), lambda row: [anchored(tables[row])], "confounds")


def _check_single_files(dealt: dict[str, list[list[Any]]], roster: Roster) -> None:
    several = [
        f"\n  {subject}, {name}: {listing(own, 20)}"
        for name, files in dealt.items()
        for subject, own in zip(roster.labels, files, strict=True)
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
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else "values in memory"
    return f"{name}={text}" if name else text
