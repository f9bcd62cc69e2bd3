"""k-means whose restarts run side by side, and whose result ignores the order of the rows.

scikit-learn's runs its restarts one after another, which takes most of a small fit's time. Here
points are sets x points x dimensions, and labels are sets x runs x points.
"""

from math import ceil

import numpy as np

_MAX_STEPS = 100
_SAMPLE_SIZE = 1200  # points
_FEW_STARTS = 20  # whoever asks for more wants the optimum, so the best runs are then polished

# For many similar sets at once.
_TRIAL_STEPS = 5
_N_FINISHED = 2


def kmeans(
    points: np.ndarray, n_clusters: int, n_init: int, seed: int, guess: np.ndarray | None = None
) -> np.ndarray:
    """Return the labels of the best of `n_init` runs, and of one more that starts from `guess`."""
    # For speed, the runs compete on a sample, and only the winner sees every point.
    stride = ceil(len(points) / max(_SAMPLE_SIZE, 50 * n_clusters))
    points = points[None]
    sample = points[:, _data_order(points)[::stride]]
    starts = _spread_starts(sample, n_clusters, n_init, np.random.default_rng(seed))
    if guess is not None:
        guessed, _ = _means(points, guess[None, None], n_clusters)
        starts = np.hstack([guessed, starts])  # first, so that it wins a tie
    labels = _lloyd(sample, starts)
    if n_init > _FEW_STARTS:
        # Runs that found the same partition score alike but for rounding, and count once.
        explained = _explained(sample, labels, n_clusters)[0].round(9)
        _, best_first = np.unique(-explained, return_index=True)
        labels = _hartigan(sample, labels[:, best_first[: n_init // 10]], n_clusters)
    winner = _best(sample, labels, n_clusters)
    centres, sizes = _means(sample, winner, n_clusters)
    return _lloyd(points, centres[:, :, sizes.ravel() > 0])[0, 0]


def kmeans_together(
    points: np.ndarray, n_clusters: int, n_init: int, seed: int, guess: np.ndarray
) -> np.ndarray:
    """Return the labels, sets x points, of similar sets such as the embeddings of resamples.

    Good partitions recur among them. So each set makes `n_init` short runs of its own, and then
    tries the best partition of every other set, and `guess`.
    """
    order = _data_order(points)
    points = points[:, order].astype(np.float32)
    starts = _spread_starts(points, n_clusters, n_init, np.random.default_rng(seed))
    trials = _lloyd(points, starts, _TRIAL_STEPS)
    found = _best(points, trials, n_clusters)
    guessed = np.broadcast_to(guess[order], found.shape)
    labels = _finished(points, np.hstack([guessed, found]), n_clusters)

    shared = np.broadcast_to(labels[:, 0], (len(points), *labels[:, 0].shape))
    centres, _ = _means(points, shared, n_clusters)
    adapted = _lloyd(points, centres, 1)
    promising = _best(points, adapted, n_clusters, _N_FINISHED)
    rivals = _finished(points, promising, n_clusters)
    winners = _best(points, np.hstack([labels, rivals]), n_clusters)
    return winners[:, 0, np.argsort(order)]


def _data_order(points: np.ndarray) -> np.ndarray:
    """Return an order of the points that the data decide, as starts are drawn by row number."""
    distances = np.linalg.norm(points - points.mean(axis=1, keepdims=True), axis=2)
    return np.argsort(distances.sum(axis=0))


def _spread_starts(
    points: np.ndarray, n_clusters: int, n_init: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the centres of k-means++, each drawn in proportion to its squared distance."""
    n_sets, n_points, n_dimensions = points.shape
    norms = (points**2).sum(axis=2)
    sets = np.arange(n_sets)[:, None]
    centres = np.empty((n_sets, n_init, n_clusters, n_dimensions), points.dtype)
    chances = np.ones((n_sets, n_init, n_points), points.dtype)
    for number in range(n_clusters):
        cumulative = chances.cumsum(axis=2)
        drawn = (cumulative < rng.random((n_sets, n_init, 1)) * cumulative[..., -1:]).sum(axis=2)
        centres[:, :, number] = centre = points[sets, drawn]
        distances = norms[:, None] + norms[sets, drawn, None] - 2 * centre @ points.mT
        chances = np.minimum(chances, distances.clip(min=0)) if number else distances.clip(min=0)
    return centres


def _lloyd(points: np.ndarray, centres: np.ndarray, n_steps: int = _MAX_STEPS) -> np.ndarray:
    """Return the labels after Lloyd's steps from `centres`: sets x runs x clusters x dimensions."""
    n_sets, n_runs, n_clusters, _ = centres.shape
    labels = np.full((n_sets, n_runs, points.shape[1]), -1, np.min_scalar_type(-n_clusters))
    sets, runs = np.arange(n_sets), np.arange(n_runs)
    # With a row of ones, one product gives the distances less a constant.
    padded = np.concatenate([points.mT, np.ones_like(points.mT[:, :1])], axis=1)
    for step in range(1, n_steps + 1):
        nearest = _nearest(padded, centres)
        moved = (nearest != labels[sets[:, None], runs]).any(axis=2)
        labels[sets[:, None], runs] = nearest
        if step == n_steps or not moved.any():
            break
        # Sets and runs that have settled drop out, so that the slow ones cost little.
        set_moved, run_moved = moved.any(axis=1), moved.any(axis=0)
        if not set_moved.all():
            sets, points, padded = sets[set_moved], points[set_moved], padded[set_moved]
        runs = runs[run_moved]
        kept = np.ix_(set_moved, run_moved)
        means, sizes = _means(points, nearest[kept], n_clusters)
        centres = np.where(sizes > 0, means, centres[kept])
    return labels


def _nearest(padded: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the number of each point's nearest centre, in every run."""
    n_sets, n_runs, n_clusters, _ = centres.shape
    planes = np.concatenate([centres, -np.vecdot(centres, centres)[..., None] / 2], axis=3)
    # Clusters come before runs, as numpy reduces along a short last axis slowly.
    closeness = planes.swapaxes(1, 2).reshape(n_sets, n_runs * n_clusters, -1) @ padded
    closeness = closeness.reshape(n_sets, n_clusters, n_runs, -1)
    # The first of the nearest centres, as argmax would give.
    ranks = np.arange(n_clusters, 0, -1, dtype=np.min_scalar_type(n_clusters))[:, None, None]
    is_nearest = closeness == closeness.max(axis=1, keepdims=True)
    return n_clusters - (is_nearest * ranks).max(axis=1)


def _hartigan(points: np.ndarray, labels: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return the labels after Hartigan's moves, until no single point's move helps.

    Each run moves the point that lowers its sum of squares most. Lloyd's steps stop short of such
    moves, in a place that depends on the start.
    """
    labels, squares = labels.copy(), np.vecdot(points, points)
    # A gain within rounding error could move a point to and fro.
    least = max(1e-12, 100 * np.finfo(points.dtype).eps) * squares.mean()
    sets, runs = map(np.arange, labels.shape[:2])
    for _ in range(2 * _MAX_STEPS):
        current = labels[sets[:, None], runs]
        gains = _gains(points[sets], squares[sets], current, n_clusters)
        improves = gains.max(axis=2) > least
        if not improves.any():
            break
        of_set, of_run = np.nonzero(improves)
        clusters, moved = np.divmod(gains[improves].argmax(axis=1), points.shape[1])
        labels[sets[of_set], runs[of_run], moved] = clusters
        sets = sets[improves.any(axis=1)]
        runs = runs[improves.any(axis=0)]
    return labels


def _gains(points: np.ndarray, squares: np.ndarray, labels: np.ndarray, k: int) -> np.ndarray:
    """Return the fall in the sum of squares from each move: sets x runs x (clusters x points)."""
    centres, sizes = _means(points, labels, k)
    products = centres.reshape(len(points), -1, points.shape[2]) @ points.mT
    distances = squares[:, None, None] - 2 * products.reshape(*centres.shape[:3], -1)
    distances += np.vecdot(centres, centres)[..., None]
    members = _members(labels, k)
    # Both centres shift with the point, so leaving a cluster of n saves n / (n - 1) times its
    # squared distance, and joining one costs n / (n + 1) times.
    leaving = (sizes > 1) * sizes / np.maximum(sizes - 1, 1)
    on_leaving = (members * distances * leaving).sum(axis=2, keepdims=True)
    gains = on_leaving - distances * (sizes / (sizes + 1))
    gains *= ~members
    return gains.reshape(*labels.shape[:2], -1)


def _finished(points: np.ndarray, labels: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return each set's best labels, after bringing its runs to their end."""
    centres, _ = _means(points, labels, n_clusters)
    converged = _lloyd(points, centres)
    polished = _hartigan(points, converged, n_clusters)
    return _best(points, polished, n_clusters)


def _best(points: np.ndarray, labels: np.ndarray, n_clusters: int, n_runs: int = 1) -> np.ndarray:
    """Return the labels of each set's `n_runs` tightest runs; among equals, the earliest."""
    ranked = np.argsort(-_explained(points, labels, n_clusters), axis=1, kind="stable")
    return labels[np.arange(len(labels))[:, None], ranked[:, :n_runs]]


def _explained(points: np.ndarray, labels: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return each run's sum of squares between clusters, but for a constant."""
    centres, sizes = _means(points, labels, n_clusters)
    return (sizes * centres**2).sum(axis=(2, 3))


def _means(
    points: np.ndarray, labels: np.ndarray, n_clusters: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return each run's centres, 0 for an empty cluster, and sizes that broadcast with them."""
    n_sets, n_runs, n_points = labels.shape
    members = _members(labels, n_clusters).reshape(n_sets, -1, n_points).astype(points.dtype)
    sizes = members @ np.ones((n_points, 1), points.dtype)
    means = members @ points / np.maximum(sizes, 1)
    shape = n_sets, n_runs, n_clusters, -1
    return means.reshape(shape), sizes.reshape(shape)


def _members(labels: np.ndarray, n_clusters: int) -> np.ndarray:
    """Return flags of membership: sets x runs x clusters x points."""
    return labels[:, :, None] == np.arange(n_clusters, dtype=labels.dtype)[:, None]
