"""The one table reader, for participants, attributes, atlases and confounds alike.

It also finds the rows that are no data: units and summaries.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, Message, note
from brainmix._utils.tables import (
    cell_text,
    is_missing,
    is_number,
    is_plain,
    is_text,
    plain_numbers,
)
from brainmix._utils.text import listing, loose
from brainmix.io._excel import is_workbook, read_sheet
from brainmix.io._files import PathLike, first_bytes, reading, split_key
from brainmix.io._text import Grid, read_text

UNNAMED = "column_"
_DECIMAL_COMMA = re.compile(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))")
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})*")
_TOP = 100  # the rows that show which one is the header

_TOTAL = re.compile(
    r"((grand|sub|column|row)[ _]?)?(totals?|(?-i:[Ss]ums?)|means?|averages?)( of .*| ?\(.*\))?|"
    r"overall|all regions|whole[ _]brain|gesamt|summe|somme|totale",
    re.IGNORECASE,
)
# These also name regions and people, so their numbers must bear them out.
_STATISTICS: dict[str, Callable[[pd.DataFrame], pd.Series]] = {
    **dict.fromkeys(["sd", "std", "stdev"], pd.DataFrame.std),
    **{name: getattr(pd.DataFrame, name) for name in ("sum", "median", "min", "max", "count")},
    "avg": pd.DataFrame.mean,
}
_COLUMNS_CHECKED = 32
_UNITS_LABEL = re.compile(r"units?|[(\[].*[)\]]|-+", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].+[)\]]|[cmµu]m(\^?[23]|[²³])?|ml|%|y(ea)?rs?|months|voxels")


def read_grid(source: PathLike) -> Grid:
    """Return the cells of a text file or of a worksheet (``FILE::SHEET``)."""
    path, key = split_key(source)
    with reading(path):
        if is_workbook(path):
            return read_sheet(path, key)
        if first_bytes(path).startswith(b"MATLAB"):
            raise BrainmixError(
                "it is a MATLAB file, and a table must be text or .xlsx. Save it with writetable."
            )
        text = read_text(path)
        if text.lines[0].startswith(("/NumWaves", "/ContrastName")):
            raise BrainmixError(
                "it is an FSL design, whose columns have no names. Give a table with the subjects' "
                "ids and a heading for each column."
            )
        if text.lines[0].startswith("<?xml"):
            raise BrainmixError("it is XML, and no table. GIFTI labels must end in .label.gii.")
        if key is not None:
            raise BrainmixError(f"a text file has no part named {key!r}: leave out '::{key}'.")
        return text.grid()


def grid_table(grid: Grid, known: Collection[str] = ()) -> pd.DataFrame:
    """Return a table of trimmed text, with None where a value is missing.

    ``known`` holds loose column names that mark a row as the header. Columns without a
    heading are called ``column_1`` and so on.
    """
    is_filled = grid.cells != ""
    extents = (is_filled * np.arange(1, is_filled.shape[1] + 1)).max(axis=1)  # as `_extent` gives
    filled = np.flatnonzero(extents)
    if not len(filled):
        raise BrainmixError("it holds no values.")
    header, start = _header(list(map(grid.row, filled[:_TOP])), grid.commented_header, known)
    # Tables that were pasted one below the other repeat their header.
    may_repeat = np.flatnonzero(grid.cells[:, 0] == "".join(header[:1])).tolist()
    repeats = [row for row in may_repeat if grid.row(row) == header]
    body = np.setdiff1d(filled[start:], repeats).astype(int)
    if not len(body):
        raise BrainmixError("it has a header, but no rows.")
    width = max(_extent(header), Counter(extents[body].tolist()).most_common(1)[0][0])
    _check_rows(grid, body, extents, width, len(header))
    columns = [column[body] for column in grid.cells.T[:width]]
    has_commas = any(_DECIMAL_COMMA.fullmatch(cell) for cell in grid.cells[body[:_TOP]].flat)
    if grid.semicolons or (has_commas and grid.separator):
        columns = [_with_decimal_points(column, has_commas) for column in columns]
    padded_header = header + [""] * width
    return _frame(padded_header[: len(columns)], columns)


def _header(
    rows: list[list[str]], commented: list[str], known: Collection[str]
) -> tuple[list[str], int]:
    """Return the header's cells, and the position of the first row of data."""
    width = Counter(map(_extent, rows)).most_common(1)[0][0]
    wide = [i for i, row in enumerate(rows[:30]) if _extent(row) >= max(width - 1, min(width, 2))]
    for i in wide:
        if any(loose(cell) in known for cell in rows[i]):
            return _with_corner(rows[i], rows[i + 1 :], known), i + 1
    if _extent(commented) == width and any(loose(cell) in known for cell in commented):
        return commented, 0
    # A row that is short by one is a title if a full row of text follows it.
    first, *others = wide
    if others and _extent(rows[first]) < width and all(map(is_text, rows[others[0]])):
        first = others[0]
    below = rows[first + 1 :]
    if width == 1 and len(below) > 1 and is_text(below[0][0]) and is_number(below[1][0]):
        first = first + 1
        below = below[1:]
    if _is_data(rows[first], below):
        return (commented if _extent(commented) == width > 1 else []), first
    return _with_corner(rows[first], below, known), first + 1


