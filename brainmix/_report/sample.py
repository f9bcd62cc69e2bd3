"""The report's table of demographics and exclusions, with a column for each group."""

from collections import Counter
from math import floor, log10

import pandas as pd

from brainmix._results import Clustering, as_plain, compared_groups, participants_column
from brainmix._utils.messages import p_number, typeset
from brainmix._utils.tables import cell_text
from brainmix._words import group_title, why_left_out

_MOST_LEVELS = 40


def numeric_columns(result: Clustering) -> list[str]:
    """The model's columns that hold amounts, and not codes."""
    parameters = result.parameters
    modelled = [*parameters.get("factors", ()), *parameters.get("covariates", ())]
    modelled += as_plain(result).named_by("numeric_covariate")  # the columns in such as age^2
    return [
        name for name, is_numeric in _columns(result).items() if is_numeric and name in modelled
    ]


def sample_table(result: Clustering) -> pd.DataFrame:
    members = {"All": pd.Series(True, result.subjects.index)}
    if column := result.parameters.get("group"):
        cells = participants_column(result, column).map(cell_text)
        members = {name: cells == name for name in compared_groups(result)}
    columns = {name: _description(result, rows) for name, rows in members.items()}
    for reason, groups in _exclusions(result).items():
        for group, n in groups.items():
            row = "", f"Left out: subjects {reason}"
            columns.setdefault(group if column else "All", {})[row] = str(n)
    rows = list(dict.fromkeys(row for cells in columns.values() for row in cells))
    cells = [
        [title, *(cells.get((name, title), "0") for cells in columns.values())]
        for name, title in rows
    ]
    titles = [group_title(column or "", name) or "Group unknown" for name in columns]
    balance = _balance(result, pd.Index([name for name, _ in rows]))
    return pd.concat([pd.DataFrame(cells, columns=["Sample", *titles]), balance], axis=1)


def _columns(result: Clustering) -> dict[str, bool]:
    """The columns to describe, and whether each holds amounts."""
    return {
        column["name"]: column["is_numeric"] for column in as_plain(result).values_of("described")
    }


def _description(result: Clustering, members: pd.Series) -> dict[tuple[str, str], str]:
    """Return a group's cells, by the column that each describes and the title of its row."""
    rows = {("", "n"): f"{members.sum():,}"}
    for name, is_numeric in _columns(result).items():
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
    """To the decimals that give three digits of the whole sample's standard deviation."""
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
    if everyone.nunique() > _MOST_LEVELS:
        return {", different values": str(of_group.nunique())}
    counts, total = Counter(of_group), len(of_group) or 1
    return {f": {at}": f"{counts[at]} ({counts[at] / total:.0%})" for at in sorted(set(everyone))}


def _balance(result: Clustering, names: pd.Index) -> pd.DataFrame:
    """Each column's test of the groups' balance, on the first of its rows."""
    tests = {
        column["name"]: column
        for column in as_plain(result).values_of("described")
        if column["test"]
    }
    rows = [
        {} if is_later else tests.get(name, {})
        for name, is_later in zip(names, names.duplicated(), strict=True)
    ]
    columns = {
        "Test of balance": [row.get("test", "") for row in rows],
        "p": [p_number(row["p"]) if row else "" for row in rows],
    }
    return pd.DataFrame(columns if tests else {})


def _exclusions(result: Clustering) -> dict[str, Counter[str]]:
    """Count the subjects who were left out, by reason and group."""
    reasons, groups = why_left_out(as_plain(result)), result.inputs.get("dropped_groups", {})
    has_groups = bool(compared_groups(result))
    counts: dict[str, Counter[str]] = {}
    for subject, written in result.inputs["dropped"].items():
        group = groups.get(subject, "") if has_groups else "All"
        counts.setdefault(reasons.get(subject, f"with {written}"), Counter())[group] += 1
    return counts
