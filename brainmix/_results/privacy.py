"""Leave the participants' unused columns out of what is saved: they may be names or dates."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from brainmix._results.classes import Clustering
from brainmix._results.plain import as_plain
from brainmix._utils.messages import Fact, Severity, located
from brainmix._utils.people import key_columns
from brainmix._utils.tables import find_column

_OF_USED_COLUMNS = (
    "numeric_covariate",
    "categorical_covariate",
    "constant_covariate",
    "by_default",
    "qc_fc",
    "each_site_left_out",
)
_QUOTING_A_COLUMN = "described", "spellings_merged", "codes_blanked", "codes_unknown"


def for_saving(result: Clustering, keep: str | Iterable[str] | None) -> Clustering:
    """Return the result with the ids, the columns that it used and those to `keep`, and no others.

    No note or summary of the others stays either.
    """
    participants = _participants(result.subjects)
    kept = [*kept_columns(participants, keep), *result._kept]
    unused = [name for name in participants if name not in {*_used(result, participants), *kept}]

    def is_private(fact: Fact) -> bool:
        return fact.kind in _QUOTING_A_COLUMN and fact.values["name"] in unused

    steps = [fact for fact in result._facts if fact.severity == Severity.NOTE]
    private = [text for text, fact in zip(result.notes, steps, strict=False) if is_private(fact)]
    text = result._text
    if text is not None:
        text = replace(text, details=[line for line in text.details if line.strip() not in private])
    places = [participants.columns.get_loc(name) for name in unused]
    return replace(
        result,
        subjects=result.subjects.drop(columns=result.subjects.columns[places]),
        notes=[note for note in result.notes if note not in private],
        _facts=tuple(fact for fact in result._facts if not is_private(fact)),
        _text=text,
        _kept=list(dict.fromkeys(kept)),
    )


def kept_columns(participants: pd.DataFrame, keep: str | Iterable[str] | None) -> list[str]:
    """Return the columns that `keep` names, as the table spells them."""
    names: Iterable[Any] = (
        keep if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    )
    with located("keep (--keep-columns)"):
        return [] if keep is None else [find_column(participants, name) for name in names]


def _participants(subjects: pd.DataFrame) -> pd.DataFrame:
    """Return the user's columns, which come before ours, without the prefix of a clash."""
    n_theirs = list(subjects).index("ncut")
    ours = {f"participant_{name}": name for name in subjects.columns[n_theirs:]}
    return subjects.iloc[:, :n_theirs].rename(columns=ours)


def _used(result: Clustering, participants: pd.DataFrame) -> list[Any]:
    """Return the names of the model's columns, that of motion, and what tells the scans apart."""
    parameters = result.parameters
    return [
        *key_columns(participants),
        *(parameters.get(role) for role in ("group", "strata", "blocks")),
        *parameters.get("factors", ()),
        *parameters.get("covariates", ()),
        *(fact.values["name"] for fact in result._facts if fact.kind in _OF_USED_COLUMNS),
        # The finding says if the groups differ in motion, whether or not it was adjusted for.
        *(
            column["name"]
            for column in as_plain(result).values_of("described")
            if column["is_motion"] and column["test"]
        ),
    ]
