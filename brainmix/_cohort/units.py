"""Whether an input holds correlations, Fisher z or other weights."""

from dataclasses import dataclass

import numpy as np

from brainmix._errors import BrainmixError
from brainmix._facts import Fact, threat
from brainmix._text import listing
from brainmix._units import Unit

_ROUNDING = 1e-3
_LARGEST_Z = 4.0  # of r = 0.9993
_DENSE = 0.9  # the share of edges that are not 0
_SMALLEST_MEAN = 0.05  # dense tractography lies far below it


@dataclass(frozen=True)
class Evidence:
    """What one subject's matrix says of its unit."""

    stated: Unit | None  # by its source
    passes_one: bool
    has_unit_diagonal: bool
    has_z_diagonal: bool
    is_like_correlations: bool

    @classmethod
    def of(cls, edges: np.ndarray, diagonal: np.ndarray, stated: Unit | None) -> "Evidence":
        sizes = np.abs(edges[~np.isnan(edges)])
        largest = sizes.max(initial=0)
        own = diagonal[np.abs(diagonal) > 0].astype(float)
        is_constant = np.allclose(own, own[:1], atol=_ROUNDING)  # a covariance's is not
        has_unit_diagonal = len(own) > 0 and is_constant and abs(own[0] - 1) < _ROUNDING
        has_z_diagonal = len(own) > 0 and is_constant and own[0] > max(largest, 1 + _ROUNDING)
        is_dense = np.count_nonzero(sizes) > _DENSE * len(sizes) and sizes.mean() > _SMALLEST_MEAN
        has_signs = has_unit_diagonal or is_dense or (edges < 0).any()
        return cls(
            stated=stated,
            passes_one=bool(largest > 1 + _ROUNDING),
            has_unit_diagonal=bool(has_unit_diagonal),
            has_z_diagonal=bool(has_z_diagonal),
            is_like_correlations=bool(is_constant and has_signs and largest < _LARGEST_Z),
        )


def settle_unit(
    name: str, evidence: dict[str, Evidence], declared: Unit | None
) -> tuple[Unit, list[Fact]]:
    """The unit of one input, given each subject's evidence, and any doubt that it has only one."""
    beyond = [subject for subject, own in evidence.items() if own.passes_one]
    if declared is Unit.CORRELATION and beyond:
        raise BrainmixError(
            f"kind says that {name} holds correlations, and it passes 1 in {listing(beyond)}. "
            "Say 'fisher_z' or 'weights', or correct those files."
        )
    if declared:
        return declared, []

    all_evidence = evidence.values()
    stated = {own.stated for own in all_evidence}
    if len(stated) == 1 and (unit := stated.pop()):
        return unit, []
    if 2 * sum(own.is_like_correlations for own in all_evidence) <= len(evidence):
        return Unit.WEIGHTS, []
    if not beyond and not any(own.has_z_diagonal for own in all_evidence):
        return Unit.CORRELATION, []

    some_are_r = any(own.has_unit_diagonal for own in all_evidence)
    surely_z = [subject for subject in beyond if not evidence[subject].has_unit_diagonal]
    if some_are_r and surely_z:
        return Unit.FISHER_Z, [threat("mixed_kinds", ids=surely_z)]
    return Unit.FISHER_Z, []
