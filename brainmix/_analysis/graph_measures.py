"""Each subject's measures of the whole graph: built in, from a function, or from a column.

Most graph measures follow the noise of a scan, so groups whose scans differ in length differ in
them too. The few that are built in have a form that holds the test's level there.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from brainmix._analysis.features import has_every_edge
from brainmix._analysis.options import TestOptions
from brainmix._analysis.record import Part
from brainmix._cohort.sample import Sample
from brainmix._results.views import measure_column, measure_title
from brainmix._utils.compute import batches, run_batches
from brainmix._utils.edges import Unit, edge_ends, edge_matrix, regions_with, triangles
from brainmix._utils.messages import BrainmixError, Message, enforce, note, warning
from brainmix._utils.missing import suspected_codes
from brainmix._utils.ranks import doubled_ranks
from brainmix._utils.stack import Stack
from brainmix._utils.tables import first_column, texts_at, typed_column
from brainmix._utils.text import count, joined, listing, loose, percent
from brainmix.stats._features import Features
from brainmix.stats._strength import WEAKEST, Correlations

_BUILT_IN = "modularity", "efficiency", "coupling"
_UNVETTED = "Whether it is biased by noise, motion or scan length is for the authors to judge."
_DENSITY = 0.2  # at which the measures were shown to hold their level, whatever the graphs' density
_FEWEST_TRACTS = 5  # of a region, for it to have a coupling


@dataclass(frozen=True)
class Measured:
    """The measures that were asked for, as features, with their columns and their words."""

    of_graphs: list[Features]  # one value a subject
    of_regions: list[Features]  # the coupling
    part: Part

    def take(self, rows: np.ndarray) -> "Measured":
        def taken(tables: list[Features]) -> list[Features]:
            return [replace(each, values=each.values.take(rows)) for each in tables]

        return Measured(taken(self.of_graphs), taken(self.of_regions), self.part)


def measure_graphs(sample: Sample, labels: np.ndarray | None, options: TestOptions) -> Measured:
    """Return each subject's value of each measure in the options. `labels` are the clusters."""
    if not options.measures or labels is None:
        return Measured([], [], Part())
    subjects = _Subjects(sample, options.n_jobs)
    values: dict[tuple[str, str], np.ndarray] = {}  # by measure and input
    of_regions, part = [], Part()
    for name, function in _asked(options.measures).items():
        column = None if function else first_column(sample.participants, [loose(name)])
        if column is not None:
            values[column, ""] = _from_column(sample, column)
            part += Part(used_columns=[column])
            method = f"The measure {column} was taken from the table of participants. {_UNVETTED}"
        elif function is not None:
            for input in sample.store.edges:
                values[name, input] = subjects.map(name, partial(_of_matrix, function), input)
            method = f"The measure {name} was computed from each unthresholded matrix. {_UNVETTED}"
        elif (name := loose(name)) == "modularity":
            for input, edges in sample.store.edges.items():
                of_cohort = np.nan_to_num(edges.known_mean()), subjects.weight_in_mean(input)
                modularity = partial(_modularity, *of_cohort, labels)
                values[name, input] = subjects.map(name, modularity, input)
            method = (
                "Modularity was that of the pooled clusters (Newman, 2004), with each subject's "
                f"weights on the {percent(_DENSITY)} of edges that were strongest in the others."
            )
        elif name == "efficiency":
            for input in sample.store.edges:
                values[name, input] = subjects.map(name, _efficiency, input)
            method = (
                "Global efficiency (Latora and Marchiori, 2001) was that of each subject's "
                f"strongest {percent(_DENSITY)} of edges, with their weights scaled to a mean of 1."
            )
        elif name == "coupling":
            for structural, functional in _structure_and_function(sample):
                unit = sample.store.units[functional]
                found = subjects.map(name, partial(_coupling, unit), structural, functional)
                # Noise in the time series shrinks every r, and the slope with them.
                strengths = Correlations(sample.store.edges[functional], unit).strengths
                found /= strengths.clip(min=WEAKEST)[:, None]
                input = f"{structural} and {functional}"
                values[name, input] = found[:, 0]
                regions = texts_at(sample.store.names, np.arange(len(sample.atlas)))
                of_regions.append(Features(input, Stack.of(found[:, 1:]), labels={"name": regions}))
            method = (
                "Structure-function coupling was the slope of the correlations, divided by the "
                "subject's overall strength, on the standardised ranks of the non-zero structural "
                "weights, over all edges and over each region's."
            )
        else:
            raise BrainmixError(
                f"There is no measure {name!r}. Give {joined(_BUILT_IN, 'or')}, a column of the "
                "participants table, or in Python {'name': function_of_a_matrix}."
            )
        part += Part(methods={"test": [method]})

    of_graphs, columns, messages = [], {}, list[Message]()
    for (name, input), of_subjects in values.items():
        of_graphs.append(Features.of(input, of_subjects, measure=[name]))
        if input:
            columns[measure_column(name, input)] = of_subjects
        messages += _lacking(sample, measure_title(name, input), of_subjects, subjects)
    return Measured(of_graphs, of_regions, part + Part(subjects=columns, messages=messages))


