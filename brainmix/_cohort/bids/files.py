"""Walk a folder of derivatives once, and list its connectivity matrices with their entities."""

import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import loose
from brainmix.io._files import reading
from brainmix.io._load import open_container

Scan = tuple[str, str | None]  # sub-01, and the session's label if there is one
Entities = frozenset[tuple[str, str]]

SERIES = "suffix", "timeseries"  # the entity that marks time series among the matrices

_TABLES = (
    *("_relmat.tsv", "_relmat.dense.tsv", "_conmat.tsv"),
    *("_desc-correlation_matrix.tsv", "_connectivity.mat"),
)
_CIFTI = ".pconn.nii"  # a copy of the table, where there is one
_NOT_DATA = {"sourcedata", "figures", "log", "logs", "code"}
_SYNONYMS = {"seg": "atlas", "stat": "measure", "meas": "measure", "session": "ses"}
_SCAN = re.compile(r"(sub-[^_]+)_(?:ses-([^_]+)_)?")
_BELOW_ROOT = re.compile(r"[\\/]sub-[^\\/]+([\\/]ses-[^\\/]+)?([\\/](func|dwi)([\\/]task-\w+)?)?$")
_PREPROCESSORS = {"fmriprep": "XCP-D", "nibabies": "XCP-D", "qsiprep": "QSIRecon"}
_SPELLINGS = {"xcpd": "XCP-D", "qsirecon": "QSIRecon"}


class Directory(NamedTuple):
    """A folder and the names of its files, so that it is listed only once."""

    path: str
    names: list[str]


class File(NamedTuple):
    directory: Directory
    name: str  # with ::KEY for a variable of a MATLAB file
    scan: Scan
    entities: Entities  # without the subject and the session

    @property
    def path(self) -> str:
        return os.path.join(self.directory.path, self.name)  # noqa: PTH118 (far faster)

    @property
    def root(self) -> Path:
        """The folder of the data set that it belongs to."""
        return Path(_root_of(self.directory.path))


def find_matrices(folder: Path) -> dict[str, list[File]]:
    """Return the functional matrices and series under "fc", and structural matrices under "sc"."""
    if not folder.is_dir():
        raise BrainmixError(f"{folder}: no such folder.")
    directories = list(_walk(folder))

    def all_files(*endings: str) -> list[File]:
        return [file for directory in directories for file in files_in(directory, endings)]

    found = defaultdict(list)
    for file in all_files(*_TABLES) or all_files(_CIFTI):
        is_structural = file.directory.path.endswith("dwi") or file.name.endswith(".mat")
        found["sc" if is_structural else "fc"].append(file)
    for file in all_files("_timeseries.tsv"):
        entities = dict(file.entities)
        if "atlas" in entities:  # fMRIPrep's confounds end so too
            entities.pop("measure", None)
            found["fc"].append(file._replace(entities=frozenset([*entities.items(), SERIES])))
    if not found:
        raise BrainmixError(
            f"{folder} has no connectivity matrices. {_why_none(folder, directories)}"
        )
    return {name: _with_pipelines(_with_variables(files)) for name, files in found.items()}


def _walk(folder: Path) -> Iterator[Directory]:
    """Yield the folders that may hold data, in sorted order."""
    for path, folders, names in os.walk(folder.absolute(), followlinks=True):
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in _NOT_DATA)
        yield Directory(path, names)


def files_in(directory: Directory, endings: tuple[str, ...]) -> list[File]:
    """Return the subjects' files in a directory whose names end in one of these ways."""
    found = []
    for name in directory.names:
        if name.endswith(endings) and (scan := _SCAN.match(name)):
            found.append(File(directory, name, (scan[1], scan[2]), entities_of(name[scan.end() :])))
    return found


@lru_cache(maxsize=2**12)
def entities_of(name: str) -> Entities:
    """Return the entities in a file's name.

    Without the subject, few names are distinct, so each is parsed once.
    """
    # nilearn's parser would end a name at the point in giga_connectome's "Scrubbing.5".
    pairs = (part.partition("-") for part in name.split("_")[:-1])
    return frozenset((canonical(key), value) for key, _, value in pairs if value)


def canonical(key: str) -> str:
    """Return the one name of an entity that pipelines spell in several ways."""
    return _SYNONYMS.get(key, key)


