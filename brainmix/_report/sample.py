"""The report's table of demographics and exclusions, with a column for each group."""

from collections import Counter

import pandas as pd

from brainmix._results import Clustering, as_plain, compared_groups, facts_of, participants_column
from brainmix._tables import cell_text
from brainmix._words import group_title, why_left_out

_MOST_LEVELS = 40


def numeric_columns(result: Clustering) -> list[str]:
    """The model's columns that hold amounts, and not codes."""
    parameters = result.parameters
    codes = {
        fact.values["name"] for fact in facts_of(result) if fact.kind == "categorical_covariate"
    }
    codes |= {name for name, levels in parameters.get("factors", {}).items() if levels}
    return [
        name
        for name in _model_columns(result)
        if participants_column(result, name).dtype.kind in "iuf"
        and name not in (*codes, parameters.get("strata"))
    ]


def sample_table(result: Clustering) -> pd.DataFrame:
    members = {"All": pd.Series(True, result.subjects.index)}
    if column := result.parameters.get("group"):
        cells = participants_column(result, column).map(cell_text)
        members = {name: cells == name for name in compared_groups(result)}
    columns = {name: _description(result, rows) for name, rows in members.items()}
    for reason, groups in _exclusions(result).items():
        for group, n in groups.items():
            columns.setdefault(group if column else "All", {})[f"Left out: subjects {reason}"] = (
                str(n)
            )
    table = pd.DataFrame(
        columns, list(dict.fromkeys(row for own in columns.values() for row in own))
    )
    titles = {name: group_title(column or "", name) or "Group unknown" for name in columns}
    return (
        table.fillna("0").rename(columns=titles).reset_index(names="Sample", allow_duplicates=True)
    )


def _model_columns(result: Clustering) -> list[str]:
    parameters = result.parameters
    # A covariate such as age^2 is no column. Format version 1 has no facts, and no such covariate.
    kinds = "numeric_covariate", "categorical_covariate"
    covariates = [name for name in parameters.get("covariates", ()) if name in result.subjects]
    covariates += [fact.values["name"] for fact in facts_of(result) if fact.kind in kinds]
    names = [*parameters.get("factors", ()), *covariates, parameters.get("strata")]
    return [name for name in dict.fromkeys(names) if name and name != parameters.get("group")]


def _description(result: Clustering, members: pd.Series) -> dict[str, str]:
    rows = {"n": f"{members.sum():,}"}
    numeric = numeric_columns(result)
    for name in _model_columns(result):
        everyone = participants_column(result, name)
        own = everyone[members]
        if name in numeric:
            rows[f"{name}, mean (SD)"] = f"{own.mean():.4g} ({own.std():.3g})"
            rows[f"{name}, range"] = f"{own.min():.4g} to {own.max():.4g}"
        elif everyone.nunique() > _MOST_LEVELS:
            rows[f"{name}, different values"] = str(own.nunique())
        else:
            counts = Counter(own.map(cell_text))
            for level in sorted(set(everyone.map(cell_text))):
                rows[f"{name}: {level}"] = f"{counts[level]} ({counts[level] / len(own):.0%})"
    return rows


def _exclusions(result: Clustering) -> dict[str, Counter[str]]:
    """Count the subjects who were left out, by reason and group."""
    reasons, groups = why_left_out(as_plain(result)), result.inputs.get("dropped_groups", {})
    has_groups = bool(compared_groups(result))
    counts: dict[str, Counter[str]] = {}
    for subject, written in result.inputs["dropped"].items():
        group = groups.get(subject, "") if has_groups else "All"
        counts.setdefault(reasons.get(subject, f"with {written}"), Counter())[group] += 1
    return counts
