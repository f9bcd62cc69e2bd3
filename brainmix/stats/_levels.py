"""The levels of the test: features one by one, summed, or by region; and the omnibus test of all.

A level is a family of hypotheses. It has a statistic `largest` under each flip, the observed data
first, which corrects it for multiple comparisons and enters the omnibus test.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.stats import chi2, false_discovery_control

from brainmix._utils.compute import one_thread
from brainmix._utils.contrasts import Contrast
from brainmix._utils.edges import edge_numbers
from brainmix._utils.tables import table
from brainmix._utils.text import ALPHA
from brainmix.stats._estimates import effect_table, estimate
from brainmix.stats._features import Features
from brainmix.stats._flips import TIE, Scores, SignFlips, squared_scores

# Most real effects are spread thinly, and show at this level alone. The others weigh 1.
_WEIGHTS = {"overall": 3}
_ESTIMATES = "estimate", "std_error", "ci_low", "ci_high", "cohens_d", "partial_r"


def test_features(flips: SignFlips, features: Iterable[Features]) -> "FeatureTest":
    """Return the test of some tables of features, which are corrected together."""
    return FeatureTest(flips, list(map(flips.score, features)))


@dataclass
class FeatureTest:
    """The level at which each feature is a hypothesis."""

    flips: SignFlips
    scores: list[Scores]  # of each table
    _table: pd.DataFrame | None = None

    @cached_property
    def largest(self) -> np.ndarray:
        """The largest z² under each flip, or -inf if nothing could be tested."""
        tested = [each.largest for each in self.scores if each.residuals.is_tested.any()]
        return np.max(tested, axis=0) if tested else np.full(len(self.flips), -np.inf)

    @property
    def table(self) -> pd.DataFrame:
        """The long table of effects, with a row for each table's `input`, feature and contrast.

        A feature's z score and p-values are of all contrasts together.
        """
        # In Python 3.11 a `cached_property` has one lock for all instances. Held while workers
        # estimate, it would deadlock two tests on a Dask worker.
        if self._table is None:
            self._table = self._effects()
        return self._table

    def _effects(self) -> pd.DataFrame:
        model, tables = self.flips.model, []
        for scores in self.scores:
            estimates = estimate(model, scores.features, self.flips.n_jobs)
            tests = {
                "z_score": scores.observed,
                "p_uncorrected": self._uncorrected_p(scores),
                "p_fwe": maximum_p(scores.observed**2, self.largest),
            }
            rows = effect_table(model, scores.features, estimates)
            for name, values in tests.items():
                known = np.where(scores.residuals.is_tested, values, np.nan)
                rows[name] = known.repeat(len(model.contrasts))
            tables.append(rows)
        effects = pd.concat(tables, ignore_index=True)
        p_values = effects["p_uncorrected"].to_numpy()[:: len(model.contrasts)]
        return effects.assign(p_fdr=fdr(p_values).repeat(len(model.contrasts)))

    def _uncorrected_p(self, scores: Scores) -> np.ndarray:
        """Return each feature's p against its own flips."""
        p_values = scores.n_reached / len(self.flips)
        n_contrasts = len(self.flips.model.contrasts)
        # Among thousands of features, the false discovery rate needs p-values below what the flips
        # can resolve. Where no flip reaches a feature, the normal tail of its own flips stands in.
        beyond = scores.n_reached == 1
        tail = chi2.sf(
            n_contrasts * scores.observed[beyond] ** 2 / scores.mean[beyond], n_contrasts
        )
        p_values[beyond] = np.minimum(p_values[beyond], tail)
        return p_values


def by_feature(
    effects: pd.DataFrame, contrasts: list[Contrast], *, by_size: bool = False
) -> pd.DataFrame:
    """Return a long table of effects with one row a feature, for the contrast that stands out most.

    That has the largest estimate, in standard errors unless `by_size`. It gives the z score its
    sign. Each of several contrasts also gets columns of its own, such as ``estimate_<group>``.
    """
    if (n_contrasts := len(contrasts)) == 1:
        return effects
    sizes = effects["estimate"].abs() / (1 if by_size else effects["std_error"])
    leading = np.nan_to_num(sizes.to_numpy()).reshape(-1, n_contrasts).argmax(axis=1)
    rows = effects.iloc[n_contrasts * np.arange(len(leading)) + leading].reset_index(drop=True)
    estimates = [name for name in _ESTIMATES if name in effects]
    of_each = {
        f"{name}_{contrast.key}": effects[name].to_numpy()[number::n_contrasts]
        for number, contrast in enumerate(contrasts)
        for name in estimates
    }
    if "z_score" in rows:
        rows["z_score"] = np.copysign(rows["z_score"], rows["estimate"])
    end = list(rows).index(estimates[-1]) + 1
    return pd.concat([rows.iloc[:, :end], pd.DataFrame(of_each), rows.iloc[:, end:]], axis=1)


