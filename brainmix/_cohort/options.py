"""The options that turn a subject's data into a graph."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from numbers import Real

from brainmix._utils.arguments import check_choice
from brainmix._utils.messages import BrainmixError

Bins = int | Sequence[float]


@dataclass(frozen=True, kw_only=True)
class GraphOptions:
    """The options of `load_cohort` that `Cohort.rebuild` can change."""

    density: float = 0.2
    threshold: str = "regional"
    negatives: str = "drop"
    attribute_share: float | str = 0.2
    weights: dict[str, float] = field(default_factory=dict)
    bins: Bins | Mapping[str, Bins] = 3
    binning: str = "quantile"

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", dict(self.weights or {}))
        if not (isinstance(self.density, Real) and 0 < float(self.density) <= 1):
            raise BrainmixError(
                "density is the share of possible edges to keep, above 0 and at most 1 "
                f"(0.2 keeps 20%), not {self.density!r}."
            )
        check_choice("threshold", self.threshold, ("global", "regional"))
        check_choice("negatives", self.negatives, ("drop", "absolute"))
        check_choice("binning", self.binning, ("quantile", "uniform", "kmeans"))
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
