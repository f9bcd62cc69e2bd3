"""The report's pictures: which of them a result gives, their captions, and their numbers."""

from base64 import b64encode
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure
from tqdm import tqdm

from brainmix._report.captions import caption
from brainmix._report.sample import numeric_columns
from brainmix._results import (
    Clustering,
    Comparison,
    LeadingPair,
    Replication,
    Tested,
    as_plain,
    facts_of,
    has_switch,
    input_names,
)
from brainmix._utils.messages import ALPHA
from brainmix.atlases._atlas import has_coordinates
from brainmix.plotting import FIGURES
from brainmix.plotting.canvas import PRINT_DPI, to_png, to_small_png, typeface
from brainmix.plotting.motion import plot_qc_fc
from brainmix.plotting.subjects import plot_covariates

Key = tuple[str, str | None]  # a figure's name, and its input if each has one

_DPI = 170
_PIXELS_PER_INCH = 125  # as shown
_FOR_EACH_INPUT = "cluster-pairs", "edges", "replication", "qc-fc"
_DRAW: dict[str, Callable[..., Figure]] = FIGURES | {"qc-fc": plot_qc_fc}


class Picture(NamedTuple):
    number: int
    name: str
    png: str  # base64
    width: int
    caption: str


def _has_hit(table: pd.DataFrame | None) -> bool:
    return table is not None and bool((table["p_fwe"] <= ALPHA).any())


class Drawn(NamedTuple):
    small: bytes  # PNG for the page
    for_print: bytes | None


def draw_figures(result: Clustering, *, for_page: bool, for_print: str | None) -> dict[Key, Drawn]:
    """Draw all of the report's figures, or just the one that is saved for print."""
    names = _names(result) if for_page else []
    names = list(dict.fromkeys([*filter(None, [for_print]), *names]))
    keys = [(name, input) for name in names for input in _inputs(result, name)]

    # In turn: a worker would take as long to import matplotlib and nilearn as to draw them all.
    bar = tqdm(keys, "Drawing", disable=None, delay=0.5, leave=False)
    return {(name, input): _draw(result, name, input, name == for_print) for name, input in bar}


def _draw(result: Clustering, name: str, input: str | None, for_print: bool) -> Drawn:
    with style.context(["default", typeface()]):  # a user's layout engine would cut labels off
        if name == "covariates":
            figure = plot_covariates(result, numeric_columns(result))
        else:
            figure = _DRAW[name](result) if input is None else _DRAW[name](result, input=input)
        large = to_png(figure, PRINT_DPI) if for_print else None
        return Drawn(to_small_png(large or figure, _DPI), large)


def _names(result: Clustering) -> list[str]:
    """The figures that a result gives."""
    on_brain, is_tested = has_coordinates(result.regions), isinstance(result, Tested)
    has_estimates = isinstance(result, Tested) and result.edges is not None
    is_searched = result.parameters.get("networks") is None
    has_scales = result.scales is not None and len(result.scales) > 1
    # Under given networks, the groups can differ only in their switches.
    has_moves = isinstance(result, Comparison) and (is_searched or has_switch(result))
    gives = {
        "surface": on_brain,
        "scales": has_scales,
        "groups": has_moves and on_brain,
        "cluster-pairs": has_estimates,
        "edges": has_estimates,
        "replication": isinstance(result, Replication),
        "robustness": result.robustness is not None and len(result.robustness) > 0,
        "qc-fc": True,
        "covariates": bool(numeric_columns(result)),
        "matrix": True,
        "coassignment": result.coassignment is not None,
        "effects": is_tested and on_brain,
        "clusters": on_brain,
        "contributions": is_searched and len(result.contributions) > 1,
        "ncut": is_searched and (len(result.ncut_curve) > 1 or has_scales),
        "moves": has_moves,
        "embedding": is_searched and result.embedding.shape[1] > 1,
        "null": is_tested,
    }
    return [name for name, is_given in gives.items() if is_given]


def _inputs(result: Clustering, name: str) -> list[str | None]:
    """The inputs that get a figure each, the leading one first; or None, for one figure."""
    if name not in _FOR_EACH_INPUT:
        return [None]
    if name == "qc-fc":
        return [fact.values["input"] for fact in facts_of(result) if fact.kind == "qc_fc"]
    lead = LeadingPair.of(result) if isinstance(result, Tested) else None
    return [*sorted(input_names(result), key=lambda candidate: not lead or candidate != lead.input)]


class Gallery:
    """Hands each drawn figure to the page once, and numbers them in that order."""

    def __init__(self, result: Clustering, drawn: dict[Key, Drawn]) -> None:
        self.result, self.drawn = result, drawn
        self.shown: list[Key] = []

    def has(self, name: str) -> bool:
        return (name, None) in self.drawn

    def take(self, *names: str) -> list[Picture]:
        """Those of them that the result gives, and that the page has not shown yet."""
        keys = [key for name in names for key in self.drawn if key[0] == name]
        return [self._picture(key) for key in keys if key not in self.shown]

    def lead(self) -> list[Picture]:
        """The one figure that shows the finding best."""
        result, options = self.result, ["replication", "clusters", "matrix"]
        if isinstance(result, Tested):
            options = ["cluster-pairs", "null"]
            if result.p_value <= ALPHA and not _has_hit(result.cluster_pairs):
                levels = {"effects": result.regions, "edges": result.edges}
                options = [name for name, table in levels.items() if _has_hit(table)] + ["null"]
            if as_plain(result).is_only_strength:  # the others would single out some networks
                options = ["null"]
        return [
            self._picture(next(key for name in options for key in self.drawn if key[0] == name))
        ]

    def rest_of_lead(self) -> list[Picture]:
        """The same figure for the other inputs."""
        return self.take(self.shown[0][0])

    def _picture(self, key: Key) -> Picture:
        (name, input), image = key, self.drawn[key].small
        width = int.from_bytes(image[16:20]) * _PIXELS_PER_INCH // _DPI
        n_alike = sum(shown == name for shown, _ in self.shown)
        self.shown.append(key)
        anchor = f"{name}-{n_alike + 1}" if n_alike else name
        text = caption(name, self.result, input)
        return Picture(len(self.shown), anchor, b64encode(image).decode(), width, text)