@dataclass(frozen=True)
class Level:
    """Any other level. Its table has a row for each hypothesis, with NaN for an untested one."""

    largest: np.ndarray
    table: pd.DataFrame


def test_sums(*tests: FeatureTest) -> Level:
    """Return the level at which each table of features is one hypothesis, by its summed u²."""
    scores = [each for test in tests for each in test.scores]
    is_tested = np.array([each.residuals.is_tested.any() for each in scores])
    # Standardised, so that tables of any size and unit compete on equal terms.
    statistics = standardised(np.array([each.totals for each in scores]))
    largest = statistics.max(axis=0, initial=-np.inf, where=is_tested[:, None])
    columns = {
        "statistic": statistics[:, 0],
        "effect_size": np.array(list(map(_effect_size, scores))),
        "p_uncorrected": uncorrected_p(statistics),
        "p_fwe": maximum_p(statistics[:, 0], largest),
    }
    tested = {name: np.where(is_tested, values, np.nan) for name, values in columns.items()}
    return Level(largest, table({"name": [each.features.name for each in scores]} | tested))


def _effect_size(scores: Scores) -> float:
    """Return the pooled partial r: the root of the share of all features' variance explained."""
    # The flips give the sum that chance alone would explain.
    chance = scores.totals[1:].mean()
    unexplained = np.nansum(scores.residuals.variances * scores.residuals.df) - chance
    return float(np.sqrt(max(scores.totals[0] - chance, 0) / unexplained)) if unexplained > 0 else 0


@dataclass(frozen=True)
class RegionTest:
    """The level at which each region is a hypothesis, by the summed u² of its edges.

    An edge belongs to two regions, so a changed region would light up all its partners. The test
    steps down: once a region is significant its edges are dropped, and the rest are tested again.
    """

    edges: FeatureTest
    seeds: np.ndarray | None = None  # flags the regions to test, if not all

    @cached_property
    def largest(self) -> np.ndarray:
        """The largest z score under each flip, before any edge is dropped."""
        return np.max([input.largest() for input in self._inputs()], axis=0)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each input and region, with NaN where none of its edges was tested."""
        inputs = self._inputs()
        columns = np.full((4, len(inputs), len(inputs[0].sums)), np.nan)
        floor = 0.0  # p never falls along the way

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
        names = ["effect", "z_score", "p_uncorrected", "p_fwe"]
        return pd.DataFrame(columns.reshape(4, -1).T, columns=names)

    def _inputs(self) -> list["_RegionSums"]:
        inputs = [_RegionSums(scores, self.edges.flips.contrasts) for scores in self.edges.scores]
        if self.seeds is not None:
            for input in inputs:
                input.is_open &= self.seeds
        return inputs


class _RegionSums:
    """One input's Σu² for each region and flip, over the edges that have not been dropped."""

    def __init__(self, scores: Scores, contrasts: np.ndarray) -> None:
        self.edges = scores.residuals
        self.contrasts = contrasts
        self.sums = scores.part_totals.copy()
        self.numbers = edge_numbers(len(self.sums))
        self.is_left = self.edges.is_tested
        self.is_open = np.any(self.is_left[self.numbers], axis=1)  # still to be decided
        self.scores = standardised(self.sums)

    def drop(self, region: int) -> None:
        """Take a region's edges out of its partners' sums."""
        self.is_open[region] = False
        is_kept = self.is_left[self.numbers[region]]
        of_region = self.numbers[region][is_kept]
        partners = np.delete(np.arange(len(self.sums)), region)[is_kept]
        with one_thread():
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
        """Return the effect, the z score and the uncorrected p of these regions, as they stand."""
        # Subtracting dropped edges can leave a sum just below 0.
        norms = np.sqrt(self.sums[regions].clip(min=0))
        chance = norms[:, 1:].mean(axis=1)
        effect = (norms[:, 0] - chance) / np.where(chance > 0, chance, np.inf)
        return effect, self.scores[regions, 0], uncorrected_p(self.scores[regions])


