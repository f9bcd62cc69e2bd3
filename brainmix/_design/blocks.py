"""Rows that are not independent: scans of one person, twins, siblings."""

import re

import numpy as np
import pandas as pd

from brainmix._design.terms import Term
from brainmix._errors import BrainmixError
from brainmix._facts import Fact, doubt, threat
from brainmix._inputs import ID, ID_COLUMNS, is_missing_mark, likely_people, people, undeclared
from brainmix._text import listing, loose

_PERSON_COLUMNS = {*ID_COLUMNS, "person", "personid", "individual", "patientid", "ptid", "rid"}
_LEAST_WITHIN = 0.05  # of a number's variance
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


def check_independent(participants: pd.DataFrame, in_model: list[str]) -> list[Fact]:
    """Without blocks: stop if people repeat, and warn of families."""
    ids = participants[ID]
    if (persons := people(ids)).duplicated().any():
        raise _repeats(
            f"{listing(persons[persons.duplicated()].unique(), 3)} have several rows", ID
        )
    for name in participants.columns[1:]:
        if loose(name) in _PERSON_COLUMNS and _names_repeated_units(participants[name]):
            raise _repeats(f"the column {name!r} has the same value in several rows", name)
    doubts = _check_endings(ids, [participants[name] for name in in_model])
    for name in participants:
        if _FAMILY_COLUMN.fullmatch(loose(name)) and _names_repeated_units(participants[name]):
            doubts.append(threat("families", name=name))
    return doubts


def _check_endings(ids: pd.Series, in_model: list[pd.Series]) -> list[Fact]:
    stems = likely_people(ids)
    if not stems.duplicated().any():
        return []
    alike = ids[stems == stems[stems.duplicated()].iloc[0]]
    endings = pd.Series([id.removeprefix(stem) for id, stem in zip(ids, stems, strict=True)])
    # Two groups may each number their people from 1, as in 01_C and 01_P.
    if not endings.str.contains(r"\d").any():
        for column in in_model:
            if (pd.factorize(endings)[0] == pd.factorize(column)[0]).all():
                return [doubt("maybe_paired", ids=alike, name=column.name)]
    raise _repeats(f"{listing(alike)} look like scans of one person", ID)


def rows_in_varying_blocks(factors: list[Term], blocks: np.ndarray) -> np.ndarray:
    """Flag the rows of the blocks within which the predictor takes several values."""
    varies = np.zeros(len(blocks), dtype=bool)
    for factor in factors:
        by_block = pd.Series(factor.values).groupby(blocks)
        # An age that differs by the days between two scans is a property of the person.
        spread = np.var(factor.values - by_block.transform("mean"))
        if factor.levels is not None or spread >= _LEAST_WITHIN * np.var(factor.values):
            varies |= by_block.transform("nunique").to_numpy() > 1
    return varies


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
