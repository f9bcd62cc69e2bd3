"""Read all that belongs to one subject. This runs on the workers."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import RegionIndex
from brainmix._deciding import heed
from brainmix._inputs.attributes import merged, read_attributes
from brainmix._inputs.connectome import Connectome, on_nodes, to_connectome, without_names
from brainmix._inputs.keys import matches, shared_key
from brainmix._inputs.missing import codes_among_measures, missing_marks
from brainmix._inputs.participants import misspellings
from brainmix._inputs.reading import Reading
from brainmix._inputs.region_tables import Values
from brainmix._inputs.sources import Named, Runs
from brainmix._inputs.volumes import Parcels, parcel_series
from brainmix._io import LabelledArray, is_volume, read_array
from brainmix._layout import Declared, one_subject, refuse_precision
from brainmix._messages import BrainmixError, Fact, about, doubt, listing, located, loose
from brainmix._tables import cell_text


@dataclass
class RawSubject:
    """A subject's data in the atlas's order, not yet cleaned."""

    id: str
    facts: list[Fact] = field(default_factory=list)
    runs: dict[str, list[Connectome]] = field(default_factory=dict)  # by input
    edge_measures: dict[str, list[Connectome]] = field(default_factory=dict)
    attributes: dict[str, np.ndarray] = field(default_factory=dict)  # floats, or text
    origins: dict[str, list[str]] = field(default_factory=dict)  # of the runs


@dataclass(frozen=True)
class Reader:
    """Where one subject's data are. Calling it reads them."""

    id: str  # of the row, with its visit if the person has several
    key: dict[str, str]  # the same, by column
    regions: RegionIndex
    parcels: Parcels | None
    reading: Reading
    nodes: dict[str, list[int]]  # each region's number in an input's edge lists
    inputs: dict[str, list[Any]]
    edge_measures: dict[str, list[Any]]
    weights: Runs  # of the files that are runs; others weigh 1
    confounds: list[Any]
    attribute_values: list[dict[str, np.ndarray]]
    attribute_files: list[tuple[str | None, Runs]]
    label: str | None  # how errors name the subject; None for a lone brain

    def __call__(self) -> RawSubject:
        subject = RawSubject(id=self.id)
        with located(self.label):
            for name, items in (self.inputs | self.edge_measures).items():
                runs = [self._read_run(name, items, run) for run in range(len(items))]
                (subject.runs if name in self.inputs else subject.edge_measures)[name] = runs
                subject.origins[name] = list(map(origin, items))
                subject.facts += [fact for run in runs for fact in run.facts]
            subject.attributes = self.read_attributes(subject.facts)
            subject.facts = heed(subject.facts, self.reading.trusted)
        return subject

    def read_attributes(self, facts: list[Fact]) -> dict[str, np.ndarray]:
        parts, declared = list(map(self._blanked, self.attribute_values)), self.reading.categorical
        for name, runs in self.attribute_files:
            own = [self._blanked(self._read_attribute_file(name, file, facts)) for file in runs]
            parts.append(merged(own, average=True, weights=list(runs.values())))
        attributes = merged(parts, average=self.reading.average)
        for name in attributes:
            if loose(name) in declared:
                attributes[name] = _as_codes(attributes[name])
            elif attributes[name].dtype == float:
                facts += codes_among_measures(name, attributes[name])
            else:
                sizes = Counter(filter(None, map(cell_text, attributes[name])))
                facts += [
                    doubt("mark_as_category", name=name, value=v) for v in missing_marks(sizes)
                ]
                facts += misspellings(name, sizes)
        return attributes

    def _read_attribute_file(
        self, name: str | None, file: str, facts: list[Fact]
    ) -> dict[str, np.ndarray]:
        declared, missing = self.reading.categorical, self.reading.missing
        values = read_attributes(file, name, self.regions, self.parcels, declared, facts, missing)
        return values.columns if values.scans is None else self._own_row(values, file)

    def _blanked(self, part: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: self.reading.missing.blank_values(name, own) for name, own in part.items()}

    def _own_row(self, values: Values, file: str) -> dict[str, np.ndarray]:
        own, scans, rows = pd.DataFrame([self.key]), pd.DataFrame(values.scans), [0]
        if len(scans) > 1:
            key = shared_key(own, scans)
            rows = matches(own, scans, key)[0] if key else []
        if len(rows) != 1:
            raise BrainmixError(
                f"{file} has {'several rows' if rows else 'no row'} for this subject."
            )
        return values.of_scan(rows[0])

    def _read_run(self, name: str, items: list[Any], run: int) -> Connectome:
        with located(origin(items[run])):
            if is_volume(items[run]):
                connectome = self._read_image(items, run)
            else:
                connectome = self._read_array(name, items[run])
            facts = heed(about(name, connectome.facts), self.reading.trusted)
        return replace(connectome, facts=facts, weight=self.weights.get(origin(items[run]), 1))

    def _read_image(self, images: list[Any], run: int) -> Connectome:
        if self.confounds and len(self.confounds) != len(images):
            raise BrainmixError(
                f"{len(images)} scans do not pair with the confounds {listing(self.confounds)}."
            )
        confounds = self.confounds[run] if self.confounds else None
        series = parcel_series(images[run], self.parcels, confounds)
        return replace(to_connectome(replace(series, time_first=True), self.regions), by_name=True)

    def _read_array(self, name: str, item: Any) -> Connectome:
        declared = self.reading.declared(name, self.regions)
        array = load(item, replace(declared, has_edge_lists=name in self.nodes))
        array = array.noting(*codes_among_measures(name, _off_diagonal(array), least=99))
        if declared.kind == "auto" and array.kind == "matrix" and self.reading.drops_negatives:
            refuse_precision(array.values)
        if array.is_edge_list and name in self.nodes:
            array = on_nodes(array, self.nodes[name])
        array = without_names(array) if self.reading.by_position else array
        return to_connectome(array, self.regions)


def load(item: Any, declared: Declared) -> LabelledArray:
    """One scan's matrix or time series."""
    if isinstance(item, str | os.PathLike):
        item = read_array(item, declared.marks)
    return one_subject(item.array if isinstance(item, Named) else item, declared)


def origin(item: Any) -> str:
    if isinstance(item, Named):
        return item.origin
    return os.fspath(item) if isinstance(item, str | os.PathLike) else "array"


def _off_diagonal(array: LabelledArray) -> np.ndarray:
    values = array.values
    is_filled = array.kind == "matrix" and (np.abs(values.diagonal()) >= 99).any()
    return values[np.eye(*values.shape) == 0] if is_filled else values


def _as_codes(values: np.ndarray) -> np.ndarray:
    return np.array(
        [None if pd.isna(value) else cell_text(value) for value in values], dtype=object
    )
