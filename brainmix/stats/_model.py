"""The general linear model: regressing its nuisance terms out, and fitting it in full."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

Rows = np.ndarray | slice

NEGLIGIBLE = 1e-9  # as a share of a sum of squares
_MOST_LOST = 0.2  # the share of the subjects of a mean that the nuisance may fit exactly
# Each pass over the edges meets the same patterns of gaps, so their estimators are kept.
_BY_GAPS: WeakKeyDictionary["Model", dict[bytes, "Estimator | None"]] = WeakKeyDictionary()
_MOST_KEPT = 1_000_000  # values of their design matrices, or about 25 MB


@dataclass(frozen=True, eq=False)
class Model:
    """The design matrices, blocks and weights of a test. Each array has a row for each subject."""

    predictor: np.ndarray  # a column for each contrast
    nuisance: np.ndarray  # with the intercept, unless that is what is tested
    blocks: np.ndarray  # codes; rows that share one are not independent
    weights: np.ndarray
    within: np.ndarray | None = None  # codes, nested in the blocks; each has its own intercept
    is_categorical: bool = False  # the predictor's contrasts are differences, and not slopes
    is_paired: bool = False  # they are differences within people, or within matched pairs
    is_mean: bool = False  # the predictor is the intercept, and the nuisance is centred
    contrasts: tuple[str, ...] = ("",)  # the name of each column of the predictor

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

    def along(self, direction: np.ndarray) -> "Model":
        """Return the model whose one coefficient is `direction` times those of the predictor."""
        others = self.predictor @ null_space(direction[None])
        predictor = self.predictor @ direction[:, None] / (direction @ direction)
        nuisance = np.hstack([self.nuisance, others])
        return replace(self, predictor=predictor, nuisance=nuisance, contrasts=("",))


class Projector:
    """The residual-forming matrix P of the nuisance terms, for rows `scaled` by their weights."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.scales = np.sqrt(model.weights)
        self._is_unweighted = bool((self.scales == 1).all())
        self.intercepts = None if model.within is None else self._indicators(model.within)
        nuisance = self.scaled(model.nuisance)
        self.basis = orthonormal(self._within(nuisance), lengths(nuisance))

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values, float) if self._is_unweighted else self.scales[:, None] * values

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return the residuals of these columns, which must be `scaled`."""
        values = self._within(values)
        fitted = (values.T @ self.basis @ self.basis.T).T  # so it has the memory order of `values`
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
        """Return a row for each unit of analysis: across blocks, a block's rows become one."""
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
    """Return the matrix that adds up the rows of each block."""
    codes = np.unique(blocks, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def blocks_by_size(blocks: np.ndarray) -> list[np.ndarray]:
    """Return, for each size of block, the rows of all such blocks: blocks x size."""
    order = np.argsort(blocks, kind="stable")
    sizes = np.bincount(blocks)[blocks[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def lengths(columns: np.ndarray) -> np.ndarray:
    """Return each column's Euclidean norm."""
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def orthonormal(columns: np.ndarray, full_lengths: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis, without columns that are negligible beside `full_lengths`."""
    columns = columns / np.where(full_lengths > 0, full_lengths, np.inf)
    # Unlike QR, the eigenvectors show which combinations of the columns are redundant.
    squares, axes = np.linalg.eigh(columns.T @ columns)
    real = squares > NEGLIGIBLE
    return columns @ (axes[:, real] / np.sqrt(squares[real]))


def part(values: np.ndarray, rows: Rows, columns: np.ndarray) -> np.ndarray:
    """Return what `by_pattern` points at, without a copy if that is everything."""
    return values[rows] if len(columns) == values.shape[1] else values[:, columns][rows]


def cells(features: np.ndarray, rows: Rows) -> tuple[np.ndarray, Rows]:
    """Return the index of some features and subjects in an array of features x subjects."""
    return features if isinstance(rows, slice) else features[:, None], rows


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


class Estimator:
    """Weighted least squares, with errors that allow for unequal variances and for blocks.

    The errors are Bell and McCaffrey's (2002): HC2, or CR2 with blocks, with Satterthwaite's
    degrees of freedom. Unlike the plain sandwich, they keep their coverage in a small group.
    """

    def __init__(self, project: Projector) -> None:
        self.project = project
        contrasts = project.contrasts
        self.basis = np.hstack([project.basis, project.contrast_basis])
        self.loadings = np.linalg.solve(contrasts.T @ contrasts, contrasts.T)  # of each subject
        self.corrected, self.is_replicated = self._corrected_loadings()

    def fit(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the estimates, as contrasts x features, and residuals, as features x subjects.

        The residuals times `corrected` are what each subject adds to an estimate's error. Summed
        within blocks, their squares add up to its variance, for one feature or a mean of several.
        """
        # Less its first value, a constant gives exactly 0.
        scaled = self.project.scaled(values if self.project.model.is_mean else values - values[0])
        estimates = self.loadings @ scaled
        fitted = np.dot(estimates.T, self.project.contrasts.T)  # @ skips BLAS for one contrast
        return estimates, np.subtract(self.project(scaled).T, fitted, out=fitted)

    def errors(self, residuals: np.ndarray) -> np.ndarray:
        """Return the standard errors, as contrasts x features, from the residuals of `fit`."""
        if self._block_sums is None:
            return np.sqrt(self.corrected**2 @ (residuals**2).T)
        return np.array([lengths(self._block_sums * row @ residuals.T) for row in self.corrected])

    def effect_sizes(self, estimates: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Return Cohen's d of a difference or the partial r of a slope, or NaN if constant."""
        model = self.project.model
        unexplained = np.vecdot(residuals, residuals)
        explained = estimates**2 / np.vecdot(self.loadings, self.loadings)[:, None]
        if not model.is_categorical:
            total = explained + unexplained
            return np.sign(estimates) * np.sqrt(explained / np.where(total > 0, total, np.nan))
        # What the fit leaves of each row, so that the variance is unbiased under any weights.
        left = self.project.diagonal - np.sum(self.project.contrast_basis**2, axis=1)
        variances = unexplained / (model.weights @ left)
        if model.is_paired:  # d_z, which is against the variance of a difference
            variances *= 2
        varies = unexplained > NEGLIGIBLE * explained
        return estimates / np.sqrt(np.where(varies, variances, np.nan))

    @cached_property
    def df(self) -> np.ndarray:
        """Satterthwaite's degrees of freedom, for each contrast."""
        by_block = np.asarray if self._block_sums is None else self._block_sums.dot
        found = []
        for loadings in self.corrected:
            # The variance is a quadratic form in the noise, with the matrix diag(squares) - SS'.
            block_squares = by_block(loadings**2)
            shared = by_block(loadings[:, None] * self.basis)
            shared_squares = np.vecdot(shared, shared)
            trace = block_squares.sum() - shared_squares.sum()
            of_square = (
                block_squares @ block_squares
                - 2 * block_squares @ shared_squares
                + np.sum((shared.T @ shared) ** 2)
            )
            found.append(trace**2 / of_square)
        return np.array(found)

    @cached_property
    def _block_sums(self) -> sparse.csr_array | None:
        blocks = self.project.model.blocks
        return None if len(np.unique(blocks)) == len(blocks) else block_sums(blocks)

    def _corrected_loadings(self) -> tuple[np.ndarray, bool]:
        """Return the loadings times (I - H)^-1/2 within each block, and whether that exists.

        This undoes how a fit shrinks a block's residuals. It fails if one block alone decides an
        estimate.
        """
        corrected = np.empty_like(self.loadings)
        lost = 0.0
        for rows in blocks_by_size(self.project.model.blocks):
            basis = self.basis[rows]
            left, axes = np.linalg.eigh(np.eye(rows.shape[1]) - basis @ basis.swapaxes(1, 2))
            along = np.einsum("bij,cbi->cbj", axes, self.loadings[:, rows])
            is_left = left > 1e-7
            lost += np.sum(along[:, ~is_left] ** 2)
            along /= np.sqrt(np.where(is_left, left, np.inf))
            corrected[:, rows] = np.einsum("bij,cbj->cbi", axes, along)
        share = lost / np.sum(self.loadings**2)
        if self.project.model.is_mean and share <= _MOST_LOST:
            # Everyone adds to a mean, also who is alone at a site. The others' errors stand in.
            return corrected / np.sqrt(1 - share), True
        return corrected, bool(share <= NEGLIGIBLE)


def estimable(model: Model, values: np.ndarray) -> Iterator[tuple[Estimator, Rows, np.ndarray]]:
    """Yield each set of columns that the same subjects have, if those subjects can test it."""
    kept = _BY_GAPS.setdefault(model, {})
    for rows, columns in by_pattern(values):
        if isinstance(rows, slice):
            found = _of_everyone(model)
        elif (key := rows.tobytes()) in kept:
            found = kept[key]
        else:
            found = _if_testable(model.take(rows))
            if len(kept) * model.nuisance.size < _MOST_KEPT:
                kept[key] = found
        if found is not None:
            yield found, rows, columns


def _if_testable(model: Model) -> Estimator | None:
    project = Projector(model)
    if project.is_separable and (estimator := Estimator(project)).is_replicated:
        return estimator
    return None


_of_everyone = lru_cache(maxsize=1)(_if_testable)  # as nearly every chunk of edges asks for it
