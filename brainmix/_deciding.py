"""The four rules for who decides how input is read, as docs/inputs.md states them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from brainmix._messages import BrainmixError, Fact, Severity, joined, loose, note, threat
from brainmix._words import SUSPICIONS, sentence

Reading = TypeVar("Reading")


def decide(
    seen: str,
    possible: Mapping[Reading, str],
    *,
    declared: Reading | None = None,
    stated: Reading | None = None,
) -> Reading:
    """Choose a reading by the first three rules, or stop and name the readings.

    `possible` has those that the values allow, each with its name and the flag that declares it.
    The user's is `declared`, and the file's `stated`.
    """
    for reading in declared, stated:
        if reading is not None:
            return reading
    if len(possible) > 1:
        raise BrainmixError(f"{seen}, so it could be {joined(possible.values(), 'or')}. Say which.")
    return next(iter(possible))


def suspicion(kind: str, /, *, is_strong: bool, **values: object) -> Fact:
    """A doubt about the column ``name``, or else about the input or attribute that it is of."""
    fact = threat(kind, **values)
    return replace(fact, severity=Severity.REFUSAL) if is_strong else fact


def heed(facts: Iterable[Fact], trusted: Collection[str]) -> list[Fact]:
    """The fourth rule: stop at a strong suspicion, and drop those of what the user trusts."""
    kept = []
    for fact in facts:
        suspect = fact.values.get("name", fact.about)
        if fact.kind in SUSPICIONS and loose(suspect) in trusted:
            fact = note("trusted", name=suspect)
        elif fact.severity == Severity.REFUSAL:
            remedy = f"If it is right as it is, add --trust {suspect} (trust=[{suspect!r}])."
            raise BrainmixError(f"{sentence(fact)} {remedy}")
        kept.append(fact)
    return list(dict.fromkeys(kept))
