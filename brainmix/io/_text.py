"""Split delimited text into cells, and find its comments and its separator."""

import csv
import re
import unicodedata
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from io import BytesIO, StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes
from numpy.lib import NumpyVersion

from brainmix._utils.compute import batches
from brainmix._utils.messages import BrainmixError, Message, note
from brainmix._utils.tables import cell_text, is_number, is_text
from brainmix.io._files import check_size, read_bytes

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_CHARACTERS_AT_ONCE = 2_000_000
# Before 3.1, pandas reads only 17 digits unless it is asked, and leading zeros count.
_EVERY_DIGIT = {"float_precision": "round_trip"} if NumpyVersion(pd.__version__) < "3.1.0" else {}
_NARROW, _WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_ODD_SPACES = {0xA0: " ", 0x2009: " ", 0x202F: " ", 0x3000: " ", 0x200B: "", 0xFEFF: ""}
_COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?])')  # a spreadsheet's #DIV/0! is a cell
_PLAIN_NAME = re.compile(r'"([^"\s]+(?: [^"\s]+)*)"|([^"\s]+(?: [^"\s]+)*)')
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_QUOTED = '""'  # stands for a cell in quotation marks
_COORDINATES = re.compile(r"(?<=\S) ?\([-+\d., ]+\)")  # that end a name, as in CONN
_SPLIT_DECIMALS = re.compile(r"\d,\d+\s+-?\d+(,\d|\s|$)|^\s*-?\d+\s+-?\d+,\d")


@dataclass(frozen=True)
class Grid:
    """Trimmed cells, from text or a worksheet."""

    cells: np.ndarray  # rows x columns, with "" after the end of a short row
    lengths: np.ndarray  # of the rows as they were written
    line_numbers: list[int]
    format: str
    separator: str | None = None  # None for a worksheet
    commented_header: list[str] = field(default_factory=list)
    notes: tuple[Message, ...] = ()

    @property
    def semicolons(self) -> bool:
        return self.separator == ";"

    def row(self, position: int) -> list[str]:
        return self.cells[position, : self.lengths[position]].tolist()

    @cached_property
    def rows(self) -> list[list[str]]:
        return list(map(self.row, range(len(self.cells))))


@dataclass(frozen=True)
class Text:
    """A text file's lines of data, not yet split."""

    lines: list[str]
    line_numbers: list[int]
    comments: dict[int, str]
    separator: str
    notes: tuple[Message, ...]

    @property
    def format(self) -> str:
        return f"text, separated by {_SEPARATORS[self.separator]}"

    @property
    def commented_header(self) -> list[str]:
        """The cells of the last comment above the data, where AFNI and numpy put names."""
        above = [line for number, line in self.comments.items() if number < self.line_numbers[0]]
        if not above:
            return []
        return [cell.lstrip("# ") for cell in self.split(above[-1].lstrip("# "))]

    def split(self, line: str) -> list[str]:
        """Return the cells of one line."""
        line = cell_text(line) if self.separator == " " else line
        cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return list(map(str.strip, cells))

    def number_array(self, start: int) -> tuple[tuple[str, ...] | None, np.ndarray] | None:
        """Return any names and the plain numbers of the lines from `start`; else None."""
        lines = self.lines[start:]
        delimiter = None if self.separator == " " else self.separator  # None is any run of spaces
        are_named = bool(lines[0].strip()) and is_text(lines[0].split(delimiter, 1)[0].strip())
        names: list[str] = []

        def without_name(line: str) -> str:
            if are_named:
                name, line = line.split(delimiter, 1)
                if not (plain := _PLAIN_NAME.fullmatch(name.strip())) or not line.strip():
                    raise ValueError(name)
                names.append(plain[1] or plain[2])
            return line

        pieces = batches(len(lines), _CHARACTERS_AT_ONCE // max(len(lines[0]), 1))
        try:
            texts = (list(map(without_name, lines[piece.start : piece.stop])) for piece in pieces)
            values = np.concatenate([_parsed(text, delimiter) for text in texts])
        except ValueError:
            return None
        return tuple(names) or None, values

    def grid(self) -> Grid:
        cells, lengths = _cells(self.lines, self.separator)
        numbers = self.line_numbers[: len(cells)]
        header = self.commented_header
        return Grid(cells, lengths, numbers, self.format, self.separator, header, self.notes)


def read_text(path: Path) -> Text:
    """Return a file's lines of data, with its comments and its separator."""
    content, notes = decode(path)
    if "_hash-" in content:  # XCP-D's hashed layout ends every heading with that of its settings
        content = re.sub(r"_hash-[0-9a-f+]{8,}", "", content)
    lines, numbers, comments, declared = [], [], {}, None
    for number, line in enumerate(content.split("\n"), start=1):
        if _COMMENT.match(line):
            comments[number] = line
        elif number == 1 and re.fullmatch(r'"?sep=[\t;|,]"?', line):  # Excel's hint
            declared = line.strip('"')[-1]
        elif line.strip(" "):
            lines.append(line)
            numbers.append(number)
    if not any(line.strip() for line in lines):
        raise BrainmixError("the file is empty, apart from blank lines and comments.")
    if n_inside := sum(number > numbers[0] for number in comments):
        notes += (note(f"{n_inside} line(s) that begin with # were skipped as comments"),)
    return Text(lines, numbers, comments, declared or _separator(lines), notes)


def decode(path: Path) -> tuple[str, tuple[Message, ...]]:
    """Return text with plain line ends and spaces, and a note if its encoding was assumed."""
    content = read_bytes(path)
    start = content[:1000]
    is_wide = start.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) or start.count(0) > len(start) / 10
    # Tables are full of the punctuation that a threshold would take for a wrong encoding.
    matches = from_bytes(content, cp_isolation=_WIDE if is_wide else _NARROW, threshold=np.inf)
    # Valid UTF-8 is no accident, yet its symbols may rank below the letters of Windows-1252.
    match = next((each for each in matches if each.encoding == "utf_8"), matches.best())
    if match is None or "\x00" in (text := str(match)) or _CONTROL.search(text[:2000]):
        raise BrainmixError(
            "it is binary, or text that is neither Unicode nor Windows-1252. Save text as UTF-8. "
            "Tables may also be .xlsx, and arrays .npy, .npz, .mat, HDF5, NIfTI, GIFTI or CIFTI. "
            "brainmix never unpickles."
        )
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_ODD_SPACES)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a")  # with which DOS ends a file
    if match.encoding == "cp1252":
        return text, (note("the text is not Unicode, and was read as Windows-1252"),)
    return text, ()


