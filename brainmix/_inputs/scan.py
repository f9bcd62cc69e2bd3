"""`read_scan`: from one row of the table of scans to its edges, in the atlas's order."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from brainmix._inputs.cleaning import clean_edges, without_scrubbed
from brainmix._inputs.kinds import Profile, unlike_scans
from brainmix._inputs.missing import codes_among_measures
from brainmix._inputs.regions import in_atlas_order
from brainmix._inputs.scans import Source
from brainmix._inputs.volumes import Parcels, parcel_series
from brainmix._layout import Declared, Layout
from brainmix._utils.messages import BrainmixError, Fact, listing, located, note, suspicion
from brainmix._utils.stack import weighted_mean
from brainmix._utils.units import Unit
from brainmix.atlases._matching import RegionIndex
from brainmix.io._images import is_volume

_FEWEST_TIME_POINTS = 10


@dataclass(frozen=True)
class Input:
    """What is settled of an input before its scans are read."""

    origin: str
    declared: Declared
    layout: Layout | None  # None if all its scans are images
    regions: RegionIndex
    parcels: Parcels | None
    by_position: bool


@dataclass(frozen=True)
class Scan:
    edges: np.ndarray  # signed, with NaN where there is no data
    profile: Profile
    by_name: bool  # its regions were joined by their names, and not by their order
    n_volumes: int | None  # of time series, without those that are empty
    facts: list[Fact]


def read_scan(sources: list[Source], input: Input) -> Scan:
    """Return a scan: each edge's weighted mean over the runs that have data for it."""
    runs = []
    for source in sources:
        with located(source.origin):
            runs.append(_read_run(source, input))
    if len(runs) == 1:
        return runs[0]
    weights = [source.weight for source in sources]
    facts = [fact for run in runs for fact in run.facts]
    facts.append(note("files_averaged" if set(weights) == {1} else "runs_weighted", n=len(runs)))
    if unlike := unlike_scans([run.profile for run in runs], input.declared.unit):
        files = listing(Path(source.origin).name for source in sources)
        reason = f"the files to average are of different kinds: {files}. {unlike.cause}"
        facts.append(suspicion(f"{reason} Narrow the path to one kind."))
    edges = weighted_mean(np.array([run.edges for run in runs]), weights)
    first = runs[0].profile
    # The mean of whole numbers is none, yet it is of their kind.
    profile = Profile.of(edges, first.diagonal, first.stated)._replace(are_whole=first.are_whole)
    lengths = [run.n_volumes or 0 for run in runs]
    n_volumes = sum(lengths) if all(lengths) else None
    return Scan(edges, profile, all(run.by_name for run in runs), n_volumes, facts)


def _read_run(source: Source, input: Input) -> Scan:
    is_image = is_volume(source.content)
    if is_image or input.layout is None:
        array = parcel_series(source.content, input.parcels, source.confounds)
    else:
        array = input.layout.arrange(source.read(input.declared.marks), input.declared)
    if input.by_position:
        array = replace(array, rows=None, columns=None)
    values, by_name, facts = in_atlas_order(array, input.regions)
    facts = [*array.notes, *facts]

    # Some programs fill the diagonal with a code, which is no edge.
    is_filled = array.kind == "matrix" and (np.abs(values.diagonal()) >= 99).any()
    numbers = values[np.eye(len(values)) == 0] if is_filled else values
    facts += codes_among_measures(input.declared.name, numbers, least=99)

    unit, n_volumes = array.unit, None
    if array.kind == "timeseries":
        series, steps = without_scrubbed(values)
        has_data = np.isfinite(series).any(axis=1)
        if not (has_data.all() or steps or note("outliers_censored") in facts):
            steps = [note("empty_time_points")]
        facts += [*steps, note("correlated")]
        values, unit, n_volumes = _pearson(series[has_data]), Unit.CORRELATION, int(has_data.sum())
    edges, steps = clean_edges(values)
    profile = Profile.of(edges, Profile.kind_of_diagonal(values, edges), unit)
    return Scan(edges, profile, by_name or is_image, n_volumes, facts + steps)


def _pearson(series: np.ndarray) -> np.ndarray:
    """Return the correlations of the columns, with NaN for one that is constant or has a gap."""
    if not len(series):
        return np.full((series.shape[1],) * 2, np.nan)
    if len(series) < _FEWEST_TIME_POINTS:
        raise BrainmixError(
            f"it is not square, and {len(series)} time points are too few to correlate."
        )
    series = np.where(np.isfinite(series).all(axis=0), series, 0).astype(float)
    varies = np.ptp(series, axis=0) > 1e-12 * np.abs(series).max(axis=0)
    series -= series.mean(axis=0)
    series /= np.where(varies, np.linalg.norm(series, axis=0), np.nan)
    return series.T @ series
