"""Write a result's folder: its tables as TSV files, its main figure and its report."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from brainmix._results import (
    Clustering,
    Comparison,
    for_saving,
    replacing,
    write_contents,
    write_summary,
)
from brainmix.atlases._atlas import has_coordinates

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")


def save_result(
    result: Clustering,
    folder: Path,
    *,
    keep: str | Iterable[str] | None,
    figures: bool,
    report: bool,
) -> Path:
    result, folder = for_saving(result, keep), folder.expanduser()
    with replacing(folder) as stage:
        _write_spreadsheets(result, stage)
        _write_figures(result, stage, figures=figures, report=report)
        write_summary(stage, write_contents(result, stage))
    return folder


def _write_figures(result: Clustering, folder: Path, *, figures: bool, report: bool) -> None:
    main = "groups" if isinstance(result, Comparison) else "clusters"
    for_print = main if figures and has_coordinates(result.regions) else None
    if not (for_print or report):
        return
    # Imported on demand: matplotlib and nilearn take longer to load than most analyses run.
    from brainmix._report.figures import draw_figures
    from brainmix._report.page import render_report

    drawn = draw_figures(result, for_page=report, for_print=for_print)
    if for_print:
        (folder / "clusters.png").write_bytes(drawn[main, None].for_print or b"")
    if report:
        (folder / "report.html").write_text(render_report(result, drawn), encoding="utf-8")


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
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(_defuse(str(name)) for name in frame.columns)
        writer.writerows(zip(*(_cells(column) for _, column in frame.items()), strict=True))


def _cells(column: pd.Series) -> list[str]:
    """Spell each distinct value once: names and p-values repeat thousands of times."""
    codes, values = pd.factorize(column)
    if column.dtype.kind not in "biuf":
        texts = map(_defuse, values)
    else:  # Python's floats are spelled fastest, but would add digits to single precision
        texts = map(str, values.to_numpy() if column.dtype == "float32" else values.tolist())
    return np.array([*texts, "n/a"], dtype=object)[codes].tolist()


def _defuse(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    cell = cell.replace("\r", " ")  # not quoted by the writer, and a new row to a spreadsheet
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell
