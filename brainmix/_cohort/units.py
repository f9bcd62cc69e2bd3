"""Decide whether an input holds correlations, Fisher's z or other weights."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from brainmix._arrays import Unit
from brainmix._deciding import decide
from brainmix._messages import BrainmixError, Fact, listing, threat

_ROUNDING = 1e-3
_LARGEST_Z = 4.0  # of r = 0.9993
_DENSE = 0.9  # the share of edges that are not 0
_SMALLEST_MEAN = 0.05  # dense tractography lies far below it
_GAP = 0.15  # between the largest values of r and those of z
_LEAST_FA, _MOST_FA = 0.1, 0.8


@dataclass(frozen=True)
class Evidence:
    """What one subject's matrix says of its unit."""

    stated: Unit | None  # by its source
    largest: float
    typical: float  # the median size of the edges that are not 0
    are_whole: bool
    has_unit_diagonal: bool
    has_z_diagonal: bool
    is_like_correlations: bool
    is_like_anisotropy: bool  # dense, but never near 0 or 1

    @property
    def passes_one(self) -> bool:
        return self.largest > 1 + _ROUNDING

    @property
    def is_surely_z(self) -> bool:
        is_z = self.passes_one or self.has_z_diagonal or self.stated is Unit.FISHER_Z
        return is_z and not self.has_unit_diagonal

    @classmethod
    def of(cls, edges: np.ndarray, diagonal: np.ndarray, stated: Unit | None) -> "Evidence":
        sizes = np.abs(edges[~np.isnan(edges)] if np.isnan(edges.sum()) else edges)
        largest = sizes.max(initial=0)
        own = diagonal[np.abs(diagonal) > 0].astype(float)
        is_constant = np.allclose(own, own[:1], atol=_ROUNDING)  # a covariance's is not
        has_unit_diagonal = len(own) > 0 and is_constant and abs(own[0] - 1) < _ROUNDING
        has_z_diagonal = len(own) > 0 and is_constant and own[0] > max(largest, 1 + _ROUNDING)
        present = sizes[sizes > 0]
        is_dense = len(present) > _DENSE * len(sizes) and sizes.mean() > _SMALLEST_MEAN
        is_signed = has_unit_diagonal or (edges < 0).any()
        has_floor = not is_signed and present.min(initial=1) > _LEAST_FA
        # Correlations run down to 0, and a tract's anisotropy is either absent or well above it.
        has_signs = is_signed or (is_dense and not (has_floor and len(present) < len(sizes)))
        return cls(
            stated=stated,
            largest=float(largest),
            typical=float(np.median(present[:: len(present) // 500 + 1])) if len(present) else 0,
            are_whole=bool((present[:500] % 1 == 0).all()),
            has_unit_diagonal=bool(has_unit_diagonal),
            has_z_diagonal=bool(has_z_diagonal),
            is_like_correlations=bool(is_constant and has_signs and largest < _LARGEST_Z),
            is_like_anisotropy=bool(has_floor and largest < _MOST_FA),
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
    stated = {own.stated for own in evidence.values()}
    possible = _possible_units(list(evidence.values()))
    unit = decide(
        f"The values of {name} all lie between {_LEAST_FA} and {_MOST_FA}, as fractional "
        "anisotropy does",
        {own: f"{own} (--kind {name}={own})" for own in possible},
        declared=declared,
        stated=stated.pop() if len(stated) == 1 else None,
    )
    if declared or unit is Unit.WEIGHTS:
        return unit, []
    surely_z = [subject for subject, own in evidence.items() if own.is_surely_z]
    if surely_z and any(own.has_unit_diagonal for own in evidence.values()):
        return unit, [threat("mixed_kinds", ids=surely_z)]
    if (maybe_z := may_be_z(list(evidence.values()))).any():
        return unit, [threat("maybe_mixed_kinds", ids=compress(evidence, maybe_z), name=name)]
    return unit, []


def _possible_units(evidence: list[Evidence]) -> list[Unit]:
    if 2 * sum(own.is_like_correlations for own in evidence) <= len(evidence):
        return [Unit.WEIGHTS]
    if any(own.passes_one or own.has_z_diagonal for own in evidence):
        return [Unit.FISHER_Z]
    if all(own.is_like_anisotropy for own in evidence):
        return [Unit.CORRELATION, Unit.WEIGHTS]
    return [Unit.CORRELATION]


def may_be_z(evidence: list[Evidence]) -> np.ndarray:
    """Flag one of two sets of matrices, if Fisher's z makes the others like them.

    The sets are those with and without a diagonal of 1, or else those under and over 1.
    """
    peaks = np.array([own.largest for own in evidence])
    is_high, gap = np.array([not own.has_unit_diagonal for own in evidence]), -np.inf
    if is_high.all() or not is_high.any():
        is_high, gap = np.array([own.passes_one or own.is_surely_z for own in evidence]), _GAP
    low, high = peaks[~is_high & (peaks > 0)], peaks[is_high & (peaks > 0)]
    if not (len(low) and len(high)) or high.min() - low.max() < gap:
        return np.zeros_like(is_high)
    usual_low, usual_high = np.median(low), np.median(high)
    as_z = np.arctanh(min(usual_low, 0.999))
    return is_high & (abs(usual_high - as_z) < (usual_high - usual_low) / 2)


def are_unlike(evidence: list[Evidence]) -> bool:
    """Whether the matrices of one subject seem to be in different units."""
    evidence = [own for own in evidence if own.largest]
    if len({(own.are_whole, own.is_like_correlations) for own in evidence}) > 1:
        return True
    sizes = [own.typical for own in evidence]
    if max(sizes, default=0) > 10 * min(sizes, default=0):
        return True
    has_r = any(own.has_unit_diagonal and not own.passes_one for own in evidence)
    return has_r and any(own.is_surely_z for own in evidence)
