"""A checked design: what is tested, what is adjusted for, and which rows belong together."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.contrasts import Contrast, contrasts_of, group_title, level_noun
from brainmix._utils.messages import BrainmixError, Message, enforce, note
from brainmix._utils.tables import same_values
from brainmix._utils.text import count, joined, listing, people_noun, sample_size
from brainmix.stats._adjustments import (
    Nuisance,
    adjusted,
    coded,
    crossed,
    main_effects,
    note_idle,
    requested,
    with_curves,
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
from brainmix.stats._model import Model
from brainmix.stats._terms import CurvedTerm, Grouping, Term, interaction


@dataclass(frozen=True)
class Design:
    """The general linear model of a test, with the formula and the factors that it came from."""

    formula: Formula
    factors: list[Term]
    model: Model
    strata: np.ndarray  # a code for each row, as are the people
    people: np.ndarray
    nuisance: Nuisance
    seeds: tuple[str, ...] = ()  # the regions whose edges alone are tested, if any

    @property
    def group_names(self) -> list[str]:
        """The groups' names, in their order."""
        return (self.factors[0].levels or []) if self.factors else []

    @property
    def switch_groups(self) -> dict[str, str]:
        """The groups between which a region can switch: their titles, by their columns' suffix."""
        if len(self.factors) != 1 or self.formula.is_curve or self.seeds:
            return {}
        [factor] = self.factors
        if factor.name in self.formula.covariate_columns:  # its own square would be held fixed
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
    def levels(self) -> dict[str, list[str] | None]:
        """The levels of each factor of the predictor, or None where it holds numbers."""
        return {factor.name: factor.levels for factor in self.factors}

    @property
    def contrasts(self) -> list[Contrast]:
        return contrasts_of(self.levels, self.formula.is_curve)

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
        """Return what a result saves of the design."""
        formula = self.formula
        return {
            "group" if formula.are_groups else "predictor": formula.predictor,
            "covariates": [covariate.name for covariate in formula.covariates],
            "covariate_types": self.nuisance.types,
            "adjusted_by_default": list(self.nuisance.defaults),
            "unadjusted": formula.unadjusted,
            "strata": formula.strata,
            "blocks": formula.blocks,
            "levels": formula.levels,
            "n_blocks": self.n_blocks,
            "within_blocks": self.model.is_within,
            "factors": self.levels,
            "is_curve": formula.is_curve,
            "switch_groups": self.switch_groups,
            "n_people": self.n_people,
            "n_people_by_group": self._n_people_by_group if formula.are_groups else None,
            "paired": self.model.is_paired,
            "compared_within": self._compared_within,
        }

    @property
    def columns(self) -> list[str]:
        """The columns of the participants table that the model uses."""
        return [*self.formula.names, *self.nuisance.defaults]

    @property
    def n_blocks(self) -> int:
        return self.model.blocks.max() + 1

    @property
    def n_people(self) -> int:
        return self.people.max() + 1

    @property
    def _n_people_by_group(self) -> list[int]:
        return list(pd.Series(self.people).groupby(self.factors[0].values).nunique())

    @property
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

    # The design in words, for the finding and the methods.

    @property
    def predictor_text(self) -> str:
        factors = joined(self.formula.factors or ["the mean"])
        return f"the interaction of {factors}" if len(self.factors) > 1 else factors

    @property
    def noun(self) -> str:
        """What a level of the predictor is called."""
        if self.formula.is_predicted and rows_in_varying_blocks(self.factors, self.people).any():
            return "condition"  # though a prediction is not made within people
        return level_noun(self._compared_within)

    @property
    def n_text(self) -> str:
        """The sample's size, as it stands beside a p-value."""
        return f"n = {len(self.model)}" if self.n_people == len(self.model) else self.size_text()

    def size_text(self, noun: str = "subject") -> str:
        """Return the sample's size in a sentence, as in "40 subjects"."""
        return sample_size(len(self.model), self.n_people, self.formula.blocks, noun)

    def group_sizes(self) -> dict[str, str]:
        """Return each group's size: "n = 20", or "20 people, 45 scans" if people repeat."""
        sizes = zip(self.group_names, self._n_people_by_group, self.factors[0].sizes, strict=True)
        if self.n_people == len(self.model):
            return {group: f"n = {n_scans}" for group, _, n_scans in sizes}
        people = people_noun(self.formula.blocks)
        return {group: f"{n:,} {people}, {n_scans:,} scans" for group, n, n_scans in sizes}

    def group_titles(self) -> dict[str, str]:
        """Return each group's name with its size, as in "patient (n = 20)"."""
        column = self.formula.predictor
        sizes = self.group_sizes()
        return {group: f"{group_title(column, group)} ({size})" for group, size in sizes.items()}

    def qualifiers(self) -> list[str]:
        """Return what follows a p-value: the blocks, and what was and was not adjusted for."""
        parts = [f"on the edges of {listing(self.seeds, 4)}"] if self.seeds else []
        if self.formula.is_curve:
            parts.append("slope and bend together")
        if self.formula.blocks:
            across = f"across {count(self.n_blocks, 'block')} of {self.formula.blocks}"
            parts.append(self._tested_within or across)
        if names := self.nuisance.adjusted_for:
            parts.append(f"adjusted for {joined(names)}")
        if names := self.formula.unadjusted + self.nuisance.unfitted:
            parts.append(f"not adjusted for {joined(names, 'or')}")
        return parts

    def methods(self) -> list[str]:
        """Return the sentences on the covariates and the blocks."""
        sentences = self.nuisance.methods()
        if self.formula.blocks:
            weighted = ", and weighted so that each block counted once"
            sentences.append(
                f"Scans with the same {self.formula.blocks} ({count(self.n_blocks, 'block')}) were "
                f"flipped together{'' if self.formula.is_predicted else weighted}."
            )
        if within := self._tested_within:
            sentences.append(f"The effect was tested {within}, each with its own intercept.")
        return sentences

    @property
    def _tested_within(self) -> str | None:
        if (within := self._compared_within) is None:
            return None
        values = f"more than one value of {joined(within['columns'], 'or')}"
        if within["unit"] == "people":
            return (
                f"within the {within['n']:,} {people_noun(self.formula.blocks)} who have {values}"
            )
        blocks = f"{count(within['n'], 'block')} of {self.formula.blocks}"
        is_all = within["n"] == self.n_blocks
        return f"within {blocks}" if is_all else f"within the {blocks} that have {values}"


