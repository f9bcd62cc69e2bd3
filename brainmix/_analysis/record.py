"""The record that every result keeps: its options, its inputs, and its notes and warnings."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from itertools import islice
from os import PathLike, fspath
from platform import python_version
from typing import Any, TypeVar

import pandas as pd

from brainmix import _words
from brainmix._cohort.attributes import read_partition
from brainmix._cohort.cohort import Cohort, sample_of
from brainmix._cohort.sample import Sample
from brainmix._options import IN_MEMORY, ClusterOptions
from brainmix._results import (
    Agreement,
    Clustering,
    ResultPart,
    SharedFields,
    facts_of,
    jsonable,
    score_partition,
)
from brainmix._utils.compute import as_seed
from brainmix._utils.tables import ID, beside, cell_text, region_table
from brainmix._version import __version__

VerbOptions = TypeVar("VerbOptions", bound=ClusterOptions)

_OF_CALL = "arguments", "selections"


def checked_and_seeded(options: VerbOptions, sample: Sample) -> VerbOptions:
    """Fix the seed, and check the options that depend on the cohort before any work is done."""
    if options.reference is not None:
        read_partition(options.reference, sample.atlas, sample.trusted)
    n_clusters = options.n_clusters
    if isinstance(n_clusters, Iterable) and not isinstance(n_clusters, str):
        n_clusters = list(islice(n_clusters, len(sample.atlas)))  # any more are too many
    return replace(options, n_clusters=n_clusters, random_state=as_seed(options.random_state))


def shared_fields(
    sample: Sample, options: ClusterOptions, parts: list[ResultPart[Any]]
) -> SharedFields:
    """Join the steps' columns, parameters and facts, and record what was read and asked for."""
    region_columns: dict[str, Any] = {}
    subject_columns: dict[str, Any] = {}
    facts, parameters = sample.facts(), _parameters(sample, options)
    for part in parts:
        region_columns |= part.region_columns
        subject_columns = part.subject_columns | subject_columns  # the test's come last
        parameters |= part.parameters
        facts += part.facts
    regions = region_table(sample.atlas.regions, region_columns)
    return {
        "regions": regions,
        "subjects": beside(sample.participants, subject_columns, "participant_"),
        "reference": _score(regions["cluster"], options.reference, sample),
        "volume": sample.atlas.volume,
        "vertices": sample.atlas.vertices,
        "parameters": jsonable(parameters),
        "inputs": jsonable(_inputs(sample, parameters.get("group"))),
        "versions": dict(_versions()),
        "notes": _words.notes(facts, len(sample)),
        "warnings": _words.warnings(facts),
        "_facts": tuple(facts),
        "_call": {name: sample.sources.get(name) for name in _OF_CALL},
    }


def new_warnings(result: Clustering, cohort: Cohort) -> list[str]:
    """Return the warnings that loading the cohort has not given already."""
    of_cohort = sample_of(cohort).facts()
    known = {(fact.kind, fact.about, fact.items) for fact in of_cohort}
    new = [fact for fact in facts_of(result) if (fact.kind, fact.about, fact.items) not in known]
    return _words.warnings(new)


def _parameters(sample: Sample, options: ClusterOptions) -> dict[str, Any]:
    reference = options.reference if isinstance(options.reference, str) else None
    sources = {"reference": reference, "networks": source_text(options.networks)}
    people = {"n_people": sample.participants[ID].nunique()}  # a test counts them by its blocks
    return options.parameters() | sample.graph_options.parameters() | sources | people


def source_text(source: Any) -> str | None:
    """Return a name or a path as it is saved, and three dots for data in memory."""
    if isinstance(source, str | PathLike):
        return fspath(source)
    return None if source is None else IN_MEMORY


def _score(clusters: pd.Series, reference: Any, sample: Sample) -> Agreement | None:
    if reference is None:
        return None
    return score_partition(sample.atlas, clusters, reference, sample.trusted)


def _inputs(sample: Sample, group: str | None) -> dict[str, Any]:
    marks = sample.participants.get("simulated", pd.Series(["no"]))
    dropped = _words.reasons(sample.shared_facts)
    groups = (
        sample.all_participants[group].reindex(list(dropped))
        if group in sample.all_participants
        else {}
    )
    return {
        "atlas": sample.atlas.name,
        "atlas_credit": sample.atlas.credit,
        "n_subjects": len(sample),
        "n_regions": len(sample.atlas),
        **{name: given for name, given in sample.sources.items() if name not in _OF_CALL},
        "kinds": {name: str(unit) for name, unit in sample.store.units.items()},
        "dropped": dropped,
        "dropped_groups": {subject: cell_text(group) for subject, group in groups.items()},
        "simulated": bool((marks == "yes").all()),
    }


@cache
def _versions() -> dict[str, str]:
    packages = "numpy", "scipy", "scikit-learn", "pandas", "nibabel", "nilearn"
    versions = {"python": python_version(), "brainmix": __version__}
    return versions | {name: version(name) for name in packages}
