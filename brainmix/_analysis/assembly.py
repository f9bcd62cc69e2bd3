"""What every verb begins and ends with: its checked options, and a result made of parts."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from itertools import islice
from platform import python_version
from typing import Any, TypeVar

import pandas as pd

from brainmix import _words
from brainmix._clusters import ClusterCount, Description, PooledClusters
from brainmix._cohort import Cohort, Sample, sample_of
from brainmix._compute import Draws
from brainmix._inputs import read_partition
from brainmix._results import Clustering, facts_of, jsonable, score_partition
from brainmix._tables import beside, cell_text, region_table
from brainmix._version import __version__

Result = TypeVar("Result", bound=Clustering)

_OF_CALL = "arguments", "selections"


@dataclass(frozen=True)
class Request:
    """The options that all verbs share."""

    n_clusters: ClusterCount
    reference: Any
    draws: Draws

    @classmethod
    def checked(
        cls,
        sample: Sample,
        n_clusters: ClusterCount,
        reference: Any,
        random_state: Any,
        n_bootstraps: int,
        n_jobs: int | None,
    ) -> "Request":
        if reference is not None:
            # A mistyped name should not cost the whole run.
            read_partition(reference, sample.atlas, sample.trusted)
        if isinstance(n_clusters, Iterable) and not isinstance(n_clusters, str):
            n_clusters = list(islice(n_clusters, len(sample.atlas)))  # any more are too many
        return cls(n_clusters, reference, Draws.checked(random_state, n_bootstraps, n_jobs))


def assemble(
    kind: type[Result],
    sample: Sample,
    request: Request,
    pooled: PooledClusters,
    parts: list[Description],
) -> Result:
    """Join the parts, with a record of what was read, asked for and done."""
    fields: dict[str, Any] = {}
    columns: dict[str, Any] = {}
    facts, parameters = sample.facts(), _parameters(sample, request, pooled)
    for part in parts:
        fields |= part.fields
        columns |= part.region_columns
        facts += part.facts
        parameters |= part.parameters
    for part in parts:
        if part.subject_columns:
            fields["subjects"] = beside(fields["subjects"], part.subject_columns, "participant_")
    regions = region_table(sample.atlas.regions, columns)
    reference = None
    if request.reference is not None:
        reference = score_partition(
            sample.atlas, regions["cluster"], request.reference, sample.trusted
        )
    return kind(
        **fields,
        regions=regions,
        reference=reference,
        volume=sample.atlas.volume,
        vertices=sample.atlas.vertices,
        parameters=jsonable(parameters),
        inputs=jsonable(_inputs(sample, parameters.get("group"))),
        versions=dict(_versions()),
        notes=_words.notes(facts, len(sample)),
        warnings=_words.warnings(facts),
        _facts=tuple(facts),
        _call={name: sample.sources.get(name) for name in _OF_CALL},
    )


def new_warnings(result: Clustering, cohort: Cohort) -> list[str]:
    """The warnings that loading the cohort has not given already."""
    of_cohort = sample_of(cohort).facts()
    known = {(fact.kind, fact.about, fact.items) for fact in of_cohort}
    new = [fact for fact in facts_of(result) if (fact.kind, fact.about, fact.items) not in known]
    return _words.warnings(new)


def _parameters(sample: Sample, request: Request, pooled: PooledClusters) -> dict[str, Any]:
    return {
        "n_clusters": request.n_clusters,
        "n_components": pooled.embedding.shape[1],
        "regularization": pooled.method.regularization,
        "n_init": pooled.method.n_init,
        **asdict(sample.settings),
        "reference": request.reference if isinstance(request.reference, str) else None,
        "n_bootstraps": request.draws.n_bootstraps,
        "random_state": request.draws.seed,
    }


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
        "dropped_groups": {subject: cell_text(own) for subject, own in groups.items()},
        "simulated": bool((marks == "yes").all()),
    }


@cache
def _versions() -> dict[str, str]:
    packages = "numpy", "scipy", "scikit-learn", "pandas", "nibabel", "nilearn"
    versions = {"python": python_version(), "brainmix": __version__}
    return versions | {name: version(name) for name in packages}
