"""Find the titles, names and numbers in a grid of cells, and return them as an array.

AFNI's .netcc and .grid have labels, then a square block under each of # CC, # FZ and so on.
"""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from brainmix._utils.edges import Unit
from brainmix._utils.messages import BrainmixError, note
from brainmix._utils.tables import check_computed, is_missing, is_number, is_text, plain_numbers
from brainmix._utils.text import count, listing, loose, shorten
from brainmix.io._array import READABLE, LabelledArray, Names
from brainmix.io._files import chosen_part
from brainmix.io._text import Grid, Text, read_text

_TIME_COLUMNS = {"time", "times", "time(s)", "t", "tr", "timepoint", "volume", "frame", "index"}
_WORD = re.compile(r"(?!#).*[^\W\d_]")
_DATE_OR_CODE = re.compile(r"\d+([-/:]\d+)+( [\d:]+)?|\d+\.\d+\.\d+")  # as 2020-01-31 or APOE's 3/4
_DIGIT = re.compile(r"\d|(?i:\bn/?an?\b)")
_MARK = re.compile(r"#.*|[^\d(){}<>=\[\]]+")  # that someone may have typed for a missing value
_OTHER_SYNTAX = re.compile(r"\s*([{<*]|\[(?!\w+\])|%%|\w+\s*(=|\[\s*$))")  # JSON, XML, Pajek, GML
_MOST_LABELS = 6  # rows of headings, or columns of labels
_FEWEST_NUMBERED = 4  # shorter runs of rising integers are too likely to be data

_AFNI_UNITS = {"CC": Unit.CORRELATION, "FZ": Unit.FISHER_Z}


@dataclass(frozen=True)
class _Body:
    """A table's rows of cells, below any title and header."""

    lines: list[int]
    rows: list[list[str]]

    def without_blank_rows(self) -> "_Body":
        kept = [position for position, row in enumerate(self.rows) if any(row)]
        return _Body([self.lines[i] for i in kept], [self.rows[i] for i in kept])

    def column(self, position: int) -> list[str]:
        return [row[position] for row in self.rows]


def read_text_array(
    path: Path, key: str | None = None, marks: Collection[str] = ()
) -> LabelledArray:
    """Return the numbers in a text file with their labels. `marks` are missing values."""
    text = read_text(path)
    if not any(map(_DIGIT.search, text.lines)):
        raise BrainmixError(f"it holds text, but no numbers. {READABLE}")
    if "Number of network ROIs" in text.comments.get(1, ""):
        return _afni_matrix(text, key)
    try:
        array = _plain_array(text) or grid_array(text.grid(), marks)
    except BrainmixError:
        if not _OTHER_SYNTAX.match(text.lines[0]):
            raise
        start = shorten(text.lines[0], 40)
        raise BrainmixError(f"it begins {start!r}, in an unknown format. {READABLE}") from None
    if key is not None:
        if key not in (array.columns or ()):
            raise BrainmixError(f"it holds one array, not named ones: leave out '::{key}'.")
        array = replace(array, chosen=key)
    if any("-keep_unassigned" in comment for comment in text.comments.values()):
        array = replace(array, values=array.values[1:, 1:])
        return array.noting(note("MRtrix's row and column of unassigned streamlines were left out"))
    return array


def _afni_matrix(text: Text, key: str | None) -> LabelledArray:
    """Return the block that `key` names in an AFNI file, or else its first."""
    size = int(text.comments[1].split()[1])
    lines = dict(zip(text.line_numbers, text.lines, strict=True))
    starts = {
        comment.strip("# \t"): number + 1
        for number, comment in text.comments.items()
        if number > text.line_numbers[0]
    }
    name = key.upper() if key else next(iter(starts))
    starts = {block.upper(): start for block, start in starts.items()}
    if name not in starts:
        raise BrainmixError(f"it has no block {key!r}. Its blocks are: {listing(starts, 20)}.")
    values = np.loadtxt([lines[starts[name] + row] for row in range(size)], ndmin=2)
    names = tuple(text.lines[0].split())  # the label numbers, where there are no names
    if len(names) != size or values.shape != (size, size):
        raise BrainmixError(f"its labels and its block {name} are not those of {size} regions.")
    notes = chosen_part(name, starts)
    return LabelledArray(
        values, "AFNI", names, names, kind="matrix", notes=notes, unit=_AFNI_UNITS.get(name)
    )


