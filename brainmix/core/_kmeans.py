"""k-means whose restarts run side by side, and whose result ignores the order of the rows.

scikit-learn's runs its restarts one after another, which takes most of a small fit's time.
"""

import numpy as np

MAX_STEPS = 100
SAMPLE_SIZE = 1200
_FEW_STARTS = 20  # whoever asks for more wants the optimum, so the best runs are then polished


def kmeans(
    points: np.ndarray, n_clusters: int, n_init: int, seed: int, guess: np.ndarray | None = None
) -> np.ndarray:
    """Return the labels of the best of `n_init` runs, and of one more that starts from `guess`."""
    # Starts are drawn by row number, so put the rows in an order that the data decide.
    order = np.argsort(np.linalg.norm(points - points.mean(axis=0), axis=1))
    stride = -(-len(points) // max(SAMPLE_SIZE, 50 * n_clusters))
    sample = points[order[::stride]]
    starts = _spread_starts(sample, n_clusters, n_init, np.random.default_rng(seed))
    if guess is not None:
        starts = np.concatenate([_means(points, guess[None], n_clusters)[0], starts])
    labels = _lloyd(sample, starts)
    if n_init > _FEW_STARTS:
        best_first = np.unique(-_explained(sample, labels, n_clusters).round(9), return_index=True)[
            1
        ]
        labels = _hartigan(sample, labels[best_first[: n_init // 10]], n_clusters)
    best = labels[[_explained(sample, labels, n_clusters).argmax()]]
    centres, sizes = _means(sample, best, n_clusters)
    return _lloyd(points, centres[None, sizes[..., 0] > 0])[0]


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


def _lloyd(points: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Move `centres`, of shape (runs, clusters, dimensions), until no point changes cluster."""
    centres, n_clusters = centres.copy(), centres.shape[1]
    labels, running = np.full((len(centres), len(points)), -1), np.arange(len(centres))
    # With a row of ones, one product gives the distances less a constant.
    padded = np.vstack([points.T, np.ones(len(points))])
    for _ in range(MAX_STEPS):
        nearest = _nearest(padded, centres[running])
        moved = (nearest != labels[running]).any(axis=1)
        labels[running] = nearest
        if not moved.any():
            break
        running = running[moved]
        means, sizes = _means(points, nearest[moved], n_clusters)
        centres[running] = np.where(sizes > 0, means, centres[running])
    return labels


def _nearest(padded: np.ndarray, centres: np.ndarray) -> np.ndarray:
    n_runs, n_clusters, _ = centres.shape
    planes = np.concatenate([centres, -np.vecdot(centres, centres)[..., None] / 2], axis=2)
    # Clusters come first, as numpy reduces along a short last axis slowly.
    closeness = planes.swapaxes(0, 1).reshape(n_runs * n_clusters, -1) @ padded
    closeness = closeness.reshape(n_clusters, n_runs, -1)
    ranks = np.arange(n_clusters, 0, -1, dtype=np.min_scalar_type(n_clusters))[:, None, None]
    return n_clusters - ((closeness == closeness.max(axis=0)) * ranks).max(axis=0)


def _hartigan(points: np.ndarray, labels: np.ndarray, n_clusters: int) -> np.ndarray:
    """In each run, move the single point that lowers the sum of squares most, while any does.

    Lloyd's steps stop short of such moves, in a place that depends on the start.
    """
    labels, running = labels.copy(), np.arange(len(labels))
    squares = np.vecdot(points, points)
    for _ in range(2 * MAX_STEPS):
        centres, sizes = _means(points, labels[running], n_clusters)
        members = _members(labels[running], n_clusters)
        distances = squares - 2 * centres @ points.T + np.vecdot(centres, centres)[..., None]
        on_leaving = members * distances * (sizes > 1) * sizes / np.maximum(sizes - 1, 1)
        on_joining = distances * sizes / (sizes + 1)
        gains = np.where(members, 0, on_leaving.sum(axis=1, keepdims=True) - on_joining)
        gains = gains.reshape(len(running), -1)
        improves = gains.max(axis=1) > 1e-12 * squares.mean()
        if not improves.any():
            break
        running = running[improves]
        clusters, moved = np.divmod(gains[improves].argmax(axis=1), len(points))
        labels[running, moved] = clusters
    return labels


def _means(
    points: np.ndarray, labels: np.ndarray, n_clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each run's centres, with 0 for an empty cluster, and its sizes, which broadcast with them."""
    members = _members(labels, n_clusters).reshape(-1, len(points)).astype(float)
    sizes = members @ np.ones((len(points), 1))
    means = members @ points / np.maximum(sizes, 1)
    return means.reshape(len(labels), n_clusters, -1), sizes.reshape(len(labels), n_clusters, 1)


def _explained(points: np.ndarray, labels: np.ndarray, n_clusters: int) -> np.ndarray:
    """Each run's sum of squares between clusters, but for a constant."""
    centres, sizes = _means(points, labels, n_clusters)
    return (sizes * centres**2).sum(axis=(1, 2))


def _members(labels: np.ndarray, n_clusters: int) -> np.ndarray:
    return labels[:, None, :] == np.arange(n_clusters, dtype=labels.dtype)[:, None]
