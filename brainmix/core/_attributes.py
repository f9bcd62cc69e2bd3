"""Attributes: categories as a sparse indicator matrix, and continuous values as bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from brainmix._utils.arguments import check_choice, check_count
from brainmix._utils.messages import BrainmixError

_MOST_BINS = 10_000
_LEVEL_NAMES = {
    2: ("low", "high"),
    3: ("low", "middle", "high"),
    4: ("very low", "low", "high", "very high"),
    5: ("very low", "low", "middle", "high", "very high"),
}


@dataclass(frozen=True, eq=False)
class Attributes:
    """The indicator matrix G of all attributes, and products with it.

    Binary attributes store their 1s only. Their 0 categories, which would fill the matrix, follow
    from column sums and come after all the stored ones.
    """

    names: tuple[str, ...]
    categories: tuple[Any, ...]
    owners: np.ndarray  # The attribute that each category belongs to.
    stored: sparse.csr_array
    implicit_zeros: bool = False

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of nodes in each category."""
        return self.sum_by_category(np.ones((self.stored.shape[0], 1)))[:, 0]

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.stored.T

    def sum_by_category(self, node_values: np.ndarray) -> np.ndarray:
        """Return G.T @ node_values."""
        sums = self._transposed @ node_values
        return np.vstack([sums, node_values.sum(axis=0) - sums]) if self.implicit_zeros else sums

    def mean_by_category(self, node_values: np.ndarray) -> np.ndarray:
        """Return the mean of each category's nodes; 0 for a category that has none."""
        return self.sum_by_category(node_values) / np.maximum(self.sizes, 1)[:, None]

    def sum_by_node(self, category_values: np.ndarray) -> np.ndarray:
        """Return G @ category_values."""
        if not self.implicit_zeros:
            return self.stored @ category_values
        ones, zeros = np.split(category_values, 2)
        return self.stored @ (ones - zeros) + zeros.sum(axis=0)

    def sum_by_attribute(self, category_values: np.ndarray) -> np.ndarray:
        """Return the sums of the rows that belong to the same attribute."""
        return self._ownership @ category_values

    @cached_property
    def _ownership(self) -> sparse.csr_array:
        categories = np.arange(len(self.owners))
        return sparse.csr_array((np.ones(len(categories)), (self.owners, categories)))

    def occurring(self) -> np.ndarray:
        """Return the positions of the categories that have nodes, attribute by attribute."""
        order = np.argsort(self.owners, kind="stable")
        return order[self.sizes[order] > 0]

    def index(self) -> pd.MultiIndex:
        """Return the (attribute, category) pair of each category."""
        attributes = pd.Index([self.names[owner] for owner in self.owners])
        categories = pd.Index(self.categories, dtype=object, tupleize_cols=False)
        return pd.MultiIndex.from_arrays([attributes, categories], names=["attribute", "category"])


def as_attributes(values: Any, n_nodes: int) -> Attributes:
    """Return the attributes in a table of categories or a sparse 0/1 matrix, a row a node."""
    if not sparse.issparse(values):
        try:
            values = pd.DataFrame(values)
        except (TypeError, ValueError) as error:
            raise BrainmixError(
                f"The attributes must be a table with one row a node: {error}."
            ) from error
        if isinstance(values.columns, pd.RangeIndex):
            values = values.add_prefix("attribute_")
    if values.shape[0] != n_nodes:
        raise BrainmixError(
            f"The attributes have {values.shape[0]} rows, and the graph has {n_nodes} nodes. "
            "Give one row a node, in the order of the relations."
        )
    if sparse.issparse(values):
        return _from_binary(values)
    return _from_table(values)


def _from_binary(matrix: Any) -> Attributes:
    stored = sparse.csr_array(matrix.reshape(matrix.shape[0], -1), dtype=float, copy=True)
    stored.sum_duplicates()
    if not ((stored.data == 0) | (stored.data == 1)).all():
        raise BrainmixError(
            "A sparse attribute matrix must hold only 0 and 1. "
            "Pass `matrix > 0` for presence, or a table for other categories."
        )
    count = stored.shape[1]
    return Attributes(
        names=tuple(f"attribute_{column}" for column in range(count)),
        categories=(1,) * count + (0,) * count,
        owners=np.tile(np.arange(count), 2),
        stored=stored,
        implicit_zeros=True,
    )


