"""Rows of a table that are not data: totals and units."""

import re

import pandas as pd

from brainmix._facts import Fact, note
from brainmix._io.numbers import is_number

_SUMMARY = re.compile(
    r"((grand|sub|column|row)[ _]?)?(totals?|sums?|means?|averages?)( of .*| ?\(.*\))?|avg|median|"
    r"overall|all regions|whole[ _]brain|sd|std|stdev|min|max|count|gesamt|summe|somme|totale",
    re.IGNORECASE,
)
_UNITS_LABEL = re.compile(r"units?|[(\[].*[)\]]|-+", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].+[)\]]|[cmµu]m(\^?[23]|[²³])?|ml|%|y(ea)?rs?|months|voxels")


def is_summary(label: str) -> bool:
    return _SUMMARY.fullmatch(label.strip(" :")) is not None


def data_rows(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Fact]]:
    """A table of text without a row of units at its top, or totals at either end."""
    steps = []
    if len(table) > 2 and (units := _units(table)):
        table = table.iloc[1:]
        steps.append(note("units_left_out", units=units))
    for end in 0, -1:
        while len(table) > 2 and (label := _summary_label(table, end)):
            table = table.drop(table.index[end])
            steps.append(note("summary_left_out", label=label))
    return table.reset_index(drop=True), steps


def _summary_label(table: pd.DataFrame, row: int) -> str | None:
    cells = table.iloc[row].dropna()
    labels = cells[[not is_number(cell) for cell in cells]]
    if labels.empty or not is_summary(labels.iloc[0]):
        return None
    is_once = (table[labels.index[0]] == labels.iloc[0]).sum() == 1
    is_identified = labels.index[0] != cells.index[0] and labels.index[0] != table.columns[1]
    return labels.iloc[0] if is_once and not is_identified else None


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
