"""What there is to say of a result, as plain values."""

from dataclasses import dataclass
from typing import Any

from brainmix._facts import Fact

Rows = list[dict[str, Any]]  # of a table, with None where a value is missing


@dataclass(frozen=True)
class Test:
    name: str
    p_value: float
    effect_size: float
    n_resamples: int
    groups: Rows  # empty unless groups were compared
    group_agreement: Rows
    tests: Rows  # empty under the embedding test, as are the pairs
    pairs: Rows
    regions: Rows  # the significant ones, largest effect first
    n_untested: int  # regions
    edge_signs: list[bool]  # for each significant edge, whether its estimate is positive


@dataclass(frozen=True)
class Account:
    parameters: dict[str, Any]
    inputs: dict[str, Any]
    versions: dict[str, str]
    call: dict[str, Any]
    facts: tuple[Fact, ...]
    notes: list[str]
    warnings: list[str]
    ncut_curve: dict[int, float]
    clusters: Rows  # cluster, name, regions, stability, members, and their commonest kinds
    modalities: Rows
    scales: Rows
    variants: Rows
    is_resampled: bool
    reference: dict[str, Any] | None
    test: Test | None

    @property
    def n_clusters(self) -> int:
        return len(self.clusters)

    def cluster_name(self, number: int) -> str:
        return next(cluster["name"] for cluster in self.clusters if cluster["cluster"] == number)

    def modality_names(self, kind: str) -> list[str]:
        return [row["modality"] for row in self.modalities if row["kind"] == kind]
