"""Join the parts that a verb's steps return into its result, or open one that was saved."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from platform import python_version
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from brainmix._cohort.cohort import Cohort, sample_of
from brainmix._cohort.sample import Sample
from brainmix._results.classes import Clustering
from brainmix._results.loading import read_result
from brainmix._results.result import Result
from brainmix._results.storage import jsonable
from brainmix._results.text import ResultText
from brainmix._utils.arguments import listed
from brainmix._utils.messages import (
    BrainmixError,
    Message,
    Severity,
    extent_of_gaps,
    itemised,
    left_out_lines,
    note_lines,
    of_severity,
    warn,
    warning_lines,
    why_left_out,
)
from brainmix._utils.people import key_columns
from brainmix._utils.tables import ID, beside, cell_text, region_table, table
from brainmix._utils.text import count, joined, listing, sample_size
from brainmix._version import __version__
from brainmix.reporting._methods import citations_in_credit, python_call, references
from brainmix.reporting._page import ILLUSTRATOR

Kind = TypeVar("Kind", bound=Result)

# The parts of the methods' one paragraph, in order. What only describes is in "further".
_TOPICS = "sample", "clusters", "test", "estimates", "checks"
_OF_CALL = "arguments", "selections"
_MOST_LEADING_WARNINGS = 3


@dataclass(frozen=True, kw_only=True)
class Part:
    """What one step of a verb adds to the result: its values, and its own words for them."""

    fields: dict[str, Any] = field(default_factory=dict)  # of the result's class
    regions: dict[str, Any] = field(default_factory=dict)  # columns of that table
    subjects: dict[str, Any] = field(default_factory=dict)  # likewise
    parameters: dict[str, Any] = field(default_factory=dict)
    used_columns: list[str] = field(default_factory=list)  # of the participants, to be saved
    messages: list[Message] = field(default_factory=list)  # notes and warnings
    headline: str = ""
    finding: dict[str, list[str]] = field(default_factory=dict)  # sentences, by their line's label
    details: list[str] = field(default_factory=list)  # printed after the finding
    sections: dict[str, list[str]] = field(default_factory=dict)  # as in `ResultText`
    methods: dict[str, list[str]] = field(default_factory=dict)  # sentences, by topic

    def __add__(self, later: "Part") -> "Part":
        """Return both parts as one. The first headline holds, and the last of any other value."""

        def appended(
            first: dict[str, list[str]], second: dict[str, list[str]]
        ) -> dict[str, list[str]]:
            return {key: first.get(key, []) + second.get(key, []) for key in first | second}

        return Part(
            fields=self.fields | later.fields,
            regions=self.regions | later.regions,
            subjects=later.subjects | self.subjects,  # the test's columns end the table
            parameters=self.parameters | later.parameters,
            used_columns=self.used_columns + later.used_columns,
            messages=self.messages + later.messages,
            headline=self.headline or later.headline,
            finding=appended(self.finding, later.finding),
            details=self.details + later.details,
            sections=appended(self.sections, later.sections),
            methods=appended(self.methods, later.methods),
        )


def make_result(
    kind: type[Kind],
    verb: Callable[..., Kind],
    cohort: Cohort,
    sample: Sample,
    parameters: dict[str, Any],
    parts: list[Part],
    rows: np.ndarray | slice = slice(None),
) -> Kind:
    """Return a verb's result, and issue the warnings that loading the `cohort` has not given.

    `sample` holds the subjects who were analysed, and `parameters` the verb's arguments. The first
    of the `parts` is the one that the conclusion rests on, so its warnings lead. The table
    of subjects has these `rows`.
    """
    people = {"n_people": sample.participants[ID].nunique()}  # a test counts them by its blocks
    defaults = parameters | vars(sample.graph_options) | people
    whole = sum(parts, Part(parameters=defaults, messages=sample.messages()))
    parameters = jsonable(whole.parameters)
    messages = whole.messages
    subjects = beside(sample.participants, whole.subjects, "participant_")
    given = dict(zip(map(str, sample.participants), subjects, strict=False))
    used = {*key_columns(sample.participants), *whole.used_columns}
    inputs = _inputs(sample)
    left_out = _left_out(sample, parameters.get("group"))
    notes = note_lines(messages, len(sample))
    call = {name: sample.sources.get(name) for name in _OF_CALL}

    def size(noun: str) -> str:
        return sample_size(len(sample), parameters["n_people"], parameters.get("blocks"), noun)

    methods = _methods(inputs, size, left_out, whole)
    further = " ".join(whole.methods.get("further", []))
    text = ResultText(
        headline=f"Simulated data. {whole.headline}" if inputs["simulated"] else whole.headline,
        lines={
            label: line
            for label, sentences in whole.finding.items()
            if (line := " ".join(sentences))
        },
        **_ranked_warnings(list(dict.fromkeys(parts[0].messages + messages)), messages),
        details=[
            _what_was_read(sample, size("subject")),
            *(f"  {each}" for each in notes),
            *whole.details,
        ],
        sections=whole.sections,
        methods=methods,
        further_methods=further,
        references=references(methods + further, inputs["atlas_credit"]),
        call=python_call(call, verb, parameters),
    )
    quoting = zip(notes, of_severity(Severity.NOTE, messages), strict=True)
    result = kind(
        **whole.fields,
        regions=region_table(sample.atlas.regions, whole.regions),
        subjects=table(subjects.iloc[rows]),
        volume=sample.atlas.volume,
        vertices=sample.atlas.vertices,
        parameters=parameters,
        inputs=inputs,
        versions=dict(_versions()),
        notes=notes,
        warnings=warning_lines(messages),
        _left_out=left_out,
        _given_columns=given,
        _saved_columns=[name for name in given if name in used],
        _quoted_columns={line: step.name for line, step in quoting if step.name},
        _call=call,
        _text=text,
        _illustrate=ILLUSTRATOR,
    )
    known = {(each.text, each.about) for each in sample_of(cohort).messages_of_data()}
    new = [each for each in messages if (each.text, each.about) not in known]
    warn(warning_lines(new), depth=2)
    return result


def load_result(folder: str | PathLike[str]) -> Any:
    """Reopen a saved result.

    Parameters
    ----------
    folder : path
        A folder written by ``result.save``, or by a command with ``--out``.

    Returns
    -------
    result
        Of the class that was saved, such as `Comparison`.
    """
    return read_result(Path(folder).expanduser(), ILLUSTRATOR)


def load_clusters(source: Result | str | PathLike[str]) -> Clustering:
    """Return a result, or the one in a folder; or refuse it if it has no clusters."""
    result = source if isinstance(source, Result) else load_result(source)
    if not isinstance(result, Clustering):
        raise BrainmixError(
            f"This needs a result with clusters, and not a {type(result).__name__}."
        )
    return result


def as_result(source: Any) -> Result | None:
    """Return a result, or the one in a folder; or None if `source` is something else."""
    if isinstance(source, str | PathLike) and Path(source).expanduser().is_dir():
        return load_result(source)
    return source if isinstance(source, Result) else None


def _inputs(sample: Sample) -> dict[str, Any]:
    marks = sample.participants.get("simulated", pd.Series(["no"]))
    return jsonable(
        {
            "atlas": sample.atlas.name,
            "atlas_credit": sample.atlas.credit,
            "n_subjects": len(sample),
            "n_regions": len(sample.atlas),
            **{name: given for name, given in sample.sources.items() if name not in _OF_CALL},
            "kinds": {name: str(unit) for name, unit in sample.store.units.items()},
            "dropped": why_left_out(sample.shared_messages),
            "simulated": bool((marks == "yes").all()),
        }
    )


def _left_out(sample: Sample, group: str | None) -> list[list[str]]:
    """Return the group of each subject who was left out, if it is known, and the reason."""
    exclusions = of_severity(Severity.EXCLUSION, sample.shared_messages)
    reasons = {each.subjects[0]: each.method for each in exclusions}
    groups = sample.all_participants[group] if group in sample.all_participants else pd.Series()
    return [[cell_text(groups.get(subject)), reason] for subject, reason in reasons.items()]


def _ranked_warnings(by_importance: list[Message], messages: list[Message]) -> dict[str, Any]:
    """Return the fields of `ResultText` on warnings and missing data."""
    cautions = of_severity(Severity.WARNING, by_importance)
    leaders = dict[str, Message]()
    for caution in cautions:  # one of those that begin alike, so that they crowd out no other
        leaders.setdefault(re.sub(r"\d", "", caution.text)[:24], caution)
    first = list(leaders.values())[:_MOST_LEADING_WARNINGS]
    missing = left_out_lines(messages)
    gaps = of_severity(Severity.GAP, messages)
    if gaps:
        missing.append(extent_of_gaps(gaps))
    return {
        "first_warnings": itemised(first),
        "other_warnings": itemised(caution for caution in cautions if caution not in first),
        "missing": f"Missing data: {'; '.join(missing)}." if missing else "",
        "gaps": itemised(gaps),
    }


def _what_was_read(sample: Sample, size: str) -> str:
    read = [
        size,
        f"{len(sample.atlas)} regions ({sample.atlas.name or 'no atlas'})",
        f"inputs {', '.join(sample.store.edges)}",
    ]
    if attributes := sample.store.attribute_names:
        read.append(f"attributes {', '.join(attributes)}")
    return f"Read {'; '.join(read)}."


def _methods(
    inputs: dict[str, Any], size: Callable[[str], str], left_out: list[list[str]], whole: Part
) -> str:
    """Return the methods text: the steps' sentences, between those on the data and the software."""
    names = list(inputs["kinds"])
    which = "" if names == ["connectivity"] else f" ({', '.join(names)})"
    atlas = f" of the {inputs['atlas']} atlas" if inputs["atlas"] else ""
    if Path(inputs["atlas"] or "").suffix:
        atlas = f" of the atlas in {inputs['atlas']}"
    if inputs["atlas_credit"]:
        atlas += f" ({'; '.join(citations_in_credit(inputs['atlas_credit']))})"
    subjects = size("simulated subject" if inputs["simulated"] else "subject")
    data = [
        f"We analysed the connectivity{which} of {subjects}, over {inputs['n_regions']} "
        f"regions{atlas}."
    ]
    for name, pipeline in inputs.get("pipelines", {}).items():
        data.append(f"The matrices of {name} were computed with {pipeline}.")
    if "regions_selected" in inputs:
        data.append(f"These regions were selected as {listing(inputs['regions_selected'], 30)}.")
    conditions = list(inputs["conditions"])
    for column, wanted in inputs["where"].items():
        conditions.append(f"{column} = {joined(map(str, listed(wanted)), 'or')}")
    if conditions:
        data.append(f"We included those with {' and '.join(conditions)}.")
    if reasons := Counter(reason for _, reason in left_out):
        counts = joined(f"{n} {reason}" for reason, n in reasons.items())
        data.append(f"We left out {count(len(left_out), 'further subject')}: {counts}.")

    seed = whole.parameters.get("random_state")
    seeded = "" if seed is None else f" with random seed {seed}"
    software = (
        f"We used brainmix {__version__}{seeded}, and nilearn {_versions()['nilearn']} (Abraham et "
        "al., 2014) for figures."
    )
    framed = Part(methods={"sample": data}) + whole + Part(methods={"checks": [software]})
    return " ".join(sentence for topic in _TOPICS for sentence in framed.methods.get(topic, []))


@cache
def _versions() -> dict[str, str]:
    packages = "numpy", "scipy", "scikit-learn", "pandas", "nibabel", "nilearn"
    versions = {"python": python_version(), "brainmix": __version__}
    return versions | {name: version(name) for name in packages}
