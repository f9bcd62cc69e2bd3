"""One subject's data to one normalised operator."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from brainmix._cohort.matrices import Symmetric, edge_mean, symmetrize, threshold
from brainmix._cohort.settings import GraphSettings
from brainmix._cohort.stack import pack
from brainmix._errors import BrainmixError
from brainmix._inputs import Subject
from brainmix._text import listing
from brainmix.core import discretize


@dataclass
class Record:
    """What the cohort remembers of a subject, besides the graph."""

    id: str
    present: np.ndarray  # regions that have an edge in any input
    incomplete: np.ndarray  # regions that lack data in any input
    mean_connectivity: dict[str, float] = field(default_factory=dict)
    categories: dict[str, pd.Categorical] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class SubjectGraph:
    record: Record
    operator: np.ndarray  # packed, as are the relations; each has a total weight of 1
    relations: dict[str, np.ndarray]
    raw: dict[str, np.ndarray]  # the relations before thresholding


class NoConnections(BrainmixError):
    """One of a subject's inputs holds nothing to cluster."""


def build_graph(subject: Subject, names: np.ndarray, settings: GraphSettings) -> SubjectGraph:
    settings.check_names(subject.matrices, [*subject.attributes, *subject.edge_measures])
    nowhere = np.zeros(len(names), dtype=bool)
    record = Record(subject.id, nowhere, nowhere.copy())
    record.notes += subject.notes
    record.warnings += subject.warnings

    relations, unthresholded = {}, {}
    for name, raw in subject.matrices.items():
        matrix = symmetrize(raw)
        edges, linked, notes = threshold(matrix, settings.density, settings.negatives)
        if not linked.any():
            raise NoConnections(
                f"{name} ({subject.origins.get(name, 'array')}) has no positive connections"
            )
        relations[name] = (edges * (0.5 / edges.sum())).astype(np.float32)
        unthresholded[name] = matrix.values
        record.present |= linked
        record.incomplete |= ~linked
        record.mean_connectivity[name] = matrix.mean
        record.notes += [f"{name}: {note}" for note in matrix.notes + notes]
        record.warnings += [f"{name}: {gap}" for gap in _describe_gaps(matrix, linked, names)]

    _add_attributes(record, subject, names, settings)
    attributes = {
        name: pack(attribute_operator(categories))
        for name, categories in record.categories.items()
        if categories.notna().any()
    }
    shares = settings.shares(relations, attributes)
    terms = [np.float32(shares[name]) * term for name, term in (relations | attributes).items()]
    return SubjectGraph(record, sum(terms[1:], terms[0]), relations, unthresholded)


def attribute_operator(categories: pd.Categorical) -> np.ndarray:
    """Return G (G'G)^-1 G' for the indicator matrix G, scaled to a total weight of 1."""
    codes = categories.codes.astype(np.intp)
    known = codes >= 0
    sizes = np.bincount(codes + 1)[codes + 1]
    return np.equal.outer(codes, codes) * (known / sizes / max(known.sum(), 1))


def _describe_gaps(matrix: Symmetric, linked: np.ndarray, names: np.ndarray) -> list[str]:
    gaps = [
        ("no data for", ~matrix.present),
        ("NaN or Inf, read as no data, in some edges of", matrix.gaps),
        ("only negative weights, which were dropped, for", matrix.present & ~linked),
    ]
    return [f"{what} {listing(names[where])}" for what, where in gaps if where.any()]


def _add_attributes(
    record: Record, subject: Subject, names: np.ndarray, settings: GraphSettings
) -> None:
    values_by_name = dict(subject.attributes)
    for name, raw in subject.edge_measures.items():
        measure = symmetrize(raw)
        values_by_name[name] = edge_mean(measure)
        notes = [*measure.notes, "averaged over each region's existing edges"]
        record.notes += [f"{name}: {note}" for note in notes]

    for name, values in values_by_name.items():
        # Attributes alone must not place a region whose connectivity is unknown.
        if values.dtype.kind == "f":
            values = np.where(record.present & np.isfinite(values), values, np.nan)
            bins = settings.bins_for(name)
            categories = discretize(values, bins=bins, strategy=settings.binning)
            rule = f"{settings.binning} bins" if np.ndim(bins) == 0 else "given edges"
            record.notes.append(f"{name}: cut into {len(categories.categories)} levels by {rule}")
        else:
            known = record.present & ~pd.isna(values)
            categories = pd.Categorical(pd.Series(values.astype(str)).where(known))
        record.categories[name] = categories
        lacking = record.present & categories.isna()
        if lacking.any():
            record.warnings.append(f"{name}: no value for {listing(names[lacking])}")
        if len(np.unique(categories.codes[~categories.isna()])) == 1:
            record.warnings.append(f"{name}: every region is in one category, so it tells nothing")
