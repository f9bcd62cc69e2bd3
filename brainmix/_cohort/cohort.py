"""The public `Cohort`; `load_cohort`, which makes one; and its form as the paper's `MultiGraph`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from html import escape
from inspect import Parameter, signature
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from brainmix._cohort.declared import Reading
from brainmix._cohort.graphs import Bins, GraphOptions, strongest_edges, weight_shares
from brainmix._cohort.participants import Selection
from brainmix._cohort.plan import plan_inputs
from brainmix._cohort.reading import read_store, with_scan_lengths
from brainmix._cohort.sample import Sample
from brainmix._utils.arguments import IN_MEMORY, listed, pick
from brainmix._utils.compute import require_memory
from brainmix._utils.edges import edge_matrix, n_edges
from brainmix._utils.messages import (
    BrainmixError,
    enforce,
    located,
    note,
    note_lines,
    warn,
    warning_lines,
    why_left_out,
)
from brainmix._utils.people import key_columns
from brainmix._utils.tables import ID
from brainmix._utils.text import count, listing
from brainmix.atlases._atlas import Atlas
from brainmix.atlases._choice import find_regions, part_of
from brainmix.core import MultiGraph

_FEWEST_REGIONS = 4  # for two clusters to have edges within them
_LONGEST_LIST = 20  # that is spelled out in the record of a call


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """One or more subjects' data. Make one with `load_cohort` or `Cohort.from_arrays`.

    Attributes
    ----------
    participants : DataFrame
        A row a subject, ``participant_id`` first. You may add columns, and sort or drop rows.
    atlas : Atlas
    dropped : dict
        The subjects that were left out, each with the reason.
    kinds : dict
        What each input holds: "correlation", "fisher_z" or "weights".
    notes, warnings : list of str
        What was done to the data, and what to know before trusting it.
    """

    participants: pd.DataFrame
    atlas: Atlas
    dropped: dict[str, str]
    _sample: Sample

    @classmethod
    def from_arrays(cls, inputs: Any, participants: Any = None, **options: Any) -> Cohort:
        """Return a cohort of matrices or time series that are in memory.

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

    def select(self, /, *conditions: str, **where: Any) -> Cohort:
        """Return the subjects that meet every condition, as in ``select("age>=6", group="td")``.

        Conditions take ``<``, ``<=``, ``>``, ``>=``, ``=`` and ``!=``. A subject who lacks the
        value meets none.
        """
        sample = sample_of(self)
        selection = Selection.of([*conditions, where])
        steps = enforce(selection.suspicions(sample.participants), sample.trusted)
        chosen = sample.take(selection.rows(sample.participants))
        written = list(map(_literal, selection.conditions))
        if selection.values:
            written.append(f"**{_literal(selection.values)}")
        sources = sample.sources | {
            "where": sample.sources["where"] | selection.values,
            "conditions": sample.sources["conditions"] + selection.conditions,
            "selections": [*sample.sources.get("selections", []), ", ".join(written)],
        }
        messages = sample.shared_messages + steps
        return cohort_of(replace(chosen, sources=sources, shared_messages=messages))

    def select_regions(self, *regions: Any, n_jobs: int | None = None) -> Cohort:
        """Return the cohort with some regions alone, and the edges among them.

        Give names, or conditions on the atlas's columns, such as ``"network=Default"``, or
        ``"lobe=frontal,parietal"`` and ``"hemisphere=L"``. Regions are kept if they are named or
        meet every condition, and stay in the atlas's order.
        """
        sample = sample_of(self)
        given = [item for each in regions for item in listed(each)]
        with located("select_regions (--regions)"):
            is_kept = find_regions(sample.atlas, given)
            if is_kept.sum() < _FEWEST_REGIONS:
                raise BrainmixError(
                    f"that keeps {count(is_kept.sum(), 'region')}, and a graph needs "
                    f"{_FEWEST_REGIONS}. To test a few regions' edges, give edges_of (--edges-of)."
                )
        step = note(f"kept {is_kept.sum()} of the {len(is_kept)} regions: {listing(given, 8)}")
        selections = [*sample.sources.get("selections", []), {"regions": given}]
        chosen = replace(
            sample,
            atlas=part_of(sample.atlas, is_kept),
            store=sample.store.among(is_kept),
            sources=sample.sources | {"selections": selections, "regions_selected": given},
            shared_messages=[*sample.shared_messages, step],
        )
        return cohort_of(chosen.rebuilt(sample.graph_options, n_jobs))

    def rebuild(self, *, n_jobs: int | None = None, **options: Any) -> Cohort:
        """Return the cohort with other graphs, as in ``rebuild(density=0.1)``. No file is read.

        The options are those of `load_cohort` that shape a graph, from ``density`` to ``binning``.
        """
        sample = sample_of(self)
        allowed = vars(GraphOptions())
        if unknown := [name for name in options if name not in allowed]:
            raise BrainmixError(f"rebuild takes {listing(allowed)}, and not {listing(unknown)}.")
        return cohort_of(sample.rebuilt(replace(sample.graph_options, **options), n_jobs))

    def connectomes(self, name: str | None = None) -> np.ndarray:
        """Return an input's matrices before any threshold, for other tools.

        Parameters
        ----------
        name : str, optional
            Of the input. It may be left out if there is only one.

        Returns
        -------
        ndarray of shape (n_subjects, n_regions, n_regions)
            In the order of `participants` and of the atlas. Each matrix is symmetric and signed,
            in the unit that `kinds` gives, with 0 on its diagonal and NaN where there is no data.
        """
        stacks = self._sample.store.edges
        if name is None and len(stacks) == 1:
            [name] = stacks
        if name not in stacks:
            raise BrainmixError(f"connectomes takes one of {listing(stacks)}, and not {name!r}.")
        rows = _loaded_rows(self.participants, self._sample.participants)
        shape = len(rows), len(self.atlas), len(self.atlas)
        require_memory(8 * prod(shape), f"An array of {name}", "Select fewer subjects.")
        matrices = np.empty(shape)
        for matrix, row in zip(matrices, rows, strict=True):
            [edges] = stacks[name].take(range(row, row + 1)).read()
            matrix[:] = edge_matrix(edges)
        return matrices

    def to_graph(self) -> MultiGraph:
        """Return the paper's graph: a relation for each subject and input, and the attributes.

        Relations are thresholded, attributes discretised, and both are named as in "fc/sub-01". An
        attribute that all subjects share comes once. The nodes are the regions that have data, by
        name, and the graph's ``weights`` give each modality its share.

        Examples
        --------
        Without its refinement and with as many starts, `SpectralMix` finds the clusters that
        `cluster_regions` reports, counted from 0:

        >>> import brainmix as bm
        >>> cohort = bm.datasets.simulate_cohort().select(group="control")
        >>> graph = cohort.to_graph()
        >>> graph
        <MultiGraph: 100 nodes, 20 relations, 0 attributes>
        >>> model = bm.SpectralMix(4, weights=graph.weights, refine=False, n_init=300).fit(graph)
        >>> result = bm.cluster_regions(cohort, 4)
        >>> list(model.labels_ + 1) == list(result.clusters())
        True
        """
        return _as_multigraph(sample_of(self))

    @property
    def kinds(self) -> dict[str, str]:
        return {name: str(unit) for name, unit in self._sample.store.units.items()}

    @property
    def notes(self) -> list[str]:
        return note_lines(self._sample.messages(), len(self._sample))

    @property
    def warnings(self) -> list[str]:
        return warning_lines(self._sample.messages())

    def __len__(self) -> int:
        return len(self.participants)

    def __repr__(self) -> str:
        return f"<Cohort: {'; '.join(f'{key} {text}' for key, text in self._outline())}>"

    def _repr_html_(self) -> str:
        lines = self._outline() + [("warning", text) for text in self.warnings]
        rows = "".join(f"<tr><th>{key}</th><td>{escape(text)}</td></tr>" for key, text in lines)
        return f"<table><caption>Cohort</caption>{rows}</table>"

    def _outline(self) -> list[tuple[str, str]]:
        """Return the headings and texts that both representations show."""
        store = self._sample.store
        return [
            ("subjects", str(len(self))),
            ("regions", f"{len(self.atlas)} ({self.atlas.name or 'no atlas'})"),
            ("inputs", ", ".join(store.edges)),
            ("attributes", ", ".join(store.attribute_names) or "none"),
        ]


