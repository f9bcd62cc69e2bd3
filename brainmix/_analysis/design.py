"""Groups, covariates and strata: who is compared, and whether the test can be made."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from math import exp, lgamma

import numpy as np
import pandas as pd
from scipy.linalg import orth

from brainmix._errors import BrainmixError
from brainmix._io import cell_text, find_column, typed_column
from brainmix._text import listing

_TOLERANCE = 1e-8
_PLACE = re.compile(r"site|scanner|cent(er|re)|batch", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """The design's columns, spelled as in the participants table."""

    group: str
    covariates: list[str]
    strata: str | None

    @classmethod
    def find(
        cls,
        participants: pd.DataFrame,
        group: str,
        covariates: str | Iterable[str] | None,
        strata: str | None,
    ) -> "Columns":
        names = [covariates] if isinstance(covariates, str) else covariates
        names = () if names is None else names
        return cls(
            find_column(participants, group),
            list(dict.fromkeys(find_column(participants, name) for name in names)),
            None if strata is None else find_column(participants, strata),
        )

    def incomplete(self, participants: pd.DataFrame) -> dict[str, str]:
        """Return the subjects that lack a value, each with the reason."""
        names = dict.fromkeys([self.group, *self.covariates, *filter(None, [self.strata])])
        missing = participants.set_index("participant_id", drop=False)[list(names)].isna()
        return {
            str(subject): f"no value for {', '.join(row.index[row])}"
            for subject, row in missing[missing.any(axis=1)].iterrows()
        }


