"""The part of a result that each step of an analysis fills, typed so that mypy can check it.

A verb unpacks these into the result's class, whose docstring describes each field.
"""

from dataclasses import dataclass, field
from typing import Any, Generic, TypedDict, TypeVar

import numpy as np
import pandas as pd

from brainmix._results.agreement import Agreement
from brainmix._utils.messages import Fact

Fields = TypeVar("Fields")


@dataclass(frozen=True)
class ResultPart(Generic[Fields]):
    """One step's own fields, and what it adds to those that all steps share."""

    fields: Fields
    region_columns: dict[str, Any] = field(default_factory=dict)
    subject_columns: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    facts: list[Fact] = field(default_factory=list)


class SharedFields(TypedDict):
    """The fields that all steps add to, and the record of the run."""

    regions: pd.DataFrame
    subjects: pd.DataFrame
    reference: Agreement | None
    volume: Any
    vertices: np.ndarray | None
    parameters: dict[str, Any]
    inputs: dict[str, Any]
    versions: dict[str, str]
    notes: list[str]
    warnings: list[str]
    _facts: tuple[Fact, ...]
    _call: dict[str, Any]


class ExplanationFields(TypedDict):
    contributions: pd.DataFrame
    relation_profile: pd.DataFrame
    category_profile: pd.DataFrame
    category_embedding: pd.DataFrame


class ClusterFields(ExplanationFields):
    n_clusters: int
    ncut_curve: pd.Series
    connectivity: np.ndarray
    embedding: np.ndarray
    eigenvalues: np.ndarray
    coassignment: np.ndarray | None
    subject_clusters: pd.DataFrame | None
    scales: pd.DataFrame | None
    partitions: pd.DataFrame | None
    network_measures: pd.DataFrame
    _means: np.ndarray


class TestFields(TypedDict):
    p_value: float
    effect_size: float
    statistic: float
    null: np.ndarray
    omnibus: pd.DataFrame
    tests: pd.DataFrame
    cluster_pairs: pd.DataFrame
    region_profile: pd.DataFrame
    edges: pd.DataFrame
    switches: pd.DataFrame
    _pair_means: np.ndarray
    _compared: np.ndarray | None


class StrengthFields(TypedDict):
    p_strength: float | None
    p_pattern: float | None
    strength: pd.DataFrame | None


class GroupFields(TypedDict):
    groups: pd.DataFrame
    group_agreement: pd.DataFrame
    group_connectivity: dict[str, np.ndarray]
    group_coassignment: dict[str, np.ndarray]
    _group_means: np.ndarray


class ReplicationFields(TypedDict):
    p_value: float
    contrast: str
    auc: float | None
    partial_r: float | None
    ci_low: float
    ci_high: float
    claims: pd.DataFrame
    _edge_estimates: np.ndarray


class QualityFields(TypedDict):
    _qc_fc: np.ndarray | None


class RobustnessFields(TypedDict):
    robustness: pd.DataFrame | None
