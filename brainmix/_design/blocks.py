"""Exchangeability blocks: rows that are not independent, such as a person's scans or twins."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brainmix._deciding import heed, suspicion
from brainmix._design.feasibility import FEWEST_BLOCKS
from brainmix._design.formula import Formula
from brainmix._design.terms import Term
from brainmix._inputs import ID, PERSON_COLUMNS, is_person_column, likely_people, people
from brainmix._messages import ANIMALS, Fact, listing, loose, note, threat
from brainmix._tables import is_visit_column

_PERSON_BLOCKS = {*PERSON_COLUMNS, *ANIMALS, "patient", "pid", "child", "volunteer"}
_LEAST_WITHIN = 0.05  # of a number's variance, for it to vary within blocks at all
_MUCH_WITHIN = 0.25  # a visit has a half or more, however few people return
_MOST_VISITS = 5  # distinct numbers
_FAMILY_COLUMN = re.compile(r"(fam(ily)?|twin(pair)?|sibship|household)(id|no|number)?")


@dataclass(frozen=True)
class Blocks:
    """Which rows are flipped together, and which are one person, as codes from 0."""

    codes: np.ndarray  # the rows that are flipped together
    people: np.ndarray
    within: np.ndarray | None  # the people or the blocks, if the predictor is tested within them
    facts: list[Fact]

    @classmethod
    def of(cls, participants: pd.DataFrame, formula: Formula, factors: list[Term]) -> "Blocks":
        column, rows = formula.blocks, np.arange(len(participants))
        if column is None:
            return cls(rows, rows, None, _suspect_repeats(participants, formula.strata))
        ids, is_trusted = participants[ID], loose(ID) in formula.trusted
        if column == ID:
            codes, facts = pd.factorize(ids if is_trusted else likely_people(ids))[0], []
        else:
            codes = pd.factorize(Term.categorical(participants[column]).values)[0]
            facts = heed(_suspect_split_people(ids, codes, column), formula.trusted)
        persons = _people_in(codes, participants, column)
        within = codes if _is_tested_within(factors, codes, column) else None
        within = persons if _is_tested_within(factors, persons, ID) else within
        kind = "across_blocks" if within is None else "within_blocks"
        facts.append(note(kind, name=column, n=codes.max() + 1))
        if within is not None and (n_idle := np.sum(~rows_in_varying_blocks(factors, within))):
            facts.append(note("idle_rows", n=n_idle, name=":".join(f.name for f in factors)))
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
        """Weight the rows: each block counts once, and within it each person and level."""
        rows = pd.DataFrame(dict(enumerate([self.people, *(f.values for f in factors)])))
        cells = rows.groupby(list(rows)).ngroup()
        n_cells = cells.groupby(self.codes).transform("nunique").to_numpy()
        sizes = n_cells * np.bincount(cells)[cells]
        return sizes.min() / sizes


def people_codes(participants: pd.DataFrame) -> np.ndarray:
    """A code for each row, the same for rows whose ids surely name one person."""
    return pd.factorize(people(participants[ID]))[0]


def _suspect_split_people(ids: pd.Series, blocks: np.ndarray, column: str) -> list[Fact]:
    """Suspect blocks that separate one person's scans.

    A block for each row declares the rows independent. Only a repeated id is then a doubt.
    """
    are_single = blocks.max() + 1 == len(blocks)
    persons = ids if are_single else people(ids)
    is_split = pd.Series(blocks).groupby(persons.to_numpy()).nunique() > 1
    if not is_split.any():
        return []
    names = {"name": ID, "people": is_split.index[is_split], "blocks": column}
    return [suspicion("people_split", is_strong=not are_single, **names)]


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
    return pd.factorize(pd.MultiIndex.from_arrays([blocks, people_codes(participants)]))[0]


def _names_people(participants: pd.DataFrame, name: str) -> bool:
    """Whether a column identifies people: twin_id has each value once a visit, mother_id not."""
    visits = list(filter(is_visit_column, participants))
    is_id = loose(name).endswith(("id", "code")) and name not in visits
    is_once_a_visit = is_id and not participants.duplicated([name, *visits]).any()
    return is_once_a_visit or is_person_column(name)


def _visits(factors: list[Term]) -> list[Term]:
    return [f for f in factors if is_visit_column(f.name) and len(set(f.values)) <= _MOST_VISITS]


def _visits_of_nobody(
    factors: list[Term], blocks: np.ndarray, column: str, *, is_within: bool
) -> list[Fact]:
    """Suspect a visit that varies within blocks, where people may be compared with others."""
    for visit in _visits(factors):
        counts = pd.crosstab(blocks, visit.values).where(lambda n: n > 0)
        is_uneven = (counts.max(axis=1) > counts.min(axis=1)).any()
        if is_uneven or (not is_within and _varies_within(visit.values, blocks).any()):
            return [
                suspicion("visits_without_people", is_strong=True, name=visit.name, blocks=column)
            ]
    return []


def _is_tested_within(factors: list[Term], blocks: np.ndarray, column: str) -> bool:
    n_returning = len(np.unique(blocks[rows_in_varying_blocks(_visits(factors), blocks)]))
    if n_returning >= FEWEST_BLOCKS or rows_in_varying_blocks(factors, blocks).mean() >= 0.5:
        return True
    # With a few discordant families, testing within them would throw all the others away.
    is_family = _FAMILY_COLUMN.fullmatch(loose(column))
    return not is_family and any(_share_within(f, blocks) >= _MUCH_WITHIN for f in factors)


def _share_within(factor: Term, blocks: np.ndarray) -> float:
    """Return the share of a factor's variance that lies within blocks."""
    columns = pd.DataFrame(factor.columns)
    return (columns - columns.groupby(blocks).transform("mean")).var().sum() / columns.var().sum()


