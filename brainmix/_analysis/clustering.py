"""Cluster the regions of a brain or a cohort."""

import warnings
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.draws import Draws
from brainmix._analysis.explanation import attribute_warnings, explain, hemisphere_warnings
from brainmix._analysis.partitions import numbered
from brainmix._analysis.results import Clustering
from brainmix._analysis.stability import bootstrap
from brainmix._analysis.storage import jsonable
from brainmix._analysis.subjects import describe_subjects
from brainmix._analysis.tables import beside
from brainmix._cohort import Cohort
from brainmix._cohort.modalities import blend, mean_modalities
from brainmix._cohort.stack import unpack
from brainmix._errors import BrainmixError, BrainmixWarning, warn
from brainmix._inputs import read_partition
from brainmix._resources import require_memory
from brainmix._text import listing
from brainmix.core import MultiGraph, SpectralMix, outlier_scores

ClusterCount = int | str | Iterable[int]


def cluster_regions(
    cohort: Cohort,
    n_clusters: ClusterCount = "auto",
    *,
    n_bootstraps: int = 100,
    subject_clusters: bool = True,
    reference: Any = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Clustering:
    """Cluster the regions of one brain, or of a cohort's mean graph, with SpectralMix.

    Parameters
    ----------
    cohort : Cohort
    n_clusters : int, "auto" or range, default="auto"
        A number, or the candidates among which the elbow of NCut chooses. "auto" is 2 to 6.
    n_bootstraps : int, default=100
        Resamples of the subjects, for ``stability`` and ``coassignment``. 0 skips them.
    subject_clusters : bool, default=True
        Also cluster each subject alone.
    reference : optional
        A partition to score the clusters against: an atlas column, a file, or a label a region.
    random_state : int or None, default=0
        None draws a seed, which the result records.
    n_jobs : int, optional
        The number of joblib workers; -1 uses every core. It does not change the result.

    Returns
    -------
    Clustering
    """
    check_cohort(cohort)
    draws = Draws.checked(random_state, n_bootstraps, n_jobs)
    result = cluster_pooled(cohort, n_clusters, subject_clusters, reference, draws)
    warn(text for text in result.warnings if text not in cohort.warnings)
    return result


def check_cohort(cohort: Any) -> None:
    if not isinstance(cohort, Cohort):
        raise BrainmixError(
            f"Expected a Cohort, not {type(cohort).__name__}. Make one with load_cohort or "
            "Cohort.from_arrays."
        )


def cluster_pooled(
    cohort: Cohort, n_clusters: ClusterCount, subject_clusters: bool, reference: Any, draws: Draws
) -> Clustering:
    graphs, atlas = cohort._graphs, cohort.atlas
    n_modalities = len(graphs.relations) + len(graphs.records[0].categories)
    needed = 8 * len(atlas) ** 2 * (8 + 3 * n_modalities)
    require_memory(needed, f"Clustering {len(atlas):,} regions", "Use a coarser atlas.")
    if reference is not None:
        read_partition(reference, atlas)  # a mistyped name should not cost the whole run
    if isinstance(n_clusters, Iterable) and not isinstance(n_clusters, str):
        n_clusters = list(n_clusters)

    pooled = graphs.operators.mean()
    operator = unpack(pooled)
    present = np.any(operator, axis=1)
    graph = MultiGraph(operator[np.ix_(present, present)], self_loops=True)
    model, doubts = _fit(graph, n_clusters, draws.seed)
    labels, embedding = _pad(model.labels_, present, -1), _pad(model.embedding_, present, np.nan)

    modalities = mean_modalities(graphs)
    connectivity = blend(modalities.relations, cohort._settings)
    shares = cohort._settings.shares(modalities.relations, modalities.attributes)
    stability, coassignment = bootstrap(graphs.operators, labels, model.n_clusters_, draws)
    subjects, own_clusters = describe_subjects(cohort, pooled, labels, subject_clusters, draws)
    outliers = outlier_scores(graph, model.labels_)["outlier_score"]
    columns = {
        "cluster": numbered(labels),
        "stability": stability,
        "outlier_score": _pad(outliers.to_numpy(), present, np.nan),
        "n_subjects": np.sum([record.present for record in graphs.records], axis=0),
    }
    doubts += attribute_warnings(modalities, connectivity, labels, draws.seed)
    doubts += hemisphere_warnings(atlas.regions, labels)
    doubts += _data_warnings(atlas.regions["name"][~present], subjects, coassignment is not None)
    parameters = {
        "n_clusters": n_clusters,
        "n_components": embedding.shape[1],
        "regularization": model.regularization,
        **asdict(cohort._settings),
        "n_bootstraps": draws.n_bootstraps,
        "random_state": draws.seed,
    }
    result = Clustering(
        regions=region_table(atlas.regions, columns),
        n_clusters=int(model.n_clusters_),
        ncut_curve=model.ncut_curve_,
        connectivity=blank(connectivity, ~present),
        embedding=embedding,
        eigenvalues=model.eigenvalues_,
        **explain(modalities, shares, embedding, labels),
        coassignment=coassignment,
        subjects=subjects,
        subject_clusters=own_clusters,
        reference=None,
        volume=atlas.volume,
        parameters=jsonable(parameters),
        inputs=jsonable(_describe_inputs(cohort)),
        versions=dict(_versions()),
        notes=cohort.notes,
        warnings=cohort.warnings + doubts,
    )
    return result if reference is None else replace(result, reference=result.score(reference))


def region_table(atlas_regions: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """Put the names first, then the findings, then the rest of the atlas."""
    regions = beside(atlas_regions, columns, "atlas_")
    return regions[list(dict.fromkeys(["name", *columns, *regions]))]


def blank(matrix: np.ndarray, absent: np.ndarray) -> np.ndarray:
    return np.where(absent | absent[:, None], np.nan, matrix)


def _fit(graph: MultiGraph, n_clusters: ClusterCount, seed: int) -> tuple[SpectralMix, list[str]]:
    """Fit the model, and keep its warnings for the result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BrainmixWarning)
        try:
            model = SpectralMix(n_clusters, random_state=seed).fit(graph)
        except BrainmixError as error:
            raise BrainmixError(f"{error} (The nodes are the regions that have data.)") from None
    return model, [str(warning.message) for warning in caught]


def _pad(values: np.ndarray, present: np.ndarray, fill: float) -> np.ndarray:
    padded = np.full((len(present), *values.shape[1:]), fill)
    padded[present] = values
    return padded


def _data_warnings(absent: pd.Series, subjects: pd.DataFrame, resampled: bool) -> list[str]:
    found = []
    if len(absent):
        found.append(f"No subject has data for {listing(absent)}: the cluster is n/a.")
    if subjects["unusual"].any():
        unusual = listing(subjects["participant_id"][subjects["unusual"]])
        found.append(
            f"Far less like the others than is usual, but kept: {unusual}. Check the quality of "
            "their data and the order of their regions."
        )
    if copies := _copies(subjects):
        found.append(f"These subjects seem to have the very same data: {listing(copies)}.")
    if resampled and len(subjects) < 5:
        found.append(f"With {len(subjects)} subjects, resampling overstates stability.")
    return found


def _copies(subjects: pd.DataFrame) -> list[str]:
    if len(subjects) < 3:  # two subjects always agree with each other equally
        return []
    is_copy = subjects["agreement"].round(13).duplicated(keep=False)
    return list(subjects["participant_id"][is_copy])


def _describe_inputs(cohort: Cohort) -> dict[str, Any]:
    marks = cohort.participants.get("simulated")
    return {
        "atlas": cohort.atlas.name,
        "atlas_credit": cohort.atlas.credit,
        "n_subjects": len(cohort),
        "n_regions": len(cohort.atlas),
        **cohort._sources,
        "dropped": cohort.dropped,
        "simulated": marks is not None and bool((marks == "yes").all()),
    }


@cache
def _versions() -> dict[str, str]:
    packages = "brainmix", "numpy", "scipy", "scikit-learn", "pandas", "nibabel", "nilearn"
    return {"python": python_version()} | {name: version(name) for name in packages}
