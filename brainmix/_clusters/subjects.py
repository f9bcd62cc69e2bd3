"""Score each subject against the pooled clusters, and find the subject's own clusters.

The template is always the whole cohort, blind to groups: scoring subjects against their own
group's template makes groups look different when they are not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from brainmix import _words
from brainmix._arrays import Stack, ari, match_labels, positions
from brainmix._clusters.outliers import low_outliers
from brainmix._clusters.partitions import PooledClusters, quick_partition
from brainmix._cohort import Sample
from brainmix._compute import batches, run_batches
from brainmix._inference import Model
from brainmix._options import ClusterOptions
from brainmix._tables import numbered, text
from brainmix.core import cut_fractions, indicators

_N_STARTS = 20  # a single scan is too noisy to repay more


@dataclass(frozen=True)
class _PooledTemplate:
    total: np.ndarray  # the packed sum of all subjects' operators
    labels: np.ndarray
    seed: int
    own_clusters: bool


def describe_subjects(
    sample: Sample,
    pooled: PooledClusters,
    options: ClusterOptions,
    model: Model | None,
) -> tuple[dict[str, Any], pd.DataFrame | None]:
    """Return the subjects' columns and, if asked for, the table of their own clusters."""
    operators = sample.graphs.operators
    template = _PooledTemplate(
        pooled.operator * len(sample), pooled.labels, options.random_state, options.subject_clusters
    )

    def task(rows: range) -> Callable[[], dict[str, np.ndarray]]:
        return partial(_score_batch, operators.take(rows).portable(), template)

    pieces = batches(len(sample), operators.batch_size(32))
    parts = list(run_batches(task, pieces, "Scoring subjects", options.n_jobs))
    scores = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    own = scores.pop("labels", None)
    unusual = low_outliers(scores["agreement"], model)
    columns = scores | {"unusual": unusual} | _data_columns(sample)
    return columns, None if own is None else _cluster_table(own, sample)


def _data_columns(sample: Sample) -> dict[str, list]:
    columns: dict[str, list] = {}
    columns["missing_regions"] = [summary.incomplete.sum() for summary in sample.graphs.summaries]
    for name in sample.store.edges:
        columns[f"mean_{name}"] = [subject.means[name] for subject in sample.store.subjects]
    warnings = map(_words.warnings, sample.facts_by_subject())
    columns["warnings"] = ["; ".join(own) or None for own in warnings]
    return columns


def _cluster_table(labels: np.ndarray, sample: Sample) -> pd.DataFrame:
    by_position = pd.DataFrame(dict(enumerate(map(numbered, labels.T))))
    clusters = by_position.set_axis(list(sample.atlas.regions["name"]), axis=1)
    ids = text(sample.participants["participant_id"])
    clusters.insert(0, "participant_id", ids, allow_duplicates=True)
    return clusters


def _score_batch(operators: Stack, template: _PooledTemplate) -> dict[str, np.ndarray]:
    packed = operators.read()
    members = indicators(template.labels).astype(np.float32)
    links = packed.take(positions(len(members)), axis=1) @ members
    inside, volumes = (links * members).sum(axis=1), links.sum(axis=1)
    scores = {
        # A subject with no data in a whole cluster has no NCut.
        "ncut": np.where(volumes > 0, cut_fractions(inside, volumes), np.nan).sum(1, dtype=float),
        "agreement": _correlation_with_the_rest(packed, template.total),
    }
    if template.own_clusters:
        own = [quick_partition(row, template.labels, template.seed, _N_STARTS) for row in packed]
        scores["labels"] = np.array([match_labels(row, template.labels) for row in own])
        scores["ari"] = np.array(
            [ari(row, template.labels) if row.max() >= 0 else np.nan for row in own]
        )
    return scores


def _correlation_with_the_rest(packed: np.ndarray, total: np.ndarray) -> np.ndarray:
    own, total = packed.astype(float), total - total.mean()
    squares = np.vecdot(own, own) - own.sum(axis=1) ** 2 / own.shape[1]
    with_total = own @ total
    of_rest = total @ total - 2 * with_total + squares
    has_others = of_rest > 1e-9 * squares
    return (with_total - squares) / np.sqrt(np.where(has_others, squares * of_rest, np.nan))
