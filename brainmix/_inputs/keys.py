"""Joining tables of scans on the key that they share: the id, and the visit if there is one."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import pandas as pd

from brainmix._inputs.participants import ID
from brainmix._messages import BrainmixError, Fact, doubt, listing, loose, note
from brainmix._tables import (
    ID_COLUMNS,
    first_column,
    id_column,
    is_number,
    is_visit_column,
    may_tell_scans_apart,
)

Key = dict[str, str]  # for each column of ours, that of theirs
Matches = list[list[int]]  # for each row of ours, those of theirs

SESSION = re.compile(r"(ses|session|visit|time|timepoint|tp|wave|occasion)(id|no|number|name)?")


def shared_key(ours: pd.DataFrame, theirs: pd.DataFrame) -> Key:
    """The ids if any agree, and the columns that tell a person's rows apart."""
    key = {}
    if their_id := id_column(theirs):
        options = filter(None, [first_column(ours, [loose(their_id)]), ID])
        n_found = {own: sum(map(bool, matches(ours, theirs, {own: their_id}))) for own in options}
        if any(n_found.values()):
            key[max(n_found, key=n_found.__getitem__)] = their_id
    if not key and ours[ID].nunique() > 1:
        return {}
    we_repeat = _n_repeats(ours, key) > 0
    for own, other in _alike_columns(ours.drop(columns=list(key)), theirs).items():
        n_repeats = _n_repeats(theirs, key.values())
        tells_theirs_apart = _n_repeats(theirs, [*key.values(), other]) < n_repeats
        # An age at each scan tells them apart too, but it is no key.
        is_category = theirs[other].nunique() <= 2 * len(theirs) / (len(theirs) - n_repeats)
        is_our_visit = we_repeat and may_tell_scans_apart(own)
        if (is_our_visit and _n_repeats(ours, [*key, own]) < _n_repeats(ours, key)) or (
            tells_theirs_apart and (is_category or is_visit_column(own))
        ):
            key[own] = other
    return key


def _alike_columns(ours: pd.DataFrame, theirs: pd.DataFrame) -> Key:
    """Columns that share values: of one name, both visits, or of the same words. Visits first."""
    alike: Key = {}
    for other in theirs:
        if loose(other) in ID_COLUMNS:
            continue
        options = [own for own in ours if loose(own) == loose(other)]
        if SESSION.fullmatch(loose(other)):
            options += [own for own in ours if SESSION.fullmatch(loose(own))]
        if may_tell_scans_apart(other) and _is_text(theirs[other]):
            options += [own for own in ours if _is_text(ours[own])]
        sharing = (own for own in options if any(matches(ours, theirs, {own: other})))
        alike = dict.fromkeys(islice(sharing, 1), other) | alike
    return dict(sorted(alike.items(), key=lambda pair: not may_tell_scans_apart(pair[0])))


def _is_text(column: pd.Series) -> bool:
    return not any(map(is_number, column.dropna().unique()[:20]))


def matches(ours: pd.DataFrame, theirs: pd.DataFrame, key: Key) -> Matches:
    columns = [_comparable(ours[own], theirs[other]) for own, other in key.items()]
    rows = defaultdict(list)
    for row, values in enumerate(zip(*(other for _, other in columns), strict=True)):
        rows[values].append(row)
    return [rows.get(values, []) for values in zip(*(own for own, _ in columns), strict=True)]


def _comparable(ours: pd.Series, theirs: pd.Series) -> tuple[list[str], list[str]]:
    """Without sub-, ses- and leading zeros, unless those tell values apart, as 01 from 1."""
    own, other = ([cell.casefold() for cell in column.fillna("")] for column in (ours, theirs))
    bare = {cell: re.sub(r"^(sub-|ses-|run-)?0*(?=.)|\.0+$", "", cell) for cell in {*own, *other}}
    for cells in own, other:
        spellings = pd.Series(list(set(cells)), dtype=object)
        clashing = spellings[spellings.map(bare).duplicated(keep=False)]
        bare |= dict(zip(clashing, "=" + clashing, strict=True))
    return [bare[cell] for cell in own], [bare[cell] for cell in other]


