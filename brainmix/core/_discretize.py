"""Bin continuous values into named, ordered categories."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from brainmix._utils.arguments import check_choice, check_count
from brainmix._utils.messages import BrainmixError

_MOST_BINS = 10_000
LEVEL_NAMES = {
    2: ("low", "high"),
    3: ("low", "middle", "high"),
    4: ("very low", "low", "high", "very high"),
    5: ("very low", "low", "middle", "high", "very high"),
}


def discretize(
    values: ArrayLike, bins: int | Sequence[float] = 3, strategy: str = "quantile"
) -> pd.Categorical:
    """Turn continuous values into ordered categories.

    Parameters
    ----------
    values : array-like of shape (n_nodes,)
        Numbers. NaN stays missing.
    bins : int or sequence of float, default=3
        The number of categories, or their rising edges as for `numpy.histogram`: each bin
        includes its lower edge, and the last its upper edge too. Edges may be infinite.
    strategy : {"quantile", "uniform", "kmeans"}, default="quantile"
        Where a number of bins puts its edges: at equal counts, at equal widths, or between the
        centres of one-dimensional k-means.

    Returns
    -------
    pandas.Categorical
        Equal values share a category, so ties can leave one empty. The names depend on `bins`
        alone: "low", "middle" and "high" for three bins.
    """
    check_choice("strategy", strategy, STRATEGIES)
    numbers = _as_numbers(values)
    known = ~np.isnan(numbers)
    codes = np.full(len(numbers), -1)
    if isinstance(bins, str) or np.ndim(bins) == 0:
        n_bins = check_count("bins", bins, 2, _MOST_BINS)
        names = LEVEL_NAMES.get(n_bins) or tuple(f"level {i + 1}" for i in range(n_bins))
        if known.any():
            codes[known] = STRATEGIES[strategy](numbers[known], n_bins)
    else:
        edges = _as_edges(bins, numbers[known])
        names = tuple(f"{low:.12g} to {high:.12g}" for low, high in pairwise(edges))
        codes[known] = np.digitize(numbers[known], edges[1:-1])
    return pd.Categorical.from_codes(codes, dtype=_ordered(names), validate=False)


def _by_quantile(numbers: np.ndarray, n_bins: int) -> np.ndarray:
    # Tied values go where their middle rank falls, so ties at either end are treated alike.
    ranked = np.sort(numbers)
    twice_rank = ranked.searchsorted(numbers, "left") + ranked.searchsorted(numbers, "right")
    return twice_rank * n_bins // (2 * len(numbers))


def _by_width(numbers: np.ndarray, n_bins: int) -> np.ndarray:
    return np.digitize(numbers, np.histogram_bin_edges(numbers, n_bins)[1:-1])


def _by_kmeans(numbers: np.ndarray, n_bins: int) -> np.ndarray:
    from sklearn.cluster import KMeans  # which is slow to import

    distinct, counts = np.unique(numbers, return_counts=True)
    if len(distinct) <= n_bins:
        return _by_quantile(distinct, n_bins)[distinct.searchsorted(numbers)]
    model = KMeans(n_bins, n_init=5, random_state=0).fit(distinct[:, None], sample_weight=counts)
    centres = np.sort(model.cluster_centers_[:, 0])
    return np.digitize(numbers, (centres[:-1] + centres[1:]) / 2)


STRATEGIES = {"quantile": _by_quantile, "uniform": _by_width, "kmeans": _by_kmeans}


@cache
def _ordered(names: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(names, ordered=True)


def _as_numbers(values: ArrayLike) -> np.ndarray:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise BrainmixError(f"Only numbers can be discretised: {error}.") from error
    if numbers.ndim != 1:
        raise BrainmixError(f"Discretise one column at a time; got shape {numbers.shape}.")
    if np.isinf(numbers).any():
        raise BrainmixError("Infinite values cannot be discretised. Write NaN for a missing value.")
    return numbers


def _as_edges(bins: ArrayLike, numbers: np.ndarray) -> np.ndarray:
    edges = np.asarray(bins)
    numeric = edges.dtype.kind in "iuf" and edges.ndim == 1
    if not numeric or len(edges) < 3 or not (edges[1:] > edges[:-1]).all():
        raise BrainmixError(
            f"bins must be a count, or at least three rising edges with both ends; got {bins!r}."
        )
    outside = numbers[(numbers < edges[0]) | (numbers > edges[-1])]
    if outside.size:
        raise BrainmixError(
            f"The value {outside[0]:g} lies outside the bins, which span {edges[0]:g} to "
            f"{edges[-1]:g}. Widen them; an edge may be -inf or inf."
        )
    return edges
