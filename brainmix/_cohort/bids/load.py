"""`load_bids`: read a cohort from the folders that XCP-D, QSIRecon and their like write."""

import os
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import pandas as pd

from brainmix._cohort.bids.choice import (
    ABSENT,
    Chosen,
    Input,
    Wanted,
    as_wanted,
    choose,
    labels_of,
    scan_text,
)
from brainmix._cohort.bids.companions import (
    OF_ANATOMY,
    OF_RUNS,
    Motion,
    combined,
    folder_atlas,
    motion_of,
    other_settings,
    regional_files,
)
from brainmix._cohort.bids.files import File, find_matrices, pipeline_of
from brainmix._cohort.bids.table import scan_table, with_motion, with_session_tables
from brainmix._cohort.cohort import Cohort, as_written, cohort_of, load_cohort, sample_of
from brainmix._cohort.declared import loose_names
from brainmix._cohort.scans import ScanTable, Source
from brainmix._cohort.subject import Subject
from brainmix._utils.messages import (
    BrainmixError,
    BrainmixWarning,
    Message,
    about,
    enforce,
    note,
    suspicion,
    warn,
    warning,
)
from brainmix._utils.tables import cell_text, first_column
from brainmix._utils.text import count, listing, loose
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._builtin import BUILT_IN
from brainmix.atlases._load import load_atlas


def load_bids(
    folder: Any,
    participants: Any = None,
    *,
    atlas: Any = None,
    entities: Mapping[str, Any] | None = None,
    attributes: Any = None,
    volume: Any = None,
    **options: Any,
) -> Cohort:
    """Read a cohort from the output of XCP-D, QSIRecon, giga_connectome or HALFpipe.

    Each session becomes a row, whose runs are combined by their retained volumes. The table
    gains ``session``, ``mean_fd`` and ``n_volumes``. Nothing is chosen in silence: several tasks,
    atlases or measures are an error that lists them.

    Parameters
    ----------
    folder : path, or a list or dict of them
        BIDS derivatives, or any folder of ``sub-*_relmat.tsv`` files. The inputs are called "fc"
        and "sc", or by the keys of a dict. Folders are joined by subject and session.
    participants : path, DataFrame or a list of them, optional
        As for `load_cohort`. By default, the folder's ``participants.tsv``, or else everyone.
    atlas : optional
        The name of one of the folder's atlases, such as ``"4S156Parcels"``; or anything that
        `load_atlas` takes, to describe the regions.
    entities : dict, optional
        The values to read, as in ``{"task": "rest"}``. Those in a list are combined as runs.
    attributes : optional
        The folder's own ``"reho"``, ``"alff"``, ``"thickness"`` and the like, and anything else
        that `load_cohort` takes.
    volume : path or "fetch", optional
        The atlas's parcels, as in `load_atlas`, in place of the folder's.
    **options
        ``where``, ``skip_missing`` and every other option of `load_cohort`.

    Returns
    -------
    Cohort
    """
    arguments = as_written(load_bids, locals())
    inputs = find_inputs(folder)
    wanted = as_wanted(entities) | _atlas_entity(atlas, inputs, entities)
    chosen = choose(inputs, wanted)
    tables, folders = _tables(participants, inputs)
    messages = []
    for choice in chosen:
        messages += about(choice.input.name, _record(choice))
    table, scans = scan_table(tables, chosen, wanted.get("ses", []), messages)
    table = with_session_tables(table, scans, folders, messages)
    trusted = loose_names(options.get("trust", ()))
    messages = enforce(messages, trusted)

    # The table's motion, and the folder's regional measures, go by the first functional input.
    files = {choice.input.name: [choice.files_of(scan) for scan in scans] for choice in chosen}
    functional = [files[choice.input.name] for choice in chosen if choice.input.modality == "fc"]
    runs_by_row = functional[0] if functional else [[] for _ in scans]
    motions, unread = _motions([file for rows in functional for runs in rows for file in runs])
    motion_by_row = [combined([motions[file.path] for file in runs]) for runs in runs_by_row]
    is_motion_used = first_column(table, ["meanfd"]) is None
    table = with_motion(table, motion_by_row, messages)

    scan_tables = {}
    for choice in chosen:
        rows = [_weighted(runs, motions, messages) for runs in files[choice.input.name]]
        origin = f"{choice.input.folder} ({choice.description})"
        if choice.unmade:
            origin += ", which has time series for --entity suffix=timeseries"
        scan_tables[choice.input.name] = ScanTable.in_order(origin, rows, has_runs=True)
    sources = _attributes(attributes, runs_by_row, messages)
    with catch_warnings(action="ignore", category=BrainmixWarning):  # all are given below
        cohort = load_cohort(
            _with_categories(table, tables),
            inputs=scan_tables | dict(options.pop("inputs", None) or {}),
            atlas=_atlas(atlas, volume, chosen),
            attributes=sources,
            **options,
        )
    sample = sample_of(cohort)
    if is_motion_used:
        messages += _check_motion(sample.store.subjects, motions, unread)

    # The record is of this call, and not of the one that it made.
    paths = [fspath(given) for given in tables if isinstance(given, str | PathLike)]
    pipelines = {choice.input.name: _pipeline(choice) for choice in chosen}
    record = {
        "participants": listing(paths, len(paths)) or None,
        "arguments": arguments,
        "pipelines": {name: pipeline for name, pipeline in pipelines.items() if pipeline},
    }
    messages = enforce(messages, trusted) + sample.shared_messages
    cohort = cohort_of(replace(sample, sources=sample.sources | record, shared_messages=messages))
    warn(cohort.warnings)
    return cohort