def _extent(row: list[str]) -> int:
    """Return a row's length without the empty cells at its end."""
    return next((j for j in range(len(row), 0, -1) if row[j - 1]), 0)


def _is_data(row: list[str], below: list[list[str]]) -> bool:
    """Return whether a first row is like those below it, so that the table has no header."""
    numbers = [cell for cell in row if is_number(cell)]
    are_whole = len(numbers) > 3 and all(map(str.isdecimal, numbers))
    if are_whole and all(int(a) < int(b) for a, b in pairwise(numbers)):
        return False  # regions' numbers
    if numbers and row[0]:
        return True
    return any(
        cell and cell == other for rest in below for cell, other in zip(row, rest, strict=False)
    )


def _with_corner(header: list[str], body: list[list[str]], known: Collection[str]) -> list[str]:
    """Return the header, with a blank heading added above row names, where R writes none."""
    if not all(len(row) == len(header) + 1 for row in body) or not any(row[-1] for row in body):
        return header
    is_counted = all(row[0] == str(i) for i, row in enumerate(body, start=1))
    if is_counted or loose(header[0]) not in known:
        return ["", *header]
    raise BrainmixError(
        f"the header has {len(header)} names, but every row has {len(header) + 1} values. Name "
        "each column, and put quotation marks around values that contain the separator."
    )


def _check_rows(
    grid: Grid, body: np.ndarray, extents: np.ndarray, width: int, n_headings: int
) -> None:
    """Refuse a row with too many values, or a short one that shows damage."""
    too_long = body[extents[body] > max(width, n_headings)]
    if len(too_long):
        row = too_long[0]
        raise BrainmixError(
            f"line {grid.line_numbers[row]} has {extents[row]} values, but the table has {width} "
            "columns. A value that contains the separator needs quotation marks."
        )
    is_short = grid.lengths[body] < width
    if grid.separator == "\t" and is_short.any():
        _check_tabs([(grid.line_numbers[row], grid.rows[row]) for row in body], width)
    if is_short[-1] and len(body) > 1 and not is_short[:-1].any():
        raise BrainmixError(
            f"line {grid.line_numbers[body[-1]]}, the last, has {grid.lengths[body[-1]]} of "
            f"{width} values: the file is truncated, or the line does not belong to the table."
        )


