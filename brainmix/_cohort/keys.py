"""Joining tables of scans on the key that they share: the id, and the visit if there is one."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain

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

_Key = dict[str, str]  # for each column of ours, that of theirs
_Matches = list[list[int]]  # for each row of ours, those of theirs

_MOST_CATEGORIES = 12  # more values are a measure, which two sources may well have taken apart
SESSION = re.compile(r"(ses|session|visit|time|timepoint|tp|wave|occasion)(id|no|number|name)?")


def pair_rows(
    ours: pd.DataFrame, theirs: pd.DataFrame, place: str, is_wanted: list[bool]
) -> tuple[_Matches, list[Message]]:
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
    our_rows = ours[is_wanted][is_paired]
    their_rows = theirs.iloc[[rows[0] for rows in found if len(rows) == 1]]
    if columns := _disagreeing_columns(our_rows, their_rows, by_order=False):
        reason = (
            f"Joined by id, {place} and the participants disagree in {listing(columns)}. Check "
            "that these are the scans you mean."
        )
        messages.append(suspicion(reason))
    return found, messages


def joined_tables(
    ours: pd.DataFrame,
    theirs: pd.DataFrame,
    place: str,
    name: str,
    messages: list[Message],
    key: _Key | None = None,
) -> pd.DataFrame:
    """Return our rows with their columns. A person's row is repeated for each visit of theirs."""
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
        repeated = [ours[ID].iloc[i] for i, rows in enumerate(found) if len(rows) > 1]
        raise repeats_error(place, repeated)

    # There is no row -1, so a row of ours without a match gets empty cells.
    pairs = [(i, j) for i, rows in enumerate(found) for j in rows or [-1]]
    table = ours.iloc[[i for i, _ in pairs]].reset_index(drop=True)
    added = theirs.reset_index(drop=True).reindex([j for _, j in pairs]).reset_index(drop=True)
    added = added.drop(columns=[*key.values(), *ours.columns.intersection([ID])], errors="ignore")
    columns = {}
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


def shared_key(ours: pd.DataFrame, theirs: pd.DataFrame) -> _Key:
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
        tells_ours_apart = is_our_visit and _n_repeats(ours, [*key, column]) < _n_repeats(ours, key)
        if tells_ours_apart or (tells_theirs_apart and (is_category or is_visit_column(column))):
            key[column] = other
    return key


def _id_columns(ours: pd.DataFrame, theirs: pd.DataFrame) -> _Key:
    """Return the pair of columns in which most ids agree, at best letter for letter."""
    their_ids = id_column(theirs)
    scores = {}
    for other in theirs:
        is_id = other == their_ids or is_person_column(other)
        is_id = is_id or _holds_our_numbers(theirs[other], ours[ID])
        options = [ID] if is_id or _is_text(theirs[other]) else []
        if is_id and (namesake := first_column(ours, [loose(other)])):
            options.insert(0, namesake)
        for column in options:
            if n_found := sum(map(bool, matches(ours, theirs, {column: other}))):
                n_exact = ours[column].isin(theirs[other]).sum()
                scores[column, other] = n_found, n_exact, is_id
    if not scores:
        return {}
    column, other = max(scores, key=lambda pair: scores[pair])
    return {column: other}


def _holds_our_numbers(column: pd.Series, ids: pd.Series) -> bool:
    """Return whether a column has nearly all our ids, and those do more than count the rows."""
    found = ids.isin(column)
    return bool(found.mean() > 0.9 and not ids.isin(map(str, range(len(column) + 1))).all())


def _alike_columns(ours: pd.DataFrame, theirs: pd.DataFrame) -> _Key:
    """Return the pairs of columns that share values, those of visits first.

    They have one name, or both are visits, or they hold the same words.
    """
    alike: _Key = {}
    for other in theirs:
        if is_person_column(other):
            continue
        options = [name for name in ours if loose(name) == loose(other)]
        if SESSION.fullmatch(loose(other)):
            options += [name for name in ours if SESSION.fullmatch(loose(name))]
        if may_tell_scans_apart(other) and _is_text(theirs[other]):
            options += [name for name in ours if _is_text(ours[name])]
        sharing = (name for name in options if any(matches(ours, theirs, {name: other})))
        if (name := next(sharing, None)) is not None:
            alike = {name: other} | alike
    return dict(sorted(alike.items(), key=lambda pair: not may_tell_scans_apart(pair[0])))


def matches(ours: pd.DataFrame, theirs: pd.DataFrame, key: _Key) -> _Matches:
    """Return, for each of our rows, those of theirs that have the same values in the key."""
    columns = [_comparable(ours[name], theirs[other]) for name, other in key.items()]
    our_keys = zip(*(cells for cells, _ in columns), strict=True)
    their_keys = zip(*(cells for _, cells in columns), strict=True)
    rows = defaultdict(list)
    for row, values in enumerate(their_keys):
        rows[values].append(row)
    return [rows.get(values, []) for values in our_keys]


def _comparable(ours: pd.Series, theirs: pd.Series) -> tuple[list[str], list[str]]:
    """Return both columns' cells without letter case, sub-, ses-, run- and leading zeros.

    Those stay where they tell a column's values apart, as 01 from 1.
    """
    sides = [[cell.casefold() for cell in column.fillna("")] for column in (ours, theirs)]
    bare = {
        cell: re.sub(r"^(sub-|ses-|run-)?0*(?=.)|\.0+$", "", cell) for cell in set(chain(*sides))
    }
    for cells in sides:
        spellings = pd.Series(list(set(cells)), dtype=object)
        clashing = spellings[spellings.map(bare).duplicated(keep=False)]
        bare |= dict(zip(clashing, "=" + clashing, strict=True))
    return [bare[cell] for cell in sides[0]], [bare[cell] for cell in sides[1]]


