"""Tests of an array's values, such as symmetry and autocorrelation, that hint at its layout."""

from math import isfinite

import numpy as np

_MIRRORED = 0.5  # correlation between the two triangles
_SMOOTH = 0.3  # by how much time points follow each other more closely than regions do
_FAR = 15  # median absolute deviations


def is_symmetric(square: np.ndarray) -> bool:
    return nearly_equal(square, square.T)


def nearly_equal(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether all values are finite, and equal but for rounding."""
    largest = max(float(first.max()), -float(first.min()))
    return (
        isfinite(largest) and abs(np.subtract(first, second, dtype=float)).max() <= 1e-5 * largest
    )


@np.errstate(over="ignore", invalid="ignore")  # huge values are refused later
def mirrors_itself(values: np.ndarray) -> bool:
    """Whether the leading square is triangular, symmetric or nearly so."""
    size = min(values.shape)
    square = values[:size, :size]
    corner = square[:24, :24]  # enough to settle the usual case
    if corner.min() < corner.max() and is_symmetric(corner):
        return True
    square = np.where(np.isfinite(square), square, 0.0)
    np.fill_diagonal(square, 0)
    if not (np.triu(square).any() and np.tril(square).any()) or is_symmetric(square):
        return True
    # Means that whole rows and columns share would pass for symmetry. Each pass leaves 1/size
    # of them, as the diagonal takes no part, and raw BOLD's dwarf its signal.
    for axis in 0, 1, 0, 1, 0, 1:
        square = square - square.sum(axis=axis, keepdims=True) / (size - 1)
        np.fill_diagonal(square, 0)
    enough = _MIRRORED if size >= 20 else 0.95
    return bool((square * square.T).sum() > enough * (square**2).sum())


def are_matrices(squares: np.ndarray) -> bool:
    """Whether the first few of a stack vary and mirror themselves."""
    return all(np.ptp(np.nan_to_num(square)) and mirrors_itself(square) for square in squares[:4])


def has_blank_diagonal(values: np.ndarray) -> bool:
    diagonal = np.nan_to_num(values.diagonal(), posinf=0, neginf=0)
    return bool(np.ptp(diagonal) == 0 or (values.min() == 0 and (values == 0).mean() > 0.1))


def time_axis(series: np.ndarray) -> int | None:
    """The axis along which time runs, where the values make that clear."""
    series = np.where(np.isfinite(series), series, 0.0)
    # Scrubbed volumes would outweigh the rest, along whichever axis they lie.
    series = series[~scrubbed(series)][:, ~scrubbed(series.T)]
    for axis in 0, 1:
        # In raw BOLD each region has a mean of its own, which dwarfs its changes over time.
        if series.mean(axis=axis).var() > 0.9 * series.var():
            return axis
    gap = _smoothness(series.T) - _smoothness(series)
    return int(gap > 0) if abs(gap) > _SMOOTH else None


def scrubbed(series: np.ndarray) -> np.ndarray:
    """Flag the volumes that were set to 0 in every region, even if they were standardised since."""
    known = np.nan_to_num(series, posinf=0, neginf=0)
    has_signal = known.any(axis=1)
    live = known[has_signal][:, known.any(axis=0)]
    if not live.size or np.mean(live == 0) > 0.2:  # zeros are usual, as among events
        return np.zeros_like(has_signal)
    flags = ~has_signal & np.isfinite(series).any(axis=1)
    if np.ptp(live.argmin(axis=0)) == 0:
        deviations = live - np.median(live, axis=0)
        flags[has_signal] = (deviations < -_FAR * np.median(np.abs(deviations), axis=0)).all(axis=1)
    return flags


def _smoothness(values: np.ndarray) -> float:
    """The columns' mean correlation between one row and the next."""
    values = values - values.mean(axis=0)
    lagged, squares = (values[1:] * values[:-1]).sum(axis=0), (values**2).sum(axis=0)
    return float(np.mean(lagged[squares > 0] / squares[squares > 0])) if squares.any() else 0.0


def is_cut_matrix(values: np.ndarray) -> bool:
    """A matrix that has lost rows, or gained a column of labels, has the shape of time series."""
    size = min(values.shape)
    if size < 4:
        return False
    corners = [values] + [values[-size:, -size:]] * (max(values.shape) - size <= 3)
    return any(mirrors_itself(corner) and np.ptp(corner[:size, :size]) != 0 for corner in corners)


def is_precision(square: np.ndarray) -> bool:
    """An inverse covariance is positive definite, and its strongest edges are negative."""
    diagonal = square.diagonal()
    if (
        len(square) < 6
        or not (np.isfinite(diagonal) & (diagonal > 0)).all()
        or not square.min() < 0
    ):
        return False
    edges = np.triu(partial_correlations(square), 1).ravel()
    strongest = edges[np.argpartition(-np.abs(edges), len(square))[: len(square)]]
    if np.abs(strongest).max() >= 1 or (strongest > 0).sum() <= 3 * (strongest < 0).sum():
        return False
    return bool(np.linalg.eigvalsh(np.nan_to_num(square))[0] > -1e-3 * diagonal.max())


def partial_correlations(precision: np.ndarray) -> np.ndarray:
    diagonal = precision.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, np.nan))
    return np.where(np.eye(len(scale), dtype=bool), 1.0, -precision / np.outer(scale, scale))
