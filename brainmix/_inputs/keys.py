"""Joining tables of scans on the key that they share: the id, and the visit if there is one."""

import re
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from brainmix._errors import BrainmixError
from brainmix._facts import Fact, doubt, note
from brainmix._inputs.participants import ID
from brainmix._io import ID_COLUMNS, first_column, is_visit_column, may_tell_scans_apart
from brainmix._text import listing, loose

Key = dict[str, str]  # for each column of ours, that of theirs
Matches = list[list[int]]  # for each row of ours, those of theirs


def shared_key(ours: pd.DataFrame, theirs: pd.DataFrame) -> Key:
    """The ids if any agree; the visits; and as few other columns as tell their rows apart."""
    key = {}
    if their_id := first_column(theirs, ID_COLUMNS):
        options = filter(None, [ID, first_column(ours, [loose(their_id)])])
        found = (own for own in options if any(matches(ours, theirs, {own: their_id})))
        key = dict.fromkeys(list(found)[:1], their_id)
    if not key and ours[ID].nunique() > 1:
        return {}
    for own, other in _alike_columns(ours, theirs).items():
        is_visit = is_visit_column(own) and loose(own) == loose(other)
        if not is_visit and not any(matches(ours, theirs, {own: other})):
            continue
        n_before = _n_repeats(theirs, key.values())
        if is_visit_column(own) or _n_repeats(theirs, [*key.values(), other]) < n_before:
            key[own] = other
    return key


def _alike_columns(ours: pd.DataFrame, theirs: pd.DataFrame) -> Key:
    """Those of one name, and each table's only column of visits; the likeliest keys first."""
    others = {loose(name): name for name in theirs if loose(name) not in ID_COLUMNS}
    alike = {own: others[loose(own)] for own in ours if loose(own) in others}
    our_visits, their_visits = (
        [name for name in table if is_visit_column(name) or loose(name) == "condition"]
        for table in (ours, theirs)
    )
    if len(our_visits) == len(their_visits) == 1:
        alike[our_visits[0]] = their_visits[0]
    return dict(sorted(alike.items(), key=lambda pair: not may_tell_scans_apart(pair[0])))


def matches(ours: pd.DataFrame, theirs: pd.DataFrame, key: Key) -> Matches:
    columns = [_comparable(ours[own], theirs[other]) for own, other in key.items()]
    rows = defaultdict(list)
    for row, values in enumerate(zip(*(other for _, other in columns), strict=True)):
        rows[values].append(row)
    return [rows.get(values, []) for values in zip(*(own for own, _ in columns), strict=True)]


def _comparable(ours: pd.Series, theirs: pd.Series) -> tuple[list[str], list[str]]:
    """Without sub-, ses- and leading zeros, unless those tell values apart, as 01 from 1."""
    own, other = (list(column.fillna("")) for column in (ours, theirs))
    bare = {
        cell: re.sub(r"^(sub-|ses-|run-)?0*(?=.)|\.0+$", "", cell.casefold())
        for cell in {*own, *other}
    }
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
        could_be = may_tell_scans_apart(name) or pd.to_numeric(table[name], "coerce").isna().all()
        if could_be and _n_repeats(table, [*key, *found, name]) < _n_repeats(table, key + found):
            found.append(name)
    return None if _n_repeats(table, key + found) else found


def joined_tables(
    ours: pd.DataFrame, theirs: pd.DataFrame, place: str, name: str, facts: list[Fact]
) -> pd.DataFrame:
    """Our rows with their columns. A person's row is repeated for each visit that they list."""
    key = shared_key(ours, theirs)
    if key:
        found = matches(ours, theirs, key)
        facts.append(note("tables_joined", source=place, key=key))
    elif len(ours) == len(theirs) and first_column(theirs, ID_COLUMNS) is None:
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
    """Shared columns of categories that do not group the rows alike, as in two orders of rows."""
    names = []
    for name in theirs:
        if own := first_column(ours.drop(columns=ID), [loose(name)]):
            pairs = pd.DataFrame(dict(enumerate(_comparable(ours[own], theirs[name]))))
            pairs = pairs[(pairs != "").all(axis=1)].drop_duplicates()
            n_values = pairs.nunique().max()
            names += [own] * bool(2 * n_values <= len(ours) and len(pairs) > n_values)
    return names


def repeats_error(place: str, ids: list[str]) -> BrainmixError:
    return BrainmixError(
        f"{place} lists {listing(dict.fromkeys(ids), 3)} more than once. If these are visits, give "
        "it and the participants a column such as 'session' that tells them apart."
    )
