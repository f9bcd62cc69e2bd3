"""Excel workbooks."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from brainmix._errors import BrainmixError
from brainmix._io.files import check_bytes, extension
from brainmix._io.text import Grid
from brainmix._text import listing, loose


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
    [(title, rows)] = sheets.items()
    if any(cell.value is None for row in rows for cell in row):
        _check_formulas_have_values(path, title, rows)
    cells = [[_text(cell) for cell in row] for row in rows]
    width = max(map(len, cells))
    cells = [row + [""] * (width - len(row)) for row in cells]
    return Grid(cells, list(range(1, len(cells) + 1)), f"Excel workbook, sheet {title}")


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
                    sheets[sheet.title] = list(sheet.iter_rows())
        finally:
            workbook.close()
    return {
        title: rows
        for title, rows in sheets.items()
        if any(cell.value is not None for row in rows for cell in row)
    }


def _check_formulas_have_values(path: Path, title: str, rows: list[Any]) -> None:
    """A formula that no spreadsheet has computed would pass for a missing value."""
    written = _read_sheets(path, title, data_only=False)[title]
    for row, written_row in zip(rows, written, strict=True):
        for cell, source in zip(row, written_row, strict=True):
            if cell.value is None and source.data_type == "f" and cell.data_type != "str":
                raise BrainmixError(
                    f"cell {source.coordinate} is a formula without a stored result. "
                    "Open the workbook in a spreadsheet program and save it."
                )


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if value != int(value):
            return repr(value)
        padded = set(cell.number_format) == {"0"}  # ids shown with leading zeros
        return str(int(value)).zfill(len(cell.number_format) if padded else 0)
    return " ".join(str(value).split())
