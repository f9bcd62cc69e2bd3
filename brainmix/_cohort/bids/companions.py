"""Read what lies beside a scan's matrices: motion, settings, regional measures and the atlas."""

import json
import os
import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brainmix._cohort.bids.choice import PARTS, Chosen, acquisition, scan_text, shortened_to
from brainmix._cohort.bids.files import Directory, File, entities_of, files_in, read_json
from brainmix._utils.messages import Message, located, suspicion, warning
from brainmix._utils.tables import first_column, typed_column
from brainmix._utils.text import listing, loose
from brainmix.atlases._atlas import Atlas, with_messages
from brainmix.atlases._builtin import BUILT_IN
from brainmix.atlases._load import load_atlas
from brainmix.io._files import reading
from brainmix.io._load import read_array
from brainmix.io._table import grid_table, read_grid

OF_RUNS = "reho", "alff", "coverage"
OF_ANATOMY = "thickness", "curv", "sulc", "myelin", "myelinSmoothed"

_SETTINGS = "NuisanceParameters", "SoftwareFilters"
_SCHAEFER = re.compile(r"schaefer(?:2018)?(\d+00)(?:parcels|x)(7|17)(?:networks)?")


class Motion(NamedTuple):
    """The head motion of a run or a scan, with NaN where the folder does not tell."""

    mean_fd: float  # over all volumes, censored ones too
    n_volumes: float  # that were retained
    is_filtered: float = 0  # 1 if breathing was filtered out of the displacements


def motion_of(matrix: File) -> Motion:
    """Return the motion of the runs that a matrix was made from."""
    tables = _runs(matrix, ("_qc.tsv", "_qc.csv", "_motion.tsv", "_outliers.tsv"))
    runs = list(map(_from_tables, tables))
    if not runs or np.isnan(runs).any():
        # The time series fill in what the tables lack: run by run, if both have the same runs.
        series = _runs(matrix, ("_timeseries.json", "_timeseries.tsv"))
        fallbacks = list(map(_from_series, series))
        if len(runs) != len(fallbacks):
            runs, fallbacks = [combined(runs)], [combined(fallbacks)]
        runs = [Motion(*values) for values in np.where(np.isnan(runs), fallbacks, runs)]
    motion = combined(runs)
    return motion._replace(n_volumes=shortened_to(matrix.entities) or motion.n_volumes)


def combined(runs: list[Motion]) -> Motion:
    """Return the motion of several runs, weighted by their retained volumes if those are known."""
    if not runs:
        return Motion(np.nan, np.nan)
    mean_fd, n_volumes, are_filtered = np.array(runs, dtype=float).T
    weights = n_volumes if n_volumes.sum() > 0 else None
    return Motion(float(np.average(mean_fd, weights=weights)), n_volumes.sum(), are_filtered.max())


def _runs(matrix: File, endings: tuple[str, ...]) -> list[list[File]]:
    """Return the files with these endings that belong to a matrix, by run."""
    return _by_run([file for file in files_in(matrix.directory, endings) if _belongs(file, matrix)])


def _belongs(file: File, matrix: File) -> bool:
    """Return whether a file is of a matrix's scan and settings, and of some or all of its runs."""
    theirs, ours = dict(file.entities), dict(matrix.entities)
    shared = (theirs.keys() & ours.keys()) - {"measure", "desc"}
    # giga_connectome's desc is the denoising, and XCP-D's only tells its tables apart.
    is_denoised_alike = "_timeseries." not in file.name or theirs.get("desc") == ours.get("desc")
    further = {key for key, _ in acquisition(file) - acquisition(matrix)}
    return (
        file.scan == matrix.scan
        and all(theirs[key] == ours[key] for key in shared)
        and (is_denoised_alike or "desc" not in theirs)
        and acquisition(matrix) <= acquisition(file)
        and further <= PARTS
    )


def _by_run(files: list[File]) -> list[list[File]]:
    """Return the files by run, without the parts of a joined run that has files of its own."""
    runs = sorted(set(map(acquisition, files)), key=sorted)
    whole = [run for run in runs if not any(other < run for other in runs)]
    return [[file for file in files if acquisition(file) == run] for run in whole]