def separators(table: pd.DataFrame, key: Iterable[str]) -> list[str] | None:
    """Return columns, such as a visit, that tell apart the rows of one key; None if none do."""
    key = list(key)
    found: list[str] = []
    for name in sorted(table.columns.drop(key), key=lambda name: not may_tell_scans_apart(name)):
        could_be = may_tell_scans_apart(name) or _is_text(table[name])
        if could_be and _n_repeats(table, [*key, *found, name]) < _n_repeats(table, key + found):
            found.append(name)
    return None if _n_repeats(table, key + found) else found


def _n_repeats(table: pd.DataFrame, columns: Iterable[str]) -> int:
    """Return how many rows repeat an earlier one in these columns."""
    columns = list(columns)
    return int(table.duplicated(columns).sum()) if columns else len(table) - 1


def _is_text(column: pd.Series) -> bool:
    """Return whether none of a column's first distinct values is a number."""
    return not any(map(is_number, column.dropna().unique()[:20]))


def _check_order(ours: pd.DataFrame, theirs: pd.DataFrame, place: str) -> list[Message]:
    """Return the suspicions of pairing two tables by row, from all that both of them state."""
    reasons = []
    column = id_column(theirs)
    ids = [] if column is None else list(theirs[column].fillna(""))
    if ids and ID in ours:
        reasons.append(
            f"{place} shares no id with the participants: its ids are like {ids[0]!r}, and theirs "
            f"like {ours[ID].iloc[0]!r}. Spell them alike, or they would be paired by row."
        )
    elif ids != sorted(ids, key=_padded):
        reasons.append(
            f"The participants have no ids, and those of {place} are not sorted "
            f"({listing(ids, 3)}), so its rows may be in another order. Add a column {ID}."
        )
    if len(ours) != len(theirs):
        if reasons and ID in ours:
            raise BrainmixError(reasons[0])
        message = (
            f"{place} holds {count(len(theirs), 'subject')}, where there are {len(ours)}. "
            "They share no id, so they are paired by row: see --participants."
        )
        if len(theirs) == 1:
            message += " For a file a subject, put {participant_id} in the path."
        raise BrainmixError(message)
    if columns := _disagreeing_columns(ours, theirs, by_order=True):
        reasons.append(
            f"The rows of {place} seem to be in another order than the participants: their "
            f"columns {listing(columns)} disagree. Give both a column {ID}."
        )
    return list(map(suspicion, reasons))


def _padded(id: str) -> str:
    """Return an id with its numbers padded by zeros, so that sub-2 sorts before sub-10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), id)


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
        our_cells, their_cells = _comparable(ours[column], theirs[name])
        cells = pd.DataFrame({"ours": our_cells, "theirs": their_cells}, dtype=object)
        cells = cells[(cells != "").all(axis=1)]
        pairs, n_values = cells.drop_duplicates(), cells.nunique().max()
        # Two codings of one grouping make as many distinct pairs as there are groups.
        are_regrouped = 2 * n_values <= len(ours) and len(pairs) > n_values
        is_one_coding = set(pairs["ours"]) == set(pairs["theirs"]) or may_tell_scans_apart(name)
        differs = are_regrouped or (is_one_coding and (pairs["ours"] != pairs["theirs"]).any())
        numbers = cells.apply(pd.to_numeric, errors="coerce").dropna()
        if by_order and not differs and numbers.nunique().min() > 4:
            # An age may be in months, or rounded, but it rises with the other.
            differs = numbers.corr("spearman").iloc[0, 1] < 0.8
        if differs and (by_order or n_values <= _MOST_CATEGORIES):
            names.append(column)
    return names


def _agree(ours: pd.Series, theirs: pd.Series) -> bool:
    """Return whether two columns are equal wherever both have a value."""
    known = ours.notna() & theirs.notna()
    our_cells, their_cells = _comparable(ours[known], theirs[known])
    return our_cells == their_cells


def repeats_error(place: str, ids: list[str]) -> BrainmixError:
    """Return the error for ids that a table lists several times, with nothing to part them."""
    return BrainmixError(
        f"{place} lists {listing(dict.fromkeys(ids), 3)} more than once. If these are visits, give "
        "it and the participants a column such as 'session' that tells them apart."
    )


def ids_in_paths(paths: list[str], ids: pd.Series) -> list[str | None]:
    """Return the id that each path spells out, or None."""
    known = {id.casefold(): id for id in ids}
    found = []
    for path in paths:
        breaks = list(re.finditer(r"[\W_]", path))
        starts = [0, *(mark.end() for mark in breaks)]
        ends = [*(mark.start() for mark in breaks), len(path)]
        # An id may itself have breaks, as sub-01 has, so up to four words in a row are tried.
        spans = (path[start:end] for i, start in enumerate(starts) for end in ends[i : i + 4])
        found.append({known[span] for span in map(str.casefold, spans) if span in known})
    constant = set.intersection(*found)  # as the 1 of ses-1, where the ids are numbers
    return [max(named - constant or named, key=len, default=None) for named in found]
