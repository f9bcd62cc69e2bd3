"""Find the names, hemispheres and coordinates in any table of regions."""

import re
from collections import defaultdict
from contextlib import suppress

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError
from brainmix._utils.tables import first_column, is_number, text_column, typed_column
from brainmix._utils.text import listing, loose
from brainmix.atlases._names import SIDES, is_background, name_key, number_repeats, with_side
from brainmix.io._table import is_unnamed

NAME_COLUMNS = (
    *("name", "regionname", "roiname", "labelname", "parcelname", "structname", "label"),
    *("region", "roi", "parcel", "node", "names", "labels", "regions", "structure"),
)
_INDEX_COLUMNS = (
    *("index", "id", "roilabel", "labelid", "regionid", "roiid", "number", "no", "idx"),
    *("parcelid", "nodeid"),
)
SIDE_COLUMNS = ("hemisphere", "hemi", "hem", "side")
HEADINGS = frozenset((*NAME_COLUMNS, *_INDEX_COLUMNS, *SIDE_COLUMNS, "x", "code"))

_STANDARD = {"code": "code", "lobe": "lobe", "network": "network", "community": "network"}
_MIDLINE = 2.0  # mm
_PLACE = "mni(?:152)?|coor(?:d(?:inate)?s?)?|cent(?:er|re|roid)s?|cog|com|pos(?:ition)?|mm|peak|dn"
_AXIS = re.compile(rf"((?:{_PLACE})*)([xyz])((?:{_PLACE})*)")


def tidy_regions(table: pd.DataFrame) -> pd.DataFrame:
    """Return an atlas's regions from a table of text: the standard columns, then any others."""
    table, axes = _with_axes(_with_headings(table))
    named, indexed = name_column(table), index_column(table)
    if named is None and indexed is None and not axes:
        raise BrainmixError(
            "an atlas needs a column of names ('name') or coordinates ('x', 'y', 'z'). "
            f"The columns are: {listing(table.columns)}."
        )
    table = table[~_background(table, named, indexed)].reset_index(drop=True)

    regions = pd.DataFrame(index=table.index)
    if indexed:
        regions["index"] = table[indexed].astype(int)
        if len(twice := regions["index"][regions["index"].duplicated()]):
            raise BrainmixError(f"column {indexed!r} has {listing(twice)} more than once.")
    numbers = regions.get("index", regions.index + 1)
    given = table[named].fillna("") if named else [None] * len(table)
    names = [name or f"region_{n}" for name, n in zip(given, numbers, strict=True)]
    hemispheres = sides(table)
    if len(set(names)) < len(names):
        names = list(map(with_side, names, hemispheres))
    regions["name"] = number_repeats(names)
    regions["hemisphere"] = [
        side or name_key(name)[0] or None for side, name in zip(hemispheres, names, strict=True)
    ]
    for axis, column in zip("xyz", axes, strict=False):
        regions[axis] = typed_column(table, column)
        if regions[axis].dtype != float:
            raise BrainmixError(f"column {column!r} must hold coordinates in millimetres.")

    used = {named, indexed, first_column(table, SIDE_COLUMNS), *axes}
    for column in table:
        if column in used:
            continue
        standard = _STANDARD.get(loose(column), column)
        if standard in map(loose, table.columns.drop(column)):
            standard = column
        is_taken = loose(standard) in ("name", "index", "hemisphere", "x", "y", "z")
        regions[f"atlas_{column}" if is_taken else standard] = _typed(table, column)
    return with_hemispheres(regions)


def _with_headings(table: pd.DataFrame) -> pd.DataFrame:
    """Return a look-up table or coordinates without a header, with headings by their layout."""
    if not all(is_unnamed(name) or str(name).isdecimal() for name in table):
        return table
    # A letter for each column: n for numbers, t for text.
    layout = "".join("n" if _is_numeric(table[name]) else "t" for name in table)
    layouts = {
        "t": ["name"],
        "nt": ["index", "name"],
        "tn": ["name", "index"],
        "ntn": ["index", "name", "code"],
        "nnn": [*"xyz"],
        "tnnn": ["name", *"xyz"],
        "nnnt": [*"xyz", "name"],
        "ntnnnn": ["index", "name"],  # FreeSurfer's colour table
        "nttnnnn": ["index", "abbreviation", "name"],  # MRtrix's
    }
    if layout not in layouts:
        raise BrainmixError("it has no header. Add one that names the columns: name, x, y, z.")
    table = table.iloc[:, : len(layouts[layout])].set_axis(layouts[layout], axis=1)
    # MRtrix's may list a label once for each of its names.
    return table.drop_duplicates("index") if layout == "nttnnnn" else table


