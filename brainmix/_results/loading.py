"""Open a saved result, and bring an earlier release's up to today's format, a version at a time."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict, fields
from html import unescape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._results.folder import SUMMARY, digest, read_summary
from brainmix._results.naming import group_column
from brainmix._results.result import Illustrator, Result, result_classes
from brainmix._results.storage import (
    ARRAYS,
    FORMAT_VERSION,
    REPORT,
    TABLES,
    SavedContents,
    codec_for,
    decode_table,
)
from brainmix._results.text import ResultText
from brainmix._utils.messages import BrainmixError
from brainmix._utils.people import key_columns
from brainmix._utils.tables import table

_ABOUT_GAPS = re.compile(r"no data for|NaN or Inf|no value for|No subject has data|more warnings")
_NO_METHODS = "This result was saved without its methods text. Run the analysis again to get it."
_WHY_LEFT_OUT = {
    "no_file": "whose files were missing",
    "not_listed": "whom an input did not list",
    "not_in_folder": "whose files were missing",
    "no_connections": "with an empty matrix",
    "no_value": "who lacked a value that the model needs",
}


def read_result(folder: Path, illustrate: Illustrator) -> Result:
    """Return the result in a folder, or stop with the reason why it cannot be opened."""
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
        return _read(folder, summary, illustrate)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise BrainmixError(f"The result in {folder} is damaged: {error!r}.") from error


def _read(folder: Path, summary: dict[str, Any], illustrate: Illustrator) -> Result:
    """Return the folder's result, after each migration from its version to today's."""
    encoded = json.loads((folder / TABLES).read_text(encoding="utf-8"))
    tables = {name: decode_table(columns) for name, columns in encoded.items()}
    with np.load(folder / ARRAYS, allow_pickle=False) as arrays:
        saved = SavedContents(summary, tables, dict(arrays))
    needs_migration = summary["format_version"] < FORMAT_VERSION
    if needs_migration and REPORT in summary["files"] and (folder / REPORT).is_file():
        saved.report = (folder / REPORT).read_text(encoding="utf-8", errors="replace")
    for version in range(summary["format_version"], FORMAT_VERSION):
        _MIGRATIONS[version](saved)
    if not (summary["parameters"] and summary["inputs"]):
        raise ValueError("it has no parameters or inputs")
    kind = result_classes()[summary["kind"]]
    values = {each.name: codec_for(each.name).get(saved, each.name) for each in fields(kind)}
    values["_illustrate"] = illustrate
    return kind(**values)


def _from_version_1(saved: SavedContents) -> None:
    saved.summary["records"] = []
    if saved.summary["kind"] == "comparison":
        saved.summary["test"] = "embedding"


def _from_version_2(saved: SavedContents) -> None:
    summary, parameters = saved.summary, saved.summary["parameters"]
    summary["inputs"]["trust"] = []
    parameters["paired"] = False  # it never gave d_z
    summary["records"] += _described_columns(saved)
    if "test" in summary:
        parameters["test"] = summary["test"]
    if parameters.get("within_blocks"):
        subjects = saved.tables["subjects"]
        blocks = subjects[_given_columns(subjects)[parameters["blocks"]]]
        saved.arrays["_compared"] = pd.factorize(blocks)[0]


def _from_version_3(saved: SavedContents) -> None:
    _records_to_fields(saved)
    if "_qc_fc" in saved.arrays:
        saved.arrays["_motion_correlations"] = saved.arrays.pop("_qc_fc")
    if "groups" in saved.tables and "color" in set(saved.tables["groups"]["group"]):
        renamed = {"cluster_color": group_column("color")}
        saved.tables["regions"] = saved.tables["regions"].rename(columns=renamed)
    saved.summary["text"] = asdict(_gathered_text(saved.summary, saved.report))


def _records_to_fields(saved: SavedContents) -> None:
    """Fill the fields that versions 2 and 3 kept as records, each with a kind and its values."""
    summary, parameters = saved.summary, saved.summary["parameters"]
    records = summary.pop("records")

    def values(kind: str) -> list[dict[str, Any]]:
        return [record["values"] for record in records if record["kind"] == kind]

    types = {
        record["values"]["name"]: record["kind"].removesuffix("_covariate")
        for record in records
        if record["kind"] in ("numeric_covariate", "categorical_covariate", "constant_covariate")
    }
    parameters |= {"covariate_types": types, "adjusted_by_default": []}
    summary["inputs"]["ids_made_up"] = False  # they were not told from the user's

    described = pd.DataFrame(
        values("described"), columns=["name", "is_numeric", "is_motion", "test", "p"]
    )
    saved.tables["balance"] = table(
        {
            "column": described["name"],
            "is_numeric": described["is_numeric"].astype(bool),
            "test": described["test"],
            "p_value": described["p"].astype(float),
        }
    )
    names = {
        "name": "column",
        "n": "n_subjects",
        "median": "median_abs_r",
        "chance": "median_by_chance",
    }
    names |= {"share": "share_significant", "distance": "distance_dependence"}
    if qc_fc := values("qc_fc"):
        frame = pd.DataFrame(qc_fc).astype({"distance": float})
        saved.tables["qc_fc"] = table(frame[["input", *names]].rename(columns=names))

    groups = summary["inputs"].get("dropped_groups", {})
    dropped = summary["inputs"]["dropped"]
    kinds = {
        each["subjects"][0]: each["kind"] for each in records if each["severity"] == "exclusion"
    }
    summary["_left_out"] = [
        (groups.get(subject, ""), _WHY_LEFT_OUT.get(kinds.get(subject, ""), f"with {reason}"))
        for subject, reason in dropped.items()
    ]

    # These versions saved every column. Saving again leaves out those that were not used.
    summary["_given_columns"] = given = _given_columns(saved.tables["subjects"])
    participants = saved.tables["subjects"][list(given.values())].set_axis(list(given), axis=1)
    used = [
        *key_columns(participants),
        *(parameters.get(role) for role in ("group", "strata", "blocks")),
        *parameters.get("factors", ()),
        *parameters.get("covariates", ()),
        *types,
        *(each["name"] for each in qc_fc + values("each_site_left_out")),
        *(each["name"] for each in values("described") if each["is_motion"] and each["test"]),
    ]
    summary["_saved_columns"] = [name for name in given if name in used]
    steps = [record for record in records if record["severity"] == "note"]
    summary["_quoted_columns"] = {
        text: step["values"]["name"]
        for text, step in zip(summary["notes"], steps, strict=False)
        if step["kind"] in ("spellings_merged", "codes_blanked")
    }


def _given_columns(subjects: pd.DataFrame) -> dict[str, str]:
    """Return the user's columns, which come before ours, by their names without a prefix."""
    n_given = list(subjects).index("ncut")
    moved = {f"participant_{name}": name for name in subjects.columns[n_given:]}
    return {moved.get(name, name): name for name in subjects.columns[:n_given]}


