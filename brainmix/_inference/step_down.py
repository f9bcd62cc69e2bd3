"""The step-down test of regions, which drops the edges of each region that it finds.

An edge belongs to two regions, so a changed region would light up all its partners. Once a region
is significant its edges are dropped, and the rest are tested again.
"""

from dataclasses import dataclass

import numpy as np

from brainmix._inference.pvalues import maximum_p, standardised, uncorrected_p
from brainmix._inference.residuals import Residuals
from brainmix._inference.scores import squared_scores
from brainmix._utils.edges import edge_numbers
from brainmix._utils.messages import ALPHA


@dataclass(frozen=True)
class RegionTests:
    """The test of each region: inputs x regions, with NaN where none of its edges was tested."""

    effect: np.ndarray
    z_score: np.ndarray
    p_uncorrected: np.ndarray
    p_fwe: np.ndarray
    largest: np.ndarray  # z score at the first step, for each flip

    @property
    def significant(self) -> np.ndarray:
        return self.p_fwe <= ALPHA


class RegionSums:
    """One input's Σu² for each region and flip, over the edges that have not been dropped."""

    def __init__(self, edges: Residuals, contrasts: np.ndarray, sums: np.ndarray) -> None:
        self.edges, self.contrasts, self.sums = edges, contrasts, sums.copy()
        self.numbers = edge_numbers(len(sums))
        self.is_left = edges.tested
        self.is_open = np.any(self.is_left[self.numbers], axis=1)  # still to be decided
        self.scores = standardised(self.sums)

    def drop(self, region: int) -> None:
        self.is_open[region] = False
        is_kept = self.is_left[self.numbers[region]]
        of_region = self.numbers[region][is_kept]
        partners = np.delete(np.arange(len(self.sums)), region)[is_kept]
        squares = squared_scores(self.edges.rows.take(of_region).read(), self.contrasts)
        self.sums[partners] -= self.edges.variances[of_region, None] * squares
        self.is_left[of_region] = False
        self.sums[~self.is_left[self.numbers].any(axis=1)] = 0  # and not what rounding leaves
        self.scores = standardised(self.sums)

    def observed(self) -> np.ndarray:
        return np.where(self.is_open, self.scores[:, 0], -np.inf)

    def largest(self) -> np.ndarray:
        return self.scores.max(axis=0, initial=-np.inf, where=self.is_open[:, None])

    def describe(self, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The effect, the z score and the uncorrected p of these regions, as they stand."""
        norms = np.sqrt(self.sums[regions].clip(min=0))
        chance = norms[:, 1:].mean(axis=1)
        effect = (norms[:, 0] - chance) / np.where(chance > 0, chance, np.inf)
        return effect, self.scores[regions, 0], uncorrected_p(self.scores[regions])


def test_regions_step_down(inputs: list[RegionSums]) -> RegionTests:
    columns = np.full((4, len(inputs), len(inputs[0].sums)), np.nan)
    floor = 0.0  # p never falls along the way
    at_first_step = np.max([input.largest() for input in inputs], axis=0)

    def settle(number: int, regions: np.ndarray, p_fwe: np.ndarray) -> None:
        columns[:, number, regions] = *inputs[number].describe(regions), p_fwe[number, regions]

    while any(input.is_open.any() for input in inputs):
        observed = np.array([input.observed() for input in inputs])
        largest = np.max([input.largest() for input in inputs], axis=0)
        p_fwe = maximum_p(observed, largest).clip(min=floor)
        number, region = map(int, np.unravel_index(observed.argmax(), observed.shape))
        floor = p_fwe[number, region]
        if floor > ALPHA:
            break
        settle(number, np.array([region]), p_fwe)
        inputs[number].drop(region)
    for number, input in enumerate(inputs):
        if input.is_open.any():
            settle(number, np.flatnonzero(input.is_open), p_fwe)
    effect, z_score, p_uncorrected, p_fwe = columns
    return RegionTests(effect, z_score, p_uncorrected, p_fwe, at_first_step)