def _is_numeric(column: pd.Series) -> bool:
    """Return whether at least half of a column's known cells are numbers."""
    return 2 * sum(map(is_number, column.dropna())) >= column.count()


def _with_axes(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the table and its columns of coordinates, split first if they share a cell."""
    if axes := axis_columns(table):
        return table, axes
    if first_column(table, "xyz"):
        raise BrainmixError(f"coordinates need x, y and z. It has: {listing(table.columns)}.")
    for name in table:
        triples = table[name].dropna().map(_split_numbers)
        is_colour = re.search("rgb|colou?r", str(name), re.IGNORECASE)
        if len(triples) and (triples.map(len) == 3).all() and not is_colour:
            split = pd.DataFrame(list(triples), triples.index, [*"xyz"], dtype=object)
            return table.drop(columns=name).join(split), [*"xyz"]
    return table, []


def axis_columns(table: pd.DataFrame) -> list[str]:
    """Return three headings that differ only in x, y and z, as ``MNI X (mm)`` does, or none."""
    families: dict[str, dict[str, str]] = defaultdict(dict)
    for name in table:
        if match := _AXIS.fullmatch(re.sub(r"[\W_]", "", str(name).casefold())):
            families[match[1] + match[3]].setdefault(match[2], name)
    # Bare x, y and z come first, and then MNI's.
    for words in sorted(families, key=lambda words: (bool(words), "mni" not in words)):
        if len(families[words]) == 3:
            return [families[words][axis] for axis in "xyz"]
    ras = [column for axis in "ras" if (column := first_column(table, [axis]))]
    return ras if len(ras) == 3 else []


def _split_numbers(cell: str) -> list[str]:
    """Return the numbers in a cell such as "(-3, 5, 7)", or none if it holds anything else."""
    text = cell.strip("()[] ")
    parts = re.split(r",\s+|[;\s]+" if re.search(r"[;\s]", text) else ",", text)
    return parts if all(map(is_number, parts)) else []


def name_column(table: pd.DataFrame) -> str | None:
    """Return the column of names: by its heading, else the first that tells regions apart."""
    texts = [name for name in table if not _is_numeric(table[name])]
    distinct = (name for name in texts if 2 * table[name].nunique() >= len(table))
    headed = first_column(table[texts], NAME_COLUMNS)
    return headed or next((name for name in distinct if loose(name) not in SIDE_COLUMNS), None)


def index_column(table: pd.DataFrame) -> str | None:
    """Return the column of label numbers."""
    whole = [name for name in table if all(str(cell).isdecimal() for cell in table[name])]
    return first_column(table[whole], (*_INDEX_COLUMNS, *NAME_COLUMNS))


def _background(table: pd.DataFrame, named: str | None, indexed: str | None) -> pd.Series:
    """Return a mask of the row of label 0, if its name shows that it is the background."""
    is_first = pd.Series(table.index == table.index[0], table.index)
    is_zero = is_first if indexed is None else table[indexed].astype(int) == 0
    if named is not None:
        return is_zero & table[named].map(is_background)
    # Without names, a table may count its regions from 0; a look-up table has a column of names.
    names = first_column(table.drop(columns=indexed or []), ["name"])
    if indexed is None or names is None:
        return pd.Series(False, table.index)
    return is_zero & (table[names].map(is_background) | (table[names] == "0"))


def sides(table: pd.DataFrame) -> list[str | None]:
    """Return L, R, M or None for each row, from a column that gives the hemisphere."""
    if (column := first_column(table, SIDE_COLUMNS)) is None:
        return [None] * len(table)
    midline = dict.fromkeys(("m", "b", "midline", "bilateral", "both"), "M")
    return [(SIDES | midline).get(str(cell).casefold()) for cell in table[column]]


def _typed(table: pd.DataFrame, name: str) -> pd.Series:
    """Return an extra column as integers, floats or text.

    It must not stop the atlas from loading: it is checked again if it is used.
    """
    with suppress(BrainmixError):
        column = typed_column(table, name)
        return column.astype(int) if column.dtype == float and (column % 1 == 0).all() else column
    return text_column(table[name])


def with_hemispheres(regions: pd.DataFrame) -> pd.DataFrame:
    """Return the regions with hemispheres filled in from x, or without any if none is known."""
    known = regions.get("hemisphere", pd.Series(None, regions.index, dtype=object)).astype(object)
    if "x" in regions:
        x = regions["x"]
        from_x = np.select([x < -_MIDLINE, x > _MIDLINE], ["L", "R"], "M")
        known = known.where(known.notna() | x.isna(), from_x)
    if known.isna().all():
        return regions.drop(columns="hemisphere", errors="ignore")
    return regions.assign(hemisphere=known)
