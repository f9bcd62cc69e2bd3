"""The nuisance terms of the model: covariates, strata, their curves and their interactions."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TypeVar

import numpy as np
import pandas as pd

from brainmix._utils.messages import BrainmixError, Fact, note
from brainmix._utils.tables import text_column
from brainmix.stats._columns import check_categories, check_covariate, numbers_places
from brainmix.stats._feasibility import (
    can_test,
    confounds,
    inseparable,
    leaves_little,
    share_explained,
)
from brainmix.stats._formula import Expression, Formula
from brainmix.stats._model import Model, Projector
from brainmix.stats._terms import Curve, Term, interaction

Item = TypeVar("Item")


@dataclass(frozen=True)
class Adjustment:
    role: str  # "term", "covariate" or "stratum"
    terms: tuple[Term, ...]  # one, or those of a product
    sources: tuple[str, ...] = ()  # the columns of the table that they come from
    curve: Curve | None = None

    @property
    def name(self) -> str:
        return ":".join(term.name for term in self.terms)

    @property
    def label(self) -> str:
        return f"{self.role} {self.name!r}"

    @property
    def columns(self) -> np.ndarray:
        return interaction(self.terms)


def adjusted(model: Model, adjustments: Sequence[Adjustment]) -> Model:
    columns = [adjustment.columns for adjustment in adjustments]
    return replace(model, nuisance=np.hstack([model.nuisance, *columns]))


def main_effects(factors: list[Term], formula: Formula) -> list[Adjustment]:
    """The lower-order terms of an interaction. A single column has none."""
    parts = (part for part in _subsets(factors) if len(part) < len(factors))
    return [Adjustment("term", part, curve=_curve(part, formula)) for part in parts]


def requested(participants: pd.DataFrame, formula: Formula) -> tuple[list[Adjustment], list[Fact]]:
    """Return the covariates and strata that were asked for. A product brings its main effects."""
    _refuse_products_of_predictor(formula)
    terms, facts = {}, []
    for name in formula.covariate_columns:
        terms[name] = coded(participants, name, formula)
        facts += check_covariate(terms[name])
    parts = [part for covariate in formula.covariates for part in _subsets(covariate.expressions)]
    alone = {part[0] for part in parts if len(part) == 1} | set(map(Expression, formula.factors))
    adjustments = []
    for part in dict.fromkeys(parts):
        is_centred = len(part) == 1 and _has_lower_powers(part[0], alone)
        factors = tuple(v.term(terms[v.column], is_centred=is_centred) for v in part)
        curve = _curve(factors, formula) if part[0].is_plain else None
        adjustments.append(Adjustment("covariate", factors, tuple(v.column for v in part), curve))
    if formula.strata is not None:
        strata = Term.categorical(participants[formula.strata])
        adjustments.append(Adjustment("stratum", (strata,), (formula.strata,)))
        facts += check_categories(strata)
    return adjustments, list(dict.fromkeys(facts))


def absorbed(bare: Model, adjustments: list[Adjustment]) -> list[Fact]:
    """Note the terms that adjust nothing, as they are constant overall or within every block."""
    facts = []
    for adjustment in adjustments:
        if not adjustment.columns.size:
            facts.append(note("constant_covariate", name=adjustment.name))
        elif not adds_to(bare, adjustment):
            facts.append(note("absorbed_covariate", name=adjustment.name))
    return facts


def curved(
    model: Model, adjustments: list[Adjustment], formula: Formula
) -> tuple[Model, list[Fact]]:
    """Add each number's curve, while that leaves half of the residual degrees of freedom."""
    fewest_df, facts = Projector(model).unit_df / 2, []
    for adjustment in adjustments:
        if adjustment.curve is None:
            continue
        name = adjustment.name
        curve = Adjustment("term", (Term(name, adjustment.curve.columns),))
        if not adds_to(model, curve):
            continue
        if can_test(fuller := adjusted(model, [curve]), fewest_df):
            model = fuller
            df, is_spline = 1 + curve.columns.shape[1], adjustment.curve.is_spline
            facts.append(note("curved", name=name, df=df, is_spline=is_spline))
        elif (
            name in formula.names
            and Projector(fuller).df > fewest_df
            and not Projector(fuller).is_separable
        ):
            raise BrainmixError(
                f"The effect of the {formula.label} cannot be told from a curved effect of {name}. "
                f"If that acts as a straight line, give the covariate 'linear({name})'."
            )
        else:
            facts.append(note("no_room_for_curve", name=name))
    return model, facts


