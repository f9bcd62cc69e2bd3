"""Cluster each group alone, and measure its spread and its agreement with the others."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np
import pandas as pd

from brainmix._analysis.partitions import (
    PooledClusters,
    best_partition,
    n_sought,
    resample_partitions,
)
from brainmix._analysis.stability import bootstrap
from brainmix._cohort.graphs import Graphs, blend, mean_relations
from brainmix._cohort.sample import Sample
from brainmix._options import ClusterOptions
from brainmix._results import GroupFields, ResultPart, group_column
from brainmix._utils.compute import batches, random_stream, run_batches
from brainmix._utils.partitions import ari, match_labels, nmi
from brainmix._utils.stack import Stack
from brainmix._utils.tables import blanked, numbered, table
from brainmix.stats._grouping import Grouping

_SCORES = {"nmi": nmi, "ari": ari}


class Groups:
    """A cohort's graphs, by group."""

    def __init__(self, sample: Sample, names: list[str], grouping: Grouping) -> None:
        self.sample, self.names, self.grouping = sample, names, grouping
        self.rows = [np.flatnonzero(grouping.codes == code) for code in range(len(names))]
        self.graphs: list[Graphs] = [sample.graphs.take(rows) for rows in self.rows]
        self.means = [graphs.operators.mean() for graphs in self.graphs]

    def coverage(self) -> np.ndarray:
        """Flag, as groups x regions, where any subject of the group has data."""
        present = np.array([summary.present for summary in self.sample.graphs.summaries])
        return np.array([present[rows].any(axis=0) for rows in self.rows])

    @cached_property
    def spreads(self) -> np.ndarray:
        """Each subject's distance from their group's mean, as a share of the pooled mean's size."""
        pooled = np.average(self.means, axis=0, weights=self.grouping.sizes)
        squares = np.empty(len(self.sample))
        for rows, graphs, mean in zip(self.rows, self.graphs, self.means, strict=True):
            squares[rows] = _squared_distances(graphs.operators, mean)
        return np.sqrt(squares / np.sum(pooled**2))


def describe_groups(
    groups: Groups, pooled: PooledClusters, options: ClusterOptions
) -> ResultPart[GroupFields]:
    """Cluster and bootstrap each group alone, and say how far the groups' clusters agree."""
    labels, k = np.where(groups.coverage(), pooled.labels, -1), pooled.k
    if pooled.given is None:
        labels = _matched_clusters(groups, pooled, options.random_state)
    else:  # every group has the given networks, so there is nothing to resample
        options = replace(options, n_bootstraps=0)
    clusters, stabilities, connectivity, coassignment = {}, {}, {}, {}
    for code, name in enumerate(groups.names):
        graphs, of_group = groups.graphs[code], labels[code]
        blocks = groups.grouping.blocks[groups.rows[code]]
        clusters[group_column(name)] = numbered(of_group)
        resamples = bootstrap(graphs.operators, blocks, {k: of_group}, [k], [k], options)
        stabilities[f"stability_{name}"] = resamples.stability(k)
        if (together := resamples.coassignment(k)) is not None:
            coassignment[name] = together
        connectivity[name] = blanked(
            blend(mean_relations(graphs), groups.sample.graph_options), of_group < 0
        )
    inputs = groups.sample.store.edges.values()
    agreement = _agreement_table(groups, labels, pooled.labels, options)
    fields: GroupFields = {
        "groups": _summary_table(groups),
        "group_agreement": agreement[:0] if pooled.given else agreement,
        "group_connectivity": connectivity,
        "group_coassignment": coassignment,
        "_group_means": np.array(
            [[stack.take(rows).known_mean() for stack in inputs] for rows in groups.rows],
            np.float32,
        ),
    }
    return ResultPart(fields, clusters | stabilities)


def _matched_clusters(groups: Groups, pooled: PooledClusters, seed: int) -> np.ndarray:
    """Cluster each group, with the largest matched to the pooled labels and the rest to it."""
    of_groups = [best_partition(mean, pooled.k, seed) for mean in groups.means]
    anchor = match_labels(of_groups[groups.grouping.sizes.argmax()], pooled.labels)
    return np.array([match_labels(labels, anchor) for labels in of_groups])


def _summary_table(groups: Groups) -> pd.DataFrame:
    codes, sizes = groups.grouping.codes, groups.grouping.sizes
    spread = np.sqrt(np.bincount(codes, groups.spreads**2) / sizes)
    columns = {"group": groups.names, "n_subjects": sizes, "spread": spread}
    for name in groups.sample.store.edges:
        means = [subject.means[name] for subject in groups.sample.store.subjects]
        columns[f"mean_{name}"] = np.bincount(codes, means) / sizes
    return table(columns)


def _agreement_table(
    groups: Groups, labels: np.ndarray, pooled: np.ndarray, options: ClusterOptions
) -> pd.DataFrame:
    """Score each pair of groups, beside what groups of the same sizes give by chance."""
    operators, grouping = groups.sample.graphs.operators, groups.grouping
    n_groups = len(groups.names)
    averages = np.eye(n_groups)[grouping.codes].T / grouping.sizes[:, None]

    def task(batch: range) -> Callable[[], np.ndarray]:
        shuffles = grouping.shuffles(
            len(batch), random_stream(options.random_state, "agreement", batch)
        )
        weights = averages[:, shuffles].swapaxes(0, 1).reshape(-1, len(operators))
        return partial(
            _partition_means, operators.portable(), weights, pooled, options.random_state
        )

    pieces = batches(options.n_bootstraps, operators.batch_size(50) // n_groups)
    permuted: list[np.ndarray] = []
    for batch in run_batches(
        task, pieces, "Clustering permuted groups", options.n_jobs, threads=True
    ):
        permuted.extend(batch.reshape(-1, *labels.shape))
    rows = []
    for a, b in combinations(range(n_groups), 2):
        row: dict[str, object] = {"group_a": groups.names[a], "group_b": groups.names[b]}
        for name, score in _SCORES.items():
            null = [score(draw[a], draw[b]) for draw in permuted] or [np.nan]
            row[name], row[f"{name}_null"] = score(labels[a], labels[b]), np.mean(null)
            row[f"{name}_null_low"], row[f"{name}_null_high"] = np.quantile(null, [0.025, 0.975])
        rows.append(row)
    return table(pd.DataFrame(rows))


def _partition_means(stack: Stack, weights: np.ndarray, known: np.ndarray, seed: int) -> np.ndarray:
    k = n_sought(known)
    resamples = resample_partitions(stack.combine(weights), {k: known}, seed)
    return np.array([resample.labels(k) for resample in resamples])


def _squared_distances(operators: Stack, mean: np.ndarray) -> np.ndarray:
    """Each subject's squared distance from the group's mean, unbiased for the group's size."""
    gaps = (chunk - mean.astype(np.float32) for _, chunk in operators.chunks())
    squares = np.concatenate([np.vecdot(gap, gap) for gap in gaps], dtype=float)
    return squares * len(operators) / (len(operators) - 1)