def _suspect_repeats(participants: pd.DataFrame, strata: str | None) -> list[Fact]:
    """Look for signs, when no blocks were given, that rows are repeated scans or relatives."""
    ids, facts = participants[ID], []
    if (persons := people(ids)).duplicated().any():
        evidence = f"{listing(persons[persons.duplicated()].unique(), 3)} have several rows"
        return [suspicion("people_repeat", is_strong=True, name=ID, evidence=evidence)]
    for name in participants.columns[1:]:
        is_person = is_person_column(name)
        if not (is_person or _FAMILY_COLUMN.fullmatch(loose(name))):
            continue
        if _names_repeated_units(participants[name]):
            facts.append(
                _repeated_person(participants, name, strata)
                if is_person
                else threat("families", name=name)
            )
    stems = likely_people(ids)
    if stems.duplicated().any() and not facts:
        alike = ids[stems == stems[stems.duplicated()].iloc[0]]
        visits = participants[list(filter(is_visit_column, participants))].assign(stem=stems)
        # Endings such as V2 name a visit, and a column of visits bears any others out.
        is_strong = (
            alike.str.contains(r"(?i)\d[_. -]?[vt]\d$").any() or not visits.duplicated().any()
        )
        evidence = f"{listing(alike)} differ only in their endings"
        kind = "people_repeat" if is_strong else "people_may_repeat"
        facts.append(suspicion(kind, is_strong=is_strong, name=ID, evidence=evidence))
    return facts


def _repeated_person(participants: pd.DataFrame, name: str, strata: str | None) -> Fact:
    """Suspect a column of people that repeats; weakly, if sites may each count from 1."""
    others = participants.columns[1:].drop(name)
    most = participants[name].value_counts().max()
    is_sure = name == strata or any(map(is_visit_column, others))
    for other in [] if is_sure else others:
        tells_apart = not participants.duplicated([name, other]).any()
        if tells_apart and participants[other].nunique() == most:
            evidence = f"Rows have the same {name} and another {other}"
            return suspicion("people_may_repeat", is_strong=False, name=name, evidence=evidence)
    evidence = f"the column {name!r} has the same value in several rows"
    return suspicion("people_repeat", is_strong=True, name=name, evidence=evidence)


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
