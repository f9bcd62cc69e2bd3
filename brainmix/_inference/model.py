"""The general linear model, and the projection that regresses its nuisance terms out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

Rows = np.ndarray | slice

NEGLIGIBLE = 1e-9  # as a share of a sum of squares


@dataclass(frozen=True, eq=False)
class Model:
    """The design matrices, blocks and weights of a test. Each array has a row for each subject."""

    predictor: np.ndarray  # a column for each contrast
    nuisance: np.ndarray  # with the intercept
    blocks: np.ndarray  # codes; rows that share one are not independent
    weights: np.ndarray
    within: np.ndarray | None = None  # codes, nested in the blocks; each has its own intercept
    is_categorical: bool = False  # the predictor's contrasts are differences, and not slopes
    is_paired: bool = False  # they are differences within people, or within matched pairs
    groups: np.ndarray | None = None  # not by subject: the predictor in each group that can switch

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def is_within(self) -> bool:
        return self.within is not None

    def take(self, rows: Rows) -> "Model":
        return replace(
            self,
            predictor=self.predictor[rows],
            nuisance=self.nuisance[rows],
            blocks=self.blocks[rows],
            weights=self.weights[rows],
            within=None if self.within is None else self.within[rows],
        )


class Projector:
    """The residual-forming matrix P of the nuisance terms, for rows `scaled` by their weights."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.scales = np.sqrt(model.weights)
        self.intercepts = None if model.within is None else self._indicators(model.within)
        nuisance = self.scaled(model.nuisance)
        self.basis = orthonormal(self._within(nuisance), lengths(nuisance))

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return self.scales[:, None] * values

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = self._within(values)
        fitted = (values.T @ self.basis @ self.basis.T).T  # in the order of its columns
        return np.subtract(values, fitted, out=fitted)

    @cached_property
    def contrasts(self) -> np.ndarray:
        """The predictor with the nuisance terms regressed out: c = Px."""
        return self(self.scaled(self.model.predictor))

    @cached_property
    def contrast_basis(self) -> np.ndarray:
        """An orthonormal basis of `contrasts`, which lacks any that the nuisance explains fully."""
        return orthonormal(self.contrasts, lengths(self.scaled(self.model.predictor)))

    @property
    def is_separable(self) -> bool:
        return self.contrast_basis.shape[1] == self.model.predictor.shape[1]

    @property
    def df(self) -> int:
        n_intercepts = 0 if self.intercepts is None else self.intercepts.shape[0]
        return len(self.model) - n_intercepts - self.basis.shape[1]

    @property
    def diagonal(self) -> np.ndarray:
        """The diagonal of P, which is 1 minus each row's leverage in the nuisance model."""
        of_blocks = 0 if self.intercepts is None else (self.intercepts**2).sum(axis=0)
        return 1 - of_blocks - np.vecdot(self.basis, self.basis)

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """A row for each unit of analysis: in a test across blocks, a block's rows become one."""
        return values if self._units is None else self._units @ values

    @cached_property
    def unit_df(self) -> float:
        """The residual degrees of freedom among the units of analysis."""
        if self._units is None:
            return self.df
        return self._units.shape[0] - float(np.sum((self._units @ self.basis) ** 2))

    @cached_property
    def _units(self) -> sparse.csr_array | None:
        blocks = self.model.blocks
        is_by_row = self.model.is_within or len(np.unique(blocks)) == len(blocks)
        return None if is_by_row else self._indicators(blocks)

    def _indicators(self, codes: np.ndarray) -> sparse.csr_array:
        """Return an orthonormal indicator for each code, sparse as there may be thousands."""
        members = block_sums(codes)
        sizes = np.sqrt(members @ self.scales**2)
        return sparse.csr_array(members * self.scales / sizes[:, None])

    def _within(self, values: np.ndarray) -> np.ndarray:
        if self.intercepts is None:
            return values
        return values - self.intercepts.T @ (self.intercepts @ values)


def block_sums(blocks: np.ndarray) -> sparse.csr_array:
    """The matrix that adds up the rows of each block."""
    codes = np.unique(blocks, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def blocks_by_size(blocks: np.ndarray) -> list[np.ndarray]:
    """For each size of block, the rows of all such blocks: blocks x size."""
    order = np.argsort(blocks, kind="stable")
    sizes = np.bincount(blocks)[blocks[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def lengths(columns: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def orthonormal(columns: np.ndarray, full_lengths: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis, without columns that are negligible beside `full_lengths`."""
    columns = columns / np.where(full_lengths > 0, full_lengths, np.inf)
    squares, axes = np.linalg.eigh(columns.T @ columns)
    real = squares > NEGLIGIBLE
    return columns @ (axes[:, real] / np.sqrt(squares[real]))


def part(values: np.ndarray, rows: Rows, columns: np.ndarray) -> np.ndarray:
    """Return what `by_pattern` points at, without a copy if that is everything."""
    return values[rows] if len(columns) == values.shape[1] else values[:, columns][rows]


def by_pattern(values: np.ndarray) -> Iterator[tuple[Rows, np.ndarray]]:
    """Yield each set of columns that the same subjects have, as those rows and those columns."""
    known = ~np.isnan(values)
    is_complete = known.all(axis=0)
    if is_complete.all():
        yield slice(None), np.arange(values.shape[1])
        return
    if is_complete.any():
        yield slice(None), np.flatnonzero(is_complete)
    patterns: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(~is_complete & known.any(axis=0)).tolist():
        patterns.setdefault(known[:, column].tobytes(), []).append(column)
    for columns in patterns.values():
        yield np.flatnonzero(known[:, columns[0]]), np.array(columns)
