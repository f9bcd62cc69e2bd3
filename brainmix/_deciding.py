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
    released: Reading | None = None,
) -> tuple[Reading, list[Fact]]:
    """Choose a reading by the first three rules, with a warning if it was an open choice.

    `possible` has the readings that the values allow, each with its name and the flag that
    declares it. The user's is `declared`, the file's `stated`, and an earlier release's `released`.
    """
    for reading in declared, stated:
        if reading is not None:
            return reading, []
    if len(possible) == 1:
        return next(iter(possible)), []
    if released is None or released not in possible:
        options = joined(possible.values(), "or")
        raise BrainmixError(f"{seen}, so it could be {options}. Say which.")
    others = [words for reading, words in possible.items() if reading != released]
    return released, [threat("two_readings", seen=seen, taken=possible[released], others=others)]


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
