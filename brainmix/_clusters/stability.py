"""How well clusters, and the choice of their number, survive resampling the subjects."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from brainmix._arrays import Stack, match_labels
from brainmix._clusters.partitions import QuickPartitions
from brainmix._compute import Draws, batches, run

Draw = tuple[dict[int, np.ndarray], int]  # the labels at each k, and the k that it chooses


@dataclass(frozen=True)
class Bootstrap:
    """Shares are of the draws in which the regions have data, and NaN or None without draws."""

    known: dict[int, np.ndarray]
    draws: list[Draw]

    def stability(self, k: int) -> np.ndarray:
        """How often each region keeps its cluster."""
        matched = self._matched(k)
        n_present = (matched >= 0).sum(axis=0)
        n_kept = ((matched == self.known[k]) & (matched >= 0)).sum(axis=0)
        return n_kept / np.where(n_present, n_present, np.nan)

    def coassignment(self, k: int) -> np.ndarray | None:
        if not self.draws:
            return None
        matched = self._matched(k)
        present = (matched >= 0).astype(float)
        members = ((matched == cluster).astype(float) for cluster in range(k))
        together = sum(member.T @ member for member in members)
        with np.errstate(invalid="ignore"):
            return together / (present.T @ present)

    def support(self, k: int) -> float:
        """The share of draws that choose k."""
        return np.mean([chosen == k for _, chosen in self.draws]).item() if self.draws else np.nan

    def _matched(self, k: int) -> np.ndarray:
        shape = len(self.draws), len(self.known[k])
        return np.reshape([labels[k] for labels, _ in self.draws], shape)


def bootstrap(
    operators: Stack,
    blocks: np.ndarray,
    known: dict[int, np.ndarray],
    scales: list[int],
    candidates: list[int],
    draws: Draws,
) -> Bootstrap:
    """Cluster resamples at each of `scales`. Rows of one block are drawn together."""
    distinct, blocks = np.unique(blocks, return_inverse=True)
    n_blocks = len(distinct)

    def task(batch: range) -> Callable[[], list[Draw]]:
        chances = np.full(n_blocks, 1 / n_blocks)
        counts = draws.generator("bootstrap", batch).multinomial(n_blocks, chances, len(batch))
        weights = counts[:, blocks] / counts[:, blocks].sum(axis=1, keepdims=True)
        given = weights, known, scales, candidates, draws.seed
        return partial(_cluster_draws, operators.portable(), *given)

    pieces = batches(draws.n_bootstraps if n_blocks > 1 else 0, operators.batch_size(25))
    found: list[Draw] = []
    for batch in run(task, pieces, "Resampling subjects", draws.n_jobs):
        found += batch
    return Bootstrap(known, found)


def _cluster_draws(
    operators: Stack,
    weights: np.ndarray,
    known: dict[int, np.ndarray],
    scales: list[int],
    candidates: list[int],
    seed: int,
) -> list[Draw]:
    found = []
    for mean in operators.combine(weights):
        partitions = QuickPartitions(mean, known, seed)
        labels = {k: match_labels(partitions.labels(k), known[k]) for k in scales}
        found.append((labels, partitions.choose(candidates)))
    return found
