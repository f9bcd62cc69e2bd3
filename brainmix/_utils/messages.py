"""What users are told: errors, and the notes and warnings that a cohort or a result keeps."""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import IntEnum

from brainmix._utils.text import count, listing, loose

_MOST_ABOUT_SUBJECTS = 20  # lines


class BrainmixError(ValueError):
    """Input that brainmix cannot use. The message names the cause and what to do."""

    # Set by `located`: the outermost file or subject that the message names, and the rest of it.
    _place: str | None = None
    _cause: str | None = None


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
        placed._place = place
        placed._cause = str(error)
        raise placed from error.__cause__


def cause_of(error: BrainmixError) -> str:
    """Return an error's message without the place that it begins with."""
    return error._cause or str(error)


class BrainmixWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(lines: Iterable[str], depth: int = 1) -> None:
    """Issue warnings that point at the user's line, from `depth` calls below it."""
    for line in lines:
        warnings.warn(line, BrainmixWarning, stacklevel=2 + depth)


class Severity(IntEnum):
    """How much a message matters to the conclusion."""

    DETAIL = 0  # only `inspect_file` shows it
    NOTE = 1  # a step that was taken
    GAP = 2  # data that are missing
    EXCLUSION = 3  # a subject was left out
    WARNING = 4  # something to know, which leaves the numbers right
    STOP = 5  # a suspicion, which ends the run unless the user overrules it


@dataclass(frozen=True)
class Message:
    """One thing that happened, in words. Equal ones hash alike, so subjects can share them."""

    text: str
    severity: Severity
    about: str = ""  # the input or attribute that it concerns
    subjects: tuple[str, ...] = ()  # to whom it happened, unless to the cohort as a whole
    name: str = ""  # of a note, the column whose values it quotes; of a suspicion, what to trust
    method: str = ""  # its words in the methods text, if it belongs there
    regions: tuple[str, ...] = ()  # of a gap: where it is
    n_untested: int = 0  # of a gap: how many edges it keeps from a test

    def __str__(self) -> str:
        if not self.about or self.text.startswith(repr(self.about)):
            return self.text
        return f"{self.about}: {self.text}"


def detail(topic: str, text: str) -> Message:
    """Return a decision on an input, for the line of `inspect_file` on that topic."""
    return Message(text, Severity.DETAIL, name=topic)


def note(text: str, *, method: str = "", column: str = "") -> Message:
    """Return a step that was taken.

    `method` completes "For fc, we ...". A note that quotes the values of a `column` of the
    participants is saved only if that column is.
    """
    return Message(text, Severity.NOTE, name=column, method=method)


def gap(text: str, *, regions: Iterable[str] = (), n_untested: int = 0) -> Message:
    """Return a warning of missing data. A result sums up all of them in one line."""
    return Message(text, Severity.GAP, regions=tuple(regions), n_untested=int(n_untested))


def exclusion(subject: str, text: str, *, method: str) -> Message:
    """Return why a subject is left out. `method` completes "We left out 3 subjects ..."."""
    return Message(text, Severity.EXCLUSION, subjects=(subject,), method=method)


def warning(text: str) -> Message:
    """Return something to know that leaves the numbers right."""
    return Message(text, Severity.WARNING)


def suspicion(reason: str, name: str = "") -> Message:
    """Return a reason to stop. `name` is the column to trust; by default, what it is `about`."""
    return Message(reason, Severity.STOP, name=name)


def about(name: str, messages: Iterable[Message]) -> list[Message]:
    """Return the same messages, each once, as concerning one input or attribute."""
    return [replace(message, about=name) for message in dict.fromkeys(messages)]


