"""Write a result's folder: its tables as TSV files, its main figure and its report."""

import re
from pathlib import Path

import pandas as pd

from brainmix._atlas import has_coordinates
from brainmix._results import Clustering, Comparison, replacing, write_result

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def save_result(result: Clustering, folder: Path, *, figures: bool, report: bool) -> Path:
    folder = folder.expanduser()
    with replacing(folder) as stage:
        _write_spreadsheets(result, stage)
        drawn = {}
        # Imported on demand: matplotlib and nilearn take longer to load than most analyses run.
        if figures and has_coordinates(result.regions):
            from brainmix._plotting import FIGURES

            name = "groups" if isinstance(result, Comparison) else "clusters"
            drawn[name] = stage / "clusters.png"
            FIGURES[name](result, output_file=drawn[name])
        if report:
            from brainmix._report.page import render_report

            (stage / "report.html").write_text(render_report(result, drawn), encoding="utf-8")
        write_result(result, stage)
    return folder


def _write_spreadsheets(result: Clustering, folder: Path) -> None:
    tables = {name: v for name, v in vars(result).items() if isinstance(v, pd.DataFrame)}
    names = list(result.regions["name"])
    if result.coassignment is not None:
        matrix = pd.DataFrame(result.coassignment, index=names, columns=names)
        tables["coassignment"] = matrix.reset_index(names="name", allow_duplicates=True)
    if result.reference:
        tables["reference"] = result.reference.table.reset_index(allow_duplicates=True)
    for name, frame in tables.items():
        if len(frame):
            _write(frame, folder / f"{name}.tsv")


def _write(frame: pd.DataFrame, path: Path) -> None:
    columns = [
        column if column.dtype.kind in "biuf" else column.map(_defuse, na_action="ignore")
        for _, column in frame.items()
    ]
    header = [_defuse(str(name)) for name in frame.columns]
    pd.concat(columns, axis=1).to_csv(
        path, sep="\t", header=header, index=False, na_rep="n/a", lineterminator="\n"
    )


def _defuse(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    cell = cell.replace("\r", " ")  # not quoted by the writer, and a new row to a spreadsheet
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