def _separator(lines: list[str]) -> str:
    """Return the separator that splits the most lines into equally many cells."""
    sample = lines if len(lines) <= 24 else lines[:: len(lines) // 12]
    sample = [re.sub(r'"[^"]*"', _QUOTED, line) if '"' in line else line for line in sample]
    sample = [_COORDINATES.sub("", line) if "(" in line else line for line in sample]
    sample = [line for line in sample if line.strip("\t;|, ")] or sample

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in sample)
        splits = [line for line in sample if separator in line.rstrip().rstrip(separator)]
        are_gaps = splits and len(counts) == 1  # the other rows end in empty cells
        if 2 * len(splits) < len(sample) and not are_gaps:
            return 0
        return len(splits) + max(n for count, n in counts.items() if count)

    best = max("\t;|,", key=agreement)
    if not agreement(best):
        return " " if _has_columns(sample) else "\t"
    last = sample[-1]
    # In "0,5 1,25" the commas are decimal marks, and spaces part the numbers.
    if best == "," and " " in last and _SPLIT_DECIMALS.search(last):
        return " " if all(map(is_number, last.split()[1:])) else ","
    if best == "\t" and " " in last.strip() and all(map(is_number, last.split())):
        return "\t" if all(is_number(c.strip()) or not c for c in last.split("\t")) else " "
    return best


def _has_columns(lines: list[str]) -> bool:
    """Return whether spaces part columns, rather than the words of one column."""
    widths = [len(line.split()) for line in lines]
    if 2 * sum(width > 1 for width in widths) <= len(widths):
        return False
    has_cells = any(word == _QUOTED or is_number(word) for word in lines[-1].split())
    return has_cells or widths[0] == widths[-1] or min(widths) > 1


def _parsed(lines: list[str], delimiter: str | None) -> np.ndarray:
    """Return lines of equally many numbers as an array, or raise a ValueError."""
    if delimiter is None:
        lines = list(map(cell_text, lines))
        delimiter = " "
    [n_delimiters] = {line.count(delimiter) for line in lines}  # a ValueError if they differ
    # As one long column, since pandas spends as much on a column as on 300 numbers.
    column = pd.read_csv(
        BytesIO(delimiter.join(lines).encode()),
        sep=";",
        lineterminator=delimiter,
        header=None,
        dtype=float,
        na_values=["n/a", "NA", "NaN", "nan"],
        keep_default_na=False,
        skip_blank_lines=False,
        **_EVERY_DIGIT,
    )
    return column.to_numpy().reshape(len(lines), n_delimiters + 1)


def _cells(lines: list[str], separator: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the cells, and how many each row has."""
    if separator == " ":
        lines = list(filter(None, map(cell_text, lines)))
    content = "\n".join(lines)
    # pandas pads a short row, which may be a title or a sign of damage, so the cells are counted.
    if is_quoted := '"' in content:
        rows = csv.reader(StringIO(content), delimiter=separator, skipinitialspace=True)
        lengths = list(map(len, rows))
    else:
        lengths = [line.count(separator) + 1 for line in lines]
    check_size((len(lengths), max(lengths)))
    try:
        cells = pd.read_csv(
            BytesIO(content.encode()),
            sep=separator,
            names=range(max(lengths)),
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        ).to_numpy(copy=True)
    except pd.errors.ParserError:
        raise BrainmixError('a quotation mark (") is opened and never closed.') from None
    # Most columns have nothing to trim, which one look at their joined text shows.
    for column in cells.T:
        if " " in (text := "".join(column.tolist())) or not text.isprintable():
            column[:] = [cell_text(cell) if is_quoted else cell.strip() for cell in column]
    return cells, np.array(lengths)