def find_inputs(given: Any) -> list[Input]:
    """Return the matrices of each folder and modality, under names of their own."""
    listed = given if isinstance(given, list | tuple) else [given]
    named = [item if isinstance(item, Mapping) else {None: item} for item in listed]
    inputs = []
    for name, folder in (pair for by_name in named for pair in by_name.items()):
        if not isinstance(folder, str | PathLike):
            raise BrainmixError(f"load_bids takes a folder, and not {type(folder).__name__}.")
        found = find_matrices(Path(folder).expanduser())
        for modality, files in found.items():
            title = f"{name}_{modality}" if name and len(found) > 1 else name or modality
            inputs.append(Input(title, modality, Path(folder), files))
    names = [input.name for input in inputs]
    if len(set(names)) < len(names) or not names:
        raise BrainmixError("Give each folder of one modality its own name: --bids NAME=FOLDER.")
    return inputs


def _atlas_entity(atlas: Any, inputs: list[Input], entities: Any) -> Wanted:
    """Return the choice that `atlas` makes, if it names one of the folders' atlases."""
    name = atlas.name if isinstance(atlas, Atlas) else atlas
    if not isinstance(name, str) or "atlas" in as_wanted(entities):
        return {}
    known = labels_of((file for input in inputs for file in input.files), "atlas")
    if loose(name) in map(loose, known):
        return {"atlas": [name]}
    is_described = loose(name) in map(loose, BUILT_IN) or set(name) & set("./+")
    if isinstance(atlas, str) and not is_described and known != [ABSENT]:
        raise BrainmixError(f"The folder has no atlas {name!r}. It has: {listing(known, 30)}.")
    return {}


def _tables(participants: Any, inputs: list[Input]) -> tuple[list[Any], list[Path]]:
    """Return the participants tables, and the folders that may hold each subject's sessions.tsv."""
    folders = [input.folder.expanduser() for input in inputs]
    if participants is None:
        of_folders = (folder / "participants.tsv" for folder in folders)
        participants = [path for path in of_folders if os.path.lexists(path)][:1]
    tables = list(participants) if isinstance(participants, list | tuple) else [participants]
    beside = [
        Path(table).expanduser().parent for table in tables if isinstance(table, str | PathLike)
    ]
    return tables, beside + folders


def _record(chosen: Chosen) -> list[Message]:
    """Return the notes on where an input comes from, and any suspicions of its processing."""
    messages = [note(f"read from {chosen.input.folder} ({chosen.description})")]
    if pipeline := _pipeline(chosen):
        messages.append(note(f"made by {pipeline}"))
    if chosen.n_parts:
        step = note(
            f"matrices without a run in their name taken to join the {chosen.n_parts} that have one"
        )
        messages.append(step)
    return messages + other_settings(chosen)


def _pipeline(chosen: Chosen) -> str:
    """Return the name and version of the pipeline that made an input, or an empty text."""
    pipeline = pipeline_of(chosen.first.root) or pipeline_of(chosen.input.folder)
    return " ".join(pipeline or ()).strip()


def _motions(matrices: list[File]) -> tuple[dict[str, Motion], dict[str, str]]:
    """Return each matrix's motion by its path, and the cause where it could not be read."""
    motions, unread = {}, {}
    for matrix in matrices:
        try:
            motions[matrix.path] = motion_of(matrix)
        except BrainmixError as error:  # it may be of no wanted subject
            motions[matrix.path] = combined([])
            unread[matrix.path] = str(error)
    return motions, unread


