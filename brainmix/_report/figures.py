"""The report's pictures: which of them a result gives, their captions, and their numbers."""

from base64 import b64encode
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from brainmix._atlas import has_coordinates
from brainmix._messages import ALPHA
from brainmix._plotting import FIGURES, plot_covariates, plot_qc_fc, to_small_png
from brainmix._report.captions import caption
from brainmix._report.sample import numeric_columns
from brainmix._results import (
    Clustering,
    Comparison,
    LeadingPair,
    Replication,
    Tested,
    as_plain,
    has_switch,
    input_names,
)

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


class Gallery:
    """Draws each figure once, when the page first asks for it, and numbers them in that order."""

    def __init__(self, result: Clustering, drawn: dict[str, Path]) -> None:
        self.result, self.drawn = result, drawn
        self.shown: set[tuple[str, str | None]] = set()

    def take(self, *names: str) -> list[Picture]:
        """Those of them that the result gives, and that the page has not shown yet."""
        wanted = [
            (name, input) for name in filter(self._has, names) for input in self._inputs(name)
        ]
        return [self._draw(*figure) for figure in wanted if figure not in self.shown]

    def lead(self) -> list[Picture]:
        """The one figure that shows the finding best."""
        result, options = self.result, ["clusters", "matrix"]
        if isinstance(result, Replication):
            options = ["replication"]
        if isinstance(result, Tested):
            options = ["cluster-pairs", "null"]
            if result.p_value <= ALPHA and not _has_hit(result.cluster_pairs):
                levels = {"effects": result.regions, "edges": result.edges}
                options = [name for name, table in levels.items() if _has_hit(table)] + ["null"]
        name = next(filter(self._has, options))
        return [self._draw(name, self._inputs(name)[0])]

    def rest_of_lead(self) -> list[Picture]:
        """The same figure for the other inputs."""
        return self.take(*{name for name, _ in self.shown})

    def _has(self, name: str) -> bool:
        result, on_brain = self.result, has_coordinates(self.result.regions)
        is_tested = isinstance(result, Tested)
        has_estimates = isinstance(result, Tested) and result.edges is not None
        is_searched = result.parameters.get("networks") is None
        has_scales = result.scales is not None and len(result.scales) > 1
        # Under given networks, the groups can differ only in their switches.
        has_moves = isinstance(result, Comparison) and (is_searched or has_switch(result))
        return {
            "ncut": is_searched and (len(result.ncut_curve) > 1 or has_scales),
            "cluster-pairs": has_estimates,
            "edges": has_estimates,
            "effects": is_tested and on_brain,
            "null": is_tested,
            "groups": has_moves and on_brain,
            "moves": has_moves,
            "clusters": on_brain,
            "surface": on_brain,
            "embedding": is_searched and result.embedding.shape[1] > 1,
            "contributions": is_searched and len(result.contributions) > 1,
            "scales": has_scales,
            "coassignment": result.coassignment is not None,
            "robustness": result.robustness is not None and len(result.robustness) > 0,
            "covariates": bool(numeric_columns(result)),
        }.get(name, True)

    def _inputs(self, name: str) -> list[str | None]:
        """The inputs that get a figure each, the leading one first; or None, for one figure."""
        if name not in _FOR_EACH_INPUT:
            return [None]
        if name == "qc-fc":
            return [own["input"] for own in as_plain(self.result).values_of("qc_fc")]
        lead = LeadingPair.of(self.result) if isinstance(self.result, Tested) else None
        return [*sorted(input_names(self.result), key=lambda own: not lead or own != lead.input)]

    def _draw(self, name: str, input: str | None) -> Picture:
        image = to_small_png(self.drawn.get(name) or self._figure(name, input), _DPI)
        width = int.from_bytes(image[16:20]) * _PIXELS_PER_INCH // _DPI
        n_alike = sum(own == name for own, _ in self.shown)
        self.shown.add((name, input))
        text = caption(name, self.result, input)
        anchor = name + f"-{n_alike + 1}" * bool(n_alike)
        return Picture(len(self.shown), anchor, b64encode(image).decode(), width, text)

    def _figure(self, name: str, input: str | None) -> Figure:
        if name == "covariates":
            return plot_covariates(self.result, numeric_columns(self.result))
        draw = _DRAW[name]
        return draw(self.result) if input is None else draw(self.result, input=input)
