"""The user's declarations on how files are read: kinds, units and codes for missing."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from brainmix._arrays import Unit
from brainmix._atlas import RegionIndex
from brainmix._inputs.missing import MissingCodes
from brainmix._layout import KINDS, Declared
from brainmix._messages import BrainmixError, listing, loose


@dataclass(frozen=True)
class Reading:
    kinds: dict[str, str]  # the layout of each input and edge attribute
    units: dict[str, Unit]  # of the inputs for which the user gave one
    categorical: tuple[str, ...]  # loose names, as are the trusted
    trusted: frozenset[str]
    missing: MissingCodes
    average: bool
    by_position: bool
    drops_negatives: bool

    def declared(self, name: str, regions: RegionIndex | None) -> Declared:
        codes, marks = self.missing.numbers(name), self.missing.marks(name)
        return Declared(self.kinds[name], regions, codes, marks)


def loose_names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(loose, [names] if isinstance(names, str) else names))


def layouts_and_units(
    kind: str | Mapping[str, str], inputs: Mapping[str, Any]
) -> tuple[dict[str, str], dict[str, Unit]]:
    """Each input's layout and, where `kind` names one, its unit."""
    given = dict(kind) if isinstance(kind, Mapping) else dict.fromkeys(inputs, kind)
    layouts, units = dict.fromkeys(inputs, "auto"), {}
    for name, value in given.items():
        if name not in inputs:
            raise BrainmixError(f"kind names {name!r}, and the inputs are: {listing(inputs)}.")
        layouts[name], unit = _parsed(value)
        if unit:
            units[name] = unit
    return layouts, units


def _parsed(kind: str) -> tuple[str, Unit | None]:
    words = [word.strip() for word in str(kind).split(",")]
    layout = next((word for word in words if word in KINDS), None)
    unit = next((own for own in Unit if own in words), None)
    if set(words) - {layout, unit}:
        raise BrainmixError(
            f"kind must be one of {listing([*KINDS, *Unit], 20)}, or a layout and a unit as in "
            f"'upper,fisher_z'; not {kind!r}."
        )
    if layout == "timeseries" and unit not in (None, Unit.CORRELATION):
        raise BrainmixError(f"Time series give correlations, and not {unit}.")
    return layout or ("square" if unit is Unit.CORRELATION else "matrix"), unit
