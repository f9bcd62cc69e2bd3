"""`Reading`: the user's declarations on how files are read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from brainmix._inputs.missing import MissingCodes
from brainmix._layout import Declared
from brainmix._utils.messages import BrainmixError, listing, loose
from brainmix._utils.units import Unit
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._matching import RegionIndex


@dataclass(frozen=True)
class Reading:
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
    ) -> "Reading":
        """Return what the arguments of `load_cohort` declare."""
        kinds, kind = dict.fromkeys(inputs, Declared()), options["kind"]
        if not kinds:
            raise BrainmixError("There is no input: give at least one matrix or time series.")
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
        codes, marks = self.missing.numbers(name), self.missing.marks(name)
        return replace(self.kinds[name], name=name, regions=regions, codes=codes, marks=marks)


def loose_names(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(map(loose, [names] if isinstance(names, str) else names))
