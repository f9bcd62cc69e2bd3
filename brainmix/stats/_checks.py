"""What stops a test: scans that are not independent, or whose lengths would make a finding."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import orth
from scipy.stats import median_abs_deviation

from brainmix._utils.messages import Message, enforce, note, suspicion
from brainmix._utils.people import likely_people, people
from brainmix._utils.tables import ID, is_person_column, is_visit_column
from brainmix._utils.text import listing, loose
from brainmix.stats._blocks import FAMILY_COLUMN
from brainmix.stats._columns import is_scan_length, is_site
from brainmix.stats._design import Design, make_design
from brainmix.stats._feasibility import confounds
from brainmix.stats._formula import Formula
from brainmix.stats._model import Projector

_SURE = 5  # standard errors; a column of people or families needs fewer, as it is no guess
_LIKELY = 3
_LEAST_EXCESS = 1.5  # SDs of strangers' likeness. A shared site gives less, and a rescan far more
_FEWEST_SETS, _LARGEST_SETS = 6, 12
_SAMPLE = 300  # scans, whose pairs give that SD
# Of an id: all before its last part, all after its first, all before a last letter, its number.
_STEMS = r"^(.+)[_. -][^_. -]+$", r"^[^_. -]+[_. -](.+)$", r"^(.*\d)\D+\d{0,2}$", r"^\D*(\d+)"
_LEAST_DIFFERENCE = 0.025  # the SD of fitted log lengths, where two groups differ by 5%
_FEWEST_LENGTHS = 6


def check_stated_repeats(participants: pd.DataFrame, formula: Formula) -> list[Message]:
    """Stop if no blocks were given and the table says that people repeat. Return any notes."""
    if formula.blocks is not None:
        return []
    ids, others = participants[ID], participants.columns[1:]
    if (persons := people(ids)).duplicated().any():
        evidence = f"{listing(persons[persons.duplicated()].unique(), 3)} have several rows"
        return enforce([_repeats(evidence, ID)], formula.trusted)
    messages = []
    visits = [
        name
        for name in filter(is_visit_column, others)
        if 1 < participants[name].nunique() <= len(ids) / 2
    ]
    stems = likely_people(ids)
    if stems.duplicated().any():
        alike = ids[stems == stems[stems.duplicated()].iloc[0]]
        # Endings such as V2 name a visit, and a column of visits bears any others out.
        are_visits = visits and not participants[visits].assign(stem=stems).duplicated().any()
        if are_visits or alike.str.contains(r"(?i)\d[_. -]?[vt]\d$").any():
            messages.append(_repeats(f"{listing(alike)} differ only in their endings", ID))
    for name in filter(is_person_column, others):
        counts = participants[name].value_counts()
        if len(counts) <= max(4, len(participants) / 20) or counts.max() == 1:
            continue  # it has few values, such as yes and no
        # Each site or group may count its subjects from 1, which the data must then tell.
        may_count = any(
            participants[other].nunique() == counts.max()
            and not participants.duplicated([name, other]).any()
            for other in others.drop(name)
        )
        if visits or name == formula.strata or not may_count:
            messages.append(
                _repeats(f"the column {name!r} has the same value in several rows", name)
            )
    return enforce(messages, formula.trusted)


def check_independence(
    participants: pd.DataFrame, design: Design, ranks: dict[str, np.ndarray]
) -> list[Message]:
    """Stop if scans of different blocks seem to be one person's or relatives'. Return any notes.

    Those that share the stem of an id, or a value of a column, must not be too much alike.
    """
    blocks = design.model.blocks
    formula = design.formula
    messages = list[Message]()
    candidates = [each for each in _candidates(participants, formula) if _n_pairs(each[1], blocks)]
    if not candidates and design.people.max() + 1 == len(blocks):
        return []
    inputs = {name: _Likeness(values, design) for name, values in ranks.items()}
    for name, codes in candidates:
        is_named = name != ID and _names_people_or_families(name)
        z, excess = max(likeness.of_sets(codes, blocks) for likeness in inputs.values())
        is_shown = z > _SURE and excess > _LEAST_EXCESS
        if is_shown or (is_named and z > _LIKELY):
            messages.append(_too_alike(participants, name, codes, z))
            if loose(name) not in formula.trusted:
                break
        elif is_named:
            step = note(
                f"scans that share a {name} are no more alike than others, so they count as "
                "independent"
            )
            messages.append(step)
    for name, likeness in inputs.items():
        messages += _check_pairing(name, likeness, design.people)
    return enforce(messages, formula.trusted)


class _Likeness:
    """The correlations between scans, in what the model leaves of their ranked edges."""

    def __init__(self, ranks: np.ndarray, design: Design) -> None:
        model = design.model
        basis = orth(np.hstack([model.nuisance, model.predictor])).astype(np.float32)
        residuals = ranks - basis @ (basis.T @ ranks)
        lengths = np.sqrt(np.einsum("ij,ij->i", residuals, residuals))
        room = 1 - (basis**2).sum(axis=1)
        is_left = (lengths > 1e-4) & (room > 1e-3)  # not so of the only subject of a site
        residuals *= (is_left / lengths.clip(min=1e-4))[:, None]
        # Fitting the model makes strangers' residuals correlate negatively, by just this much.
        self.parts = residuals, basis * (is_left / np.sqrt(room.clip(min=1e-3)))[:, None]
        rows = np.flatnonzero(is_left)[:: len(ranks) // _SAMPLE + 1]
        products = sum(part[rows] @ part[rows].T for part in self.parts)
        pairs = np.asarray(products)[np.triu_indices(len(rows), 1)]
        # Medians, as many of the pairs may be one person's.
        self.usual = float(np.median(pairs)) if len(pairs) else 0.0
        self.spread = float(median_abs_deviation(pairs, scale="normal")) if len(pairs) > 9 else 0.0

    def of_sets(self, codes: np.ndarray, blocks: np.ndarray) -> tuple[float, float]:
        """Return how alike the scans of a set are across blocks: as a z score, and in SDs."""
        if not self.spread or not (n_pairs := _n_pairs(codes, blocks)):
            return 0, 0
        rows = np.flatnonzero((codes >= 0) & pd.Series(codes).duplicated(keep=False))
        sets = np.unique(codes[rows], return_inverse=True)[1]
        sums = self._sums(rows, sets)
        within_blocks = self._sums(rows, _crossed(sets, blocks[rows]))
        # The square of a sum holds the products of all its pairs, so no pair is ever formed.
        mean = (np.sum(sums**2) - np.sum(within_blocks**2)) / (2 * n_pairs)
        # Equal ages or near ids make scans alike too, but then so do the next ones.
        sizes = np.bincount(sets)
        of_neighbours = np.sum(sums[1:] * sums[:-1]) / max(sizes[1:] @ sizes[:-1], 1)
        excess = (mean - max(self.usual, of_neighbours)) / self.spread
        return excess * np.sqrt(n_pairs), excess

    def _sums(self, rows: np.ndarray, sets: np.ndarray) -> np.ndarray:
        """Return the sum of the standardised residuals in each set of these rows."""
        shape = sets.max() + 1, len(self.parts[0])
        members = sparse.csr_array((np.ones(len(rows), np.float32), (sets, rows)), shape)
        return np.hstack([members @ part for part in self.parts])


def _candidates(participants: pd.DataFrame, formula: Formula) -> Iterator[tuple[str, np.ndarray]]:
    """Yield each column that may name a person or a family, and its codes, with -1 for none."""
    ids = participants[ID].astype(str)
    stems = [likely_people(ids), *(ids.str.extract(pattern)[0].fillna(ids) for pattern in _STEMS)]
    for place in 0, 1, -1:  # one character may be the visit, as in 2101, T2S101 or 1012
        if ids.str[place].nunique() <= 3:
            stems.append(ids.str.slice_replace(place, place + 1 or None))
    columns = [(ID, column) for column in stems]
    names = [name for name in participants.columns[1:] if name != formula.blocks]
    for name in sorted(names, key=lambda name: not _names_people_or_families(name)):
        if not (is_site(name) or name in formula.unadjusted):
            columns.append((name, participants[name]))
    seen = set()
    for name, column in columns:
        codes = pd.factorize(column, sort=column.dtype.kind in "iuf")[0]
        n_sets = codes.max() + 1
        n_known = np.sum(codes >= 0)
        is_hinted = name == ID or _names_people_or_families(name)
        are_many = n_sets >= _FEWEST_SETS
        are_small = n_known <= _LARGEST_SETS * n_sets
        # A few large sets are groups, strains or sites, which leave the scans independent.
        may_be_people = (are_many or are_small) if is_hinted else (are_many and are_small)
        if may_be_people and 2 < n_sets < n_known and (name, codes.tobytes()) not in seen:
            seen.add((name, codes.tobytes()))
            yield name, codes


def _check_pairing(name: str, likeness: _Likeness, persons: np.ndarray) -> list[Message]:
    """Return a suspicion if a stack goes by visit and the table by person, or the reverse."""
    rows = np.arange(len(persons))
    n_people = persons.max() + 1
    is_balanced = n_people < len(rows) and len(rows) % n_people == 0
    if not is_balanced or likeness.of_sets(persons, rows)[0] > _LIKELY:
        return []
    for codes in rows // (len(rows) // n_people), rows % n_people:
        z, excess = likeness.of_sets(codes, persons)
        if z > _SURE and excess > _LEAST_EXCESS:
            reason = (
                f"The scans of {name} that the table gives to one person are no more alike than "
                f"strangers', but those in the rows {listing(np.flatnonzero(codes == 0) + 1)} and "
                f"so on are (z = {z:.1f}). The input seems to be in another order than the table."
            )
            return [suspicion(reason, name)]
    return []


def _too_alike(participants: pd.DataFrame, name: str, codes: np.ndarray, z: float) -> Message:
    ids = participants[ID]
    repeated = codes[(codes >= 0) & pd.Series(codes).duplicated()]
    shared = "the stem of their ids" if name == ID else f"a value of {name}"
    remedy = f"Add --blocks {name} (blocks={name!r})"
    if name == ID and not np.array_equal(codes, pd.factorize(likely_people(ids))[0]):
        remedy = "Add a column that names the person, and give it to --blocks"
    reason = (
        f"Scans that share {shared}, such as {listing(ids[codes == repeated[0]], 3)}, are more "
        f"alike than strangers' (z = {z:.1f}). One person's scans, or relatives', are not "
        f"independent. {remedy}, or keep one scan each with --where."
    )
    return suspicion(reason, name)


def _repeats(evidence: str, name: str) -> Message:
    reason = (
        f"People repeat: {evidence}. Repeated scans are not independent subjects, so add --blocks "
        f"{name} (blocks={name!r}), or keep one scan each with --where."
    )
    return suspicion(reason, name)


def _names_people_or_families(name: str) -> bool:
    return is_person_column(name) or re.fullmatch(FAMILY_COLUMN, loose(name)) is not None


def _n_pairs(codes: np.ndarray, blocks: np.ndarray) -> int:
    """Return the number of pairs of rows that share a code, and lie in different blocks."""
    known = codes >= 0
    sizes = np.bincount(codes[known])
    parts = np.bincount(_crossed(codes[known], blocks[known]))
    return int(sizes @ sizes - parts @ parts) // 2


def _crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a code for each combination of two codes."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def check_scan_lengths(
    participants: pd.DataFrame, design: Design, unsigned: list[str]
) -> list[Message]:
    """Stop if the scans' lengths would bias the test. Return any notes.

    Lengths that go with the predictor do so if they are a covariate, or if noise raises an input,
    as it does the `unsigned`. Signed correlations need no adjustment, and suffer from one: a length
    stands for the site and the protocol, in which the groups then differ.
    """
    formula, messages = design.formula, []
    for name in filter(is_scan_length, participants):
        is_covariate = name in formula.covariate_columns
        if name in formula.factors or design.model.is_mean or not (unsigned or is_covariate):
            continue
        without = design
        if is_covariate:
            others = [
                covariate for covariate in formula.covariates if name not in covariate.columns
            ]
            without = make_design(participants, replace(formula, covariates=others))
        if not _go_with_predictor(pd.to_numeric(participants[name], errors="coerce"), without):
            continue
        if unsigned:
            reason = (
                f"The scans' length ({name}) is associated with {formula.predictor}, and "
                f"{listing(unsigned)} holds correlations without their negative values, which are "
                "higher in a shorter scan. No covariate corrects that. Use signed correlations, or "
                "cut all series to one length."
            )
        else:
            reason = (
                f"The covariate {name} is associated with {formula.predictor}. A scan's length "
                "stands for its site and protocol, so adjusting for it gives false findings, and "
                "signed correlations need no such adjustment. Leave it out of the covariates."
            )
        messages.append(suspicion(reason, name))
    return enforce(messages, formula.trusted)


def _go_with_predictor(lengths: pd.Series, design: Design) -> bool:
    """Return whether lengths go with the predictor clearly, and by enough to matter."""
    known = np.flatnonzero(lengths.between(0, np.inf, inclusive="neither"))
    if len(known) < _FEWEST_LENGTHS:
        return False
    model = design.model.take(known)
    logarithms = np.log(lengths.to_numpy(float)[known, None])
    project = Projector(model)
    explained = np.linalg.norm(project.contrast_basis.T @ project.scaled(logarithms))
    is_large = explained > _LEAST_DIFFERENCE * np.sqrt(model.weights.sum())
    return bool(is_large) and confounds(model, logarithms)