def _from_tables(files: list[File]) -> Motion:
    """Return a run's motion, from its tables of motion, outliers and quality."""
    # Censoring goes by the filtered motion: a file of its own up to 0.9.1, and a column since.
    filtered = _column(_table(files, "_desc-filtered_motion.tsv"), "framewisedisplacement")
    table = pd.DataFrame() if len(filtered) else _table(files, "_motion.tsv")
    filtered = filtered if len(filtered) else _column(table, "framewisedisplacementfiltered")
    displacements = filtered if len(filtered) else _column(table, "framewisedisplacement")
    censored = _column(_table(files, "_outliers.tsv"), "framewisedisplacement")
    n_volumes = (censored == 0).sum() if len(censored) else np.nan
    motion = Motion(displacements.mean(), n_volumes, len(filtered) > 0)
    if not np.isnan(motion).any():
        return motion
    # The table of quality comes second: it is optional, so only some subjects may have it.
    quality = _table(files, "_qc.tsv", "_qc.csv")
    summary = Motion(*(_column(quality, name).mean() for name in ("meanfd", "numretainedvolumes")))
    return Motion(*np.where(np.isnan(motion), summary, motion))


def _from_series(files: list[File]) -> Motion:
    """Return a run's motion, from its time series and their sidecar."""
    mean_fd = n_volumes = np.nan
    for file in files:
        if file.name.endswith(".tsv"):
            n_volumes = np.isfinite(read_array(file.path).values).any(axis=1).sum()
            continue
        with reading(Path(file.path)):
            sidecar = json.loads(Path(file.path).read_bytes())
            stated = sidecar.get("MeanFramewiseDisplacement", sidecar.get("FDMean"))
            mean_fd = np.nan if stated is None else float(stated)
    return Motion(mean_fd, n_volumes)


def _table(files: list[File], *endings: str) -> pd.DataFrame:
    """Return the first of the files with one of these endings, or an empty table."""
    for file in files:
        if file.name.endswith(endings):
            grid = read_grid(file.path)
            with located(file.path):
                return grid_table(grid, {"meanfd", "framewisedisplacement"})
    return pd.DataFrame()


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column as numbers, or an empty one if the table lacks it."""
    column = first_column(table, [name])
    return pd.Series(dtype=float) if column is None else typed_column(table, column).astype(float)


def other_settings(chosen: Chosen) -> list[Message]:
    """Return the suspicions of scans that were denoised otherwise, or made by another version."""
    messages = []
    sidecars = {scan_text(scan): _denoising(files) for scan, files in chosen.by_scan.items()}
    for key in _SETTINGS:
        stated = {}
        for scan, runs in sidecars.items():
            if values := {str(sidecar[key]) for sidecar in runs if key in sidecar}:
                stated[scan] = str(sorted(values))
        if unusual := _unusual(stated):
            reason = (
                f"these scans were processed with other {key} than the rest, going by their "
                f"sidecars: {listing(unusual)}. That can confound an effect. Process them again, "
                "or move them away."
            )
            messages.append(suspicion(reason))
    # XCP-D 0.6 has conmat in its names and 0.10 has seg-, where 26 has neither.
    styles = {
        scan_text(scan): str(re.findall("_(seg-|conmat)", files[0].name))
        for scan, files in chosen.by_scan.items()
    }
    if unusual := _unusual(styles):
        reason = (
            f"the files of {listing(unusual)} are named as by another version of the pipeline than "
            "the rest. A difference in processing can confound an effect."
        )
        messages.append(suspicion(reason))
    return messages


def _denoising(matrices: list[File]) -> list[dict[str, Any]]:
    """Return the sidecars of all the runs that a scan's matrices were made from."""
    sidecars = files_in(matrices[0].directory, ("_desc-denoised_bold.json",))
    return [
        read_json(sidecar.path)
        for sidecar in sidecars
        if any(_belongs(sidecar, matrix) for matrix in matrices)
    ]


