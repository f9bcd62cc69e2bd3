"""The network or the part of the brain that each region belongs to, in plain words."""

import re
from functools import cache

import pandas as pd

from brainmix.atlases._atlas import Atlas
from brainmix.atlases._builtin import BUILT_IN, built_in, shipped_table

YEO7 = (
    "Visual",
    "Somatomotor",
    "Dorsal attention",
    "Ventral attention",
    "Limbic",
    "Control",
    "Default",
)
_SPELLED_OUT = {
    "Vis": "Visual",
    "VisCent": "Central visual",
    "VisPeri": "Peripheral visual",
    "SomMot": "Somatomotor",
    "SMhand": "Somatomotor hand",
    "SMmouth": "Somatomotor mouth",
    "DorsAttn": "Dorsal attention",
    "DorsalAttn": "Dorsal attention",
    "SalVentAttn": "Ventral attention",
    "VentralAttn": "Ventral attention",
    "Cont": "Control",
    "TempPar": "Temporoparietal",
    "CinguloOperc": "Cingulo-opercular",
    "FrontoParietal": "Frontoparietal",
    "ParietoOccip": "Parieto-occipital",
    "None": "Unassigned",
}


def systems(atlas: Atlas) -> pd.Series:
    """Return each region's network in plain words, or its lobe if it has no network."""
    return _in_words(networks(atlas)).fillna(lobes(atlas))


def lobes(atlas: Atlas) -> pd.Series:
    """Return each region's lobe in plain words, or NaN where the atlas gives none."""
    return _in_words(atlas.regions.reindex(columns=["lobe"])["lobe"])


def networks(atlas: Atlas) -> pd.Series:
    """Return each region's network: the atlas's own, else the Yeo network that holds most of it."""
    return _stated_networks(atlas).fillna(_by_overlap(atlas))


def yeo7(atlas: Atlas) -> pd.Series:
    """Return the one of Yeo's seven networks that holds most of each region, or NaN if none does.

    An atlas that is made of those networks knows best, and others go by their overlap with them.
    """
    of_atlas = _in_words(_stated_networks(atlas))
    named = atlas.regions["name"].str.extract(r"^(?:7Networks_)?[LR]H_([A-Za-z]+)_")[0]
    for stated in of_atlas, _in_words(named):
        is_part = atlas.name.startswith("schaefer") and stated.isin(YEO7).all()  # of its regions
        if is_part or set(stated.dropna()) >= set(YEO7):
            return stated.where(stated.isin(YEO7))
    return _in_words(_by_overlap(atlas))


def _stated_networks(atlas: Atlas) -> pd.Series:
    """Return the atlas's column of networks, which is all NaN if it has none."""
    return atlas.regions.reindex(columns=["network"])["network"].astype(object)


def _by_overlap(atlas: Atlas) -> pd.Series:
    """Return the Yeo network that holds most of each region of a built-in atlas, else NaN."""
    found = pd.Series(None, atlas.regions.index, object)
    for part in atlas.name.split("+"):
        if part in BUILT_IN:
            found = found.fillna(atlas.regions["name"].map(_yeo_networks(part)))
    return found


@cache
def _yeo_networks(name: str) -> dict[str, str]:
    """Return the Yeo networks of a built-in atlas's regions, by the regions' names."""
    name = name.replace("aal90", "aal116")  # which it is a part of
    name = name.removesuffix("_right_first")
    table = shipped_table("yeo7_by_region").dropna()
    networks = table[table["atlas"] == name].set_index("index")["network"]
    if networks.empty:
        return {}
    names = built_in(name).regions.set_index("index")["name"]
    return dict(zip(names[networks.index], networks, strict=True))


def _in_words(labels: pd.Series) -> pd.Series:
    return labels.astype(object).map(_spelled_out, na_action="ignore").astype(object)


def _spelled_out(label: object) -> str:
    """Return a network's or lobe's label in plain words: "Default A" for DefaultA."""
    if not isinstance(label, str):
        return f"Network {label:g}" if isinstance(label, int | float) else str(label)
    if label in _SPELLED_OUT:
        return _SPELLED_OUT[label]
    if part := re.fullmatch(r"(.+[a-z])([ABC])", label):  # of Yeo's 17
        return f"{_spelled_out(part[1])} {part[2]}"
    words = re.sub(r"(?<=[a-z]{2})[A-Z](?=[a-z])", lambda letter: f" {letter[0].lower()}", label)
    return words[0].upper() + words[1:]
