"""Read networks that replace the search, and name clusters after their networks or lobes."""

from collections import Counter
from dataclasses import dataclass
from itertools import product
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.record import as_result, load_clusters
from brainmix._cohort.attributes import read_partition
from brainmix._cohort.sample import Sample
from brainmix._results import Clustering
from brainmix._results.naming import names_of
from brainmix._results.views import check_same_regions, mean_edges, shared_people
from brainmix._utils.edges import Unit, edge_ends
from brainmix._utils.messages import (
    BrainmixError,
    Message,
    about,
    enforce,
    note,
    suspicion,
    warning,
)
from brainmix._utils.text import count, listing, loose
from brainmix.atlases._anatomy import YEO7, lobes, systems, yeo7
from brainmix.atlases._atlas import Atlas, lacks_names, x_signs

_CLEAR_STRUCTURE = 0.6  # the rank correlation of the mean edges between halves of a cohort
_UNLIKE_ONE = 0.1  # between one subject and a cohort, where real scans reach about 0.5
_UNRELATED = 0.4  # the same between two cohorts, as a share of that
_FEWEST_TO_SHOW_AN_ORDER = 20  # regions
_BEYOND_CHANCE = 4  # standard errors

_COVERED = 0.7  # the share of a cluster's regions that its name must account for
_MOST_PARTS = 3
_ONE_SIDED = 0.9


@dataclass(frozen=True)
class Networks:
    """A given partition of the regions."""

    labels: np.ndarray  # from 0, and -1 for a region without data
    names: dict[int, str]  # by number, from 1
    messages: list[Message]
    source: str  # completes "The networks were ..."
    outside: dict[str, int]  # the sizes of the groups that were made of the regions outside them
    earlier_means: dict[str, tuple[np.ndarray, Unit]]  # by input, from an earlier result

    @property
    def sentence(self) -> str:
        if not self.outside:
            return f"The networks were {self.source}."
        regions = count(sum(self.outside.values()), "region")
        groups = ", ".join(f"{name} {size}" for name, size in self.outside.items())
        return (
            f"The networks were {self.source}, with {regions} outside them grouped by anatomy "
            f"({groups})."
        )


def read_networks(
    source: Any, sample: Sample, present: np.ndarray, *, are_effects: bool = False
) -> Networks:
    """Return a network for every region that is `present`. Those outside are grouped by anatomy.

    If the sample's values `are_effects`, they need not resemble the networks, and so cannot show
    that their order is right.
    """
    means: dict[str, tuple[np.ndarray, Unit]] = {}
    messages: list[Message] = []
    if (result := as_result(source)) is not None:
        earlier = load_clusters(result)
        check_same_regions(earlier, sample.atlas)
        names = names_of(earlier.regions)
        members = earlier.clusters().astype(object).map(names)
        order = list(names.values())
        if are_effects:
            _refuse_same_values(earlier, sample)
        else:
            means, messages = _earlier_means(earlier, sample)
        origin = "those of an earlier result"
        if n_shared := max(map(np.sum, shared_people(earlier, sample).values()), default=0):
            origin += f", which had {n_shared:,} of these subjects' ids"
        if lacks_names(earlier.regions["name"]) != lacks_names(sample.atlas.regions["name"]):
            step = note("regions without names taken to be in the order of the earlier result")
            messages.append(step)
    elif is_yeo7(source) and source not in sample.atlas.regions:
        members = yeo7(sample.atlas)
        order = list(YEO7)
        origin = "given as Yeo's seven"
        if members.isna().all():
            atlas = sample.atlas.name or "regions without an atlas"
            raise BrainmixError(
                f"Yeo's networks are not known for {atlas}. Use a built-in atlas of the cortex, or "
                "give networks as a column of the atlas or a file."
            )
    else:
        labels, is_by_position = read_partition(source, sample.atlas, sample.trusted)
        members, order = _named(labels, sample.atlas)
        origin = "given as a partition"
        if isinstance(source, str) and source in sample.atlas.regions:
            origin = f"those in the atlas's column {source}"
        elif isinstance(source, str | PathLike):
            origin = f"given as {source}"
        if is_by_position and not are_effects:
            messages = enforce(_suspect_shuffled(members, sample), sample.trusted)

    members = members.astype(object).where(present)
    if members.nunique() < 2:
        raise BrainmixError("networks needs two or more networks among the regions that have data.")
    if empty := [name for name in order if name not in set(members)]:
        caution = warning(f"No region with data lies in these given networks: {listing(empty)}.")
        messages.append(caution)
    groups = lobes(sample.atlas).fillna("Unassigned")[members.isna() & present]
    groups = groups.mask(groups.isin(order), groups + " (other)")
    outside = {}
    for name, regions in sample.atlas.regions["name"].groupby(groups):
        outside[name] = len(regions)
        grouped = f"{count(len(regions), 'region')} outside the given networks grouped as {name}"
        messages.append(note(f"{grouped}: {listing(regions, 6)}"))
    order = [name for name in order if name not in empty] + list(groups.value_counts().index)
    codes = pd.Index(order).get_indexer(members.fillna(groups))
    return Networks(codes, dict(enumerate(order, 1)), messages, origin, outside, means)


