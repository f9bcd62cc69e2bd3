"""Write a whole result folder: tables, figure and report."""

from pathlib import Path

from brainmix._atlas import has_coordinates
from brainmix._results import Clustering, replacing, write_result, write_spreadsheets


def publish(result: Clustering, folder: Path, *, figures: bool, report: bool) -> Path:
    folder = folder.expanduser()
    with replacing(folder) as stage:
        write_spreadsheets(result, stage)
        # Imported on demand: matplotlib and nilearn take longer to load than most analyses run.
        if figures and has_coordinates(result.regions):
            from brainmix._plotting import save_figure

            save_figure(result, stage / "clusters.png")
        if report:
            from brainmix._report import render_report

            (stage / "report.html").write_text(render_report(result), encoding="utf-8")
        write_result(result, stage)
    return folder