def load_cohort(
    participants: Any = None,
    *,
    inputs: Any,
    atlas: Any = None,
    where: Mapping[str, Any] | str | Sequence[Any] | None = None,
    missing: Any = (),
    attributes: Any = None,
    edge_attributes: Mapping[str, Any] | None = None,
    categorical: Iterable[str] = (),
    kind: Any = "auto",
    confounds: Any = None,
    skip_missing: bool = False,
    average: bool = False,
    by_position: bool = False,
    trust: Iterable[str] = (),
    density: float = 0.2,
    threshold: str = "regional",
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
    participants : path, DataFrame or a list of them, optional
        A row a subject, or a row a scan. Several tables are joined on their ids and visits. Leave
        it out for one brain, or for a table of edges that describes its own subjects.
    inputs : dict
        For each relation's name: a path, ``FILE::KEY``, an array, or a path template with ``*``
        and columns of `participants` in braces. Each holds matrices or time series.
    atlas : str, path or Atlas, optional
        Anything that `load_atlas` takes. Without one there are tables but no brain figures.
    where : dict, str or a list of them, optional
        Keep the participants that have these values, as in ``{"group": "td"}``, or that meet
        these conditions, as in ``"age>=6"``.
    missing : list or dict
        Codes for a missing value in `participants`, inputs and attributes, such as ``[-9999]``;
        or such lists by name.
    attributes : optional
        One or a list of: an atlas column, a table of regions, a table of subjects by regions,
        a path template, or a NIfTI map.
    edge_attributes : dict, optional
        Like `inputs`, for measures such as fibre length that are averaged over each region's
        existing edges.
    categorical : list of str
        Attributes and columns of `participants` whose numbers are codes and not amounts.
    kind : str or dict, default="auto"
        Whether the inputs hold a ``"matrix"`` or a ``"timeseries"``, where that is ambiguous;
        ``"time_by_regions"`` and ``"regions_by_time"`` also give the axes.
        ``"correlation"``, ``"fisher_z"`` and ``"weights"`` are matrices whose unit you state.
        ``"upper"`` and ``"lower"`` give the order of vectorised edges, and ``"precision"`` turns
        an inverse covariance into partial correlations. ``"edges_from_0"`` and ``"edges_from_1"``
        are edge lists so numbered. A layout and a unit combine, as in ``"upper,fisher_z"``.
    confounds : optional
        A path template of fMRIPrep confounds, for 4-D NIfTI inputs.
    skip_missing : bool, default=False
        Go on without the subjects whose files are missing.
    average : bool, default=False
        Average the files of a subject that has several.
    by_position : bool, default=False
        Ignore the region names in the inputs, and trust that their order is the atlas's.
    trust : list of str
        Columns, inputs and attributes that are right as they are, however they look. This
        overrules a refusal that rests on suspicion, as do ``"atlas"`` and ``"networks"``.
    density : float, default=0.2
        The share of possible edges that each region keeps, or under a global threshold the brain.
    threshold : {"regional", "global"}, default="regional"
        Keep the strongest edges of each region, or those of the whole brain. The former gives
        weakly connected regions as much say as the others.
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
        The folder for the subjects' data. By default they stay in memory up to 256 MB, and go
        to the system's temporary folder beyond that.
    n_jobs : int, optional
        The number of joblib workers; -1 uses every core.

    Returns
    -------
    Cohort

    Examples
    --------
    >>> import brainmix as bm
    >>> table = bm.datasets.write_simulated_cohort("my-study")
    >>> bm.load_cohort(table, inputs={"sc": "{participant_id}_sc.csv"}, atlas="schaefer100")
    <Cohort: subjects 40; regions 100 (schaefer100); inputs sc; attributes none>
    """
    arguments = as_written(load_cohort, locals())
    graph_options = pick(GraphOptions, locals())
    inputs = inputs if isinstance(inputs, Mapping) else {"connectivity": inputs}
    reading = Reading.of(inputs, edge_attributes or {}, locals())
    plan = plan_inputs(
        participants,
        inputs,
        reading,
        atlas=atlas,
        attributes=attributes,
        edge_attributes=edge_attributes,
        where=where,
        confounds=confounds,
    )
    folder = None if scratch is None else Path(scratch)
    store, messages = read_store(plan, graph_options, folder, n_jobs)
    table, length_notes = with_scan_lengths(plan.participants, store)
    sample = Sample.of(
        store,
        graph_options,
        n_jobs,
        participants=table,
        atlas=plan.atlas,
        all_participants=plan.all_participants,
        sources=plan.sources | {"arguments": arguments},
        shared_messages=plan.messages + messages + length_notes,
        trusted=reading.trusted,
    )
    warn(warning_lines(sample.messages_of_data()))
    return cohort_of(sample)


def cohort_of(sample: Sample) -> Cohort:
    """Return the public `Cohort` around a sample, with a table that the user may edit."""
    dropped = why_left_out(sample.shared_messages)
    return Cohort(sample.participants.copy(), sample.atlas, dropped, sample)


def sample_of(cohort: Any) -> Sample:
    """Return a cohort's `Sample`, with the participants table as the user has edited it."""
    if not isinstance(cohort, Cohort):
        raise BrainmixError(
            f"Expected a Cohort, not {type(cohort).__name__}. Make one with load_cohort or "
            "Cohort.from_arrays."
        )
    sample = cohort._sample
    rows = _loaded_rows(cohort.participants, sample.participants)
    table = cohort.participants.iloc[np.argsort(rows)].reset_index(drop=True)
    return replace(sample.take(np.sort(rows)), participants=table, atlas=cohort.atlas)


def _loaded_rows(table: pd.DataFrame, loaded: pd.DataFrame) -> np.ndarray:
    """Return the position that each row of an edited table had when it was loaded."""
    keys = key_columns(loaded)
    if table.empty or not set(keys) <= set(table):
        raise BrainmixError(f"cohort.participants needs rows, and the columns {listing(keys)}.")
    now = pd.MultiIndex.from_frame(table[keys].astype(str))
    before = pd.MultiIndex.from_frame(loaded[keys].astype(str))
    rows = before.get_indexer(now)
    if (rows >= 0).all() and now.is_unique:
        return rows
    others = [name for name in loaded.columns[1:] if name in table]
    if len(table) == len(loaded) and now.is_unique and table[others].equals(loaded[others]):
        return np.arange(len(loaded))  # only the ids were changed
    strangers = table[ID][(rows < 0) | now.duplicated()]
    raise BrainmixError(
        f"cohort.participants has rows that match no loaded data, or match twice: "
        f"{listing(strangers)}. Keep {listing(keys)} as loaded, or load the cohort again."
    )


def as_written(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, str]:
    """Return the arguments of a call that are not defaults, each as Python source.

    The graph's options are left out, as a result saves those itself.
    """
    skipped = {"scratch", "n_jobs", *vars(GraphOptions())}
    defaults = {
        name: parameter.default for name, parameter in signature(function).parameters.items()
    }
    values = {name: given[name] for name in defaults}
    values |= values.pop("options", {})  # those that it passes on
    return {
        name: _literal(value)
        for name, value in values.items()
        if name not in skipped and _literal(value) != repr(defaults.get(name, Parameter.empty))
    }


def _literal(value: Any) -> str:
    """Return a value as Python source, or `IN_MEMORY` if it cannot be written out."""
    if isinstance(value, Atlas):
        return repr(value.name) if value.credit and value.volume is None else IN_MEMORY
    if isinstance(value, os.PathLike):
        return repr(os.fspath(value))
    if isinstance(value, np.generic):
        return repr(value.item())
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple) and len(value) <= _LONGEST_LIST:
        return f"[{', '.join(map(_literal, value))}]" if value else "()"
    return repr(value) if value is None or isinstance(value, str | int | float) else IN_MEMORY


