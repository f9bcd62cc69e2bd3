"""Values that are not what they seem: codes and marks for missing, and misspelled categories."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os.path import commonprefix
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.arguments import listed
from brainmix._utils.messages import BrainmixError, Message, note, suspicion
from brainmix._utils.tables import cell_text, is_number, plain_numbers, without_case
from brainmix._utils.text import count, listing, loose

_MARKS = re.compile(
    r"[?.*_\-\u2013\u2014]+|#.+[!?]|n[./ ]?[adkr]\.|n/d|unk(nown)?|missing|no data|-9{2,}|"
    r"not[ _](available|known|recorded|reported|collected|done)|na",
    re.IGNORECASE,
)
# Numbers that are spelled like codes: 99, 998, -999.9, 77, 888, 666, -1, 9 and -1000.
_CODE = re.compile(r"-?(9+[5-9](\.9+)?|7{2,}|8{2,}|6{3,})|-[1-9]|9|-10{3,}")
_FLOAT = re.compile(r"-?(inf|\d+(\.\d+)?(e[+-]\d+)?)")
_SMALLEST_GAP = 5  # between a code and the nearest true value, for it to count as far
_SHORTEST_WORD = 5  # letters, as shorter ones are abbreviations such as EMCI and LMCI


@dataclass(frozen=True)
class MissingCodes:
    """What the user declared: for every column, and for single ones by their loose names."""

    everywhere: tuple[str, ...]
    by_column: dict[str, tuple[str, ...]]

    @classmethod
    def of(cls, given: Any) -> "MissingCodes":
        """Return the codes in the argument `missing`: values, or dicts of them by column."""
        everywhere: tuple[str, ...] = ()
        by_column: dict[str, tuple[str, ...]] = {}
        for item in listed(given):
            if not isinstance(item, Mapping):
                everywhere += (_spelled(item),)
                continue
            for column, codes in item.items():
                known = by_column.get(loose(column), ())
                by_column[loose(column)] = known + tuple(map(_spelled, listed(codes)))
        return cls(everywhere, by_column)

    def numbers(self, name: str) -> tuple[float, ...]:
        """Return the codes of a column that are numbers."""
        return tuple(float(code) for code in self._for(name) if _FLOAT.fullmatch(code))

    def marks(self, name: str) -> tuple[str, ...]:
        """Return the codes of a column that are text, in lower case."""
        return tuple(code for code in self._for(name) if not is_number(code))

    def blank_marks(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Return an attribute's table without the codes that are text, so that it can be typed."""
        marks = {mark for column in (name, *table) for mark in self.marks(column)}
        if not marks:
            return table
        is_mark = table.map(lambda cell: _spelled(cell) in marks)
        return table.mask(is_mark, None)

    def blank_table(self, table: pd.DataFrame) -> tuple[pd.DataFrame, list[Message]]:
        """Return a table of text with None for each code, and a note for each changed column.

        The first column holds the ids, and is left as it is.
        """
        table = table.copy()
        notes = []
        for name in table.columns[1:]:
            if not (codes := self._for(name)):
                continue
            found = [cell for cell in table[name].dropna().unique() if _spelled(cell) in codes]
            if found:
                is_code = table[name].isin(found)
                table.loc[is_code, name] = None
                rows = count(is_code.sum(), "row")
                text = f"{listing(found)} in the column {name} read as missing ({rows})"
                notes.append(note(text, column=name))
        return table, notes

    def blank_values(self, name: str, values: np.ndarray) -> np.ndarray:
        """Return an attribute's values with NaN for each code."""
        if not (codes := self._for(name)):
            return values
        is_code = [_spelled(value) in codes for value in values]
        return np.where(is_code, np.nan, values)

    def _for(self, name: str) -> tuple[str, ...]:
        return self.everywhere + self.by_column.get(loose(name), ())


def _spelled(value: Any) -> str:
    """Return one spelling for -9999, "-9999.0" and "-9999,0", or for text in any letter case."""
    text = cell_text(value)
    if not is_number(text):
        return text.casefold()
    try:
        return cell_text(float(plain_numbers([text])[0]))
    except BrainmixError:  # as for 1,234, which could be two numbers
        return text


def missing_marks(values: Iterable[str]) -> list[str]:
    """Return the values that are usual ways to write 'not known', other than n/a."""
    values = list(values)
    marks = [value for value in values if _MARKS.fullmatch(value)]
    if any("+" in value for value in values):  # beside a plus, a dash means negative
        return [mark for mark in marks if mark != "-"]
    return marks


