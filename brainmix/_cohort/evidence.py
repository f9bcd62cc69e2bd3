"""The evidence on an array's layout: what its labels say, and what its values show."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from math import isfinite

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from brainmix._cohort.declared import Declared
from brainmix._utils.messages import note
from brainmix._utils.tables import cell_text, is_person_column, may_tell_scans_apart, person_column
from brainmix._utils.text import listing, loose
from brainmix.atlases._names import numbering
from brainmix.io._array import LabelledArray, Names
from brainmix.io._table import UNNAMED, summary_left_out, summary_rows

MEASURE_COLUMNS = ("measure", "metric", "variable", "attribute", "feature", "modality")

# What programs and people write beside a number that is not a region's.
_NEUTRAL = {"", "v", "x", "c", "f", "s", "id", "var", "col", "column", "row", "unnamed"}
_TIME = re.compile(r"t|tp|tr|time(point)?|vol(ume)?|frame|scan|sample")
_SECONDS = re.compile(r"(t ?= ?)?[\d.]+ ?(m?s|sec|min)")
_REGION_COLUMNS = {"region", "roi", "parcel", "node", "regionname", "roiname"}

_MIRRORED = 0.5  # correlation between the two triangles
_DECAYING = 0.85  # in ABIDE, 0.92 or more along time, and 0.83 or less along regions
_FEWEST_TO_SHOW_DECAY = 30  # lines
_FEWEST_REGIONS = 5
_LARGEST_SAMPLE = 1000  # rows or columns
_FAR = 15  # median absolute deviations


def label_role(names: Names | None) -> str | None:
    """Return whether labels are of "regions", "time" or "subjects"; None if they do not say."""
    if not names or 2 * len(set(names)) <= len(names):
        return None
    if all(map(_SECONDS.fullmatch, names[:3])):
        return "time"
    if not numbering(names):
        is_counted = len(set(map(without_numbers, names))) == 1 < len(names)
        return None if is_counted else "regions"
    word = re.sub(r"[\W\d_]", "", names[0].casefold())
    if word in _NEUTRAL:
        return None
    if _TIME.fullmatch(word):
        return "time"
    return "subjects" if is_person_column(word) else "regions"


def without_numbers(label: str) -> str:
    """Return a label with # for each number, so that V1 and V2 have one form."""
    return re.sub(r"\d[\d.]*", "#", label)


def lists_regions(array: LabelledArray) -> bool:
    """Return whether a column says which region each row is of."""
    headings = [name for name, _ in array.texts] + list(array.columns or ())[:3]
    return not _REGION_COLUMNS.isdisjoint(map(loose, headings))


def label_table(array: LabelledArray) -> pd.DataFrame:
    """Return the columns of text that lie beside the numbers."""
    columns = {name or f"{UNNAMED}{j + 1}": cells for j, (name, cells) in enumerate(array.texts)}
    return pd.DataFrame(columns, range(len(array.values)), dtype=object)


def with_ids_as_text(array: LabelledArray, declared: Declared) -> LabelledArray:
    """Return the array with a column of subjects' numbers among its labels."""
    for j, name in enumerate(array.columns or ()):
        is_id = is_person_column(name) and loose(name) != "id"  # which may be a region's
        if is_id and not declared.is_region(name) and (array.values[:, j] % 1 == 0).all():
            return array.with_labels([j])
    return array


def without_summaries(array: LabelledArray, declared: Declared, axis: int) -> LabelledArray:
    """Return the array without rows (axis 0) or columns of totals, unless the atlas names them."""
    values = array.values.T if axis else array.values
    labels = (array.rows, array.columns)[axis] or [""] * len(values)
    found = [i for i in summary_rows(labels, values) if not declared.is_region(labels[i])]
    steps = [summary_left_out(labels[place] or "a line of sums") for place in found]
    rest = array.without(columns=found) if axis else array.without(rows=found)
    return rest.noting(*steps)


def without_texts(array: LabelledArray) -> LabelledArray:
    """Return the array without its columns of text, and a note of those that were not used."""
    if unused := [name or cells[0] for name, cells in array.texts if cells != array.rows]:
        array = array.noting(note(f"columns of labels or text left out: {listing(unused)}"))
    return replace(array, texts=())