def _asked(measures: list[Any]) -> dict[str, Callable[[np.ndarray], Any] | None]:
    """Return each measure's function by its name, or None for one that is only named."""
    asked: dict[str, Any] = {}
    for given in measures:
        is_of_functions = isinstance(given, Mapping) and all(map(callable, given.values()))
        if not (isinstance(given, str) or is_of_functions):
            raise BrainmixError(
                f"measures takes names, and functions as {{'name': function}}; got {given!r}."
            )
        for name, function in ({given: None} if isinstance(given, str) else given).items():
            if loose(name) in map(loose, asked):
                raise BrainmixError(f"measures names {name!r} twice.")
            asked[str(name)] = function
    return asked


def _from_column(sample: Sample, name: str) -> np.ndarray:
    column = typed_column(sample.participants, name)
    if column.dtype.kind != "f":
        raise BrainmixError(f"The measure {name!r} needs numbers, and that column holds text.")
    values = column.where(np.isfinite(column)).to_numpy()
    enforce(suspected_codes(name, values).values(), sample.trusted)
    return values


def _structure_and_function(sample: Sample) -> list[tuple[str, str]]:
    """Return each pair of an input of weights and one of correlations."""
    units = sample.store.units
    structural = [name for name in units if units[name] is Unit.WEIGHTS]
    pairs = list(product(structural, (name for name in units if name not in structural)))
    if not pairs:
        kinds = listing(f"{name} holds {unit}" for name, unit in units.items())
        raise BrainmixError(
            f"coupling needs an input of structural weights and one of correlations, and {kinds}."
        )
    return pairs


class _Subjects:
    """Applies a measure to each subject who has every edge: over others it is another measure."""

    def __init__(self, sample: Sample, n_jobs: int | None) -> None:
        self.store = sample.store
        self.ids = np.array(sample.ids)
        self.n_jobs = n_jobs
        self.is_whole = {name: has_every_edge(edges) for name, edges in self.store.edges.items()}
        self.left_out: dict[str, np.ndarray] = {}  # flags, by the title of each measure so far

    def weight_in_mean(self, input: str) -> np.ndarray:
        """Return each edge's weight of one subject in the cohort's mean."""
        n_known = sum((~np.isnan(chunk)).sum(0) for _, chunk in self.store.edges[input].chunks())
        return 1 / np.maximum(n_known, 1)

    def map(self, name: str, measure: Callable[..., Any], *inputs: str) -> np.ndarray:
        """Return `measure` of each subject's edges in these inputs, and NaN where some lack."""
        title = measure_title(name, joined(inputs))
        self.left_out[title] = ~np.all([self.is_whole[input] for input in inputs], axis=0)
        rows = np.flatnonzero(~self.left_out[title])
        if not len(rows):
            raise BrainmixError(
                f"No subject has every edge of {joined(inputs)}, which {name} needs. Leave out the "
                "regions that some lack, with select_regions (--regions)."
            )

        def task(batch: range) -> Callable[[], np.ndarray]:
            taken = rows[batch.start : batch.stop]
            stacks = [self.store.edges[input].take(taken).portable() for input in inputs]
            return partial(_measure_each, measure, stacks, self.ids[taken], title)

        pieces = batches(len(rows), self.store.edges[inputs[0]].batch_size(32))
        # A user's function may not be safe on threads.
        found = np.concatenate(list(run_batches(task, pieces, f"Measuring {name}", self.n_jobs)))
        values = np.full((len(self.ids), *found.shape[1:]), np.nan)
        values[rows] = np.where(np.isfinite(found), found, np.nan)
        return values


def _measure_each(
    measure: Callable[..., Any], stacks: list[Stack], ids: np.ndarray, title: str
) -> np.ndarray:
    found = []
    for subject, *edges in zip(ids, *(stack.read() for stack in stacks), strict=True):
        try:
            found.append(measure(*edges))
        except Exception as error:  # whatever a user's function raises
            cause = f"{type(error).__name__}: {error}"
            raise BrainmixError(f"{title} failed for subject {subject}, with {cause}") from error
    return np.array(found, dtype=float)


