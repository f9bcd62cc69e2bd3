"""`Atlas`: the regions in order, with their names and coordinates."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.messages import Message
from brainmix.atlases._names import number_repeats


@dataclass(frozen=True, eq=False, repr=False)
class Atlas:
    """The regions of a parcellation, in the order of a matrix's rows.

    Attributes
    ----------
    name : str
        A built-in atlas's name or a file's; empty if the regions came from the data.
    regions : pandas.DataFrame
        A row for each region: ``name`` and, where known, ``index``, ``code``, ``hemisphere``
        (L, R or M), ``lobe`` or ``network``, and ``x``, ``y``, ``z`` in millimetres.
    credit : str
        The work to cite.
    volume : nibabel image or None
        The label volume, if one was given.
    vertices : numpy.ndarray or None
        For an atlas of the surface: each vertex's row in ``regions``, or -1, left then right.
    """

    name: str
    regions: pd.DataFrame
    credit: str = ""
    volume: Any = None
    vertices: np.ndarray | None = None
    _messages: tuple[Message, ...] = ()

    def __len__(self) -> int:
        return len(self.regions)

    def __repr__(self) -> str:
        return f"Atlas({self.name!r}, {len(self)} regions)"


def atlas_messages(atlas: Atlas) -> tuple[Message, ...]:
    """Return the notes, warnings and suspicions from reading the atlas."""
    return atlas._messages  # noqa: SLF001


def with_messages(atlas: Atlas, messages: Iterable[Message]) -> Atlas:
    """Return the atlas with further messages."""
    return replace(atlas, _messages=(*atlas_messages(atlas), *messages))


def concatenated(parts: list[Atlas]) -> Atlas:
    """Return one atlas with the regions of all parts in turn, numbered anew."""
    regions = pd.concat([part.regions for part in parts], ignore_index=True)
    regions = regions.drop(columns=["index", "code"], errors="ignore")
    regions.insert(0, "index", regions.index + 1)
    regions["name"] = number_repeats(regions["name"])
    vertices, start = None, 0
    for part in parts:
        if part.vertices is not None and vertices is None:
            vertices = np.where(part.vertices < 0, -1, part.vertices + start)
        start += len(part)
    credit = "; ".join(dict.fromkeys(part.credit for part in parts if part.credit))
    atlas = Atlas("+".join(part.name for part in parts), regions, credit, vertices=vertices)
    return with_messages(atlas, [message for part in parts for message in atlas_messages(part)])


def coordinates(regions: pd.DataFrame) -> np.ndarray:
    """Return the regions' x, y and z as regions x 3, with NaN where they are unknown."""
    return regions.reindex(columns=["x", "y", "z"]).to_numpy(dtype=float, na_value=np.nan)


def placed(regions: pd.DataFrame) -> np.ndarray:
    """Return which regions have all three coordinates."""
    return np.isfinite(coordinates(regions)).all(axis=1)


def has_coordinates(regions: pd.DataFrame) -> bool:
    """Return whether there is anything to draw on a brain."""
    return bool(placed(regions).any())


def x_signs(regions: pd.DataFrame) -> np.ndarray:
    """Return the sign that each region's hemisphere gives its x, or NaN where it gives none."""
    if "hemisphere" not in regions:
        return np.sign(coordinates(regions)[:, 0])
    return regions["hemisphere"].map({"L": -1.0, "R": 1.0}).to_numpy(dtype=float)


def lacks_names(names: pd.Series) -> bool:
    """Return whether these are the names that brainmix makes up: region_1, region_2 and so on."""
    return bool(names.str.fullmatch(r"region_\d+").all())
