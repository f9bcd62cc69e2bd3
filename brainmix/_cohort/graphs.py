"""Each subject's graph of thresholded edges and binned attributes, its options, and their means."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import isfinite
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from brainmix._cohort.cleaning import regions_present
from brainmix._cohort.subject import Store, Subject
from brainmix._utils.arguments import check_choice
from brainmix._utils.compute import batches, run_batches
from brainmix._utils.edges import (
    edge_matrix,
    edge_numbers,
    n_edges,
    n_packed,
    pack,
    pack_edges,
    regions_with,
    triangles,
    unpack,
)
from brainmix._utils.messages import (
    BrainmixError,
    Message,
    about,
    exclusion,
    gap,
    note,
    warning,
    why_left_out,
)
from brainmix._utils.stack import Stack, choose_folder, discarded_on_error
from brainmix._utils.text import listing, percent
from brainmix.core import category_operator, discretize, divide_weight

Bins = int | Sequence[float]
OF_GRAPH = "graph"  # the name of a gap in a graph alone, and not in the values that are tested
_BATCH_BYTES = 16_000_000


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    """The options of `load_cohort` that `Cohort.rebuild` can change."""

    density: float = 0.2
    threshold: str = "regional"
    negatives: str = "drop"
    attribute_share: float | str = 0.2
    weights: dict[str, float] = field(default_factory=dict)
    bins: Bins | Mapping[str, Bins] = 3
    binning: str = "quantile"

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", dict(self.weights or {}))
        if not (isinstance(self.density, Real) and 0 < float(self.density) <= 1):
            raise BrainmixError(
                "density is the share of possible edges to keep, above 0 and at most 1 "
                f"(0.2 keeps 20%), not {self.density!r}."
            )
        check_choice("threshold", self.threshold, ("global", "regional"))
        check_choice("negatives", self.negatives, ("drop", "absolute"))
        check_choice("binning", self.binning, ("quantile", "uniform", "kmeans"))
        share = self.attribute_share
        if share != "equal" and not (isinstance(share, Real) and 0 <= float(share) < 1):
            raise BrainmixError(
                f"attribute_share must be at least 0 and below 1, or 'equal', not {share!r}."
            )
        for name, weight in self.weights.items():
            if not (isinstance(weight, Real) and isfinite(weight) and weight > 0):
                raise BrainmixError(f"The weight of {name!r} must be above 0, not {weight!r}.")

    def bins_for(self, attribute: str) -> Bins:
        return self.bins.get(attribute, 3) if isinstance(self.bins, Mapping) else self.bins

    def check_names(self, relations: Collection[str], attributes: Collection[str]) -> None:
        """Refuse a name that two modalities share, or that a setting gives and none has."""
        names = [*relations, *attributes]
        for name in names:
            if names.count(name) > 1:
                raise BrainmixError(f"Two inputs or attributes are named {name!r}: rename one.")
        binned = self.bins if isinstance(self.bins, Mapping) else ()
        for setting, given, known in ("weights", self.weights, names), ("bins", binned, attributes):
            for name in given:
                if name not in known:
                    raise BrainmixError(
                        f"{setting} names {name!r}, which is not one of: "
                        f"{', '.join(known) or '(there are no attributes)'}."
                    )


@dataclass(frozen=True)
class Graphs:
    """Packed matrices, a row a subject, each with a total weight of 1."""

    summaries: list[GraphSummary]
    operators: Stack
    relations: dict[str, Stack]  # a lone input is the whole graph, and shares its stack

    def take(self, rows: np.ndarray) -> Graphs:
        # Stacks that are one object stay so.
        stacks = {self.operators, *self.relations.values()}
        taken = {stack: stack.take(rows) for stack in stacks}
        relations = {name: taken[stack] for name, stack in self.relations.items()}
        return Graphs([self.summaries[row] for row in rows], taken[self.operators], relations)

    def portable(self) -> Graphs:
        stacks = {stack: stack.portable() for stack in (self.operators, *self.relations.values())}
        relations = {name: stacks[stack] for name, stack in self.relations.items()}
        return Graphs(self.summaries, stacks[self.operators], relations)


@dataclass
class GraphSummary:
    """Which regions a subject's graph covers, its attributes' categories, and the steps taken."""

    present: np.ndarray  # regions that have an edge in any input
    incomplete: np.ndarray  # regions that lack one in any input
    categories: dict[str, pd.Categorical] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)

    @property
    def lacking(self) -> np.ndarray:
        """The regions that lack data in any input or attribute."""
        return np.any([self.incomplete, *map(pd.isna, self.categories.values())], axis=0)

    @property
    def known_categories(self) -> dict[str, pd.Categorical]:
        return {name: values for name, values in self.categories.items() if values.notna().any()}


@dataclass(frozen=True)
class _SubjectGraph:
    summary: GraphSummary
    operator: np.ndarray  # packed, as are the relations
    relations: dict[str, np.ndarray]


def build_graphs(
    store: Store, options: GraphOptions, n_jobs: int | None
) -> tuple[Graphs, list[Message]]:
    """Return the graphs of the subjects who have one, and the reasons why the others do not."""
    n_subjects, n_regions = len(store.subjects), len(store.names)
    size = graph_bytes(n_regions, len(store.edges), bool(store.attribute_names))
    folder = choose_folder(n_subjects * size, store.scratch, f"The graphs of {n_subjects:,}")
    new_stack = partial(Stack.empty, n_subjects, n_packed(n_regions), np.float32, folder)
    operators = new_stack()
    is_lone = len(store.edges) == 1 and not store.attribute_names
    apart = {} if is_lone else {name: new_stack() for name in store.edges}

    def task(rows: range) -> Callable[[], list[_SubjectGraph | Message]]:
        return partial(_build_batch, store.take(rows).portable(), options)

    pieces = batches(n_subjects, min(_BATCH_BYTES // size, 32))
    summaries: list[GraphSummary] = []
    exclusions = []
    with discarded_on_error([operators, *apart.values()]):
        for batch in run_batches(task, pieces, "Making graphs", n_jobs, threads=True):
            exclusions += [outcome for outcome in batch if isinstance(outcome, Message)]
            graphs = [outcome for outcome in batch if isinstance(outcome, _SubjectGraph)]
            if not graphs:
                continue
            operators.write(len(summaries), [graph.operator for graph in graphs])
            for name, stack in apart.items():
                stack.write(len(summaries), [graph.relations[name] for graph in graphs])
            summaries += [graph.summary for graph in graphs]
        if not summaries:
            causes = [f"{subject}: {why}" for subject, why in why_left_out(exclusions).items()]
            raise BrainmixError(f"There is nothing to cluster. {listing(causes)}.")
    relations = apart or dict.fromkeys(store.edges, operators)
    return Graphs(summaries, operators, relations).take(np.arange(len(summaries))), exclusions


def graph_bytes(n_regions: int, n_inputs: int, has_attributes: bool) -> int:
    """Return the size of what is kept of one subject's graph."""
    n_stacks = 1 + n_inputs if n_inputs > 1 or has_attributes else 1
    return 4 * n_packed(n_regions) * n_stacks  # in single precision


