"""Codes and marks that stand for a missing value: those that are declared, and those suspected."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._errors import BrainmixError
from brainmix._facts import Fact, note
from brainmix._io import LabelledArray, cell_text, is_number, plain_numbers
from brainmix._text import loose

_MARKS = re.compile(
    r"[?.*_\-\u2013\u2014]+|#.+[!?]|n[./ ]?[adkr]\.|n/d|unk(nown)?|miss(ing)?|no data|-9{2,}|"
    r"not[ _](available|known|recorded|reported|collected|done)",
    re.IGNORECASE,
)
_CODE = re.compile(r"-?(9+[5-9](\.9+)?|7{2,}|8{2,}|6{3,})|-[1-9]|9|-10{3,}")
_SMALLEST_GAP = 5
_RESCALE = "If it is a true value, rescale the column."


@dataclass(frozen=True)
class MissingCodes:
    """What the user declared: for every column, and for single ones by their loose names."""

    everywhere: tuple[str, ...]
    by_column: dict[str, tuple[str, ...]]

    @classmethod
    def of(cls, given: Any) -> "MissingCodes":
        everywhere: tuple[str, ...] = ()
        by_column: dict[str, tuple[str, ...]] = {}
        for item in _listed(given):
            if not isinstance(item, Mapping):
                everywhere += (_spelled(item),)
                continue
            for column, codes in item.items():
                known = by_column.get(loose(column), ())
                by_column[loose(column)] = known + tuple(map(_spelled, _listed(codes)))
        return cls(everywhere, by_column)

    def blank_marks(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Empty the cells of an attribute's table whose code is text, so that it can be typed."""
        codes = [*self._for(name), *(code for column in table for code in self._for(column))]
        marks = {code for code in codes if not is_number(code)}
        return table.mask(table.map(lambda cell: _spelled(cell) in marks), None) if marks else table

    def blank_table(self, table: pd.DataFrame) -> tuple[pd.DataFrame, list[Fact]]:
        """Empty the cells that hold a code, in a table of text. Its first column holds the ids."""
        table, steps = table.copy(), []
        for name in table.columns[1:]:
            if not (codes := self._for(name)):
                continue
            found = [cell for cell in table[name].dropna().unique() if _spelled(cell) in codes]
            if found:
                is_code = table[name].isin(found)
                table.loc[is_code, name] = None
                steps.append(note("codes_blanked", name=name, codes=found, n=is_code.sum()))
        return table, steps

    def blank_values(self, name: str, values: np.ndarray) -> np.ndarray:
        """The same for an attribute."""
        if not (codes := self._for(name)):
            return values
        is_code = [_spelled(value) in codes for value in values]
        return np.where(is_code, np.nan, values)

    def blank_array(self, name: str, array: LabelledArray) -> LabelledArray:
        """The same for an input, where only a number far from all others can be a code."""
        values = array.values
        ends = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if not any(_CODE.fullmatch(cell_text(end)) and abs(end) >= 99 for end in map(float, ends)):
            return array
        for code in sure_codes(values.ravel()):
            is_code = values == code
            n_off_diagonal = is_code.sum() - is_code.diagonal().sum() * (array.kind == "matrix")
            if _spelled(code) in self._for(name):
                step = note("codes_in_input", code=cell_text(code))
                array = replace(array, values=np.where(is_code, np.nan, array.values)).noting(step)
            elif n_off_diagonal > (2 if code > 0 and (values % 1 == 0).all() else 0):
                raise undeclared(name, cell_text(code), "")
        return array

    def _for(self, name: str) -> tuple[str, ...]:
        return self.everywhere + self.by_column.get(loose(name), ())


def is_missing_mark(text: str) -> bool:
    """Whether this is a usual way to write 'not known', other than n/a."""
    return _MARKS.fullmatch(text) is not None


def sure_codes(numbers: np.ndarray) -> list[float]:
    """Numbers like -9999 that lie far from all real values, however common they are."""
    codes = []
    for code, distance, span in _outlying_codes(numbers):
        # 9 and 95 are codes in some studies, and true values in many.
        is_plain_number = 0 < code < 99 and code not in (77, 88)
        if distance > max(1.5 * span, _SMALLEST_GAP) and not is_plain_number:
            codes.append(code)
    return codes


def refuse_codes(name: str, numbers: np.ndarray, otherwise: str = _RESCALE) -> None:
    if codes := sure_codes(numbers):
        raise undeclared(name, cell_text(codes[0]), otherwise)


def possible_code(numbers: np.ndarray) -> float | None:
    """A number that may be a code: the only negative one, or 99 repeated and beyond all others."""
    known = numbers[~np.isnan(numbers)]
    for code, distance, span in _outlying_codes(numbers):
        others = known[known != code]
        is_only_negative = code < 0 <= others.min() and len(set(others)) > 5
        is_repeated = np.count_nonzero(known == code) > 1
        if is_only_negative or (is_repeated and distance > max(span / 2, _SMALLEST_GAP - 2)):
            return code
    return None


def undeclared(name: str, code: str, otherwise: str) -> BrainmixError:
    value = code if is_number(code) else repr(code)
    remedy = f"--missing={code} (missing=[{value}])"
    if is_number(code) and not is_missing_mark(code):  # which another column may truly hold
        remedy = f"--missing {name}={code} (missing={{{name!r}: [{value}]}})"
    return BrainmixError(
        f"{name!r} holds {code}, which looks like a code for a missing value. Declare it with "
        f"{remedy}. {otherwise}".rstrip()
    )


def _outlying_codes(numbers: np.ndarray) -> list[tuple[float, float, float]]:
    """Each code-like number outside the others' range, its distance from them, and their span."""
    distinct = np.unique(numbers[np.isfinite(numbers)]).tolist()
    codes = []
    for end in 0, -1:
        while len(distinct) > 1 and _CODE.fullmatch(cell_text(distinct[end])):
            codes.append(distinct.pop(end))
    outlying = []
    for code in sorted(codes, key=lambda code: abs(code - np.median(distinct))):
        low, high = min(distinct), max(distinct)
        distance = max(low - code, code - high)
        outlying.append((code, distance, high - low))
        if distance <= min(_SMALLEST_GAP, high - low):  # next to the others, it is one of them
            distinct.append(code)
    return outlying[::-1]


def _listed(given: Any) -> list[Any]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    return list(given) if is_several else [] if given is None else [given]


def _spelled(value: Any) -> str:
    """One spelling for -9999, "-9999.0" and "-9999,0"; and for text in any letter case."""
    text = cell_text(value)
    if not is_number(text):
        return text.casefold()
    try:
        return cell_text(float(plain_numbers([text])[0]))
    except BrainmixError:  # as for 1,234, which could be two numbers
        return text
