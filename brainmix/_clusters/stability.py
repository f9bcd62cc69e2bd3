"""How well clusters survive resampling the subjects."""

from collections.abc import Callable
from functools import partial

import numpy as np

from brainmix._arrays import Stack
from brainmix._clusters.partitions import partition_means
from brainmix._draws import Draws
from brainmix._labels import match_labels
from brainmix._parallel import batches, run


def bootstrap(
    operators: Stack, blocks: np.ndarray, labels: np.ndarray, n_clusters: int, draws: Draws
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each region's stability and the co-assignment matrix.

    Each is a share of the draws in which the regions have data. Rows of one block are drawn
    together. One block cannot be resampled, which gives NaN and None, as does asking for no draws.
    """
    distinct, blocks = np.unique(blocks, return_inverse=True)
    n_blocks = len(distinct)
    if n_blocks < 2 or not draws.n_bootstraps:
        return np.full(len(labels), np.nan), None

    def task(batch: range) -> Callable[[], np.ndarray]:
        chances = np.full(n_blocks, 1 / n_blocks)
        counts = draws.generator("bootstrap", batch).multinomial(n_blocks, chances, len(batch))
        weights = counts[:, blocks] / counts[:, blocks].sum(axis=1, keepdims=True)
        return partial(partition_means, operators.portable(), weights, n_clusters, draws.seed)

    pieces = batches(draws.n_bootstraps, operators.batch_size(25))
    resampled = np.concatenate(list(run(task, pieces, "Resampling subjects", draws.n_jobs)))
    matched = np.array([match_labels(draw, labels) for draw in resampled])
    present = (matched >= 0).astype(float)
    members = ((matched == cluster).astype(float) for cluster in range(n_clusters))
    together = sum(member.T @ member for member in members)
    with np.errstate(invalid="ignore"):
        stability = ((matched == labels) * present).sum(axis=0) / present.sum(axis=0)
        return stability, together / (present.T @ present)
