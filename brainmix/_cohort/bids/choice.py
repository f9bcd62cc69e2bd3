"""Choose each scan's matrices: one task, atlas and so on, and no data twice."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from brainmix._cohort.bids.files import SERIES, Entities, File, Scan, canonical
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import count, listing, loose

Wanted = dict[str, list[str]]  # the values of each entity

ABSENT = "none"  # stands for the value of an entity that a name lacks
PARTS = {"run", "dir"}  # a file that lacks one of these joins the files that have it
_OF_ACQUISITIONS = {"task", "acq", "ce", "rec", "echo", *PARTS}
_SHORTENED = re.compile(r"(\d+)volumes")


@dataclass(frozen=True)
class Input:
    """The structural or the functional matrices of one folder."""

    name: str
    modality: str  # "fc" or "sc"
    folder: Path
    files: list[File]


@dataclass(frozen=True)
class Chosen:
    """The matrices of an input that will be read."""

    input: Input
    by_scan: dict[Scan, list[File]]
    entities: Wanted  # that they have, without those of runs
    n_parts: int  # the runs that are left out, as a joined run holds them
    unmade: set[Scan]  # those with time series and no matrix

    @property
    def first(self) -> File:
        return next(iter(self.by_scan.values()))[0]

    @property
    def description(self) -> str:
        return ", ".join(f"{key}-{'+'.join(values)}" for key, values in self.entities.items())

    def files_of(self, scan: Scan | None) -> list[File]:
        """Return a scan's matrices, or else those of its subject that have no session."""
        if scan is None:
            return []
        subject, _ = scan
        return self.by_scan.get(scan) or self.by_scan.get((subject, None), [])


def choose(inputs: list[Input], wanted: Wanted) -> list[Chosen]:
    """Return each input's matrices, or stop at whatever is left open and name its choices."""
    if "ses" in wanted:
        inputs = _of_sessions(inputs, wanted["ses"])
        wanted = {key: values for key, values in wanted.items() if key != "ses"}
    for key, values in wanted.items():
        _check_known(inputs, key, values)
    narrowed = [narrow(input, applicable(input, inputs, wanted)) for input in inputs]
    problems = [
        f"\n  {input.name} has {_in_words(key, scans)}. Add --entity {key}={commonest(scans)}"
        for input, files in zip(inputs, narrowed, strict=True)
        for key, scans in open_choices(files, applicable(input, inputs, wanted)).items()
    ]
    if problems:
        raise BrainmixError(
            "There are several kinds of matrix to choose from (in Python, with entities={...}):"
            + "".join(problems)
        )
    chosen = [_by_scan(input, files) for input, files in zip(inputs, narrowed, strict=True)]
    atlases = {
        loose(atlas): atlas for choice in chosen for atlas in choice.entities.get("atlas", ())
    }
    if len(atlases) > 1 and "atlas" not in wanted:
        raise BrainmixError(
            f"The inputs have different atlases: {listing(atlases.values())}. If those are one "
            f"atlas, add --entity atlas={','.join(atlases.values())}"
        )
    return chosen


def as_wanted(entities: Mapping[str, Any] | None) -> Wanted:
    """Return the user's entities as lists of labels, under their canonical names."""
    if not isinstance(entities or {}, Mapping):
        raise BrainmixError(f"entities is a dict, such as {{'task': 'rest'}}, not {entities!r}.")
    wanted = {}
    for key, given in (entities or {}).items():
        if key in ("sub", "subject"):
            raise BrainmixError("Choose subjects with --where, or in the participants table.")
        values = given if isinstance(given, list | tuple) else [given]
        labels = (ABSENT if value is None else str(value) for value in values)
        wanted[canonical(key)] = [label.removeprefix(f"{key}-") for label in labels]
    return wanted


def _of_sessions(inputs: list[Input], values: list[str]) -> list[Input]:
    """Return the inputs with only the files of these sessions, and those that have none."""
    labels = sorted({file.scan[1] for input in inputs for file in input.files if file.scan[1]})
    for value in values:
        if not any(_is_among(label, [value]) for label in labels):
            raise BrainmixError(
                f"No matrix is of the session {value}. There are: {listing(labels) or ABSENT}."
            )
    kept = {label for label in labels if _is_among(label, values)}
    return [
        replace(input, files=[file for file in input.files if file.scan[1] in {*kept, None}])
        for input in inputs
    ]


def _check_known(inputs: list[Input], key: str, values: list[str]) -> None:
    """Refuse an entity, or a value of it, that no matrix has."""
    files = [file for input in inputs for file in input.files]
    labels = labels_of(files, key)
    if labels == [ABSENT]:
        keys = keys_of(files)
        raise BrainmixError(f"No matrix has the entity {key!r}. They have: {listing(keys, 20)}.")
    for value in values:
        if not any(_is_among(label, [value]) for label in labels):
            raise BrainmixError(f"No matrix has {key}={value}. There are: {listing(labels, 30)}.")


def applicable(input: Input, inputs: list[Input], wanted: Wanted) -> Wanted:
    """Return the entities that concern an input: task=rest says nothing of tractography."""
    peers = [file for other in inputs if other.modality == input.modality for file in other.files]
    return {
        key: values
        for key, values in wanted.items()
        if key == "atlas" or any(_is_among(label, values) for label in labels_of(peers, key))
    }


