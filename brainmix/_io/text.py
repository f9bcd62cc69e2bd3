"""Split delimited text into cells, detecting its encoding, comments and separator."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from brainmix._compute import batches
from brainmix._io.files import check_bytes, read_bytes
from brainmix._messages import BrainmixError, Fact, note
from brainmix._tables import is_number, is_text

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_EXACT_CHARACTERS = 16  # pandas drops the later digits of a longer number
_FEWEST_FOR_PANDAS = 100_000  # characters
_CHARACTERS_AT_ONCE = 2_000_000
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, as it begins like UTF-16's
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Whole words outside ASCII, a letter of UTF-8, or a byte that Windows-1252 does not use.
_NOT_WESTERN = re.compile(rb"[\xa1-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x83\x8d\x8f\x90\x9d]")
_ODD_SPACES = {0xA0: " ", 0x2009: " ", 0x202F: " ", 0x3000: " ", 0x200B: "", 0xFEFF: ""}
_COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?])')  # a spreadsheet's #DIV/0! is a cell
_PLAIN_NAME = re.compile(r'"([^"\s]+(?: [^"\s]+)*)"|([^"\s]+(?: [^"\s]+)*)')
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_QUOTED = '""'  # stands for a cell in quotation marks
_COORDINATES = re.compile(r"(?<=\S) ?\([-+\d., ]+\)")  # that end a name, as in CONN
_SPLIT_DECIMALS = re.compile(r"\d,\d+\s+-?\d+(,\d|\s|$)|^\s*-?\d+\s+-?\d+,\d")


@dataclass(frozen=True)
class Grid:
    """Rows of trimmed cells, from text, a worksheet or a data frame."""

    rows: list[list[str]]
    line_numbers: list[int]
    format: str
    separator: str | None = None  # None for a worksheet
    commented_header: list[str] = field(default_factory=list)
    notes: tuple[Fact, ...] = ()

    @property
    def semicolons(self) -> bool:
        return self.separator == ";"


@dataclass(frozen=True)
class Text:
    """A text file's lines of data, not yet split."""

    lines: list[str]
    line_numbers: list[int]
    comments: dict[int, str]
    separator: str
    notes: tuple[Fact, ...]

    @property
    def format(self) -> str:
        return f"text, separated by {SEPARATORS[self.separator]}"

    @property
    def commented_header(self) -> list[str]:
        """The cells of the last comment above the data, where AFNI and numpy put names."""
        above = [line for number, line in self.comments.items() if number < self.line_numbers[0]]
        if not above:
            return []
        return [cell.lstrip("# ") for cell in _split([above[-1].lstrip("# ")], self.separator)[0]]

    def cells(self, row: int) -> list[str]:
        line = self.lines[row]
        return [] if line.count('"') % 2 else _split([line], self.separator)[0]

    def number_array(self, start: int) -> tuple[tuple[str, ...] | None, np.ndarray] | None:
        """Any names that begin these lines, and the plain numbers that fill them; else None."""
        lines, delimiter = self.lines[start:], self.separator.strip(" ") or None
        are_named = is_text(lines[0].split(delimiter, 1)[0].strip()) if lines[0].strip() else False
        names: list[str] = []

        def numbers(line: str) -> str:
            if are_named:
                name, line = line.split(delimiter, 1)
                if not (plain := _PLAIN_NAME.fullmatch(name.strip())) or not line.strip():
                    raise ValueError(name)
                names.append(plain[1] or plain[2])
            return line

        pieces = batches(len(lines), _CHARACTERS_AT_ONCE // max(len(lines[0]), 1))
        try:
            texts = (list(map(numbers, lines[own.start : own.stop])) for own in pieces)
            values = np.concatenate([_parsed(own, delimiter) for own in texts])
        except ValueError:
            return None
        return tuple(names) or None, values

    def grid(self) -> Grid:
        n_cells = sum(line.count(self.separator) + 3 for line in self.lines)
        check_bytes(sum(map(len, self.lines)), pieces=n_cells)
        rows = _split(self.lines, self.separator)
        numbers = self.line_numbers[: len(rows)]
        return Grid(rows, numbers, self.format, self.separator, self.commented_header, self.notes)


def _parsed(lines: list[str], delimiter: str | None) -> np.ndarray:
    """Parse lines of numbers: by pandas where that is faster and loses no digit, else by numpy."""
    if delimiter and sum(map(len, lines)) >= _FEWEST_FOR_PANDAS:
        content = delimiter.join(lines).encode()
        if _suits_pandas(lines, content, delimiter):
            # As one long column, since pandas spends as much on a column as on 300 numbers.
            layout = {"sep": ";", "lineterminator": delimiter, "skip_blank_lines": False}
            with suppress(ValueError):
                column = pd.read_csv(
                    BytesIO(content), header=None, dtype=float, na_filter=False, **layout
                )
                return column.to_numpy().reshape(len(lines), lines[0].count(delimiter) + 1)
    spelled = (line.replace("n/a", "nan") for line in lines)
    return np.loadtxt(spelled, delimiter=delimiter, comments=None, ndmin=2)


def _suits_pandas(lines: list[str], content: bytes, delimiter: str) -> bool:
    """Whether the joined lines have as many cells each, all short and without a word."""
    first = lines[0].split(delimiter)
    has_words = any(letter in content for letter in b'nNuUlL";\r')  # nan, inf, True, False
    if has_words or max(map(len, first)) > _EXACT_CHARACTERS:
        return False
    starts = 1 + np.flatnonzero(np.frombuffer(content, np.uint8) == ord(delimiter))
    bounds = np.concatenate([[0], starts, [len(content) + 1]])
    of_lines = np.cumsum([0, *(len(line) + 1 for line in lines)])
    is_even = np.array_equal(bounds[:: len(first)], of_lines)
    return is_even and np.diff(bounds).max() <= _EXACT_CHARACTERS + 1


def read_text(path: Path) -> Text:
    written, notes = _ascii_lines(path), tuple[Fact, ...]()
    if written is None:
        content, notes = decode(read_bytes(path))
        check_bytes(len(content), pieces=content.count("\n"))
        written = content.split("\n")
    lines, numbers, comments, declared = [], [], {}, None
    for number, line in enumerate(written, start=1):
        if _COMMENT.match(line):
            comments[number] = line
        elif number == 1 and re.fullmatch(r'"?sep=[\t;|,]"?', line):  # Excel's hint
            declared = line.strip('"')[-1]
        elif line.strip(" "):
            lines.append(line)
            numbers.append(number)
    if not any(line.strip() for line in lines):
        raise BrainmixError("the file is empty, apart from blank lines and comments.")
    if inside := sum(number > numbers[0] for number in comments):
        notes += (note("comments_skipped", n=inside),)
    return Text(lines, numbers, comments, declared or _separator(lines), notes)


def _ascii_lines(path: Path) -> list[str] | None:
    """A plain file's lines, without copies of the whole; None if it needs `decode`."""
    size, lines = path.stat().st_size, []
    check_bytes(size)
    try:
        with path.open(encoding="ascii") as file:
            while chunk := file.read(2**18):
                chunk += file.readline()
                if "\x00" in chunk or "\x1a" in chunk or _CONTROL.search(chunk[:2000]):
                    return None
                lines += chunk.removesuffix("\n").split("\n")
                if len(lines) > 10_000:
                    check_bytes(size, pieces=len(lines))
    except UnicodeDecodeError:
        return None
    return lines


def decode(content: bytes) -> tuple[str, tuple[Fact, ...]]:
    """Text with plain line ends and spaces, and a note if its encoding was assumed."""
    notes: tuple[Fact, ...] = ()
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        if (doubt := _NOT_WESTERN.search(content)) and "\x00" not in text:
            line = text.count("\n", 0, doubt.start()) + 1
            raise BrainmixError(
                f"line {line} is neither Unicode nor Western European text (Windows-1252), so its "
                "letters are unknown. Save the file as UTF-8."
            ) from None
        notes = (note("windows_text"),)
    if "\x00" in text or _CONTROL.search(text[:2000]):
        raise BrainmixError(
            "it is binary, where text was expected. Tables are text or .xlsx; arrays may also be "
            ".npy, .npz, .mat, HDF5, NIfTI, GIFTI or CIFTI. brainmix never unpickles."
        )
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_ODD_SPACES)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\x1a"), notes


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:200]
    for encoding, zeros in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if zeros.count(0) > 0.8 * len(zeros):
            return encoding
    return "utf-8"