def _n_repeats(table: pd.DataFrame, columns: Iterable[str]) -> int:
    columns = list(columns)
    return int(table.duplicated(columns).sum()) if columns else len(table) - 1


def separators(table: pd.DataFrame, key: Iterable[str]) -> list[str] | None:
    """Columns such as a visit that tell apart the rows which have one key; None if none do."""
    key, found = list(key), list[str]()
    for name in sorted(table.columns.drop(key), key=lambda name: not may_tell_scans_apart(name)):
        could_be = may_tell_scans_apart(name) or _is_text(table[name])
        if could_be and _n_repeats(table, [*key, *found, name]) < _n_repeats(table, key + found):
            found.append(name)
    return None if _n_repeats(table, key + found) else found


def joined_tables(
    ours: pd.DataFrame,
    theirs: pd.DataFrame,
    place: str,
    name: str,
    facts: list[Fact],
    key: Key | None = None,
) -> pd.DataFrame:
    """Our rows with their columns. A person's row is repeated for each visit that they list."""
    key = key or shared_key(ours, theirs)
    if key:
        found = matches(ours, theirs, key)
        facts.append(note("tables_joined", source=place, key=key))
    elif len(ours) == len(theirs) and id_column(theirs) is None:
        found = [[row] for row in range(len(ours))]
        facts.append(note("paired_by_row", source=place))
    else:
        raise BrainmixError(
            f"{place} shares no id with the participants, whose ids are like {ours[ID].iloc[0]!r}."
        )
    used = theirs.iloc[sorted({row for own in found for row in own})]
    if key and separators(used, key.values()) is None:
        raise repeats_error(place, [ours[ID].iloc[i] for i, own in enumerate(found) if own[1:]])
    pairs = [(i, j) for i, own in enumerate(found) for j in own or [-1]]
    table = ours.iloc[[i for i, _ in pairs]].reset_index(drop=True)
    added = theirs.reset_index(drop=True).reindex([j for _, j in pairs]).reset_index(drop=True)
    columns = {}
    for column, cells in added.drop(columns=[*key.values(), ID], errors="ignore").items():
        cells = cells.where(cells.notna(), None)
        if (own := first_column(table, [loose(column)])) is None:
            columns[column] = cells
        elif _agree(table[own], cells):
            table[own] = table[own].where(table[own].notna(), cells)
        else:
            columns[f"{column}_{name}"] = cells
            facts.append(doubt("columns_differ", source=place, column=own, name=f"{column}_{name}"))
    return pd.concat([table, pd.DataFrame(columns, table.index, dtype=object)], axis=1)


def _agree(ours: pd.Series, theirs: pd.Series) -> bool:
    known = ours.notna() & theirs.notna()
    own, other = _comparable(ours[known], theirs[known])
    return own == other


def disagreeing_columns(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[str]:
    """Shared columns of categories that disagree row by row, other than by their coding."""
    names = []
    for name in theirs:
        if own := first_column(ours.drop(columns=ID), [loose(name)]):
            pairs = pd.DataFrame(dict(enumerate(_comparable(ours[own], theirs[name]))))
            pairs = pairs[(pairs != "").all(axis=1)].drop_duplicates()
            n_values = pairs.nunique().max()
            are_regrouped = 2 * n_values <= len(ours) and len(pairs) > n_values
            is_one_coding = set(pairs[0]) == set(pairs[1]) or may_tell_scans_apart(name)
            if are_regrouped or (is_one_coding and (pairs[0] != pairs[1]).any()):
                names.append(own)
    return names


def repeats_error(place: str, ids: list[str]) -> BrainmixError:
    return BrainmixError(
        f"{place} lists {listing(dict.fromkeys(ids), 3)} more than once. If these are visits, give "
        "it and the participants a column such as 'session' that tells them apart."
    )