def narrow(input: Input, wanted: Wanted) -> list[File]:
    """Return the files with the wanted entities. Series, copies and lengths come last."""
    kinds = {file.entities for file in input.files}
    for key, values in wanted.items():
        kinds = {kind for kind in kinds if _is_among(dict(kind).get(key, ABSENT), values)}
    if not kinds:
        asked = ", ".join(f"{key}={','.join(values)}" for key, values in wanted.items())
        raise BrainmixError(f"{input.folder} has no matrix with {asked}. See 'brainmix inspect'.")
    kinds = {kind for kind in kinds if SERIES not in kind} or kinds
    kinds = {kind for kind in kinds if shortened_to(kind) is None} or kinds
    if "measure" not in wanted:
        kinds = {kind for kind in kinds if "length" not in dict(kind).get("measure", "")} or kinds
    return [file for file in input.files if file.entities in kinds]


def open_choices(files: list[File], wanted: Wanted) -> dict[str, dict[str, set[Scan]]]:
    """Return each entity that still has several values, and the scans that have each value."""
    kinds = {file.entities: dict(file.entities) for file in files}
    choices = {}
    for key in sorted({key for kind in kinds.values() for key in kind} - PARTS - set(wanted)):
        if len({kind.get(key) for kind in kinds.values()}) > 1:
            choices[key] = scans_by_label(files, key)
    return choices


def _in_words(key: str, scans: dict[str, set[Scan]]) -> str:
    """Return an entity's values as text, naming the scans that lack the commonest one."""
    usual = scans[commonest(scans)]
    parts = []
    for label, with_label in scans.items():
        others = "" if with_label & usual else f": {listing(map(scan_text, sorted(with_label)), 3)}"
        parts.append(f"{label} ({count(len(with_label), 'scan')}{others})")
    return f"the {key} {listing(parts, 30)}"


def _by_scan(input: Input, files: list[File]) -> Chosen:
    """Return the chosen files by scan, with the entities that they have."""
    by_scan = defaultdict(list)
    for file in files:
        by_scan[file.scan].append(file)
    scans = sorted(by_scan, key=lambda scan: (scan[0], scan[1] or ""))
    whole = {scan: _without_parts(by_scan[scan]) for scan in scans}
    n_parts = len(files) - sum(map(len, whole.values()))
    entities = {key: labels_of(files, key) for key in keys_of(files) if key not in PARTS}
    unmade = {
        file.scan
        for file in input.files
        if SERIES in file.entities
        and file.scan not in whole
        and all(label in entities[key] for key, label in file.entities if key in entities)
    }
    return Chosen(input, whole, entities, n_parts, unmade)


def _without_parts(files: list[File]) -> list[File]:
    """Return a scan's files without the parts of a joined run; stop if two hold the same data."""
    if len(files) == 1:
        return files
    sources = list(map(acquisition, files))
    if len(set(sources)) < len(sources):
        twice = [file.path for file in files if sources.count(acquisition(file)) > 1]
        raise BrainmixError(f"These hold the same data, which would count twice: {listing(twice)}.")

    def is_joined(part: Entities) -> bool:
        return any(whole < part and {key for key, _ in part - whole} <= PARTS for whole in sources)

    kept = [file for file in files if not is_joined(acquisition(file))]
    return sorted(kept, key=lambda file: file.name)


def keys_of(files: Iterable[File]) -> list[str]:
    """Return the entities that any of the files has, sorted."""
    kinds = {file.entities for file in files}
    return sorted({key for kind in kinds for key, _ in kind})


def labels_of(files: Iterable[File], key: str) -> list[str]:
    """Return the values that the files have for an entity, sorted."""
    kinds = {file.entities for file in files}
    return sorted({dict(kind).get(key, ABSENT) for kind in kinds})


def scans_by_label(files: list[File], key: str) -> dict[str, set[Scan]]:
    """Return the scans that have each value of an entity."""
    scans = defaultdict(set)
    for file in files:
        scans[dict(file.entities).get(key, ABSENT)].add(file.scan)
    return dict(sorted(scans.items()))


def commonest(scans: dict[str, set[Scan]]) -> str:
    """Return the value that most scans have."""
    return max(scans, key=lambda label: len(scans[label]))


def _is_among(label: str, values: list[str]) -> bool:
    """Return whether a label is wanted, whatever its case and its leading zeros."""
    return loose(label).lstrip("0") in (loose(value).lstrip("0") for value in values)


def shortened_to(entities: Entities) -> int | None:
    """Return the number of volumes of a shortened copy, or None for a whole scan."""
    match = _SHORTENED.fullmatch(dict(entities).get("desc", ""))
    return int(match[1]) if match else None


def acquisition(file: File) -> Entities:
    """Return the entities that say which volumes a file comes from."""
    return frozenset(pair for pair in file.entities if pair[0] in _OF_ACQUISITIONS)


def scan_text(scan: Scan) -> str:
    """Return a scan's name, as in "sub-01 ses-pre"."""
    return scan[0] if scan[1] is None else f"{scan[0]} ses-{scan[1]}"
