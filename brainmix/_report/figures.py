"""The report's pictures: which of them a result gives, their captions, and their numbers."""

from base64 import b64encode
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from brainmix._atlas import has_coordinates
from brainmix._messages import ALPHA
from brainmix._plotting import FIGURES, plot_covariates, to_small_png
from brainmix._report.sample import numeric_columns
from brainmix._results import Clustering, Comparison, Replication, Tested, shown_switches

_DPI = 170
_PIXELS_PER_INCH = 125  # as shown
_CAPTIONS = {
    "cluster-pairs": "Left: the estimate for the mean connectivity within and between clusters. "
    "Right: each subject's value where it stands out most, with the mean and quartiles or the "
    "least-squares line.",
    "edges": "The edges that are significant after correction, and every edge's estimate.",
    "effects": "How far each region's effect lies above what chance gives, in whichever direction. "
    "Regions that are not significant are faded.",
    "null": "The statistic of the overall level, against what chance gives.",
    "groups": "Each group's own clusters, in matched colours. Only a ringed region was shown to "
    "switch. Hollow ones differ too, as some do between groups drawn from one population.",
    "moves": "How regions move between the groups' own clusters. Grey ribbons may be chance.",
    "clusters": "The clusters, from the left, from above and from the right.",
    "surface": "The clusters on the inflated cortex.",
    "matrix": "The mean connectivity, sorted by cluster.",
    "embedding": "The first two dimensions of the embedding, with any categories as stars.",
    "contributions": "What each input and attribute contributed to the clusters.",
    "replication": "Left: the estimates in the new subjects against those in the first study, with "
    "95% confidence intervals. On the dashed line they would be equal; first estimates that were "
    "picked for their significance run high. Right: each new subject's score.",
    "scales": "How the clusters split as their number grows.",
    "ncut": "The normalised cut for each number of clusters, and how sharply it bends there.",
    "coassignment": "How often two regions share a cluster when the subjects are resampled.",
    "robustness": "The analysis again, with one choice changed at a time.",
    "covariates": "Each numeric column of the model, with its mean and quartiles.",
}


class Picture(NamedTuple):
    number: int
    name: str
    png: str  # base64
    width: int
    caption: str


def _has_hit(table: pd.DataFrame | None) -> bool:
    return table is not None and bool((table["p_fwe"] <= ALPHA).any())


def _has_switch(result: Tested) -> bool:
    return result.switches is not None and not shown_switches(result).empty


class Gallery:
    """Draws each figure once, when the page first asks for it, and numbers them in that order."""

    def __init__(self, result: Clustering, drawn: dict[str, Path]) -> None:
        self.result, self.drawn, self.shown = result, drawn, set[str]()

    def take(self, *names: str) -> list[Picture]:
        """Those of them that the result gives, and that the page has not shown yet."""
        return [self._draw(name) for name in names if self._has(name) and name not in self.shown]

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
        return self.take(next(filter(self._has, options)))

    def _has(self, name: str) -> bool:
        result, on_brain = self.result, has_coordinates(self.result.regions)
        is_tested = isinstance(result, Tested)
        has_estimates = isinstance(result, Tested) and result.edges is not None
        is_searched = result.parameters.get("networks") is None
        # Under given networks, the groups can differ only in their switches.
        has_moves = isinstance(result, Comparison) and (is_searched or _has_switch(result))
        return {
            "ncut": is_searched,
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
            "scales": result.scales is not None and len(result.scales) > 1,
            "coassignment": result.coassignment is not None,
            "robustness": result.robustness is not None and len(result.robustness) > 0,
            "covariates": bool(numeric_columns(result)),
        }.get(name, True)

    def _draw(self, name: str) -> Picture:
        image = to_small_png(self.drawn.get(name) or self._figure(name), _DPI)
        width = int.from_bytes(image[16:20]) * _PIXELS_PER_INCH // _DPI
        self.shown.add(name)
        return Picture(len(self.shown), name, b64encode(image).decode(), width, _CAPTIONS[name])

    def _figure(self, name: str) -> Figure:
        if name == "covariates":
            return plot_covariates(self.result, numeric_columns(self.result))
        return FIGURES[name](self.result)