def _from_table(table: pd.DataFrame) -> Attributes:
    names = tuple(map(str, table.columns))
    categories: list[Any] = []
    owners: list[int] = []
    columns = np.empty(table.shape, dtype=np.int32)
    for owner, name in enumerate(names):
        codes, values = _encode(name, table.iloc[:, owner])
        columns[:, owner] = np.where(codes < 0, -1, codes + len(categories))
        categories.extend(values)
        owners.extend([owner] * len(values))
    known = columns >= 0
    row_starts = np.concatenate([[0], np.cumsum(known.sum(axis=1))]).astype(np.int32)
    stored = sparse.csr_array(
        (np.ones(row_starts[-1]), columns[known], row_starts), shape=(len(table), len(categories))
    )
    return Attributes(names, tuple(categories), np.array(owners, dtype=int), stored)


def _encode(name: str, column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Return each node's category code, -1 where missing, and the categories that occur."""
    codes, found = pd.factorize(column, sort=True)
    values = found.tolist()
    if not values:
        raise BrainmixError(f"Attribute {name!r} is missing for every node. Leave it out.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return codes, values
    fractional = any(isinstance(value, float) and not value.is_integer() for value in values)
    mostly_unique = len(values) > max(10, (codes >= 0).sum() / 2)
    if fractional or mostly_unique:
        raise BrainmixError(
            f"Attribute {name!r} looks continuous or like an identifier: it has {len(values)} "
            f"distinct values, such as {values[-1]!r}. Bin it with brainmix.core.discretize, or, "
            "if these really are categories, say so with .astype('category')."
        )
    return codes, values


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
    check_choice("strategy", strategy, _STRATEGIES)
    numbers = _as_numbers(values)
    known = ~np.isnan(numbers)
    codes = np.full(len(numbers), -1)
    if isinstance(bins, str) or np.ndim(bins) == 0:
        n_bins = check_count("bins", bins, 2, _MOST_BINS)
        names = _LEVEL_NAMES.get(n_bins) or tuple(f"level {i + 1}" for i in range(n_bins))
        if known.any():
            codes[known] = _STRATEGIES[strategy](numbers[known], n_bins)
    else:
        edges = _as_edges(bins, numbers[known])
        names = tuple(f"{low:.12g} to {high:.12g}" for low, high in pairwise(edges))
        codes[known] = np.digitize(numbers[known], edges[1:-1])
    return pd.Categorical.from_codes(codes, dtype=_ordered_dtype(names), validate=False)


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


def _by_quantile(numbers: np.ndarray, n_bins: int) -> np.ndarray:
    """Return each number's bin, among bins of equal counts."""
    # Tied values go where their middle rank falls, so ties at either end are treated alike.
    ranked = np.sort(numbers)
    twice_rank = ranked.searchsorted(numbers, "left") + ranked.searchsorted(numbers, "right")
    return twice_rank * n_bins // (2 * len(numbers))


def _by_width(numbers: np.ndarray, n_bins: int) -> np.ndarray:
    """Return each number's bin, among bins of equal widths."""
    return np.digitize(numbers, np.histogram_bin_edges(numbers, n_bins)[1:-1])


def _by_kmeans(numbers: np.ndarray, n_bins: int) -> np.ndarray:
    """Return each number's bin, among bins that meet halfway between the centres of k-means."""
    from sklearn.cluster import KMeans  # which is slow to import

    distinct, counts = np.unique(numbers, return_counts=True)
    if len(distinct) <= n_bins:
        return _by_quantile(distinct, n_bins)[distinct.searchsorted(numbers)]
    model = KMeans(n_bins, n_init=5, random_state=0).fit(distinct[:, None], sample_weight=counts)
    centres = np.sort(model.cluster_centers_[:, 0])
    return np.digitize(numbers, (centres[:-1] + centres[1:]) / 2)


_STRATEGIES = {"quantile": _by_quantile, "uniform": _by_width, "kmeans": _by_kmeans}


def _as_edges(bins: ArrayLike, numbers: np.ndarray) -> np.ndarray:
    """Return `bins` as edges, if they rise and span the numbers."""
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


@cache
def _ordered_dtype(names: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(names, ordered=True)
