"""Tables in memory: the text of a cell, finding and typing columns, and building result tables.

A result's tables have plain columns only, so that they save and load unchanged.
"""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, located
from brainmix._utils.text import listing, loose

_MISSING = frozenset({"", "n/a", "na", "nan", "-nan", "#n/a", "<na>", "null"})
UNCOMPUTED = "#UNCOMPUTED "  # then its address: a workbook's formula without a stored result

# Numbers. The style takes a decimal mark, and a mark between thousands.
_STYLE = r"[+-]?(?=[{0}]?\d)([1-9]\d{{0,2}}([{1}]\d{{3}})+|\d*)([{0}]\d*)?([eE][+-]?\d+)?"
_DECIMAL = {".": re.compile(_STYLE.format(".", ",")), ",": re.compile(_STYLE.format(",", "."))}
_OTHER = {".": ",", ",": "."}
_SPACED = re.compile(r"[+-]?[1-9]\d{0,2}([ '\u2019]\d{3})+([.,]\d+)?")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)

# Columns of ids and of visits.
ID = "participant_id"
ID_COLUMNS = (
    *("participantid", "subjectid", "subjid", "subid", "participant", "subject", "sub", "id"),
    *("fileid", "eid"),
)
_VISIT = re.compile(
    r"(study|mri|imaging|scan)?(ses|sess|session|visit|run|scan|time|timepoint|tp|wave|occasion)"
    r"(id|no|num|number|name|label|code)?"
)
_LIKE_A_VISIT = re.compile(
    r"^ses|session|visit|run|scan(?!ner)|time|wave|phase|condition|tp$|"
    r"^(cond|task|state|drug|day|week|month|year)s?(names?|labels?)?$"
)
_PERSON = re.compile(
    r"(src|bids|study|ndar)?"
    r"(participant|subj(ect)?|sub|person|individual|patient|volunteer|child|animal|mouse|rat)"
    r"(id|key|code|label|num|number|no|nr)?|(bids|study|record|pt|p|r|s)id|guid|mrn"
)
_ENDS_IN_ID = re.compile(r"(?i:(^|[\W_])id)$|[a-z]I[Dd]$")  # scan_id and ScanID, but not amyloid
_OF_A_PERSON = re.compile(r"sub-[a-z\d]+|NDAR_?\w{8,}", re.IGNORECASE)
_LIKE_AN_ID = re.compile(r"[a-z][\w.-]*\d[\w.-]*|\d+_?[a-z][\w-]*|0\d+", re.IGNORECASE)
_MOST_CATEGORIES = 4  # a column with more values than this may hold ids

# The type of a column.
LEADING_ZERO = re.compile(r"\n0\d")  # in cells that each follow a line break
_CAPPED = re.compile(r"(\d+)\+")  # BIDS writes every age above 88 as 89+
_MEASUREMENT = re.compile(r"[<>~$\u20ac\u00a3]?\s*[+-]?\d[\d.,]*\s*\D{0,8}")
_GENOTYPE = re.compile(r"(([a-z])[/|]?\2[ ;,]?)+", re.IGNORECASE)


def cell_text(value: Any) -> str:
    """Return a value as a cell would spell it: whole numbers without '.0', nothing for NaN."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, str):
        return " ".join(value.split())
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Return whether a cell is a number, with either decimal mark and any between thousands."""
    return bool(_decimal_marks(_tidy(cell)) or _INFINITY.fullmatch(cell))


def is_text(cell: str) -> bool:
    """Return whether a cell is neither a number nor missing."""
    return not (is_missing(cell) or is_number(cell))


def is_plain(text: str) -> bool:
    """Return whether text has only digits, points and minus signs, as most numbers do."""
    return not text.encode().translate(None, b"0123456789.-\n")


