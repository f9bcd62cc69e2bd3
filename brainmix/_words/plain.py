"""A result as plain Python values, from which all of its sentences are made."""

from dataclasses import dataclass, replace
from typing import Any

from brainmix._options import IN_MEMORY
from brainmix._utils.messages import ALPHA, ANIMALS, Fact, count, loose

TableRows = list[dict[str, Any]]  # of a table, with None where a value is missing


def significant(rows: TableRows) -> TableRows:
    return [row for row in rows if row["p_fwe"] is not None and row["p_fwe"] <= ALPHA]


@dataclass(frozen=True)
class PlainTest:
    """The test of a comparison or an association."""

    p_value: float
    strength: TableRows
    n_permutations: int
    groups: TableRows  # empty unless groups were compared
    group_agreement: TableRows
    levels: dict[str, float | None]  # each one's own p
    tests: TableRows
    pairs: TableRows
    regions: TableRows  # the significant ones, largest effect first
    switches: TableRows  # the significant ones that are not tied
    ties: TableRows  # those that are
    n_untested: int  # regions
    edges: TableRows  # the input and z score of the significant ones

    @property
    def is_significant(self) -> bool:
        return self.p_value <= ALPHA

    @property
    def tests_switches(self) -> bool:
        return self.levels.get("switches") is not None

    def without(self, inputs: tuple[str, ...]) -> "PlainTest":
        """Return the test without these inputs' networks, regions and edges."""

        def others(rows: TableRows) -> TableRows:
            return [row for row in rows if row["input"] not in inputs]

        # A measure is called after its input, as in "fc within".
        tests = [
            row
            for row in self.tests
            if row["kind"] != "measure" or row["name"].rpartition(" ")[0] not in inputs
        ]
        return replace(
            self,
            tests=tests,
            pairs=others(self.pairs),
            regions=others(self.regions),
            edges=others(self.edges),
            switches=others(self.switches),
            ties=others(self.ties),
        )


@dataclass(frozen=True)
class PlainReplication:
    """The test of a first study's finding in new subjects."""

    p_value: float
    contrast: str
    metric: str  # "AUC" or "partial r"
    effect: float
    interval: tuple[float, float]
    claims: TableRows


@dataclass(frozen=True)
class PlainResult:
    """A result without arrays or DataFrames. Most fields are those of the result itself."""

    kind: str  # a key of `VERBS`
    parameters: dict[str, Any]
    inputs: dict[str, Any]
    versions: dict[str, str]
    call: dict[str, Any]
    facts: tuple[Fact, ...]
    notes: list[str]
    warnings: list[str]
    ncut_curve: dict[int, float]
    clusters: TableRows  # cluster, name, regions, stability, members, and their commonest kinds
    modalities: TableRows
    scales: TableRows
    variants: TableRows
    is_resampled: bool
    reference: dict[str, Any] | None
    test: PlainTest | None
    replication: PlainReplication | None

    @property
    def is_comparison(self) -> bool:
        return self.kind == "comparison"

    @property
    def networks(self) -> str | None:
        """Where the networks came from, in words; or None if they were searched for."""
        source = self.parameters.get("networks")
        if source is None:
            return None
        if self.replication:
            return "those of the first study"
        for earlier in self.values_of("earlier_networks"):
            shared = f", which had {earlier['n']:,} of these subjects' ids" if earlier["n"] else ""
            return f"those of an earlier result{shared}"
        known = {IN_MEMORY: "given as a partition", "yeo7": "given as Yeo's seven"}
        return known.get(loose(source), f"given as {source}")

    @property
    def is_only_strength(self) -> bool:
        """Whether all that a test found is that correlations are weaker or stronger overall."""
        return any(found["is_all"] for found in self.values_of("only_strength"))

    @property
    def n_clusters(self) -> int:
        return len(self.clusters)

    @property
    def n_people(self) -> int | None:
        """The number of people if some have several scans, and the result counted them; or None."""
        n_people = self.parameters.get("n_people")
        return None if n_people == self.inputs["n_subjects"] else n_people

    @property
    def people(self) -> str:
        return "animals" if loose(self.parameters.get("blocks")) in ANIMALS else "people"

    def sample_size(self, noun: str = "subject") -> str:
        n_rows = self.inputs["n_subjects"]
        if self.n_people is None:
            return count(n_rows, noun)
        return f"{n_rows:,} scans of {self.n_people:,} {noun.replace('subject', self.people)}"

    def group_sizes(self) -> dict[str, str]:
        """Return each group's size as text: "n = 20", or "20 people, 45 scans"."""
        groups = self.test.groups if self.test else []
        if self.n_people is None:
            return {row["group"]: f"n = {row['n_subjects']}" for row in groups}
        sizes = zip(groups, self.parameters["n_people_by_group"] or [], strict=True)
        return {
            row["group"]: f"{n:,} {self.people}, {row['n_subjects']:,} scans" for row, n in sizes
        }

    def values_of(self, kind: str) -> list[dict[str, Any]]:
        return [fact.values for fact in self.facts if fact.kind == kind]

    def named_by(self, *kinds: str) -> list[str]:
        """The names in the facts of these kinds."""
        return [fact.values["name"] for fact in self.facts if fact.kind in kinds]

    def cluster_phrase(self, number: int) -> str:
        """A cluster as it stands in the middle of a sentence."""
        name = next(cluster["name"] for cluster in self.clusters if cluster["cluster"] == number)
        if name == f"Cluster {number}":
            return name.lower()
        return name if self.networks else f"cluster {number} ({name})"

    def modality_names(self, kind: str) -> list[str]:
        return [row["modality"] for row in self.modalities if row["kind"] == kind]