def undeclared(name: str, code: str, otherwise: str = "") -> Message:
    """Return the suspicion that a value stands for a missing one."""
    value = code if is_number(code) else repr(code)
    remedy = f"--missing={code} (missing=[{value}])"
    if not _MARKS.fullmatch(code):  # so another column may truly hold it
        remedy = f"--missing {name}={code} (missing={{{name!r}: [{value}]}})"
    reason = f"{name!r} holds {code}, which looks like a code for a missing value."
    return suspicion(f"{reason} Declare it with {remedy}. {otherwise}".rstrip(), name)


def suspected_codes(name: str, numbers: np.ndarray, otherwise: str = "") -> dict[float, Message]:
    """Return the suspicion of each number in a column that is spelled and placed like a code."""
    known = numbers[np.isfinite(numbers)]
    codes = []
    for code, distance, span in _outlying_codes(known):
        others = set(known[known != code])
        is_far = distance > max(1.5 * span, _SMALLEST_GAP)
        if code < 0:
            is_only_negative = min(others) >= 0 and (len(others) > 5 or code <= -99)
            is_code = is_only_negative or (is_far and (len(others) > 1 or code <= -99))
        elif code > 99:
            is_code = is_far
        elif np.sum(known == code) > 1:
            is_code = len(others) > 1 and distance > max(span, _SMALLEST_GAP - 2)
        else:
            # One person may well be 77 among young adults, though hardly among children.
            is_code = len(others) > 1 and is_far and (code in (9, 99) or distance > 4 * span)
        if is_code:
            codes.append(code)
    return {code: undeclared(name, cell_text(code), otherwise) for code in codes}


def _outlying_codes(numbers: np.ndarray) -> list[tuple[float, float, float]]:
    """Return each code-like number at either end, its distance from the rest, and their span."""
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


def codes_among_measures(name: str, values: np.ndarray, least: float = 0) -> list[Message]:
    """Return the suspicions of codes among regions' or edges' values, at `least` so far from 0.

    Among so many values a few are bound to be like codes, so only the clearest count.
    """
    # A code is the smallest or the largest value, so most arrays need not be sorted.
    ends = float(np.fmin.reduce(values, axis=None)), float(np.fmax.reduce(values, axis=None))
    if not any(_CODE.fullmatch(cell_text(end)) and abs(end) >= least for end in ends):
        return []
    are_counts = (values % 1 == 0).all()
    suspicions = []
    for code, message in suspected_codes(name, values).items():
        is_chance = are_counts and code > 0 and np.sum(values == code) <= 2
        is_only_negative = code < 0 and not (values[values != code] < 0).any()
        if (abs(code) > 99 or code == -99 or is_only_negative) and not is_chance:
            suspicions.append(message)
    return suspicions


def misspellings(name: str, sizes: Mapping[str, int]) -> list[Message]:
    """Return the suspicion of each category that is a commoner one, spelled slightly otherwise."""
    usual: dict[str, str] = {}
    suspicions = []
    for level in sorted(sizes, key=lambda level: -sizes[level]):
        # Without punctuation and a plural's s; and without accents, which encodings garble.
        bare = re.sub(r"[\s_'\"]|(?<=\D)[.,;-](?=.)|[.,;:]$", "", without_case(level))
        bare = re.sub(r"(?<=[a-z]{3})s$", "", bare)
        if len(plain := bare.encode("ascii", "ignore").decode()) > 3:
            bare = plain
        meant = usual.get(bare)
        if meant is None and len(sizes) <= 100:  # this compares every pair of categories
            commoner = (other for other in usual.values() if sizes[other] >= 2 * sizes[level])
            meant = next((other for other in commoner if _is_typo(level, other)), None)
        if meant is None:
            usual[bare] = level
            continue
        reason = f"The column {name} has both {level!r} and {meant!r}. If they are one, correct it."
        suspicions.append(suspicion(reason, name))
    return suspicions


def _is_typo(rare: str, usual: str) -> bool:
    """Return whether one letter inside a word was dropped, added, changed or swapped.

    First and last letters tell categories apart: typical and atypical, DefaultA and DefaultB.
    """
    if usual[:-1] == rare and not usual[-1].islower():
        return False
    rare, usual = rare.casefold(), usual.casefold()
    start = len(commonprefix([rare, usual]))  # noqa: RUF071
    ours, theirs = rare[start:], usual[start:]
    word = re.split("[^a-z]", usual[:start])[-1] + re.split("[^a-z]", theirs)[0]
    if len(word) < _SHORTEST_WORD or not usual[:start][-1:].isalpha():
        return False
    is_swap = ours[:2] == theirs[1::-1] and ours[2:] == theirs[2:] and ours[:2].isalpha()
    is_change = ours[1:] == theirs[1:] and (ours[:2] + theirs[:2]).isalpha() and len(ours) > 1
    is_dropped = ours == theirs[1:] and theirs[:1].isalpha()
    is_added = ours[1:] == theirs and ours[:1].isalpha() and (theirs or ours == rare[start - 1])
    return bool(is_swap or is_change or is_dropped or is_added)