def _described_columns(saved: SavedContents) -> list[dict[str, Any]]:
    """Return the records that put the model's columns in the report's table of the sample."""
    parameters, subjects = saved.summary["parameters"], saved.tables["subjects"]
    factors = parameters.get("factors", {})
    strata = parameters.get("strata")
    codes = [*filter(factors.get, factors), strata]
    for record in saved.summary["records"]:
        if record["kind"] == "categorical_covariate":
            codes.append(record["values"]["name"])
    records = []
    given = _given_columns(subjects)
    for name in dict.fromkeys([*factors, *parameters.get("covariates", ()), strata]):
        if name in given and name != parameters.get("group"):
            is_numeric = subjects[given[name]].dtype.kind in "iuf" and name not in codes
            values = {"name": name, "is_numeric": is_numeric, "is_motion": False, "test": None}
            blank = {"about": "", "subjects": []}
            records.append({"kind": "described", "severity": "detail", "values": values, **blank})
    return records


def _gathered_text(summary: dict[str, Any], report: str) -> ResultText:
    """Return the sentences of versions 1 to 3, which kept many of them in the report alone."""

    def texts(start: str, end: str, tag: str) -> list[str]:
        part = report.partition(start)[2].partition(end)[0]
        return list(map(unescape, re.findall(rf"<{tag}\b[^>]*>([^<]*)</{tag}>", part)))

    headline, *lines = summary["finding"].split("\n")
    about_gaps = list(filter(_ABOUT_GAPS.search, summary["warnings"]))
    heading = "What was done" if summary["format_version"] == 1 else "Every step that was taken"
    steps = texts(heading, "</ul>", "li")
    notes = [f"  {note}" for note in summary["notes"]]
    checks = texts('<section id="firmness">', "<div", "p")
    methods = texts("<h2>Methods</h2>", "<ul", "p")
    return ResultText(
        headline=headline,
        lines=dict(line.split(": ", 1) for line in lines),
        first_warnings=[text for text in summary["warnings"] if text not in about_gaps],
        other_warnings=about_gaps,
        missing="",
        gaps=[],
        details=[*steps[:1], *notes, *(step for step in steps[1:] if not step.startswith("  "))],
        sections={
            "choice": [step for step in steps if step.startswith(("Among ", "k = "))],
            "robustness": [text for text in checks if "--robustness" not in text],
            "motion": [step for step in steps if step.startswith("QC-FC")],
        },
        methods="\n\n".join(methods) or _NO_METHODS,
        references=texts("<h2>Methods</h2>", "</ul>", "li"),
        call="".join(texts("<h2>Methods</h2>", "<script>", "pre")),
    )


_MIGRATIONS: dict[int, Callable[[SavedContents], None]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
}
