"""A checked design: what is tested, what is adjusted for, and which rows belong together."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from brainmix._design import feasibility, values
from brainmix._design.blocks import block_codes, check_independent, rows_in_varying_blocks
from brainmix._design.columns import Columns
from brainmix._design.terms import Term, interaction
from brainmix._errors import BrainmixError
from brainmix._facts import Fact, doubt, note
from brainmix._inference import Grouping, Model
from brainmix._inputs import same_values

_LITTLE_LEFT = 0.8  # the share of the predictor's variance that the nuisance may explain


@dataclass(frozen=True)
class Design:
    columns: Columns
    factors: list[Term]
    model: Model
    strata: np.ndarray  # a code for each subject
    facts: list[Fact]

    @property
    def names(self) -> list[str]:
        """Of the groups, in their order."""
        return self.factors[0].levels or []

    @property
    def grouping(self) -> Grouping:
        return Grouping(
            self.factors[0].values, self.strata, self.model.blocks, self.model.is_within
        )

    def parameters(self) -> dict[str, Any]:
        columns = self.columns
        return {
            "group" if columns.are_groups else "predictor": columns.predictor,
            "covariates": columns.covariates,
            "strata": columns.strata,
            "blocks": columns.blocks,
            "levels": columns.levels,
            "n_blocks": self.model.blocks.max() + 1,
            "within_blocks": self.model.is_within,
            "factors": {factor.name: factor.levels for factor in self.factors},
        }


def make_design(participants: pd.DataFrame, columns: Columns, *, for_flips: bool = True) -> Design:
    factors, facts = _factors(participants, columns)
    adjustments, strata, steps = _adjustments(participants, columns, factors)
    blocks, is_within, of_blocks = _blocks(participants, columns, factors)
    nuisance = np.hstack([np.ones((len(participants), 1)), *adjustments.values()])
    model = Model(interaction(factors), nuisance, blocks, is_within)
    if is_within:
        adjustments[f"blocks {columns.blocks!r}"] = np.empty((len(model), 0))

    predictor = f"{'group' if columns.are_groups else 'predictor'} {columns.predictor!r}"
    design = Design(columns, factors, model, strata, facts + steps + of_blocks)
    are_whole_blocks = columns.are_groups and not rows_in_varying_blocks(factors, blocks).any()
    if are_whole_blocks:
        unstratified = replace(design.grouping, strata=np.zeros_like(strata))
        feasibility.check_group_sizes(factors[0], unstratified, None)
    feasibility.check_room(model, adjustments)
    share = feasibility.explained_share(model, adjustments, predictor)
    if are_whole_blocks:
        feasibility.check_group_sizes(factors[0], design.grouping, columns.strata)
    if for_flips:
        feasibility.check_flips(model, adjustments, predictor)
    if share > _LITTLE_LEFT and len(factors) == 1:  # an interaction always overlaps its parts
        design.facts.append(
            doubt("little_left", share=share, name=predictor, terms=list(adjustments))
        )
    return design


def _factors(participants: pd.DataFrame, columns: Columns) -> tuple[list[Term], list[Fact]]:
    if columns.are_groups:
        factors = [Term.categorical(participants[columns.predictor])]
    else:
        factors = [Term.of(participants, name) for name in columns.factors]
    for factor in factors:
        feasibility.check_varies(factor, columns.are_groups)
    ordered = None
    if columns.levels is not None:
        ordered = _factor_with(columns.levels, factors)
        factors[ordered] = factors[ordered].in_order(columns.levels)
    facts = []
    for position, factor in enumerate(factors):
        facts += values.check_factor(factor, is_ordered_by_user=position == ordered)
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


def _adjustments(
    participants: pd.DataFrame, columns: Columns, factors: list[Term]
) -> tuple[dict[str, np.ndarray], np.ndarray, list[Fact]]:
    """The nuisance's columns by what they stand for, each subject's stratum, and what was done."""
    adjustments, facts = {}, []
    for size in range(1, len(factors)):
        for part in combinations(factors, size):
            adjustments[f"term {':'.join(term.name for term in part)!r}"] = interaction(part)
    for name in columns.covariates:
        covariate = Term.of(participants, name)
        adjustments[f"covariate {name!r}"] = covariate.columns
        facts += values.check_covariate(covariate)
    if columns.strata is None:
        return adjustments, np.zeros(len(participants), dtype=int), facts
    strata = Term.categorical(participants[columns.strata])
    adjustments[f"stratum {strata.name!r}"] = strata.columns
    # In the order of their text, so that a seed permutes them alike in every release.
    codes = pd.factorize(np.array(strata.levels)[strata.values], sort=True)[0]
    return adjustments, codes, facts + values.check_categories(strata)


def _blocks(
    participants: pd.DataFrame, columns: Columns, factors: list[Term]
) -> tuple[np.ndarray, bool, list[Fact]]:
    """Each row's block, and whether the predictor is tested within blocks."""
    if columns.blocks is None:
        return np.arange(len(participants)), False, check_independent(participants, columns.names)
    blocks = block_codes(participants, columns.blocks)
    varies = rows_in_varying_blocks(factors, blocks)
    # With a few discordant families, testing within them would throw all the others away.
    is_within = bool(varies.mean() >= 0.5)
    kind = "within_blocks" if is_within else "across_blocks"
    facts = [note(kind, name=columns.blocks, n=blocks.max() + 1)]
    if is_within and not varies.all():
        facts.append(doubt("idle_rows", n=np.sum(~varies), name=columns.predictor))
    return blocks, is_within, facts