def _build_batch(store: Store, options: GraphOptions) -> list[_SubjectGraph | Message]:
    chunks = {name: stack.read() for name, stack in store.edges.items()}
    outcomes = []
    for row, subject in enumerate(store.subjects):
        edges = {name: chunk[row] for name, chunk in chunks.items()}
        outcomes.append(_build_graph(subject, edges, store.names, options))
    return outcomes


def _build_graph(
    subject: Subject, edges: dict[str, np.ndarray], names: np.ndarray, options: GraphOptions
) -> _SubjectGraph | Message:
    """Return the subject's graph, or the reason why they have none."""
    nowhere = np.zeros(len(names), dtype=bool)
    summary = GraphSummary(nowhere, nowhere.copy())
    relations = {}
    for name, input_edges in edges.items():
        kept, messages = strongest_edges(input_edges, options)
        linked = regions_with(kept > 0)
        origin = listing(subject.origins[name])
        if not linked.any() and (input_edges < 0).any():
            raise BrainmixError(
                f"subject {subject.id}: {name} ({origin}) has only negative edges, "
                "so no graph is left of it. If the values are differences or effects, add "
                "--negatives absolute, which changes the graphs and not the values that are tested."
            )
        if not linked.any():
            return exclusion(
                subject.id, f"{name} ({origin}) has no data", method="with an empty matrix"
            )
        if not linked.all() and (unlinked := regions_present(input_edges) & ~linked).any():
            text = f"only negative weights, which were dropped, for {listing(names[unlinked])}"
            messages.append(replace(gap(text, regions=names[unlinked]), name=OF_GRAPH))
        # Each edge comes twice in the matrix, whose total is 1 whatever the input's unit.
        relations[name] = pack_edges(kept * (0.5 / kept.sum()))
        summary.present |= linked
        summary.incomplete |= ~linked
        summary.messages += about(name, messages)

    for name, values in subject.attributes.items():
        categories, messages = _categorize(name, values, summary.present, options)
        summary.categories[name] = categories
        messages += _check_attribute(categories, summary.present, names)
        summary.messages += about(name, messages)

    attributes = {}
    for name, categories in summary.known_categories.items():
        attributes[name] = pack(category_operator(categories.codes))
    shares = weight_shares(options, relations, attributes)
    terms = [np.float32(shares[name]) * term for name, term in (relations | attributes).items()]
    return _SubjectGraph(summary, sum(terms[1:], terms[0]), relations)