def check_computed(cells: Iterable[Any]) -> None:
    """Refuse cells that are to be used, if one is a formula that no spreadsheet has computed."""
    for cell in cells:
        if isinstance(cell, str) and cell.startswith(UNCOMPUTED):
            raise BrainmixError(
                f"cell {cell.removeprefix(UNCOMPUTED)} is a formula without a stored result. Open "
                "the workbook in a spreadsheet program and save it."
            )


def plain_numbers(cells: Sequence[str], *, semicolons: bool = False) -> list[str]:
    """Return the cells with their numbers respelled so that ``float`` reads them.

    Only ``1,234`` and ``1.234`` can mean two things. The cells beside them decide, then the
    file's separator, since semicolons go with decimal commas. Failing both, it is an error.
    """
    tidy = {cell: _tidy(cell) for cell in dict.fromkeys(cells)}
    marks = {text: _decimal_marks(text) for text in tidy.values()}
    # The decimal marks that some cell settles, and those seen with a mark between thousands.
    used = {fits for fits in marks.values() if len(fits) == 1}
    grouped = {fits for text, fits in marks.items() if fits in used and _OTHER[fits] in text}
    has_counts = any(text.isdecimal() and len(text) in (2, 3) for text in marks)

    def decimal_mark(text: str) -> str:
        if len(marks[text]) == 1:
            return marks[text]
        mark = "," if "," in text else "."
        if mark not in text or mark in used:
            return mark
        if _OTHER[mark] in grouped:
            return _OTHER[mark]
        is_usual = semicolons if mark == "," else not (semicolons and has_counts)
        if is_usual and not used:
            return mark
        raise BrainmixError(
            f"{text!r} could be {text.replace(mark, '.')} or {text.replace(mark, '')}. "
            "Save the file with decimal points and without thousands separators."
        )

    respelled = {}
    for cell, text in tidy.items():
        if marks[text]:
            mark = decimal_mark(text)
            respelled[cell] = text.replace(_OTHER[mark], "").replace(mark, ".")
    return [respelled.get(cell, cell) for cell in cells]


def _tidy(cell: str) -> str:
    """Return a cell with a plain minus sign, and no spaces or apostrophes between thousands."""
    text = cell.replace("\u2212", "-")
    return re.sub(r"[ '\u2019]", "", text) if _SPACED.fullmatch(text) else text


def _decimal_marks(text: str) -> str:
    """Return the decimal marks under which a text is a number."""
    return "".join(mark for mark, style in _DECIMAL.items() if style.fullmatch(text))


def find_column(frame: pd.DataFrame, name: str) -> str:
    """Return the column that a user means, whatever its letter case and spaces."""
    if not isinstance(name, Hashable):
        raise BrainmixError(f"expected the name of one column, not {name!r}.")
    if name in frame.columns:
        return name
    found = [column for column in frame.columns if loose(column) == loose(name)]
    if len(found) == 1:
        return found[0]
    problem = f"{name!r} fits several columns" if found else f"there is no column {name!r}"
    raise BrainmixError(f"{problem}. The columns are: {listing(frame.columns, 60)}.")


def first_column(frame: pd.DataFrame, names: Iterable[str]) -> str | None:
    """Return the column that has the earliest of these loose names, if any does."""
    columns = {loose(column): column for column in reversed(frame.columns)}
    return next((columns[name] for name in names if name in columns), None)


def id_column(frame: pd.DataFrame) -> str | None:
    """Return the column of ids: the people's, or else one that tells the scans apart."""
    if found := first_column(frame, ID_COLUMNS) or person_column(frame):
        return found
    visits = list(filter(is_visit_column, frame))
    for name in sorted(frame, key=lambda name: not is_id_heading(name)):
        if may_tell_scans_apart(name) and not is_id_heading(name):
            continue
        is_like_ids = is_id_heading(name) or _holds(frame[name], _LIKE_AN_ID)
        if is_like_ids and frame[name].notna().all():
            n_values = frame[name].nunique()
            is_once_a_visit = not frame.duplicated([name, *visits]).any() and name not in visits
            if n_values == len(frame) > 1 or (is_once_a_visit and n_values > _MOST_CATEGORIES):
                return name
    return None


