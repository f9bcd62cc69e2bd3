"""Lay out a result's fields in files, exactly and without pickle, as ``docs/results.md`` says."""

import csv
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd

from brainmix._results.agreement import Agreement
from brainmix._results.text import ResultText
from brainmix._utils.tables import text

FORMAT_VERSION = 4
TABLES, ARRAYS, REPORT = "tables.json", "arrays.npz", "report.html"
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


@dataclass
class SavedContents:
    """The contents of ``summary.json``, ``tables.json``, ``arrays.npz`` and any report."""

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    report: str = ""


class Codec(NamedTuple):
    """How one field of a result goes into the saved contents, and comes back."""

    put: Callable[[SavedContents, str, Any], None]
    get: Callable[[SavedContents, str], Any]


def write_contents(kind: str, fields: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return the summary, after writing the tables and arrays that `load_result` needs."""
    summary = {"format_version": FORMAT_VERSION, "kind": kind, "finding": fields["_text"].finding}
    saved = SavedContents(summary)
    for name, value in fields.items():
        if value is not None:
            codec_for(name).put(saved, name, value)
    tables = {name: encode_table(table) for name, table in saved.tables.items()}
    (folder / TABLES).write_text(json.dumps(tables), encoding="utf-8")
    # As `numpy.savez_compressed` does, whose level of compression takes thrice as long.
    with ZipFile(folder / ARRAYS, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in saved.arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array)
    return jsonable(saved.summary)


def codec_for(name: str) -> Codec:
    return _SPECIAL.get(name, Codec(_put_by_type, _get_by_name))


def _put_by_type(saved: SavedContents, name: str, value: Any) -> None:
    if isinstance(value, pd.DataFrame):
        saved.tables[name] = value
    elif isinstance(value, np.ndarray):
        saved.arrays[name] = value
    else:
        saved.summary[name] = value


def _get_by_name(saved: SavedContents, name: str) -> Any:
    return (saved.summary | saved.tables | saved.arrays).get(name)


def _put_curve(saved: SavedContents, name: str, curve: pd.Series) -> None:
    saved.summary[name] = curve.to_dict()


def _get_curve(saved: SavedContents, name: str) -> pd.Series:
    curve = {int(k): float(value) for k, value in dict(saved.summary[name]).items()}
    return pd.Series(curve, name="ncut").rename_axis("k")


def _put_agreement(saved: SavedContents, name: str, score: Agreement) -> None:
    saved.summary[name] = {"name": score.name, "nmi": score.nmi, "ari": score.ari}
    saved.tables[name] = score.table.reset_index(allow_duplicates=True)


def _get_agreement(saved: SavedContents, name: str) -> Agreement | None:
    if name not in saved.tables:
        return None
    counts = saved.tables[name]
    table = counts.iloc[:, 1:].set_axis(pd.Index(counts.iloc[:, 0]))
    return Agreement(**saved.summary[name], table=table)


def _put_volume(saved: SavedContents, name: str, volume: Any) -> None:
    saved.arrays[name] = np.asanyarray(volume.dataobj)
    saved.arrays["affine"] = volume.affine
    if "sform_code" in volume.header:
        saved.arrays["sform_code"] = np.array(volume.header["sform_code"])


def _get_volume(saved: SavedContents, name: str) -> Any:
    if name not in saved.arrays:
        return None
    from nibabel import Nifti1Image

    labels = saved.arrays[name]
    volume = Nifti1Image(labels, saved.arrays["affine"], dtype=labels.dtype)
    if code := int(saved.arrays.get("sform_code", 0)):
        volume.header["sform_code"] = code
    return volume


def _put_by_group(saved: SavedContents, name: str, matrices: dict[str, np.ndarray]) -> None:
    # By position, so that a group's name never becomes part of a path.
    saved.arrays[name] = np.array(list(matrices.values()))


def _get_by_group(saved: SavedContents, name: str) -> dict[str, np.ndarray]:
    return dict(zip(saved.tables["groups"]["group"], saved.arrays[name], strict=False))


def _put_text(saved: SavedContents, _: str, sentences: ResultText) -> None:
    saved.summary["text"] = asdict(sentences)


def _get_text(saved: SavedContents, _: str) -> ResultText:
    return ResultText(**saved.summary["text"])


_SPECIAL = {
    "ncut_curve": Codec(_put_curve, _get_curve),
    "reference": Codec(_put_agreement, _get_agreement),
    "volume": Codec(_put_volume, _get_volume),
    "group_connectivity": Codec(_put_by_group, _get_by_group),
    "group_coassignment": Codec(_put_by_group, _get_by_group),
    "_text": Codec(_put_text, _get_text),
}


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


def encode_table(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "type": str(column.dtype) if column.dtype.kind in "biuf" else "text",
            "values": column.to_numpy(dtype=object, na_value=None).tolist(),
        }
        for name, column in frame.items()
    ]


def decode_table(columns: list[dict[str, Any]]) -> pd.DataFrame:
    series = list(map(_decode_column, columns))
    return pd.DataFrame(dict(enumerate(series))).set_axis([c["name"] for c in columns], axis=1)


def _decode_column(column: dict[str, Any]) -> Any:
    if column["type"] != "text":
        return pd.Series(column["values"], dtype=column["type"])
    return text(column["values"]) or pd.Series([], dtype=str)


def write_spreadsheet(frame: pd.DataFrame, path: Path) -> None:
    """Write a table as TSV, for people and other programs. brainmix never reads it back."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(_defuse(str(name)) for name in frame.columns)
        writer.writerows(zip(*(_cells(column) for _, column in frame.items()), strict=True))


def _cells(column: pd.Series) -> list[str]:
    """Return a column as text. Each distinct value is spelled once, as most repeat many times."""
    codes, values = pd.factorize(column)
    if column.dtype.kind not in "biuf":
        texts = map(_defuse, values)
    else:  # Python's floats are spelled fastest, but would add digits to single precision
        texts = map(str, values.to_numpy() if column.dtype == "float32" else values.tolist())
    return np.array([*texts, "n/a"], dtype=object)[codes].tolist()


def _defuse(cell: str) -> str:
    """Return a cell with an apostrophe before it, if a spreadsheet would run it as a formula."""
    cell = cell.replace("\r", " ")  # not quoted by the writer, and a new row to a spreadsheet
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
