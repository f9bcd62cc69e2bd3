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
    keys_of,
    narrow,
    open_choices,
    scan_text,
    scans_by_label,
)
from brainmix._cohort.bids.companions import OF_ANATOMY, OF_RUNS, regional_files
from brainmix._cohort.bids.files import SERIES, File, Scan, pipeline_of
from brainmix._cohort.bids.load import find_inputs
from brainmix._utils.text import listing

_HEADINGS = {"task": "tasks", "atlas": "atlases", "measure": "measures", "space": "spaces"}


def inspect_folder(folder: str | PathLike[str]) -> dict[str, str]:
    """Return the lines that describe a folder, by their headings."""
    inputs = find_inputs(folder)
    lines = {"folder": str(folder)}
    for input in inputs:
        prefix = f"{input.name}: " if len(inputs) > 1 else ""
        lines |= {prefix + heading: text for heading, text in _describe(input).items()}
    return lines | {"to run": _command(folder, inputs)}


def _describe(input: Input) -> dict[str, str]:
    """Return the lines on one input: its subjects and entities, and who lacks what."""
    scans = {file.scan for file in input.files}
    subjects = sorted({subject for subject, _ in scans})
    sessions = sorted({session for _, session in scans if session})
    lines = {
        "pipeline": " ".join(pipeline_of(input.files[0].root) or ["not stated"]),
        "subjects": f"{len(subjects):,}: {listing(subjects, 5)}",
        "sessions": listing(sessions, 20) or ABSENT,
        "runs": _runs(input),
    }
    lacking = {}
    for session in sessions:
        lacking[f"ses-{session}"] = [name for name in subjects if (name, session) not in scans]
    matrices = [file for file in input.files if SERIES not in file.entities] or input.files
    for key in keys_of(matrices):
        if key in PARTS:
            continue
        by_label = scans_by_label(matrices, key)
        lines[_HEADINGS.get(key, key)] = listing(by_label, 30)
        for label, have in by_label.items():
            lacking[f"{key}-{label}"] = sorted(map(scan_text, scans - have))
    with_folder = {path.name for path in input.files[0].root.glob("sub-*") if path.is_dir()}
    lacking["any matrix"] = sorted(with_folder - set(subjects))
    measures = [name for name in (*OF_RUNS, *OF_ANATOMY) if regional_files(input.files[:1], name)]
    gaps = [f"{what}: {listing(who, 5)}" for what, who in lacking.items() if who]
    return lines | {
        "attributes": listing(measures) or ABSENT,
        "lacking": "; ".join(gaps) or "nobody",
    }


def _runs(input: Input) -> str:
    """Return how many runs the scans have, as in "1 to 2 a scan"."""
    runs: dict[Scan, set[frozenset[tuple[str, str]]]] = defaultdict(set)
    for file in input.files:
        runs[file.scan] |= {frozenset(pair for pair in file.entities if pair[0] in PARTS)}
    counts = sorted({len(of_scan - {frozenset()}) or 1 for of_scan in runs.values()})
    if len(counts) == 1:
        return f"{counts[0]} a scan"
    return f"{counts[0]} to {counts[-1]} a scan"


def _command(folder: str | PathLike[str], inputs: list[Input]) -> str:
    """Return a command that reads the folder, with the commonest value of each open choice."""
    wanted: Wanted = {}
    words = ["brainmix", "cluster", "--bids", str(folder)]
    everyone = complete = {file.scan for input in inputs for file in input.files}
    for input in inputs:
        complete = complete & {file.scan for file in _settle(input, inputs, wanted)}
    for key, values in wanted.items():
        words += ["--entity", f"{key}={','.join(values)}"]
    if complete != everyone or Path(folder, "participants.tsv").exists():
        words.append("--skip-missing")
    return shlex.join([*words, "--out", "study"])


def _settle(input: Input, inputs: list[Input], wanted: Wanted) -> list[File]:
    """Return the files left once `wanted` has gained each open choice's commonest value."""
    while True:
        settled = applicable(input, inputs, wanted)
        files = narrow(input, settled)
        if not (choices := open_choices(files, settled)):
            return files
        key, scans = next(iter(choices.items()))
        wanted.setdefault(key, []).append(commonest(scans))