def _check_tabs(body: list[tuple[int, list[str]]], width: int) -> None:
    """Refuse a short row in which an editor has typed spaces for a tab.

    Any other short row merely lacks its last values.
    """
    full = [row for _, row in body if len(row) >= width]
    for line, row in body:
        if len(row) >= width or not full:
            continue
        for j, cell in enumerate(row):
            is_odd = " " in cell and not any(" " in other[j] for other in full)
            if is_odd and (j == 0 or "  " in cell or any(map(is_number, cell.split()))):
                raise BrainmixError(
                    f"line {line} has spaces in place of a tab, in {cell!r}. If that is one value, "
                    "write n/a in the columns that the line lacks."
                )


def _with_decimal_points(cells: np.ndarray, has_commas: bool) -> np.ndarray:
    """Return a column with decimal points, in a file with semicolons or decimal commas."""
    if any(map(is_text, cells)):
        return cells
    known = [cell for cell in cells if not is_missing(cell)]
    is_unclear = has_commas and all(map(_THOUSANDS.fullmatch, known))
    if is_unclear and any(len(cell) == 3 or cell.count(".") > 1 for cell in known):
        return np.array([cell.replace(".", "") for cell in cells], object)  # as 950 beside 8.500
    if not is_unclear:
        with suppress(BrainmixError):
            return np.array(plain_numbers(cells.tolist(), semicolons=True), object)
    if any("," in cell for cell in cells):
        return cells
    # It must stop only an analysis that uses it. As 8,500 it stays ambiguous without its file.
    return np.array([cell.replace(".", ",") for cell in cells], object)


def frame_table(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a data frame as its file would be read. An informative index becomes a column."""
    is_informative = any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index)
    if is_informative and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names])
    columns = [np.array(list(map(cell_text, column)), object) for _, column in frame.items()]
    return _frame([str(name).strip() for name in frame.columns], columns)


def _frame(header: list[str], columns: list[np.ndarray]) -> pd.DataFrame:
    """Return the columns as a table, with None where a value is missing.

    Different columns of one heading become "notes (1)" and "notes (2)".
    """
    versions: dict[str, list[np.ndarray]] = defaultdict(list)
    for j, (heading, cells) in enumerate(zip(header, columns, strict=True)):
        name = " ".join(heading.split()) or f"{UNNAMED}{j + 1}"
        is_copy = any(np.array_equal(cells, other) for other in versions[name])
        if (heading or any(cells)) and not is_copy:
            versions[name].append(cells)
    table = {
        name if len(found) == 1 else f"{name} ({number})": cells
        for name, found in versions.items()
        for number, cells in enumerate(found, 1)
    }
    marks = {name: _missing_marks(cells) for name, cells in table.items()}
    for name in _with_a_category_na(table, marks):
        marks[name].remove("NA")
    for name, cells in table.items():
        if marks[name]:
            cells[pd.Index(cells, object).isin(marks[name])] = None
    return pd.DataFrame(table, dtype=object, copy=False)


def _missing_marks(column: np.ndarray) -> set[str]:
    """Return the spellings of a missing value that occur in a column."""
    cells = column.tolist()
    if all(cells) and is_plain("".join(cells)):  # the fast way through a column of numbers
        return set()
    return set(filter(is_missing, set(cells)))


def _with_a_category_na(table: dict[str, np.ndarray], marks: dict[str, set[str]]) -> list[str]:
    """Return the columns in which NA may be North America or a nucleus, and not R's "missing"."""
    values = {name: set(table[name]) - marks[name] for name in table if "NA" in marks[name]}
    if not all(cells and all(map(is_text, cells)) for cells in values.values()):
        return []  # it stands among numbers
    writes_otherwise = any("n/a" in found for found in marks.values())
    return [
        name
        for name, cells in values.items()
        if writes_otherwise or all(re.fullmatch("[A-Z]{2}", cell) for cell in cells)
    ]


def is_unnamed(column: object) -> bool:
    """Return whether this is the name that stands in for a missing heading."""
    return re.fullmatch(rf"{UNNAMED}\d+", str(column)) is not None


def repeated_heading(column: str) -> str | None:
    """Return the heading that a column shares with another, if it does."""
    match = re.fullmatch(r"(.+) \(2\)", str(column))
    return match[1] if match else None


def data_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Message]]:
    """Return a table of text without units at its top or summaries at its ends, and notes."""
    notes = []
    if len(table) > 2 and (units := _units(table)):
        table = table.iloc[1:]
        notes.append(note(f"a row of units ({listing(units)}) left out"))
    if any(_may_sum_up(_label(cells)) for cells in table.iloc[[0, -1]].to_numpy()):
        labels = list(map(_label, table.to_numpy()))
        numbers = table.apply(pd.to_numeric, errors="coerce").dropna(axis=1, how="all")
        found = summary_rows(labels, numbers.to_numpy(dtype=float))
        found = [row for row in found if labels.count(labels[row]) == 1]
        table = table.drop(table.index[found])
        notes += [summary_left_out(labels[row]) for row in found]
    return table.reset_index(drop=True), notes