def person_column(frame: pd.DataFrame) -> str | None:
    """Return the column that names each row's person, going by its heading and its values."""
    if usual := first_column(frame, (name for name in ID_COLUMNS if name != "id")):
        return usual
    for name in frame:
        if _holds(frame[name], _OF_A_PERSON):
            return name
    for name in filter(is_person_column, frame):
        # A column "patient" may hold yes and no, and "study_id" one of three studies.
        n_values = frame[name].nunique()
        is_sure = loose(name).endswith(("id", "key")) and loose(name) != "studyid"
        are_many = n_values > _MOST_CATEGORIES or n_values == len(frame)
        if frame[name].notna().all() and (is_sure or are_many):
            return name
    return None


def _holds(column: pd.Series, pattern: re.Pattern[str]) -> bool:
    """Return whether a column's first cells all fit a pattern."""
    return len(column) > 0 and all(
        isinstance(cell, str) and pattern.fullmatch(cell) for cell in column.iloc[:200]
    )


def is_id_heading(name: str) -> bool:
    """Return whether a heading names a person, or ends in "id"."""
    return is_person_column(name) or _ENDS_IN_ID.search(str(name)) is not None


def is_person_column(name: str) -> bool:
    """Return whether a heading names a person or an animal, as "subject" or "patient_no" does."""
    return loose(name) in ID_COLUMNS or _PERSON.fullmatch(loose(name)) is not None


def is_visit_column(name: str) -> bool:
    """Return whether a whole heading names a visit, as "session" or "run_no" does."""
    return _VISIT.fullmatch(loose(name)) is not None


def may_tell_scans_apart(name: str) -> bool:
    """Return whether a column could be the visit, going by a part of its name."""
    return _LIKE_A_VISIT.search(loose(name)) is not None


