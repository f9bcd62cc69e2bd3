"""Score each subject against the pooled clusters, and tabulate their individual clusters.

The template is always the whole cohort, blind to groups: scoring subjects against their own
group's template makes groups look different when they are not.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from brainmix import _words
from brainmix._clusters.outliers import low_outliers
from brainmix._clusters.partitions import PooledClusters
from brainmix._cohort.sample import Sample
from brainmix._inference import Model
from brainmix._utils.compute import batches, run_batches
from brainmix._utils.edges import positions
from brainmix._utils.messages import Severity
from brainmix._utils.partitions import ari
from brainmix._utils.stack import Stack
from brainmix._utils.tables import numbered, text
from brainmix.core import cut_fractions, indicators


def describe_subjects(
    sample: Sample,
    pooled: PooledClusters,
    individual: np.ndarray | None,
    model: Model | None,
    n_jobs: int | None,
) -> dict[str, Any]:
    """Return the columns of `subjects`. `individual` has each subject's clusters, if any."""
    operators, total = sample.graphs.operators, pooled.operator * len(sample)

    def task(rows: range) -> Callable[[], dict[str, np.ndarray]]:
        return partial(_score_batch, operators.take(rows).portable(), total, pooled.labels)

    pieces = batches(len(sample), operators.batch_size(32))
    parts = list(run_batches(task, pieces, "Scoring subjects", n_jobs, threads=True))
    scores = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    if individual is not None:
        agreements = [ari(own, pooled.labels) if own.max() >= 0 else np.nan for own in individual]
        scores["ari"] = np.array(agreements)
    return scores | {"unusual": low_outliers(scores["agreement"], model)} | _data_columns(sample)


def share_elsewhere(individual: np.ndarray | None, labels: np.ndarray) -> np.ndarray:
    """Return, for each region, the share of the subjects who have it in another cluster."""
    if individual is None:
        return np.full(len(labels), np.nan)
    has_data = individual >= 0
    n_subjects = has_data.sum(axis=0)
    n_elsewhere = (has_data & (individual != labels)).sum(axis=0)
    return n_elsewhere / np.where(n_subjects, n_subjects, np.nan)


def _data_columns(sample: Sample) -> dict[str, list]:
    columns: dict[str, list] = {}
    columns["missing_regions"] = [summary.incomplete.sum() for summary in sample.graphs.summaries]
    for name in sample.store.edges:
        columns[f"mean_{name}"] = [subject.means[name] for subject in sample.store.subjects]
    warnings = (
        _words.itemised([fact for fact in facts if fact.severity > Severity.NOTE])
        for facts in sample.facts_by_subject()
    )
    columns["warnings"] = ["; ".join(lines) or None for lines in warnings]
    return columns


def individual_table(labels: np.ndarray, sample: Sample) -> pd.DataFrame:
    """Return `subject_clusters`, with a row a subject and a column a region."""
    by_position = pd.DataFrame(dict(enumerate(map(numbered, labels.T))))
    clusters = by_position.set_axis(list(sample.atlas.regions["name"]), axis=1)
    ids = text(sample.participants["participant_id"])
    clusters.insert(0, "participant_id", ids, allow_duplicates=True)
    return clusters


def _score_batch(operators: Stack, total: np.ndarray, labels: np.ndarray) -> dict[str, np.ndarray]:
    packed = operators.read()
    members = indicators(labels).astype(np.float32)
    # One subject at a time, so that only one square matrix is in memory.
    links = np.array([own.take(positions(len(members))) @ members for own in packed])
    inside, volumes = (links * members).sum(axis=1), links.sum(axis=1)
    return {
        # A subject with no data in a whole cluster has no NCut.
        "ncut": np.where(volumes > 0, cut_fractions(inside, volumes), np.nan).sum(1, dtype=float),
        "agreement": _correlation_with_the_rest(packed, total),
    }


def _correlation_with_the_rest(packed: np.ndarray, total: np.ndarray) -> np.ndarray:
    own, total = packed.astype(float), total - total.mean()
    squares = np.vecdot(own, own) - own.sum(axis=1) ** 2 / own.shape[1]
    with_total = own @ total
    of_rest = total @ total - 2 * with_total + squares
    has_others = of_rest > 1e-9 * squares
    return (with_total - squares) / np.sqrt(np.where(has_others, squares * of_rest, np.nan))
