"""One subject's graph: thresholded edges and binned attributes, as one operator of weight 1."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from brainmix._inputs import Subject, regions_present
from brainmix._options import GraphOptions
from brainmix._utils.edges import (
    edge_matrix,
    edge_numbers,
    n_edges,
    pack,
    pack_edges,
    regions_with,
    triangles,
)
from brainmix._utils.messages import (
    BrainmixError,
    Fact,
    about,
    doubt,
    exclusion,
    gap,
    listing,
    note,
)
from brainmix.core import category_operator, discretize, divide_weight


@dataclass
class GraphSummary:
    """Which regions a subject's graph covers, its attributes' categories, and the steps taken."""

    present: np.ndarray  # regions that have an edge in any input
    incomplete: np.ndarray  # regions that lack one in any input
    categories: dict[str, pd.Categorical] = field(default_factory=dict)
    facts: list[Fact] = field(default_factory=list)

    @property
    def lacking(self) -> np.ndarray:
        """The regions that lack data in any input or attribute."""
        return np.any([self.incomplete, *map(pd.isna, self.categories.values())], axis=0)

    @property
    def known_categories(self) -> dict[str, pd.Categorical]:
        return {name: own for name, own in self.categories.items() if own.notna().any()}


@dataclass(frozen=True)
class SubjectGraph:
    summary: GraphSummary
    operator: np.ndarray  # packed, as are the relations
    relations: dict[str, np.ndarray]


def build_graph(
    subject: Subject, edges: dict[str, np.ndarray], names: np.ndarray, options: GraphOptions
) -> SubjectGraph | Fact:
    """Return the subject's graph, or the reason why they have none."""
    nowhere = np.zeros(len(names), dtype=bool)
    summary = GraphSummary(nowhere, nowhere.copy())
    relations = {}
    for name, own in edges.items():
        kept, facts = strongest_edges(own, options)
        linked = regions_with(kept > 0)
        origin = listing(subject.origins[name])
        if not linked.any() and (own < 0).any():
            raise BrainmixError(
                f"subject {subject.id}: {name} ({origin}) has only negative edges, "
                "so no graph is left of it. If the values are differences or effects, add "
                "--negatives absolute, which changes the graphs and not the values that are tested."
            )
        if not linked.any():
            return exclusion("no_connections", subject.id, input=name, origin=origin)
        if not linked.all() and (unlinked := regions_present(own) & ~linked).any():
            facts.append(gap("only_negative", regions=names[unlinked]))
        relations[name] = pack_edges(kept * (0.5 / kept.sum()))
        summary.present |= linked
        summary.incomplete |= ~linked
        summary.facts += about(name, facts)

    for name, values in subject.attributes.items():
        categories, facts = _categorize(name, values, summary.present, options)
        summary.categories[name] = categories
        summary.facts += about(name, facts + _attribute_doubts(categories, summary.present, names))

    attributes = {}
    for name, categories in summary.known_categories.items():
        attributes[name] = pack(category_operator(categories.codes))
    shares = weight_shares(options, relations, attributes)
    terms = [np.float32(shares[name]) * term for name, term in (relations | attributes).items()]
    return SubjectGraph(summary, sum(terms[1:], terms[0]), relations)


def weight_shares(
    options: GraphOptions, relations: Collection[str], attributes: Collection[str]
) -> dict[str, float]:
    """Return each input's and attribute's share of a subject's graph. They sum to 1."""
    if isinstance(options.attribute_share, str) or not attributes:
        return divide_weight(1, [*relations, *attributes], options.weights)
    of_relations = divide_weight(1 - options.attribute_share, relations, options.weights)
    return of_relations | divide_weight(options.attribute_share, attributes, options.weights)


def _categorize(
    name: str, values: np.ndarray, present: np.ndarray, options: GraphOptions
) -> tuple[pd.Categorical, list[Fact]]:
    # Attributes alone must not place a region whose connectivity is unknown.
    if values.dtype.kind != "f":
        known = present & ~pd.isna(values)
        return pd.Categorical(pd.Series(values.astype(str)).where(known)), []
    values = np.where(present & np.isfinite(values), values, np.nan)
    bins = options.bins_for(name)
    categories = discretize(values, bins=bins, strategy=options.binning)
    n_levels = len(categories.categories)
    if np.ndim(bins) > 0:
        return categories, [note("binned_at_edges", n=n_levels)]
    return categories, [note("binned", n=n_levels, binning=options.binning)]


def _attribute_doubts(
    categories: pd.Categorical, present: np.ndarray, names: np.ndarray
) -> list[Fact]:
    doubts = []
    lacking = present & categories.isna()
    if lacking.any():
        doubts.append(gap("no_attribute_value", regions=names[lacking]))
    if len(np.unique(categories.codes[categories.notna()])) == 1:
        doubts.append(doubt("one_category"))
    return doubts


def strongest_edges(edges: np.ndarray, options: GraphOptions) -> tuple[np.ndarray, list[Fact]]:
    """Return the edges with 0 for each that is not kept, and what was done."""
    steps = []
    if (edges < 0).any():
        is_absolute = options.negatives == "absolute"
        steps.append(note("negatives_absolute" if is_absolute else "negatives_dropped"))
    strengths = np.fmax(np.abs(edges) if options.negatives == "absolute" else edges, 0)
    choose = _strongest_by_region if options.threshold == "regional" else _strongest_overall
    kept, thresholding = choose(strengths, regions_present(edges), options.density)
    return kept, steps + thresholding


def _strongest_overall(
    strengths: np.ndarray, present: np.ndarray, density: float
) -> tuple[np.ndarray, list[Fact]]:
    wanted = max(round(density * n_edges(int(present.sum()))), 1)
    if np.count_nonzero(strengths) <= wanted:
        return strengths, [note("all_edges_kept", density=density)]

    keep = strengths >= np.partition(strengths, -wanted)[-wanted]
    steps = [note("thresholded", density=density)]
    if np.count_nonzero(keep) > wanted:
        # Choosing among ties would make the graph depend on the order of the regions.
        steps.append(note("ties_kept"))
    cut_off = regions_with(strengths > 0) & ~regions_with(keep)
    if cut_off.any():
        # Without an edge, a region that has data would land in an arbitrary cluster.
        own = edge_numbers(len(present))[cut_off]
        is_strongest = strengths[own] == strengths[own].max(axis=1, keepdims=True)
        keep[own[is_strongest]] = True
        steps.append(note("last_edge_kept"))
    return strengths * keep, steps


def _strongest_by_region(
    strengths: np.ndarray, present: np.ndarray, density: float
) -> tuple[np.ndarray, list[Fact]]:
    wanted = max(round(density * (present.sum() - 1)), 1)
    rows = edge_matrix(strengths)
    rows *= rows >= np.partition(rows, -wanted, axis=1)[:, [-wanted]]
    totals = rows.sum(axis=1, keepdims=True)
    upper, lower = triangles(rows / np.where(totals > 0, totals, 1))
    return (upper + lower) / 2, [note("thresholded_by_region", density=density)]