def is_yeo7(source: Any) -> bool:
    return isinstance(source, str) and loose(source) == "yeo7"


def _named(labels: pd.Series, atlas: Atlas) -> tuple[pd.Series, list[str]]:
    """Return each region's network and their order: by size for text, and rising for numbers."""
    distinct = list(labels.value_counts().index)
    if not all(label.isdecimal() for label in distinct):
        return labels, distinct
    names = {label: f"Network {label}" for label in sorted(distinct, key=int)}
    if list(map(int, names)) == list(range(1, len(names) + 1)):  # they keep their numbers
        codes = pd.Index(list(names)).get_indexer(labels)
        names = dict(zip(names, cluster_names(atlas, codes).values(), strict=True))
    return labels.map(names), list(names.values())


def _refuse_same_values(earlier: Clustering, sample: Sample) -> None:
    """Refuse clusters that were found in the very values whose mean is to be tested."""
    for mean, edges in product(mean_edges(earlier).values(), sample.store.edges.values()):
        if np.allclose(mean, edges.known_mean(), rtol=1e-4, atol=0, equal_nan=True):
            raise BrainmixError(
                "These networks were found in the same values, so they would make their own "
                "effect. Give an atlas's networks, or those of other data."
            )


def _earlier_means(
    earlier: Clustering, sample: Sample
) -> tuple[dict[str, tuple[np.ndarray, Unit]], list[Message]]:
    """Return the earlier cohort's mean of each input that this one has too, and any warnings."""
    means = {}
    messages = []
    saved = mean_edges(earlier)
    for name, unit in sample.store.units.items():
        saved_unit = Unit(earlier.inputs["kinds"][name]) if name in saved else None
        if saved_unit is None or (saved_unit is Unit.WEIGHTS) != (unit is Unit.WEIGHTS):
            caution = warning(
                "the earlier result has no mean of an input of this name and kind, so its cohort "
                "does not inform the individual clusters there."
            )
            messages += about(name, [caution])
            continue
        means[name] = saved[name], saved_unit
        messages += about(name, _suspect_order(saved[name], sample, name))
    return means, enforce(messages, sample.trusted)


def _suspect_order(earlier: np.ndarray, sample: Sample, name: str) -> list[Message]:
    """Return a suspicion if a cohort agrees with itself, and not with the earlier one."""
    edges = sample.store.edges[name]
    if len(edges) == 1:
        between = pd.Series(earlier).corr(pd.Series(edges.known_mean()), method="spearman")
        reason = (
            f"this subject's edges have a rank correlation of only {between:.2f} with the earlier "
            "cohort's mean. Check the atlas and the order of the regions."
        )
        return [suspicion(reason)] if between < _UNLIKE_ONE else []
    halves = [edges.take(range(start, len(edges), 2)).known_mean() for start in (0, 1)]
    means = pd.DataFrame({"earlier": earlier, "odd": halves[0], "even": halves[1]})
    between, within = means.dropna().rank().corr().loc["odd", ["earlier", "even"]]
    if not (within > _CLEAR_STRUCTURE and between < _UNRELATED * within):
        return []
    reason = (
        f"its mean edges have a rank correlation of {between:.2f} with those of the earlier "
        f"result, and of {within:.2f} between its own halves. The regions seem to be in another "
        "order, or of another atlas."
    )
    return [suspicion(reason)]


