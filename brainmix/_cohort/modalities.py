"""A cohort's inputs and attributes, each averaged over the subjects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from brainmix._arrays import unpack
from brainmix._cohort.graphs import Graphs
from brainmix._cohort.settings import GraphSettings
from brainmix.core import category_operator


@dataclass(frozen=True)
class Modalities:
    relations: dict[str, np.ndarray]
    attributes: dict[str, np.ndarray]  # as operators; one that no subject has is left out
    categories: pd.DataFrame  # the category that each region has in most subjects


def mean_relations(graphs: Graphs) -> dict[str, np.ndarray]:
    return {name: unpack(stack.mean()) for name, stack in graphs.relations.items()}


def blend(relations: dict[str, np.ndarray], settings: GraphSettings) -> np.ndarray:
    """Sum the relations with their weights, leaving the attributes out."""
    shares = settings.shares(relations, ())
    return sum((shares[name] * matrix for name, matrix in relations.items()), np.zeros(()))


def mean_modalities(graphs: Graphs) -> Modalities:
    attributes, categories = {}, {}
    for name in graphs.records[0].categories:
        known = [r.categories[name] for r in graphs.records if r.categories[name].notna().any()]
        if known:
            operators = (category_operator(own.codes) for own in known)
            attributes[name] = sum(operators, np.zeros(())) / len(known)
            categories[name] = _most_common(known)
    return Modalities(mean_relations(graphs), attributes, pd.DataFrame(categories))


def _most_common(subjects: list[pd.Categorical]) -> pd.Categorical:
    pooled = union_categoricals(subjects)
    codes = pooled.codes.reshape(len(subjects), -1)
    counts = np.stack([(codes == code).sum(axis=0) for code in range(len(pooled.categories))])
    winners = np.where(counts.any(axis=0), counts.argmax(axis=0), -1)
    return pd.Categorical.from_codes(winners, dtype=pooled.dtype)