def _lacking(
    sample: Sample, title: str, values: np.ndarray, subjects: _Subjects
) -> Iterator[Message]:
    """Yield who has no value of a measure, and why; or stop if nobody has one."""
    ids, lacks = np.array(sample.ids), np.isnan(values)
    if lacks.all():
        raise BrainmixError(f"{title} is NaN for every subject, such as {listing(ids, 3)}.")
    has_gaps = subjects.left_out.get(title, np.zeros_like(lacks))
    if (is_explained := lacks & has_gaps).any():
        n_subjects = count(is_explained.sum(), "subject")
        names = listing(ids[is_explained], 30)
        yield note(f"{title} tested without the {n_subjects} who lack some edges: {names}")
    if (is_nan := lacks & ~has_gaps).any():
        names = listing(ids[is_nan], 30)
        yield warning(f"{title} is NaN for {names}, so it was tested in the other subjects.")


def _of_matrix(function: Callable[[np.ndarray], Any], edges: np.ndarray) -> float:
    value = np.asarray(function(edge_matrix(edges)), dtype=float)
    if value.size != 1:
        raise ValueError(f"it must return one number, such as a mean, and gave {value.size}.")
    return value.item()


def _strongest(strengths: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Return flags for the strongest share of the known edges, with ties, if they are positive."""
    wanted = max(round(_DENSITY * is_known.sum()), 1)
    weakest = np.partition(strengths[is_known], -wanted)[-wanted]
    return is_known & (strengths >= weakest) & (strengths > 0)


def _modularity(
    mean: np.ndarray, weight: np.ndarray, labels: np.ndarray, edges: np.ndarray
) -> float:
    """Return Newman's Q of the clusters, with the subject's weights on the others' strongest edges.

    A subject's own strongest edges follow their noise. On fixed edges noise averages out, as long
    as negative values stay as they are.
    """
    first, second = (labels[ends] for ends in edge_ends(len(labels)))
    is_known = ~np.isnan(edges) & (first >= 0) & (second >= 0)
    kept = _strongest(mean - weight * edges, is_known)
    weights, first, second = edges[kept], first[kept], second[kept]
    if (total := weights.sum()) <= 0:
        return np.nan
    degrees = np.bincount(np.r_[first, second], np.r_[weights, weights])
    return weights[first == second].sum() / total - np.sum((degrees / (2 * total)) ** 2)


def _efficiency(edges: np.ndarray) -> float:
    """Return the mean inverse length of the shortest paths along the subject's strongest edges.

    An edge's length is the mean weight over its own. Noise raises the strongest weights, which
    that scale takes out, and it lowers the efficiency of a binary graph.
    """
    is_known = ~np.isnan(edges)
    if not (kept := _strongest(edges, is_known)).any():
        return np.nan
    present = regions_with(is_known)
    lengths = np.zeros(len(edges))  # which stands for no edge
    lengths[kept] = edges[kept].mean() / edges[kept]
    links = sparse.csr_array(edge_matrix(lengths)[np.ix_(present, present)])
    return float(np.mean(1 / triangles(shortest_path(links))[0]))


def _coupling(unit: Unit, structure: np.ndarray, function: np.ndarray) -> np.ndarray:
    """Return the slope of function on ranked structure: of the whole brain, then of each region.

    The usual correlation falls with the noise of the functional scan, and a slope does not.
    """
    tracts = np.where((structure > 0) & ~np.isnan(function), structure, 0)
    r = np.nan_to_num(unit.convert(function, Unit.CORRELATION))
    whole = _slopes_on_ranks(tracts[None], r[None])
    return np.r_[whole, _slopes_on_ranks(edge_matrix(tracts), edge_matrix(r))]


def _slopes_on_ranks(tracts: np.ndarray, r: np.ndarray) -> np.ndarray:
    """Return each row's slope of `r` on the standardised ranks of the tracts that exist."""
    exists = tracts > 0
    n_tracts = exists.sum(axis=1)
    ranks = doubled_ranks(np.where(exists, tracts, np.nan)) / 2
    centred = np.where(exists, ranks - (n_tracts[:, None] + 1) / 2, 0)
    scale = np.sqrt(np.vecdot(centred, centred) * n_tracts)
    return np.vecdot(centred, r) / np.where(
        (n_tracts >= _FEWEST_TRACTS) & (scale > 0), scale, np.nan
    )