def strongest_edges(edges: np.ndarray, options: GraphOptions) -> tuple[np.ndarray, list[Message]]:
    """Return the edges with 0 for each that is not kept, and what was done."""
    if options.negatives == "absolute":
        step = note(
            "negative weights made absolute", method="took the absolute value of each weight"
        )
        strengths = np.abs(edges)
    else:
        step = note("negative weights dropped", method="set negative weights to zero")
        strengths = edges
    steps = [step] if (edges < 0).any() else []
    strengths = np.fmax(strengths, 0)  # fmax also turns NaN into 0
    choose = _strongest_by_region if options.threshold == "regional" else _strongest_overall
    kept, thresholding = choose(strengths, regions_present(edges), options.density)
    return kept, steps + thresholding


def _strongest_overall(
    strengths: np.ndarray, present: np.ndarray, density: float
) -> tuple[np.ndarray, list[Message]]:
    """Return the brain's strongest edges, with 0 for the others, and what was done."""
    wanted = max(round(density * n_edges(int(present.sum()))), 1)
    if np.count_nonzero(strengths) <= wanted:
        step = note(
            f"all edges kept, as they are at most {percent(density)} of pairs",
            method=f"kept all edges, which were at most {percent(density)} of those possible",
        )
        return strengths, [step]

    keep = strengths >= np.partition(strengths, -wanted)[-wanted]
    step = note(
        f"strongest {percent(density)} of possible edges kept",
        method=f"kept the strongest {percent(density)} of possible edges",
    )
    steps = [step]
    if np.count_nonzero(keep) > wanted:
        # Choosing among ties would make the graph depend on the order of the regions.
        step = note(
            "edges tied at the threshold all kept",
            method="kept all edges that tied at that threshold",
        )
        steps.append(step)
    cut_off = regions_with(strengths > 0) & ~regions_with(keep)
    if cut_off.any():
        # Without an edge, a region that has data would land in an arbitrary cluster.
        their_edges = edge_numbers(len(present))[cut_off]
        is_strongest = strengths[their_edges] == strengths[their_edges].max(axis=1, keepdims=True)
        keep[their_edges[is_strongest]] = True
        step = note(
            "regions left without an edge kept their strongest one",
            method="restored the strongest edge of any region left without one",
        )
        steps.append(step)
    return strengths * keep, steps


def _strongest_by_region(
    strengths: np.ndarray, present: np.ndarray, density: float
) -> tuple[np.ndarray, list[Message]]:
    """Return each region's strongest edges, scaled and made symmetric, and what was done."""
    wanted = max(round(density * (present.sum() - 1)), 1)
    rows = edge_matrix(strengths)
    weakest_kept = np.partition(rows, -wanted, axis=1)[:, [-wanted]]
    rows *= rows >= weakest_kept  # with all ties, so that the order of the regions does not matter
    # A sum of 1 gives a weakly connected region as much say as any other.
    totals = rows.sum(axis=1, keepdims=True)
    rows /= np.where(totals > 0, totals, 1)
    upper, lower = triangles(rows)
    step = note(
        f"each region kept its strongest {percent(density)} of edges, scaled to a sum of 1, and "
        "the two ends of each edge were averaged",
        method=f"kept each region's strongest {percent(density)} of edges (scaled to a sum of 1, "
        "and averaged over each edge's two ends)",
    )
    return (upper + lower) / 2, [step]


