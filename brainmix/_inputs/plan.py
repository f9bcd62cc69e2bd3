"""Settle the subjects, the atlas and every file, before the cohort is read."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import Atlas, RegionIndex, load_atlas, number_repeats, numbering
from brainmix._errors import BrainmixError
from brainmix._inputs.attribute_sources import deal_attributes, name_attributes
from brainmix._inputs.connectome import own_regions
from brainmix._inputs.joining import Remarks
from brainmix._inputs.layout import KINDS
from brainmix._inputs.participants import (
    ID,
    numbered_participants,
    read_participants,
    select_rows,
    typed_participants,
)
from brainmix._inputs.sources import Roster, Source, open_source
from brainmix._inputs.subject import Reader, Reading, load, origin
from brainmix._inputs.templates import anchored
from brainmix._inputs.volumes import Parcels
from brainmix._io import is_volume, located, split_key
from brainmix._text import count, listing, loose


@dataclass(frozen=True)
class Plan:
    participants: pd.DataFrame
    atlas: Atlas
    readers: list[Reader]  # one a participant
    dropped: dict[str, str]
    sources: dict[str, Any]  # what was given, in words
    remarks: Remarks


def plan_inputs(
    participants: Any,
    inputs: Mapping[str, Any],
    *,
    atlas: Any,
    attributes: Any,
    edge_attributes: Mapping[str, Any],
    categorical: Iterable[str],
    where: Mapping[str, Any],
    kind: str | Mapping[str, str],
    confounds: Any,
    skip_missing: bool,
    average: bool,
    by_position: bool,
) -> Plan:
    declared = tuple(map(loose, [categorical] if isinstance(categorical, str) else categorical))
    reading = Reading(_kinds(kind, inputs), declared, average, by_position)
    atlas = None if atlas is None else load_atlas(atlas)
    table = None if participants is None else read_participants(participants)
    is_file = isinstance(participants, str | os.PathLike)
    folder = split_key(participants)[0].parent if is_file else None

    def opened(given: Mapping[str, Any]) -> dict[str, Source]:
        sizes = [None if known is None else len(known) for known in (table, atlas)]
        return {name: open_source(name, source, folder, *sizes) for name, source in given.items()}

    relations, measures = opened(inputs), opened(edge_attributes)
    if table is None:
        table = _implied_participants([*relations.values(), *measures.values()])
    if isinstance(participants, pd.DataFrame):
        declared += tuple(map(loose, participants.select_dtypes("category")))
    typed = typed_participants(table, declared)
    is_numbered = participants is None and not any(s.subjects for s in relations.values())
    roster = Roster(table, np.flatnonzero(select_rows(typed, where)), folder, is_numbered)

    matrices = {name: source.deal(roster) for name, source in relations.items()}
    edges = {name: source.deal(roster) for name, source in measures.items()}
    nuisance = _deal_confounds(confounds, matrices, roster)
    if not average:
        _check_single_files(matrices | edges, roster)
    if len(roster.missing) == len(roster.ids):
        raise _missing_error(roster.missing, len(roster.ids))

    remarks = roster.remarks
    atlas = _settle_atlas(atlas, matrices, reading, remarks)
    regions, parcels = RegionIndex.of(atlas), Parcels.of(atlas)
    named = name_attributes(attributes)
    values, files = deal_attributes(named, roster, atlas, parcels, reading.categorical, remarks)
    if roster.missing and (not skip_missing or len(roster.missing) == len(roster.ids)):
        raise _missing_error(roster.missing, len(roster.ids))

    readers = [
        Reader(
            id=subject,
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
        for i, subject in enumerate(roster.ids)
        if subject not in roster.missing
    ]
    if reading.categorical:
        _check_declared(reading, [*typed.columns, *readers[0].read_attributes(Remarks())])
    sources = {
        "participants": os.fspath(participants) if is_file else None,
        "inputs": {name: source.description for name, source in relations.items()},
        "edge_attributes": {name: source.description for name, source in measures.items()},
        "attributes": [_describe(name, source) for name, source in named],
        "where": dict(where),
    }
    kept = typed[typed[ID].isin([reader.id for reader in readers])].reset_index(drop=True)
    dropped = {subject: "; ".join(reasons) for subject, reasons in roster.missing.items()}
    return Plan(kept, atlas, readers, dropped, sources, remarks)


def _kinds(kind: str | Mapping[str, str], inputs: Mapping[str, Any]) -> dict[str, str]:
    if not inputs:
        raise BrainmixError("There is no input: give at least one matrix or time series.")
    given = dict(kind) if isinstance(kind, Mapping) else dict.fromkeys(inputs, kind)
    for name, value in given.items():
        if name not in inputs:
            raise BrainmixError(f"kind names {name!r}, and the inputs are: {listing(inputs)}.")
        if value not in KINDS:
            raise BrainmixError(f"kind must be one of {listing(KINDS)}, not {value!r}.")
    return dict.fromkeys(inputs, "auto") | given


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
    tables = confounds if isinstance(confounds, list) else [confounds]
    return roster.by_row(len(tables), lambda row: [anchored(tables[row])], "confounds")


def _check_single_files(dealt: dict[str, list[list[Any]]], roster: Roster) -> None:
    several = [
        f"\n  {subject}, {name}: {listing(own, 20)}"
        for name, files in dealt.items()
        for subject, own in zip(roster.ids, files, strict=True)
        if len(own) > 1
    ]
    if several:
        raise BrainmixError(
            "Several files fit one subject. Narrow the path, or average them with --average."
            + listing(several, 20)
        )


def _missing_error(missing: dict[str, list[str]], n_subjects: int) -> BrainmixError:
    remedy = "Check the paths." if len(missing) == n_subjects else "--skip-missing leaves them out."
    lines = [f"  {subject}: {reason}" for subject, reasons in missing.items() for reason in reasons]
    heading = f"Data are missing for {len(missing)} of {count(n_subjects, 'subject')}. {remedy}"
    return BrainmixError("\n".join([heading, *lines]))


def _settle_atlas(
    atlas: Atlas | None, matrices: dict[str, list[list[Any]]], reading: Reading, remarks: Remarks
) -> Atlas:
    """Regions without names take those of the first input that has some."""
    if atlas is not None and not atlas.regions["name"].str.fullmatch(r"region_\d+").all():
        return atlas
    for name, dealt in matrices.items():
        item = next((own[0] for own in dealt if own), None)
        if item is None or is_volume(item):
            continue
        with located(origin(item)):
            size, names = own_regions(load(item), reading.kinds[name])
        if atlas is None:
            atlas = Atlas("", pd.DataFrame({"name": [f"region_{i + 1}" for i in range(size)]}))
        if names and len(names) == len(atlas) and not numbering(names):
            if atlas.name:
                remarks.notes.append(
                    f"the atlas has no names, so it takes those of {name}, in order"
                )
            regions = atlas.regions.assign(name=number_repeats(names))
            return Atlas(atlas.name, regions, atlas.credit, atlas.volume)
    if atlas is None:
        raise BrainmixError("A NIfTI input needs a label volume: give it with --atlas.")
    return atlas


def _check_declared(reading: Reading, known: list[str]) -> None:
    if unknown := [name for name in reading.categorical if name not in map(loose, known)]:
        raise BrainmixError(
            f"categorical names {listing(unknown)}, which is no attribute and no column of the "
            f"participants. There are: {listing(known, 30)}."
        )


def _describe(name: str | None, source: Any) -> str:
    text = os.fspath(source) if isinstance(source, str | os.PathLike) else "values in memory"
    return f"{name}={text}" if name else text