def typed_column(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return a column as floats if it holds numbers, and as text otherwise.

    Numbers with stray text among them are an error, so that they never turn into categories.
    """
    column = frame[find_column(frame, name)]
    if column.dtype.kind in "iuf":
        return column.astype(float)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return text_column(column)
    if (numbers_as_written := plain_column(column)) is not None:
        return numbers_as_written
    cells = [cell_text(value) for value in column]
    check_computed(cells)
    cells = [match[1] if (match := _CAPPED.fullmatch(cell)) else cell for cell in cells]
    present = [cell for cell in cells if not is_missing(cell)]
    texts = {cell for cell in set(present) if not is_number(cell)}
    strays = [cell for cell in present if cell in texts]
    if not strays:
        with located(f"column {column.name!r}"):
            numbers = [np.nan if is_missing(c) else float(c) for c in plain_numbers(cells)]
        return pd.Series(numbers, index=column.index, name=column.name, dtype=float)
    with_units = {cell for cell in set(present) if _MEASUREMENT.fullmatch(cell)}
    are_measurements = len(with_units) > max(5, len(set(present)) / 2)
    if 2 * len(strays) <= len(present) or are_measurements:
        row = cells.index(strays[0])
        raise BrainmixError(
            f"column {column.name!r} holds numbers, but row {row + 1} ({frame.iloc[row, 0]}) has "
            f"the text {strays[0]!r}. Correct it or write n/a, or declare it with --missing; "
            "if the values are codes, declare the column with --categorical."
        )
    return text_column(column)


def plain_column(column: pd.Series) -> pd.Series | None:
    """Return a column of only plain numbers and None as floats, the fast way; else None."""
    with suppress(TypeError, ValueError):
        cells = ["" if cell is None else cell for cell in column.tolist()]
        text = "\n".join(["", *cells, ""])
        if is_plain(text) and not LEADING_ZERO.search(text):
            lines = BytesIO(f"numbers{text}".encode())
            numbers = pd.read_csv(lines, dtype=float, skip_blank_lines=False)["numbers"]
            return numbers.set_axis(column.index).rename(column.name)
    return None


def text_column(column: pd.Series) -> pd.Series:
    """Return a column as text or None, each value in the commonest of its letter cases."""
    values = column.tolist()
    if not set(map(type, values)) <= {str, type(None)}:  # 1 and True would count as one
        values = list(map(cell_text, values))
    written = Counter(values)
    counts: Counter[str] = Counter()
    for value, n in written.items():
        counts[cell_text(value)] += n
    spelling: dict[str, str] = {}
    for cell, _ in counts.most_common():
        spelling.setdefault(without_case(cell), cell)
    # Whether NA is a category was settled when the table was read.
    known = [value for value in written if value == "NA" or not is_missing(cell_text(value))]
    unified = {value: spelling[without_case(cell_text(value))] for value in known}
    return pd.Series(list(map(unified.get, values)), column.index, object, column.name)


def without_case(cell: str) -> str:
    """Return a cell in lower case, unless it is a genotype: AA, Aa and aa are three values."""
    return cell if _GENOTYPE.fullmatch(cell) else cell.casefold()


def same_values(value: str, known: Iterable[str]) -> list[str]:
    """Return the known values that a user means: that one, or it in another case or format."""
    known = list(known)
    if value in known:
        return [value]
    return [other for other in known if _comparable(other) == _comparable(value)]


def _comparable(cell: str) -> str:
    """Return a cell without letter case or needless zeros, so that 01 and 1.0 are 1."""
    return without_case(re.sub(r"^0*(\d+?)(\.0*)?$", r"\1", cell))


def table(columns: Mapping[Any, Any] | pd.DataFrame) -> pd.DataFrame:
    """Return a data frame whose headings are text and whose columns are `plain`."""
    return pd.DataFrame({str(name): plain(values) for name, values in columns.items()})


def plain(column: Any) -> Any:
    """Return numbers and booleans as they are, and anything else as text or NaN."""
    values = column.values if isinstance(column, pd.Series) else column
    values = np.array(values) if isinstance(values, list) else values
    return values if values.dtype.kind in "biuf" else text(np.asarray(column, dtype=object))


def text(values: Any) -> list[Any]:
    """Return each value as text, or NaN where it is missing."""
    pairs = zip(values, pd.isna(values), strict=True)
    return [np.nan if is_na else str(value) for value, is_na in pairs]


def texts_at(choices: Iterable[str], positions: np.ndarray) -> Any:
    """Return a column of text with the choice at each position. Each is stored once."""
    return pd.Series(text(list(choices)), dtype=str).array.take(positions)


def beside(theirs: pd.DataFrame, ours: Mapping[str, Any], prefix: str) -> pd.DataFrame:
    """Return a user's table with our columns added. Theirs get the prefix where names clash."""
    taken = {*ours, *theirs}
    columns = {}
    for name, values in theirs.items():
        if name in ours:
            while name in taken:
                name = f"{prefix}{name}"
        columns[name] = values
    return table(columns | dict(ours))


def region_table(atlas_regions: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table of the regions' names, then these columns, then the rest of the atlas."""
    regions = beside(atlas_regions, columns, "atlas_")
    return regions[list(dict.fromkeys(["name", *columns, *regions]))]


def numbered(labels: np.ndarray) -> Any:
    """Return labels as users see them: from 1, and missing where a region has no data."""
    return pd.arrays.IntegerArray(labels.astype(np.int64) + 1, labels < 0)


def padded(values: np.ndarray, present: np.ndarray, fill: float = np.nan) -> np.ndarray:
    """Return a row for every region, with `fill` for those that are not `present`."""
    whole = np.full((len(present), *values.shape[1:]), fill)
    whole[present] = values
    return whole


def blanked(matrix: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Return a matrix with NaN in the rows and columns of the absent regions."""
    return np.where(absent | absent[:, None], np.nan, matrix)
