"""Checks, colours and labels that the figures of a test share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from brainmix._results import Clustering, Comparison, Tested
from brainmix._results.views import LeadingPair, checked_input, input_names, shown_switches
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, count
from brainmix.plotting.canvas import SMALL
from brainmix.plotting.palette import NO_DATA, cluster_numbers

HIGHER, LOWER = "#b2182b", "#2166ac"
SLATE, PALE = "#4a6378", "#b5c2cd"
_UNITS = {"correlation": " (r)", "fisher_z": " (Fisher z)"}
_FADED = 0.22
_NO_DATA = "#dddddd"


def as_comparison(result: Clustering, figure_name: str) -> Comparison:
    if not isinstance(result, Comparison):
        raise BrainmixError(
            f"The {figure_name} figure needs a comparison of groups, from compare_groups or "
            "'brainmix compare'."
        )
    return result


def as_tested(result: Clustering, figure_name: str) -> Tested:
    if not isinstance(result, Tested):
        raise BrainmixError(
            f"The {figure_name} figure needs a comparison or an association, from compare_groups "
            "or associate."
        )
    return result


def leading_pair(result: Clustering, figure_name: str, input: str | None) -> LeadingPair:
    if (lead := LeadingPair.of(as_tested(result, figure_name), input)) is None:
        raise BrainmixError(
            f"The {figure_name} figure needs estimates, and this result has none. Run it again."
        )
    return lead


def inputs_to_draw(result: Clustering, input: str | None, axes: Any, n_panels: int) -> list[str]:
    """Return every input, unless the caller has named one or has given the axes for just one."""
    if input is not None:
        return [checked_input(result, input)]
    is_for_one = axes is not None and np.array(axes, dtype=object).size == n_panels
    return input_names(result)[:1] if is_for_one else input_names(result)


def with_unit(result: Clustering, input: str) -> str:
    return input + _UNITS.get(result.inputs["kinds"][input], "")


def threshold_text(result: Tested) -> str:
    return f"family-wise p ≤ {ALPHA}{_exploratory(result, ', ')}"


def _exploratory(result: Tested, joint: str) -> str:
    """What passes one level's correction is no finding unless the whole test is significant."""
    return f"{joint}exploratory" if result.p_value > ALPHA else ""


@dataclass(frozen=True)
class GroupClusters:
    """Each group's own clusters. A region that was shown to switch has those of the test."""

    clusters: pd.DataFrame  # regions x groups
    switched: pd.DataFrame  # the same, with a flag in the two groups between which it does
    switch_label: str | None  # None if switches were not tested

    @classmethod
    def of(cls, result: Comparison) -> "GroupClusters":
        clusters = pd.DataFrame({g: cluster_numbers(result, g) for g in result.groups["group"]})
        switched = pd.DataFrame(False, clusters.index, clusters.columns)
        if result.switches is None:
            return cls(clusters, switched, None)
        shown, names = shown_switches(result).drop_duplicates("name"), list(result.regions["name"])
        for switch in shown.to_dict("records"):
            for group in switch["group_a"], switch["group_b"]:
                cell = names.index(switch["name"]), group
                clusters.loc[cell], switched.loc[cell] = switch[f"cluster_{group}"], True
        label = f"Switches: {count(len(shown), 'region')} ({threshold_text(result)})"
        return cls(clusters, switched, label)

    def unproven(self, group: str) -> np.ndarray:
        """Flag the regions that differ between the groups' clusters, and were not shown to."""
        return differing(self.clusters.to_numpy().T) & ~self.switched[group].to_numpy()


def differing(partitions: np.ndarray) -> np.ndarray:
    """Flag the regions that some of the partitions, a row each, put in different clusters."""
    return ((partitions != partitions.max(axis=0)) & (partitions != NO_DATA)).any(axis=0)


def diverging(limit: float) -> ScalarMappable:
    limit = limit if limit > 0 else 1
    colours = colormaps["RdBu_r"].with_extremes(bad=_NO_DATA)
    return ScalarMappable(Normalize(-limit, limit), colours)


def add_colour_bar(axes: Axes, scale: ScalarMappable, label: str, width: float = 0.035) -> None:
    place = axes.inset_axes((1 + width, 0.15, width, 0.7))
    axes.figure.colorbar(scale, cax=place, label=label)
    place.tick_params(labelsize=SMALL)
    place.locator_params(axis="y", nbins=5)


@dataclass(frozen=True)
class Effects:
    """Each region's effect. It sums squares, so it has no sign: its edges may go both ways."""

    values: np.ndarray
    p_fwe: np.ndarray
    scale: ScalarMappable
    label: str

    @classmethod
    def of(cls, result: Clustering, figure_name: str) -> "Effects":
        tested = as_tested(result, figure_name)
        effects, p_fwe = tested.regions[["effect", "p_fwe"]].to_numpy(float, na_value=np.nan).T
        # Chance alone reaches about 0.5, so a scale that ended there would paint noise boldly.
        top = max(1, np.nanmax(effects))
        scale = ScalarMappable(Normalize(0, top), colormaps["YlOrRd"].with_extremes(bad=_NO_DATA))
        label = "Effect (relative excess over the null)" + _exploratory(tested, ",\n")
        return cls(effects.clip(0), p_fwe, scale, label)

    @property
    def significant(self) -> np.ndarray:
        """Their indices, largest effect first."""
        ranked = np.argsort(-self.values, kind="stable")
        return ranked[self.p_fwe[ranked] <= ALPHA]

    def colours(self) -> np.ndarray:
        """Faded towards white where the region is not significant."""
        full = self.scale.to_rgba(self.values)
        return np.where((self.p_fwe <= ALPHA)[:, None], full, 1 - _FADED * (1 - full))
