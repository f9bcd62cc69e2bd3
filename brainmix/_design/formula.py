"""`Formula`: the columns of the participants table that a test uses, and their roles."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._design.covariates import Covariate
from brainmix._utils.messages import BrainmixError, Fact, exclusion, listing, loose
from brainmix._utils.tables import cell_text, find_column


@dataclass(frozen=True)
class Formula:
    """The predictor, covariates, strata and blocks of a test, spelled as in the table."""

    factors: list[str]  # of the predictor: one, or those of an interaction
    covariates: list[Covariate]
    unadjusted: list[str]  # columns and products that are not to be added
    strata: str | None
    blocks: str | None
    levels: list[str] | None
    are_groups: bool  # the predictor's values are groups, even if they are numbers
    trusted: frozenset[str]  # loose names of those that are above suspicion

    @classmethod
    def parse(
        cls,
        participants: pd.DataFrame,
        trusted: frozenset[str] = frozenset(),
        *,
        group: str | None = None,
        predictor: str | None = None,
        covariates: str | Iterable[str] | None = None,
        unadjusted: str | Iterable[str] | None = None,
        strata: str | None = None,
        blocks: str | None = None,
        levels: Iterable[Any] | None = None,
    ) -> "Formula":
        def found(names: Iterable[Any]) -> list[str]:
            return list(dict.fromkeys(find_column(participants, name) for name in names))

        parsed = [Covariate.parse(participants, text) for text in listed(covariates)]
        left_out = [":".join(found(_factors(participants, text))) for text in listed(unadjusted)]
        formula = cls(
            factors=found([group] if predictor is None else _factors(participants, predictor)),
            covariates=list(dict.fromkeys(parsed)),
            unadjusted=list(dict.fromkeys(left_out)),
            strata=None if strata is None else find_column(participants, strata),
            blocks=None if blocks is None else find_column(participants, blocks),
            levels=None if levels is None else list(map(cell_text, listed(levels))),
            are_groups=predictor is None,
            trusted=trusted,
        )
        if both := [name for name in formula.unadjusted if name in formula.names]:
            raise BrainmixError(f"unadjusted names {listing(both)}, which the model also has.")
        return formula

    @property
    def predictor(self) -> str:
        return ":".join(self.factors)

    @property
    def label(self) -> str:
        """The predictor, as messages name it."""
        return f"{'group' if self.are_groups else 'predictor'} {self.predictor!r}"

    @property
    def covariate_columns(self) -> list[str]:
        return list(
            dict.fromkeys(name for covariate in self.covariates for name in covariate.columns)
        )

    @property
    def shaped_columns(self) -> set[str]:
        """The columns that the user wrote an expression for, which get no curve of ours."""
        expressions = (each for covariate in self.covariates for each in covariate.expressions)
        return {expression.column for expression in expressions if not expression.is_plain}

    def without(self, covariate: Covariate) -> "Formula":
        """Return the formula without a covariate, which must not come back by default."""
        fewer = replace(self, covariates=[other for other in self.covariates if other != covariate])
        gone = [name for name in covariate.columns if name not in fewer.names]
        return replace(fewer, unadjusted=self.unadjusted + gone)

    @property
    def names(self) -> list[str]:
        """The names of all columns that the model needs."""
        others = filter(None, [self.strata, self.blocks])
        return list(dict.fromkeys([*self.factors, *self.covariate_columns, *others]))

    def exclusions(self, participants: pd.DataFrame, ids: list[str]) -> list[Fact]:
        """Return an exclusion for each subject who lacks a value that the model needs."""
        missing = participants[self.names].isna()
        exclusions = []
        for row in np.flatnonzero(missing.any(axis=1)):
            lacked = missing.columns[missing.iloc[row]]
            exclusions.append(exclusion("no_value", ids[row], columns=lacked))
        if len(exclusions) == len(ids):
            counts = ", ".join(f"{n} lack {name}" for name, n in missing.sum().items() if n)
            raise BrainmixError(f"No subject has every value that the model needs: {counts}.")
        return exclusions


def listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _factors(participants: pd.DataFrame, predictor: Any) -> list[Any]:
    if not isinstance(predictor, str) or loose(predictor) in map(loose, participants):
        return [predictor]
    factors = [factor.strip() for factor in re.split("[:*]", predictor)]
    if len(set(map(loose, factors))) < len(factors):
        raise BrainmixError(f"{predictor!r} names a column twice. For a square, add a column.")
    return factors
