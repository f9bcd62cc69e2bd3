"""Where a table keeps its coordinates."""

import re
from collections import defaultdict

import pandas as pd

from brainmix._messages import BrainmixError, listing
from brainmix._tables import first_column, is_number

_PLACE = "mni(?:152)?|coor(?:d(?:inate)?s?)?|cent(?:er|re|roid)s?|cog|com|pos(?:ition)?|mm|peak|dn"
_AXIS = re.compile(rf"((?:{_PLACE})*)([xyz])((?:{_PLACE})*)")


def with_axes(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table and its three columns of coordinates, split first if they share a cell."""
    if axes := axis_columns(table):
        return table, axes
    if first_column(table, "xyz"):
        raise BrainmixError(f"coordinates need x, y and z. It has: {listing(table.columns)}.")
    for name in table:
        triples = table[name].dropna().map(_numbers)
        is_colour = re.search("rgb|colou?r", str(name), re.IGNORECASE)
        if len(triples) and (triples.map(len) == 3).all() and not is_colour:
            split = pd.DataFrame(list(triples), triples.index, [*"xyz"], dtype=object)
            return table.drop(columns=name).join(split), [*"xyz"]
    return table, []


def axis_columns(table: pd.DataFrame) -> list[str]:
    """Three headings that differ only in x, y and z, such as ``coor.x`` or ``MNI X (mm)``."""
    families: dict[str, dict[str, str]] = defaultdict(dict)
    for name in table:
        if match := _AXIS.fullmatch(re.sub(r"[\W_]", "", str(name).casefold())):
            families[match[1] + match[3]].setdefault(match[2], name)
    for words in sorted(families, key=lambda words: (bool(words), "mni" not in words)):
        if len(families[words]) == 3:
            return [families[words][axis] for axis in "xyz"]
    ras = [column for axis in "ras" if (column := first_column(table, [axis]))]
    return ras if len(ras) == 3 else []


def _numbers(cell: str) -> list[str]:
    text = cell.strip("()[] ")
    parts = re.split(r",\s+|[;\s]+" if re.search(r"[;\s]", text) else ",", text)
    return parts if all(map(is_number, parts)) else []
