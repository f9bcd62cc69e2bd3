"""From what a user gives to a cohort."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from brainmix._cohort.arguments import as_written
from brainmix._cohort.cohort import Cohort, cohort_of
from brainmix._cohort.reading import read_store, with_scan_lengths
from brainmix._cohort.sample import Sample
from brainmix._cohort.settings import Bins, GraphSettings
from brainmix._inputs import plan_inputs
from brainmix._messages import warn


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
    threshold: str = "global",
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
        Whether the inputs hold a ``"matrix"`` or a ``"timeseries"``, where that is ambiguous.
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
        overrules a refusal or a warning that rests on suspicion.
    density : float, default=0.2
        The share of possible edges that each relation keeps.
    threshold : {"global", "regional"}, default="global"
        Keep the strongest edges of the whole brain, or those of each region. The latter gives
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
    settings = GraphSettings(
        density, threshold, negatives, attribute_share, dict(weights or {}), bins, binning
    )
    plan = plan_inputs(
        participants,
        inputs if isinstance(inputs, Mapping) else {"connectivity": inputs},
        atlas=atlas,
        attributes=attributes,
        edge_attributes=edge_attributes or {},
        categorical=categorical,
        where=where,
        missing=missing,
        kind=kind,
        confounds=confounds,
        skip_missing=skip_missing,
        average=average,
        by_position=by_position,
        trust=trust,
        drops_negatives=negatives == "drop",
    )
    folder = None if scratch is None else Path(scratch)
    store, doubts = read_store(plan, settings, folder, n_jobs)
    table, of_lengths = with_scan_lengths(plan.participants, store)
    sample = Sample.of(
        store,
        settings,
        n_jobs,
        participants=table,
        atlas=plan.atlas,
        roll=plan.roll,
        sources=plan.sources | {"arguments": arguments},
        shared_facts=plan.facts + doubts + of_lengths,
        trusted=plan.reading.trusted,
    )
    cohort = cohort_of(sample)
    warn(cohort.warnings)
    return cohort
