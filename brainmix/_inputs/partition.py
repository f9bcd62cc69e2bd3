"""A reference partition of the regions."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from brainmix._atlas import Atlas, RegionIndex
from brainmix._deciding import heed
from brainmix._inputs.attributes import read_attributes
from brainmix._inputs.sources import atlas_columns
from brainmix._inputs.volumes import Parcels
from brainmix._io import is_volume
from brainmix._messages import BrainmixError, Fact, listing
from brainmix._tables import cell_text, first_column

_USUAL_COLUMNS = ("cluster", "network", "module", "community", "partition", "reference")


def read_partition(source: Any, atlas: Atlas, trusted: Collection[str]) -> pd.Series:
    """A label a region, as text, from an atlas column, a file or an object."""
    table = atlas_columns(source, atlas)
    if table is None:
        source = pd.Series(source) if isinstance(source, Mapping) else source
        regions = RegionIndex.of(atlas)
        if is_volume(source):
            name, parcels = "reference", Parcels.of(atlas)
        else:
            name, parcels = None, None
        facts: list[Fact] = []
        values = read_attributes(source, name, regions, parcels, ["reference"], facts)
        heed(facts, trusted)
        if values.scans is not None:
            raise BrainmixError("A reference partition needs a row for each region.")
        table = pd.DataFrame(values.columns)
    column = table.columns[0] if table.shape[1] == 1 else first_column(table, _USUAL_COLUMNS)
    if column is None:
        raise BrainmixError(
            f"The reference has several columns: {listing(table.columns)}. Name one: FILE::COLUMN."
        )
    return pd.Series([cell_text(value) or None for value in table[column]], dtype=object)
