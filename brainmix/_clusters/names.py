"""Name each cluster after the networks or lobes that most of its regions belong to."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from brainmix.atlases._anatomy import lobes, systems
from brainmix.atlases._atlas import Atlas, x_signs

_COVERED = 0.7  # the share of a cluster's regions that its name must account for
_MOST_PARTS = 3
_ONE_SIDED = 0.9


@dataclass(frozen=True)
class _Members:
    systems: pd.Series
    lobes: pd.Series
    signs: np.ndarray

    def name(self) -> str | None:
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
        """What may tell this cluster from another of the same name."""
        parts = _leading(self.lobes)
        return f" ({_lower(parts[0])})" if 0 < len(parts) <= 2 else ""


def cluster_names(atlas: Atlas, labels: np.ndarray) -> dict[int, str]:
    """Return a distinct name for each cluster, by its number from 1."""
    columns = systems(atlas), lobes(atlas), x_signs(atlas.regions)
    clusters = [_Members(*(own[labels == c] for own in columns)) for c in range(labels.max() + 1)]
    names = [own.name() or f"Cluster {number}" for number, own in enumerate(clusters, 1)]
    qualified = [name + own.qualifier() for name, own in zip(names, clusters, strict=True)]
    uses, seen = Counter(names), Counter[str]()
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


def _leading(labels: pd.Series) -> list[str]:
    """The fewest of the commonest labels that account for most of the regions."""
    if labels.isna().mean() > 0.5:
        return []
    counts = labels.fillna("Unassigned").value_counts().sort_index()
    counts = counts.sort_values(ascending=False, kind="stable")
    n_needed = np.searchsorted(counts.cumsum(), _COVERED * len(labels)) + 1
    return list(counts.index[:n_needed])


def _lower(name: str) -> str:
    """Lower-case a name for the middle of a phrase. An abbreviation keeps its capitals."""
    return " + ".join(p if p[:2].isupper() else p[0].lower() + p[1:] for p in name.split(" + "))


def _roman(number: int) -> str:
    """Return a Roman numeral, which tells apart clusters of one name.

    Digits would pass for the cluster's number or size, and letters for Yeo's 17 networks.
    """
    tens, ones = divmod(number, 10)
    return "X" * tens + ["", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX"][ones]