def _units(table: pd.DataFrame) -> list[str]:
    """Return the first row's text, if it has no number and stands above columns of numbers."""
    top = table.iloc[0].dropna()
    if any(map(is_number, top)):
        return []
    above_numbers = []
    for name, cell in top.items():
        below = table[name].iloc[1:30].dropna()
        if 2 * sum(map(is_number, below)) > len(below):
            above_numbers.append(cell)
    first = table.iloc[0, 0]
    names_nothing = pd.isna(first) or _UNITS_LABEL.fullmatch(first)
    return above_numbers if names_nothing or all(map(_UNIT.fullmatch, above_numbers)) else []


def _label(cells: np.ndarray) -> str:
    """Return a row's first text, if it begins the row or lies in its first two columns."""
    filled = [(position, cell) for position, cell in enumerate(cells) if cell]
    leading = (cell for position, cell in filled if position < 2 or cell is filled[0][1])
    return next((cell for cell in leading if not is_number(cell)), "")


def summary_rows(labels: Sequence[str], values: np.ndarray) -> list[int]:
    """Return the rows at either end that sum up the others, by their labels or numbers."""
    rows = range(len(values))
    values = values[:, :_COLUMNS_CHECKED]
    runs = (takewhile(lambda row: _may_sum_up(labels[row]), order) for order in (rows, rows[::-1]))
    named = sorted({row for run in runs for row in run})
    if len(rows) - len(named) < 2:
        return []
    if not named:
        return [row for row in (0, rows[-1]) if _is_sum_of_others(values, row)]
    data = pd.DataFrame(np.delete(values, named, axis=0), dtype=float)
    return [row for row in named if _sums_up(labels[row], values[row], data)]


def _may_sum_up(label: str) -> bool:
    """Return whether a label is a word for a total or a statistic."""
    word = label.strip(" :")
    return bool(_TOTAL.fullmatch(word)) or word.casefold() in _STATISTICS


def _is_sum_of_others(values: np.ndarray, row: int) -> bool:
    """Return whether a row is the others' sum, in too many columns for it to be chance."""
    with np.errstate(invalid="ignore"):
        # A row that sums the others is half of the sum of all.
        gaps = np.abs(values.sum(axis=0, dtype=float) / 2 - values[row])
    return bool(np.count_nonzero(values[row]) >= 8 and (gaps <= 1e-3 * np.abs(values[row])).all())


def _sums_up(label: str, numbers: np.ndarray, data: pd.DataFrame) -> bool:
    """Return whether a row is called a total, or mostly holds the statistic that it is called."""
    word = label.strip(" :")
    if _TOTAL.fullmatch(word):
        return True
    statistic = _STATISTICS[word.casefold()]
    with np.errstate(invalid="ignore"):
        agree = np.isclose(numbers, statistic(data), rtol=0.03)  # a typed summary is rounded
    return bool(4 * agree.sum() > 3 * np.isfinite(numbers).sum())


def summary_left_out(label: str) -> Message:
    """Return the note that the row or column with this label was left out."""
    return note(f"{label!r} is a summary, and was left out")
