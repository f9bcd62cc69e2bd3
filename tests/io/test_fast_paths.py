"""The fast ways through text give exactly what the tolerant ones give."""

import numpy as np
import pandas as pd
import pytest

from brainmix._utils.tables import plain_column, typed_column
from brainmix.io._grid_array import _plain_array, grid_array
from brainmix.io._text import read_text

ODD = ["n/a", "NaN", "inf", "", "1e-3", "1_0", "x", "+2", "1,5", " 3 ", '"4"', "-", "007", ".5"]
NAMES = ["lh_{}", "Left area {}", '"a {}"', '"a,{}"', "V{}", "{}", "same", " b{} "]


def random_file(rng):
    n_rows, n_columns = rng.integers(1, 12, 2)
    n_rows = rng.choice([n_rows, n_columns])
    rows = rng.normal(size=(n_rows, n_columns)).round(rng.integers(4)).astype(str).tolist()
    for _ in range(rng.poisson(0.4)):
        rows[rng.integers(n_rows)][rng.integers(n_columns)] = rng.choice(ODD)
    name, is_named = rng.choice(NAMES).format, rng.random() < 0.6
    if is_named:
        rows = [[name(i), *row] for i, row in enumerate(rows)]
    if rng.random() < 0.7:
        corner = [[], [""], ["Node"], ['""']][rng.integers(4)] * is_named
        rows.insert(0, [*corner, *map(name, range(n_columns))])
    separator = rng.choice([",", "\t", " ", ", "])
    end = rng.choice(["", ",", " "], p=[0.9, 0.05, 0.05])
    return "".join(separator.join(row) + end + "\n" for row in rows)


@pytest.mark.parametrize("seed", range(2))
def test_both_paths_through_a_matrix_agree(tmp_path, seed):
    rng, n_fast = np.random.default_rng(seed), 0
    for _ in range(500):
        content = random_file(rng)
        (tmp_path / "a.txt").write_text(content + "\n" * 2 if content.strip() else "1")
        text = read_text(tmp_path / "a.txt")
        if (fast := _plain_array(text)) is not None:
            slow, n_fast = grid_array(text.grid()), n_fast + 1
            np.testing.assert_array_equal(fast.values, slow.values, content)
            for field in "rows", "columns", "kind", "texts":
                assert getattr(fast, field) == getattr(slow, field), content
    assert n_fast > 150


@pytest.mark.parametrize(
    "content", ["1,2,3\n4,5\n", "1,2\n3,4,5\n", "1,,3\n4,5,6\n", "1,True\n2,False\n"]
)
def test_pandas_fills_in_nothing(content, tmp_path):
    (tmp_path / "a.csv").write_text(content)
    assert read_text(tmp_path / "a.csv").number_array(0) is None


def test_both_paths_through_a_column_agree(monkeypatch):
    rng = np.random.default_rng(0)
    cells = ["1", "-2.5", "1.234", "10", ".5", "3.", None, "1-2", "1.2.3", "-"]
    tables = [pd.DataFrame({"a": rng.choice(cells, 3)}, dtype=object) for _ in range(300)]
    fast = [plain_column(table["a"]) for table in tables]
    monkeypatch.setattr("brainmix._utils.tables.plain_column", lambda column: None)
    assert sum(column is not None for column in fast) > 50
    for table, column in zip(tables, fast, strict=True):
        if column is not None:
            pd.testing.assert_series_equal(column, typed_column(table, "a"))
