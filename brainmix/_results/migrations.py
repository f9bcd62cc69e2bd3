"""Bring what an earlier release saved up to today's format, one version at a time."""

from collections.abc import Callable
from typing import Any

from brainmix._inputs import ID, likely_people
from brainmix._results.codecs import SavedContents
from brainmix._tables import users_column


def _from_version_1(saved: SavedContents) -> None:
    summary = saved.summary
    if summary["kind"] == "comparison":
        summary["test"] = "embedding"
    # It kept only the sentences, so the methods text quotes them.
    summary["records"] = [_record("as_written", "note", text=text) for text in summary["notes"]]


def _from_version_2(saved: SavedContents) -> None:
    saved.summary["inputs"]["trust"] = []
    # These options showed only in what the result held.
    parameters = saved.summary["parameters"]
    parameters["subject_clusters"] = "own" if "subject_clusters" in saved.tables else False
    parameters["robustness"] = "robustness" in saved.tables
    if saved.summary["kind"] == "comparison":
        parameters["test"] = saved.summary["test"]
    _mark_absorbed_covariates(saved)


def _from_version_3(saved: SavedContents) -> None:
    saved.summary["_kept"] = []
    saved.summary["text"] = None  # it is put together from the saved finding, notes and warnings


def _mark_absorbed_covariates(saved: SavedContents) -> None:
    """Version 2 said "adjusted for" of covariates that were constant within every block."""
    parameters, subjects = saved.summary["parameters"], saved.tables["subjects"]
    if not parameters.get("within_blocks"):
        return
    blocks = users_column(subjects, parameters["blocks"])
    if parameters["blocks"] == ID:
        blocks = likely_people(blocks)
    for name in filter(None, [*parameters["covariates"], parameters["strata"]]):
        if users_column(subjects, name).groupby(blocks).nunique().max() == 1:
            saved.summary["records"].append(_record("absorbed_covariate", "detail", name=name))


def _record(kind: str, severity: str, **values: str) -> dict[str, Any]:
    return {"kind": kind, "severity": severity, "values": values, "about": "", "subjects": []}


MIGRATIONS: dict[int, Callable[[SavedContents], None]] = {
    1: _from_version_1,
    2: _from_version_2,
    3: _from_version_3,
}
FORMAT_VERSION = max(MIGRATIONS) + 1