def make_design(participants: pd.DataFrame, formula: Formula) -> Design:
    """Return the design of a test on complete rows, or stop if they cannot bear it."""
    nuisance = Nuisance(formula, enforce(suspect_codes(participants, formula), formula.trusted))
    factors, of_factors = _factors(participants, formula)
    nuisance.messages += of_factors
    asked = requested(participants, nuisance)
    blocks = Blocks.of(participants, formula, factors)
    bare = _bare_model(factors, blocks, formula)
    parts = main_effects(factors, formula)
    note_idle(bare, asked, nuisance)
    nuisance.messages = enforce(nuisance.messages + blocks.messages, formula.trusted)
    if len(factors) == 1 and (name := factors[0].name) in formula.covariate_columns:
        reason = f"{name} enters the model in more than one term"
        nuisance.messages.append(note(f"switches not tested, as {reason}"))

    # What the user asked for must be feasible. What brainmix adds gives way where it is not.
    model = adjusted(bare, parts + asked)
    strata = np.zeros(len(participants), dtype=int)
    if formula.strata is not None:
        strata = Term.categorical(participants[formula.strata]).values
    design = Design(formula, factors, model, strata, blocks.people, nuisance)
    terms = {adjustment.label: adjustment.columns for adjustment in parts + asked}
    if model.is_within:
        terms[f"blocks {formula.blocks!r}"] = np.empty((len(model), 0))
    _check_feasible(design, terms)

    main = adjusted(bare, parts)
    defaults = default_adjustments(participants, model, main, blocks.people, nuisance)
    model = with_curves(adjusted(model, defaults), parts + defaults + asked, nuisance)
    products = crossed(model, factors, asked + defaults, nuisance)
    model = adjusted(model, products)

    # An interaction always overlaps its parts, so it is judged by what they leave.
    unadjusted = main if parts else replace(bare, within=None)
    if leaves_little(unadjusted, model):
        labels = [adjustment.label for adjustment in asked + products] if parts else list(terms)
        labels += [adjustment.label for adjustment in defaults]
        low_power = note(
            f"{share_explained(unadjusted, model):.0%} of the variance of the {formula.label} is "
            f"explained by {listing(labels)}, so the test has little power"
        )
        nuisance.messages.append(low_power)
    return replace(design, model=model)


