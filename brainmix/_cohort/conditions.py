"""Select rows of the participants table by conditions such as age>=6."""

import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, Message, located
from brainmix._utils.missing import suspected_codes
from brainmix._utils.tables import (
    cell_text,
    find_column,
    is_number,
    plain_numbers,
    same_values,
    typed_column,
)
from brainmix._utils.text import listing

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_CONDITION = re.compile(r"\s*([^<>=!]*[^<>=!\s])\s*(<=|>=|!=|==|=|<|>)\s*(\S.*?)\s*$")


@dataclass(frozen=True)
class Selection:
    """Rows are kept if they meet everything. One that lacks the value meets nothing."""

    values: dict[str, Any]  # for each column, the value or values that are wanted
    conditions: list[str]  # as in "age>=6"

    @classmethod
    def of(cls, given: Any) -> "Selection":
        """From a dict of values, a condition, or a list of either."""
        values: dict[str, Any] = {}
        conditions = []
        for item in given if isinstance(given, list | tuple) else [given or {}]:
            if isinstance(item, Mapping):
                for name, wanted in item.items():
                    values[name] = _in_both(values[name], wanted) if name in values else wanted
            elif isinstance(item, str) and _CONDITION.fullmatch(item):
                conditions.append(item)
            else:
                raise BrainmixError(
                    f"A condition is like 'age>=6', with <, <=, >, >=, = or !=; got {item!r}."
                )
        return cls(values, conditions)

    def rows(self, participants: pd.DataFrame) -> np.ndarray:
        keep = np.ones(len(participants), dtype=bool)
        for name, wanted in self.values.items():
            keep &= _has_value(participants, name, wanted)
        for condition in self.conditions:
            keep &= _meets(participants, condition)
        if not keep.any():
            asked = listing([*self.values, *self.conditions])
            raise BrainmixError(f"No participant meets all of the conditions on {asked}.")
        return np.flatnonzero(keep)

    def suspicions(self, participants: pd.DataFrame) -> list[Message]:
        """Of codes for missing that meet a comparison."""
        found = []
        for name, sign, value in map(_parts, self.conditions):
            if sign in _ORDERS:
                numbers, limit = _as_numbers(participants, name, value)
                codes = suspected_codes(name, numbers, f"As it is, it meets {name}{sign}{value}.")
                found += [message for code, message in codes.items() if _ORDERS[sign](code, limit)]
        return found


def _in_both(first: Any, second: Any) -> list[str]:
    return [value for value in _texts(first) if same_values(value, _texts(second))]


def _texts(wanted: Any) -> list[str]:
    is_several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    return list(map(cell_text, wanted if is_several else [wanted]))


def _parts(condition: str) -> list[str]:
    return _CONDITION.split(condition)[1:4]


def _meets(participants: pd.DataFrame, condition: str) -> np.ndarray:
    name, sign, value = _parts(condition)
    if sign in _ORDERS:
        numbers, limit = _as_numbers(participants, name, value)
        return _ORDERS[sign](numbers, limit)
    found = _has_value(participants, name, [part.strip() for part in value.split(",")])
    return _column(participants, name).notna().to_numpy() & ~found if sign == "!=" else found


def _as_numbers(participants: pd.DataFrame, name: str, value: str) -> tuple[np.ndarray, float]:
    """A column and a limit on one scale: as numbers, or as places in an ordered category."""
    column = _column(participants, name)
    if (
        isinstance(column.dtype, pd.CategoricalDtype)
        and column.cat.ordered
        and not is_number(value)
    ):
        places = column.cat.codes.where(column.notna()).to_numpy(dtype=float)
        return places, places[_has_value(participants, name, value)][0]
    if not is_number(value):
        raise BrainmixError(f"{name} can be compared with a number, and not with {value!r}.")
    numbers = typed_column(participants.assign(**{column.name: column.astype(object)}), name)
    if numbers.dtype != float:
        raise BrainmixError(f"{name} holds text, so it takes = and !=, and not < or >.")
    return numbers.to_numpy(), float(plain_numbers([value])[0])


def _has_value(participants: pd.DataFrame, name: str, wanted: Any) -> np.ndarray:
    cells = _column(participants, name).astype(object).map(cell_text)
    keep = np.zeros(len(cells), dtype=bool)
    for value in _texts(wanted):
        spellings = same_values(value, cells.unique())
        if not spellings:
            raise BrainmixError(
                f"No participant has {name} = {value}. "
                f"Its values are: {listing(sorted(set(cells) - {''}), 20)}."
            )
        keep |= cells.isin(spellings).to_numpy()
    return keep


def _column(participants: pd.DataFrame, name: str) -> pd.Series:
    with located("participants"):
        return participants[find_column(participants, name)]
