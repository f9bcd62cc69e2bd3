"""The report's pictures: which of them a result gives, which are in view, and their captions."""

from base64 import b64encode
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import pandas as pd
from matplotlib import style
from tqdm import tqdm

from brainmix._results import Clustering, Comparison, Replication, Tested
from brainmix._results.classes import Norms, Prediction
from brainmix._results.result import Result
from brainmix._results.views import (
    LeadingPair,
    has_component,
    has_switch,
    input_names,
    is_exploratory,
    leading_input,
    leading_level,
    numeric_columns,
    of_lead,
    only_strength,
    several_contrasts,
)
from brainmix._utils.text import ALPHA
from brainmix.atlases._atlas import has_coordinates
from brainmix.plotting import FIGURES
from brainmix.plotting._canvas import PRINT_DPI, png_width, to_png, to_small_png, typeface
from brainmix.plotting._clusters import rotatable_view
from brainmix.plotting._subjects import plot_covariates, plot_qc_fc
from brainmix.reporting._captions import CAPTIONS, SUMMARIES

Key = tuple[str, str | None]  # a figure's name, and its input if each has one

_DPI = 170
_PIXELS_PER_INCH = 125  # as shown
_MOST_IN_VIEW = 6
_FOR_EACH_INPUT = "cluster-pairs", "edges", "replication", "covariance", "qc-fc"
_DRAW: dict[str, Callable[..., Any]] = FIGURES | {
    "qc-fc": plot_qc_fc,
    "covariates": plot_covariates,
}


class Picture(NamedTuple):
    number: int
    name: str
    png: str  # base64
    width: int
    caption: str
    summary: str  # that unfolds it, or empty if it is in view


class Choice(NamedTuple):
    """A result's figures, by name."""

    telling: list[str]  # the one that shows the finding best comes first
    folded: list[str]
    undrawn: list[str]  # which few would unfold, so they wait for `brainmix plot`


class Gallery:
    """Draws a result's figures, hands each to the page once, and numbers them in that order."""

    def __init__(self, result: Result, *, n_figures: int | None, for_print: bool) -> None:
        """Draw the first `n_figures`, or all for None, and the main one if it is `for_print`."""
        self.result = result
        self.for_print: bytes | None = None  # the main figure, at a journal's resolution
        self.drawn: dict[Key, bytes] = {}
        self.shown: list[Key] = []
        choice = _choose(result)
        self.undrawn = choice.undrawn
        # Each figure's leading input goes before any figure's second.
        by_name = [[(name, each) for each in _inputs(result, name)] for name in choice.telling]
        telling = [keys[0] for keys in by_name] + [key for keys in by_name for key in keys[1:]]
        self.in_view = telling[:_MOST_IN_VIEW]
        folded = [(name, each) for name in choice.folded for each in _inputs(result, name)]
        keys = [*telling, *folded][:n_figures]
        main = []
        if for_print and isinstance(result, Clustering) and has_coordinates(result.regions):
            main = [("groups" if isinstance(result, Comparison) else "clusters", None)]
        # In turn: a worker would take as long to import matplotlib and nilearn as to draw them all.
        due = list(dict.fromkeys([*main, *keys]))
        for name, input in tqdm(due, "Drawing", disable=None, delay=0.5, leave=False):
            with style.context(["default", typeface()]):  # a user's layout would cut labels off
                picture = _DRAW[name](result) if input is None else _DRAW[name](result, input=input)
                if (name, input) in main:
                    picture = self.for_print = to_png(picture, PRINT_DPI)
                if (name, input) in keys:
                    self.drawn[name, input] = to_small_png(picture, _DPI)

    def take(self, *names: str) -> list[Picture]:
        """Return those of these figures that were drawn, and that are not shown yet."""
        keys = [key for name in names for key in self.drawn if key[0] == name]
        return [self._picture(key) for key in keys if key not in self.shown]

    def lead(self) -> list[Picture]:
        """Return the one figure that shows the finding best, if there is any."""
        return list(map(self._picture, self.in_view[:1]))

    def rotatable_view(self) -> str | None:
        """Return the page of the 3-D view, or None if the regions have no coordinates."""
        if isinstance(self.result, Clustering) and has_coordinates(self.result.regions):
            return rotatable_view(self.result)
        return None

    def _picture(self, key: Key) -> Picture:
        """Return a figure with its number and caption, and count it as shown."""
        name, input = key
        image = self.drawn[key]
        width = png_width(image) * _PIXELS_PER_INCH // _DPI
        n_alike = sum(other == name for other, _ in self.shown)
        self.shown.append(key)
        anchor = f"{name}-{n_alike + 1}" if n_alike else name
        wording = CAPTIONS[name]
        is_of_lead = isinstance(self.result, Tested) and name != "contrasts"
        shown = of_lead(cast(Tested, self.result)) if is_of_lead else self.result
        caption = wording if isinstance(wording, str) else wording(shown, input)
        summary = ""
        if key not in self.in_view:
            summary = SUMMARIES[name] + (f" ({input})" if input else "")
        return Picture(len(self.shown), anchor, b64encode(image).decode(), width, caption, summary)


