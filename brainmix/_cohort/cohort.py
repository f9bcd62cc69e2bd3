"""A cohort: one clean graph a subject, on a common atlas."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._atlas import Atlas
from brainmix._cohort.reading import Graphs, read_graphs
from brainmix._cohort.settings import Bins, GraphSettings
from brainmix._errors import warn
from brainmix._inputs import plan_inputs, select_rows
from brainmix._text import count, listing

_MOST_SUBJECT_WARNINGS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """One or more subjects' graphs. Make one with `load_cohort` or `Cohort.from_arrays`.

    Attributes
    ----------
    participants : DataFrame
        A row a subject, ``participant_id`` first.
    atlas : Atlas
    dropped : dict
        The subjects that were left out, each with the reason.
    notes, warnings : list of str
        What was done to the data, and what to know before trusting it.
    """

    participants: pd.DataFrame
    atlas: Atlas
    dropped: dict[str, str]
    _graphs: Graphs
    _settings: GraphSettings
    _sources: dict[str, Any]
    _notes: list[str]
    _warnings: list[str]

    @classmethod
    def from_arrays(cls, inputs: Any, participants: Any = None, **options: Any) -> Cohort:
        """Make a cohort from matrices or time series in memory.

        Parameters
        ----------
        inputs : dict of array
            For each name: subjects x regions x regions, a list with a matrix or a time series
            for each subject, or one matrix.
        participants : DataFrame, optional
            A row a subject, in the order of the arrays.
        **options
            ``atlas`` and every other option of `load_cohort`.
        """
        return load_cohort(participants, inputs=inputs, **options)

    def select(self, /, **where: Any) -> Cohort:
        """Return the subjects that have the given values, as in ``select(group="td")``."""
        rows = np.flatnonzero(select_rows(self.participants, where))
        sources = self._sources | {"where": self._sources["where"] | where}
        return replace(self._take(rows), _sources=sources)

    @property
    def notes(self) -> list[str]:
        counts = Counter(note for record in self._graphs.records for note in record.notes)
        return self._notes + [
            note if n == len(self) else f"{note} ({n} of {len(self)} subjects)"
            for note, n in counts.items()
        ]

    @property
    def warnings(self) -> list[str]:
        subjects, reasons = defaultdict(list), defaultdict(list)
        for record in self._graphs.records:
            for warning in record.warnings:
                subjects[warning].append(record.id)
        for subject, reason in self.dropped.items():
            reasons[reason].append(subject)

        lines = [f"{text} (subject: {listing(ids)})" for text, ids in subjects.items()]
        if (n_more := len(lines) - _MOST_SUBJECT_WARNINGS) > 0:
            lines[-n_more:] = [f"{n_more} more warnings are in the result's table of subjects."]
        if reasons:
            causes = listing([f"{listing(ids, 30)} ({why})" for why, ids in reasons.items()])
            lines.insert(0, f"{count(len(self.dropped), 'subject')} left out: {causes}")
        return self._warnings + lines

    def __len__(self) -> int:
        return len(self.participants)

    def __repr__(self) -> str:
        return f"<Cohort: {'; '.join(f'{key} {text}' for key, text in self._facts().items())}>"

    def _repr_html_(self) -> str:
        facts = [*self._facts().items(), *(("warning", text) for text in self.warnings)]
        rows = "".join(f"<tr><th>{key}</th><td>{escape(text)}</td></tr>" for key, text in facts)
        return f"<table><caption>Cohort</caption>{rows}</table>"

    def _facts(self) -> dict[str, str]:
        return {
            "subjects": str(len(self)),
            "regions": f"{len(self.atlas)} ({self.atlas.name or 'no atlas'})",
            "inputs": ", ".join(self._graphs.relations),
            "attributes": ", ".join(self._graphs.records[0].categories) or "none",
        }

    def _take(self, rows: np.ndarray) -> Cohort:
        participants = self.participants.iloc[rows].reset_index(drop=True)
        return replace(self, participants=participants, _graphs=self._graphs.take(rows))

    def _without(self, reasons: dict[str, str]) -> Cohort:
        rows = np.flatnonzero(~self.participants["participant_id"].isin(reasons))
        return replace(self._take(rows), dropped=self.dropped | reasons)


def load_cohort(
    participants: Any = None,
    *,
    inputs: Any,
    atlas: Any = None,
    where: Mapping[str, Any] | None = None,
    attributes: Any = None,
    edge_attributes: Mapping[str, Any] | None = None,
    categorical: Iterable[str] = (),
    kind: Any = "auto",
    confounds: Any = None,
    skip_missing: bool = False,
    average: bool = False,
    by_position: bool = False,
    density: float = 0.2,
    negatives: str = "drop",
    attribute_share: float | str = 0.2,
    weights: Mapping[str, float] | None = None,
    bins: Bins | Mapping[str, Bins] = 3,
    binning: str = "quantile",
    scratch: str | PathLike[str] | None = None,
    n_jobs: int | None = None,
) -> Cohort:
    """Read one brain or a cohort, and turn each subject into a graph.

    Parameters
    ----------
    participants : path or DataFrame, optional
        A row a subject. Leave it out for one brain.
    inputs : dict
        For each relation's name: a path, ``FILE::KEY``, an array, or a path template with ``*``
        and columns of `participants` in braces. Each holds matrices or time series.
    atlas : str, path or Atlas, optional
        Anything that `load_atlas` takes. Without one there are tables but no brain figures.
    where : dict, optional
        Keep the participants that have these values, as in ``{"group": "td"}``.
    attributes : optional
        One or a list of: an atlas column, a table of regions, a table of subjects by regions,
        a path template, or a NIfTI map.
    edge_attributes : dict, optional
        Like `inputs`, for measures such as fibre length that are averaged over each region's
        existing edges.
    categorical : list of str
        Attributes and columns of `participants` whose numbers are codes and not amounts.
    kind : str or dict, default="auto"
        Whether the inputs hold a ``"matrix"`` or a ``"timeseries"``, where that is ambiguous.
    confounds : optional
        A path template of fMRIPrep confounds, for 4-D NIfTI inputs.
    skip_missing : bool, default=False
        Go on without the subjects whose files are missing.
    average : bool, default=False
        Average the files of a subject that has several.
    by_position : bool, default=False
        Ignore the region names in the inputs, and trust that their order is the atlas's.
    density : float, default=0.2
        The share of possible edges that each relation keeps.
    negatives : {"drop", "absolute"}, default="drop"
    attribute_share : float or "equal", default=0.2
        The attributes' joint share of a subject's graph. ``"equal"`` is the paper's weighting,
        in which each input and each attribute counts the same.
    weights : dict, optional
        Relative weights by name, 1 by default, among the inputs and among the attributes.
    bins : int, list of float, or a dict of them by attribute, default=3
        The number of categories for a continuous attribute, or the edges between them.
    binning : {"quantile", "uniform", "kmeans"}, default="quantile"
    scratch : path, optional
        The folder for the subjects' graphs. By default they stay in memory up to 128 MB, and go
        to the system's temporary folder beyond that.
    n_jobs : int, optional
        The number of joblib workers; -1 uses every core.

    Returns
    -------
    Cohort
    """
    settings = GraphSettings(
        density, negatives, attribute_share, dict(weights or {}), bins, binning
    )
    plan = plan_inputs(
        participants,
        inputs if isinstance(inputs, Mapping) else {"connectivity": inputs},
        atlas=atlas,
        attributes=attributes,
        edge_attributes=edge_attributes or {},
        categorical=categorical,
        where=where or {},
        kind=kind,
        confounds=confounds,
        skip_missing=skip_missing,
        average=average,
        by_position=by_position,
    )
    folder = None if scratch is None else Path(scratch)
    graphs, empty, doubts = read_graphs(plan, settings, folder, n_jobs)
    kept = ~plan.participants["participant_id"].isin(empty)
    cohort = Cohort(
        participants=plan.participants[kept].reset_index(drop=True),
        atlas=plan.atlas,
        dropped=plan.dropped | empty,
        _graphs=graphs,
        _settings=settings,
        _sources=plan.sources,
        _notes=plan.remarks.notes,
        _warnings=plan.remarks.warnings + doubts,
    )
    warn(cohort.warnings)
    return cohort
