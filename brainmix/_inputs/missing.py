"""Codes and marks that stand for a missing value: those that are declared, and those suspected."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brainmix._deciding import suspicion
from brainmix._messages import BrainmixError, Fact, loose, note
from brainmix._tables import cell_text, is_number, plain_numbers

_MARKS = re.compile(
    r"[?.*_\-\u2013\u2014]+|#.+[!?]|n[./ ]?[adkr]\.|n/d|unk(nown)?|missing|no data|-9{2,}|"
    r"not[ _](available|known|recorded|reported|collected|done)",
    re.IGNORECASE,
)
_CODE = re.compile(r"-?(9+[5-9](\.9+)?|7{2,}|8{2,}|6{3,})|-[1-9]|9|-10{3,}")
_FLOAT = re.compile(r"-?(inf|\d+(\.\d+)?(e[+-]\d+)?)")
_SMALLEST_GAP = 5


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

    def numbers(self, name: str) -> tuple[float, ...]:
        return tuple(float(code) for code in self._for(name) if _FLOAT.fullmatch(code))

    def marks(self, name: str) -> tuple[str, ...]:
        return tuple(code for code in self._for(name) if not is_number(code))

    def blank_marks(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Empty the cells of an attribute's table whose code is text, so that it can be typed."""
        marks = {mark for column in (name, *table) for mark in self.marks(column)}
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

    def _for(self, name: str) -> tuple[str, ...]:
        return self.everywhere + self.by_column.get(loose(name), ())


def missing_marks(values: Iterable[str]) -> list[str]:
    """Those that are usual ways to write 'not known', other than n/a."""
    values = list(values)
    has_plus = any("+" in value for value in values)
    return [
        value for value in values if _MARKS.fullmatch(value) and (value, has_plus) != ("-", True)
    ]


def undeclared(name: str, code: str, otherwise: str = "") -> Fact:
    """A strong suspicion that a value stands for a missing one."""
    is_usual = _MARKS.fullmatch(code) is not None
    return suspicion(
        "missing_code", is_strong=True, name=name, code=code, is_usual=is_usual, otherwise=otherwise
    )


def suspected_codes(name: str, numbers: np.ndarray, otherwise: str = "") -> dict[float, Fact]:
    """Numbers that may be codes. One of two digits, as an age of 77, is never more than a doubt."""
    known, found = numbers[np.isfinite(numbers)], {}
    for code, distance, span in _outlying_codes(known):
        others = set(known[known != code])
        is_far = distance > max(1.5 * span, _SMALLEST_GAP)
        is_only_negative = code < 0 <= min(others) and len(others) > (1 if is_far else 5)
        is_repeated = np.sum(known == code) > 1 and distance > max(span / 2, _SMALLEST_GAP - 2)
        is_long = code > 99 or code <= -99
        if (is_far and is_long) or (is_only_negative and (is_far or code <= -999)):
            found[code] = undeclared(name, cell_text(code), otherwise)
        elif len(others) > 1 and (is_far or is_only_negative or is_repeated):
            value = cell_text(code)
            found[code] = suspicion("possible_code", is_strong=False, name=name, value=value)
    return found


def codes_among_measures(name: str, values: np.ndarray, least: float = 0) -> list[Fact]:
    """Strong suspicions alone: among so many values, a few are bound to be like codes.

    A code is at `least` so far from 0.
    """
    ends = map(float, (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)))
    if not any(_CODE.fullmatch(cell_text(end)) and abs(end) >= least for end in ends):
        return []
    are_counts = (values % 1 == 0).all()
    return [
        fact
        for code, fact in suspected_codes(name, values).items()
        if fact.kind == "missing_code"
        and not (are_counts and code > 0 and np.sum(values == code) <= 2)
    ]


def _outlying_codes(numbers: np.ndarray) -> list[tuple[float, float, float]]:
    """Each code-like number outside the others' range, its distance from them, and their span."""
    distinct = np.unique(numbers).tolist()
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