def _choose(result: Result) -> Choice:
    """Return the figures that a result gives, by how much they tell of its finding."""
    gives = _gives(result)
    telling = ["deviations", "overlap", "prediction", "covariance", "replication"]
    folded = ["null", "groups", "covariates", "qc-fc"]
    if isinstance(result, Tested):
        telling += [name for name in _of_test(result) if gives.get(name)] or ["null"]
    if type(result) is Clustering:
        telling += ["clusters", "surface", "matrix", "ncut", "robustness", "contributions"]
        folded += ["scales", "coassignment"]
    elif isinstance(result, Clustering):
        telling += ["clusters" if gives["clusters"] else "matrix"]
    telling = [name for name in dict.fromkeys(telling) if gives.get(name)]
    folded = [name for name in folded if gives.get(name) and name not in telling]
    undrawn = [name for name in FIGURES if gives.get(name) and name not in (*telling, *folded)]
    return Choice(telling, folded, undrawn)


def _of_test(result: Tested) -> list[str]:
    """Return a test's figures: first one of the finding, with its sign and each subject's value."""
    lead = of_lead(result)

    def has_finding(rows: pd.DataFrame | None) -> bool:
        return rows is not None and rows["p_fwe"].min() <= ALPHA

    levels = {
        "cluster-pairs": has_finding(lead.cluster_pairs),
        "leading": leading_level(result) is not None,
        "measures": has_finding(lead.measures),
        "components": has_finding(lead.components),
        "edges": has_finding(lead.edges),
        "effects": has_finding(lead.regions),
    }
    found = [name for name, is_found in levels.items() if is_found]
    if "lead" in result.parameters and not (levels["cluster-pairs"] or levels["leading"]):
        found.insert(0, "contrasts")
    asked = ["contrasts", "measures", "coupling", "robustness"]
    if result.p_value > ALPHA:
        return ["cluster-pairs", "null", *asked]
    if is_exploratory(result):  # only the table's measures differ
        return ["measures", "cluster-pairs", *asked]
    if only_strength(result)[1]:  # the others would single out some networks
        return ["leading", *asked]
    switches = ["groups", "moves"] if has_switch(lead) else []
    others = [name for name in found if name != "leading"]
    return [*found[:1], "cluster-pairs", *asked, *others, "clusters", *switches]


def _gives(result: Result) -> dict[str, bool]:
    """Return whether the result has what each figure needs."""
    on_brain = has_coordinates(result.regions)
    if isinstance(result, Norms):
        n_judged = result.subjects["p_value"].count()
        is_shared = n_judged > 1 and result.regions["n_deviating"].any()
        return {"deviations": n_judged > 0, "overlap": is_shared}
    gives = {"qc-fc": True, "covariates": bool(numeric_columns(result))}
    if isinstance(result, Tested):
        gives |= {
            "cluster-pairs": result.cluster_pairs is not None,
            "leading": leading_level(result) is not None,
            "edges": result.edges is not None,
            "effects": on_brain,
            "contrasts": several_contrasts(result) is not None,
            "measures": result.measures is not None,
            "coupling": result.coupling is not None and on_brain,
            "components": has_component(result),
            "null": True,
        }
    if isinstance(result, Clustering):
        is_searched = result.parameters.get("networks") is None
        has_scales = result.scales is not None and len(result.scales) > 1
        # Under given networks, the groups can differ only in their switches.
        has_moves = isinstance(result, Comparison) and (is_searched or has_switch(result))
        gives |= {
            "surface": on_brain and "regions_selected" not in result.inputs,
            "scales": has_scales,
            "groups": has_moves and on_brain,
            "replication": isinstance(result, Replication),
            "prediction": isinstance(result, Prediction),
            "covariance": isinstance(result, Prediction),
            "robustness": result.robustness is not None and len(result.robustness) > 0,
            "matrix": True,
            "coassignment": result.coassignment is not None,
            "clusters": on_brain,
            "contributions": is_searched and len(result.contributions) > 1,
            "ncut": is_searched and (len(result.ncut_curve) > 1 or has_scales),
            "moves": has_moves,
            "embedding": is_searched and result.embedding.shape[1] > 1,
        }
    return gives


def _inputs(result: Result, name: str) -> list[str | None]:
    """Return the inputs that get a figure each, the leading one first; or None, for one figure."""
    if name not in _FOR_EACH_INPUT:
        return [None]
    if name == "qc-fc":
        return [] if result.qc_fc is None else list(result.qc_fc["input"])
    lead = LeadingPair.of(result) if isinstance(result, Tested) else None
    first = leading_input(result) if isinstance(result, Prediction) else lead and lead.input
    return [*sorted(input_names(result), key=lambda input: input != first)]