def scan_codes(table: pd.DataFrame, within: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each row's scan in a long table, and the columns that describe the scans, as text.

    `within` are the columns that tell the rows of one scan apart, such as the ends of an edge.
    """
    others = table.drop(columns=list(within))
    person = person_column(others)
    keys = [person] if person else []
    for name in sorted(others.columns.drop(keys), key=lambda name: loose(name) != "id"):
        is_text = not is_numeric_dtype(table[name]) and loose(name) not in MEASURE_COLUMNS
        may_be_key = (keys and is_text) or loose(name) == "id" or may_tell_scans_apart(name)
        if not may_be_key or 2 * table[name].nunique() > len(table):
            continue
        n_repeats = table.duplicated([*keys, *within]).sum()
        if table.duplicated([*keys, name, *within]).sum() < n_repeats:
            keys.append(name)
    if not keys:
        return np.zeros(len(table), dtype=int), pd.DataFrame(index=[0])
    scans = others.groupby(keys, sort=False, dropna=False)
    constant = [name for name in others if name in keys or scans[name].nunique().max() <= 1]
    described = scans.head(1)[constant].map(lambda cell: cell_text(cell) or None).astype(object)
    return scans.ngroup().to_numpy(), described.reset_index(drop=True)


def is_symmetric(square: np.ndarray) -> bool:
    return nearly_equal(square, square.T)


def nearly_equal(first: np.ndarray, second: np.ndarray) -> bool:
    """Return whether all values are finite, and equal but for rounding."""
    largest = max(float(first.max()), -float(first.min()))
    if not isfinite(largest):
        return False
    differences = np.subtract(first, second, dtype=float)  # unsigned integers would wrap around
    return np.abs(differences, out=differences).max() <= 1e-5 * largest


@np.errstate(over="ignore", invalid="ignore")  # huge values are refused later
def mirrors_itself(values: np.ndarray) -> bool:
    """Return whether the leading square is triangular, symmetric or nearly so."""
    size = min(values.shape)
    square = values[:size, :size]
    corner = square[:24, :24]  # enough to settle the usual case
    if corner.min() < corner.max() and is_symmetric(corner):
        return True
    square = np.where(np.isfinite(square), square, 0.0)
    np.fill_diagonal(square, 0)
    is_triangular = not (np.triu(square).any() and np.tril(square).any())
    if is_triangular or is_symmetric(square):
        return True
    # Means that whole rows and columns share would pass for symmetry. Each pass leaves 1/size
    # of them, as the diagonal takes no part, and raw BOLD's dwarf its signal.
    for axis in 0, 1, 0, 1, 0, 1:
        square = square - square.sum(axis=axis, keepdims=True) / (size - 1)
        np.fill_diagonal(square, 0)
    enough = _MIRRORED if size >= 20 else 0.95  # a few edges may agree by chance
    return bool((square * square.T).sum() > enough * (square**2).sum())


def are_matrices(squares: np.ndarray) -> bool:
    """Return whether the first few of a stack that have data mirror themselves."""
    varying = (
        square for square in squares[:50] if np.ptp(np.nan_to_num(square, posinf=0, neginf=0))
    )
    mirrored = list(map(mirrors_itself, islice(varying, 4)))
    return bool(mirrored) and all(mirrored)


def has_blank_diagonal(values: np.ndarray) -> bool:
    """Return whether a square's diagonal is constant, or it is as sparse as counts are."""
    diagonal = np.nan_to_num(values.diagonal(), posinf=0, neginf=0)
    if np.ptp(diagonal) == 0:
        return True
    return bool(values.min() == 0 and (values == 0).mean() > 0.1)


def is_cut_matrix(values: np.ndarray) -> bool:
    """Return whether a rectangle is a matrix that has lost rows or gained a column of labels.

    Such a matrix has the shape of time series.
    """
    size = min(values.shape)
    if size < 4:
        return False
    corners = [values]
    if max(values.shape) - size <= 3:
        corners.append(values[-size:, -size:])
    return any(mirrors_itself(corner) and np.ptp(corner[:size, :size]) != 0 for corner in corners)


def is_precision(square: np.ndarray) -> bool:
    """Return whether a matrix looks like an inverse covariance.

    That is positive definite, and its strongest edges are negative.
    """
    diagonal = square.diagonal()
    # A few correlations may be negative by chance, so a diagonal of 1 takes more regions to tell.
    fewest = 40 if np.allclose(diagonal, 1) else 6
    if len(square) < fewest or square.shape[0] != square.shape[1] or not square.min() < 0:
        return False
    if not (np.isfinite(diagonal) & (diagonal > 0)).all():
        return False
    edges = np.triu(partial_correlations(square), 1).ravel()
    strongest = edges[np.argpartition(-np.abs(edges), len(square))[: len(square)]]
    if np.abs(strongest).max() >= 1 or (strongest > 0).sum() <= 3 * (strongest < 0).sum():
        return False
    lowest = np.linalg.eigvalsh(np.nan_to_num(square))[0]
    return bool(lowest > -1e-3 * diagonal.max())  # rounding may leave it just below 0


def partial_correlations(precision: np.ndarray) -> np.ndarray:
    """Return the partial correlations of an inverse covariance, with a diagonal of 1."""
    diagonal = precision.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, np.nan))
    partial = -precision / np.outer(scale, scale)
    return np.where(np.eye(len(scale), dtype=bool), 1.0, partial)


def time_axis(scans: Sequence[np.ndarray]) -> int | None:
    """Return the axis along which time runs in these arrays, where their values make it clear."""
    scans = list(map(_usable_part, scans))
    decays = [np.mean([_decay(np.moveaxis(scan, axis, 0)) for scan in scans]) for axis in (0, 1)]
    if max(decays) >= _DECAYING and np.ptp(decays) > 0.08:
        return int(np.argmax(decays))
    for axis in 0, 1:
        # In raw BOLD each region has a mean of its own, which dwarfs its changes over time.
        turned = [np.moveaxis(scan, axis, 0) for scan in scans]
        if all(is_raw_bold(series) and level_share(series) > 0.9 for series in turned):
            return axis
    return None