def _separator(lines: list[str]) -> str:
    """The separator that splits the most lines into equally many cells."""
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
    if best == "," and " " in last and _SPLIT_DECIMALS.search(last):
        return " " if all(map(is_number, last.split()[1:])) else ","
    if best == "\t" and " " in last.strip() and all(map(is_number, last.split())):
        return "\t" if all(is_number(c.strip()) or not c for c in last.split("\t")) else " "
    return best


def _has_columns(lines: list[str]) -> bool:
    """Whether spaces part columns, rather than the words of one column."""
    widths = [len(line.split()) for line in lines]
    if 2 * sum(width > 1 for width in widths) <= len(widths):
        return False
    has_cells = any(word == _QUOTED or is_number(word) for word in lines[-1].split())
    return has_cells or widths[0] == widths[-1] or min(widths) > 1


def _is_padded(line: str, separator: str) -> bool:
    return " " in line or not line.replace(separator, "").isprintable()


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if not any('"' in line for line in lines):
        if separator == " ":
            return [line.split() for line in lines]
        return [
            list(map(str.strip, line.split(separator)))
            if _is_padded(line, separator)
            else line.split(separator)
            for line in lines
        ]
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows = [[" ".join(cell.split()) for cell in row] for row in reader]
    if len(rows) < len(lines) and sum(line.count('"') for line in lines) % 2:
        raise BrainmixError('a quotation mark (") is opened and never closed.')
    return rows
