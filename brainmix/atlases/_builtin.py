"""The atlases that are known by name, and those that nilearn's fetchers return."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError
from brainmix.atlases._atlas import Atlas, concatenated
from brainmix.atlases._regions import tidy_regions
from brainmix.io._table import frame_table


class _Entry(NamedTuple):
    size: int
    description: str
    credit: str


_AAL = "Tzourio-Mazoyer et al. 2002"
_DESIKAN = "Desikan et al. 2006"
_LAUSANNE = "Cammoun et al. 2012"
_SCHAEFER = "Schaefer et al. 2018; Yeo et al. 2011"
_DOSENBACH = "Dosenbach et al. 2010"
_SEITZMAN = "Seitzman et al. 2020"
_GLASSER = "Glasser et al. 2016"
_HARVARD_OXFORD = (
    "Desikan et al. 2006; Makris et al. 2006; Frazier et al. 2005; Goldstein et al. 2007"
)
_RIGHT_FIRST = "glasser360_right_first"
_JOINED_TO_TIAN = ("schaefer", "glasser", "gordon")

BUILT_IN = {
    "aal90": _Entry(90, "AAL without the cerebellum", _AAL),
    "aal116": _Entry(116, "AAL, as in ABIDE Preprocessed", _AAL),
    "desikan68": _Entry(68, "Desikan-Killiany cortex, FreeSurfer's order", _DESIKAN),
    "desikan82": _Entry(82, "desikan68, then the subcortex in ENIGMA's order", _DESIKAN),
    "desikan84": _Entry(84, "Desikan-Killiany in MRtrix's order (fs_default)", _DESIKAN),
    "lausanne68": _Entry(68, "Lausanne scale 33 cortex, right hemisphere first", _LAUSANNE),
    "lausanne83": _Entry(83, "Lausanne scale 33, right hemisphere first", _LAUSANNE),
    **{
        f"schaefer{size}{ending}": _Entry(size, f"Schaefer, {n}-network order", _SCHAEFER)
        for size in range(100, 1001, 100)
        for n, ending in ((7, ""), (17, "_17"))
    },
    "glasser360": _Entry(360, "HCP-MMP1.0, left first, as in ENIGMA and micapipe", _GLASSER),
    _RIGHT_FIRST: _Entry(360, "HCP-MMP1.0, right first, as in HCP's CIFTI and XCP-D", _GLASSER),
    "gordon333": _Entry(333, "Gordon, by parcel number", "Gordon et al. 2016"),
    "brainnetome246": _Entry(246, "Brainnetome, by label number", "Fan et al. 2016"),
    "destrieux148": _Entry(148, "FreeSurfer's aparc.a2009s, left first", "Destrieux et al. 2010"),
    "harvardoxford111": _Entry(111, "Harvard-Oxford, as in ABIDE Preprocessed", _HARVARD_OXFORD),
    "cc200": _Entry(200, "Craddock, as in ABIDE Preprocessed", "Craddock et al. 2012"),
    "aal3_166": _Entry(166, "AAL3, without its four empty labels", "Rolls et al. 2020"),
    **{
        f"tian_s{scale}": _Entry(size, "Melbourne subcortex, right first", "Tian et al. 2020")
        for scale, size in enumerate((16, 32, 50, 54), start=1)
    },
    "power264": _Entry(264, "Power's spheres", "Power et al. 2011"),
    "dosenbach160": _Entry(160, "Dosenbach's spheres by network, nilearn's default", _DOSENBACH),
    "dosenbach160_numbered": _Entry(160, "Dosenbach's spheres by their number", _DOSENBACH),
    "seitzman300": _Entry(300, "Seitzman's spheres by network, nilearn's default", _SEITZMAN),
    "seitzman300_numbered": _Entry(300, "Seitzman's spheres by their number", _SEITZMAN),
}


# The keys of nilearn's Bunch, and the columns that they become.
_BUNCH_COLUMNS = {
    "labels": "name",
    "indices": "index",
    "networks": "network",
    "regions": "structure",
}


def list_atlases() -> pd.DataFrame:
    """List the built-in atlases.

    Returns
    -------
    pandas.DataFrame
        A row for each atlas: ``name``, ``regions`` (their number), ``description``, ``credit``.
    """
    rows = [(name, *entry) for name, entry in BUILT_IN.items()]
    return pd.DataFrame(rows, columns=["name", "regions", "description", "credit"])


def built_in(name: str) -> Atlas:
    """Return the built-in atlas of this exact name, or several that "+" joins."""
    if "+" in name:
        return concatenated(list(map(built_in, name.split("+"))))
    return Atlas(name, _regions(name).copy(), BUILT_IN[name].credit)


@cache
def _regions(name: str) -> pd.DataFrame:
    """Return a built-in atlas's table of regions, which is shared and must not be changed."""
    if name == _RIGHT_FIRST:
        table = shipped_table("glasser360")
        swapped = table.sort_values("hemisphere", ascending=False, kind="stable", ignore_index=True)
        return swapped.assign(index=table["index"])
    if not name.startswith(("power", "dosenbach", "seitzman")):
        return shipped_table(name)

    from nilearn import datasets

    by_network = not name.endswith("_numbered")
    if name.startswith("power"):
        bunch = datasets.fetch_coords_power_2011()
    elif name.startswith("dosenbach"):
        bunch = datasets.fetch_coords_dosenbach_2010(ordered_regions=by_network)
    else:
        bunch = datasets.fetch_coords_seitzman_2018(ordered_regions=by_network)
    return tidy_regions(frame_table(bunch_table(bunch)))


