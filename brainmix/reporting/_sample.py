"""The report's table of demographics and exclusions, with a column for each group."""

from collections import Counter
from math import floor, inf, log10

import pandas as pd

from brainmix._results.classes import Norms
from brainmix._results.result import Result
from brainmix._results.views import compared_groups, left_out, participants_column, with_controls
from brainmix._utils.contrasts import group_title
from brainmix._utils.tables import cell_text
from brainmix._utils.text import p_number, typeset

_MOST_LEVELS = 40


def sample_table(result: Result) -> pd.DataFrame:
    """Return the table that describes the sample, as the report shows it.

    Parameters
    ----------
    result : result of any verb

    Returns
    -------
    DataFrame
        Text, with a column for each group, and rows for the model's columns, for age, sex, site
        and motion, and for those who were left out. Groups also get the tests of their balance.
    """
    members = {"All": pd.Series(True, result.subjects.index)}
    are_repeated = result.parameters.get("n_people", inf) < len(result.subjects)
    size = "", "n (scans)" if are_repeated else "n"
    if isinstance(result, Norms):
        n_controls, result = len(result.controls), with_controls(result)
        is_control = result.subjects.index.to_series() < n_controls
        members = {"Controls": is_control, "Others": ~is_control}
    if column := result.parameters.get("group"):
        cells = participants_column(result, column).map(cell_text)
        members = {name: cells == name for name in compared_groups(result)}
    balance = result.balance
    assert balance is not None
    columns = {
        name: {size: f"{rows.sum():,}"} | _description(result, balance, rows)
        for name, rows in members.items()
    }
    exclusions = Counter(
        (group if len(members) > 1 else "All", reason) for group, reason in left_out(result)
    )
    for (group, reason), n in exclusions.items():
        columns.setdefault(group, {})["", f"Left out: subjects {reason}"] = str(n)

    rows = list(dict.fromkeys(row for cells in columns.values() for row in cells))
    lines = [
        [title, *(cells.get((name, title), "0") for cells in columns.values())]
        for name, title in rows
    ]
    titles = [group_title(column or "", name) or "Group unknown" for name in columns]
    described = pd.DataFrame(lines, columns=["Sample", *titles])
    if (tests := balance.dropna(subset="test").set_index("column")).empty:
        return described
    names = pd.Series([name for name, _ in rows])
    names = names.mask(names.duplicated())  # a test stands on the first of its column's rows
    outcomes = {"Test of balance": tests["test"], "p": tests["p_value"].map(p_number)}
    by_row = {heading: names.map(cells).fillna("") for heading, cells in outcomes.items()}
    return pd.concat([described, pd.DataFrame(by_row)], axis=1)


def _description(
    result: Result, balance: pd.DataFrame, members: pd.Series
) -> dict[tuple[str, str], str]:
    """Return a group's cells, by the column that each describes and the title of its row."""
    rows: dict[tuple[str, str], str] = {}
    for name, is_numeric in balance[["column", "is_numeric"]].to_numpy():
        everyone = participants_column(result, name)
        of_group = everyone[members].dropna()
        if is_numeric:
            cells = _of_numbers(pd.to_numeric(of_group), pd.to_numeric(everyone))
        else:
            cells = _of_categories(of_group.map(cell_text), everyone.dropna().map(cell_text))
        if everyone.isna().any():
            cells[", missing"] = str(members.sum() - len(of_group))
        rows |= {(name, name + title): typeset(text) for title, text in cells.items()}
    return rows


def _of_numbers(of_group: pd.Series, everyone: pd.Series) -> dict[str, str]:
    """Return the mean and the range, to three digits of the whole sample's standard deviation."""
    spread = everyone.std()
    decimals = max(0, 2 - floor(log10(spread))) if spread > 0 else 0

    def text(value: float, decimals: int = decimals) -> str:
        return "n/a" if pd.isna(value) else f"{value:z.{decimals}f}"

    exact = 0 if (everyone.dropna() % 1 == 0).all() else decimals
    return {
        ", mean (SD)": f"{text(of_group.mean())} ({text(of_group.std())})",
        ", range": f"{text(of_group.min(), exact)} to {text(of_group.max(), exact)}",
    }


def _of_categories(of_group: pd.Series, everyone: pd.Series) -> dict[str, str]:
    """Return each level's count and share, or only the number of levels if there are many."""
    if everyone.nunique() > _MOST_LEVELS:
        return {", different values": str(of_group.nunique())}
    counts = Counter(of_group)
    total = len(of_group) or 1
    levels = sorted(set(everyone))
    return {f": {level}": f"{counts[level]} ({counts[level] / total:.0%})" for level in levels}