def _why_none(folder: Path, directories: list[Directory]) -> str:
    """Return what a folder without matrices seems to be, and what to run on it."""
    names = " ".join(name for directory in directories[:200] for name in directory.names) + " "
    pipeline = (pipeline_of(folder) or ("",))[0]
    if "desc-denoised" in names or pipeline == "XCP-D":
        return "It looks like XCP-D's output without an atlas: run that again with --atlases."
    if loose(pipeline) in _PREPROCESSORS:
        return f"It is the output of {pipeline}: run {_PREPROCESSORS[loose(pipeline)]} on it first."
    if "desc-preproc_bold" in names or "desc-confounds" in names:
        return "It looks like fMRIPrep's output: run XCP-D or giga_connectome on it first."
    if "desc-preproc_dwi" in names:
        return "It looks like QSIPrep's output: run QSIRecon on it first."
    if "_bold.nii" in names or "_dwi.nii" in names:
        return "It looks like raw data: run fMRIPrep and XCP-D, or QSIPrep and QSIRecon, first."
    return (
        "A pipeline's begin with sub-, and end in _relmat.tsv, _conmat.tsv or _connectivity.mat. "
        "Give other files as a path with * or {participant_id}."
    )


def _with_variables(files: list[File]) -> list[File]:
    """Return the files with each of QSIRecon's MATLAB files replaced by its matrices.

    Only the first file of each data set is opened, as the others have the same variables.
    """
    expanded = []
    by_root = defaultdict(list)
    for file in files:
        if file.name.endswith(".mat"):
            by_root[_root_of(file.directory.path)].append(file)
        else:
            expanded.append(file)
    for matlab_files in by_root.values():
        fetched = next(
            (file for file in matlab_files if _is_fetched(Path(file.path))), matlab_files[0]
        )
        for key, entities in _variables(Path(fetched.path)).items():
            expanded += [
                file._replace(name=f"{file.name}::{key}", entities=file.entities | entities)
                for file in matlab_files
            ]
    return expanded


def _is_fetched(path: Path) -> bool:
    """Return whether a file can be read, which one that DataLad has not fetched cannot."""
    with suppress(BrainmixError), reading(path):
        return True
    return False


def _variables(path: Path) -> dict[str, Entities]:
    """Return the matrices in a MATLAB file of QSIRecon, each with its atlas and measure."""
    with reading(path):
        if (container := open_container(path)) is None:
            raise BrainmixError("it is no MATLAB file.")
        with container[1] as variables:
            keys = list(variables)
        atlases = {key.rpartition("_region_")[0] for key in keys if "_region_" in key}
        found = {
            key: frozenset({("atlas", atlas.removeprefix("atlas_")), ("measure", match[1])})
            for atlas in sorted(atlases, key=len)
            for key in keys
            if (match := re.fullmatch(f"{re.escape(atlas)}_(.+)_connectivity", key))
        }
        if not found:
            raise BrainmixError("it lacks QSIRecon's variables <atlas>_<measure>_connectivity.")
    return found


def _with_pipelines(files: list[File]) -> list[File]:
    """Return the files with an entity for their data set, if the folder holds several.

    QSIRecon's reconstructions are such data sets.
    """
    roots = {path: _root_of(path) for path in {file.directory.path for file in files}}
    if len(set(roots.values())) == 1:
        return files
    common = os.path.commonpath(set(roots.values()))
    tags = {path: ("pipeline", os.path.relpath(root, common)) for path, root in roots.items()}
    return [file._replace(entities=file.entities | {tags[file.directory.path]}) for file in files]


def _root_of(directory: str) -> str:
    """Return the folder of the data set that a subject's folder lies in."""
    return _BELOW_ROOT.sub("", directory)


def pipeline_of(root: Path) -> tuple[str, str] | None:
    """Return the name and the version of the last pipeline, from dataset_description.json."""
    description = read_json(root / "dataset_description.json")
    listed = description.get("GeneratedBy") or description.get("PipelineDescription") or []
    steps: list[Any] = listed if isinstance(listed, list) else [listed]
    steps = [step for step in steps if isinstance(step, dict) and isinstance(step.get("Name"), str)]
    if not steps:
        return None
    # A preprocessor that is listed beside another pipeline ran before it.
    last = min(steps, key=lambda step: loose(step["Name"]) in _PREPROCESSORS)
    return _SPELLINGS.get(loose(last["Name"]), last["Name"]), str(last.get("Version", ""))


def read_json(path: str | Path) -> dict[str, Any]:
    """Return a sidecar's keys. It only adds to what is known, so an unreadable one has none."""
    with suppress(OSError, ValueError):
        content = json.loads(Path(path).read_text(encoding="utf-8-sig"))
        return content if isinstance(content, dict) else {}
    return {}
