"""Divide the weight of a graph among its modalities."""

from collections.abc import Iterable, Mapping

from brainmix._utils.arguments import check_amount
from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import listing


def checked_weights(weights: Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    if weights is None:
        return {}
    if not isinstance(weights, Mapping):
        raise BrainmixError(
            f"weights must be a dict from modality name to weight; got {weights!r}."
        )
    if unknown := set(weights).difference(names):
        raise BrainmixError(
            f"weights names {unknown.pop()!r}, and the graph has only: {listing(names)}."
        )
    return {name: check_amount(f"The weight of {name!r}", weights[name]) for name in weights}


def divide_weight(
    total: float, names: Iterable[str], weights: Mapping[str, float]
) -> dict[str, float]:
    """Share `total` among modalities, in proportion to weights that are 1 by default."""
    given = {name: weights.get(name, 1.0) for name in names}
    together = sum(given.values())
    if together == 0:
        raise BrainmixError("Every weight is 0. Give at least one modality a positive weight.")
    return {name: total * weight / together for name, weight in given.items()}
