"""Turn facts into the notes and warnings that users read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from string import Formatter
from typing import Any

from brainmix._utils.messages import Fact, Severity, count, exact_text, listing, p_text
from brainmix._words.cautions import CAUTIONS
from brainmix._words.steps import EXCLUSIONS, STEPS, VARIANTS

_WORDINGS = STEPS | VARIANTS | EXCLUSIONS | CAUTIONS
_MOST_ABOUT_SUBJECTS = 20


class _SentenceFormatter(Formatter):
    """`str.format`, and also ``{names:list}``, ``{names:list 4}``, ``{n:count region}``, ``{p:p}``,
    ``{value:exact}`` and ``{share:percent}``."""

    def format_field(self, value: Any, format_spec: str) -> str:
        style, _, argument = format_spec.partition(" ")
        if style == "list":
            return listing(value, int(argument or 10))
        if style == "count":
            return count(value, argument)
        if style == "p":
            return p_text(value)
        if style == "exact":
            return exact_text(value)
        if style == "percent":
            return f"{100 * value:g}%"
        return format(value, format_spec)


fill = _SentenceFormatter().format


def phrase(fact: Fact) -> str:
    """What happened, without saying to what or to whom."""
    wording = _WORDINGS[fact.kind]
    return fill(wording, **fact.values) if isinstance(wording, str) else wording(**fact.values)


def sentence(fact: Fact) -> str:
    text = phrase(fact)
    return f"{fact.about}: {text}" if fact.about and not text.startswith(repr(fact.about)) else text


def extent(fact: Fact, n_subjects: int) -> str:
    """To how many subjects a step applied, unless to all."""
    return f" ({len(fact.subjects)} of {n_subjects} subjects)" if fact.subjects else ""


def notes(facts: Iterable[Fact], n_subjects: int = 1) -> list[str]:
    steps = [fact for fact in facts if fact.severity == Severity.NOTE]
    return [sentence(step) + extent(step, n_subjects) for step in steps]


def warnings(facts: Sequence[Fact]) -> list[str]:
    """Who was left out, one line for all gaps in the data, and a line for each doubt."""
    gaps = [fact for fact in facts if fact.severity == Severity.GAP]
    of_gaps = itemised(gaps)
    if len(of_gaps) > 1:
        of_gaps = [f"Missing data: {extent_of_gaps(gaps)}."]
    doubts = [fact for fact in facts if fact.severity == Severity.DOUBT]
    return left_out(facts) + of_gaps + itemised(doubts)


def extent_of_gaps(gaps: Sequence[Fact]) -> str:
    """Say in which regions and subjects data are missing, and what that kept from the test."""
    subjects = list(dict.fromkeys(subject for fact in gaps for subject in fact.subjects))
    regions = list(dict.fromkeys(name for fact in gaps for name in fact.values.get("regions", ())))
    text = f"gaps in {count(len(regions), 'region')} ({listing(regions, 3)})" if regions else "gaps"
    if subjects:
        text += f", in {count(len(subjects), 'subject')} ({listing(subjects, 3)})"
    if n_untested := sum(fact.values["n"] for fact in gaps if fact.kind == "edges_left_out"):
        text += f", which leave {count(n_untested, 'edge')} untested"
    return text


def itemised(facts: Sequence[Fact]) -> list[str]:
    """Return a line for each cause, with the subjects that it concerns."""
    lines, n_about_subjects = [], 0
    for fact in _by_cause(facts):
        if not fact.subjects:
            lines.append(sentence(fact))
            continue
        n_about_subjects += 1
        if n_about_subjects <= _MOST_ABOUT_SUBJECTS:
            lines.append(f"{sentence(fact)} (subject: {listing(fact.subjects)})")
    if (n_more := n_about_subjects - _MOST_ABOUT_SUBJECTS) > 0:
        lines.append(f"{n_more} more warnings are in the result's table of subjects.")
    return lines


def _by_cause(facts: Iterable[Fact]) -> list[Fact]:
    """Join the facts that say the same of several inputs or attributes."""
    names = defaultdict(list)
    for fact in facts:
        names[replace(fact, about="")].append(fact.about)
    return [
        replace(fact, about=listing(filter(None, abouts), 20)) for fact, abouts in names.items()
    ]


def reasons(facts: Iterable[Fact]) -> dict[str, str]:
    """For each subject who was left out, why."""
    causes = defaultdict(list)
    for fact in facts:
        if fact.severity == Severity.EXCLUSION:
            causes[fact.subjects[0]].append(sentence(fact))
    return {subject: "; ".join(of_subject) for subject, of_subject in causes.items()}


def left_out(facts: Iterable[Fact]) -> list[str]:
    dropped = reasons(facts)
    if not dropped:
        return []
    subjects = defaultdict(list)
    for subject, reason in dropped.items():
        subjects[reason].append(subject)
    causes = listing(f"{listing(ids, 30)} ({reason})" for reason, ids in subjects.items())
    return [f"{count(len(dropped), 'subject')} left out: {causes}"]
