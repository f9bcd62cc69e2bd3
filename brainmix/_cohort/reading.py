"""Read every subject's files on the workers, and fill a `Store` with the cleaned data."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from brainmix._arrays import (
    Stack,
    Unit,
    choose_folder,
    discarded_on_error,
    edge_matrix,
    n_edges,
    weighted_mean,
)
from brainmix._atlas import Atlas, coordinate_doubts, length_doubts, order_doubts
from brainmix._cohort.cleaning import clean_edges, find_gaps, mean_by_region, mean_edge
from brainmix._cohort.graphs import graph_bytes
from brainmix._cohort.store import Store, Subject
from brainmix._cohort.units import Evidence, are_unlike, may_be_z, settle_unit
from brainmix._compute import batches, require_memory, run_batches
from brainmix._deciding import heed, suspicion
from brainmix._inputs import Connectome, Plan, Reader
from brainmix._messages import Fact, about, doubt, listing, located, loose, note
from brainmix._options import GraphOptions
from brainmix._tables import first_column

_LENGTH = "n_volumes"
_BATCH_BYTES = 16_000_000


@dataclass(frozen=True)
class _Read:
    """One subject as a worker returns them."""

    subject: Subject
    edges: dict[str, np.ndarray]
    evidence: dict[str, Evidence]
    positional: set[str]  # the inputs that carry no region names


def read_store(
    plan: Plan, options: GraphOptions, scratch: Path | None, n_jobs: int | None
) -> tuple[Store, list[Fact]]:
    """Return the store, and doubts about the inputs as a whole."""
    names = plan.atlas.regions["name"].to_numpy(dtype=object)
    n_subjects, width = len(plan.readers), n_edges(len(names))
    folder = _reserve(plan, scratch, n_jobs)
    stacks = {name: Stack.empty(n_subjects, width, float, folder) for name in plan.input_names}

    def task(rows: range) -> Callable[[], list[_Read]]:
        return partial(_read_batch, plan.readers[rows.start : rows.stop], names, options)

    pieces = batches(n_subjects, min(_BATCH_BYTES // max(8 * width * len(stacks), 1), 32))
    subjects: list[Subject] = []
    evidence: dict[str, dict[str, Evidence]] = {name: {} for name in stacks}
    positional: set[str] = set()
    with discarded_on_error(stacks.values()):
        for batch in run_batches(task, pieces, "Reading subjects", n_jobs):
            for name, stack in stacks.items():
                stack.write(len(subjects), [read.edges[name] for read in batch])
                evidence[name] |= {read.subject.id: read.evidence[name] for read in batch}
            subjects += [read.subject for read in batch]
            positional.update(*(read.positional for read in batch))

        units, doubts = {}, coordinate_doubts(plan.atlas.regions)
        for name, stack in stacks.items():
            units[name], mixed = settle_unit(name, evidence[name], plan.reading.units.get(name))
            doubts += about(name, mixed + _atlas_doubts(stack, plan.atlas, name in positional))
    _share_attribute_names(subjects)
    return Store(subjects, stacks, units, names, folder), doubts


def with_scan_lengths(participants: pd.DataFrame, store: Store) -> tuple[pd.DataFrame, list[Fact]]:
    """Add the number of volumes of each input whose series differ in length, to adjust for."""
    lengths = pd.DataFrame([subject.n_volumes for subject in store.subjects], participants.index)
    lengths = lengths.loc[:, lengths.nunique() > 1]
    columns, facts = {}, []
    for name, own in lengths.items():
        column = first_column(participants, [loose(_LENGTH)])
        if column is not None and np.array_equal(participants[column], own):
            continue
        column = _LENGTH if column is None and lengths.shape[1] == 1 else f"{_LENGTH}_{name}"
        if first_column(participants, [loose(column)]) is None:
            columns[column] = own
            added = note("lengths_added", name=column, low=int(own.min()), high=int(own.max()))
            facts += about(str(name), [added])
    return participants.assign(**columns), facts


def _reserve(plan: Plan, scratch: Path | None, n_jobs: int | None) -> Path | None:
    """Check that the cohort and its graphs fit, and return their folder if they need one."""
    n_subjects, n_regions, n_inputs = len(plan.readers), len(plan.atlas), len(plan.input_names)
    job = f"A cohort of {n_subjects:,} with {n_regions:,} regions"
    working_copies = (5 + n_inputs) * min(effective_n_jobs(n_jobs or None), n_subjects)
    require_memory(8 * n_regions**2 * working_copies, job, "Use fewer regions or fewer jobs.")
    of_edges = 8 * n_edges(n_regions) * n_inputs
    of_graphs = graph_bytes(n_regions, n_inputs, plan.has_attributes)
    return choose_folder(n_subjects * (of_edges + of_graphs), scratch, job)


def _read_batch(readers: list[Reader], names: np.ndarray, options: GraphOptions) -> list[_Read]:
    return [_read_subject(reader, names, options) for reader in readers]


def _read_subject(reader: Reader, names: np.ndarray, options: GraphOptions) -> _Read:
    raw = reader()
    options.check_names(raw.runs, [*raw.attributes, *raw.edge_measures])
    facts, attributes = list(raw.facts), dict(raw.attributes)
    edges, evidence = {}, {}
    for name, runs in (raw.runs | raw.edge_measures).items():
        files = raw.origins[name]
        with located(reader.label), located(listing(files)):
            own, of_unit, steps = _averaged(runs, files, reader.reading.units.get(name))
            facts += heed(about(name, steps), reader.reading.trusted)
        if name in raw.runs:
            edges[name], evidence[name] = own, of_unit
            facts += about(name, find_gaps(own, names))
        else:
            attributes[name] = mean_by_region(own)
            facts += about(name, [note("edge_mean")])
    subject = Subject(
        raw.id,
        origins={name: listing(raw.origins[name]) for name in edges},
        means={name: mean_edge(own) for name, own in edges.items()},
        n_volumes={name: _n_volumes(runs) for name, runs in raw.runs.items()},
        with_gaps={name for name, own in edges.items() if np.isnan(own).any()},
        attributes=attributes,
        facts=facts,
    )
    positional = {name for name in edges if not all(run.by_name for run in raw.runs[name])}
    return _Read(subject, edges, evidence, positional)


def _averaged(
    runs: list[Connectome], files: list[str], unit: Unit | None
) -> tuple[np.ndarray, Evidence, list[Fact]]:
    """Each edge's mean over the runs that have data for it, its unit, and what was done."""
    cleaned = [clean_edges(run.values) for run in runs]
    steps = [step for _, own in cleaned for step in own]
    evidence = [
        Evidence.of(edges, run.values.diagonal(), run.unit)
        for (edges, _), run in zip(cleaned, runs, strict=True)
    ]
    if len(runs) == 1:
        return cleaned[0][0], evidence[0], steps
    names = [Path(file).name for file in files]
    if unit is None and are_unlike(evidence):
        steps.append(suspicion("unlike_files", is_strong=True, files=names))
    elif unit is None and evidence[0].is_like_correlations and may_be_z(evidence).any():
        steps.append(doubt("maybe_unlike_files", files=names))
    mean = weighted_mean(np.array([edges for edges, _ in cleaned]), [run.weight for run in runs])
    units = {run.unit for run in runs}
    of_mean = Evidence.of(mean, runs[0].values.diagonal(), units.pop() if len(units) == 1 else None)
    is_weighted = any(run.weight != 1 for run in runs)
    how = note("runs_weighted" if is_weighted else "files_averaged", n=len(runs))
    return mean, of_mean, [how, *steps]


def _n_volumes(runs: list[Connectome]) -> int | None:
    lengths = [run.n_volumes or 0 for run in runs]
    return sum(lengths) if all(lengths) else None


def _atlas_doubts(edges: Stack, atlas: Atlas, is_positional: bool) -> list[Fact]:
    [last] = edges.take(range(len(edges) - 1, len(edges))).read()
    doubts = length_doubts(edge_matrix(last), atlas)  # a mean would mix in absent edges
    if is_positional:
        doubts += order_doubts(edge_matrix(edges.known_mean()), atlas)
    return doubts


def _share_attribute_names(subjects: list[Subject]) -> None:
    """Fill in NaN for each attribute that only other subjects' files have."""
    examples: dict[str, np.ndarray] = {}
    for subject in subjects:
        examples = examples | subject.attributes
    for subject in subjects:
        for name in examples.keys() - subject.attributes.keys():
            subject.attributes[name] = np.full_like(examples[name], np.nan)