def unlike_series(scans: Sequence[np.ndarray]) -> str | None:
    """Return what most of these arrays look like, if that is not time by regions."""
    found = [reason for scan in scans if (reason := _unlike_series(_usable_part(scan)))]
    return found[0] if 2 * len(found) > len(scans) else None


def _unlike_series(values: np.ndarray) -> str | None:
    """Return what one array looks like, if that is not time by regions."""
    if not values.size:
        return None  # it has no data, which is reported as such
    is_whole = (values % 1 == 0).all(axis=0)
    if 0 < is_whole.sum() < len(is_whole) or (np.diff(values, axis=0) > 0).all(axis=0).any():
        return (
            "an edge list with further columns, or another table in which some columns count or "
            "label the rows. Head an edge list's columns source, target and weight"
        )
    if values.shape[1] < _FEWEST_REGIONS:
        return "a table of a few measures, which go with --attributes or --participants"
    if np.mean(values == 0) > 0.2:
        return "the edges between two sets of regions, as so many values are 0"
    # Series are centred, or they are raw and barely change, or they at least change smoothly.
    is_smooth = _decay(values) >= _DECAYING and np.abs(values).max() > 1
    if level_share(values) > 0.3 and not (is_raw_bold(values) or is_smooth):
        return (
            "a table with a row a subject, as its columns have means of their own and its rows do "
            "not follow each other. Regions' measures go with --attributes"
        )
    return None


def level_share(values: np.ndarray) -> float:
    """Return the share of the variance that lies in the columns' means, beyond chance."""
    values = values[values.any(axis=1)]
    if not values.size:
        return 0.0
    share = values.mean(axis=0).var() / (values.var() or 1)
    return float(share - 1 / len(values))  # the mean of n values of noise has 1/n of their variance


def is_raw_bold(values: np.ndarray) -> bool:
    """Return whether the columns are positive, and vary by a few per cent at most."""
    values = values[values.any(axis=1)]
    if not values.size or values.min() < 0:
        return False
    return bool(np.median(values.std(axis=0)) < 0.03 * np.median(values.mean(axis=0)))


def neighbour_likeness(values: np.ndarray) -> float:
    """Return the mean correlation of each row with the next."""
    rows = _standardised(_usable_part(values))
    return float((rows[:-1] * rows[1:]).sum(axis=1).mean()) if len(rows) > 1 else 0.0


def scrubbed(series: np.ndarray) -> np.ndarray:
    """Return a flag for each volume that was set to 0 throughout, even if standardised since."""
    known = np.nan_to_num(series, posinf=0, neginf=0)
    has_signal = known.any(axis=1)
    signal = known[has_signal][:, known.any(axis=0)]
    if not signal.size or np.mean(signal == 0) > 0.2:  # zeros are usual, as among events
        return np.zeros_like(has_signal)
    flags = ~has_signal & np.isfinite(series).any(axis=1)
    # Standardising moves the zeros, but leaves such a volume the lowest in every region.
    if np.ptp(signal.argmin(axis=0)) == 0:
        deviations = signal - np.median(signal, axis=0)
        spread = np.median(np.abs(deviations), axis=0)
        flags[has_signal] = (deviations < -_FAR * spread).all(axis=1)
    return flags


def _usable_part(values: np.ndarray) -> np.ndarray:
    """Return a sample without empty regions and scrubbed volumes, along whichever axis they lie."""
    values = values[:_LARGEST_SAMPLE, :_LARGEST_SAMPLE].astype(float)
    values[~np.isfinite(values)] = 0
    rows = values.any(axis=1) & ~scrubbed(values)
    columns = values.any(axis=0) & ~scrubbed(values.T)
    return values[rows][:, columns]


def _decay(values: np.ndarray) -> float:
    """Return the share of the rows that are more like the next row than like the third.

    Sorted regions resemble their neighbours too, but only time does so less with every step.
    Where nothing shows, the share is that of chance, 0.5.
    """
    if len(values) < _FEWEST_TO_SHOW_DECAY or values.shape[1] < _FEWEST_REGIONS:
        return 0.5
    rows = _standardised(values)
    near = (rows[:-3] * rows[1:-2]).sum(axis=1)
    far = (rows[:-3] * rows[3:]).sum(axis=1)
    return float(np.mean(near > far)) if near.mean() > 0.2 else 0.5


def _standardised(values: np.ndarray) -> np.ndarray:
    """Return rows of length 1, without the means of either axis: regions' and a global signal."""
    if not values.size:
        return values
    values = values - values.mean(axis=0)
    values -= values.mean(axis=1, keepdims=True)
    values /= values.std(axis=0).clip(min=1e-300)
    return values / np.linalg.norm(values, axis=1, keepdims=True).clip(min=1e-300)
