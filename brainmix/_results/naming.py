"""The names and colours of a result's clusters, which users may replace."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from brainmix._utils.arguments import check_choice
from brainmix._utils.messages import BrainmixError
from brainmix._utils.tables import text
from brainmix._utils.text import listing
from brainmix.atlases._anatomy import YEO7, yeo7
from brainmix.atlases._atlas import Atlas

_NAME_COLUMNS = {  # by table: each column of names, and the column of numbers that it follows
    "regions": {"cluster_name": "cluster"},
    "network_measures": {"cluster_name": "cluster"},
    "region_profile": {"cluster_name": "cluster"},
    "cluster_pairs": {"name_a": "cluster_a", "name_b": "cluster_b"},
    "contrast_pairs": {"name_a": "cluster_a", "name_b": "cluster_b"},
}
# In the order of YEO7. The second has Okabe and Ito's colours, each for the nearest of the first.
_PALETTES = {
    "yeo": ("#781286", "#4682b4", "#00760e", "#c43afa", "#dcf8a4", "#e69422", "#cd3e4e"),
    "colorblind": ("#cc79a7", "#0072b2", "#009e73", "#56b4e9", "#f0e442", "#e69f00", "#d55e00"),
}
_MOST_OF_A_CLUSTER = 0.7  # as for its name
_MOST_KINDS = 4


def names_of(regions: pd.DataFrame) -> dict[int, str]:
    """Return each cluster's name by its number."""
    numbers = sorted(map(int, regions["cluster"].dropna().unique()))
    unnamed = {number: f"Cluster {number}" for number in numbers}
    return unnamed | _by_cluster(regions, "cluster_name")


def group_column(group: str) -> str:
    """Return the column of `regions` with a group's clusters. Two such names are taken."""
    return f"cluster_group_{group}" if group in ("name", "color") else f"cluster_{group}"


def colors_of(regions: pd.DataFrame) -> dict[int, str]:
    """Return the colours that the user has set, by cluster."""
    return _by_cluster(regions, "cluster_color")


def network_colors(atlas: Atlas, regions: pd.DataFrame, palette: str = "yeo") -> dict[int, str]:
    """Return the colour of each cluster that is one of Yeo's networks: of several, the largest."""
    check_choice("The palette", palette, _PALETTES)
    networks = yeo7(atlas)
    clusters = regions["cluster"]
    if networks.isna().all():  # given networks may still have those names
        networks = clusters.map(names_of(regions))
    sizes = clusters.value_counts()
    colors = {}
    for network, color in zip(YEO7, _PALETTES[palette], strict=True):
        inside = clusters[networks == network].value_counts().sort_index()
        inside = inside[inside >= _MOST_OF_A_CLUSTER * sizes[inside.index]]
        if len(inside):
            colors[int(inside.idxmax())] = color
    return colors


def cluster_phrases(names: Mapping[int, str], *, are_given: bool) -> dict[int, str]:
    """Return each cluster as it stands in the middle of a sentence, by its number."""
    phrases = {}
    for number, name in names.items():
        numbered = name if are_given else f"cluster {number} ({name})"
        phrases[number] = name.lower() if name == f"Cluster {number}" else numbered
    return phrases


def cluster_table(regions: pd.DataFrame) -> pd.DataFrame:
    """Return each cluster's size, mean stability, and commonest networks or lobes."""
    column = next((name for name in ("network", "lobe") if name in regions), None)
    names = names_of(regions)
    rows = []
    for cluster, members in regions.groupby("cluster"):
        make_up = listing(members["name"], 3)
        if column and len(counts := members[column].value_counts()):
            make_up = ", ".join(f"{kind} {size}" for kind, size in counts[:_MOST_KINDS].items())
            if n_others := counts[_MOST_KINDS:].sum():
                make_up += f", other {n_others}"
        rows.append((cluster, names[cluster], len(members), members["stability"].mean(), make_up))
    return pd.DataFrame(rows, columns=["cluster", "name", "regions", "stability", "make_up"])


def renamed_tables(result: Any, given: Mapping[int, str]) -> dict[str, Any]:
    """Return each of a result's tables that names clusters, with the `given` names."""
    names = names_of(result.regions) | _checked(result.regions, given)
    if twice := [name for name, uses in Counter(names.values()).items() if uses > 1]:
        raise BrainmixError(f"Two clusters would be named {twice[0]!r}.")
    tables = {}
    for field, columns in _NAME_COLUMNS.items():
        if (table := getattr(result, field, None)) is not None:
            changed = {name: _looked_up(table[numbers], names) for name, numbers in columns.items()}
            tables[field] = table.assign(**changed)
    if (switches := getattr(result, "switches", None)) is not None:
        groups = result.parameters["switch_groups"]
        changed = {f"name_{g}": _looked_up(switches[f"cluster_{g}"], names) for g in groups}
        tables["switches"] = switches.assign(**changed) if len(switches) else switches
    if (claims := getattr(result, "claims", None)) is not None and len(claims):
        tables["claims"] = _with_names(claims, names_of(result.regions), names)
    return tables


def _with_names(claims: pd.DataFrame, old: dict[int, str], new: dict[int, str]) -> pd.DataFrame:
    """Return a replication's claims with new names for the clusters of its pairs and switches."""
    renamed = {old[number]: new[number] for number in old}
    any_old = "|".join(map(re.escape, sorted(renamed, key=len, reverse=True)))
    whole = re.compile(rf"(?<!\S)({any_old})(?!\S)")
    names = claims["name"].str.replace(whole, lambda match: renamed[match[0]], regex=True)
    has_clusters = claims["level"].isin(["pairs", "switches"])
    return claims.assign(name=names.where(has_clusters, claims["name"]))


def recolored_regions(regions: pd.DataFrame, given: Mapping[int, str]) -> pd.DataFrame:
    colors = colors_of(regions) | _checked(regions, given)
    return regions.assign(cluster_color=_looked_up(regions["cluster"], colors))


def _checked(regions: pd.DataFrame, given: Mapping[int, str]) -> dict[int, str]:
    """Return the names or colours by cluster, or refuse an unknown cluster or an empty text."""
    known = names_of(regions)
    if not isinstance(given, Mapping):
        raise BrainmixError(f"Expected a dict by cluster number, not {type(given).__name__}.")
    for cluster, value in given.items():
        if cluster not in known:
            raise BrainmixError(
                f"There is no cluster {cluster!r}. There are: {listing(known, 30)}."
            )
        if not (isinstance(value, str) and value.strip()):
            raise BrainmixError(f"Cluster {cluster} needs some text, and not {value!r}.")
    return dict(given)


def _by_cluster(regions: pd.DataFrame, column: str) -> dict[int, str]:
    if column not in regions:
        return {}
    known = regions[["cluster", column]].dropna()
    return dict(zip(map(int, known["cluster"]), map(str, known[column]), strict=True))


def _looked_up(clusters: pd.Series, values: dict[int, str]) -> list[Any]:
    return text(clusters.astype(object).map(values.get))
