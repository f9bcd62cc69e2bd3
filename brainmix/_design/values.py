"""Values in a design's columns that are probably not what they seem."""

import re
from difflib import get_close_matches

import numpy as np
import pandas as pd

from brainmix._design.terms import Term
from brainmix._errors import BrainmixError
from brainmix._facts import Fact, doubt, note, threat
from brainmix._inputs import is_missing_mark, possible_code, refuse_codes, undeclared
from brainmix._io import cell_text, is_number
from brainmix._text import loose

_PLACE = re.compile(r"site|scanner|cent(er|re)|batch", re.IGNORECASE)
SCAN_LENGTH = re.compile(
    r"(n|num|number)(of)?(retained|good|usable|kept)?(volumes|vols|timepoints|trs|frames).*"
    r"|scan(length|duration)"
)
_FEWEST_FOR_A_SCORE = 5  # distinct numbers
_FEWEST_IN_A_GROUP = 5


def check_factor(term: Term, is_ordered_by_user: bool) -> list[Fact]:
    """For the predictor, or one side of an interaction."""
    if term.levels is None:
        return _check_numbers(term)
    if is_ordered_by_user:  # whoever lists the levels has seen them
        return _small_groups(term)
    numbers = _numbers(term)
    is_score = numbers is not None and len(term.levels) >= _FEWEST_FOR_A_SCORE
    otherwise = "If it is a group, name it in --levels."
    if is_score:
        otherwise = "And the column looks like a score, which associate (brainmix associate) tests."
    for level in filter(is_missing_mark, term.levels):
        raise undeclared(term.name, level, otherwise)
    refuse_codes(term.name, np.array([float(v) for v in term.levels if _is_plain(v)]), otherwise)
    _refuse_single_subjects(term, is_score)
    doubts = [doubt("score_as_group", name=term.name, n=len(term.levels))] if is_score else []
    if numbers is not None and (code := possible_code(numbers)) is not None:
        doubts.append(threat("possible_code", name=term.name, value=cell_text(code)))
    return doubts + _misspellings(term) + _small_groups(term)


def check_covariate(term: Term) -> list[Fact]:
    """How it enters the model, and any doubts."""
    if term.is_constant:
        return [note("constant_covariate", name=term.name)]
    if term.levels is not None:
        return [
            note("categorical_covariate", name=term.name, levels=term.levels),
            *check_categories(term),
        ]
    values = term.values
    facts = [note("numeric_covariate", name=term.name, low=values.min(), high=values.max())]
    facts += _check_numbers(term)
    n_distinct = len(np.unique(values))
    may_be_codes = (values % 1 == 0).all() and not SCAN_LENGTH.fullmatch(loose(term.name))
    if may_be_codes and n_distinct > 2 and (n_distinct <= 5 or _PLACE.search(term.name)):
        facts.append(doubt("covariate_like_codes", name=term.name))
    return facts


def check_categories(term: Term) -> list[Fact]:
    """For strata and categorical covariates."""
    levels = term.levels or []
    marks = list(filter(is_missing_mark, levels))
    words = [level for level in levels if not is_number(level)]
    if words and set(words) <= set(marks) and len(levels) - len(words) >= _FEWEST_FOR_A_SCORE:
        raise undeclared(term.name, words[0], "Otherwise its numbers would pass for categories.")
    doubts = _misspellings(term)
    if marks:
        doubts.append(doubt("mark_as_category", name=term.name, value=marks[0]))
    alone = [level for level, size in zip(levels, term.sizes, strict=True) if size == 1]
    if alone:
        doubts.append(doubt("alone_in_category", name=term.name, levels=alone))
    return doubts


def _check_numbers(term: Term) -> list[Fact]:
    refuse_codes(term.name, term.values)
    if (code := possible_code(term.values)) is not None:
        return [threat("possible_code", name=term.name, value=cell_text(code))]
    low, high = np.quantile(term.values, [0.25, 0.75])
    reach = 20 * (high - low)
    far = term.values[(term.values < low - reach) | (term.values > high + reach)]
    return [doubt("far_value", name=term.name, value=far[0])] if reach and len(far) else []


def _refuse_single_subjects(term: Term, is_score: bool) -> None:
    if term.sizes.min() > 1:
        return
    if is_score:
        raise BrainmixError(
            f"{term.name!r} has {len(term.sizes)} different numbers, so it looks like a score and "
            f"not like groups. Test it with associate (brainmix associate --predictor {term.name})."
        )
    for fact in _misspellings(term):
        raise BrainmixError(
            f"{term.name!r} has both {fact.values['rare']!r} and {fact.values['usual']!r}, and a "
            "group needs at least 2 subjects. If they are one group, correct the spelling."
        )


def _small_groups(term: Term) -> list[Fact]:
    sizes = zip(term.levels or [], term.sizes, strict=True)
    return [doubt("small_group", group=name, n=n) for name, n in sizes if n < _FEWEST_IN_A_GROUP]


def _misspellings(term: Term) -> list[Fact]:
    """Levels that differ only in punctuation, and a lone subject's that is nearly a common one."""
    sizes = pd.Series(term.sizes, term.levels).sort_values(ascending=False, kind="stable")
    commoner: dict[str, str] = {}
    doubts = []
    for level, size in sizes.items():
        bare = re.sub(r"[\s_'\"]|(?<=\D)[.,;-](?=.)|[.,;:]$", "", level)
        near = [bare] if bare in commoner else []
        if size == 1 and not near and len(sizes) <= 100:
            alike = [other for other in commoner if _digits(other) == _digits(bare)]
            near = get_close_matches(bare, alike, 1, 0.75)
        if near:
            doubts.append(threat("misspelled", name=term.name, rare=level, usual=commoner[near[0]]))
        elif size > 1:
            commoner[bare] = level
    return doubts


def _digits(text: str) -> list[str]:
    return re.findall(r"\d+", text)


def _is_plain(text: str) -> bool:
    return re.fullmatch(r"-?\d+(\.\d+)?(e[+-]?\d+)?", text) is not None


def _numbers(term: Term) -> np.ndarray | None:
    """Each subject's level as a number, if all levels are numbers."""
    if not all(map(_is_plain, term.levels or [])):
        return None
    return np.array(term.levels, dtype=float)[term.values]
