"""All that a result says of the pooled clusters."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from brainmix._arrays import unpack
from brainmix._clusters import doubts
from brainmix._clusters.measures import measure_table
from brainmix._clusters.names import cluster_names
from brainmix._clusters.partitions import PooledClusters
from brainmix._clusters.stability import bootstrap, partition_table, scale_table
from brainmix._clusters.subjects import describe_subjects
from brainmix._cohort import Modalities, Sample, blend, mean_modalities
from brainmix._compute import Draws
from brainmix._inference import Model
from brainmix._messages import Fact
from brainmix._tables import blanked, numbered, padded, table
from brainmix.core import (
    MultiGraph,
    category_positions,
    category_profile,
    modality_contributions,
    outlier_scores,
    relation_profile,
)


@dataclass(frozen=True)
class Description:
    """One part of a result."""

    fields: dict[str, Any]
    region_columns: dict[str, Any]
    facts: list[Fact]
    parameters: dict[str, Any] = field(default_factory=dict)
    subject_columns: dict[str, Any] = field(default_factory=dict)


def describe_clusters(
    sample: Sample,
    pooled: PooledClusters,
    blocks: np.ndarray,
    subject_clusters: bool,
    draws: Draws,
    model: Model | None = None,
) -> Description:
    """With a `model`, a subject is an outlier only against what it expects of them."""
    graphs, labels = sample.graphs, pooled.labels
    modalities = mean_modalities(graphs)
    connectivity = blend(modalities.relations, sample.settings)
    shares = sample.settings.shares(modalities.relations, modalities.attributes)
    scales = list(pooled.scales["k"])
    resamples = bootstrap(
        graphs.operators, blocks, pooled.partitions, scales, pooled.candidates, draws
    )
    coassignment = resamples.coassignment(pooled.k)
    names = cluster_names(sample.atlas, labels)
    subjects, own_clusters = describe_subjects(sample, pooled, subject_clusters, draws, model)
    fields = {
        "n_clusters": pooled.n_clusters,
        "ncut_curve": pooled.ncut_curve,
        "connectivity": blanked(connectivity, ~pooled.present),
        "embedding": pooled.embedding,
        "eigenvalues": pooled.eigenvalues,
        **explain(modalities, shares, pooled.embedding, labels),
        "coassignment": coassignment,
        "subjects": subjects,
        "subject_clusters": own_clusters,
        "scales": scale_table(pooled, resamples),
        "partitions": partition_table(pooled, sample.atlas.regions["name"]),
        "network_measures": measure_table(sample, labels, names),
        "_means": np.array([own.known_mean() for own in sample.store.edges.values()], np.float32),
    }
    columns = {
        "cluster": numbered(labels),
        "cluster_name": pd.Series(labels + 1).map(names),
        "stability": resamples.stability(pooled.k),
        "outlier_score": _outlier_scores(pooled),
        "n_subjects": np.sum([summary.present for summary in graphs.summaries], axis=0),
    }
    facts = [
        *doubts.of_fit(pooled, sample),
        *doubts.of_attributes(modalities, connectivity, labels, draws.seed),
        *doubts.of_cohesion(pooled, sample.settings.threshold),
        *doubts.of_hemispheres(sample.atlas.regions, labels),
        *doubts.of_regions(sample.atlas.regions, labels),
        *doubts.of_subjects(sample.ids, subjects, is_resampled=coassignment is not None),
    ]
    return Description(fields, columns, facts)


def _outlier_scores(pooled: PooledClusters) -> np.ndarray:
    present = pooled.present
    graph = MultiGraph(unpack(pooled.operator)[np.ix_(present, present)], self_loops=True)
    scores = outlier_scores(graph, pooled.labels[present])["outlier_score"]
    return padded(scores.to_numpy(), present)


def explain(
    modalities: Modalities, shares: dict[str, float], embedding: np.ndarray, labels: np.ndarray
) -> dict[str, Any]:
    """Return the result's tables of explanations, by field name."""
    present = labels >= 0
    points, clusters = embedding[present], labels[present] + 1

    def trimmed(matrices: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: matrix[np.ix_(present, present)] for name, matrix in matrices.items()}

    # Subjects may put a region in different categories, so attributes enter as mean operators.
    operators = MultiGraph(trimmed(modalities.relations | modalities.attributes), self_loops=True)
    contributions = modality_contributions(operators, points, clusters).reset_index()
    names = contributions["modality"]
    contributions.loc[names.isin(modalities.attributes), "kind"] = "attribute"
    contributions.insert(2, "weight", [shares[name] for name in names])

    categories = modalities.categories[present] if modalities.attributes else None
    typical = MultiGraph(trimmed(modalities.relations), categories)
    return {
        "contributions": table(contributions),
        "relation_profile": table(relation_profile(typical, clusters)),
        "category_profile": table(category_profile(typical, clusters)),
        "category_embedding": table(category_positions(typical, points).reset_index()),
    }