def _plain_array(text: Text) -> LabelledArray | None:
    """Return the array of a usual file, read the fast way, or None for any other file.

    A usual file has only plain numbers, perhaps below a header and beside names.
    """
    if text.separator == ";":  # there, 1.234 may be a thousand and more
        return None
    top = text.split(text.lines[0])
    is_header = min(len(text.lines), len(top)) > 2 and _mostly_text(top[1:]) and all(top[1:])
    header = top if is_header else None
    if (numbers := text.number_array(start=header is not None)) is None:
        return None
    names, values = numbers
    if names is not None and not _mostly_text(list(names)):
        return None
    corner, width = "", values.shape[1]
    if header is not None and names is not None and len(header) == width + 1:
        corner, *header = header
    if header is not None and len(header) != width:
        return None
    texts = () if names is None else ((corner, names),)
    columns = None if header is None else tuple(header)
    array = LabelledArray(values, text.format, names, columns, notes=text.notes, texts=texts)
    return _with_numeric_labels(array, text.commented_header)


def grid_array(grid: Grid, marks: Collection[str] = ()) -> LabelledArray:
    """Return the numbers in a grid, with the labels around it. `marks` are missing values."""
    if grid.separator is None:
        check_computed(grid.cells.flat)
    if marks:
        is_mark = np.frompyfunc(lambda cell: cell.casefold() in marks, 1, 1)
        grid = replace(grid, cells=np.where(is_mark(grid.cells), "n/a", grid.cells))
    if (triangle := _ragged_triangle(grid.rows)) is not None:
        return LabelledArray(triangle, grid.format, kind="matrix", notes=grid.notes)
    header, body, n_skipped = _header_and_body(grid)
    header, body = _rectangular(header, body)
    width = len(body.rows[0])
    rows = body.rows if header is None else [header, *body.rows]
    used = [j for j in range(width) if any(row[j] for row in rows)]
    first = used[0]
    last = used[-1] + 1
    filled = body.without_blank_rows()
    labels = _label_columns(filled, range(first, last), header)
    if not labels and header is None and len(body.rows) == width:
        first, last = 0, width  # a square's blank edges are regions without data
    numeric = [j for j in range(first, last) if j not in labels]
    if not numeric:
        raise BrainmixError(f"it holds text, but no numbers. {READABLE}")
    if labels or len(body.rows) != len(numeric):
        body = filled

    texts = tuple((header[j] if header else "", tuple(filled.column(j))) for j in labels)
    columns = None if header is None else tuple(header[j] for j in numeric)
    cells = [[row[j] for j in numeric] for row in body.rows]
    array = LabelledArray(
        _numbers(cells, body.lines, numeric, grid.semicolons),
        grid.format,
        rows=row_names(texts, columns),
        columns=columns,
        notes=grid.notes,
        texts=texts,
    )
    if n_skipped:
        skipped = count(n_skipped, "line")
        array = array.noting(note(f"{skipped} above the numbers left out, besides the header"))
    return _with_numeric_labels(array, grid.commented_header)


def _ragged_triangle(rows: list[list[str]]) -> np.ndarray | None:
    """Return a square with one half filled, if the rows grow or shrink by one value each."""
    rows = [row for row in rows if any(row)]
    lengths = list(map(len, rows))
    rising = list(range(1, len(rows) + 1))
    if len(rows) < _FEWEST_NUMBERED or rising not in (lengths, lengths[::-1]):
        return None
    if any(map(is_text, chain(*rows))):
        return None
    values = _floats(plain_numbers(list(chain(*rows))))
    is_lower = lengths == rising
    ends = _floats(plain_numbers([row[-1 if is_lower else 0] for row in rows]))
    # A diagonal is the same in every row, such as 0, 1 or NaN.
    has_diagonal = np.allclose(ends, ends[0], equal_nan=True)
    if not has_diagonal and np.nanmax(np.abs(values)) > 1:
        raise BrainmixError(
            "it is a triangle, and it is unclear whether it has the diagonal. Save it as a square."
        )
    offset = int(not has_diagonal)
    size = len(rows) + offset
    square = np.zeros((size, size))
    square[np.tril_indices(size, -offset) if is_lower else np.triu_indices(size, offset)] = values
    return square


