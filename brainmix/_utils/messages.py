"""What users are told: errors, warnings, the facts behind them, and how numbers are spelled."""

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import IntEnum
from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

ALPHA = 0.05  # the level at which findings and warnings are worded
ANIMALS = "animal", "animalid", "mouse", "mouseid", "rat", "ratid"  # as columns of subjects
_SMALLEST_P = 0.0001
_TIMES_TEN = "\N{MULTIPLICATION SIGN}\N{NO-BREAK SPACE}10"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class BrainmixError(ValueError):
    """Input that brainmix cannot use. The message names the cause and what to do."""

    # Set by `located`: the outermost file or subject that the message names, and the rest of it.
    _place: str | None = None
    _cause: str | None = None


class BrainmixWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(messages: Iterable[str]) -> None:
    """Issue warnings from a public function, pointing at the line that called it."""
    for message in messages:
        warnings.warn(message, BrainmixWarning, stacklevel=3)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Begin the message of any error inside with the place that it concerns, once."""
    try:
        yield
    except BrainmixError as error:
        place = str(where).partition("::")[0]
        if where is None or error._place == place:
            raise
        placed = BrainmixError(f"{where}: {error}")
        placed._place, placed._cause = place, str(error)
        raise placed from error.__cause__


def cause_of(error: BrainmixError) -> str:
    """An error's message without the place that it begins with."""
    return error._cause or str(error)


def check_count(name: str, value: object, minimum: int, maximum: float = inf) -> int:
    """Return `value`, which must be a whole number from `minimum` to `maximum`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not minimum <= int(value) <= maximum
    ):
        allowed = f"of at least {minimum}" if maximum == inf else f"from {minimum} to {maximum:,}"
        raise BrainmixError(f"{name} must be a whole number {allowed}; got {value!r}.")
    return int(value)


def check_amount(name: str, value: object, maximum: float = inf) -> float:
    """Return `value`, which must be a finite number from 0 to `maximum`."""
    if (
        not isinstance(value, Real)
        or not isfinite(float(value))
        or not 0 <= float(value) <= maximum
    ):
        allowed = "of at least 0" if maximum == inf else f"from 0 to {maximum:g}"
        raise BrainmixError(f"{name} must be a finite number {allowed}; got {value!r}.")
    return float(value)


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if value not in list(choices):
        raise BrainmixError(
            f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}."
        )


class Severity(IntEnum):
    """How much a fact matters to the conclusion."""

    DETAIL = 0  # only the methods text needs it
    NOTE = 1  # a step that was taken
    GAP = 2  # data that are missing
    EXCLUSION = 3  # a subject was left out
    DOUBT = 4  # something to know, which leaves the numbers right
    STOP = 5  # a suspicion, which ends the run unless the user overrules it


@dataclass(frozen=True)
class Fact:
    """One thing that happened. Equal facts hash alike, so they can be counted across subjects."""

    kind: str
    severity: Severity
    items: tuple[tuple[str, Any], ...] = ()
    about: str = ""  # the input or attribute that it concerns
    subjects: tuple[str, ...] = ()  # to whom it happened, unless to the cohort as a whole

    @property
    def values(self) -> dict[str, Any]:
        return dict(self.items)


def _fact(kind: str, severity: Severity, values: dict[str, Any]) -> Fact:
    return Fact(kind, severity, tuple((name, _frozen(value)) for name, value in values.items()))


def detail(kind: str, /, **values: Any) -> Fact:
    return _fact(kind, Severity.DETAIL, values)


def note(kind: str, /, **values: Any) -> Fact:
    return _fact(kind, Severity.NOTE, values)


def gap(kind: str, /, **values: Any) -> Fact:
    return _fact(kind, Severity.GAP, values)


def exclusion(kind: str, subject: str, /, **values: Any) -> Fact:
    return replace(_fact(kind, Severity.EXCLUSION, values), subjects=(subject,))


def doubt(kind: str, /, **values: Any) -> Fact:
    return _fact(kind, Severity.DOUBT, values)


def suspicion(reason: str, name: str = "") -> Fact:
    """Return a reason to stop. `name` is the column to trust; by default, what it is `about`."""
    return _fact("suspicion", Severity.STOP, {"reason": reason, "name": name})


def enforce(facts: Iterable[Fact], trusted: Collection[str]) -> list[Fact]:
    """Stop at any suspicion. Return the facts, with a note in place of each that is overruled."""
    kept, reasons = [], defaultdict(list)
    for fact in dict.fromkeys(facts):
        if fact.severity != Severity.STOP:
            kept.append(fact)
            continue
        name, reason = fact.values["name"] or fact.about, fact.values["reason"]
        if loose(name) in trusted:
            kept.append(note("trusted", name=name))
        else:
            reasons[name].append(reason if fact.values["name"] else f"{name}: {reason}")
    for name, all_reasons in reasons.items():
        # Trust overrules them all, so the user must have seen them all.
        remedy = f"If it is right as it is, add --trust {name} (trust=[{name!r}])."
        raise BrainmixError(" ".join([*all_reasons[:5], remedy]))
    return list(dict.fromkeys(kept))


def about(name: str, facts: Iterable[Fact]) -> list[Fact]:
    """The same facts, each once, as concerning one input or attribute."""
    return [replace(fact, about=name) for fact in dict.fromkeys(facts)]


def restore_fact(
    kind: str, severity: str, values: dict[str, Any], about: str, subjects: list[str]
) -> Fact:
    """A fact from its saved form."""
    fact = _fact(kind, Severity[severity.upper()], values)
    return replace(fact, about=about, subjects=tuple(subjects))


def _frozen(value: Any) -> Any:
    """Text, numbers and tuples of them, which come back unchanged from JSON."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(map(_frozen, value))
    return value


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join items, and count those beyond the first few."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_number(p: float) -> str:
    """A p-value as a journal prints it: two significant digits, and never 0 or 1."""
    if p < _SMALLEST_P:
        return f"< {_SMALLEST_P}"
    if p >= 0.995:
        return "> 0.99"
    text = f"{p:.2f}" if p >= 0.0995 else f"{p:.2g}"
    return f"{p:.4g}" if p > ALPHA >= float(text) else text  # rounding must not cross the line


