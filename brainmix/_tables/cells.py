"""The text of a table's cell: numbers with commas or thousands marks, and missing values."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from brainmix._messages import BrainmixError

MISSING = frozenset({"", "n/a", "na", "nan", "-nan", "#n/a", "<na>", "null"})
UNCOMPUTED = "#UNCOMPUTED "  # then its address: a workbook's formula without a stored result

_STYLE = r"[+-]?(?=[{0}]?\d)([1-9]\d{{0,2}}([{1}]\d{{3}})+|\d*)([{0}]\d*)?([eE][+-]?\d+)?"
_DECIMAL = {".": re.compile(_STYLE.format(".", ",")), ",": re.compile(_STYLE.format(",", "."))}
_OTHER = {".": ",", ",": "."}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d+)?")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def check_computed(cells: Iterable[Any]) -> None:
    """Refuse cells that are to be used, if one is a formula that no spreadsheet has computed."""
    for cell in cells:
        if isinstance(cell, str) and cell.startswith(UNCOMPUTED):
            raise BrainmixError(
                f"cell {cell.removeprefix(UNCOMPUTED)} is a formula without a stored result. Open "
                "the workbook in a spreadsheet program and save it."
            )


def is_number(cell: str) -> bool:
    return bool(_marks(_tidy(cell)) or _INFINITY.fullmatch(cell))


def is_plain(text: str) -> bool:
    """Whether it has only digits, points and minus signs, as most columns of numbers do."""
    return not text.encode().translate(None, b"0123456789.-\n")


def is_text(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell))


def plain_numbers(cells: Sequence[str], *, semicolons: bool = False) -> list[str]:
    """Respell the numbers among cells so that ``float`` reads them; other cells stay.

    Only ``1,234`` and ``1.234`` can mean two things. The cells beside them decide, then the
    file's separator, since semicolons go with decimal commas. Failing both, it is an error.
    """
    tidy = {cell: _tidy(cell) for cell in dict.fromkeys(cells)}
    marks = {text: _marks(text) for text in tidy.values()}
    used = {fits for fits in marks.values() if len(fits) == 1}
    grouped = {fits for text, fits in marks.items() if fits in used and _OTHER[fits] in text}
    has_counts = any(text.isdecimal() and len(text) in (2, 3) for text in marks)

    def decimal_mark(text: str) -> str:
        if len(marks[text]) == 1:
            return marks[text]
        mark = "," if "," in text else "."
        if mark not in text or mark in used:
            return mark
        if _OTHER[mark] in grouped:
            return _OTHER[mark]
        usual = semicolons if mark == "," else not (semicolons and has_counts)
        if usual and not used:
            return mark
        raise BrainmixError(
            f"{text!r} could be {text.replace(mark, '.')} or {text.replace(mark, '')}. "
            "Save the file with decimal points and without thousands separators."
        )

    def respelled(cell: str) -> str:
        text = tidy[cell]
        if not marks[text]:
            return cell
        mark = decimal_mark(text)
        return text.replace(_OTHER[mark], "").replace(mark, ".")

    spelling = {cell: respelled(cell) for cell in tidy}
    return [spelling[cell] for cell in cells]


def _marks(text: str) -> str:
    """The decimal marks under which a text is a number."""
    return "".join(mark for mark, style in _DECIMAL.items() if style.fullmatch(text))


def _tidy(cell: str) -> str:
    text = cell.replace("\u2212", "-")
    return re.sub(r"[ '\u2019]", "", text) if _SPACED.fullmatch(text) else text


def cell_text(value: Any) -> str:
    """A value as a cell would spell it: whole numbers without '.0', nothing for NaN."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return " ".join(value.split())
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)