@dataclass(frozen=True)
class Design:
    """A checked design. Arrays have an entry, or a row, for each subject."""

    names: list[str]
    groups: np.ndarray  # indices into `names`
    strata: np.ndarray
    nuisance: np.ndarray  # an orthonormal basis of the centred covariates and strata
    notes: list[str]
    warnings: list[str]

    @property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.groups)

    def shuffles(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return `count` permutations of the subjects, a row each, that stay within strata."""
        shuffled = np.empty((count, len(self.groups)), dtype=np.intp)
        keys = self.strata + rng.random(shuffled.shape)
        shuffled[:, np.argsort(self.strata, kind="stable")] = np.argsort(keys, axis=1)
        return shuffled


def make_design(participants: pd.DataFrame, columns: Columns) -> Design:
    groups, names = _levels(participants[columns.group])
    if len(names) < 2:
        found = f"only {names[0]!r}" if names else "no value"
        raise BrainmixError(
            f"A comparison needs two or more groups, and the column {columns.group!r} has {found} "
            "among the subjects with complete data."
        )
    _check_sizes(names, groups, np.zeros_like(groups), columns)

    terms, notes, warnings = {}, [], []
    for name in columns.covariates:
        values = typed_column(participants, name)
        terms[f"covariate {name!r}"], note = _encode(values, name)
        notes.append(f"covariate {name}: {note}")
        warnings += _covariate_warnings(values, name)
    strata = np.zeros_like(groups)
    if columns.strata:
        strata = _levels(participants[columns.strata])[0]
        terms[f"stratum {columns.strata!r}"] = _dummies(strata)
    for label, term in terms.items():
        _check_separable(groups, _basis([term], len(groups)), f"The {label} coincides", columns)
    nuisance = _basis(terms.values(), len(groups))
    overlap = _check_separable(groups, nuisance, f"Together, {listing(terms)} coincide", columns)
    if nuisance.shape[1] + len(names) >= len(groups):
        raise BrainmixError(
            f"{len(groups)} subjects are too few for {len(names)} groups and {listing(terms)}, "
            f"which take {nuisance.shape[1]} terms. Use fewer covariates."
        )
    _check_sizes(names, groups, strata, columns)

    warnings += [
        f"Group {name} has only {size} subjects: the test has little power, and the group's "
        "clusters and their stability are unreliable."
        for name, size in zip(names, np.bincount(groups), strict=True)
        if size < 5
    ]
    if overlap > 0.8:
        warnings.append(
            f"{overlap:.0%} of the variance in group membership is explained by {listing(terms)}, "
            "so little is left to test."
        )
    return Design(names, groups, strata, nuisance, notes, warnings)


def _levels(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, names = pd.factorize(values.astype(object).map(cell_text), sort=True)
    return codes, list(names)


def _dummies(codes: np.ndarray) -> np.ndarray:
    return (codes[:, None] == np.arange(codes.max() + 1)).astype(float)


def _encode(values: pd.Series, name: str) -> tuple[np.ndarray, str]:
    if values.nunique() == 1:
        return np.empty((len(values), 0)), "the same for every subject, so it adjusts nothing"
    if values.dtype.kind != "f":
        codes, levels = _levels(values)
        return _dummies(codes), f"categorical ({listing(levels)})"
    if not np.isfinite(values).all():
        raise BrainmixError(f"The covariate {name!r} holds a value that is not finite.")
    standardised = ((values - values.mean()) / values.std()).to_numpy()
    return standardised[:, None], f"numeric, {values.min():g} to {values.max():g}"


def _covariate_warnings(values: pd.Series, name: str) -> list[str]:
    """Warn of numbers that are probably codes."""
    if values.dtype.kind != "f" or values.nunique() < 3:
        return []
    if (values % 1 == 0).all() and (values.nunique() <= 5 or _PLACE.search(name)):
        return [
            f"The covariate {name} enters as a straight line. If its numbers are codes, declare "
            "it with --categorical, or give a site as --strata."
        ]
    low, high = values.quantile([0.25, 0.75])
    far = values[~values.between(low - 20 * (high - low), high + 20 * (high - low))]
    if high == low or far.empty:
        return []
    return [
        f"The covariate {name} holds {far.iloc[0]:g}, far from its other values. If that stands "
        "for a missing value, write n/a."
    ]


def _basis(terms: Iterable[np.ndarray], n_subjects: int) -> np.ndarray:
    matrix = np.hstack([np.empty((n_subjects, 0)), *terms])
    return orth(matrix - matrix.mean(axis=0), rcond=_TOLERANCE) if matrix.size else matrix


def _check_separable(groups: np.ndarray, basis: np.ndarray, what: str, columns: Columns) -> float:
    """Return the largest share of a contrast between groups that lies in the span of `basis`."""
    if not basis.size:
        return 0.0
    contrasts = _basis([_dummies(groups)], len(groups))
    overlap = float(np.linalg.norm(contrasts.T @ basis, 2) ** 2)
    if overlap > 1 - _TOLERANCE:
        raise BrainmixError(
            f"{what} with the group {columns.group!r}, so their effects cannot be told apart. "
            "Leave it out of the model, or add subjects that separate them."
        )
    return overlap


def _check_sizes(
    names: list[str], groups: np.ndarray, strata: np.ndarray, columns: Columns
) -> None:
    sizes = np.bincount(groups)
    smallest = smallest_p(groups, strata)
    if sizes.min() >= 2 and smallest <= 0.05 + _TOLERANCE:
        return
    counts = listing(f"{name} ({size})" for name, size in zip(names, sizes, strict=True))
    within = f" within the strata of {columns.strata!r}" if strata.any() else ""
    raise BrainmixError(
        f"The groups in {columns.group!r} are too small to test: {counts}. The smallest p that "
        f"they allow{within} is {smallest:.2g}. Each group needs at least 2 subjects, and p must "
        "be able to reach 0.05."
    )


def smallest_p(groups: np.ndarray, strata: np.ndarray) -> float:
    """Return the share of all relabellings that give the observed split of the subjects."""
    counts = (_dummies(groups).T @ _dummies(strata)).astype(int)
    counts = counts[:, np.count_nonzero(counts, axis=0) > 1]

    def log_factorials(values: Iterable[int]) -> float:
        return sum(lgamma(value + 1) for value in values)

    relabellings = log_factorials(counts.sum(axis=0)) - log_factorials(counts.ravel())
    # Groups of equal size in every stratum can swap names and leave the split as it was.
    swaps = log_factorials(Counter(map(tuple, counts)).values())
    return min(exp(swaps - relabellings), 1.0)