def crossed(
    model: Model, factors: list[Term], adjustments: list[Adjustment], formula: Formula
) -> tuple[list[Adjustment], list[Fact]]:
    """Each adjustment times each lower-order term of an interaction, as far as the data allow.

    A covariate's main effect does not adjust an interaction: that of arm and visit is confounded
    by site x visit, and not by site.
    """
    candidates = [
        Adjustment("term", adjustment.terms + part.terms)
        for adjustment in adjustments
        for part in main_effects(factors, formula)
        if not {factor.name for factor in factors} & set(adjustment.sources)
        and not _restates_predictor(model, adjustment, part)
    ]
    # Where there is no room for all, it goes to those that confound the most.
    candidates.sort(key=lambda candidate: -share_explained(model, adjusted(model, [candidate])))
    declined = [set(name.split(":")) for name in formula.unadjusted]
    fewest_df = Projector(model).unit_df / 2
    added, facts = [], []
    for candidate in candidates:
        if set(candidate.name.split(":")) in declined or not adds_to(model, candidate):
            continue
        fuller = adjusted(model, [candidate])
        is_needed = confounds(model, candidate.columns)
        if can_test(fuller, 0 if is_needed else fewest_df):
            model = fuller
            added.append(candidate)
        elif is_needed:
            raise inseparable(formula.label, candidate.name)
        else:
            facts.append(note("too_few_to_adjust", name=candidate.name))
    if added:
        facts.append(note("crossed_terms", names=sorted(adjustment.name for adjustment in added)))
    return added, facts


def _restates_predictor(model: Model, adjustment: Adjustment, part: Adjustment) -> bool:
    """Whether a product with a covariate is nearly the tested interaction itself.

    Age rises with the visit within a person, so age x arm is visit x arm under another name.
    """
    if not model.is_within:
        return False
    bare = replace(model, nuisance=model.nuisance[:, :1])
    product = adjusted(model, [Adjustment("term", adjustment.terms + part.terms)])
    return not adds_to(bare, part) and leaves_little(model, product)


def adds_to(model: Model, adjustment: Adjustment) -> bool:
    return Projector(adjusted(model, [adjustment])).df < Projector(model).df


def coded(participants: pd.DataFrame, name: str, formula: Formula) -> Term:
    """Code a column of the model. The numbers of strata and of sites are categories."""
    column = participants[name]
    is_place = numbers_places(column) and name not in formula.shaped_columns
    if is_place or name == formula.strata:
        return Term.categorical(column if column.dtype == "category" else text_column(column))
    return Term.of(participants, name)


def _curve(terms: tuple[Term, ...], formula: Formula) -> Curve | None:
    """A product has no curve, nor has a column for which the user wrote an expression."""
    [term, *others] = terms
    return None if others or term.name in formula.shaped_columns else term.curve()


def _has_lower_powers(expression: Expression, others: set[Expression]) -> bool:
    """Whether the model has every lower power of this column, so that it may be centred.

    Centring then changes no fit, spares year^3 from rounding, and puts a slope at the mean.
    """
    return all(replace(expression, power=lower) in others for lower in range(1, expression.power))


def _refuse_products_of_predictor(formula: Formula) -> None:
    for covariate in formula.covariates:
        if len(covariate.columns) > 1 and set(formula.factors) <= set(covariate.columns):
            raise BrainmixError(
                f"The covariate {covariate.name!r} contains {formula.predictor!r}, which is what "
                "is tested. To test the interaction, give it to associate as the predictor."
            )


def _subsets(items: Sequence[Item]) -> Iterator[tuple[Item, ...]]:
    for size in range(1, len(items) + 1):
        yield from combinations(items, size)
