"""The options that the verbs share. Each field has the name of the argument that sets it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from typing import Any, Self

from brainmix._cohort.attributes import read_partition
from brainmix._cohort.sample import Sample
from brainmix._utils.arguments import (
    IN_MEMORY,
    check_amount,
    check_count,
    check_permutations,
    listed,
    source_text,
)
from brainmix._utils.compute import as_seed
from brainmix._utils.messages import BrainmixError

ClusterCount = int | str | Iterable[int]

_MOST_BOOTSTRAPS = 100_000  # more would take days, and change no digit that is reported


@dataclass(frozen=True, kw_only=True)
class ClusterOptions:
    """The options of `cluster_regions`, which the tests take too."""

    n_clusters: ClusterCount = "auto"
    networks: Any = None
    n_bootstraps: int = 100
    subject_clusters: bool = True
    # One scan's edges have a reliability near 0.3 (Noble et al. 2019), and this is the rest.
    cohort_weight: float = 0.7
    reference: Any = None
    robustness: bool = False
    random_state: int = 0
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        check_count("n_bootstraps (--bootstraps)", self.n_bootstraps, 0, _MOST_BOOTSTRAPS)
        if self.networks is not None and str(self.n_clusters) != "auto":
            raise BrainmixError("Give networks (--networks) or n_clusters (-k), and not both.")
        check_amount("cohort_weight (--cohort-weight)", self.cohort_weight, 1)
        if self.subject_clusters not in (True, False):
            raise BrainmixError(
                f"subject_clusters must be True or False, not {self.subject_clusters!r}."
            )
        object.__setattr__(self, "random_state", as_seed(self.random_state))

    def checked_for(self, sample: Sample) -> Self:
        """Return the options, after the checks that need the cohort and come before any work."""
        if self.reference is not None:
            read_partition(self.reference, sample.atlas, sample.trusted)
        if isinstance(self.n_clusters, str) or not isinstance(self.n_clusters, Iterable):
            return self
        # More candidates than regions are too many in any case, and an iterator may have no end.
        return replace(self, n_clusters=list(islice(self.n_clusters, len(sample.atlas))))

    def parameters(self) -> dict[str, Any]:
        """Return the values that a result saves. The number of jobs changes no result."""
        values = {name: value for name, value in vars(self).items() if name != "n_jobs"}
        reference = self.reference if isinstance(self.reference, str) else None
        return values | {"reference": reference, "networks": source_text(self.networks)}


@dataclass(frozen=True, kw_only=True)
class TestOptions(ClusterOptions):
    """The options that the verbs which test share."""

    levels: Iterable[Any] | None = None
    covariates: str | Iterable[str] | None = None
    unadjusted: str | Iterable[str] | None = None
    strata: str | None = None
    blocks: str | None = None
    measures: Any = None
    components: float | None = None
    edges_of: str | Iterable[str] | None = None
    n_permutations: int = 9999

    def __post_init__(self) -> None:
        super().__post_init__()
        check_permutations(self.n_permutations)
        if self.components is not None and not (
            isinstance(self.components, Real)
            and self.components is not True
            and 1 <= float(self.components) <= 10
        ):
            raise BrainmixError(
                "components (--components) is the z that an edge must pass, from 1 to 10, such as "
                f"3.1 for a one-sided p of 0.001; got {self.components!r}."
            )
        for name in "levels", "covariates", "unadjusted", "measures", "edges_of":
            if (given := getattr(self, name)) is not None:
                # An iterator could be neither read twice nor sent to a worker.
                object.__setattr__(self, name, listed(given))

    def parameters(self) -> dict[str, Any]:
        """Return the values that a result saves, which cannot hold a function."""
        is_named = all(isinstance(measure, str) for measure in self.measures or ())
        return super().parameters() | {"measures": self.measures if is_named else IN_MEMORY}
