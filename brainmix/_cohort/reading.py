"""Stream a cohort's subjects into stacks of graphs."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

import numpy as np
from joblib import effective_n_jobs

from brainmix._atlas import coordinate_warnings, length_warning, order_warning
from brainmix._cohort.settings import GraphSettings
from brainmix._cohort.stack import Stack, packed_bytes, unpack
from brainmix._cohort.subject import NoConnections, Record, build_graph
from brainmix._errors import BrainmixError
from brainmix._inputs import Plan, Reader
from brainmix._parallel import batches, run
from brainmix._resources import require_memory, require_scratch
from brainmix._text import listing

_IN_MEMORY_BYTES = 128_000_000
_BATCH_BYTES = 16_000_000
_OPERATOR = ""  # the key of the summed graph, beside the inputs' names


@dataclass(frozen=True)
class Graphs:
    """The graphs of the subjects that have one."""

    records: list[Record]
    operators: Stack
    relations: dict[str, Stack]
    scratch: TemporaryDirectory[str] | None  # removed when the last cohort that uses it is gone

    def take(self, rows: np.ndarray) -> "Graphs":
        return Graphs(
            [self.records[row] for row in rows],
            self.operators.take(rows),
            {name: stack.take(rows) for name, stack in self.relations.items()},
            self.scratch,
        )


@dataclass
class _Batch:
    records: list[Record] = field(default_factory=list)
    rows: dict[str, list[np.ndarray]] = field(default_factory=dict)
    raw_sums: dict[str, np.ndarray] = field(default_factory=dict)  # of matrices without names
    samples: dict[str, np.ndarray] = field(default_factory=dict)  # one subject's raw matrices
    dropped: dict[str, str] = field(default_factory=dict)

    def add_raw(self, matrices: dict[str, np.ndarray]) -> None:
        for name, matrix in matrices.items():
            self.raw_sums[name] = self.raw_sums.get(name, 0) + matrix


def read_graphs(
    plan: Plan, settings: GraphSettings, scratch: Path | None, n_jobs: int | None
) -> tuple[Graphs, dict[str, str], list[str]]:
    """Return the graphs, the subjects dropped with the reason, and doubts about the atlas."""
    inputs = list(plan.sources["inputs"])
    # A lone input is its subject's whole graph, so it is not stored twice.
    lone = len(inputs) == 1 and not (plan.sources["attributes"] or plan.sources["edge_attributes"])
    keys = [_OPERATOR] if lone else [_OPERATOR, *inputs]
    n_subjects, n_regions = len(plan.readers), len(plan.atlas)
    folder = _reserve(n_subjects, n_regions, len(keys), scratch, n_jobs)
    stacks = {
        key: Stack.empty(n_subjects, n_regions, Path(folder.name, f"{i}.f32") if folder else None)
        for i, key in enumerate(keys)
    }

    names = plan.atlas.regions["name"].to_numpy(dtype=object)
    size = min(_BATCH_BYTES // (len(keys) * packed_bytes(n_regions)), 32)
    total = _Batch()

    def task(rows: range) -> Callable[[], _Batch]:
        return partial(_read_batch, plan.readers[rows.start : rows.stop], names, settings, keys)

    try:
        for batch in run(task, batches(n_subjects, size), "Reading subjects", n_jobs):
            for key, rows in batch.rows.items():
                stacks[key].write(len(total.records), np.stack(rows))
            total.records += batch.records
            total.dropped |= batch.dropped
            total.add_raw(batch.raw_sums)
            total.samples |= batch.samples
        if not total.records:
            reasons = [f"{subject}: {why}" for subject, why in total.dropped.items()]
            raise BrainmixError(f"There is nothing to cluster. {listing(reasons)}.")
    except BaseException:
        if folder:
            folder.cleanup()
        raise

    relations = {name: stacks[_OPERATOR if lone else name] for name in inputs}
    graphs = Graphs(total.records, stacks[_OPERATOR], relations, folder)
    return graphs.take(np.arange(len(total.records))), total.dropped, _check_with_atlas(total, plan)


def _reserve(
    n_subjects: int, n_regions: int, n_stacks: int, scratch: Path | None, n_jobs: int | None
) -> TemporaryDirectory[str] | None:
    """Check that the cohort fits, and return a scratch folder if it is too large for memory."""
    job = f"A cohort of {n_subjects:,} with {n_regions:,} regions"
    working_copies = (4 + n_stacks) * min(effective_n_jobs(n_jobs or None), n_subjects)
    require_memory(8 * n_regions**2 * working_copies, job, "Use fewer regions or fewer jobs.")
    stored = n_subjects * n_stacks * packed_bytes(n_regions)
    if stored <= _IN_MEMORY_BYTES and scratch is None:
        return None
    parent = Path(scratch or gettempdir()).resolve()
    require_scratch(stored, parent, job)
    return TemporaryDirectory(prefix="brainmix-", dir=parent)


def _read_batch(
    readers: list[Reader],
    names: np.ndarray,
    settings: GraphSettings,
    keys: list[str],
) -> _Batch:
    batch = _Batch()
    for read in readers:
        subject = read()
        try:
            graph = build_graph(subject, names, settings)
        except NoConnections as reason:
            batch.dropped[subject.id] = str(reason)
            continue
        batch.records.append(graph.record)
        batch.add_raw({name: raw for name, raw in graph.raw.items() if name in subject.positional})
        batch.samples = graph.raw
        for key in keys:
            batch.rows.setdefault(key, []).append(graph.relations.get(key, graph.operator))
    return batch


def _check_with_atlas(total: _Batch, plan: Plan) -> list[str]:
    warnings = coordinate_warnings(plan.atlas.regions)
    for name, packed in total.samples.items():
        if warning := length_warning(unpack(packed), plan.atlas):
            warnings.append(f"{name}: {warning}")
    for name, packed in total.raw_sums.items():
        summed = unpack(packed)
        present = summed.any(axis=1)
        mean = np.where(np.outer(present, present), summed / len(total.records), np.nan)
        if warning := order_warning(mean, plan.atlas):
            warnings.append(f"{name}: {warning}")
    return warnings
