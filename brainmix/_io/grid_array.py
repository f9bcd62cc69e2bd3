"""Cells to a matrix or time series: which rows and columns are titles, names and numbers."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from brainmix._errors import BrainmixError
from brainmix._io.array import LabelledArray, Names
from brainmix._io.numbers import is_missing, is_number, is_text, plain_numbers
from brainmix._io.text import Grid, read_text
from brainmix._text import loose

_TIME_COLUMNS = {"time", "times", "time(s)", "t", "tr", "timepoint", "volume", "frame", "index"}
_FEWEST_NUMBERED = 4  # shorter runs of rising integers are too likely to be data


def read_text_array(path: Path) -> LabelledArray:
    text = read_text(path)
    array = None
    if text.separator != ";":  # there, 1.234 may be a thousand and more
        with suppress(ValueError):
            delimiter = text.separator.strip(" ") or None
            values = np.loadtxt(text.lines, delimiter=delimiter, comments=None, ndmin=2)
            array = LabelledArray(values, text.format, notes=text.notes)
    array = _labelled(array, text.commented_header) if array else grid_array(text.grid())
    if any("-keep_unassigned" in comment for comment in text.comments.values()):
        note = "MRtrix's row and column of unassigned streamlines were left out"
        return replace(array, values=array.values[1:, 1:], notes=(*array.notes, note))
    return array


def grid_array(grid: Grid) -> LabelledArray:
    """The numbers in a grid, with the names in its header and first column."""
    lines, rows = _table_rows(grid)
    filled = [row for row in rows if any(row)]
    header = filled[0] if _mostly_text(filled[0][1:] or filled[0]) else None
    if header is not None:
        start = rows.index(header) + 1
        lines, rows, filled = lines[start:], rows[start:], filled[1:]
    if not filled:
        raise BrainmixError("it holds names, but no numbers.")
    width = _width(lines, rows, header)
    if header is not None and len(header) == width - 1 and any(row[-1] for row in filled):
        header = ["", *header]  # R leaves out the corner
    cells = [(row + [""] * width)[:width] for row in rows]
    header = header and (header + [""] * width)[:width]

    used = [j for j in range(width) if (header and header[j]) or any(row[j] for row in cells)]
    first, last = used[0], used[-1] + 1
    index = None
    if _mostly_text([row[first] for row in cells if any(row)]):
        index, first = first, first + 1
    elif header is None and len(cells) == width:
        first, last = 0, width  # a square's blank edges are regions without data
    if len(cells) != last - first or index is not None:
        lines = [line for line, row in zip(lines, cells, strict=True) if any(row)]
        cells = [row for row in cells if any(row)]
    if first == last:
        raise BrainmixError("it holds text, but no numbers.")

    array = LabelledArray(
        _numbers([row[first:last] for row in cells], lines, first, grid.semicolons),
        grid.format,
        rows=None if index is None else tuple(row[index] for row in cells),
        columns=None if header is None else tuple(header[first:last]),
        notes=grid.notes,
    )
    return _labelled(array, grid.commented_header)


def _table_rows(grid: Grid) -> tuple[list[int], list[list[str]]]:
    """The rows below any title, with their line numbers."""
    counts = [sum(map(bool, row)) for row in grid.rows]
    if not any(counts):
        raise BrainmixError("it holds no values.")
    typical = np.median([count for count in counts if count])
    start = 0
    for position, (row, count) in enumerate(zip(grid.rows, counts, strict=True)):
        if count and ((count >= typical - 1 and count > 1) or not any(map(is_text, row))):
            break
        if count and position + 1 < len(counts):
            start = position + 1
    if start:
        start = next((i for i in range(start, len(counts)) if counts[i]), start - 1)
    return grid.line_numbers[start:], grid.rows[start:]


def _width(lines: list[int], rows: list[list[str]], header: list[str] | None) -> int:
    """The number of cells in a row, which only trailing separators may change."""
    width = Counter(len(row) for row in rows if any(row)).most_common(1)[0][0]
    needed = width - all(not row[width - 1] for row in rows if len(row) >= width)
    for line, row in zip(lines, rows, strict=True):
        if any(row) and (len(row) < needed or any(row[width:])):
            raise BrainmixError(
                f"line {line} has {len(row)} values where most have {needed}: the file is "
                "truncated, or the line does not belong to the table."
            )
    if header is not None and (len(header) < needed - 1 or any(header[width:])):
        raise BrainmixError(f"the header has {len(header)} names, but rows have {needed} values.")
    return width


def _mostly_text(cells: list[str]) -> bool:
    sample = [cell for cell in cells[:: max(1, len(cells) // 16)] if cell]
    return 2 * sum(map(is_text, sample)) > len(sample) and len(set(sample)) > len(sample) // 4


def _numbers(cells: list[list[str]], lines: list[int], offset: int, semicolons: bool) -> np.ndarray:
    flat = list(chain.from_iterable(cells))
    joined = "".join(flat)
    if "_" not in joined and not (semicolons and "." in joined):  # float() reads 1_0 as 10
        with suppress(ValueError):
            return _floats(flat).reshape(len(cells), -1)
    flat = plain_numbers(flat, semicolons=semicolons)
    for position, cell in enumerate(flat):
        if not is_missing(cell) and not is_number(cell):
            row, column = divmod(position, len(cells[0]))
            raise BrainmixError(
                f"line {lines[row]}, column {offset + column + 1} has the text {cell!r} among "
                "the numbers. Write n/a for a missing value."
            )
    return _floats(flat).reshape(len(cells), -1)


def _floats(cells: list[str]) -> np.ndarray:
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return np.array(["nan" if is_missing(cell) else cell for cell in cells], dtype=float)


def _labelled(array: LabelledArray, commented_header: list[str]) -> LabelledArray:
    """Take out labels that look like data: region numbers, and row numbers or times."""
    values, rows, columns = array.values, array.rows, array.columns
    names = [name for name in commented_header if name]
    if columns is None and len(names) == values.shape[1] > 1:
        columns = tuple(names)
    if columns is None and len(values) > 1 and _is_numbered_header(values, rows is not None):
        columns, values, rows = _as_names(values[0]), values[1:], rows and rows[1:]
    if rows is None and values.shape[1] > 1:
        corner = None if columns is None else loose(columns[0])
        is_square_without = values.shape[1] == len(values) + 1
        if corner == "" or corner in _TIME_COLUMNS or _counts_rows(values, is_square_without):
            rows, values, columns = _as_names(values[:, 0]), values[:, 1:], columns and columns[1:]
    same_names = rows is not None and columns is not None and sorted(rows) == sorted(columns)
    kind = "matrix" if same_names and rows and is_text(rows[0]) else None
    return replace(array, values=values, rows=rows, columns=columns, kind=kind)


def _is_numbered_header(values: np.ndarray, has_index: bool) -> bool:
    first = values[0]
    if _rises(first[1:]) and not _rises(values[1, 2:]):
        return True
    if has_index or not np.isnan(first[0]) or np.isnan(values[1, 1:2]).all():
        return False
    # Labels out of order show only by a blank corner on a diagonal that is not blank.
    return _rises(np.sort(first[1:])) and np.array_equal(np.sort(first[1:]), np.sort(values[1:, 0]))


def _counts_rows(values: np.ndarray, is_square_without: bool) -> bool:
    column = values[:, 0]
    if not _rises(column) or _rises(values[1:, 1]):
        return False
    return is_square_without or bool((np.diff(column) == 1).all())


def _rises(values: np.ndarray) -> bool:
    """Whether these are rising whole numbers, as labels are and measurements hardly ever."""
    if len(values) < _FEWEST_NUMBERED or not (values[1:] > values[:-1]).all():
        return False
    return bool(values[0] >= 0 and (values == np.floor(values)).all() and np.isfinite(values[-1]))


def _as_names(numbers: np.ndarray) -> Names:
    return tuple("" if np.isnan(number) else f"{number:.12g}" for number in numbers)
