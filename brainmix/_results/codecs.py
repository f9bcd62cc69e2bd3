"""How each field of a result is laid out in its three files, exactly and without pickle."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brainmix._messages import Fact, restore_fact
from brainmix._results.agreement import Agreement
from brainmix._tables import text


@dataclass
class Parts:
    """The contents of ``summary.json``, ``tables.json`` and ``arrays.npz``."""

    summary: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)


class Codec(NamedTuple):
    put: Callable[[Parts, str, Any], None]
    get: Callable[[Parts, str], Any]


def codec_for(name: str) -> Codec:
    return _SPECIAL.get(name, Codec(_put_by_type, _get_by_name))


def _put_by_type(parts: Parts, name: str, value: Any) -> None:
    if isinstance(value, pd.DataFrame):
        parts.tables[name] = value
    elif isinstance(value, np.ndarray):
        parts.arrays[name] = value
    else:
        parts.summary[name] = value


def _get_by_name(parts: Parts, name: str) -> Any:
    return (parts.summary | parts.tables | parts.arrays).get(name)


def _put_curve(parts: Parts, name: str, curve: pd.Series) -> None:
    parts.summary[name] = curve.to_dict()


def _get_curve(parts: Parts, name: str) -> pd.Series:
    curve = {int(k): float(value) for k, value in dict(parts.summary[name]).items()}
    return pd.Series(curve, name="ncut").rename_axis("k")


def _put_agreement(parts: Parts, name: str, score: Agreement) -> None:
    parts.summary[name] = {"name": score.name, "nmi": score.nmi, "ari": score.ari}
    parts.tables[name] = score.table.reset_index(allow_duplicates=True)


def _get_agreement(parts: Parts, name: str) -> Agreement | None:
    if name not in parts.tables:
        return None
    counts = parts.tables[name]
    table = counts.iloc[:, 1:].set_axis(pd.Index(counts.iloc[:, 0]))
    return Agreement(**parts.summary[name], table=table)


def _put_volume(parts: Parts, name: str, volume: Any) -> None:
    parts.arrays[name] = np.asanyarray(volume.dataobj)
    parts.arrays["affine"] = volume.affine
    if "sform_code" in volume.header:
        parts.arrays["sform_code"] = np.array(volume.header["sform_code"])


def _get_volume(parts: Parts, name: str) -> Any:
    if name not in parts.arrays:
        return None
    from nibabel import Nifti1Image

    labels = parts.arrays[name]
    volume = Nifti1Image(labels, parts.arrays["affine"], dtype=labels.dtype)
    if code := int(parts.arrays.get("sform_code", 0)):  # older results lack it
        volume.header["sform_code"] = code
    return volume


def _put_by_group(parts: Parts, name: str, matrices: dict[str, np.ndarray]) -> None:
    # By position, so that a group's name never becomes part of a path.
    parts.arrays[name] = np.array(list(matrices.values()))


def _get_by_group(parts: Parts, name: str) -> dict[str, np.ndarray]:
    return dict(zip(parts.tables["groups"]["group"], parts.arrays[name], strict=False))


def _put_facts(parts: Parts, _: str, facts: tuple[Fact, ...]) -> None:
    parts.summary["records"] = [
        {
            "kind": fact.kind,
            "severity": fact.severity.name.lower(),
            "values": fact.values,
            "about": fact.about,
            "subjects": fact.subjects,
        }
        for fact in facts
    ]


def _get_facts(parts: Parts, _: str) -> tuple[Fact, ...]:
    return tuple(restore_fact(**record) for record in parts.summary["records"])


_SPECIAL = {
    "ncut_curve": Codec(_put_curve, _get_curve),
    "reference": Codec(_put_agreement, _get_agreement),
    "volume": Codec(_put_volume, _get_volume),
    "group_connectivity": Codec(_put_by_group, _get_by_group),
    "group_coassignment": Codec(_put_by_group, _get_by_group),
    "_facts": Codec(_put_facts, _get_facts),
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
