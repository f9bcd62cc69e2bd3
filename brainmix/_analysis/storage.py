"""A result to files and back, exactly and without pickle. ``docs/results.md`` has the format."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.agreement import Agreement
from brainmix._analysis.folder import SUMMARY, digest, read_summary, write_summary
from brainmix._analysis.results import Clustering, Comparison
from brainmix._analysis.tables import text
from brainmix._analysis.wording import finding
from brainmix._errors import BrainmixError

FORMAT_VERSION = 1
TABLES, ARRAYS = "tables.json", "arrays.npz"
_PLAIN = "n_clusters", "parameters", "inputs", "notes", "warnings", "versions"
_PLAIN_OF_COMPARISON = "p_value", "effect_size", "statistic"
_BY_GROUP = "group_connectivity", "group_coassignment"


def write_result(result: Clustering, folder: Path) -> None:
    """Write what `load_result` needs, into a folder that has the result's other files."""
    tables = {name: v for name, v in vars(result).items() if isinstance(v, pd.DataFrame)}
    arrays = {name: v for name, v in vars(result).items() if isinstance(v, np.ndarray)}
    summary = {"format_version": FORMAT_VERSION, "kind": "clustering", "finding": finding(result)}
    if isinstance(result, Comparison):
        summary["kind"] = "comparison"
        summary |= {name: getattr(result, name) for name in _PLAIN_OF_COMPARISON}
        for name in _BY_GROUP:
            # By position, so that a group's name never becomes part of a path.
            arrays[name] = np.array(list(getattr(result, name).values()))
    summary |= {name: getattr(result, name) for name in _PLAIN}
    summary["ncut_curve"] = result.ncut_curve.to_dict()
    if score := result.reference:
        summary["reference"] = {"name": score.name, "nmi": score.nmi, "ari": score.ari}
        tables["reference"] = score.table.reset_index(allow_duplicates=True)
    if result.volume is not None:
        arrays |= {"volume": np.asanyarray(result.volume.dataobj), "affine": result.volume.affine}

    encoded = {name: _encode(frame) for name, frame in tables.items()}
    (folder / TABLES).write_text(json.dumps(encoded), encoding="utf-8")
    np.savez_compressed(folder / ARRAYS, **arrays)  # type: ignore[arg-type]
    write_summary(folder, jsonable(summary))


def load_result(folder: str | PathLike[str]) -> Any:
    """Reopen a saved result.

    Parameters
    ----------
    folder : path
        A folder written by ``result.save``, ``brainmix cluster`` or ``brainmix compare``.

    Returns
    -------
    Clustering or Comparison
    """
    folder = Path(folder).expanduser()
    summary = read_summary(folder)
    if summary is None:
        cause = f"it has no readable {SUMMARY} of brainmix" if folder.is_dir() else "no such folder"
        raise BrainmixError(f"Cannot open {folder} as a result: {cause}.")
    if summary.get("format_version") != FORMAT_VERSION:
        raise BrainmixError(
            f"{folder} has format version {summary.get('format_version')}, and this brainmix reads "
            f"version {FORMAT_VERSION}. Upgrade brainmix."
        )
    for name in TABLES, ARRAYS:
        if not (folder / name).is_file() or digest(folder / name) != summary["files"].get(name):
            raise BrainmixError(f"{folder / name} is missing, or has changed since it was saved.")
    try:
        return _read(folder, summary)
    except (KeyError, TypeError, ValueError) as error:
        raise BrainmixError(f"The result in {folder} is damaged: {error!r}.") from error


def _read(folder: Path, summary: dict[str, Any]) -> Clustering:
    encoded = json.loads((folder / TABLES).read_text(encoding="utf-8"))
    found: dict[str, Any] = dict.fromkeys(["coassignment", "subject_clusters", "volume"])
    found |= {name: _decode(columns) for name, columns in encoded.items()}
    with np.load(folder / ARRAYS, allow_pickle=False) as arrays:
        found |= arrays
    found |= {name: summary[name] for name in _PLAIN}
    curve = {int(k): value for k, value in summary["ncut_curve"].items()}
    found["ncut_curve"] = pd.Series(curve, name="ncut").rename_axis("k")

    if (counts := found.setdefault("reference")) is not None:
        table = counts.iloc[:, 1:].set_axis(pd.Index(counts.iloc[:, 0]))
        found["reference"] = Agreement(**summary["reference"], table=table)
    if "affine" in found:
        from nibabel import Nifti1Image

        volume = found["volume"]
        found["volume"] = Nifti1Image(volume, found.pop("affine"), dtype=volume.dtype)
    if summary["kind"] == "clustering":
        return Clustering(**found)
    for name in _BY_GROUP:
        found[name] = dict(zip(found["groups"]["group"], found[name], strict=False))
    return Comparison(**found, **{name: summary[name] for name in _PLAIN_OF_COMPARISON})


def jsonable(value: Any) -> Any:
    """Return `value` as it comes back from strict JSON, which has no infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | range):
        return [jsonable(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else str(value)
    return value if value is None or isinstance(value, int | str) else str(value)


def _encode(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "type": str(column.dtype) if column.dtype.kind in "biuf" else "text",
            "values": column.to_numpy(dtype=object, na_value=None).tolist(),
        }
        for name, column in frame.items()
    ]


def _decode(columns: list[dict[str, Any]]) -> pd.DataFrame:
    series = [
        text(c["values"]) if c["type"] == "text" else pd.Series(c["values"], dtype=c["type"])
        for c in columns
    ]
    return pd.DataFrame(dict(enumerate(series))).set_axis([c["name"] for c in columns], axis=1)
