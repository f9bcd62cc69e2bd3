"""A checked design: what is tested, what is adjusted for, and which rows belong together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.contrasts import Contrast, contrasts_of
from brainmix._utils.messages import BrainmixError, Fact, enforce, note
from brainmix._utils.tables import same_values
from brainmix._words import group_title
from brainmix.stats._adjustments import (
    absorbed,
    adjusted,
    coded,
    crossed,
    curved,
    main_effects,
    requested,
)
from brainmix.stats._blocks import Blocks, rows_in_varying_blocks
from brainmix.stats._columns import check_factor, suspect_codes
from brainmix.stats._confounds import default_adjustments
from brainmix.stats._feasibility import (
    check_flips,
    check_group_sizes,
    check_room,
    check_separable,
    check_varies,
    leaves_little,
    share_explained,
)
from brainmix.stats._formula import Formula
from brainmix.stats._grouping import Grouping
from brainmix.stats._model import Model
from brainmix.stats._terms import Term, interaction


@dataclass(frozen=True)
class Design:
    """The general linear model of a test, with the formula and the factors that it came from."""

    formula: Formula
    factors: list[Term]
    model: Model
    strata: np.ndarray  # a code for each row, as are the people
    people: np.ndarray
    facts: list[Fact]

    @property
    def group_names(self) -> list[str]:
        """The groups' names, in their order."""
        return self.factors[0].levels or []

    @property
    def switch_groups(self) -> dict[str, str]:
        """The groups between which a region can switch: their titles, by their columns' suffix."""
        factor = self.factors[0]
        if not self._has_switches:
            return {}
        if factor.levels is not None:
            return {level: group_title(factor.name, level) for level in factor.levels}
        low, high = factor.ends()
        return {
            "low": f"{factor.name} {'<=' if low > factor.values.min() else '='} {low:.4g}",
            "high": f"{factor.name} {'>=' if high < factor.values.max() else '='} {high:.4g}",
        }

    def switch_model(self) -> tuple[Model, np.ndarray]:
        """Return the model of those groups, and its predictor's values in each.

        A score's groups are its lowest and highest fifths: a line fitted to a margin that only
        fades would cross 0.
        """
        factor = self.factors[0]
        sides = factor if factor.levels else factor.sides()
        groups = np.eye(len(sides.levels or []))[: len(self.switch_groups), 1:]
        return replace(self.model, predictor=sides.columns), groups

    @property
    def _has_switches(self) -> bool:
        """An interaction has none, nor has a predictor whose own square would be held fixed."""
        return len(self.factors) == 1 and self.factors[0].name not in self.formula.covariate_columns

    @property
    def levels(self) -> dict[str, list[str] | None]:
        """The levels of each factor of the predictor, or None where it holds numbers."""
        return {factor.name: factor.levels for factor in self.factors}

    @property
    def contrasts(self) -> list[Contrast]:
        return contrasts_of(self.levels)

    @property
    def grouping(self) -> Grouping:
        model = self.model
        blocks = model.blocks if model.within is None else model.within
        return Grouping(self.factors[0].values, self.strata, blocks, model.is_within)

    @property
    def compared(self) -> np.ndarray | None:
        """Each row's block in a test within blocks, or -1 if the predictor is constant in it."""
        if (within := self.model.within) is None:
            return None
        return np.where(rows_in_varying_blocks(self.factors, within), within, -1)

    def parameters(self) -> dict[str, Any]:
        formula = self.formula
        return {
            "group" if formula.are_groups else "predictor": formula.predictor,
            "covariates": [covariate.name for covariate in formula.covariates],
            "unadjusted": formula.unadjusted,
            "strata": formula.strata,
            "blocks": formula.blocks,
            "levels": formula.levels,
            "n_blocks": self.model.blocks.max() + 1,
            "within_blocks": self.model.is_within,
            "factors": self.levels,
            "switch_groups": self.switch_groups,
            "n_people": self.people.max() + 1,
            "n_people_by_group": self._n_people_by_group() if formula.are_groups else None,
            "paired": self.model.is_paired,
            "compared_within": self._compared_within(),
        }

    def _n_people_by_group(self) -> list[int]:
        return list(pd.Series(self.people).groupby(self.factors[0].values).nunique())

    def _compared_within(self) -> dict[str, Any] | None:
        """The people or blocks that inform a test within them, and the columns that vary there."""
        within, compared = self.model.within, self.compared
        if within is None or compared is None:
            return None
        return {
            "unit": "people" if np.array_equal(within, self.people) else "blocks",
            "n": len(np.unique(compared[compared >= 0])),
            "columns": [f.name for f in self.factors if rows_in_varying_blocks([f], within).any()],
        }