def _suspect_shuffled(members: pd.Series, sample: Sample) -> list[Message]:
    """Return a suspicion if no input is stronger within networks that were paired by position."""
    codes = pd.factorize(members)[0]
    first, second = edge_ends(len(codes))
    is_labelled = (codes[first] >= 0) & (codes[second] >= 0)
    is_within = pd.Series(codes[first] == codes[second], dtype=float)[is_labelled]
    if len(codes) < _FEWEST_TO_SHOW_AN_ORDER or is_within.nunique() < 2:
        return []
    for edges in sample.store.edges.values():
        ranks = pd.Series(edges.known_mean())[is_labelled].rank()
        # Shuffled labels give a correlation of about 1 / sqrt(edges).
        if ranks.nunique() < 2 or ranks.corr(is_within) > _BEYOND_CHANCE / np.sqrt(ranks.count()):
            return []
    reason = (
        "The networks have no region names, so they were taken in the atlas's order. There, edges "
        "within them are no stronger than by chance, so the list seems to be in another order. Add "
        "a column of region names."
    )
    return [suspicion(reason, "networks")]


def cluster_names(atlas: Atlas, labels: np.ndarray) -> dict[int, str]:
    """Return a distinct name for each cluster, by its number from 1."""
    columns = systems(atlas), lobes(atlas), x_signs(atlas.regions)
    clusters = [
        _Members(*(column[labels == c] for column in columns)) for c in range(labels.max() + 1)
    ]
    names = [cluster.name() or f"Cluster {number}" for number, cluster in enumerate(clusters, 1)]
    qualified = [name + cluster.qualifier() for name, cluster in zip(names, clusters, strict=True)]
    uses = Counter(names)
    seen = Counter[str]()
    unique = {}
    for number, (name, longer) in enumerate(zip(names, qualified, strict=True), 1):
        if uses[name] == 1:
            unique[number] = name
        elif longer != name and qualified.count(longer) == 1:
            unique[number] = longer
        else:
            seen[name] += 1
            unique[number] = f"{name} {_roman(seen[name])}"
    return unique


@dataclass(frozen=True)
class _Members:
    """The anatomy of one cluster's regions."""

    systems: pd.Series
    lobes: pd.Series
    signs: np.ndarray

    def name(self) -> str | None:
        """Return the name of the systems that hold most of the cluster, or None."""
        parts = _leading(self.systems)
        if not parts:
            return None
        name = " + ".join(parts)
        if len(parts) > _MOST_PARTS:
            name = f"Mixed ({', '.join(map(_lower, parts[:2]))} and others)"
        for side, sign in ("Left", -1), ("Right", 1):
            if np.mean(self.signs == sign) >= _ONE_SIDED:
                return f"{side} {_lower(name)}"
        return name

    def qualifier(self) -> str:
        """Return what may tell this cluster from another of the same name, such as " (frontal)"."""
        parts = _leading(self.lobes)
        return f" ({_lower(parts[0])})" if 0 < len(parts) <= 2 else ""


def _leading(labels: pd.Series) -> list[str]:
    """Return the fewest of the commonest labels that account for most of the regions."""
    if labels.isna().mean() > 0.5:
        return []
    counts = labels.fillna("Unassigned").value_counts().sort_index()
    counts = counts.sort_values(ascending=False, kind="stable")
    n_needed = np.searchsorted(counts.cumsum(), _COVERED * len(labels)) + 1
    return list(counts.index[:n_needed])


def _lower(name: str) -> str:
    """Return a name for the middle of a phrase. An abbreviation keeps its capitals."""
    return " + ".join(p if p[:2].isupper() else p[0].lower() + p[1:] for p in name.split(" + "))


def _roman(number: int) -> str:
    """Return a Roman numeral, which tells apart clusters of one name.

    Digits would pass for the cluster's number or size, and letters for Yeo's 17 networks.
    """
    tens, ones = divmod(number, 10)
    return "X" * tens + ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"][ones]