def _header_and_body(grid: Grid) -> tuple[list[str] | None, _Body, int]:
    """Return the header, the rows below it, and how many other lines head the numbers.

    Those may hold networks, units or sums.
    """
    filled = [i for i, row in enumerate(grid.rows) if any(row)]
    start = _end_of_title(grid.rows)
    top = [i for i in filled if i >= start][:_MOST_LABELS]
    numeric = [j for j, cell in enumerate(grid.rows[filled[-1]]) if is_number(cell)][-16:]
    headings = [i for i in top if _heads(grid.rows[i], numeric)]
    first = grid.rows[top[0]]
    # Above a column of names, a blank corner marks a header of numbers.
    has_corner = not first[0] and all(first[1:]) and all(is_text(grid.rows[i][0]) for i in top[1:])
    if not headings and (_mostly_text(first[1:] or first) or (has_corner and top[1:])):
        headings = top[:1]
    header = max((grid.rows[i] for i in headings), key=lambda row: len(set(row)), default=None)
    start = headings[-1] + 1 if headings else start
    if len(headings) > 1 and not any(grid.rows[start][numeric[0] :]):
        start += 1  # pandas gives the index's names a line of their own
    body = _Body(grid.line_numbers[start:], grid.rows[start:])
    if not any(map(any, body.rows)):
        raise BrainmixError(f"it holds names, but no numbers. {READABLE}")
    n_above = sum(i < start for i in top)
    return header, body, max(n_above - 1, 0)


def _end_of_title(rows: list[list[str]]) -> int:
    """Return the position of the first row below any title, which is a short row of text."""
    counts = [sum(map(bool, row)) for row in rows]
    filled = [position for position, n_cells in enumerate(counts) if n_cells]
    if not filled:
        raise BrainmixError("it holds no values.")
    typical = np.median([counts[position] for position in filled])
    for position in filled:
        is_full = counts[position] >= max(typical - 1, 2)
        if is_full or not any(map(is_text, rows[position])):
            return 0 if position == filled[0] else position
    return filled[-1]


def _heads(row: list[str], numeric: list[int]) -> bool:
    """Return whether a row has words where the last row has numbers."""
    cells = [row[j] for j in numeric if j < len(row)]
    return len(cells) > 3 and all(is_text(cell) and _WORD.match(cell) for cell in cells)