def make_design(participants: pd.DataFrame, formula: Formula) -> Design:
    facts = enforce(suspect_codes(participants, formula), formula.trusted)
    factors, of_factors = _factors(participants, formula)
    asked, steps = requested(participants, formula)
    blocks = Blocks.of(participants, formula, factors)
    bare = _bare_model(factors, blocks)
    parts = main_effects(factors, formula)
    facts = enforce(
        facts + of_factors + steps + absorbed(bare, asked) + blocks.facts, formula.trusted
    )
    model, strata = adjusted(bare, parts + asked), _strata(participants, formula.strata)
    if len(factors) == 1 and factors[0].name in formula.covariate_columns:
        facts.append(note("no_switches", name=factors[0].name))
    design = Design(formula, factors, model, strata, blocks.people, facts)

    terms = {adjustment.label: adjustment.columns for adjustment in parts + asked}
    if model.is_within:
        terms[f"blocks {formula.blocks!r}"] = np.empty((len(model), 0))
    _check_feasible(design, terms)

    main = adjusted(bare, parts)
    defaults, of_defaults = default_adjustments(participants, formula, model, main, blocks.people)
    model, of_curves = curved(adjusted(model, defaults), parts + defaults + asked, formula)
    products, of_products = crossed(model, factors, asked + defaults, formula)
    model = adjusted(model, products)
    # An interaction always overlaps its parts, so it is judged by what they leave.
    unadjusted = main if parts else replace(bare, within=None)
    if leaves_little(unadjusted, model):
        share = share_explained(unadjusted, model)
        labels = [adjustment.label for adjustment in asked + products] if parts else list(terms)
        labels += [adjustment.label for adjustment in defaults]
        facts.append(note("little_left", share=share, name=formula.label, terms=labels))
    return replace(design, model=model, facts=facts + of_defaults + of_curves + of_products)


def _bare_model(factors: list[Term], blocks: Blocks) -> Model:
    contrasts = contrasts_of({factor.name: factor.levels for factor in factors})
    return Model(
        predictor=interaction(factors),
        nuisance=np.ones((len(blocks.codes), 1)),
        blocks=blocks.codes,
        weights=blocks.weights(factors),
        within=blocks.within,
        is_categorical=all(factor.levels for factor in factors),
        is_paired=blocks.is_paired(factors),
        contrasts=tuple(contrast.label for contrast in contrasts),
    )


def _check_feasible(design: Design, terms: dict[str, np.ndarray]) -> None:
    formula, model, group = design.formula, design.model, design.factors[0]
    varies = rows_in_varying_blocks(design.factors, model.blocks)
    are_whole_blocks = formula.are_groups and not varies.any()
    if are_whole_blocks:
        unstratified = replace(design.grouping, strata=np.zeros_like(design.strata))
        check_group_sizes(group, unstratified, None)
    check_room(model, terms)
    check_separable(model, terms, formula.label)
    if are_whole_blocks:
        check_group_sizes(group, design.grouping, formula.strata)
    check_flips(model, terms, formula.label)


def _strata(participants: pd.DataFrame, column: str | None) -> np.ndarray:
    if column is None:
        return np.zeros(len(participants), dtype=int)
    return Term.categorical(participants[column]).values


def _factors(participants: pd.DataFrame, formula: Formula) -> tuple[list[Term], list[Fact]]:
    if formula.are_groups:
        factors = [Term.categorical(participants[formula.predictor])]
    else:
        factors = [coded(participants, name, formula) for name in formula.factors]
    for factor in factors:
        check_varies(factor, formula.are_groups)
    ordered = None
    if formula.levels is not None:
        ordered = _factor_with(formula.levels, factors)
        factors[ordered] = factors[ordered].in_order(formula.levels)
    facts = []
    for position, factor in enumerate(factors):
        facts += check_factor(factor, is_ordered_by_user=position == ordered)
    return factors, facts


def _factor_with(levels: list[str], factors: list[Term]) -> int:
    """The position of the factor that `levels` orders."""
    matches = {}
    for position, factor in enumerate(factors):
        if factor.levels is not None:
            matches[position] = sum(bool(same_values(level, factor.levels)) for level in levels)
    if not matches:
        raise BrainmixError(
            "levels orders categories, and the predictor holds numbers. If they are codes, declare "
            "the column with --categorical."
        )
    return max(matches, key=matches.__getitem__)
