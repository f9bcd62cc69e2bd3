"""Each group described: its clusters, its spread, and how far it agrees with the others."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from brainmix._analysis.agreement import ari, match_labels, nmi
from brainmix._analysis.design import Design
from brainmix._analysis.draws import Draws
from brainmix._analysis.partitions import partition_means, partition_packed
from brainmix._analysis.tables import table
from brainmix._cohort.stack import Stack
from brainmix._parallel import batches, run

_SCORES = {"nmi": nmi, "ari": ari}


def matched_clusters(
    means: list[np.ndarray], sizes: np.ndarray, pooled: np.ndarray, seed: int
) -> np.ndarray:
    """Cluster each group, with the largest matched to the pooled labels and the rest to it."""
    own = [partition_packed(mean, pooled.max() + 1, seed) for mean in means]
    anchor = match_labels(own[sizes.argmax()], pooled)
    return np.array([match_labels(labels, anchor) for labels in own])


def agreement_table(
    operators: Stack, design: Design, labels: np.ndarray, n_clusters: int, draws: Draws
) -> pd.DataFrame:
    """Score each pair of groups, beside what groups of the same sizes give by chance."""
    n_groups = len(design.names)
    averages = np.eye(n_groups)[design.groups].T / design.sizes[:, None]

    def task(batch: range) -> Callable[[], np.ndarray]:
        shuffles = design.shuffles(len(batch), draws.generator("agreement", batch))
        weights = averages[:, shuffles].swapaxes(0, 1).reshape(-1, len(operators))
        return partial(partition_means, operators, weights, n_clusters, draws.seed)

    pieces = batches(draws.n_bootstraps, operators.batch_size(50) // n_groups)
    permuted = [
        draw
        for batch in run(task, pieces, "Clustering permuted groups", draws.n_jobs)
        for draw in batch.reshape(-1, *labels.shape)
    ]
    rows = []
    for a, b in combinations(range(n_groups), 2):
        row: dict[str, object] = {"group_a": design.names[a], "group_b": design.names[b]}
        row["n_changed"] = int(changed(labels[[a, b]]).sum())
        for name, score in _SCORES.items():
            null = [score(draw[a], draw[b]) for draw in permuted] or [np.nan]
            row[name], row[f"{name}_null"] = score(labels[a], labels[b]), np.mean(null)
            row[f"{name}_null_low"], row[f"{name}_null_high"] = np.quantile(null, [0.025, 0.975])
        rows.append(row)
    return table(pd.DataFrame(rows))


def changed(labels: np.ndarray) -> np.ndarray:
    """Flag the regions that groups with data there put in different clusters."""
    return ((labels >= 0) & (labels != labels.max(axis=0))).any(axis=0)


def squared_distances(operators: Stack, mean: np.ndarray) -> np.ndarray:
    """Each subject's squared distance from the group's mean, unbiased for the group's size."""
    gaps = (block - mean.astype(np.float32) for _, block in operators.blocks())
    squares = np.concatenate([np.vecdot(gap, gap) for gap in gaps], dtype=float)
    return squares * len(operators) / (len(operators) - 1)