def _mostly_text(cells: list[str]) -> bool:
    """Return whether a sample of the cells is mostly text, and varied as names are."""
    sample = [cell for cell in cells[:: max(1, len(cells) // 16)] if cell]
    return 2 * sum(map(is_text, sample)) > len(sample) and len(set(sample)) > len(sample) // 4


def _rectangular(header: list[str] | None, body: _Body) -> tuple[list[str] | None, _Body]:
    """Return the header and the rows, all with the same number of cells."""
    width = _row_width(body.lines, body.rows, header)

    def fitted(row: list[str]) -> list[str]:
        return (row + [""] * width)[:width]

    if header is not None:
        lacks_corner = len(header) == width - 1 and any(row and row[-1] for row in body.rows)
        header = fitted(["", *header] if lacks_corner else header)  # as R writes it
    return header, _Body(body.lines, list(map(fitted, body.rows)))


def _row_width(lines: list[int], rows: list[list[str]], header: list[str] | None) -> int:
    """Return the number of cells in a row, which only trailing separators may change."""
    width = Counter(len(row) for row in rows if any(row)).most_common(1)[0][0]
    needed = width - all(not row[width - 1] for row in rows if len(row) >= width)
    for line, row in zip(lines, rows, strict=True):
        if any(row) and (len(row) < needed or any(row[width:])):
            cause = "it does not belong to the table"
            if line == lines[-1] and len(row) < needed:
                cause = f"the file is truncated, or {cause}"
            raise BrainmixError(
                f"line {line} has {len(row)} values where most have {needed}: {cause}."
            )
    if header is not None and (len(header) < needed - 1 or any(header[width:])):
        raise BrainmixError(f"the header has {len(header)} names, but rows have {needed} values.")
    return width


def _label_columns(body: _Body, columns: range, header: list[str] | None) -> list[int]:
    """Return the columns of text and, in a wide table, any of numbers before the names."""
    labels: list[int] = []
    for j in columns:
        if not is_number(body.rows[0][j]) or j == columns[0]:
            is_leading = len(labels) == j - columns[0]
            if _holds_labels(body.column(j), is_leading, has_heading=bool(header)):
                labels.append(j)
    early = [j for j in labels if j < columns[0] + _MOST_LABELS]
    if early and columns[-1] - early[-1] > 2 * _MOST_LABELS:
        return sorted({*range(columns[0], early[-1]), *labels})
    return labels


def _holds_labels(column: list[str], is_leading: bool, *, has_heading: bool) -> bool:
    """Return whether a column labels the rows, and is not one of numbers or missing values."""
    if is_leading and _mostly_text(column):
        return True
    cells = [cell for cell in set(column) if not is_missing(cell)]
    if not cells or any(map(is_number, cells)):
        return False
    # A column of one mark, such as ? or #DIV/0!, is a region without data.
    if all(map(_WORD.match, cells)):
        return len(cells) > 1 or has_heading
    return has_heading and all(_DATE_OR_CODE.fullmatch(cell) or _WORD.match(cell) for cell in cells)


def _numbers(
    cells: list[list[str]], lines: list[int], columns: list[int], semicolons: bool
) -> np.ndarray:
    """Return rows of cells as floats. `lines` and `columns` place them in the file, for errors."""
    flat = list(chain.from_iterable(cells))
    joined = "".join(flat)
    if "_" not in joined and not (semicolons and "." in joined):  # float() reads 1_0 as 10
        # Most files need no respelling, which is slow.
        with suppress(ValueError):
            return _floats(flat).reshape(len(cells), -1)
    flat = plain_numbers(flat, semicolons=semicolons)
    for position, cell in enumerate(flat):
        if not is_missing(cell) and not is_number(cell):
            row, column = divmod(position, len(cells[0]))
            advice = "For a missing value, write n/a or declare it with --missing."
            raise BrainmixError(
                f"line {lines[row]}, column {columns[column] + 1} has the text {cell!r} among "
                f"the numbers. {advice if _MARK.fullmatch(cell) else READABLE}"
            )
    return _floats(flat).reshape(len(cells), -1)


def _floats(cells: list[str]) -> np.ndarray:
    """Return cells as floats, with NaN for the missing ones."""
    try:
        return np.array(cells, dtype=float)
    except ValueError:
        return np.array(["nan" if is_missing(cell) else cell for cell in cells], dtype=float)


def row_names(texts: tuple[tuple[str, Names], ...], columns: Names | None) -> Names | None:
    """Return the column of text that best repeats the header, else the most varied one."""
    header = set(columns or ())
    options = (cells for _, cells in texts if 2 * len(set(cells)) > len(cells) or len(texts) == 1)
    return max(options, key=lambda cells: (len(header & set(cells)), len(set(cells))), default=None)


def _with_numeric_labels(array: LabelledArray, commented_header: list[str]) -> LabelledArray:
    """Return the array with any region numbers, row numbers or times moved to its labels.

    It also takes names from a commented header, and marks as a matrix an array whose rows and
    columns have the same names.
    """
    if array.columns is None:
        names = tuple(name for name in commented_header if name)
        if len(names) == array.values.shape[1] > 1:
            array = replace(array, columns=names)
        elif len(array.values) > 1 and _is_numbered_header(array.values, array.rows is not None):
            array = replace(array.without(rows=[0]), columns=_as_names(array.values[0]))
    if array.rows is None and _has_index_column(array):
        array = replace(array.with_labels([0]), rows=_as_names(array.values[:, 0]))
    rows, columns = array.rows, array.columns
    if rows and columns and sorted(rows) == sorted(columns) and is_text(rows[0]):
        return replace(array, kind="matrix")
    return array


def _is_numbered_header(values: np.ndarray, has_index: bool) -> bool:
    """Return whether the first row holds the numbers of regions, and not measurements."""
    first = values[0]
    if _rises(first[1:]) and not _rises(values[1, 2:]):
        return True
    if has_index or not np.isnan(first[0]) or np.isnan(values[1, 1:2]).all():
        return False
    # Labels out of order show only by a blank corner on a diagonal that is not blank.
    return _rises(np.sort(first[1:])) and np.array_equal(np.sort(first[1:]), np.sort(values[1:, 0]))


def _has_index_column(array: LabelledArray) -> bool:
    """Return whether the first column holds row numbers or times, by its heading or values."""
    n_rows, n_columns = array.values.shape
    if n_columns < 2:
        return False
    if array.columns is not None and loose(array.columns[0]) in {"", *_TIME_COLUMNS}:
        return True
    first = array.values[:, 0]
    if not _rises(first) or _rises(array.values[1:, 1]):
        return False
    is_square_without = n_columns == n_rows + 1
    return is_square_without or bool((np.diff(first) == 1).all())


def _rises(values: np.ndarray) -> bool:
    """Return whether these are rising whole numbers, as labels are and data hardly ever."""
    if len(values) < _FEWEST_NUMBERED or not (values[1:] > values[:-1]).all():
        return False
    return bool(values[0] >= 0 and (values == np.floor(values)).all() and np.isfinite(values[-1]))


def _as_names(numbers: np.ndarray) -> Names:
    return tuple("" if np.isnan(number) else f"{number:.12g}" for number in numbers)
