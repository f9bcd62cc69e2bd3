"""Render a result as one HTML page that opens offline."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from brainmix._results.classes import Clustering, Norms, Prediction, Replication, Tested
from brainmix._results.result import Illustrator, Result, for_saving, text_of, title_of
from brainmix._results.views import is_exploratory, noun_of, only_strength, scope_of
from brainmix._utils.text import ALPHA, typeset
from brainmix.reporting._methods import SELECTED
from brainmix.reporting._tables import further_tables, main_table, tables

if TYPE_CHECKING:
    from brainmix.reporting._figures import Gallery


def render_report(result: Result, *, keep: str | Iterable[str] | None = None) -> str:
    """Return the page that ``result.save`` writes as ``report.html``.

    Parameters
    ----------
    result : result of any verb
    keep : list of str, optional
        Further columns of the participants table to describe, as for ``result.save``.

    Returns
    -------
    str
        HTML with its pictures inside it.
    """
    shown = for_saving(result, keep)
    return _page(shown, _gallery(shown, n_figures=None, for_print=False))


def _write(result: Result, folder: Path, figures: bool, report: bool) -> None:
    """Write a result's main figure and its report, each if it is asked for."""
    if not (figures or report):
        return
    gallery = _gallery(result, n_figures=None if report else 0, for_print=figures)
    if gallery.for_print:
        (folder / "clusters.png").write_bytes(gallery.for_print)
    if report:
        (folder / "report.html").write_text(_page(result, gallery), encoding="utf-8")


def _preview(result: Result) -> str:
    """Return the result for Jupyter: its finding, its first figure and its table of effects."""
    return _template("preview.html.jinja").render(
        text=text_of(result),
        pictures=_gallery(result, n_figures=1, for_print=False).lead(),
        table=main_table(result),
    )


ILLUSTRATOR = Illustrator(_write, _preview)


def _gallery(result: Result, *, n_figures: int | None, for_print: bool) -> "Gallery":
    # On demand, as matplotlib and nilearn take longer to load than most analyses run.
    from brainmix.reporting._figures import Gallery

    return Gallery(result, n_figures=n_figures, for_print=for_print)


def _template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("brainmix.reporting", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    return environment.get_template(name)


def _page(result: Result, gallery: "Gallery") -> str:
    """Return the report's HTML, with the gallery's pictures inside it."""
    return _template("report.html.jinja").render(
        result=result,
        alpha=ALPHA,
        title=title_of(result).replace("groups", f"{noun_of(result)}s"),
        noun=noun_of(result),
        text=text_of(result),
        is_clustering=isinstance(result, Clustering),
        is_tested=isinstance(result, Tested),
        is_replication=isinstance(result, Replication),
        is_prediction=isinstance(result, Prediction),
        is_norms=isinstance(result, Norms),
        has_robustness=isinstance(result, Clustering)
        and not isinstance(result, Prediction | Replication),
        is_null=isinstance(result, Tested) and is_exploratory(result),
        only_strength=only_strength(result)[0] if isinstance(result, Tested) else [],
        is_whole_brain=scope_of(result) == "whole-brain",
        selected=SELECTED,
        gallery=gallery,
        tables=tables(result),
        further_tables=further_tables(result),
    )
