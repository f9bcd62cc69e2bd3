"""What is tested, each as a table of subjects by features: edges, pairs, attributes, measures."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from scipy import sparse

from brainmix._analysis.measures import MeanMeasures
from brainmix._analysis.options import TestOptions
from brainmix._cohort.sample import Sample
from brainmix._cohort.subject import Store
from brainmix._utils.compute import require_memory
from brainmix._utils.edges import Unit, edge_ends
from brainmix._utils.messages import enforce
from brainmix._utils.missing import codes_among_measures
from brainmix._utils.partitions import Partition
from brainmix._utils.stack import Stack, choose_folder
from brainmix._utils.tables import texts_at
from brainmix.stats._design import Design
from brainmix.stats._features import Features, by_pair, by_region
from brainmix.stats._flips import Scores, SignFlips
from brainmix.stats._levels import FeatureTest


def edge_features(store: Store, design: Design) -> list[Features]:
    """Return each input's edges, or the seeds' alone. Their scores are also summed by region."""
    first, second = edge_ends(len(store.names))
    ends = {"region_a": texts_at(store.names, first), "region_b": texts_at(store.names, second)}
    regions = by_region(len(store.names))
    seeds = seed_flags(store, design)
    chosen = None if seeds is None else seeds[first] | seeds[second]
    features = []
    for name, edges in store.edges.items():
        # Ranks say nothing of a mean, so one sample's weights are tested as they are.
        is_plain = design.model.is_mean and store.units[name] is Unit.WEIGHTS
        unit = None if is_plain else store.units[name]
        features.append(Features(name, edges, unit, ends, parts=regions, chosen=chosen))
    return features


def seed_flags(store: Store, design: Design) -> np.ndarray | None:
    """Return which regions are seeds, or None if all edges are tested."""
    return np.isin(store.names, design.seeds) if design.seeds else None


def pair_features(edges: FeatureTest, partition: Partition) -> list[Features]:
    """Return each input's mean edge within and between the clusters."""
    first, second = np.triu_indices(len(partition.names))
    ends = {
        "cluster_a": first + 1,
        "cluster_b": second + 1,
        "name_a": texts_at(partition.names.values(), first),
        "name_b": texts_at(partition.names.values(), second),
    }
    sets = by_pair(partition.labels)
    return [means_of(scores, sets, ends) for scores in edges.scores]


def means_of(edges: Scores, sets: sparse.csr_array, labels: dict[str, Any]) -> Features:
    """Return the means of sets of edges, without those that too few subjects have."""
    kept = sparse.csr_array(sets * edges.residuals.is_estimable[:, None])
    kept.eliminate_zeros()
    return replace(edges.features, labels=labels, sets=kept, parts=None, chosen=None)


def attribute_features(sample: Sample) -> list[Features]:
    """Return each attribute: numbers as they are, and categories as indicator columns."""
    features = []
    for name in sample.store.attribute_names:
        values = sample.store.attribute(name)
        if values.dtype.kind == "f":
            enforce(codes_among_measures(name, values), sample.trusted)
            features.append(Features.of(name, np.where(np.isfinite(values), values, np.nan)))
            continue
        columns = [np.full((len(values), 1), np.nan)]  # in case no region has a category
        for region in values.T:
            codes, categories = pd.factorize(region)
            indicators = codes[:, None] == np.arange(len(categories))
            columns.append(np.where(codes[:, None] < 0, np.nan, indicators))
        features.append(Features.of(name, np.hstack(columns)))
    return features


def measure_features(store: Store, labels: np.ndarray) -> list[Features]:
    """Return each subject's network measures by cluster, under names such as "fc within".

    Participation is not among them: noise spreads a region's positive weight over all clusters,
    so it rises with the variance of the edges even where their means are equal.
    """
    features = []
    measure = MeanMeasures(labels)
    for name, edges in store.edges.items():
        unit = store.units[name]
        is_whole = has_every_edge(edges) if store.has_gaps(name) else np.ones(len(edges), bool)
        parts = [measure(unit.additive(chunk)) for _, chunk in edges.chunks()]
        measures = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        if unit is not Unit.WEIGHTS:  # whose measures are ranked, as their edges are
            within, between = measures["within"], measures["between"]
            measures["segregation"] = _linear_segregation(within, between, is_whole)
        for key, values in measures.items():
            values[~is_whole] = np.nan  # a mean over other edges is another measure
            features.append(
                Features.of(f"{name} {key}", values, unit if unit is Unit.WEIGHTS else None)
            )
    return features


def _linear_segregation(within: np.ndarray, between: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return 1 - between/within to first order about the cohort's means: a ratio of means.

    The ratio itself has long tails, and its mean and its ranks both move with a group's variance.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_within, mean_between = (
            values[rows].sum(0) / rows.sum() for values in (within, between)
        )
        linear = 1 - (between + mean_between * (1 - within / mean_within)) / mean_within
    return np.where(mean_within > 0, linear, np.nan)


def has_every_edge(edges: Stack) -> np.ndarray:
    """Return whether each subject has every edge that any subject has."""
    n_known = []
    anyone_has = np.zeros(edges.width, dtype=bool)
    for _, chunk in edges.chunks():
        known = ~np.isnan(chunk)
        n_known.append(known.sum(axis=1))
        anyone_has |= known.any(axis=0)
    return np.concatenate(n_known) == anyone_has.sum()


def draw_flips_for(
    sample: Sample, design: Design, options: TestOptions, signs: np.ndarray | None = None
) -> SignFlips:
    """Return the sign flips of a test, or stop if the test would not fit in memory."""
    store, n_flips = sample.store, options.n_permutations
    # Each flip keeps its signs and contrasts, and a few sums for each region of each input.
    n_sums = len(store.names) * (2 + 3 * len(store.edges))
    bytes_a_flip = 6 * design.model.predictor.size + 8 * n_sums
    require_memory(
        n_flips * bytes_a_flip + 2e8 * effective_n_jobs(options.n_jobs or 1),
        f"A test of {len(store.names):,} regions with {n_flips:,} permutations",
        "Use fewer permutations or fewer jobs.",
    )
    n_features = sum(edges.width for edges in store.edges.values())
    n_features += len(store.names) * len(store.attribute_names)
    folder = choose_folder(
        4 * len(sample) * n_features, store.scratch, f"A test of {len(sample):,} subjects"
    )
    return SignFlips(design.model, n_flips, options.random_state, options.n_jobs, folder, signs)
