"""Groups, covariates and strata: who is compared, and whether the test can be made."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import orth

from brainmix._errors import BrainmixError
from brainmix._facts import Fact, doubt, exclusion, note
from brainmix._inference import Grouping, smallest_p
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

    def exclusions(self, participants: pd.DataFrame, ids: list[str]) -> list[Fact]:
        """The subjects that lack a value."""
        names = dict.fromkeys([self.group, *self.covariates, *filter(None, [self.strata])])
        missing = participants[list(names)].isna()
        rows = np.flatnonzero(missing.any(axis=1))
        return [
            exclusion("no_value", ids[i], columns=missing.columns[missing.iloc[i]]) for i in rows
        ]


@dataclass(frozen=True)
class Design:
    names: list[str]
    grouping: Grouping
    nuisance: np.ndarray  # an orthonormal basis of the centred covariates and strata
    facts: list[Fact]


def make_design(participants: pd.DataFrame, columns: Columns) -> Design:
    groups, names = _levels(participants[columns.group])
    if len(names) < 2:
        found = f"only {names[0]!r}" if names else "no value"
        raise BrainmixError(
            f"A comparison needs two or more groups, and the column {columns.group!r} has {found} "
            "among the subjects with complete data."
        )
    _check_sizes(names, groups, np.zeros_like(groups), columns)

    terms, facts = {}, []
    for name in columns.covariates:
        values = typed_column(participants, name)
        terms[f"covariate {name!r}"], step = _encode(values, name)
        facts += [step, *_covariate_doubts(values, name)]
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

    for name, size in zip(names, np.bincount(groups), strict=True):
        if size < 5:
            facts.append(doubt("small_group", group=name, n=size))
    if overlap > 0.8:
        facts.append(doubt("little_left", share=overlap, terms=list(terms)))
    return Design(names, Grouping(groups, strata), nuisance, facts)


def _levels(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, names = pd.factorize(values.astype(object).map(cell_text), sort=True)
    return codes, list(names)


def _dummies(codes: np.ndarray) -> np.ndarray:
    return (codes[:, None] == np.arange(codes.max() + 1)).astype(float)


def _encode(values: pd.Series, name: str) -> tuple[np.ndarray, Fact]:
    if values.nunique() == 1:
        return np.empty((len(values), 0)), note("constant_covariate", name=name)
    if values.dtype.kind != "f":
        codes, levels = _levels(values)
        return _dummies(codes), note("categorical_covariate", name=name, levels=levels)
    if not np.isfinite(values).all():
        raise BrainmixError(f"The covariate {name!r} holds a value that is not finite.")
    standardised = ((values - values.mean()) / values.std()).to_numpy()
    return standardised[:, None], note(
        "numeric_covariate", name=name, low=values.min(), high=values.max()
    )


def _covariate_doubts(values: pd.Series, name: str) -> list[Fact]:
    """Warn of numbers that are probably codes."""
    if values.dtype.kind != "f" or values.nunique() < 3:
        return []
    if (values % 1 == 0).all() and (values.nunique() <= 5 or _PLACE.search(name)):
        return [doubt("covariate_like_codes", name=name)]
    low, high = values.quantile([0.25, 0.75])
    far = values[~values.between(low - 20 * (high - low), high + 20 * (high - low))]
    if high == low or far.empty:
        return []
    return [doubt("far_value", name=name, value=far.iloc[0])]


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