def _unusual(values: dict[str, str]) -> list[str]:
    """Return the scans whose value is not the commonest."""
    usual = Counter(values.values()).most_common(1)
    return [scan for scan, value in values.items() if value != usual[0][0]]


def regional_files(matrices: list[File], measure: str) -> list[File]:
    """Return a scan's tables of one regional measure, for the atlas of its matrices."""
    if measure in OF_ANATOMY:
        return _anatomical(matrices[0], measure)
    ending = f"_{measure}.tsv"
    found = []
    for matrix in matrices:
        tables = [
            table
            for table in files_in(matrix.directory, ("_bold.tsv", ending))
            if ("measure", measure) in table.entities or table.name.endswith(ending)
        ]
        runs = _by_run([table for table in tables if _belongs(table, matrix)])
        found += [run[0] for run in runs]
    return found


def _anatomical(matrix: File, measure: str) -> list[File]:
    """Return the tables of the session's anatomy, or else of the subject's only one."""
    here = Path(matrix.directory.path)
    subject = here.parent.parent if here.parent.name.startswith("ses-") else here.parent
    wanted = {("desc", measure), ("atlas", dict(matrix.entities).get("atlas", ""))}
    by_scan = defaultdict(list)
    for folder in {here, subject / "anat", *subject.glob("ses-*/anat")}:
        names = sorted(os.listdir(folder)) if folder.is_dir() else []  # noqa: PTH208
        for file in files_in(Directory(str(folder), names), ("_morph.tsv",)):
            if wanted <= file.entities and file.scan[0] == matrix.scan[0]:
                by_scan[file.scan].append(file)
    if len(by_scan) == 1:
        return by_scan.popitem()[1]
    return by_scan[matrix.scan] or by_scan[matrix.scan[0], None]


def folder_atlas(chosen: Chosen, volume: Any) -> Atlas | None:
    """Return the matrices' atlas: the folder's own, or else a built-in one of its name."""
    entities = dict(chosen.first.entities)
    name, space, desc = (entities.get(key, "") for key in ("atlas", "space", "desc"))
    files = _atlas_files(chosen.first.root, name)
    tables = [path for path in files if path.name.endswith(".tsv")]
    volumes = [path for path in files if path.name.endswith(("_dseg.nii.gz", "_dseg.nii"))]
    volumes.sort(key=lambda path: ("MNI152" not in path.name, space not in path.name))
    found = volumes[0] if volume is None and volumes else volume
    if not tables:
        known = _built_in_name(name, desc)
        return None if known is None else load_atlas(known, volume=found)
    atlas = replace(load_atlas(tables[0], volume=found), name=name)
    spaces = re.findall("MNIInfant|MNIPediatric", found.name) if found is not volume else []
    if not spaces:
        return atlas
    caution = warning(
        f"The atlas's coordinates are in {spaces[0]} space, and brain figures draw them on the "
        "outline of an adult's brain."
    )
    return with_messages(atlas, [caution])


def _atlas_files(root: Path, name: str) -> list[Path]:
    """Return an atlas's files in a data set or, as QSIRecon has it, in the one that holds it."""
    roots = [root, *root.parents[1:2]] if root.parent.name == "derivatives" else [root]
    for folder in roots:
        paths = [*folder.glob("*_dseg.*"), *folder.glob("atlases/**/*_dseg.*")]
        paths += folder.glob("sourcedata/atlases/**/*_dseg.*")
        if found := sorted(path for path in paths if ("atlas", name) in entities_of(path.name)):
            return found
    return []


def _built_in_name(name: str, desc: str) -> str | None:
    """Return the built-in atlas that a pipeline's name stands for, or None.

    Only a name that gives the order will do: Schaefer's regions come in two.
    """
    match = _SCHAEFER.fullmatch(loose(name))
    if not match and loose(name).startswith("schaefer"):  # giga_connectome 0.5 has the size in desc
        match = _SCHAEFER.match(f"schaefer{loose(desc)}")
    known = loose(name)
    if match:
        known = f"schaefer{match[1]}_17" if match[2] == "17" else f"schaefer{match[1]}"
    return known if known in BUILT_IN and (match or known.startswith("aal")) else None
