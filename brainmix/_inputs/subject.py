"""Read all that belongs to one row of the participants table. This runs on the workers."""

from dataclasses import dataclass

import numpy as np

from brainmix._inputs.attributes import Attributes, NamedSources
from brainmix._inputs.cleaning import find_gaps, mean_by_region, mean_edge
from brainmix._inputs.kinds import Profile
from brainmix._inputs.scan import Input, read_scan
from brainmix._inputs.scans import Source
from brainmix._utils.messages import Fact, about, enforce, located, note


@dataclass(frozen=True)
class Row:
    """Where one participant's data lie."""

    label: str  # the id, with the visit if the person has several
    key: dict[str, str]  # the same, by column
    sources: dict[str, list[Source]]  # by input and edge attribute
    attributes: NamedSources


@dataclass(frozen=True)
class Subject:
    """All that is kept of one row, besides its edges. The dicts are by input."""

    id: str
    origins: dict[str, list[str]]
    means: dict[str, float]
    n_volumes: dict[str, int | None]  # None unless it was a time series
    profiles: dict[str, Profile]
    with_gaps: set[str]  # the inputs in which they lack an edge
    positional: set[str]  # those that carry no region names
    attributes: dict[str, np.ndarray]  # floats or text, a value a region
    facts: list[Fact]


@dataclass(frozen=True)
class Reader:
    inputs: dict[str, Input]
    edge_attributes: dict[str, Input]
    attributes: Attributes
    trusted: frozenset[str]
    names_subjects: bool  # in errors, which a lone brain does not need

    def __call__(self, row: Row) -> tuple[Subject, dict[str, np.ndarray]]:
        """Return the subject, and their edges by input."""
        names = np.array(self.attributes.regions.names, dtype=object)
        scans, facts = {}, []
        with located(f"subject {row.label}" if self.names_subjects else None):
            for name, input in (self.inputs | self.edge_attributes).items():
                scans[name] = read_scan(row.sources[name], input)
                with located(row.sources[name][0].origin):
                    facts += enforce(about(name, scans[name].facts), self.trusted)
            attributes, of_attributes = self.attributes.of_row(row.attributes, row.key)
            facts += enforce(of_attributes, self.trusted)
        for name in self.edge_attributes:
            attributes[name] = mean_by_region(scans.pop(name).edges)
            facts += about(name, [note("edge_mean")])
        for name, scan in scans.items():
            facts += about(name, find_gaps(scan.edges, names))
        subject = Subject(
            row.label,
            origins={name: [source.origin for source in row.sources[name]] for name in scans},
            means={name: mean_edge(scan.edges) for name, scan in scans.items()},
            n_volumes={name: scan.n_volumes for name, scan in scans.items()},
            profiles={name: scan.profile for name, scan in scans.items()},
            with_gaps={name for name, scan in scans.items() if np.isnan(scan.edges).any()},
            positional={name for name, scan in scans.items() if not scan.by_name},
            attributes=attributes,
            facts=facts,
        )
        return subject, {name: scan.edges for name, scan in scans.items()}
