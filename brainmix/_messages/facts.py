"""`Fact`: a record of a step, an exclusion or a warning, which `_words` turns into a sentence."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any


class Severity(IntEnum):
    """How much a fact matters to the conclusion."""

    DETAIL = 0  # only the methods text needs it
    NOTE = 1  # a step that was taken
    GAP = 2  # data that are missing
    EXCLUSION = 3  # a subject was left out
    DOUBT = 4  # something to know before trusting the result
    THREAT = 5  # the finding itself may be wrong
    REFUSAL = 6  # the run stops, unless the user overrules it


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


def threat(kind: str, /, **values: Any) -> Fact:
    return _fact(kind, Severity.THREAT, values)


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
