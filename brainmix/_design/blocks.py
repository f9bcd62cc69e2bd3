"""Rows that are not independent: scans of one person, twins, siblings."""

import re

import numpy as np
import pandas as pd

from brainmix._design.terms import Term
from brainmix._errors import BrainmixError
from brainmix._facts import Fact, threat
from brainmix._inputs import ID, ID_COLUMNS, is_missing_mark, likely_people, people, undeclared
from brainmix._text import listing, loose

_PERSON_COLUMNS = {*ID_COLUMNS, "person", "personid", "individual", "patientid", "ptid", "rid"}
_FAMILY_COLUMN = re.compile(r"(fam(ily)?|twin(pair)?|sibship|household)(id|no|number)?")


def people_codes(participants: pd.DataFrame) -> np.ndarray:
    """A code for each row, the same for rows whose ids surely name one person."""
    return pd.factorize(people(participants[ID]))[0]


def block_codes(participants: pd.DataFrame, column: str) -> np.ndarray:
    if column == ID:
        return pd.factorize(likely_people(participants[ID]))[0]
    term = Term.categorical(participants[column])
    for level in term.levels or []:
        if is_missing_mark(level):
            raise undeclared(
                column, level, "Whoever has no relative here needs a block of their own."
            )
    persons = people(participants[ID])
    is_split = pd.Series(term.values).groupby(persons.to_numpy()).nunique() > 1
    if is_split.any():
        raise BrainmixError(
            f"The rows of {listing(is_split.index[is_split], 3)} lie in several blocks of "
            f"{column!r}. blocks names the person or the family, and not the visit: try "
            f"--blocks {ID}."
        )
    return pd.factorize(term.values)[0]


def check_independent(participants: pd.DataFrame, factors: list[Term]) -> list[Fact]:
    """Without blocks: stop if people repeat, and warn of families."""
    ids = participants[ID]
    if (persons := people(ids)).duplicated().any():
        raise _repeats(
            f"{listing(persons[persons.duplicated()].unique(), 3)} have several rows", ID
        )
    for name in participants.columns[1:]:
        if loose(name) in _PERSON_COLUMNS and _names_repeated_units(participants[name]):
            raise _repeats(f"the column {name!r} has the same value in several rows", name)
    stems = likely_people(ids)
    # Two groups may each number their people from 1, as in 01_C and 01_P.
    twice = _table(factors).assign(stem=stems.to_numpy()).duplicated()
    if twice.any():
        alike = ids[stems == stems[twice].iloc[0]]
        raise _repeats(f"{listing(alike)} look like scans of one person", ID)
    families = [name for name in participants if _FAMILY_COLUMN.fullmatch(loose(name))]
    return [threat("families", name=n) for n in families if _names_repeated_units(participants[n])]


def rows_in_varying_blocks(factors: list[Term], blocks: np.ndarray) -> np.ndarray:
    """Flag the rows of the blocks within which the predictor takes several values."""
    n_values = _table(factors).groupby(blocks).transform("nunique")
    return (n_values > 1).any(axis=1).to_numpy()


def _table(factors: list[Term]) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(factor.values for factor in factors)))


def _names_repeated_units(column: pd.Series) -> bool:
    """Whether it has many values, and some twice, as against being a yes or a no."""
    known = column.dropna()
    return known.duplicated().any() and known.nunique() > max(4, len(known) / 20)


def _repeats(evidence: str, column: str) -> BrainmixError:
    return BrainmixError(
        f"People repeat: {evidence}. Repeated scans are not independent subjects, so add --blocks "
        f"{column} (blocks={column!r}), or keep one scan each with --where. If they are in truth "
        "different people, give blocks a column that has another value for each."
    )