def enforce(messages: Iterable[Message], trusted: Collection[str]) -> list[Message]:
    """Return the messages with a note for each overruled suspicion, or stop at any other."""
    kept = []
    reasons = defaultdict(list)
    for message in dict.fromkeys(messages):
        name = message.name or message.about
        if message.severity != Severity.STOP:
            kept.append(message)
        elif loose(name) in trusted:
            kept.append(note(f"{name} taken as it is, on trust"))
        else:
            reasons[name].append(message.text if message.name else f"{name}: {message.text}")
    for name, all_reasons in reasons.items():
        # Trust overrules them all, so the user must have seen them all.
        remedy = f"If it is right as it is, add --trust {name} (trust=[{name!r}])."
        raise BrainmixError(" ".join([*all_reasons[:5], remedy]))
    return list(dict.fromkeys(kept))


def of_severity(severity: Severity, messages: Iterable[Message]) -> list[Message]:
    return [message for message in messages if message.severity == severity]


def note_lines(messages: Iterable[Message], n_subjects: int = 1) -> list[str]:
    """Return a line for each note, with how many subjects it concerns unless that is all."""
    return [
        f"{step} ({len(step.subjects)} of {n_subjects} subjects)" if step.subjects else str(step)
        for step in of_severity(Severity.NOTE, messages)
    ]


def warning_lines(messages: Sequence[Message]) -> list[str]:
    """Return who was left out, one line for all gaps in the data, and a line for each warning."""
    gaps = of_severity(Severity.GAP, messages)
    gap_lines = itemised(gaps)
    if len(gap_lines) > 1:
        gap_lines = [f"Missing data: {extent_of_gaps(gaps)}."]
    other_lines = itemised(of_severity(Severity.WARNING, messages))
    return left_out_lines(messages) + gap_lines + other_lines


def left_out_lines(messages: Iterable[Message]) -> list[str]:
    """Return one line on all who were left out, if anyone was."""
    dropped = why_left_out(messages)
    if not dropped:
        return []
    subjects = defaultdict(list)
    for subject, reason in dropped.items():
        subjects[reason].append(subject)
    causes = listing(f"{listing(ids, 30)} ({reason})" for reason, ids in subjects.items())
    return [f"{count(len(dropped), 'subject')} left out: {causes}"]


def why_left_out(messages: Iterable[Message]) -> dict[str, str]:
    """Return the reasons for each subject who was left out."""
    reasons = defaultdict(list)
    for message in of_severity(Severity.EXCLUSION, messages):
        reasons[message.subjects[0]].append(str(message))
    return {subject: "; ".join(of_subject) for subject, of_subject in reasons.items()}


def itemised(messages: Iterable[Message]) -> list[str]:
    """Return a line for each cause, with the inputs and the subjects that it concerns."""
    inputs = defaultdict(list)
    for message in messages:
        inputs[replace(message, about="")].append(message.about)
    lines, n_about_subjects = [], 0
    for cause, names in inputs.items():
        line = str(replace(cause, about=listing(filter(None, names), 20)))
        if not cause.subjects:
            lines.append(line)
            continue
        n_about_subjects += 1
        if n_about_subjects <= _MOST_ABOUT_SUBJECTS:
            lines.append(f"{line} (subject: {listing(cause.subjects)})")
    if (n_more := n_about_subjects - _MOST_ABOUT_SUBJECTS) > 0:
        lines.append(f"{n_more} more warnings are in the result's table of subjects.")
    return lines


def extent_of_gaps(gaps: Sequence[Message]) -> str:
    """Return in which regions and subjects data are missing, and what that kept from the test."""
    subjects = list(dict.fromkeys(subject for each in gaps for subject in each.subjects))
    regions = list(dict.fromkeys(region for each in gaps for region in each.regions))
    text = f"gaps in {count(len(regions), 'region')} ({listing(regions, 3)})" if regions else "gaps"
    if subjects:
        text += f", in {count(len(subjects), 'subject')} ({listing(subjects, 3)})"
    if n_untested := sum(each.n_untested for each in gaps):
        text += f", which leave {count(n_untested, 'edge')} untested"
    return text
