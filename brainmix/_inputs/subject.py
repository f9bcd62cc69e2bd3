"""Read all that belongs to one subject. This runs on the workers."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import RegionIndex
from brainmix._errors import BrainmixError, located
from brainmix._facts import Fact, about, doubt, note
from brainmix._inputs.attributes import merged, read_attributes
from brainmix._inputs.connectome import Connectome, to_connectome, without_names
from brainmix._inputs.missing import MissingCodes, is_missing_mark, refuse_codes
from brainmix._inputs.participants import find_subjects
from brainmix._inputs.sources import Named
from brainmix._inputs.volumes import Parcels, parcel_series
from brainmix._io import LabelledArray, cell_text, is_volume, read_array
from brainmix._layout import one_subject, refuse_precision
from brainmix._text import listing, loose
from brainmix._units import Unit


@dataclass(frozen=True)
class Reading:
    """The user's choices on how files are read."""

    kinds: dict[str, str]  # by input
    categorical: tuple[str, ...]  # loose names
    average: bool
    by_position: bool
    missing: MissingCodes
    drops_negatives: bool


@dataclass
class Subject:
    """A subject's data in the atlas's order, not yet cleaned."""

    id: str
    facts: list[Fact] = field(default_factory=list)
    matrices: dict[str, np.ndarray] = field(default_factory=dict)
    edge_measures: dict[str, np.ndarray] = field(default_factory=dict)
    attributes: dict[str, np.ndarray] = field(default_factory=dict)  # floats, or text
    units: dict[str, Unit | None] = field(default_factory=dict)  # where the source settles them
    origins: dict[str, str] = field(default_factory=dict)
    n_volumes: dict[str, int | None] = field(default_factory=dict)  # of time series
    positional: set[str] = field(default_factory=set)  # inputs that carry no region names


@dataclass(frozen=True)
class Reader:
    """Where one subject's data are. Calling it reads them."""

    id: str  # of the row, with its visit if the person has several
    participant: str
    regions: RegionIndex
    parcels: Parcels | None
    reading: Reading
    inputs: dict[str, list[Any]]
    edge_measures: dict[str, list[Any]]
    confounds: list[Any]
    attribute_values: list[dict[str, np.ndarray]]
    attribute_files: list[tuple[str | None, str]]
    label: str | None  # how errors name the subject; None for a lone brain

    def __call__(self) -> Subject:
        subject = Subject(id=self.id)
        with located(self.label):
            for name, items in self.inputs.items():
                connectome = self._read_input(name, items, self.reading.kinds[name])
                subject.matrices[name] = connectome.values
                subject.origins[name] = listing(map(origin, items))
                subject.units[name] = connectome.unit
                subject.n_volumes[name] = connectome.n_volumes
                subject.facts += about(name, connectome.facts)
                if not connectome.by_name:
                    subject.positional.add(name)
            for name, items in self.edge_measures.items():
                connectome = self._read_input(name, items, "matrix")
                subject.edge_measures[name] = connectome.values
                subject.facts += about(name, connectome.facts)
            subject.attributes = self.read_attributes(subject.facts)
        return subject

    def read_attributes(self, facts: list[Fact]) -> dict[str, np.ndarray]:
        parts, declared = list(self.attribute_values), self.reading.categorical
        missing = self.reading.missing
        for name, file in self.attribute_files:
            values = read_attributes(
                file, name, self.regions, self.parcels, declared, facts, missing
            )
            if values.subjects is None:
                parts.append(values.columns)
                continue
            [row] = (
                [0]
                if len(values.subjects) == 1
                else find_subjects([self.participant], values.subjects)
            )
            if row is None:
                raise BrainmixError(f"{file} has no row for this subject.")
            parts.append({column: rows[row] for column, rows in values.columns.items()})
        blank = missing.blank_values
        parts = [{name: blank(name, values) for name, values in part.items()} for part in parts]
        attributes = merged(parts, average=self.reading.average)
        for name in attributes:
            if loose(name) in declared:
                attributes[name] = _as_codes(attributes[name])
            elif attributes[name].dtype == float:
                refuse_codes(name, attributes[name])
            else:
                marks = filter(is_missing_mark, set(map(cell_text, attributes[name])))
                facts += [doubt("mark_as_category", name=name, value=mark) for mark in marks]
        return attributes

    def _read_input(self, name: str, items: list[Any], kind: str) -> Connectome:
        runs = [self._read_run(name, item, run, len(items), kind) for run, item in enumerate(items)]
        if len(runs) == 1:
            return runs[0]
        facts = [note("files_averaged", n=len(runs))]
        for run in runs:
            facts += run.facts
        units, lengths = {run.unit for run in runs}, [run.n_volumes or 0 for run in runs]
        return Connectome(
            values=_mean([run.values for run in runs]),
            by_name=all(run.by_name for run in runs),
            facts=facts,
            unit=units.pop() if len(units) == 1 else None,
            n_volumes=sum(lengths) if all(lengths) else None,
        )

    def _read_run(self, name: str, item: Any, run: int, n_runs: int, kind: str) -> Connectome:
        with located(origin(item)):
            if is_volume(item):
                if self.confounds and len(self.confounds) != n_runs:
                    raise BrainmixError(
                        f"{n_runs} scans cannot be paired with the confounds "
                        f"{listing(self.confounds)}."
                    )
                confounds = self.confounds[run] if self.confounds else None
                series = parcel_series(item, self.parcels, confounds)
                connectome = to_connectome(one_subject(series, "timeseries", None), self.regions)
                return replace(connectome, by_name=True)
            array = one_subject(load(item), kind, len(self.regions))
            array = self.reading.missing.blank_array(name, array)
            if kind == "auto" and array.kind == "matrix" and self.reading.drops_negatives:
                refuse_precision(array.values)
            array = without_names(array) if self.reading.by_position else array
            return to_connectome(array, self.regions)


def load(item: Any) -> LabelledArray:
    if isinstance(item, Named):
        return item.array
    return item if isinstance(item, LabelledArray) else read_array(item)


def origin(item: Any) -> str:
    if isinstance(item, Named):
        return item.origin
    return os.fspath(item) if isinstance(item, str | os.PathLike) else "array"


def _mean(matrices: list[np.ndarray]) -> np.ndarray:
    """Average each edge over the runs that have data for it."""
    stacked = np.array(matrices, dtype=float)
    known = np.isfinite(stacked)
    stacked[~known] = 0
    edges = (stacked != 0) & ~np.eye(stacked.shape[1], dtype=bool)
    present = edges.any(axis=1) | edges.any(axis=2)
    counts = (known & present[:, :, None] & present[:, None, :]).sum(axis=0)
    return stacked.sum(axis=0) / np.where(counts, counts, np.nan)


def _as_codes(values: np.ndarray) -> np.ndarray:
    return np.array(
        [None if pd.isna(value) else cell_text(value) for value in values], dtype=object
    )
