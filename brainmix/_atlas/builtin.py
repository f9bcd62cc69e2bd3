"""The atlases that are known by name."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from brainmix._atlas.atlas import Atlas
from brainmix._atlas.bunch import bunch_table
from brainmix._atlas.regions import tidy_regions
from brainmix._io import frame_table


class Entry(NamedTuple):
    size: int
    description: str
    credit: str


_AAL = "Tzourio-Mazoyer et al. 2002"
_DESIKAN = "Desikan et al. 2006"
_LAUSANNE = "Cammoun et al. 2012"
_SCHAEFER = "Schaefer et al. 2018; Yeo et al. 2011"
_DOSENBACH = "Dosenbach et al. 2010"
_SEITZMAN = "Seitzman et al. 2020"

BUILT_IN = {
    "aal90": Entry(90, "AAL without the cerebellum", _AAL),
    "aal116": Entry(116, "AAL, as in ABIDE Preprocessed", _AAL),
    "desikan68": Entry(68, "Desikan-Killiany cortex, FreeSurfer's order", _DESIKAN),
    "desikan82": Entry(82, "desikan68, then the subcortex in ENIGMA's order", _DESIKAN),
    "desikan84": Entry(84, "Desikan-Killiany in MRtrix's order (fs_default)", _DESIKAN),
    "lausanne68": Entry(68, "Lausanne scale 33 cortex, right hemisphere first", _LAUSANNE),
    "lausanne83": Entry(83, "Lausanne scale 33, right hemisphere first", _LAUSANNE),
    "schaefer100": Entry(100, "Schaefer, 7-network order", _SCHAEFER),
    "schaefer200": Entry(200, "Schaefer, 7-network order", _SCHAEFER),
    "schaefer400": Entry(400, "Schaefer, 7-network order", _SCHAEFER),
    "power264": Entry(264, "Power's spheres", "Power et al. 2011"),
    "dosenbach160": Entry(160, "Dosenbach's spheres by network, nilearn's default", _DOSENBACH),
    "dosenbach160_numbered": Entry(160, "Dosenbach's spheres by their number", _DOSENBACH),
    "seitzman300": Entry(300, "Seitzman's spheres by network, nilearn's default", _SEITZMAN),
    "seitzman300_numbered": Entry(300, "Seitzman's spheres by their number", _SEITZMAN),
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


def atlases_of_size(*sizes: int) -> list[str]:
    return [name for name, entry in BUILT_IN.items() if entry.size in sizes]


def built_in(name: str) -> Atlas:
    return Atlas(name, _regions(name).copy(), BUILT_IN[name].credit)


def read_table(name: str) -> pd.DataFrame:
    packaged = Path(__file__).parent / "tables"
    folder = packaged if packaged.is_dir() else Path(__file__).parents[2] / "atlases"
    # Gordon has a network that is called None.
    return pd.read_csv(folder / f"{name}.tsv", sep="\t", keep_default_na=False, na_values="n/a")


@cache
def _regions(name: str) -> pd.DataFrame:
    if not name.startswith(("power", "dosenbach", "seitzman")):
        return read_table(name)

    from nilearn import datasets

    by_network = not name.endswith("_numbered")
    if name.startswith("power"):
        bunch = datasets.fetch_coords_power_2011()
    elif name.startswith("dosenbach"):
        bunch = datasets.fetch_coords_dosenbach_2010(ordered_regions=by_network)
    else:
        bunch = datasets.fetch_coords_seitzman_2018(ordered_regions=by_network)
    return tidy_regions(frame_table(bunch_table(bunch)))
