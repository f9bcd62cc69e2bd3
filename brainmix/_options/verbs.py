"""The verbs, and the options that each takes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from brainmix._options.description import Options, option
from brainmix._options.parsing import (
    parse_cluster_count,
    parse_names,
    parse_renaming,
)
from brainmix._utils.messages import BrainmixError, check_amount, check_count

ClusterCount = int | str | Iterable[int]

_FEWEST_PERMUTATIONS = 19  # for p to reach 0.05
# More would take days, and change no digit that is reported.
_MOST_PERMUTATIONS = 10_000_000
_MOST_BOOTSTRAPS = 100_000


@dataclass(frozen=True, kw_only=True)
class ClusterOptions(Options):
    """The options of `cluster_regions`, which the other verbs take too."""

    n_clusters: ClusterCount = option(
        "-k",
        "auto",
        "the number of clusters, or the range to choose from; auto is 2-6",
        type=parse_cluster_count,
        metavar="N|A-B|auto",
    )
    networks: Any = option(
        "--networks",
        None,
        "use these networks, and search for no clusters: yeo7, a column of the atlas, a file, or "
        "the folder of an earlier result",
        metavar="SOURCE",
    )
    n_bootstraps: int = option(
        "--bootstraps", 100, "resamples of the subjects", type=int, metavar="N"
    )
    subject_clusters: bool = option(
        "--no-subject-clusters", True, "do not find each subject's individual clusters"
    )
    # One scan's edges have a reliability near 0.3 (Noble et al. 2019), and this is the rest.
    cohort_weight: float = option(
        "--cohort-weight",
        0.7,
        "the cohort's weight in individual clusters, from 0 to 1",
        type=float,
        metavar="W",
    )
    reference: Any = option(
        "--reference", None, "score the clusters against this partition", metavar="COLUMN|FILE"
    )
    robustness: bool = option("--robustness", False, "check that the result survives other choices")
    random_state: int = option("--seed", 0, "the random seed", type=int, metavar="N")
    n_jobs: int | None = None  # not saved, as it changes no result

    def __post_init__(self) -> None:
        check_count("n_bootstraps (--bootstraps)", self.n_bootstraps, 0, _MOST_BOOTSTRAPS)
        if isinstance(self.random_state, int):  # None and a generator draw one
            check_count("random_state (--seed)", self.random_state, 0)
        if self.networks is not None and str(self.n_clusters) != "auto":
            raise BrainmixError("Give networks (--networks) or n_clusters (-k), and not both.")
        check_amount("cohort_weight (--cohort-weight)", self.cohort_weight, 1)
        if self.subject_clusters not in (True, False):
            raise BrainmixError(
                f"subject_clusters must be True or False, not {self.subject_clusters!r}."
            )


@dataclass(frozen=True, kw_only=True)
class TestOptions(ClusterOptions):
    """The options that `compare_groups` and `associate` share."""

    levels: Iterable[Any] | None = option(
        "--levels",
        None,
        "the groups' order: B minus A",
        takes_list=True,
        type=parse_names,
        metavar="A,B",
    )
    covariates: str | Iterable[str] | None = option(
        "--covariates",
        None,
        "adjust for these, as in 'sex,age,linear(iq),log(dose),site:age'",
        takes_list=True,
        type=parse_names,
        action="extend",
        metavar="A,B",
    )
    unadjusted: str | Iterable[str] | None = option(
        "--unadjusted",
        None,
        "do not adjust for these columns of sites or head motion",
        takes_list=True,
        type=parse_names,
        action="extend",
        metavar="A,B",
    )
    strata: str | None = option(
        "--strata", None, "adjust for these categories, such as sites", metavar="COLUMN"
    )
    blocks: str | None = option(
        "--blocks", None, "the person or family, if rows are not independent", metavar="COLUMN"
    )
    n_permutations: int = option("--permutations", 9999, "sign flips", type=int, metavar="N")

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_permutations(self.n_permutations)


@dataclass(frozen=True, kw_only=True)
class CompareOptions(TestOptions):
    """The options of `compare_groups`."""

    group: str = option(
        "--group", None, "the column that holds the groups", required=True, metavar="COLUMN"
    )


@dataclass(frozen=True, kw_only=True)
class AssociateOptions(TestOptions):
    """The options of `associate`."""

    predictor: str = option(
        "--predictor",
        None,
        "a column of numbers, or an interaction as in group:age",
        required=True,
        metavar="COLUMN",
    )


@dataclass(frozen=True, kw_only=True)
class ReplicateOptions(Options):
    """The options of `replicate`. The first study settles all others."""

    result: Any = option("result", None, "the first study's result folder", metavar="DIR")
    columns: dict[str, str] = option(
        "--column",
        None,
        "a column of the first study's model, and its name here, as in group=dx",
        type=parse_renaming,
        action="append",
        metavar="FIRST=NEW",
    )
    levels: dict[Any, Any] = option(
        "--level",
        None,
        "a group of the first study, and its name here, as in td=control",
        type=parse_renaming,
        action="append",
        metavar="FIRST=NEW",
    )
    unadjusted: str | Iterable[str] | None = TestOptions.shared("unadjusted")
    blocks: str | None = TestOptions.shared("blocks")
    n_permutations: int = TestOptions.shared("n_permutations")
    random_state: int = TestOptions.shared("random_state")
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        _check_permutations(self.n_permutations)
        for name in "columns", "levels":
            object.__setattr__(self, name, _as_renaming(name, getattr(self, name)))


def _check_permutations(count: object) -> None:
    check_count("n_permutations (--permutations)", count, _FEWEST_PERMUTATIONS, _MOST_PERMUTATIONS)


def _as_renaming(name: str, given: Any) -> dict[Any, Any]:
    pairs = list(given.items() if isinstance(given, Mapping) else given or ())
    if not all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
        raise BrainmixError(f"{name} is a dict from the first study's names to those here.")
    if len(dict(pairs)) < len(set(pairs)):
        raise BrainmixError(f"{name} gives two new names for one of the first study.")
    return dict(pairs)


@dataclass(frozen=True)
class Verb:
    """An analysis, under the names that Python, the command line and the report give it."""

    function: str
    command: str
    help: str
    title: str  # of its report
    options: type[Options]


# By the kind of result that each returns, as summary.json names it.
VERBS = {
    "clustering": Verb(
        "cluster_regions",
        "cluster",
        "Cluster the regions of one brain or of a cohort.",
        "Clusters of brain regions",
        ClusterOptions,
    ),
    "comparison": Verb(
        "compare_groups",
        "compare",
        "Test whether groups differ, where, and which way.",
        "Comparison of groups",
        CompareOptions,
    ),
    "association": Verb(
        "associate",
        "associate",
        "Test whether connectivity is associated with a score, and where.",
        "Association with a predictor",
        AssociateOptions,
    ),
    "replication": Verb(
        "replicate",
        "replicate",
        "Test whether a saved finding holds in new subjects.",
        "Replication in new subjects",
        ReplicateOptions,
    ),
}
