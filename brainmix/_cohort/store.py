"""`Store`: each subject's clean edges and attributes, before any threshold or binning."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brainmix._cohort.kinds import Profile
from brainmix._cohort.subject import Subject
from brainmix._utils.stack import Stack
from brainmix._utils.units import Unit


@dataclass(frozen=True)
class Store:
    subjects: list[Subject]
    edges: dict[str, Stack]  # by input: subjects x edges, signed, with NaN where there is no data
    units: dict[str, Unit]
    names: np.ndarray  # of the regions
    declared: frozenset[str]  # the inputs whose unit the user gave
    mixed: frozenset[
        str
    ]  # those whose scans are of several kinds, so that a subset's unit may differ
    scratch: Path | None  # where large things that are made from it go too

    @property
    def attribute_names(self) -> list[str]:
        return list(self.subjects[0].attributes)

    def attribute(self, name: str) -> np.ndarray:
        """Return one attribute's values, as subjects x regions."""
        return np.array([subject.attributes[name] for subject in self.subjects])

    def profiles(self, input: str) -> list[Profile]:
        return [subject.profiles[input] for subject in self.subjects]

    def has_gaps(self, input: str) -> bool:
        return any(input in subject.with_gaps for subject in self.subjects)

    def take(self, rows: np.ndarray | range) -> "Store":
        edges = {name: stack.take(rows) for name, stack in self.edges.items()}
        return replace(self, subjects=[self.subjects[row] for row in rows], edges=edges)

    def portable(self) -> "Store":
        return replace(self, edges={name: stack.portable() for name, stack in self.edges.items()})