def _bare_model(factors: list[Term], blocks: Blocks, formula: Formula) -> Model:
    """Return the model of the predictor and the blocks, with no nuisance but the intercept."""
    contrasts = contrasts_of({factor.name: factor.levels for factor in factors}, formula.is_curve)
    intercept = np.ones((len(blocks.codes), 1))
    return Model(
        predictor=interaction(factors) if factors else intercept,
        nuisance=intercept if factors else intercept[:, :0],
        blocks=blocks.codes,
        weights=intercept[:, 0] if formula.is_predicted else blocks.weights(factors),
        within=blocks.within,
        is_categorical=all(factor.levels for factor in factors),
        is_paired=blocks.is_paired(factors),
        is_mean=not factors,
        contrasts=tuple(contrast.label for contrast in contrasts),
    )


def _check_feasible(design: Design, terms: dict[str, np.ndarray]) -> None:
    """Refuse a design that its subjects cannot bear. `terms` has the nuisance, by label."""
    formula, model = design.formula, design.model
    varies = rows_in_varying_blocks(design.factors, model.blocks)
    are_whole_blocks = formula.are_groups and not varies.any()
    if are_whole_blocks:
        unstratified = replace(design.grouping, strata=np.zeros_like(design.strata))
        check_group_sizes(design.factors[0], unstratified, None)
    check_room(model, terms)
    check_separable(model, terms, formula.label)
    if are_whole_blocks:
        check_group_sizes(design.factors[0], design.grouping, formula.strata)
    check_flips(model, terms, formula.label)


def _factors(participants: pd.DataFrame, formula: Formula) -> tuple[list[Term], list[Message]]:
    """Return the coded factors of the predictor, and the notes and suspicions about them."""
    if formula.are_groups:
        factors = [Term.categorical(participants[formula.predictor])]
    else:
        factors = [coded(participants, name, formula) for name in formula.factors]
    for factor in factors:
        check_varies(factor, formula.are_groups)
    if formula.is_curve:
        [factor] = factors
        if factor.levels is not None or len(np.unique(factor.values)) < 3:
            raise BrainmixError(f"{formula.predictor} needs three or more different numbers.")
        if factor.name in formula.covariate_columns:
            raise BrainmixError(f"{factor.name} is in {formula.predictor}, so it is no covariate.")
        factors = [CurvedTerm(factor.name, factor.values)]
    orders = {} if formula.levels is None else _orders(formula.levels, factors)
    for position, levels in orders.items():
        factors[position] = factors[position].in_order(levels)
    messages = []
    for position, factor in enumerate(factors):
        messages += check_factor(factor, is_ordered_by_user=position in orders)
    return factors, messages


def _orders(levels: list[str], factors: list[Term]) -> dict[int, list[str]]:
    """Return the factors that `levels` orders one after another, by position, with their shares."""
    unordered = {place: factor.levels for place, factor in enumerate(factors) if factor.levels}
    if not unordered:
        raise BrainmixError(
            "levels orders categories, and the predictor holds numbers. If they are codes, declare "
            "the column with --categorical."
        )
    orders: dict[int, list[str]] = {}
    while unordered and (levels or not orders):
        n_named = {
            place: sum(bool(same_values(level, known)) for level in set(levels[: len(known)]))
            for place, known in unordered.items()
        }
        best = max(n_named, key=n_named.__getitem__)
        size = len(unordered.pop(best))
        size = size if unordered else len(levels)  # any surplus is refused there
        orders[best], levels = levels[:size], levels[size:]
    return orders
