"""Joining tables of scans on the key that they share: the id, and the visit if there is one."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, islice

import pandas as pd

from brainmix._utils.messages import BrainmixError, Message, about, detail, note, suspicion, warning
from brainmix._utils.tables import (
    ID,
    first_column,
    id_column,
    is_number,
    is_person_column,
    is_visit_column,
    may_tell_scans_apart,
)
from brainmix._utils.text import count, listing, loose

Key = dict[str, str]  # for each column of ours, that of theirs
Matches = list[list[int]]  # for each row of ours, those of theirs

_MOST_CATEGORIES = 12  # more values are a measure, which two sources may well have taken apart
SESSION = re.compile(r"(ses|session|visit|time|timepoint|tp|wave|occasion)(id|no|number|name)?")


def pair_rows(
    ours: pd.DataFrame, theirs: pd.DataFrame, place: str, is_wanted: list[bool]
) -> tuple[Matches, list[Message]]:
    """Return their rows for each of ours that is wanted: by a shared key, or else by order."""
    key = shared_key(ours, theirs)
    in_order = [[row] for row, wanted in enumerate(is_wanted) if wanted]
    if not key:
        messages = _check_order(ours, theirs, place)
        messages.append(detail("pairing", "by row, as they share no id"))
        return in_order, messages
    messages = [detail("pairing", f"on {listing(key)}, which both have")]
    if len(key) == 1 and list(ours[min(key)]) == list(theirs[min(key.values())]):
        found = in_order  # also if the ids repeat
    else:
        found = matches(ours[is_wanted], theirs, key)
    is_paired = [len(rows) == 1 for rows in found]
    paired = ours[is_wanted][is_paired], theirs.iloc[[rows[0] for rows in found if len(rows) == 1]]
    if columns := _disagreeing_columns(*paired, by_order=False):
        reason = (
            f"Joined by id, {place} and the participants disagree in {listing(columns)}. Check "
            "that these are the scans you mean."
        )
        messages.append(suspicion(reason))
    return found, messages


def _check_order(ours: pd.DataFrame, theirs: pd.DataFrame, place: str) -> list[Message]:
    """Return the suspicions of pairing two tables by row, from all that both of them state."""
    column, reasons = id_column(theirs), []
    ids = [] if column is None else list(theirs[column].fillna(""))
    if ids and ID in ours:
        reasons.append(
            f"{place} shares no id with the participants: its ids are like {ids[0]!r}, and theirs "
            f"like {ours[ID].iloc[0]!r}. Spell them alike, or they would be paired by row."
        )
    elif ids != sorted(ids, key=lambda id: re.sub(r"\d+", lambda n: n[0].zfill(20), id)):
        reasons.append(
            f"The participants have no ids, and those of {place} are not sorted "
            f"({listing(ids, 3)}), so its rows may be in another order. Add a column {ID}."
        )
    if len(ours) != len(theirs):
        hint = (
            " For a file a subject, put {participant_id} in the path." if len(theirs) == 1 else ""
        )
        raise BrainmixError(
            reasons[0]
            if reasons and ID in ours
            else f"{place} holds {count(len(theirs), 'subject')}, where there are {len(ours)}. "
            f"They share no id, so they are paired by row: see --participants.{hint}"
        )
    if columns := _disagreeing_columns(ours, theirs, by_order=True):
        reasons.append(
            f"The rows of {place} seem to be in another order than the participants: their "
            f"columns {listing(columns)} disagree. Give both a column {ID}."
        )
    return list(map(suspicion, reasons))


def shared_key(ours: pd.DataFrame, theirs: pd.DataFrame) -> Key:
    """Return the columns of ids if any agree, and those that tell a person's rows apart."""
    if ID not in ours or theirs.columns.empty:
        return {}
    key = _id_columns(ours, theirs)
    if not key and ours[ID].nunique() > 1:
        return {}
    we_repeat = _n_repeats(ours, key) > 0
    for column, other in _alike_columns(ours.drop(columns=list(key)), theirs).items():
        n_repeats = _n_repeats(theirs, key.values())
        tells_theirs_apart = _n_repeats(theirs, [*key.values(), other]) < n_repeats
        # An age at each scan tells them apart too, but it is no key.
        is_category = theirs[other].nunique() <= 2 * len(theirs) / (len(theirs) - n_repeats)
        is_our_visit = we_repeat and may_tell_scans_apart(column)
        parts_ours = is_our_visit and _n_repeats(ours, [*key, column]) < _n_repeats(ours, key)
        if parts_ours or (tells_theirs_apart and (is_category or is_visit_column(column))):
            key[column] = other
    return key


