"""`Store`: each subject's clean edges and attributes, before any threshold or binning."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brainmix._arrays import Stack, Unit
from brainmix._messages import Fact


@dataclass(frozen=True)
class Subject:
    """All that is kept of one subject, besides their edges."""

    id: str
    origins: dict[str, str]  # by input, as are the means and the volumes
    means: dict[str, float]
    n_volumes: dict[str, int | None]  # None unless it was a time series
    with_gaps: set[str]  # the inputs in which they lack an edge
    attributes: dict[str, np.ndarray]  # floats or text, a value a region
    facts: list[Fact]


@dataclass(frozen=True)
class Store:
    subjects: list[Subject]
    edges: dict[str, Stack]  # by input: subjects x edges, signed, with NaN where there is no data
    units: dict[str, Unit]
    names: np.ndarray  # of the regions
    scratch: Path | None  # where large things that are made from it go too

    @property
    def attribute_names(self) -> list[str]:
        return list(self.subjects[0].attributes)

    def attribute(self, name: str) -> np.ndarray:
        """Return one attribute's values, as subjects x regions."""
        return np.array([subject.attributes[name] for subject in self.subjects])

    def has_gaps(self, input: str) -> bool:
        return any(input in subject.with_gaps for subject in self.subjects)

    def take(self, rows: np.ndarray | range) -> "Store":
        edges = {name: stack.take(rows) for name, stack in self.edges.items()}
        return replace(self, subjects=[self.subjects[row] for row in rows], edges=edges)

    def portable(self) -> "Store":
        return replace(self, edges={name: stack.portable() for name, stack in self.edges.items()})