def p_text(p: float) -> str:
    number = p_number(p)
    return f"p {number}" if number[0] in "<>" else f"p = {number}"


def number_text(number: float, digits: int = 3, sign: str = "") -> str:
    """A number to so many significant digits, in plain ASCII, for which `typeset` has the signs."""
    if not isfinite(number) or number == 0:
        return f"{number:zg}"
    mantissa, exponent = f"{number:{sign}.{digits - 1}e}".split("e")
    if int(exponent) < -4:
        return f"{mantissa} x 10^{int(exponent)}"
    separator = "," if int(exponent) > 3 else ""
    return f"{number:{sign}{separator}.{max(digits - 1 - int(exponent), 0)}f}"


def exact_text(number: float) -> str:
    """A value of the user's, as they would have typed it."""
    return f"{Decimal(f'{number:.6g}'):f}"


def typeset(text: str) -> str:
    """Set minus signs, powers of ten and "at most" as print does."""
    text = re.sub(r"x 10\^(-?\d+)", lambda power: _TIMES_TEN + power[1].translate(_RAISED), text)
    text = re.sub(r"(?<![^\s(])-(?=\d)", "\N{MINUS SIGN}", text)
    return text.replace("p <= ", "p \N{LESS-THAN OR EQUAL TO} ")


def shorten(name: str, limit: int = 32) -> str:
    """A name on one line, cut in the middle: atlases tell regions apart at both ends."""
    name = " ".join(str(name).split())
    return name if len(name) <= limit else f"{name[: limit // 2]}…{name[1 - limit // 2 :]}"


def loose(name: object) -> str:
    """A column's or key's name without letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", str(name)).casefold()


def joined(items: Iterable[str], word: str = "and") -> str:
    """Join items as prose does: a, b and c."""
    *others, last = items
    return f"{', '.join(others)} {word} {last}" if others else last
