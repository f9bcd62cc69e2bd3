"""`Declared`: what the user has said of an input, which no guess may overrule."""

from dataclasses import dataclass, replace

import numpy as np

from brainmix._atlas import RegionIndex
from brainmix._io import LabelledArray
from brainmix._messages import doubt, note
from brainmix._tables import cell_text

ORDERS = ("upper", "lower")  # of a triangle's edges
FIRST_NODES = {"edges_from_0": 0, "edges_from_1": 1}
KINDS = ("auto", "matrix", "timeseries", *ORDERS, *FIRST_NODES, "precision")


@dataclass(frozen=True)
class Declared:
    kind: str = "auto"  # or "square": a matrix if it is one, as correlations may be series too
    regions: RegionIndex | None = None
    codes: tuple[float, ...] = ()  # for a missing value, as are the marks
    marks: tuple[str, ...] = ()
    has_edge_lists: bool = False  # as the cohort's first file is one

    @property
    def n_regions(self) -> int | None:
        return None if self.regions is None else len(self.regions)

    def is_region(self, label: str) -> bool:
        return self.regions is not None and label in self.regions.names

    def blanked(self, array: LabelledArray) -> LabelledArray:
        """With NaN for each code."""
        for code in self.codes:
            with np.errstate(over="ignore"):  # the code is rounded as the array's numbers are
                is_code = array.values == code
            if not is_code.any():
                continue
            values = np.where(is_code, np.nan, array.values)
            lies_among = (values < code).any() and (values > code).any()
            make, kind = (doubt, "code_among_values") if lies_among else (note, "codes_in_input")
            array = replace(array, values=values).noting(make(kind, code=cell_text(code)))
        return array