def _weighted(
    files: list[File], motions: dict[str, Motion], messages: list[Message]
) -> list[Source]:
    """Return a scan's runs, weighted by their retained volumes, or equally if some are unknown."""
    weights = {file.path: motions.get(file.path, combined([])).n_volumes for file in files}
    if len(weights) > 1 and sum(weights.values()) > 0:
        return [Source(path, weight=weight) for path, weight in weights.items() if weight]
    if len(weights) > 1 and files[0].path in motions:
        caution = warning(
            "Some scans' runs count equally, as the folder does not say how many volumes they have."
        )
        messages.append(caution)
    return list(map(Source, weights))


def _attributes(given: Any, matrices: list[list[File]], messages: list[Message]) -> list[Any]:
    """Return the attributes, with files in place of the names of the folder's own measures."""
    measures = {loose(name): name for name in (*OF_RUNS, *OF_ANATOMY)}
    sources = []
    is_list = isinstance(given, list | tuple)
    is_one = not is_list or any(isinstance(value, int | float) for value in given)
    for item in [given] if is_one else given:
        names = [name.strip() for name in item.split(",")] if isinstance(item, str) else []
        if not any(loose(name) in measures for name in names):
            sources.append(item)
            continue
        for name in names:
            known = measures.get(loose(name))
            sources.append({known: _measure(known, matrices, messages)} if known else name)
    return sources


def _measure(name: str, matrices: list[list[File]], messages: list[Message]) -> ScanTable:
    """Return each row's tables of one regional measure, weighted as its runs are."""
    tables = [regional_files(runs, name) if runs else [] for runs in matrices]
    if not any(tables):
        first = next(filter(None, matrices), [])
        others = [
            measure
            for measure in (*OF_RUNS, *OF_ANATOMY)
            if first and regional_files(first, measure)
        ]
        raise BrainmixError(
            f"The folder has no tables of {name}. It has: {listing(others) or ABSENT}."
        )
    pairs = zip(tables, matrices, strict=True) if name in OF_RUNS else ()
    if short := [scan_text(files[0].scan) for files, runs in pairs if 0 < len(files) < len(runs)]:
        caution = warning(
            f"Some runs lack a table of {name}, so it comes from the others in {listing(short)}."
        )
        messages.append(caution)
    motions, _ = _motions([file for files in tables if len(files) > 1 for file in files])
    sources = [_weighted(files, motions, []) for files in tables]
    return ScanTable.in_order(f"the folder's {name}", sources, has_runs=True)


def _with_categories(table: pd.DataFrame, given: list[Any]) -> pd.DataFrame:
    """Return the table with the type and order that its categories had in memory."""
    for frame in (item for item in given if isinstance(item, pd.DataFrame)):
        for name, column in frame.select_dtypes("category").items():
            if name in table:
                levels = list(map(cell_text, column.cat.categories))
                table[name] = pd.Categorical(table[name], levels, column.cat.ordered)
    return table


def _atlas(given: Any, volume: Any, chosen: list[Chosen]) -> Atlas | None:
    """Return the user's atlas, or the folder's if the user names that one or none."""
    names = [loose(name) for choice in chosen for name in choice.entities.get("atlas", ())]
    if given is None or (isinstance(given, str) and loose(given) in names):
        found = (folder_atlas(choice, volume) for choice in chosen)
        if (atlas := next(filter(None, found), None)) is not None:
            return atlas
        if given is None or loose(given) not in map(loose, BUILT_IN):
            return None if volume is None else load_atlas(volume)
    return load_atlas(given, volume=volume)


def _check_motion(
    subjects: list[Subject], motions: dict[str, Motion], unread: dict[str, str]
) -> list[Message]:
    """Return any suspicions of the motion in these subjects' runs, as tests adjust for it."""
    read = {path for subject in subjects for paths in subject.origins.values() for path in paths}
    motions = {path: motion for path, motion in motions.items() if path in read}
    reasons = []
    if causes := [unread[path] for path in motions if path in unread]:
        reasons.append(f"The motion of {count(len(causes), 'run')} cannot be read: {causes[0]}")
    raw = [
        path for path, motion in motions.items() if motion.mean_fd >= 0 and not motion.is_filtered
    ]
    if raw and any(motion.is_filtered for motion in motions.values()):
        reasons.append(
            f"Some runs have filtered motion, which is lower, and {len(raw)} have not, such as "
            f"{Path(raw[0]).name}. Process them alike, or give the participants a column mean_fd."
        )
    return [suspicion(reason, "mean_fd") for reason in reasons]
