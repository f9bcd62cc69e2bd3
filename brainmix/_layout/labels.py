"""What a table's labels say: which lines are regions, time or subjects, and which are no data."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from brainmix._layout.declared import Declared
from brainmix._utils.messages import loose, note
from brainmix._utils.tables import cell_text, is_person_column, may_tell_scans_apart, person_column
from brainmix.atlases._names import numbering
from brainmix.io._array import LabelledArray, Names
from brainmix.io._table import UNNAMED, summary_rows

MEASURE_COLUMNS = ("measure", "metric", "variable", "attribute", "feature", "modality")

# What programs and people write beside a number that is not a region's.
_NEUTRAL = {"", "v", "x", "c", "f", "s", "id", "var", "col", "column", "row", "unnamed"}
_TIME = re.compile(r"t|tp|tr|time(point)?|vol(ume)?|frame|scan|sample")
_SECONDS = re.compile(r"(t ?= ?)?[\d.]+ ?(m?s|sec|min)")
_REGION_COLUMNS = {"region", "roi", "parcel", "node", "regionname", "roiname"}


def label_role(names: Names | None) -> str | None:
    """Return whether labels are of "regions", "time" or "subjects"; None if they do not say."""
    if not names or 2 * len(set(names)) <= len(names):
        return None
    if all(map(_SECONDS.fullmatch, names[:3])):
        return "time"
    if not numbering(names):
        is_counted = len(set(map(without_numbers, names))) == 1 < len(names)
        return None if is_counted else "regions"
    word = re.sub(r"[\W\d_]", "", names[0].casefold())
    if word in _NEUTRAL:
        return None
    if _TIME.fullmatch(word):
        return "time"
    return "subjects" if is_person_column(word) else "regions"


def without_numbers(label: str) -> str:
    return re.sub(r"\d[\d.]*", "#", label)


def lists_regions(array: LabelledArray) -> bool:
    """Return whether a column says which region each row is of."""
    headings = [name for name, _ in array.texts] + list(array.columns or ())[:3]
    return not _REGION_COLUMNS.isdisjoint(map(loose, headings))


def label_table(array: LabelledArray) -> pd.DataFrame:
    """Return the columns of text that lie beside the numbers."""
    columns = {name or f"{UNNAMED}{j + 1}": cells for j, (name, cells) in enumerate(array.texts)}
    return pd.DataFrame(columns, range(len(array.values)), dtype=object)


def with_ids_as_text(array: LabelledArray, declared: Declared) -> LabelledArray:
    """Return the array with a column of subjects' numbers among its labels."""
    for j, name in enumerate(array.columns or ()):
        is_id = is_person_column(name) and loose(name) != "id"  # which may be a region's
        if is_id and not declared.is_region(name) and (array.values[:, j] % 1 == 0).all():
            return array.with_labels([j])
    return array


def without_summaries(array: LabelledArray, declared: Declared, axis: int) -> LabelledArray:
    """Return the array without rows (axis 0) or columns of totals, unless the atlas names them."""
    values = array.values.T if axis else array.values
    labels = (array.rows, array.columns)[axis] or [""] * len(values)
    found = [i for i in summary_rows(labels, values) if not declared.is_region(labels[i])]
    steps = [note("summary_left_out", label=labels[i] or "a line of sums") for i in found]
    return (array.without(columns=found) if axis else array.without(rows=found)).noting(*steps)


def without_texts(array: LabelledArray) -> LabelledArray:
    """Return the array without its columns of text, and a note of those that were not used."""
    if unused := [name or cells[0] for name, cells in array.texts if cells != array.rows]:
        array = array.noting(note("text_left_out", names=unused))
    return replace(array, texts=())


def scan_codes(table: pd.DataFrame, within: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each row's scan in a long table, and the columns that describe the scans, as text.

    `within` are the columns that tell the rows of one scan apart, such as the ends of an edge.
    """
    others = table.drop(columns=list(within))
    person = person_column(others)
    keys = [person] if person else []
    for name in sorted(others.columns.drop(keys), key=lambda name: loose(name) != "id"):
        is_text = not is_numeric_dtype(table[name]) and loose(name) not in MEASURE_COLUMNS
        may_be_key = (keys and is_text) or loose(name) == "id" or may_tell_scans_apart(name)
        if not may_be_key or 2 * table[name].nunique() > len(table):
            continue
        n_repeats = table.duplicated([*keys, *within]).sum()
        if table.duplicated([*keys, name, *within]).sum() < n_repeats:
            keys.append(name)
    if not keys:
        return np.zeros(len(table), dtype=int), pd.DataFrame(index=[0])
    scans = others.groupby(keys, sort=False, dropna=False)
    constant = [name for name in others if name in keys or scans[name].nunique().max() <= 1]
    described = scans.head(1)[constant].map(lambda cell: cell_text(cell) or None).astype(object)
    return scans.ngroup().to_numpy(), described.reset_index(drop=True)