def _id_columns(ours: pd.DataFrame, theirs: pd.DataFrame) -> Key:
    """Return the pair of columns in which most ids agree, at best letter for letter."""
    their_ids, scores = id_column(theirs), {}
    for other in theirs:
        is_id = other == their_ids or is_person_column(other)
        is_id = is_id or _holds_our_numbers(theirs[other], ours[ID])
        options = [ID] if is_id or _is_text(theirs[other]) else []
        if is_id and (namesake := first_column(ours, [loose(other)])):
            options.insert(0, namesake)
        for column in options:
            if n_found := sum(map(bool, matches(ours, theirs, {column: other}))):
                scores[column, other] = n_found, ours[column].isin(theirs[other]).sum(), is_id
    return dict([max(scores, key=scores.__getitem__)]) if scores else {}


def _holds_our_numbers(column: pd.Series, ids: pd.Series) -> bool:
    """Return whether a column has nearly all our ids, and those do more than count the rows."""
    found = ids.isin(column)
    return bool(found.mean() > 0.9 and not ids.isin(map(str, range(len(column) + 1))).all())


def _alike_columns(ours: pd.DataFrame, theirs: pd.DataFrame) -> Key:
    """Columns that share values: of one name, both visits, or of the same words. Visits first."""
    alike: Key = {}
    for other in theirs:
        if is_person_column(other):
            continue
        options = [name for name in ours if loose(name) == loose(other)]
        if SESSION.fullmatch(loose(other)):
            options += [name for name in ours if SESSION.fullmatch(loose(name))]
        if may_tell_scans_apart(other) and _is_text(theirs[other]):
            options += [name for name in ours if _is_text(ours[name])]
        sharing = (name for name in options if any(matches(ours, theirs, {name: other})))
        alike = dict.fromkeys(islice(sharing, 1), other) | alike
    return dict(sorted(alike.items(), key=lambda pair: not may_tell_scans_apart(pair[0])))


def _is_text(column: pd.Series) -> bool:
    return not any(map(is_number, column.dropna().unique()[:20]))


def matches(ours: pd.DataFrame, theirs: pd.DataFrame, key: Key) -> Matches:
    columns = [_comparable(ours[name], theirs[other]) for name, other in key.items()]
    rows = defaultdict(list)
    for row, values in enumerate(zip(*(other for _, other in columns), strict=True)):
        rows[values].append(row)
    return [rows.get(values, []) for values in zip(*(cells for cells, _ in columns), strict=True)]