def omnibus_test(
    levels: Mapping[str, FeatureTest | RegionTest | Level],
) -> tuple[float, dict[str, float]]:
    """Return the omnibus p, and each level's own.

    It is Tippett's minimum p: each flip takes its best weighted rank over the levels. A level with
    nothing to test has a statistic of -inf, and a p of NaN.
    """
    tested = {
        name: level.largest for name, level in levels.items() if np.isfinite(level.largest[0])
    }
    by_level = dict.fromkeys(levels, np.nan)
    if not tested:
        return np.nan, by_level
    by_level |= {name: float(maximum_p(largest[0], largest)) for name, largest in tested.items()}
    statistics = np.array(list(tested.values()), dtype=float)
    weights = np.array([_WEIGHTS.get(name, 1) for name in tested])
    ranks = np.array([n_reaching(largest, largest) for largest in statistics]) / weights[:, None]
    best = ranks.min(axis=0)
    # Each level has a flip that ranks first, so with few flips ties would cost much power. They are
    # broken by the standardised statistics.
    extremity = standardised(statistics).max(axis=0, initial=-np.inf, where=ranks == best)
    n_ahead = np.sum(best < best[0]) + n_reaching(extremity[0], extremity[best == best[0]])
    return float(n_ahead / len(best)), by_level


@dataclass(frozen=True)
class JointTest:
    """Several omnibus tests under common flips. Each array has a value a test."""

    p_uncorrected: np.ndarray
    p_fwe: np.ndarray
    extremity: np.ndarray  # its largest statistic in SDs of the null, which orders equal p-values
    largest: dict[str, np.ndarray]  # by level: the largest statistic of any test, under each flip
    by_level: dict[str, float]


def joint_omnibus_test(tests: list[dict[str, np.ndarray]]) -> JointTest:
    """Return each test's omnibus p, alone and corrected for the others.

    A test is given as each level's `largest`. For the correction, its observed statistics are set
    against the largest of any test under each flip.
    """

    def omnibus(statistics: Mapping[str, np.ndarray]) -> tuple[float, dict[str, float]]:
        return omnibus_test(
            {name: Level(each, pd.DataFrame()) for name, each in statistics.items()}
        )

    largest = {name: np.max([test[name] for test in tests], axis=0) for name in tests[0]}
    tested = {name: null[1:] for name, null in largest.items() if np.isfinite(null[0])}
    p_uncorrected, p_fwe, extremity = np.empty((3, len(tests)))
    for number, test in enumerate(tests):
        # A level that only other tests have counts as having shown nothing in this one.
        against_all = {
            name: np.r_[max(test[name][0], null.min()), null] for name, null in tested.items()
        }
        p_uncorrected[number] = omnibus(test)[0]
        p_fwe[number] = np.maximum(omnibus(against_all)[0], p_uncorrected[number])
        extremity[number] = standardised(np.array(list(against_all.values()), float))[:, 0].max()
    return JointTest(p_uncorrected, p_fwe, extremity, largest, omnibus(largest)[1])


def standardised(statistics: np.ndarray) -> np.ndarray:
    """Return each row standardised by the mean and SD of its flips, and 0 if it is constant."""
    centred = statistics - statistics.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.vecdot(centred, centred) / centred.shape[1])
    varies = spread > 1e-6 * np.abs(statistics[:, 0])
    centred /= np.where(varies, spread, np.inf)[:, None]
    return centred


def uncorrected_p(statistics: np.ndarray) -> np.ndarray:
    """Return, for each row, the share of its flips that reach the observed value."""
    return (statistics >= _less_rounding(statistics[:, :1])).mean(axis=1)


def maximum_p(observed: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """Return, for each observed value, the share of flips whose largest statistic reaches it."""
    return n_reaching(observed, largest) / len(largest)


def n_reaching(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    """Return, for each observed value, how many of the `null` reach it."""
    return len(null) - np.searchsorted(np.sort(null), _less_rounding(observed))


def fdr(p_values: np.ndarray) -> np.ndarray:
    """Return Benjamini and Hochberg's adjusted p-values, over those that are not NaN."""
    adjusted = np.full_like(p_values, np.nan)
    known = ~np.isnan(p_values)
    adjusted[known] = false_discovery_control(p_values[known])
    return adjusted


def _less_rounding(values: np.ndarray) -> np.ndarray:
    """Return the values lowered by what rounding may have added, so that a tie counts."""
    return values - TIE * (1 + np.abs(values))
