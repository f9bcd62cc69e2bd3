"""Lay out each field of a result in its three files, exactly and without pickle."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brainmix._results.agreement import Agreement
from brainmix._utils.messages import Fact, restore_fact
from brainmix._utils.tables import text
from brainmix._words import ResultText


@dataclass
class SavedContents:
    """The contents of ``summary.json``, ``tables.json``, ``arrays.npz`` and any report."""

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    report: str = ""


class Codec(NamedTuple):
    put: Callable[[SavedContents, str, Any], None]
    get: Callable[[SavedContents, str], Any]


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


def _put_facts(saved: SavedContents, _: str, facts: tuple[Fact, ...]) -> None:
    saved.summary["records"] = [
        {
            "kind": fact.kind,
            "severity": fact.severity.name.lower(),
            "values": fact.values,
            "about": fact.about,
            "subjects": fact.subjects,
        }
        for fact in facts
    ]


def _get_facts(saved: SavedContents, _: str) -> tuple[Fact, ...]:
    return tuple(restore_fact(**record) for record in saved.summary["records"])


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
    "_facts": Codec(_put_facts, _get_facts),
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
