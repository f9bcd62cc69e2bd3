"""Save a result to a folder and load it again. ``docs/results.md`` has the format."""

import json
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from brainmix._results.classes import RESULT_CLASSES, Clustering
from brainmix._results.codecs import SavedContents, codec_for, decode_table, encode_table, jsonable
from brainmix._results.folder import SUMMARY, digest, read_summary
from brainmix._results.migrations import FORMAT_VERSION, MIGRATIONS
from brainmix._results.plain import as_plain, text_of
from brainmix._utils.messages import BrainmixError

TABLES, ARRAYS, REPORT = "tables.json", "arrays.npz", "report.html"


def write_contents(result: Clustering, folder: Path) -> dict[str, Any]:
    """Write the tables and arrays that `load_result` needs, and return the summary."""
    text = text_of(result)
    result = replace(result, _text=text)
    saved = SavedContents(
        {"format_version": FORMAT_VERSION, "kind": result._kind, "finding": text.finding}
    )
    for field in fields(RESULT_CLASSES[result._kind]):
        if (value := getattr(result, field.name)) is not None:
            codec_for(field.name).put(saved, field.name, value)

    tables = {name: encode_table(table) for name, table in saved.tables.items()}
    (folder / TABLES).write_text(json.dumps(tables), encoding="utf-8")
    _write_arrays(saved.arrays, folder / ARRAYS)
    return jsonable(saved.summary)


def _write_arrays(arrays: dict[str, np.ndarray], path: Path) -> None:
    """As `numpy.savez_compressed`, whose level of compression takes thrice as long."""
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array)


def load_result(folder: str | PathLike[str]) -> Any:
    """Reopen a saved result.

    Parameters
    ----------
    folder : path
        A folder written by ``result.save``, or by a command with ``--out``.

    Returns
    -------
    Clustering, Comparison, Association or Replication
    """
    folder = Path(folder).expanduser()
    summary = read_summary(folder)
    if summary is None:
        cause = f"it has no readable {SUMMARY} of brainmix" if folder.is_dir() else "no such folder"
        raise BrainmixError(f"Cannot open {folder} as a result: {cause}.")
    if summary.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise BrainmixError(
            f"{folder} has format version {summary.get('format_version')}, and this brainmix reads "
            f"versions up to {FORMAT_VERSION}. Upgrade brainmix."
        )
    for name in TABLES, ARRAYS:
        if not (folder / name).is_file() or digest(folder / name) != summary["files"].get(name):
            raise BrainmixError(f"{folder / name} is missing, or has changed since it was saved.")
    try:
        return _read(folder, summary)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise BrainmixError(f"The result in {folder} is damaged: {error!r}.") from error


def as_result(source: Any) -> Clustering | None:
    """Return a result, or the one in a folder; or None if `source` is something else."""
    if isinstance(source, str | PathLike) and Path(source).expanduser().is_dir():
        return load_result(source)
    return source if isinstance(source, Clustering) else None


def _read(folder: Path, summary: dict[str, Any]) -> Clustering:
    encoded = json.loads((folder / TABLES).read_text(encoding="utf-8"))
    tables = {name: decode_table(columns) for name, columns in encoded.items()}
    with np.load(folder / ARRAYS, allow_pickle=False) as arrays:
        saved = SavedContents(summary, tables, dict(arrays))
    needs_migration = summary["format_version"] < FORMAT_VERSION
    if needs_migration and REPORT in summary["files"] and (folder / REPORT).is_file():
        saved.report = (folder / REPORT).read_text(encoding="utf-8", errors="replace")
    for version in range(summary["format_version"], FORMAT_VERSION):
        MIGRATIONS[version](saved)
    kind = RESULT_CLASSES[summary["kind"]]
    result = kind(**{f.name: codec_for(f.name).get(saved, f.name) for f in fields(kind)})
    if not as_plain(result).parameters:  # which needs most of the summary, so damage shows now
        raise ValueError("it has no parameters")
    return result
