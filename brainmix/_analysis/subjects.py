"""Each subject beside the pooled clustering.

The template is always the whole cohort, blind to groups: scoring subjects against their own
group's template makes groups look different when they are not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from brainmix._analysis.agreement import ari, match_labels
from brainmix._analysis.draws import Draws
from brainmix._analysis.partitions import numbered, partition_packed
from brainmix._analysis.tables import beside
from brainmix._cohort import Cohort
from brainmix._cohort.stack import Stack, positions
from brainmix._parallel import batches, run
from brainmix.core._cuts import cut_fractions, indicators


@dataclass(frozen=True)
class _Template:
    total: np.ndarray  # the packed sum of all subjects' operators
    labels: np.ndarray
    seed: int
    own_clusters: bool


def describe_subjects(
    cohort: Cohort, pooled: np.ndarray, labels: np.ndarray, own_clusters: bool, draws: Draws
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the table of subjects and, if asked for, the table of their own clusters."""
    operators, records = cohort._graphs.operators, cohort._graphs.records
    template = _Template(pooled * len(cohort), labels, draws.seed, own_clusters)

    def task(rows: range) -> Callable[[], dict[str, np.ndarray]]:
        return partial(_score_batch, operators.take(rows).portable(), template)

    pieces = batches(len(cohort), operators.batch_size(32))
    parts = list(run(task, pieces, "Scoring subjects", draws.n_jobs))
    scores = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    own = scores.pop("labels", None)
    columns = {
        **scores,
        "unusual": _unusually_low(scores["agreement"]),
        "missing_regions": [int(record.incomplete.sum()) for record in records],
        **{
            f"mean_{name}": [record.mean_connectivity[name] for record in records]
            for name in cohort._graphs.relations
        },
        "warnings": ["; ".join(record.warnings) or None for record in records],
    }
    table = beside(cohort.participants, columns, "participant_")
    if own is None:
        return table, None
    names = cohort.atlas.regions["name"]
    clusters = pd.DataFrame(dict(enumerate(map(numbered, own.T)))).set_axis(list(names), axis=1)
    clusters.insert(0, "participant_id", table["participant_id"], allow_duplicates=True)
    return table, clusters


def _score_batch(operators: Stack, template: _Template) -> dict[str, np.ndarray]:
    packed = np.concatenate([block for _, block in operators.blocks()])
    members = indicators(template.labels).astype(np.float32)
    links = packed.take(positions(len(members)), axis=1) @ members
    inside, volumes = (links * members).sum(axis=1), links.sum(axis=1)
    scores = {
        # A subject with no data in a whole cluster has no NCut.
        "ncut": np.where(volumes > 0, cut_fractions(inside, volumes), np.nan).sum(1, dtype=float),
        "agreement": _correlation_with_the_rest(packed, template.total),
    }
    if template.own_clusters:
        own = [partition_packed(row, members.shape[1], template.seed) for row in packed]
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


def _unusually_low(values: np.ndarray) -> np.ndarray:
    """Flag values over 3.5 robust standard deviations below the median of at least 8."""
    centre = np.median(values)
    deviation = 1.4826 * np.median(np.abs(values - centre))
    # The floor keeps near-identical subjects from being flagged over a trifle.
    return (len(values) >= 8) & (values < centre - max(3.5 * deviation, 0.05))
