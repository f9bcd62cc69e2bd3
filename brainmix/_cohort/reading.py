"""Read every subject's files, and fill a `Store` with the cleaned data."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from brainmix._cohort.graphs import GraphOptions, graph_bytes
from brainmix._cohort.kinds import settle_unit, unlike_scans
from brainmix._cohort.plan import Plan
from brainmix._cohort.subject import Reader, Row, Store, Subject
from brainmix._utils.compute import batches, one_thread, require_memory, run_batches
from brainmix._utils.edges import Unit, edge_matrix, n_edges
from brainmix._utils.messages import BrainmixError, Message, about, enforce, note
from brainmix._utils.stack import Stack, choose_folder, discarded_on_error
from brainmix._utils.tables import first_column
from brainmix._utils.text import listing, loose
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._checks import check_coordinates, check_lengths, check_order

Batch = list[tuple[Subject, dict[str, np.ndarray]]]  # with their edges, by input

_LENGTH = "n_volumes"
_BATCH_BYTES = 16_000_000
_TRIAL_SECONDS = 0.2
_WORTH_WORKERS_SECONDS = 3  # they take half of that to start


def read_store(
    plan: Plan, options: GraphOptions, scratch: Path | None, n_jobs: int | None
) -> tuple[Store, list[Message]]:
    """Return the store, and what is to be known of the atlas. Stop if an input does not fit it."""
    reader = plan.reader
    names = plan.atlas.regions["name"].to_numpy(dtype=object)
    n_subjects, width = len(plan.rows), n_edges(len(names))
    folder = _reserve(plan, scratch, n_jobs)
    stacks = {name: Stack.empty(n_subjects, width, float, folder) for name in reader.inputs}

    batch_size = min(_BATCH_BYTES // max(8 * width * len(stacks), 1), 32)
    subjects: list[Subject] = []
    with discarded_on_error(stacks.values()):
        for batch in _read_all(plan, options, batch_size, n_jobs):
            for name, stack in stacks.items():
                stack.write(len(subjects), [edges[name] for _, edges in batch])
            subjects += [subject for subject, _ in batch]

        messages = check_coordinates(plan.atlas.regions)
        units = {}
        declared = set()
        mixed = set()
        for name, stack in stacks.items():
            profiles = [subject.profiles[name] for subject in subjects]
            unit = reader.inputs[name].declared.unit
            beyond = [subject.id for subject in subjects if subject.profiles[name].passes_one]
            if unit is Unit.CORRELATION and beyond:
                raise BrainmixError(
                    f"kind says that {name} holds correlations, and it passes 1 in "
                    f"{listing(beyond)}. Say 'fisher_z' or 'weights', or correct those files."
                )
            units[name] = unit or settle_unit(name, profiles)
            if unit:
                declared.add(name)
            elif loose(name) not in reader.trusted and unlike_scans(profiles, None):
                mixed.add(name)
            is_positional = any(name in subject.positional for subject in subjects)
            messages += about(name, _check_against_atlas(stack, plan.atlas, is_positional))
        messages = enforce(messages, reader.trusted)
    _share_attribute_names(subjects)
    store = Store(subjects, stacks, units, names, frozenset(declared), frozenset(mixed), folder)
    return store, messages


def _reserve(plan: Plan, scratch: Path | None, n_jobs: int | None) -> Path | None:
    """Return the cohort's scratch folder if it needs one, and stop if the cohort does not fit."""
    n_subjects = len(plan.rows)
    n_regions = len(plan.atlas)
    n_inputs = len(plan.reader.inputs)
    job = f"A cohort of {n_subjects:,} with {n_regions:,} regions"
    working_copies = (5 + n_inputs) * min(effective_n_jobs(n_jobs or None), n_subjects)
    require_memory(8 * n_regions**2 * working_copies, job, "Use fewer regions or fewer jobs.")
    edge_bytes = 8 * n_edges(n_regions) * n_inputs
    has_attributes = bool(plan.sources["attributes"] or plan.sources["edge_attributes"])
    operator_bytes = graph_bytes(n_regions, n_inputs, has_attributes)
    return choose_folder(n_subjects * (edge_bytes + operator_bytes), scratch, job)


def _read_all(
    plan: Plan, options: GraphOptions, batch_size: int, n_jobs: int | None
) -> Iterator[Batch]:
    """Yield the subjects in order, from workers only if it would take longer here."""
    n_read = 0
    start = perf_counter()
    for n_read, row in enumerate(plan.rows, 1):
        with one_thread():  # as on a worker, so that correlations round alike
            batch = _read_batch(plan.reader, [row], options)
        yield batch
        spent = perf_counter() - start
        still_due = spent * (len(plan.rows) - n_read) / n_read
        if spent > _TRIAL_SECONDS and still_due > _WORTH_WORKERS_SECONDS:
            break
    rest = plan.rows[n_read:]

    def task(piece: range) -> Callable[[], Batch]:
        return partial(_read_batch, plan.reader, rest[piece.start : piece.stop], options)

    yield from run_batches(task, batches(len(rest), batch_size), "Reading subjects", n_jobs)


def _read_batch(reader: Reader, rows: list[Row], options: GraphOptions) -> Batch:
    """Return each row's subject and edges, and stop early at a misnamed weight or bin."""
    batch = list(map(reader, rows))
    for subject, edges in batch:
        options.check_names(edges, list(subject.attributes))
    return batch


def _check_against_atlas(edges: Stack, atlas: Atlas, is_positional: bool) -> list[Message]:
    """Return any suspicion of lengths in place of strengths, or of regions in another order."""
    sample = edges.take(range(0, len(edges), len(edges) // 20 + 1))  # at most 20, evenly spread
    # A plain mean would mix in the scans that lack an edge, and those are the long edges.
    typical = sample.known_mean(lambda values: np.where(values == 0, np.nan, values))
    share_with_edge = sample.known_mean(lambda values: (np.abs(values) > 0).astype(float))
    typical[share_with_edge < 0.5] = 0
    messages = check_lengths(edge_matrix(typical), atlas)
    if is_positional and not messages:
        messages = check_order(edge_matrix(edges.known_mean()), atlas)
    return messages


def _share_attribute_names(subjects: list[Subject]) -> None:
    """Fill in NaN for each attribute that only other subjects' files have."""
    examples: dict[str, np.ndarray] = {}
    for subject in subjects:
        examples = examples | subject.attributes
    for subject in subjects:
        for name in examples.keys() - subject.attributes.keys():
            subject.attributes[name] = np.full_like(examples[name], np.nan)


def with_scan_lengths(
    participants: pd.DataFrame, store: Store
) -> tuple[pd.DataFrame, list[Message]]:
    """Return the table with the number of volumes of each input whose series differ in length.

    A test can then adjust for it.
    """
    lengths = pd.DataFrame([subject.n_volumes for subject in store.subjects], participants.index)
    lengths = lengths.loc[:, lengths.nunique() > 1]
    columns, messages = {}, []
    for name, n_volumes in lengths.items():
        column = first_column(participants, [loose(_LENGTH)])
        if column is not None and np.array_equal(participants[column], n_volumes):
            continue  # the table has them already
        column = _LENGTH if column is None and lengths.shape[1] == 1 else f"{_LENGTH}_{name}"
        if first_column(participants, [loose(column)]) is None:
            columns[column] = n_volumes
            low, high = int(n_volumes.min()), int(n_volumes.max())
            text = f"the series have {low} to {high} volumes, which the column {column} gives"
            messages += about(str(name), [note(text)])
    return participants.assign(**columns), messages