def _as_multigraph(sample: Sample) -> MultiGraph:
    """Return the graph that `Cohort.to_graph` describes."""
    options, summaries, ids = sample.graph_options, sample.graphs.summaries, sample.ids
    n_relations = len(sample) * len(sample.store.edges)
    n_cells = 2 * options.density * n_edges(len(sample.atlas))
    job = f"A graph of {n_relations:,} relations"
    # A sparse matrix takes 12 bytes a cell: 8 for the weight, and 4 for its column.
    require_memory(2 * 12 * n_cells * n_relations, job, "Select fewer subjects.")

    present = np.any([summary.present for summary in summaries], axis=0)
    shares = [
        weight_shares(options, sample.store.edges, summary.known_categories)
        for summary in summaries
    ]

    def label(name: str, row: int) -> str:
        return f"{name}/{ids[row]}" if len(ids) > 1 else name

    relations, weights = {}, {}
    for name, stack in sample.store.edges.items():
        for rows, chunk in stack.chunks():
            for row, edges in enumerate(chunk, rows.start):
                kept, _ = strongest_edges(edges, options)
                matrix = edge_matrix(kept)
                relations[label(name, row)] = sparse.csr_array(matrix[np.ix_(present, present)])
                weights[label(name, row)] = shares[row][name] / len(ids)

    attributes = {}
    for name in sample.store.attribute_names:
        owners = [row for row in range(len(ids)) if name in shares[row]]
        versions = [summaries[row].categories[name] for row in owners]
        is_shared = all(version.equals(versions[0]) for version in versions)
        for row, version in zip(owners, versions, strict=True):
            title = name if is_shared else label(name, row)
            attributes[title] = version[present]
            weights[title] = weights.get(title, 0) + shares[row][name] / len(ids)

    graph = MultiGraph(relations, pd.DataFrame(attributes) if attributes else None, weights=weights)
    graph.nodes = pd.Index(sample.atlas.regions["name"][present])
    return graph
