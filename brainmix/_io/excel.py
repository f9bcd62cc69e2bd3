"""Excel workbooks."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from brainmix._io.files import check_bytes, extension
from brainmix._io.text import Grid
from brainmix._messages import BrainmixError, listing, loose

_SMALL_GRID = 2**20  # cells; a larger one must not be almost all gaps


def is_workbook(path: Path) -> bool:
    if extension(path) in (".xls", ".ods"):
        raise BrainmixError("brainmix does not read this kind of workbook: save it as .xlsx.")
    return extension(path) in (".xlsx", ".xlsm")


def sheet_names(path: Path) -> list[str]:
    workbook = _open(path, data_only=True)
    workbook.close()
    return workbook.sheetnames


def read_sheet(path: Path, name: str | None) -> Grid:
    """The named worksheet, or the only one that holds anything."""
    sheets = _read_sheets(path, name, data_only=True)
    if len(sheets) != 1:
        raise BrainmixError(
            f"name one of its sheets, as in '{path.name}::SHEET'. They are: "
            f"{listing(sheets or sheet_names(path), 40)}."
            if sheets or name
            else "the workbook is empty."
        )
    [(title, cells)] = sheets.items()
    if any(cell.value is None for cell in cells):
        _check_formulas_have_values(path, title, cells)
    rows = _rows([cell for cell in cells if cell.value is not None])
    return Grid(rows, list(range(1, len(rows) + 1)), f"Excel workbook, sheet {title}")


def _rows(cells: list[Any]) -> list[list[str]]:
    """The sheet as far as its last value: formatting alone does not make it larger."""
    lowest = max(cells, key=lambda cell: cell.row)
    rightmost = max(cells, key=lambda cell: cell.column)
    if lowest.row * rightmost.column > max(_SMALL_GRID, 10 * len(cells)):
        corners = dict.fromkeys([lowest.coordinate, rightmost.coordinate])
        raise BrainmixError(
            f"the sheet has only {len(cells):,} values, but they reach as far as "
            f"{listing(corners)}. Delete what lies outside the table."
        )
    rows = [[""] * rightmost.column for _ in range(lowest.row)]
    for cell in cells:
        rows[cell.row - 1][cell.column - 1] = _text(cell)
    return rows


def _open(path: Path, *, data_only: bool) -> Any:
    from openpyxl import load_workbook

    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
    return load_workbook(path, read_only=True, data_only=data_only)


def _read_sheets(path: Path, name: str | None, *, data_only: bool) -> dict[str, list[Any]]:
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions
        workbook = _open(path, data_only=data_only)
        try:
            sheets = {}
            for sheet in workbook.worksheets:
                if loose(sheet.title) == loose(name) if name else sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # the stated size is often wrong
                    sheets[sheet.title] = _stored_cells(sheet)
        finally:
            workbook.close()
    return {
        title: cells
        for title, cells in sheets.items()
        if any(cell.value is not None for cell in cells)
    }


def _stored_cells(sheet: Any) -> list[Any]:
    """The cells in the file, without those that openpyxl pads the rows with."""
    from openpyxl.cell.read_only import EMPTY_CELL

    return [cell for row in sheet.iter_rows() for cell in row if cell is not EMPTY_CELL]


def _check_formulas_have_values(path: Path, title: str, cells: list[Any]) -> None:
    """A formula that no spreadsheet has computed would pass for a missing value."""
    written = _read_sheets(path, title, data_only=False)[title]
    for cell, source in zip(cells, written, strict=True):
        if cell.value is None and source.data_type == "f" and cell.data_type != "str":
            raise BrainmixError(
                f"cell {source.coordinate} is a formula without a stored result. "
                "Open the workbook in a spreadsheet program and save it."
            )


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        if value != int(value):
            return repr(value)
        padded = set(cell.number_format) == {"0"}  # ids shown with leading zeros
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    return " ".join(str(value).split())
