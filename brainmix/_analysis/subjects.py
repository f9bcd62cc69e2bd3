"""Score each subject against the pooled clusters, flag outliers, and tabulate their clusters.

The template is always the whole cohort, blind to groups: scoring subjects against their own
group's template makes groups look different when they are not.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import orth

from brainmix import _words
from brainmix._analysis.partitions import PooledClusters
from brainmix._cohort.sample import Sample
from brainmix._utils.compute import batches, run_batches
from brainmix._utils.edges import positions
from brainmix._utils.messages import Severity
from brainmix._utils.partitions import ari
from brainmix._utils.stack import Stack
from brainmix._utils.tables import numbered, text
from brainmix.core import cut_fractions, indicators
from brainmix.stats._model import Model, Projector

_FEWEST_SUBJECTS = 8
_FEWEST_IN_A_GROUP = 5  # for it to have a spread of its own
_LEAST_GAP = 0.05  # keeps near-identical subjects from being flagged over a trifle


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
        agreements = [
            ari(labels, pooled.labels) if labels.max() >= 0 else np.nan for labels in individual
        ]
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
    links = np.array([operator.take(positions(len(members))) @ members for operator in packed])
    inside, volumes = (links * members).sum(axis=1), links.sum(axis=1)
    return {
        # A subject with no data in a whole cluster has no NCut.
        "ncut": np.where(volumes > 0, cut_fractions(inside, volumes), np.nan).sum(1, dtype=float),
        "agreement": _correlation_with_the_rest(packed, total),
    }


def _correlation_with_the_rest(packed: np.ndarray, total: np.ndarray) -> np.ndarray:
    graphs, total = packed.astype(float), total - total.mean()
    squares = np.vecdot(graphs, graphs) - graphs.sum(axis=1) ** 2 / graphs.shape[1]
    with_total = graphs @ total
    of_rest = total @ total - 2 * with_total + squares
    has_others = of_rest > 1e-9 * squares
    return (with_total - squares) / np.sqrt(np.where(has_others, squares * of_rest, np.nan))


def low_outliers(values: np.ndarray, model: Model | None) -> np.ndarray:
    """Flag values over 3.5 robust standard deviations below their median, or the model's fit."""
    if len(values) < _FEWEST_SUBJECTS or np.isnan(values).any():
        return np.zeros(len(values), dtype=bool)
    if model is None:
        residuals = values - np.median(values)
        return residuals < -max(3.5 * _robust_sd(residuals), _LEAST_GAP)
    basis = _basis(model)
    residuals = _median_residuals(values, basis)
    # Of a subject who is alone at a site, say, the model expects whatever they have.
    is_alone = Projector(replace(model, within=None)).diagonal < 0.5
    is_alone |= np.vecdot(basis, basis) > 0.6  # or at the far end of the predictor
    residuals[is_alone] = np.minimum(residuals, values - np.median(values))[is_alone]
    # A median regression passes through as many points as it has terms.
    deviations = np.full(len(values), _robust_sd(residuals, n_exact=basis.shape[1] - 1))
    for rows in _groups(model):  # an effect can change the spread too
        deviations[rows] = deviations[rows].clip(min=_robust_sd(residuals[rows]))
    return residuals < -np.maximum(3.5 * deviations, _LEAST_GAP)


def _basis(model: Model) -> np.ndarray:
    # Both ends of a slope are far from the cohort's mean.
    squares = [] if model.is_categorical else [model.predictor**2]
    # A ruined scan is often the one with the most motion, and its leverage would excuse it.
    is_number = [len(np.unique(column)) > 2 for column in model.nuisance.T]
    clipped = model.nuisance.clip(*np.quantile(model.nuisance, [0.1, 0.9], axis=0))
    columns = np.hstack([np.where(is_number, clipped, model.nuisance), model.predictor, *squares])
    lengths = np.linalg.norm(columns, axis=0)
    return orth(columns[:, lengths > 0] / lengths[lengths > 0])


def _groups(model: Model) -> list[np.ndarray]:
    """The rows of each group, or of each third of a score."""
    keys = pd.DataFrame(model.predictor)
    if not model.is_categorical:
        keys = np.ceil(3 * keys.rank(pct=True))
    groups = keys.groupby(list(keys)).indices.values()
    return [np.asarray(rows) for rows in groups if len(rows) >= _FEWEST_IN_A_GROUP]


def _median_residuals(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Return the residuals of a median regression, in which outliers do not hide each other."""
    scales = np.ones(len(values))
    for _ in range(20):
        residuals = values - basis @ np.linalg.lstsq(scales[:, None] * basis, scales * values)[0]
        scales = np.abs(residuals).clip(min=1e-3) ** -0.5
    return residuals


def _robust_sd(residuals: np.ndarray, n_exact: int = 0) -> float:
    sizes = np.sort(np.abs(residuals))[min(n_exact, len(residuals) - 1) :]
    return 1.4826 * float(np.median(sizes))
