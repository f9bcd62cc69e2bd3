"""What a model's columns hold: sites, motion, codes for missing, outliers, misspellings."""

import re

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, Message, note, suspicion
from brainmix._utils.missing import missing_marks, misspellings, suspected_codes, undeclared
from brainmix._utils.tables import cell_text, check_computed, is_number, same_values
from brainmix._utils.text import exact_text, listing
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
    """Return whether a name's letters and digits match, as mean.fd and "Mean FD (mm)" both do."""
    bare = re.sub(r" \(\d+\)$|[\W_]+", "", str(name))  # a repeated heading ends in (1) and (2)
    return pattern.fullmatch(bare.casefold()) is not None


def numbers_places(column: pd.Series) -> bool:
    """Return whether a column's numbers are codes of sites, scanners or batches."""
    name = str(column.name)
    # By its name alone, "composite" would be a site too.
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    has_codes = column.dtype.kind in "iu" and 2 * column.nunique() <= len(column)
    return is_site(name) or (has_codes and any(map(_PLACE.fullmatch, words)))


def suspect_codes(participants: pd.DataFrame, formula: Formula) -> list[Message]:
    """Return a message for each value of the model's columns that may stand for a missing one."""
    messages: list[Message] = []
    for name in formula.names:
        cells = participants[name].astype(object).map(cell_text)
        check_computed(cells)
        levels = list(cells.unique())
        is_factor = name in formula.factors
        if is_factor and all(same_values(level, formula.levels or []) for level in levels):
            continue  # whoever lists the levels has seen them
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float)
        is_score = len(set(numbers[~np.isnan(numbers)])) >= _FEWEST_FOR_A_SCORE
        otherwise = ""
        if is_factor and formula.are_groups:
            otherwise = _IS_A_SCORE if is_score else "If it is a group, name it in --levels."
        is_numeric = participants[name].dtype.kind in "iuf"
        if is_factor or (is_numeric and name in formula.covariate_columns):
            messages += suspected_codes(name, numbers, otherwise).values()
            # Were one of two groups a mark, nothing would be left to compare.
            if is_numeric or len(levels) == 2:
                continue
        for mark in missing_marks(levels):
            if is_factor or is_score or name == formula.blocks:
                messages.append(undeclared(name, mark, otherwise))
            else:
                step = note(
                    f"{mark} in the column {name} is a category of its own; --missing would leave "
                    "those subjects out"
                )
                messages.append(step)
    return messages


def check_factor(term: Term, is_ordered_by_user: bool) -> list[Message]:
    """Return notes and suspicions about the predictor, or about one factor of an interaction."""
    if term.levels is None:
        return _far_values(term)
    if is_ordered_by_user:
        return _small_groups(term)
    is_score = len(term.levels) >= _FEWEST_FOR_A_SCORE and all(map(is_number, term.levels))
    if is_score and term.sizes.min() == 1:
        raise BrainmixError(
            f"{term.name!r} has {len(term.sizes)} different numbers, so it looks like a score and "
            f"not like groups. Test it with associate (brainmix associate --predictor {term.name})."
        )
    messages = []
    if is_score:
        as_groups = note(
            f"each of the {len(term.levels)} numbers of {term.name} taken for a group; if it "
            "is a score, associate (brainmix associate) tests it with more power"
        )
        messages.append(as_groups)
    return messages + _misspellings(term) + _small_groups(term)


def check_covariate(term: Term) -> list[Message]:
    """Return a note on how a covariate enters the model, and any suspicions about it."""
    if term.is_constant:
        return [adjusts_nothing(term.name)]
    if term.levels is not None:
        step = note(f"covariate {term.name}: categorical ({listing(term.levels)})")
        return [step, *check_categories(term)]
    low, high = term.values.min(), term.values.max()
    step = note(f"covariate {term.name}: numeric, {exact_text(low)} to {exact_text(high)}")
    return [step, *_far_values(term)]


def adjusts_nothing(name: str) -> Message:
    return note(f"covariate {name}: the same for every subject, so it adjusts nothing")


def check_categories(term: Term) -> list[Message]:
    """Return the messages on misspelled and single-subject levels of strata or a covariate."""
    sizes = zip(term.levels or [], term.sizes, strict=True)
    messages = _misspellings(term)
    if alone := [level for level, size in sizes if size == 1]:
        step = note(
            f"these values of {term.name} have one subject each, who adds nothing to the test: "
            f"{listing(alone)}"
        )
        messages.append(step)
    return messages


def _far_values(term: Term) -> list[Message]:
    """Return a suspicion if one value lies much further from the others than they do apart."""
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


def _small_groups(term: Term) -> list[Message]:
    sizes = zip(term.levels or [], term.sizes, strict=True)
    return [
        note(f"group {name} has only {n} subjects, so the test has little power")
        for name, n in sizes
        if n < _FEWEST_IN_A_GROUP
    ]


def _misspellings(term: Term) -> list[Message]:
    return misspellings(term.name, dict(zip(term.levels or [], term.sizes, strict=True)))
