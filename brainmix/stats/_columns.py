"""What a model's columns hold: sites, motion, codes for missing, outliers, misspellings."""

import re

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, Fact, exact_text, note, suspicion
from brainmix._utils.missing import missing_marks, misspellings, suspected_codes, undeclared
from brainmix._utils.tables import cell_text, check_computed, is_number, same_values
from brainmix.stats._formula import Formula
from brainmix.stats._terms import Term

_SITE = re.compile(
    r"(mri|scan(ning)?|imaging|acquisition|study|recruitment)?"
    r"((site|scanner|cent(er|re)|institution)s?){1,2}"
    r"(idl?|name|code|no|nr|num|number|label|model|type|vendor|manufacturer)?"
)
_SCAN = r"(func|bold|rest|(rs?)?fmri|dwi)?"
_MOTION = re.compile(
    rf"{_SCAN}(head|movement)?(mean|avg|average|median|max)?(rel|relative)?"
    r"(m?fd|framewisedisplacement|(head)?motion|rms)(power|jenkinson)?(mean|avg|median|max)?"
    rf"{_SCAN}(run\d+)?(mm)?"
)
# A count of censored volumes measures motion, and is no length.
_SCAN_LENGTH = re.compile(
    r"(n|num|number)(of)?(retained|good|usable|kept)?(volumes|vols|timepoints|trs|frames)"
    r"(?!.*(censor|scrub|drop|remov|outlier|exclu|bad|above|over)).*|scan(length|duration)"
)
_PLACE = re.compile(r"site|scanner|cent(er|re)|batch", re.IGNORECASE)
_FEWEST_FOR_A_SCORE = 5  # distinct numbers
_FEWEST_IN_A_GROUP = 5
_FAR = 10  # times the range of the other values
_IS_A_SCORE = "And the column looks like a score, which associate (brainmix associate) tests."


def is_site(name: str) -> bool:
    return _is_named(_SITE, name)


def is_motion(name: str) -> bool:
    return _is_named(_MOTION, name)


def is_scan_length(name: str) -> bool:
    return _is_named(_SCAN_LENGTH, name)


def _is_named(pattern: re.Pattern[str], name: str) -> bool:
    """Match letters and digits alone, so that mean.fd and "Mean FD (mm)" are known too."""
    bare = re.sub(r" \(\d+\)$|[\W_]+", "", str(name))  # a repeated heading ends in (1) and (2)
    return pattern.fullmatch(bare.casefold()) is not None


def numbers_places(column: pd.Series) -> bool:
    """Whether any numbers in a column are those of sites, scanners or batches, and no amounts."""
    name = str(column.name)
    # By its name alone, "composite" would be a site too.
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    has_codes = column.dtype.kind in "iu" and 2 * column.nunique() <= len(column)
    return is_site(name) or (has_codes and any(map(_PLACE.fullmatch, words)))


def suspect_codes(participants: pd.DataFrame, formula: Formula) -> list[Fact]:
    """Values of the model's columns that may stand for a missing one."""
    facts: list[Fact] = []
    for name in formula.names:
        cells = participants[name].astype(object).map(cell_text)
        check_computed(cells)
        levels, is_factor = list(cells.unique()), name in formula.factors
        if is_factor and all(same_values(level, formula.levels or []) for level in levels):
            continue  # whoever lists the levels has seen them
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
        is_score = len(set(numbers[~np.isnan(numbers)])) >= _FEWEST_FOR_A_SCORE
        otherwise = ""
        if is_factor and formula.are_groups:
            otherwise = _IS_A_SCORE if is_score else "If it is a group, name it in --levels."
        is_numeric = participants[name].dtype.kind in "iuf"
        if is_factor or (is_numeric and name in formula.covariate_columns):
            facts += suspected_codes(name, numbers, otherwise).values()
            # Were one of two groups a mark, nothing would be left to compare.
            if is_numeric or len(levels) == 2:
                continue
        for mark in missing_marks(levels):
            if is_factor or is_score or name == formula.blocks:
                facts.append(undeclared(name, mark, otherwise))
            else:
                facts.append(note("mark_as_category", name=name, value=mark))
    return facts


def check_factor(term: Term, is_ordered_by_user: bool) -> list[Fact]:
    """Return notes and suspicions about the predictor, or about one factor of an interaction."""
    if term.levels is None:
        return _far_values(term)
    if is_ordered_by_user:
        return _small_groups(term)
    is_score = len(term.levels) >= _FEWEST_FOR_A_SCORE and all(map(is_number, term.levels))
    _refuse_single_subjects(term, is_score)
    facts = [note("score_as_group", name=term.name, n=len(term.levels))] if is_score else []
    return facts + _misspellings(term) + _small_groups(term)


def check_covariate(term: Term) -> list[Fact]:
    """Return a note on how a covariate enters the model, and any suspicions about it."""
    if term.is_constant:
        return [note("constant_covariate", name=term.name)]
    if term.levels is not None:
        return [
            note("categorical_covariate", name=term.name, levels=term.levels),
            *check_categories(term),
        ]
    low, high = term.values.min(), term.values.max()
    return [note("numeric_covariate", name=term.name, low=low, high=high), *_far_values(term)]


def check_categories(term: Term) -> list[Fact]:
    """Point out misspelled and single-subject levels in strata or a categorical covariate."""
    sizes = zip(term.levels or [], term.sizes, strict=True)
    doubts = _misspellings(term)
    if alone := [level for level, size in sizes if size == 1]:
        doubts.append(note("alone_in_category", name=term.name, levels=alone))
    return doubts


def _far_values(term: Term) -> list[Fact]:
    """Suspect a value that lies much further from all others than they do from each other."""
    distinct = np.unique(term.values)
    if len(distinct) <= _FEWEST_FOR_A_SCORE or suspected_codes(term.name, term.values):
        return []
    for value, others in (distinct[0], distinct[1:]), (distinct[-1], distinct[:-1]):
        if np.abs(others - value).min() > _FAR * np.ptp(others):
            reason = (
                f"The column {term.name} holds {exact_text(value)}, far from its other values, "
                "where it would outweigh them all. Correct it, or declare it with --missing."
            )
            return [suspicion(reason, term.name)]
    return []


def _refuse_single_subjects(term: Term, is_score: bool) -> None:
    if is_score and term.sizes.min() == 1:
        raise BrainmixError(
            f"{term.name!r} has {len(term.sizes)} different numbers, so it looks like a score and "
            f"not like groups. Test it with associate (brainmix associate --predictor {term.name})."
        )


def _small_groups(term: Term) -> list[Fact]:
    sizes = zip(term.levels or [], term.sizes, strict=True)
    return [note("small_group", group=name, n=n) for name, n in sizes if n < _FEWEST_IN_A_GROUP]


def _misspellings(term: Term) -> list[Fact]:
    return misspellings(term.name, dict(zip(term.levels or [], term.sizes, strict=True)))
