"""Render a result as one HTML page that opens offline."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from brainmix import _words
from brainmix._options import VERBS
from brainmix._report.figures import Drawn, Gallery, Key
from brainmix._report.tables import tables
from brainmix._results import Clustering, Tested, as_plain, text_of
from brainmix._utils.messages import ALPHA, typeset
from brainmix.atlases._atlas import has_coordinates
from brainmix.plotting.rotatable import rotatable_view


def render_report(result: Clustering, drawn: dict[Key, Drawn]) -> str:
    environment = Environment(
        loader=PackageLoader("brainmix._report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["typeset"] = typeset
    plain = as_plain(result)
    return environment.get_template("report.html.jinja").render(
        result=result,
        title=VERBS[plain.kind].title,
        text=text_of(result),
        is_tested=isinstance(result, Tested),
        is_replication=plain.replication is not None,
        is_null=isinstance(result, Tested) and result.p_value > ALPHA,
        only_strength=[
            name for found in plain.values_of("only_strength") for name in found["inputs"]
        ],
        selected=_words.SELECTED,
        gallery=Gallery(result, drawn),
        tables=tables(result),
        view=rotatable_view(result) if has_coordinates(result.regions) else None,
    )