def shipped_table(name: str) -> pd.DataFrame:
    """Return a table that comes with the package or, in a checkout, lies in its ``atlases``."""
    packaged = Path(__file__).parent / "tables"
    folder = packaged if packaged.is_dir() else Path(__file__).parents[2] / "atlases"
    # Gordon has a network that is called None.
    return pd.read_csv(folder / f"{name}.tsv", sep="\t", keep_default_na=False, na_values="n/a")


def atlases_of_size(*sizes: int) -> list[str]:
    """Return the names of the built-in atlases that have any of these numbers of regions."""
    return [name for name, entry in BUILT_IN.items() if entry.size in sizes]


def joins_of_size(*sizes: int) -> list[str]:
    """Return the names that join Tian's subcortex and a cortex to any of these sizes.

    Those with the subcortex first come first, as that is the order of the official files.
    """
    pairs = [
        (deep, cortex)
        for deep, entry in BUILT_IN.items()
        if deep.startswith("tian")
        for cortex in atlases_of_size(*(size - entry.size for size in sizes))
        if cortex.startswith(_JOINED_TO_TIAN)
    ]
    deep_first = [f"{deep}+{cortex}" for deep, cortex in pairs]
    cortex_first = [f"{cortex}+{deep}" for deep, cortex in pairs]
    return deep_first + cortex_first


def bunch_table(bunch: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table of the regions in what one of nilearn's fetchers returned."""
    if bunch.get("lut") is not None:
        return bunch["lut"].drop(columns="color", errors="ignore").reset_index(drop=True)
    if "rsn_indices" in bunch:
        raise BrainmixError(
            "this atlas lists networks of overlapping components, and does not name each region. "
            "Give a table with a row for each component: name, x, y, z."
        )
    if isinstance(bunch.get("labels"), pd.DataFrame):
        return bunch["labels"].reset_index(drop=True)
    columns = {
        new: list(bunch[old]) for old, new in _BUNCH_COLUMNS.items() if bunch.get(old) is not None
    }
    if "rois" in bunch:
        rois = pd.DataFrame(bunch["rois"])
        columns |= {axis: list(rois[axis]) for axis in "xyz"}
        if "name" not in columns:
            # The spheres' own numbers, so that a name means one sphere in any order.
            columns["name"] = [f"roi_{n}" for n in rois.get("roi", rois.index + 1)]
    elif "region_coords" in bunch:
        columns |= dict(zip("xyz", np.transpose(bunch["region_coords"]), strict=True))
    is_nested = any(np.ndim(cell) for column in columns.values() for cell in column)
    if is_nested or not columns or len({len(column) for column in columns.values()}) > 1:
        raise BrainmixError(
            "this is not an atlas from nilearn: it needs 'lut', 'labels' or 'rois', of one length."
        )
    return pd.DataFrame(columns)


def bunch_volume(bunch: Mapping[str, Any]) -> Any:
    """Return the label volume, which a probabilistic atlas lacks."""
    return None if bunch.get("atlas_type") == "probabilistic" else bunch.get("maps")
