"""What a cohort's clusters owe to each input and attribute, and when to doubt them."""

from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.agreement import nmi
from brainmix._analysis.partitions import partition_packed
from brainmix._analysis.tables import table
from brainmix._cohort.modalities import Modalities
from brainmix._cohort.stack import pack
from brainmix.core import MultiGraph, category_profile, modality_contributions, relation_profile
from brainmix.core._explain import category_positions

# Limits on NMI. At 0.7, two clusters are the hemispheres for about 19 regions in 20.
_RESTATES = 0.7
_TAKES_OVER = 0.3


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
    contributions["kind"] = [
        "relation" if n in modalities.relations else "attribute" for n in names
    ]
    contributions.insert(2, "weight", [shares[name] for name in names])

    categories = modalities.categories[present] if modalities.attributes else None
    typical = MultiGraph(trimmed(modalities.relations), categories)
    return {
        "contributions": table(contributions),
        "relation_profile": table(relation_profile(typical, clusters)),
        "category_profile": table(category_profile(typical, clusters)),
        "category_embedding": table(category_positions(typical, points).reset_index()),
    }


def attribute_warnings(
    modalities: Modalities, connectivity: np.ndarray, labels: np.ndarray, seed: int
) -> list[str]:
    if not modalities.attributes:
        return []
    unaided = partition_packed(pack(connectivity), labels.max() + 1, seed)
    warnings = []
    for name, categories in modalities.categories.items():
        codes = categories.cat.codes.to_numpy()
        score, baseline = nmi(labels, codes), nmi(unaided, codes)
        if score >= _RESTATES or score - baseline >= _TAKES_OVER:
            warnings.append(
                f"The clusters largely restate the attribute {name}: NMI {score:.2f}, against "
                f"{baseline:.2f} from connectivity alone. Lower attribute_share "
                "(--attribute-share) to let connectivity decide."
            )
    return warnings


def hemisphere_warnings(regions: pd.DataFrame, labels: np.ndarray) -> list[str]:
    if "hemisphere" in regions:
        side = regions["hemisphere"].to_numpy(dtype=object, na_value="")
        left, right = side == "L", side == "R"
    elif "x" in regions:
        left, right = regions["x"].to_numpy() < 0, regions["x"].to_numpy() > 0
    else:
        return []
    left, right = left & (labels >= 0), right & (labels >= 0)
    if not (left.any() and right.any()):
        return []
    score = nmi(labels, np.select([left, right], [0, 1], -1))
    if score < _RESTATES:
        return []
    return [
        f"The clusters mostly split the hemispheres (NMI {score:.2f} with left and right), as "
        "structural connectivity often does. Try more clusters, or add a functional input."
    ]