def _categorize(
    name: str, values: np.ndarray, present: np.ndarray, options: GraphOptions
) -> tuple[pd.Categorical, list[Message]]:
    """Return an attribute as categories, with its numbers cut into bins."""
    # Attributes alone must not place a region whose connectivity is unknown.
    if values.dtype.kind != "f":
        known = present & ~pd.isna(values)
        return pd.Categorical(pd.Series(values.astype(str)).where(known)), []
    values = np.where(present & np.isfinite(values), values, np.nan)
    bins = options.bins_for(name)
    categories = discretize(values, bins=bins, strategy=options.binning)
    n_levels = len(categories.categories)
    if np.ndim(bins) > 0:
        how = "by given edges"
        method = f"cut the values into {n_levels} levels at fixed limits"
    else:
        how = f"by {options.binning} bins"
        method = f"cut the values into {n_levels} levels {how}"
    return categories, [note(f"cut into {n_levels} levels {how}", method=method)]


def _check_attribute(
    categories: pd.Categorical, present: np.ndarray, names: np.ndarray
) -> list[Message]:
    """Return the messages on regions without a value, and on an attribute that never varies."""
    messages = []
    lacking = present & categories.isna()
    if lacking.any():
        messages.append(gap(f"no value for {listing(names[lacking])}", regions=names[lacking]))
    if len(np.unique(categories.codes[categories.notna()])) == 1:
        messages.append(warning("every region is in one category, so it tells nothing"))
    return messages


def weight_shares(
    options: GraphOptions, relations: Collection[str], attributes: Collection[str]
) -> dict[str, float]:
    """Return each input's and attribute's share of a subject's graph. They sum to 1."""
    if isinstance(options.attribute_share, str) or not attributes:
        return divide_weight(1, [*relations, *attributes], options.weights)
    of_relations = divide_weight(1 - options.attribute_share, relations, options.weights)
    return of_relations | divide_weight(options.attribute_share, attributes, options.weights)


@dataclass(frozen=True)
class Modalities:
    """The means of a cohort's graphs, by input and by attribute."""

    relations: dict[str, np.ndarray]
    attributes: dict[str, np.ndarray]  # as operators; one that no subject has is left out
    categories: pd.DataFrame  # the category that each region has in most subjects


def mean_modalities(graphs: Graphs) -> Modalities:
    attributes, categories = {}, {}
    for name in graphs.summaries[0].categories:
        by_subject = (summary.categories[name] for summary in graphs.summaries)
        known = [values for values in by_subject if values.notna().any()]
        if known:
            operators = (category_operator(values.codes) for values in known)
            attributes[name] = sum(operators, np.zeros(())) / len(known)
            categories[name] = _most_common(known)
    return Modalities(mean_relations(graphs), attributes, pd.DataFrame(categories))


def mean_relations(graphs: Graphs) -> dict[str, np.ndarray]:
    """Return each input's mean graph, as a matrix."""
    return {name: unpack(stack.mean()) for name, stack in graphs.relations.items()}


def _most_common(subjects: list[pd.Categorical]) -> pd.Categorical:
    """Return the category that each region has in most subjects; missing if it has none."""
    pooled = union_categoricals(subjects)
    codes = pooled.codes.reshape(len(subjects), -1)
    counts = np.stack([(codes == code).sum(axis=0) for code in range(len(pooled.categories))])
    winners = np.where(counts.any(axis=0), counts.argmax(axis=0), -1)
    return pd.Categorical.from_codes(winners, dtype=pooled.dtype)


def blend(relations: dict[str, np.ndarray], options: GraphOptions) -> np.ndarray:
    """Return the weighted sum of the relations, leaving the attributes out."""
    shares = weight_shares(options, relations, ())
    return sum((shares[name] * matrix for name, matrix in relations.items()), np.zeros(()))