def _comparable(ours: pd.Series, theirs: pd.Series) -> tuple[list[str], list[str]]:
    """Without sub-, ses- and leading zeros, unless those tell values apart, as 01 from 1."""
    sides = [[cell.casefold() for cell in column.fillna("")] for column in (ours, theirs)]
    bare = {
        cell: re.sub(r"^(sub-|ses-|run-)?0*(?=.)|\.0+$", "", cell) for cell in set(chain(*sides))
    }
    for cells in sides:
        spellings = pd.Series(list(set(cells)), dtype=object)
        clashing = spellings[spellings.map(bare).duplicated(keep=False)]
        bare |= dict(zip(clashing, "=" + clashing, strict=True))
    return [bare[cell] for cell in sides[0]], [bare[cell] for cell in sides[1]]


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
    messages: list[Message],
    key: Key | None = None,
) -> pd.DataFrame:
    """Our rows with their columns. A person's row is repeated for each visit that they list."""
    key = key or shared_key(ours, theirs)
    if key:
        found = matches(ours, theirs, key)
        messages.append(note(f"{place} joined to the participants on {listing(key)}"))
    else:
        found = [[row] for row in range(len(ours))]
        messages += about(ID, _check_order(ours, theirs, place))
        messages.append(note(f"{place} has no ids, so it is paired by row"))
    used = theirs.iloc[sorted({row for rows in found for row in rows})]
    if key and separators(used, key.values()) is None:
        raise repeats_error(place, [ours[ID].iloc[i] for i, rows in enumerate(found) if rows[1:]])
    pairs = [(i, j) for i, rows in enumerate(found) for j in rows or [-1]]
    table = ours.iloc[[i for i, _ in pairs]].reset_index(drop=True)
    added = theirs.reset_index(drop=True).reindex([j for _, j in pairs]).reset_index(drop=True)
    columns = {}
    added = added.drop(columns=[*key.values(), *ours.columns.intersection([ID])], errors="ignore")
    for column, cells in added.items():
        cells = cells.where(cells.notna(), None)
        if (namesake := first_column(table, [loose(column)])) is None:
            columns[column] = cells
        elif _agree(table[namesake], cells):
            table[namesake] = table[namesake].where(table[namesake].notna(), cells)
        else:
            renamed = f"{column}_{name}"
            columns[renamed] = cells
            caution = warning(
                f"{place} and the participants differ in their column {namesake}, so that of "
                f"{place} is called {renamed}."
            )
            messages.append(caution)
    return pd.concat([table, pd.DataFrame(columns, table.index, dtype=object)], axis=1)


def _agree(ours: pd.Series, theirs: pd.Series) -> bool:
    known = ours.notna() & theirs.notna()
    our_cells, their_cells = _comparable(ours[known], theirs[known])
    return our_cells == their_cells


def _disagreeing_columns(ours: pd.DataFrame, theirs: pd.DataFrame, *, by_order: bool) -> list[str]:
    """Return the columns that both tables have, and that disagree other than by their coding."""
    names = []
    for name in theirs:
        column = first_column(ours, [loose(name)])
        if column is None and by_order and _is_text(theirs[name]):  # as dx may be our group
            values = set(theirs[name].dropna())
            twins = [other for other in ours if set(ours[other].dropna()) == values]
            column = twins[0] if len(twins) == 1 and not values & {"yes", "no", "True"} else None
        if column is None or column == ID:
            continue
        cells = pd.DataFrame(dict(enumerate(_comparable(ours[column], theirs[name]))), dtype=object)
        cells = cells[(cells != "").all(axis=1)]
        pairs, n_values = cells.drop_duplicates(), cells.nunique().max()
        are_regrouped = 2 * n_values <= len(ours) and len(pairs) > n_values
        is_one_coding = set(pairs[0]) == set(pairs[1]) or may_tell_scans_apart(name)
        differs = are_regrouped or (is_one_coding and (pairs[0] != pairs[1]).any())
        numbers = cells.apply(pd.to_numeric, errors="coerce").dropna()
        if by_order and not differs and numbers.nunique().min() > 4:
            # An age may be in months, or rounded, but it rises with the other.
            differs = numbers.corr("spearman").iloc[0, 1] < 0.8
        if differs and (by_order or n_values <= _MOST_CATEGORIES):
            names.append(column)
    return names


def repeats_error(place: str, ids: list[str]) -> BrainmixError:
    return BrainmixError(
        f"{place} lists {listing(dict.fromkeys(ids), 3)} more than once. If these are visits, give "
        "it and the participants a column such as 'session' that tells them apart."
    )


def ids_in_paths(paths: list[str], ids: pd.Series) -> list[str | None]:
    """Return the id that each path spells out, or None."""
    known, found = {id.casefold(): id for id in ids}, []
    for path in paths:
        bounds = [0, *(n for part in re.finditer(r"[\W_]", path) for n in part.span()), len(path)]
        starts, ends = bounds[::2], bounds[1::2]
        spans = (path[start:end] for i, start in enumerate(starts) for end in ends[i : i + 4])
        found.append({known[span] for span in map(str.casefold, spans) if span in known})
    constant = set.intersection(*found)  # as the 1 of ses-1, where the ids are numbers
    return [max(named - constant or named, key=len, default=None) for named in found]
