"""Seeded properties of the text reader: however a table is saved, the same values come back."""

import gzip

import numpy as np
import pytest

import brainmix as bm
from brainmix.io import read_array
from brainmix.io._text import decode
from tests.helpers import correlations, refuses
from tests.writers import write

MATRICES = correlations(12, 6)


def participants_of(path, n_rows):
    """The table as a cohort has it, with None where a value is missing."""
    table = bm.Cohort.from_arrays(MATRICES[:n_rows], path).participants
    return table.astype(object).where(table.notna(), None)


def saved_somehow(rows, rng, *, title):
    """Rows of cells as bytes, in a random dialect."""
    separator = rng.choice([",", ";", "\t", "|", " "])
    if separator in ";\t" and rng.random() < 0.5:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if separator != " " and rng.random() < 0.3:
        rows = [[f" {cell} " for cell in row] for row in rows]
    elif rng.random() < 0.2:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    trailing = separator * int(rng.random() < 0.3)
    lines = [separator.join(row) + trailing for row in rows]
    if rng.random() < 0.3:
        lines.insert(rng.integers(len(lines) + 1), "")
    if rng.random() < 0.3:
        lines.insert(0, "# exported; today, by a script")
    if title and rng.random() < 0.3:
        lines.insert(0, "Données")
    text = rng.choice(["\n", "\r\n", "\r"]).join([*lines, ""][: len(lines) + rng.integers(2)])
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    return gzip.compress(content) if rng.random() < 0.2 else content


@pytest.mark.parametrize("seed", range(200))
def test_a_matrix_survives_any_dialect(seed, tmp_path):
    rng = np.random.default_rng(seed)
    size, (has_header, has_index) = rng.integers(5, 30), rng.random(2) < 0.5
    values = (rng.normal(size=(size, size)) * 10.0 ** rng.integers(-6, 4)).round(8)
    values[rng.integers(size), rng.integers(size)] = np.nan
    missing = rng.choice(["n/a", "NA", "NaN", "nan"])
    names = tuple(f"Aire_é{chr(65 + i % 26)}{i}" for i in range(size))
    rows = [
        [missing if np.isnan(value) else repr(value) for value in row] for row in values.tolist()
    ]
    if has_index:
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    if has_header:
        rows.insert(0, ["Node"] * int(has_index) + list(names))

    array = read_array(write(tmp_path / "m.txt", saved_somehow(rows, rng, title=has_header)))
    np.testing.assert_array_equal(array.values, values)
    assert array.columns == (names if has_header else None)
    assert array.rows == (names if has_index else None)


@pytest.mark.parametrize("seed", range(60))
def test_a_table_survives_any_dialect(seed, tmp_path):
    rng = np.random.default_rng(seed)
    rows = [[f"00{i}", rng.choice(["témoin", "patient"]), str(20 + i)] for i in range(12)]
    rows[3][2] = rng.choice(["n/a", "NA", "NaN"])
    content = saved_somehow([["Participant_ID", "group", "age"], *rows], rng, title=True)
    table = participants_of(write(tmp_path / "p.txt", content), 12)
    assert table[["participant_id", "group"]].to_numpy().tolist() == [row[:2] for row in rows]
    assert list(table["age"]) == [None if i == 3 else 20 + i for i in range(12)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"empty\."),
        ("# only this\n\n", "empty.*comments"),
        ("0,1,2\n1,0,oops\n2,3,0\n", "line 2, column 3.*'oops'"),
        ("0,1,2\n1,0,#DIV/0!\n2,3,0\n", "'#DIV/0!'"),
        ("0,1,2,4\n1,0,3,5\n2,3,0,6\n4,5", "line 4.*truncated"),
        ("a,b,c\n", "no numbers"),
        ("0\t1,234\t5\n1,234\t0\t7\n5\t7\t0\n", "'1,234'.*1.234.*1234"),
    ],
)
def test_what_cannot_be_read_names_the_file_and_the_cause(text, message, tmp_path):
    with refuses(f"m.csv: .*{message}"):
        read_array(write(tmp_path / "m.csv", text))


def test_an_unknown_code_page_is_refused_and_a_western_one_is_noted(tmp_path):
    text = "participant_id,group\n1,a\n2,"
    with refuses("UTF-8"):
        participants_of(write(tmp_path / "p.csv", f"{text}グループ".encode("cp932")), 2)
    array = read_array(write(tmp_path / "m.csv", "Ré,B,C\n0,1,2\n1,0,3\n".encode("cp1252")))
    assert array.columns[0] == "Ré"
    assert "Windows-1252" in str(array.notes[0])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "line", ["-,-,?,?", "Größe;µm²;±;°", "L\u2013R,“a”,€2", "ÉÈÀ,Ü", "n/a;®;n/a"]
)
def test_symbols_do_not_hide_the_encoding(line, encoding, tmp_path):
    for text in f"{line}\n" * 20, f"{line}\n1 \n", f"{line}\n1\n":
        assert decode(write(tmp_path / "a.csv", text.encode(encoding)))[0] == text


def test_a_line_break_in_a_heading_shifts_no_column(tmp_path):
    text = 'participant_id,"age\n(years)",group,notes\ns1,30,"A  B"\ns2,31,B\n'
    table = participants_of(write(tmp_path / "p.csv", text), 2)
    assert list(table) == ["participant_id", "age (years)", "group", "notes"]
    assert table.to_numpy().tolist() == [["s1", 30, "A B", None], ["s2", 31, "B", None]]


def test_long_numbers_keep_every_digit(tmp_path):
    path = write(tmp_path / "a.csv", "0,0\n0.000000000000000000012,0.00012345678901234567\n")
    assert read_array(path).values.tolist() == [[0, 0], [1.2e-20, 0.00012345678901234567]]
