"""Rows that are not independent: scans of one person, twins, siblings."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brainmix._design.feasibility import FEWEST_BLOCKS
from brainmix._design.terms import Term
from brainmix._errors import BrainmixError
from brainmix._facts import Fact, doubt, note, threat
from brainmix._inputs import (
    ID,
    ID_COLUMNS,
    is_missing_mark,
    is_visit_column,
    likely_people,
    people,
    undeclared,
)
from brainmix._text import ANIMALS, listing, loose

_PERSON_COLUMNS = {*ID_COLUMNS, "person", "personid", "individual", "patientid", "ptid", "rid"}
_PERSON_BLOCKS = {*_PERSON_COLUMNS, *ANIMALS, "patient", "pid", "child", "volunteer"}
_LEAST_WITHIN = 0.05  # of a number's variance, for it to vary within blocks at all
_MUCH_WITHIN = 0.25  # a visit has a half or more, however few people return
_MOST_VISITS = 5  # distinct numbers
_FAMILY_COLUMN = re.compile(r"(fam(ily)?|twin(pair)?|sibship|household)(id|no|number)?")


@dataclass(frozen=True)
class Blocks:
    """Each array has a code from 0 for each row."""

    codes: np.ndarray  # the rows that are flipped together
    people: np.ndarray
    within: np.ndarray | None  # the people or the blocks, if the predictor is tested within them
    facts: list[Fact]

    @classmethod
    def of(
        cls, participants: pd.DataFrame, column: str | None, factors: list[Term], names: list[str]
    ) -> "Blocks":
        """`names` are of all columns in the model."""
        if column is None:
            rows = np.arange(len(participants))
            return cls(rows, rows, None, _check_independent(participants, names))
        codes = _block_codes(participants, column)
        persons = _people_in(codes, participants, column)
        within = codes if _is_tested_within(factors, codes, column) else None
        within = persons if _is_tested_within(factors, persons, ID) else within
        kind = "across_blocks" if within is None else "within_blocks"
        facts = [note(kind, name=column, n=codes.max() + 1)]
        if within is not None and (n_idle := np.sum(~rows_in_varying_blocks(factors, within))):
            facts.append(doubt("idle_rows", n=n_idle, name=":".join(f.name for f in factors)))
        if persons.max() + 1 == len(persons):
            facts += _visits_of_nobody(factors, codes, column, is_within=within is not None)
        return cls(codes, persons, within, facts)

    def is_paired(self, factors: list[Term]) -> bool:
        """Whether a test within blocks sets one person against themselves, or against one other."""
        if self.within is None:
            return False
        cells = [self.within, *(factor.values for factor in factors)]
        n_people = pd.Series(self.people).groupby(cells).transform("nunique")
        return n_people[rows_in_varying_blocks(factors, self.within)].max() == 1

    def weights(self, factors: list[Term]) -> np.ndarray:
        """Each block counts once, and within it each person at each value of the predictor."""
        rows = pd.DataFrame(dict(enumerate([self.people, *(f.values for f in factors)])))
        cells = rows.groupby(list(rows)).ngroup()
        n_cells = cells.groupby(self.codes).transform("nunique").to_numpy()
        sizes = n_cells * np.bincount(cells)[cells]
        return sizes.min() / sizes


def people_codes(participants: pd.DataFrame) -> np.ndarray:
    """A code for each row, the same for rows whose ids surely name one person."""
    return pd.factorize(people(participants[ID]))[0]


def _block_codes(participants: pd.DataFrame, column: str) -> np.ndarray:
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


def _people_in(blocks: np.ndarray, participants: pd.DataFrame, column: str) -> np.ndarray:
    """The blocks themselves if their column names people; else whoever repeats within them."""
    if loose(column) in _PERSON_BLOCKS:
        return blocks
    named = [name for name in participants.columns[1:] if _names_people(participants, name)]
    for ids in *(participants[name] for name in named), likely_people(participants[ID]):
        codes = pd.factorize(ids)[0]
        is_finer = blocks.max() < codes.max() < len(codes) - 1
        if is_finer and codes.min() >= 0 and not _varies_within(blocks, codes).any():
            return codes
    return people_codes(participants)


def _names_people(participants: pd.DataFrame, name: str) -> bool:
    """A column such as twin_id has each value once a visit, which mother_id has not."""
    visits = list(filter(is_visit_column, participants))
    is_id = loose(name).endswith(("id", "code")) and name not in visits
    is_once_a_visit = is_id and not participants.duplicated([name, *visits]).any()
    return is_once_a_visit or loose(name) in _PERSON_COLUMNS


def _visits(factors: list[Term]) -> list[Term]:
    return [f for f in factors if is_visit_column(f.name) and len(set(f.values)) <= _MOST_VISITS]


def _visits_of_nobody(
    factors: list[Term], blocks: np.ndarray, column: str, *, is_within: bool
) -> list[Fact]:
    """Warn where a visit varies within blocks, and people may be compared with other people."""
    for visit in _visits(factors):
        counts = pd.crosstab(blocks, visit.values).where(lambda n: n > 0)
        is_uneven = (counts.max(axis=1) > counts.min(axis=1)).any()
        if is_uneven or (not is_within and _varies_within(visit.values, blocks).any()):
            return [doubt("visits_without_people", name=visit.name, blocks=column)]
    return []


def _is_tested_within(factors: list[Term], blocks: np.ndarray, column: str) -> bool:
    n_returning = len(np.unique(blocks[rows_in_varying_blocks(_visits(factors), blocks)]))
    if n_returning >= FEWEST_BLOCKS or rows_in_varying_blocks(factors, blocks).mean() >= 0.5:
        return True
    # With a few discordant families, testing within them would throw all the others away.
    is_family = _FAMILY_COLUMN.fullmatch(loose(column))
    return not is_family and any(_share_within(f, blocks) >= _MUCH_WITHIN for f in factors)


def _share_within(factor: Term, blocks: np.ndarray) -> float:
    """Of the factor's variance."""
    columns = pd.DataFrame(factor.columns)
    return (columns - columns.groupby(blocks).transform("mean")).var().sum() / columns.var().sum()


def _check_independent(participants: pd.DataFrame, in_model: list[str]) -> list[Fact]:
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
        # An age that differs by the days between two scans is a property of the person.
        if factor.levels is not None or _share_within(factor, blocks) >= _LEAST_WITHIN:
            varies |= _varies_within(factor.values, blocks)
    return varies


def _varies_within(values: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    return pd.Series(values).groupby(blocks).transform("nunique").to_numpy() > 1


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
