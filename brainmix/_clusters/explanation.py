"""What a cohort's clusters owe to each input and attribute."""

from typing import Any

import numpy as np

from brainmix._cohort import Modalities
from brainmix._tables import table
from brainmix.core import (
    MultiGraph,
    category_positions,
    category_profile,
    modality_contributions,
    relation_profile,
)


def explain(
    modalities: Modalities, shares: dict[str, float], embedding: np.ndarray, labels: np.ndarray
) -> dict[str, Any]:
    """Return the result's tables of explanations, by field name."""
    present = labels >= 0
    points, clusters = embedding[present], labels[present] + 1

    def trimmed(matrices: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: matrix[np.ix_(present, present)] for name, matrix in matrices.items()}

    # Subjects may put a region in different categories, so attributes enter as mean operators.
    operators = MultiGraph(trimmed(modalities.relations | modalities.attributes), self_loops=True)
    contributions = modality_contributions(operators, points, clusters).reset_index()
    names = contributions["modality"]
    contributions.loc[names.isin(modalities.attributes), "kind"] = "attribute"
    contributions.insert(2, "weight", [shares[name] for name in names])

    categories = modalities.categories[present] if modalities.attributes else None
    typical = MultiGraph(trimmed(modalities.relations), categories)
    return {
        "contributions": table(contributions),
        "relation_profile": table(relation_profile(typical, clusters)),
        "category_profile": table(category_profile(typical, clusters)),
        "category_embedding": table(category_positions(typical, points).reset_index()),
    }
