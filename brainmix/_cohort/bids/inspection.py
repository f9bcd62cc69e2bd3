"""Say what a folder of derivatives holds, who lacks what, and a command that would read it."""

import shlex
from collections import defaultdict
from os import PathLike
from pathlib import Path

from brainmix._cohort.bids.choice import (
    ABSENT,
    PARTS,
    Input,
    Wanted,
    applicable,
    commonest,
    narrow,
    open_choices,
    scan_text,
    scans_by_label,
)
from brainmix._cohort.bids.companions import OF_ANATOMY, OF_RUNS, regional_files
from brainmix._cohort.bids.files import SERIES, File, Scan, pipeline_of
from brainmix._cohort.bids.load import find_inputs
from brainmix._utils.messages import listing

_HEADINGS = {"task": "tasks", "atlas": "atlases", "measure": "measures", "space": "spaces"}


def inspect_folder(folder: str | PathLike[str]) -> dict[str, str]:
    inputs, lines = find_inputs(folder), {"folder": str(folder)}
    for own in inputs:
        prefix = f"{own.name}: " * (len(inputs) > 1)
        lines |= {prefix + heading: text for heading, text in _describe(own).items()}
    return lines | {"to run": _command(folder, inputs)}


def _describe(own: Input) -> dict[str, str]:
    scans = {file.scan for file in own.files}
    subjects = sorted({subject for subject, _ in scans})
    sessions = sorted({session for _, session in scans if session})
    lines = {
        "pipeline": " ".join(pipeline_of(own.files[0].root) or ["not stated"]),
        "subjects": f"{len(subjects):,}: {listing(subjects, 5)}",
        "sessions": listing(sessions, 20) or ABSENT,
        "runs": _runs(own),
    }
    lacking = {}
    for session in sessions:
        lacking[f"ses-{session}"] = [name for name in subjects if (name, session) not in scans]
    matrices = [file for file in own.files if SERIES not in file.entities] or own.files
    kinds = {file.entities for file in matrices}
    for key in sorted({key for kind in kinds for key, _ in kind} - PARTS):
        by_label = scans_by_label(matrices, key)
        lines[_HEADINGS.get(key, key)] = listing(by_label, 30)
        for label, have in by_label.items():
            lacking[f"{key}-{label}"] = sorted(map(scan_text, scans - have))
    lacking["any matrix"] = sorted(_subject_folders(own) - set(subjects))
    measures = [name for name in (*OF_RUNS, *OF_ANATOMY) if regional_files(own.files[:1], name)]
    gaps = [f"{what}: {listing(who, 5)}" for what, who in lacking.items() if who]
    return lines | {
        "attributes": listing(measures) or ABSENT,
        "lacking": "; ".join(gaps) or "nobody",
    }


def _subject_folders(own: Input) -> set[str]:
    return {path.name for path in own.files[0].root.glob("sub-*") if path.is_dir()}


def _runs(own: Input) -> str:
    runs: dict[Scan, set[frozenset[tuple[str, str]]]] = defaultdict(set)
    for file in own.files:
        runs[file.scan] |= {frozenset(pair for pair in file.entities if pair[0] in PARTS)}
    counts = sorted({len(own - {frozenset()}) or 1 for own in runs.values()})
    return f"{' to '.join(dict.fromkeys(map(str, [counts[0], counts[-1]])))} a scan"


def _command(folder: str | PathLike[str], inputs: list[Input]) -> str:
    wanted: Wanted = {}
    words = ["brainmix", "cluster", "--bids", str(folder)]
    everyone = complete = {file.scan for own in inputs for file in own.files}
    for own in inputs:
        complete = complete & {file.scan for file in _settle(own, inputs, wanted)}
    for key, values in wanted.items():
        words += ["--entity", f"{key}={','.join(values)}"]
    if complete != everyone or Path(folder, "participants.tsv").exists():
        words.append("--skip-missing")
    return shlex.join([*words, "--out", "study"])


def _settle(own: Input, inputs: list[Input], wanted: Wanted) -> list[File]:
    """Add to `wanted` the commonest value of each open choice, and return the files left."""
    while True:
        settled = applicable(own, inputs, wanted)
        files = narrow(own, settled)
        if not (choices := open_choices(files, settled)):
            return files
        key, scans = next(iter(choices.items()))
        wanted.setdefault(key, []).append(commonest(scans))
