"""Bring what an earlier release saved up to today's format, one version at a time."""

import re
from collections.abc import Callable
from dataclasses import asdict
from html import unescape
from typing import Any

import pandas as pd

from brainmix._results.codecs import SavedContents
from brainmix._results.naming import group_column
from brainmix._utils.tables import users_column
from brainmix._words import ResultText

_ABOUT_GAPS = re.compile(r"no data for|NaN or Inf|no value for|No subject has data|more warnings")
_NO_METHODS = "This result was saved without its methods text. Run the analysis again to get it."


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
        blocks = users_column(saved.tables["subjects"], parameters["blocks"])
        saved.arrays["_compared"] = pd.factorize(blocks)[0]


def _from_version_3(saved: SavedContents) -> None:
    saved.summary["_kept"] = []
    for record in saved.summary["records"]:
        record["severity"] = record["severity"].replace("threat", "doubt")
    if "groups" in saved.tables and "color" in set(saved.tables["groups"]["group"]):
        renamed = {"cluster_color": group_column("color")}
        saved.tables["regions"] = saved.tables["regions"].rename(columns=renamed)
    saved.summary["text"] = asdict(_gathered_text(saved.summary, saved.report))


def _described_columns(saved: SavedContents) -> list[dict[str, Any]]:
    """Return the records that put the model's columns in the report's table of the sample."""
    parameters, subjects = saved.summary["parameters"], saved.tables["subjects"]
    factors, strata = parameters.get("factors", {}), parameters.get("strata")
    codes = [*filter(factors.get, factors), strata]
    for record in saved.summary["records"]:
        if record["kind"] == "categorical_covariate":
            codes.append(record["values"]["name"])
    records = []
    for name in dict.fromkeys([*factors, *parameters.get("covariates", ()), strata]):
        if name in subjects and name != parameters.get("group"):
            is_numeric = users_column(subjects, name).dtype.kind in "iuf" and name not in codes
            values = {"name": name, "is_numeric": is_numeric, "is_motion": False, "test": None}
            blank = {"about": "", "subjects": []}
            records.append({"kind": "described", "severity": "detail", "values": values, **blank})
    return records


def _gathered_text(summary: dict[str, Any], report: str) -> ResultText:
    """Collect the sentences of versions 1 to 3, which kept many of them in the report alone."""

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
        choice="".join(step for step in steps if step.startswith(("Among ", "k = "))),
        robustness=[text for text in checks if "--robustness" not in text],
        motion=[step for step in steps if step.startswith("QC-FC")],
        methods="\n\n".join(methods) or _NO_METHODS,
        references=texts("<h2>Methods</h2>", "</ul>", "li"),
        call="".join(texts("<h2>Methods</h2>", "<script>", "pre")),
    )


MIGRATIONS: dict[int, Callable[[SavedContents], None]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
}
FORMAT_VERSION = max(MIGRATIONS) + 1
