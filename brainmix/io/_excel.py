"""Read a sheet of an Excel workbook as a grid of text, with the cells as the sheet shows them."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError
from brainmix._utils.tables import UNCOMPUTED, cell_text
from brainmix._utils.text import listing, loose
from brainmix.io._files import check_length, extension
from brainmix.io._text import Grid

_ABOUT = re.compile(
    r".*(readme|codebook|dictionary|legend|instructions?).*|notes?|info|about|description|key|cover"
)
_SMALL_GRID = 2**20  # cells; a larger one must not be almost all gaps


def read_sheet(path: Path, name: str | None) -> Grid:
    """Return the cells of the named worksheet, or of the only visible one with a table."""
    with _opened(path) as file:
        title, stored = _choose_sheet(file.book, path, name)
        filled = [cell for cell in stored if cell.value is not None]
        formulas = _uncomputed(path, title, stored) if len(filled) < len(stored) else []
        _check_extent(filled + formulas)
        values = file.parse(title, header=None, dtype=object, na_filter=False)
    cells = np.frompyfunc(cell_text, 1, 1)(values.fillna("n/a").to_numpy())
    for cell in filled:  # pandas has the 7 of an id that the sheet shows as 007
        if cell.data_type == "n" and set(cell.number_format) == {"0"}:
            place = cell.row - 1, cell.column - 1
            cells[place] = cells[place].zfill(len(cell.number_format))
    for cell in formulas:  # blank, it would pass for a missing value
        lacking = np.subtract((cell.row, cell.column), cells.shape).clip(min=0)
        cells = np.pad(cells, [(0, n) for n in lacking], constant_values="")
        cells[cell.row - 1, cell.column - 1] = UNCOMPUTED + cell.coordinate
    lengths = np.full(len(cells), cells.shape[1])
    line_numbers = list(range(1, len(cells) + 1))
    return Grid(cells, lengths, line_numbers, f"Excel workbook, sheet {title}")


@contextmanager
def _opened(path: Path, *, with_formulas: bool = False) -> Iterator[pd.ExcelFile]:
    """Yield the workbook, whose cells hold their stored results or else their formulas."""
    with zipfile.ZipFile(path) as archive:
        check_length(sum(member.file_size for member in archive.infolist()))
    with (
        warnings.catch_warnings(action="ignore"),  # about styles and extensions
        pd.ExcelFile(path, "openpyxl", engine_kwargs={"data_only": not with_formulas}) as file,
    ):
        yield file


def _choose_sheet(workbook: Any, path: Path, name: str | None) -> tuple[str, list[Any]]:
    """Return the title and the stored cells of the sheet that is meant."""
    sheets = {}
    for sheet in workbook.worksheets:
        is_wanted = loose(sheet.title) == loose(name) if name else sheet.sheet_state == "visible"
        cells = _stored_cells(sheet) if is_wanted else []
        if any(cell.value is not None for cell in cells):
            sheets[sheet.title] = cells
    sheets = {title: cells for title, cells in sheets.items() if _is_table(title, cells)} or sheets
    if len(sheets) == 1:
        return sheets.popitem()
    if not (sheets or name):
        raise BrainmixError("the workbook is empty.")
    raise BrainmixError(
        f"name one of its sheets, as in '{path.name}::SHEET'. They are: "
        f"{listing(sheets or workbook.sheetnames, 40)}."
    )


def _stored_cells(sheet: Any) -> list[Any]:
    """Return the cells in the file, without those that openpyxl pads the rows with."""
    from openpyxl.cell.read_only import EMPTY_CELL

    sheet.reset_dimensions()  # the stated size is often wrong
    return [cell for row in sheet.rows for cell in row if cell is not EMPTY_CELL]


def _is_table(title: str, cells: list[Any]) -> bool:
    """Return whether a sheet may hold data, and not a description of the others."""
    filled = [cell for cell in cells if cell.value is not None]
    is_one_column = len({cell.column for cell in filled}) == 1
    n_words = np.mean([len(str(cell.value).split()) for cell in filled[:100]])
    return not (_ABOUT.fullmatch(loose(title)) or (is_one_column and n_words > 4))


def _uncomputed(path: Path, title: str, cells: list[Any]) -> list[Any]:
    """Return the cells with a formula that no spreadsheet has computed."""
    with _opened(path, with_formulas=True) as file:
        return [
            source
            for cell, source in zip(cells, _stored_cells(file.book[title]), strict=True)
            if source.data_type == "f" and cell.value is None and cell.data_type != "str"
        ]


def _check_extent(cells: list[Any]) -> None:
    """Refuse a sheet whose stray cells would make its grid huge and almost empty."""
    lowest = max(cells, key=lambda cell: cell.row)
    rightmost = max(cells, key=lambda cell: cell.column)
    if lowest.row * rightmost.column > max(_SMALL_GRID, 10 * len(cells)):
        corners = dict.fromkeys([lowest.coordinate, rightmost.coordinate])
        raise BrainmixError(
            f"the sheet has only {len(cells):,} values, but they reach as far as "
            f"{listing(corners)}. Delete what lies outside the table."
        )


def is_workbook(path: Path) -> bool:
    """Return whether a file's name is that of a workbook, and refuse .xls and .ods."""
    if extension(path) in (".xls", ".ods"):
        raise BrainmixError("brainmix does not read this kind of workbook: save it as .xlsx.")
    return extension(path) in (".xlsx", ".xlsm")


def sheet_names(path: Path) -> list[str]:
    with _opened(path) as file:
        return file.sheet_names
