"""The options that turn a subject's data into a graph."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real

from brainmix._options.description import Options, option
from brainmix._options.parsing import parse_bins, parse_share, parse_weight
from brainmix._utils.messages import BrainmixError

Bins = int | Sequence[float]

_THRESHOLDS = "global", "regional"
_NEGATIVES = "drop", "absolute"
_BINNINGS = "quantile", "uniform", "kmeans"


@dataclass(frozen=True, kw_only=True)
class GraphOptions(Options):
    """The options of `load_cohort` that `Cohort.rebuild` can change."""

    density: float = option("--density", 0.2, "the share of possible edges to keep", type=float)
    threshold: str = option("--threshold", "regional", "whose strongest edges", choices=_THRESHOLDS)
    negatives: str = option("--negatives", "drop", "for negative weights", choices=_NEGATIVES)
    attribute_share: float | str = option(
        "--attribute-share",
        0.2,
        "the attributes' joint share of the weight; equal is the paper's",
        type=parse_share,
        metavar="SHARE|equal",
    )
    weights: dict[str, float] = option(
        "--weight",
        None,
        "the relative weight of an input or an attribute (default: 1)",
        type=parse_weight,
        action="append",
        metavar="NAME=NUMBER",
    )
    bins: Bins | Mapping[str, Bins] = option(
        "--bins",
        3,
        "categories for continuous attributes, or their edges, as in 0,2.5,inf",
        type=parse_bins,
        action="append",
        metavar="[NAME=]N|EDGES",
    )
    binning: str = option("--binning", "quantile", "how bins are chosen", choices=_BINNINGS)

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", dict(self.weights or {}))
        if not (isinstance(self.density, Real) and 0 < float(self.density) <= 1):
            raise BrainmixError(
                "density is the share of possible edges to keep, above 0 and at most 1 "
                f"(0.2 keeps 20%), not {self.density!r}."
            )
        if self.threshold not in _THRESHOLDS:
            raise BrainmixError(
                f"threshold must be 'global' or 'regional', not {self.threshold!r}."
            )
        if self.negatives not in _NEGATIVES:
            raise BrainmixError(f"negatives must be 'drop' or 'absolute', not {self.negatives!r}.")
        if self.binning not in _BINNINGS:
            raise BrainmixError(
                f"binning must be 'quantile', 'uniform' or 'kmeans', not {self.binning!r}."
            )
        share = self.attribute_share
        if share != "equal" and not (isinstance(share, Real) and 0 <= float(share) < 1):
            raise BrainmixError(
                f"attribute_share must be at least 0 and below 1, or 'equal', not {share!r}."
            )
        for name, weight in self.weights.items():
            if not (isinstance(weight, Real) and isfinite(weight) and weight > 0):
                raise BrainmixError(f"The weight of {name!r} must be above 0, not {weight!r}.")

    def bins_for(self, attribute: str) -> Bins:
        return self.bins.get(attribute, 3) if isinstance(self.bins, Mapping) else self.bins

    def check_names(self, relations: Collection[str], attributes: Collection[str]) -> None:
        """Refuse a name that two modalities share, or that a setting gives and none has."""
        names = [*relations, *attributes]
        for name in names:
            if names.count(name) > 1:
                raise BrainmixError(f"Two inputs or attributes are named {name!r}: rename one.")
        binned = self.bins if isinstance(self.bins, Mapping) else ()
        for setting, given, known in ("weights", self.weights, names), ("bins", binned, attributes):
            for name in given:
                if name not in known:
                    raise BrainmixError(
                        f"{setting} names {name!r}, which is not one of: "
                        f"{', '.join(known) or '(there are no attributes)'}."
                    )
