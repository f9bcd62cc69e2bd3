"""Find the rows of a table that are not data: summaries and units."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from brainmix._utils.messages import Fact, note
from brainmix._utils.tables import is_number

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


def summary_rows(labels: Sequence[str], values: np.ndarray) -> list[int]:
    """The rows at either end that sum up the others, by their labels or else by their numbers."""
    rows, values = range(len(values)), values[:, :_COLUMNS_CHECKED]
    runs = (takewhile(lambda row: _may_sum_up(labels[row]), own) for own in (rows, rows[::-1]))
    named = sorted({row for run in runs for row in run})
    if len(rows) - len(named) < 2:
        return []
    if not named:
        return [row for row in (0, rows[-1]) if _is_sum_of_others(values, row)]
    data = pd.DataFrame(np.delete(values, named, axis=0), dtype=float)
    return [row for row in named if _sums_up(labels[row], values[row], data)]


def _may_sum_up(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.strip(" :"))) or label.strip(" :").casefold() in _STATISTICS


def _sums_up(label: str, numbers: np.ndarray, data: pd.DataFrame) -> bool:
    if _TOTAL.fullmatch(label.strip(" :")):
        return True
    with np.errstate(invalid="ignore"):
        agree = np.isclose(numbers, _STATISTICS[label.strip(" :").casefold()](data), rtol=0.03)
    return bool(4 * agree.sum() > 3 * np.isfinite(numbers).sum())


def _is_sum_of_others(values: np.ndarray, row: int) -> bool:
    with np.errstate(invalid="ignore"):
        gaps = np.abs(values.sum(axis=0, dtype=float) / 2 - values[row])
    return bool(np.count_nonzero(values[row]) >= 8 and (gaps <= 1e-3 * np.abs(values[row])).all())


def data_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Fact]]:
    """A table of text without a row of units at its top, or summaries at either end."""
    steps = []
    if len(table) > 2 and (units := _units(table)):
        table = table.iloc[1:]
        steps.append(note("units_left_out", units=units))
    if any(_may_sum_up(_label(cells)) for cells in table.iloc[[0, -1]].to_numpy()):
        labels = list(map(_label, table.to_numpy()))
        numbers = table.apply(pd.to_numeric, errors="coerce").dropna(axis=1, how="all")
        found = summary_rows(labels, numbers.to_numpy(dtype=float))
        found = [row for row in found if labels.count(labels[row]) == 1]
        table = table.drop(table.index[found])
        steps += [note("summary_left_out", label=labels[row]) for row in found]
    return table.reset_index(drop=True), steps


def _label(cells: np.ndarray) -> str:
    """A row's first text, if it begins the row or lies in its first two columns."""
    filled = [(position, cell) for position, cell in enumerate(cells) if cell]
    leading = (cell for position, cell in filled if position < 2 or cell is filled[0][1])
    return next((cell for cell in leading if not is_number(cell)), "")


def _units(table: pd.DataFrame) -> list[str]:
    """The first row's text, if it has no number and stands above columns of numbers."""
    top = table.iloc[0].dropna()
    if any(map(is_number, top)):
        return []
    above_numbers = [
        cell
        for name, cell in top.items()
        if 2 * sum(map(is_number, below := table[name].iloc[1:30].dropna())) > len(below)
    ]
    first = table.iloc[0, 0]
    names_nothing = pd.isna(first) or _UNITS_LABEL.fullmatch(first)
    return above_numbers if names_nothing or all(map(_UNIT.fullmatch, above_numbers)) else []
