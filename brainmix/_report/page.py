"""Fill the report's template."""

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from brainmix import _words
from brainmix._atlas import has_coordinates
from brainmix._plotting import rotatable_view
from brainmix._report.figures import figures
from brainmix._results import Association, Clustering, Comparison, Tested, account_of, cluster_table
from brainmix._text import ALPHA, p_text

_MOST_SUBJECTS = 200
_TITLES = {Comparison: "Comparison of groups", Association: "Association with a predictor"}


def render_report(result: Clustering) -> str:
    environment = Environment(
        loader=PackageLoader("brainmix._report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    subjects = result.subjects
    flagged = subjects[subjects["unusual"] | subjects["warnings"].notna()]
    regions = result.regions.drop(columns=["index", "code"], errors="ignore")
    if isinstance(result, Tested):
        first = ["name", "effect", "p_fwe", "p_fdr"]
        regions = regions[list(dict.fromkeys([*first, *regions]))]
        regions = regions.sort_values("effect", ascending=False)
    account = account_of(result)
    methods = _words.methods(account)
    return environment.get_template("report.html.jinja").render(
        result=result,
        title=_TITLES.get(type(result), "Clusters of brain regions"),
        finding=_words.finding(account),
        is_null=isinstance(result, Tested) and result.p_value > ALPHA,
        facts=_words.details(account),
        figures=figures(result),
        view=rotatable_view(result) if has_coordinates(result.regions) else None,
        clusters=_cells(cluster_table(account)),
        pairs=_cells(result.cluster_pairs)
        if isinstance(result, Tested) and result.tests is not None
        else None,
        regions=_cells(regions),
        n_flagged=len(flagged),
        flagged=_cells(
            flagged[["participant_id", "agreement", "unusual", "warnings"]][:_MOST_SUBJECTS]
        ),
        absent=list(result.regions["name"][result.regions["cluster"].isna()]),
        methods=methods.text,
        references=methods.references,
    )


def _cells(table: pd.DataFrame) -> dict[str, list]:
    """Each cell as the text to show and, if it is a number, the value to sort by."""
    table = table.dropna(axis=1, how="all")
    columns = [[_cell(str(name), value) for value in column] for name, column in table.items()]
    return {"headings": list(table.columns), "rows": list(zip(*columns, strict=True))}


def _cell(column: str, value: object) -> tuple[str, float | None]:
    if pd.isna(value):
        return "n/a", None
    if isinstance(value, bool):
        return "yes" if value else "no", None
    if not pd.api.types.is_number(value):
        return str(value), None
    number = float(value)  # type: ignore[arg-type]
    if column.startswith("p_"):
        return p_text(number), number
    if column.startswith(("estimate", "ci_", "std_error")):
        return f"{number:.3g}", number
    digits = 0 if pd.api.types.is_integer(value) else 1 if column in ("x", "y", "z") else 2
    return f"{number:.{digits}f}", number
