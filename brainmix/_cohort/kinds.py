"""What kind of values a scan holds: an input's unit, and scans that are unlike its others."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from brainmix._utils.edges import Unit, edge_matrix, known_edges
from brainmix._utils.messages import BrainmixError

_ROUNDING = 1e-3
_NEARLY_ONE = 0.02  # standardised series have variances of n / (n - 1)
_LARGEST_Z = 4.0  # of r = 0.9993
_INFINITE_Z = 7.0  # what rounding leaves of arctanh(1) is above it
_DENSE = 0.9  # the share of edges that are not 0
_SMALLEST_MEAN = 0.05  # dense tractography lies far below it
_LEAST_FA, _MOST_FA = 0.1, 0.8
# Every scan is profiled, so only a part of a large one is looked at.
_MOST_EDGES = 4000  # that are sorted
_MOST_REGIONS = 60  # whose eigenvalues are computed
_QUANTILES = 0.5, 0.8, 0.9, 0.95, 0.99


class Profile(NamedTuple):
    """A summary of one scan's edges, from which its unit and its kind are judged."""

    stated: Unit | None  # by its format or its layout
    diagonal: str  # "blank", "one", "z", or "varied" as a covariance's is
    peak: float  # of the absolute values; the next two are of those that are not 0
    size: float
    floor: float
    upper: np.ndarray  # the `_QUANTILES`, and the maximum
    density: float  # among all pairs of regions
    zeros: float  # as a share of the edges with data, as are the negatives
    negatives: float
    is_cut_at_zero: bool  # the values run down to 0, and none lies below
    are_whole: bool
    lowest: float  # of the eigenvalues without a diagonal. Pearson's r has none below -1,
    highest: float  # and a partial r none above 1
    lowest_as_z: float  # of the r that it would stand for, if it cannot be r itself
    is_like_correlations: bool
    is_like_anisotropy: bool  # dense, but never near 0 or 1

    @property
    def passes_one(self) -> bool:
        """Whether an edge is too large for a correlation, even after rounding."""
        return self.peak > 1 + (_NEARLY_ONE if self.diagonal == "one" else _ROUNDING)

    @staticmethod
    def kind_of_diagonal(matrix: np.ndarray, edges: np.ndarray) -> str:
        """Return what a matrix's diagonal holds: "blank", "one", "z" or "varied"."""
        diagonal = matrix.diagonal()[np.abs(matrix.diagonal()) > 0].astype(float)
        if not len(diagonal):
            return "blank"
        if np.abs(diagonal - 1).max() < _NEARLY_ONE:
            return "one"
        peak = np.fmax.reduce(np.abs(edges), initial=1)
        # The z of a diagonal of 1 is infinite, or one large number where r was clipped first.
        is_constant = np.allclose(diagonal, diagonal[0], rtol=_ROUNDING, atol=0)
        if peak < _LARGEST_Z and diagonal.min() > (peak if is_constant else _INFINITE_Z):
            return "z"
        return "blank" if is_constant else "varied"

    @classmethod
    def of(cls, edges: np.ndarray, diagonal: str, stated: Unit | None) -> "Profile":
        """Return the profile of one scan's edges."""
        known = known_edges(edges)
        present = known if known.all() else known[known != 0]
        density = len(present) / len(edges)
        if not len(present):
            known = present = np.zeros(1)
        sample = np.sort(present[:: len(present) // _MOST_EDGES + 1])
        sizes = np.sort(np.abs(sample))
        largest = float(known.max())
        peak = max(largest, -float(known.min()))
        zeros = 1 - len(present) / len(known)
        negatives = np.count_nonzero(known < 0) / len(known)
        n_near_zero = np.count_nonzero(known < 0.1 * sizes[len(sizes) // 2])

        is_dense = zeros < 1 - _DENSE and sizes.mean() > _SMALLEST_MEAN
        is_signed = diagonal == "one" or negatives > 0
        has_floor = not is_signed and present.min() > _LEAST_FA
        # Correlations run down to 0, and a tract's anisotropy is either absent or well above it.
        has_signs = is_signed or (is_dense and not (has_floor and zeros > 0))
        is_in_range = _NEARLY_ONE < peak < _LARGEST_Z
        is_like_correlations = has_signs and is_in_range and diagonal != "varied"

        lowest = highest = lowest_as_z = np.nan
        if is_like_correlations and negatives > 0 and zeros < 1 - _DENSE and stated is None:
            # A corner of a correlation matrix is one too, so its eigenvalues have the same bounds.
            corner = np.nan_to_num(edge_matrix(edges)[:_MOST_REGIONS, :_MOST_REGIONS])
            lowest, *_, highest = np.linalg.eigvalsh(corner)
            if lowest < -1 - _ROUNDING:
                lowest_as_z = np.linalg.eigvalsh(np.tanh(corner))[0]
            # Regression weights and differences are far from any r, also if taken for z.
            if lowest_as_z < -2 and highest > 1.5 and diagonal == "blank":
                is_like_correlations = False
        places = np.multiply(_QUANTILES, len(sample)).astype(int)
        return cls(
            stated=stated,
            diagonal=diagonal,
            peak=peak,
            size=float(sizes.mean()),
            floor=float(sizes[len(sizes) // 100]),
            upper=np.append(sample[places], largest),
            density=density,
            zeros=zeros,
            negatives=negatives,
            is_cut_at_zero=bool(negatives == 0 and n_near_zero >= 20),
            are_whole=np.array_equal(sample, sample.round()),
            lowest=float(lowest),
            highest=float(highest),
            lowest_as_z=float(lowest_as_z),
            is_like_correlations=bool(is_like_correlations),
            is_like_anisotropy=bool(has_floor and peak < _MOST_FA),
        )


def settle_unit(name: str, profiles: Sequence[Profile]) -> Unit:
    """Return the unit of an input, as its files state it or as most of its scans show it."""
    stated = {profile.stated for profile in profiles}
    if len(stated) == 1 and (unit := stated.pop()):
        return unit
    with_data = [profile for profile in profiles if profile.peak]
    alike = [profile for profile in with_data if profile.is_like_correlations]
    if 2 * len(alike) <= len(with_data):
        return Unit.WEIGHTS
    if any(profile.passes_one or profile.diagonal == "z" for profile in alike):
        return Unit.FISHER_Z
    if all(profile.is_like_anisotropy for profile in with_data):
        raise BrainmixError(
            f"The values of {name} all lie between {_LEAST_FA} and {_MOST_FA}, as fractional "
            f"anisotropy does, so it could be correlation (--kind {name}=correlation) or weights "
            f"(--kind {name}=weights). Say which."
        )
    return Unit.CORRELATION


class Unlike(NamedTuple):
    """A set of scans that are of another kind than the rest."""

    flags: np.ndarray
    cause: str
    spoils_mean: bool = False  # so the cohort's clusters would be wrong too


def unlike_scans(
    profiles: Sequence[Profile], declared: Unit | None, groups: Sequence[np.ndarray] = ()
) -> Unlike | None:
    """Return the first set of scans that differs in unit, sign or threshold, if any does.

    Each sign is one that no effect in the brain leaves, so that a true effect passes. `groups`
    flag sets of scans to try, besides those that a gap in the values sets apart.
    """
    has_data = np.array([profile.peak > 0 for profile in profiles])
    if has_data.sum() < 2:
        return None
    scans = pd.DataFrame(profiles).assign(passes_one=[profile.passes_one for profile in profiles])
    scans = scans[has_data]
    groups = [flags[has_data] for flags in groups]
    found = _other_scale(scans) or _other_signs(scans) or _other_threshold(scans, groups)
    if found is None and declared is None:
        found = _fisher_z_beside_r(scans, groups)
    if found is None:
        return None
    # The smaller of the two sets is the one that is named.
    flags = has_data.copy()
    flags[has_data] = found.flags if 2 * found.flags.sum() <= len(scans) else ~found.flags
    return found._replace(flags=flags)


def _other_scale(scans: pd.DataFrame) -> Unlike | None:
    """Return a set of scans in another unit or on another scale, if there is one."""
    if scans["stated"].notna().all() and scans["stated"].nunique() == 1:
        return None
    # Weights are scaled to one total before they are clustered, but not beside correlations.
    spoils_mean = scans["is_like_correlations"].nunique() > 1
    are_whole = scans["are_whole"].to_numpy()
    if are_whole.any() and not are_whole.all():
        cause = "They differ in unit: one set has whole numbers, as counts are, and one fractions."
        return Unlike(are_whole, cause, spoils_mean)
    # Real scans' mean weights span a factor of 2.5, with no gap among them.
    factor = 4 if scans["is_like_correlations"].all() else 3
    for are_large in _above_gap(np.log(scans["size"]), np.log(factor)):
        small = scans["size"][~are_large].median()
        large = scans["size"][are_large].median()
        cause = f"They differ in unit or scale: the mean edge is {small:.2g} against {large:.2g}."
        return Unlike(are_large, cause, spoils_mean)
    # Partial correlations have no eigenvalue above 1, once their diagonal is left out.
    highest = scans["highest"].fillna(scans["highest"].max())
    for are_full in _above_gap(np.log(highest), np.log(2.5)):
        if highest[~are_full].max() < 1:
            cause = "One set seems to hold partial correlations, and one full ones."
            return Unlike(are_full, cause)
    if {"one", "varied"} <= set(scans["diagonal"]):
        cause = "They differ in unit: one set has a diagonal of 1, and one of variances."
        return Unlike((scans["diagonal"] == "one").to_numpy(), cause, spoils_mean)
    return None


def _other_signs(scans: pd.DataFrame) -> Unlike | None:
    """Return the scans whose negative values were removed, if others have theirs."""
    # A scan may well have no negative edge, but then hardly any near 0 either.
    are_cut = scans["is_cut_at_zero"].to_numpy()
    if are_cut.any() and (scans["negatives"] > 0.02).any():
        cause = "One set is signed, and in the other the negative values were removed."
        return Unlike(are_cut, cause)
    return None


def _other_threshold(scans: pd.DataFrame, groups: Sequence[np.ndarray]) -> Unlike | None:
    """Return the scans with a stricter threshold than the rest, if any have one.

    A lesion adds zeros, but only a threshold also takes away all the weakest edges.
    """
    values = scans[["density", "zeros"]].assign(floor=np.log(scans["floor"]))
    by_gaps = *_above_gap(-values["density"], 0.03), *_above_gap(values["floor"], 0.1)
    for are_sparse in *by_gaps, *groups:
        sparse, dense = values[are_sparse], values[~are_sparse]
        if sparse.empty or dense.empty:
            continue
        change = sparse.median() - dense.median()
        gap = sparse["floor"].min() - dense["floor"].max()
        # A threshold gives all its scans one density, or else one least weight.
        spread = np.maximum(sparse.max() - sparse.min(), dense.max() - dense.min())
        is_fixed = min(len(sparse), len(dense)) > 2 and (
            spread["density"] < 0.005 or spread["floor"] < 0.05
        )
        is_higher = gap > np.log(1.9) or (is_fixed and change["floor"] > 0.1)
        are_blanked = change["density"] < -0.1 and gap > np.log(5)  # with NaN in place of 0
        if (change["zeros"] > 0.03 and is_higher) or are_blanked:
            cause = (
                f"They differ in threshold: one set keeps {dense['density'].median():.0%} of the "
                f"edges, and the other only the strongest {sparse['density'].median():.0%}."
            )
            return Unlike(are_sparse, cause)
    return None


def _fisher_z_beside_r(scans: pd.DataFrame, groups: Sequence[np.ndarray]) -> Unlike | None:
    """Return the scans that seem to hold Fisher's z, if the others hold r."""
    if not scans["is_like_correlations"].any():
        return None
    cause = (
        "They differ in unit: one set seems to hold r, and the other Fisher's z. If all are in one "
        "unit, say which with --kind."
    )
    has_ones = (scans["diagonal"] == "one").to_numpy()
    cannot_be_r = (
        scans["passes_one"] | (scans["diagonal"] == "z") | (scans["stated"] == Unit.FISHER_Z)
    )
    if (has_ones & ~cannot_be_r).any() and (cannot_be_r & ~has_ones).any():
        return Unlike(~has_ones, cause)
    cannot_be_r = (cannot_be_r | (scans["lowest"] < -1.05)).to_numpy()
    upper = np.array(list(scans["upper"]))
    by_gaps = *_above_gap(scans["peak"], 0.15), *_above_gap(-scans["lowest"].fillna(-1), 0.1)
    for are_z in ~has_ones, *by_gaps, *groups:
        by_diagonal = np.array_equal(are_z, ~has_ones)
        if are_z.all() or not are_z.any() or cannot_be_r[~are_z].any():
            continue
        if not (by_diagonal or cannot_be_r[are_z].any()):
            continue
        # The transform stretches the largest values most, where an effect raises some edges.
        low = np.median(upper[~are_z], axis=0)
        high = np.median(upper[are_z], axis=0)
        misfit_as_z = np.sum((np.arctanh(low.clip(-0.999, 0.999)) - high) ** 2)
        misfit_as_r = np.sum((low - high) ** 2)
        is_transform = misfit_as_z < misfit_as_r / (2 if by_diagonal else 6)
        # Filtered series leave r singular. An effect that was added to r ends that for good, where
        # undoing the transform restores it.
        eigenvalues = scans["lowest"][~are_z], scans["lowest_as_z"][are_z]
        are_singular = [np.abs(lowest + 1) < 0.005 for lowest in eigenvalues]
        is_restored = are_singular[0].sum() > 4 and min(map(np.mean, are_singular)) > 0.8
        if is_transform or is_restored:
            return Unlike(are_z, cause)
    return None


def _above_gap(values: pd.Series, least: float) -> Iterator[np.ndarray]:
    """Yield the flags of the values above their widest gap, if it is at `least` so wide."""
    ordered = np.sort(values)
    widest = np.diff(ordered).argmax()
    if ordered[widest + 1] - ordered[widest] >= least:
        yield values.to_numpy() > ordered[widest]
