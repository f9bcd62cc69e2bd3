"""k-means whose restarts run side by side, and whose result ignores the order of the rows.

scikit-learn's runs its restarts one after another, which takes most of a small fit's time.
"""

import numpy as np

MAX_STEPS = 100
SAMPLE_SIZE = 1200


def kmeans(points: np.ndarray, n_clusters: int, n_init: int, seed: int) -> np.ndarray:
    """Return the labels of the best of `n_init` runs."""
    # Starts are drawn by row number, so put the rows in an order that the data decide.
    order = np.argsort(np.linalg.norm(points - points.mean(axis=0), axis=1))
    stride = -(-len(points) // max(SAMPLE_SIZE, 50 * n_clusters))
    sample = points[order[::stride]]
    starts = _spread_starts(sample, n_clusters, n_init, np.random.default_rng(seed))
    centres, labels = _lloyd(sample, starts)
    explained = (_members(labels, n_clusters).sum(axis=2) * (centres**2).sum(axis=2)).sum(axis=1)
    return _lloyd(points, centres[None, explained.argmax()])[1][0]


def _spread_starts(
    points: np.ndarray, n_clusters: int, n_init: int, rng: np.random.Generator
) -> np.ndarray:
    """k-means++: draw each centre with probability proportional to squared distance."""
    norms = (points**2).sum(axis=1)
    centres = np.empty((n_init, n_clusters, points.shape[1]))
    chances = np.ones((n_init, len(points)))
    for number in range(n_clusters):
        cumulative = chances.cumsum(axis=1)
        drawn = (cumulative < rng.random((n_init, 1)) * cumulative[:, -1:]).sum(axis=1)
        centres[:, number] = points[drawn]
        distances = np.maximum(norms + norms[drawn, None] - 2 * points[drawn] @ points.T, 0)
        chances = np.minimum(chances, distances) if number else distances
    return centres


def _lloyd(points: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move `centres`, of shape (runs, clusters, dimensions), until no point changes cluster."""
    centres, n_clusters = centres.copy(), centres.shape[1]
    labels, running = np.full((len(centres), len(points)), -1), np.arange(len(centres))
    # With a column of ones, one product gives both sums and counts, or distances less a constant.
    padded = np.column_stack([points, np.ones(len(points))])
    for _ in range(MAX_STEPS):
        own = centres[running]
        planes = np.concatenate([own, -(own**2).sum(axis=2, keepdims=True) / 2], axis=2)
        nearest = (padded @ planes.swapaxes(1, 2)).argmax(axis=2)
        moved = (nearest != labels[running]).any(axis=1)
        labels[running] = nearest
        if not moved.any():
            break
        running = running[moved]
        totals = _members(nearest[moved], n_clusters) @ padded
        sums, sizes = totals[..., :-1], totals[..., -1:]
        centres[running] = np.where(sizes > 0, sums / np.maximum(sizes, 1), own[moved])
    return centres, labels


def _members(labels: np.ndarray, n_clusters: int) -> np.ndarray:
    return (labels[:, None, :] == np.arange(n_clusters)[:, None]).astype(float)
