"""`Fact`: a record of a step, an exclusion or a warning, which `_words` turns into a sentence."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from brainmix._messages.errors import BrainmixError
from brainmix._messages.text import loose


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
