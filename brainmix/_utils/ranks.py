"""Rank each row of an array, several times as fast as `scipy.stats.rankdata`."""

import numpy as np


def doubled_ranks(rows: np.ndarray) -> np.ndarray:
    """Return twice each value's rank in its row, which is whole even for the mean rank of a tie.

    NaN comes last, where it leaves the ranks of the known values as they are.
    """
    n_rows, width = rows.shape
    order, ordered = _sorted(np.fmin(rows, np.inf, dtype=float, order="C"))
    in_order = np.tile(np.arange(2, 2 * width + 1, 2), n_rows)

    equals_next = np.zeros(rows.shape, dtype=bool)
    equals_next[:, :-1] = ordered[:, :-1] == ordered[:, 1:]
    equals_previous = np.roll(equals_next, 1)
    first, last = np.flatnonzero(equals_next != equals_previous).reshape(-1, 2).T  # of each tie
    is_tied = (equals_next | equals_previous).ravel()
    in_order[is_tied] = np.repeat(in_order[first] + last - first, last - first + 1)

    ranks = np.empty_like(in_order)
    ranks[order.ravel()] = in_order
    return ranks.reshape(rows.shape)


def _sorted(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's order as flat indices, and its values in that order.

    Sorting is over twice as fast as `argsort`, so each value's last bits make way for its place.
    """
    n_rows, width = rows.shape
    row_starts = width * np.arange(n_rows)[:, None]
    bits = rows.view(np.int64)
    last_bits = 2 ** width.bit_length() - 1
    keys = bits ^ (bits >> 63 & 2**63 - 1)  # integers in the order of the floats
    keys &= ~last_bits
    keys |= np.arange(width)
    keys.sort()
    order = row_starts + (keys & last_bits)
    ordered = rows.take(order)
    if (ordered[:, 1:] < ordered[:, :-1]).any():  # some values differ in those bits alone
        return row_starts + np.argsort(rows), np.sort(rows)
    return order, ordered
