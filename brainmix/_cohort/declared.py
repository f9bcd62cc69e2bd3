"""What the user has declared of the inputs, which no guess may overrule."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from brainmix._utils.edges import Unit
from brainmix._utils.messages import BrainmixError, note, warning
from brainmix._utils.missing import MissingCodes
from brainmix._utils.tables import cell_text
from brainmix._utils.text import listing, loose
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._matching import RegionIndex
from brainmix.io._array import LabelledArray

AXES = ("time_by_regions", "regions_by_time")  # by the axis along which time runs
SERIES = ("timeseries", *AXES)
ORDERS = ("upper", "lower")  # of a triangle's edges
FIRST_NODES = {"edges_from_0": 0, "edges_from_1": 1}
KINDS = ("auto", "matrix", *SERIES, *ORDERS, *FIRST_NODES, "precision")


@dataclass(frozen=True)
class Reading:
    """The options of `load_cohort` that say how files are read."""

    kinds: dict[str, Declared]  # of each input and edge attribute
    categorical: tuple[str, ...]  # loose names, as are the trusted
    trusted: frozenset[str]
    missing: MissingCodes
    average: bool
    by_position: bool
    skip_missing: bool

    @classmethod
    def of(
        cls, inputs: Iterable[str], edge_attributes: Iterable[str], options: Mapping[str, Any]
    ) -> Reading:
        """Return what the arguments of `load_cohort` declare."""
        kinds = dict.fromkeys(inputs, Declared())
        if not kinds:
            raise BrainmixError("There is no input: give at least one matrix or time series.")
        kind = options["kind"]
        by_name = kind if isinstance(kind, Mapping) else dict.fromkeys(kinds, kind)
        for name, value in by_name.items():
            if name not in kinds:
                raise BrainmixError(f"kind names {name!r}, and the inputs are: {listing(kinds)}.")
            kinds[name] = Declared.parse(value)
        for name in edge_attributes:
            if name in kinds:
                raise BrainmixError(f"Two inputs or attributes are named {name!r}: rename one.")
            kinds[name] = Declared(unit=Unit.WEIGHTS)
        return cls(
            kinds,
            loose_names(options["categorical"]),
            frozenset(loose_names(options["trust"])),
            MissingCodes.of(options["missing"]),
            options["average"],
            options["by_position"],
            options["skip_missing"],
        )

    def declared(self, name: str, atlas: Atlas | None) -> Declared:
        """Return all that is declared of one input."""
        regions = None if atlas is None else RegionIndex.of(atlas)
        codes = self.missing.numbers(name)
        marks = self.missing.marks(name)
        return replace(self.kinds[name], name=name, regions=regions, codes=codes, marks=marks)


@dataclass(frozen=True)
class Declared:
    """What is declared of one input."""

    kind: str = "auto"
    unit: Unit | None = None
    name: str = ""  # of the input
    regions: RegionIndex | None = None
    codes: tuple[float, ...] = ()  # for a missing value, as are the marks
    marks: tuple[str, ...] = ()

    @classmethod
    def parse(cls, kind: str) -> Declared:
        """Return the layout and the unit in a value of --kind, such as "upper,fisher_z"."""
        words = [word.strip() for word in str(kind).split(",")]
        layout = next((word for word in words if word in KINDS), "auto")
        unit = next((unit for unit in Unit if unit in words), None)
        if set(words) - {layout, unit}:
            raise BrainmixError(
                f"kind must be one of {listing([*KINDS, *Unit], 20)}, or a layout and a unit as in "
                f"'upper,fisher_z'; not {kind!r}."
            )
        if layout in SERIES and unit not in (None, Unit.CORRELATION):
            raise BrainmixError(f"Time series give correlations, and not {unit}.")
        return cls(layout, unit)

    @property
    def n_regions(self) -> int | None:
        return None if self.regions is None else len(self.regions)

    @property
    def allows_series(self) -> bool:
        return self.kind in ("auto", *SERIES) and self.unit in (None, Unit.CORRELATION)

    def is_region(self, label: str) -> bool:
        return self.regions is not None and label in self.regions.names

    def blanked(self, array: LabelledArray) -> LabelledArray:
        """Return the array with NaN for each code."""
        for code in self.codes:
            with np.errstate(over="ignore"):  # the code is rounded as the array's numbers are
                is_code = array.values == code
            if not is_code.any():
                continue
            values = np.where(is_code, np.nan, array.values)
            text = cell_text(code)
            if (values < code).any() and (values > code).any():
                message = warning(
                    f"{text} was read as missing, though it lies among the other values. For a "
                    f"code of one column alone, give --missing COLUMN={text}"
                )
            else:
                method = f"treated the value {text} as missing"
                message = note(f"{text} read as missing", method=method)
            array = replace(array, values=values).noting(message)
        return array


def loose_names(names: Iterable[str]) -> tuple[str, ...]:
    """Return one name or several in the spelling that `loose` gives them."""
    return tuple(map(loose, [names] if isinstance(names, str) else names))
