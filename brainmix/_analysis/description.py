"""Describe the pooled clusters for a result: stability, names, explanations and doubts."""

import numpy as np
import pandas as pd

from brainmix._analysis import doubts
from brainmix._analysis.individual import individual_clusters
from brainmix._analysis.measures import measure_table
from brainmix._analysis.partitions import PooledClusters
from brainmix._analysis.stability import Bootstrap, bootstrap, partition_table, scale_table
from brainmix._analysis.subjects import describe_subjects, individual_table, share_elsewhere
from brainmix._cohort.graphs import Modalities, blend, mean_modalities, weight_shares
from brainmix._cohort.sample import Sample
from brainmix._options import ClusterOptions
from brainmix._results import ClusterFields, ExplanationFields, ResultPart
from brainmix._utils.edges import unpack
from brainmix._utils.messages import Fact, detail
from brainmix._utils.tables import blanked, numbered, padded, table
from brainmix.atlases._anatomy import YEO7, yeo7
from brainmix.core import (
    MultiGraph,
    category_positions,
    category_profile,
    modality_contributions,
    outlier_scores,
    relation_profile,
)
from brainmix.stats._model import Model


def describe_clusters(
    sample: Sample,
    pooled: PooledClusters,
    options: ClusterOptions,
    blocks: np.ndarray,
    model: Model | None = None,
) -> ResultPart[ClusterFields]:
    """Bootstrap the clusters, score each subject against them, and check them for doubts.

    Rows of one of the `blocks` are resampled together. With a `model`, a subject is an outlier
    only against what it predicts for them.
    """
    graphs, labels = sample.graphs, pooled.labels
    modalities = mean_modalities(graphs)
    connectivity = blend(modalities.relations, sample.graph_options)
    shares = weight_shares(sample.graph_options, modalities.relations, modalities.attributes)
    resamples, scales, partitions = Bootstrap(pooled.partitions, []), None, None
    facts, names = pooled.facts, pooled.names
    if pooled.given is None:
        shown, candidates = list(pooled.scales["k"]), pooled.candidates
        resamples = bootstrap(
            graphs.operators, blocks, pooled.partitions, shown, candidates, options
        )
        scales = scale_table(pooled, resamples)
        partitions = partition_table(pooled, sample.atlas.regions["name"])
        facts = doubts.of_search(pooled, sample, modalities, connectivity, options.random_state)
        are_yeo = any(
            network.lower() in name.lower() for network in YEO7 for name in names.values()
        )
        facts = [
            *facts,
            detail("default_names", are_yeo=are_yeo and yeo7(sample.atlas).notna().any()),
        ]
    coassignment = resamples.coassignment(pooled.k)
    means = np.array([stack.known_mean() for stack in sample.store.edges.values()], np.float32)
    individual, steps = None, list[Fact]()
    if options.subject_clusters:
        individual, steps = individual_clusters(
            sample, pooled, means, modalities.attributes, options
        )
    subject_columns = describe_subjects(sample, pooled, individual, model, options.n_jobs)
    fields: ClusterFields = {
        "n_clusters": pooled.n_clusters,
        "ncut_curve": pooled.ncut_curve,
        "connectivity": blanked(connectivity, ~pooled.present),
        "embedding": pooled.embedding,
        "eigenvalues": pooled.eigenvalues,
        **_explain(modalities, shares, pooled.embedding, labels),
        "coassignment": coassignment,
        "subject_clusters": None if individual is None else individual_table(individual, sample),
        "scales": scales,
        "partitions": partitions,
        "network_measures": measure_table(sample, labels, names, individual),
        "_means": means,
    }
    columns = {
        "cluster": numbered(labels),
        "cluster_name": pd.Series(labels + 1).map(names),
        "stability": resamples.stability(pooled.k),
        "outlier_score": _outlier_scores(pooled),
        "n_subjects": np.sum([summary.present for summary in graphs.summaries], axis=0),
        "share_elsewhere": share_elsewhere(individual, labels),
    }
    facts = [
        *facts,
        *steps,
        *doubts.of_regions(sample.atlas.regions, labels),
        *doubts.of_subjects(sample.ids, subject_columns, is_resampled=coassignment is not None),
    ]
    parameters = {
        "n_components": pooled.embedding.shape[1],
        "regularization": pooled.method.regularization,
        "n_init": pooled.method.n_init,
    }
    return ResultPart(fields, columns, subject_columns, parameters, facts)


def _outlier_scores(pooled: PooledClusters) -> np.ndarray:
    present = pooled.present
    graph = MultiGraph(unpack(pooled.operator)[np.ix_(present, present)], self_loops=True)
    scores = outlier_scores(graph, pooled.labels[present])["outlier_score"]
    return padded(scores.to_numpy(), present)


def _explain(
    modalities: Modalities, shares: dict[str, float], embedding: np.ndarray, labels: np.ndarray
) -> ExplanationFields:
    """Tabulate what the clusters owe to each input and attribute."""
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
