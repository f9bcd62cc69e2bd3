"""Tell from a table's ids which rows are one person's, and what tells them apart."""

import re

import numpy as np
import pandas as pd

from brainmix._utils.tables import ID, cell_text, is_visit_column, may_tell_scans_apart

_VISIT = re.compile(
    r"(?:^|[_. -]|(?<=\d))(?:"
    r"(?:ses|task|acq|dir|rec|echo)-[a-z0-9]+|"
    r"(?:ses|sess|session|visit|run|timepoint|time|tp|wave|fu|follow-?up)[_. -]?\d+[a-z]?"
    r")(?=$|[_. -])|"
    r"(?<=\d)[_. -](?:(?:19|20)\d\d-?[01]\d-?[0-3]\d|mr_d\d+)$|"  # a date, or days as in OASIS
    r"(?<=\d)[_. -]?(?:pre|post|before|after|baseline|bl|follow[_-]?up|fu|test|retest)$",
    re.IGNORECASE,
)
_ENDING = re.compile(r"(.*\d)(?:[_. -][a-z]*\d{0,2}[a-z]*|[a-z]{1,4}\d{0,2})", re.IGNORECASE)
_MOST_ENDINGS = 6


def people(ids: pd.Series) -> pd.Series:
    """Return each id without a visit that it spells out, as in sub-01_ses-2 or P07_followup."""
    ids = ids.astype(str)
    stems = ids.str.replace(_VISIT, "", regex=True).str.strip("_. -")
    # In sub-TP01, sub-TP02 and so on, the number is all that there is to a name.
    is_bare = ~stems.str.contains(r"\d") | ids.str.contains(r"(?i)(?:tp|fu)\d\d")
    is_bare &= (stems != ids) & ~ids.str.contains("(?:ses|task|acq|dir|rec|echo)-")
    n_visits = ids[is_bare].str.findall(_VISIT).str.join("").nunique()
    is_name = is_bare & (n_visits > stems[is_bare].nunique())
    return stems.mask(is_name | (stems == ""), ids)


def likely_people(ids: pd.Series) -> pd.Series:
    """Return each id without an ending that may be a visit, as in sub-01_2 or S07b.

    The endings count as visits only if few are in use.
    """
    ids = people(ids)
    if ids.duplicated().any():  # the visits are marked otherwise, so an ending is part of a name
        return ids
    stems = [match[1] if (match := _ENDING.fullmatch(name)) else name for name in ids]
    endings = {name.removeprefix(stem) for name, stem in zip(ids, stems, strict=True)}
    n_people = len(set(stems))
    are_visits = len(endings) <= _MOST_ENDINGS and n_people > max(len(endings), 3)
    return pd.Series(stems, ids.index) if are_visits else ids


def people_codes(participants: pd.DataFrame) -> np.ndarray:
    """Return a code for each row, the same for rows whose ids surely name one person."""
    return pd.factorize(people(participants[ID]))[0]


def key_columns(table: pd.DataFrame) -> list[str]:
    """Return the id, and as few further columns as tell all rows apart."""
    keys = [ID]
    others = [name for name in table if name != ID]
    # A session comes before a scan's date, as these columns are saved with the ids.
    others.sort(key=lambda name: (not is_visit_column(name), not may_tell_scans_apart(name)))
    for name in others:
        n_repeats = table.duplicated(keys).sum()
        if not n_repeats:
            break
        if table.duplicated([*keys, name]).sum() < n_repeats:
            keys.append(name)
    return keys


def row_labels(table: pd.DataFrame) -> list[str]:
    """Return what messages call each row: its id and, if people repeat, its visit."""
    labels = list(table[ID])
    visits = key_columns(table)[1:]
    for row in np.flatnonzero(table.duplicated(ID, keep=False)):
        visit = ", ".join(f"{name} {cell_text(table[name].iloc[row])}" for name in visits)
        labels[row] += f" ({visit})"
    return labels
