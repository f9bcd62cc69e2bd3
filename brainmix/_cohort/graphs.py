"""All subjects' graphs, stacked for resampling, and the mean of each input and attribute."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from brainmix._cohort.graph import GraphSummary, SubjectGraph, build_graph, weight_shares
from brainmix._cohort.store import Store
from brainmix._options import GraphOptions
from brainmix._utils.compute import batches, run_batches
from brainmix._utils.edges import n_packed, unpack
from brainmix._utils.messages import BrainmixError, Fact, listing
from brainmix._utils.stack import Stack, choose_folder, discarded_on_error
from brainmix._words import reasons
from brainmix.core import category_operator

_BATCH_BYTES = 16_000_000


@dataclass(frozen=True)
class Graphs:
    """Packed matrices, a row a subject, each with a total weight of 1."""

    summaries: list[GraphSummary]
    operators: Stack
    relations: dict[str, Stack]  # a lone input is the whole graph, and shares its stack

    def take(self, rows: np.ndarray) -> "Graphs":
        stacks = {self.operators, *self.relations.values()}
        taken = {stack: stack.take(rows) for stack in stacks}
        relations = {name: taken[stack] for name, stack in self.relations.items()}
        return Graphs([self.summaries[row] for row in rows], taken[self.operators], relations)

    def portable(self) -> "Graphs":
        stacks = {stack: stack.portable() for stack in (self.operators, *self.relations.values())}
        relations = {name: stacks[stack] for name, stack in self.relations.items()}
        return Graphs(self.summaries, stacks[self.operators], relations)


def graph_bytes(n_regions: int, n_inputs: int, has_attributes: bool) -> int:
    """The size of what is kept of one subject's graph."""
    n_stacks = 1 + n_inputs if n_inputs > 1 or has_attributes else 1
    return 4 * n_packed(n_regions) * n_stacks


def build_graphs(
    store: Store, options: GraphOptions, n_jobs: int | None
) -> tuple[Graphs, list[Fact]]:
    """Return the graphs of the subjects who have one, and the reasons why the others do not."""
    n_subjects, n_regions = len(store.subjects), len(store.names)
    size = graph_bytes(n_regions, len(store.edges), bool(store.attribute_names))
    folder = choose_folder(n_subjects * size, store.scratch, f"The graphs of {n_subjects:,}")
    new_stack = partial(Stack.empty, n_subjects, n_packed(n_regions), np.float32, folder)
    operators = new_stack()
    is_lone = len(store.edges) == 1 and not store.attribute_names
    apart = {} if is_lone else {name: new_stack() for name in store.edges}

    def task(rows: range) -> Callable[[], list[SubjectGraph | Fact]]:
        return partial(_build_batch, store.take(rows).portable(), options)

    pieces = batches(n_subjects, min(_BATCH_BYTES // size, 32))
    summaries: list[GraphSummary] = []
    exclusions = []
    with discarded_on_error([operators, *apart.values()]):
        for batch in run_batches(task, pieces, "Making graphs", n_jobs, threads=True):
            exclusions += [outcome for outcome in batch if isinstance(outcome, Fact)]
            graphs = [outcome for outcome in batch if isinstance(outcome, SubjectGraph)]
            if not graphs:
                continue
            operators.write(len(summaries), [graph.operator for graph in graphs])
            for name, stack in apart.items():
                stack.write(len(summaries), [graph.relations[name] for graph in graphs])
            summaries += [graph.summary for graph in graphs]
        if not summaries:
            causes = [f"{subject}: {why}" for subject, why in reasons(exclusions).items()]
            raise BrainmixError(f"There is nothing to cluster. {listing(causes)}.")
    relations = apart or dict.fromkeys(store.edges, operators)
    return Graphs(summaries, operators, relations).take(np.arange(len(summaries))), exclusions


def _build_batch(store: Store, options: GraphOptions) -> list[SubjectGraph | Fact]:
    chunks = {name: stack.read() for name, stack in store.edges.items()}
    outcomes = []
    for row, subject in enumerate(store.subjects):
        edges = {name: chunk[row] for name, chunk in chunks.items()}
        outcomes.append(build_graph(subject, edges, store.names, options))
    return outcomes


@dataclass(frozen=True)
class Modalities:
    relations: dict[str, np.ndarray]
    attributes: dict[str, np.ndarray]  # as operators; one that no subject has is left out
    categories: pd.DataFrame  # the category that each region has in most subjects


def mean_relations(graphs: Graphs) -> dict[str, np.ndarray]:
    return {name: unpack(stack.mean()) for name, stack in graphs.relations.items()}


def blend(relations: dict[str, np.ndarray], options: GraphOptions) -> np.ndarray:
    """Sum the relations with their weights, leaving the attributes out."""
    shares = weight_shares(options, relations, ())
    return sum((shares[name] * matrix for name, matrix in relations.items()), np.zeros(()))


def mean_modalities(graphs: Graphs) -> Modalities:
    attributes, categories = {}, {}
    for name in graphs.summaries[0].categories:
        known = [r.categories[name] for r in graphs.summaries if r.categories[name].notna().any()]
        if known:
            operators = (category_operator(own.codes) for own in known)
            attributes[name] = sum(operators, np.zeros(())) / len(known)
            categories[name] = _most_common(known)
    return Modalities(mean_relations(graphs), attributes, pd.DataFrame(categories))


def _most_common(subjects: list[pd.Categorical]) -> pd.Categorical:
    pooled = union_categoricals(subjects)
    codes = pooled.codes.reshape(len(subjects), -1)
    counts = np.stack([(codes == code).sum(axis=0) for code in range(len(pooled.categories))])
    winners = np.where(counts.any(axis=0), counts.argmax(axis=0), -1)
    return pd.Categorical.from_codes(winners, dtype=pooled.dtype)
