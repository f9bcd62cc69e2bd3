"""The choices that turn a subject's data into a graph."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from numbers import Real

from brainmix._messages import BrainmixError
from brainmix.core import divide_weight

Bins = int | Sequence[float]


@dataclass(frozen=True)
class GraphSettings:
    """See `load_cohort` for each field."""

    density: float
    threshold: str
    negatives: str
    attribute_share: float | str
    weights: dict[str, float]
    bins: Bins | Mapping[str, Bins]
    binning: str

    def __post_init__(self) -> None:
        if not (isinstance(self.density, Real) and 0 < float(self.density) <= 1):
            raise BrainmixError(
                "density is the share of possible edges to keep, above 0 and at most 1 "
                f"(0.2 keeps 20%), not {self.density!r}."
            )
        if self.threshold not in ("global", "regional"):
            raise BrainmixError(
                f"threshold must be 'global' or 'regional', not {self.threshold!r}."
            )
        if self.negatives not in ("drop", "absolute"):
            raise BrainmixError(f"negatives must be 'drop' or 'absolute', not {self.negatives!r}.")
        if self.binning not in ("quantile", "uniform", "kmeans"):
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

    def shares(self, relations: Collection[str], attributes: Collection[str]) -> dict[str, float]:
        """Return each modality's share of a subject's graph. They sum to 1."""
        if isinstance(self.attribute_share, str) or not attributes:
            return divide_weight(1, [*relations, *attributes], self.weights)
        of_relations = divide_weight(1 - self.attribute_share, relations, self.weights)
        return of_relations | divide_weight(self.attribute_share, attributes, self.weights)
