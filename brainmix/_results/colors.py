"""The colours of the clusters that are one of Yeo's networks."""

import pandas as pd

from brainmix._results.naming import names_of
from brainmix._utils.messages import check_choice
from brainmix.atlases._anatomy import YEO7, yeo7
from brainmix.atlases._atlas import Atlas

# In the order of YEO7. The second has Okabe and Ito's colours, each for the nearest of the first.
_PALETTES = {
    "yeo": ("#781286", "#4682b4", "#00760e", "#c43afa", "#dcf8a4", "#e69422", "#cd3e4e"),
    "colorblind": ("#cc79a7", "#0072b2", "#009e73", "#56b4e9", "#f0e442", "#e69f00", "#d55e00"),
}
_MOST_OF_A_CLUSTER = 0.7  # as for its name


def network_colors(atlas: Atlas, regions: pd.DataFrame, palette: str = "yeo") -> dict[int, str]:
    """Give each network's colour to the cluster that is that network: of several, the largest."""
    check_choice("The palette", palette, _PALETTES)
    networks, clusters = yeo7(atlas), regions["cluster"]
    if networks.isna().all():  # given networks may still have those names
        networks = clusters.map(names_of(regions))
    sizes, colors = clusters.value_counts(), {}
    for network, color in zip(YEO7, _PALETTES[palette], strict=True):
        inside = clusters[networks == network].value_counts().sort_index()
        inside = inside[inside >= _MOST_OF_A_CLUSTER * sizes[inside.index]]
        if len(inside):
            colors[int(inside.idxmax())] = color
    return colors
