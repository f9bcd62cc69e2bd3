"""Write a whole result folder: tables, figure and report."""

from pathlib import Path

from brainmix._analysis import Clustering
from brainmix._analysis.folder import replacing
from brainmix._analysis.spreadsheets import write_spreadsheets
from brainmix._analysis.storage import write_result


def publish(result: Clustering, folder: Path, *, figures: bool, report: bool) -> Path:
    folder = folder.expanduser()
    with replacing(folder) as stage:
        write_spreadsheets(result, stage)
        # Imported on demand: matplotlib and nilearn take longer to load than most analyses run.
        if figures and {"x", "y", "z"} <= set(result.regions):
            from brainmix._plotting import save_figure

            save_figure(result, stage / "clusters.png")
        if report:
            from brainmix._report import render_report

            (stage / "report.html").write_text(render_report(result), encoding="utf-8")
        write_result(result, stage)
    return folder
