"""Turn statistics under sign flips into p-values. The observed data are flip 0."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2, false_discovery_control

from brainmix._inference.scores import TIE, Scores

# Most real effects are spread thinly, and show at this level alone. The others weigh 1.
_WEIGHTS = {"overall": 3}


def standardised(statistics: np.ndarray) -> np.ndarray:
    """Standardise each row by the mean and SD of its own flips. A constant row becomes 0."""
    centred = statistics - statistics.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.vecdot(centred, centred) / centred.shape[1])
    varies = spread > 1e-6 * np.abs(statistics[:, 0])
    centred /= np.where(varies, spread, np.inf)[:, None]
    return centred


def uncorrected_p(statistics: np.ndarray) -> np.ndarray:
    """For each row, the share of its flips that reach the observed value."""
    return (statistics >= _less_rounding(statistics[:, :1])).mean(axis=1)


def maximum_p(observed: np.ndarray, largest: np.ndarray) -> np.ndarray:
    """For each observed value, the share of flips whose largest statistic reaches it."""
    return n_reaching(observed, largest) / len(largest)


def n_reaching(observed: np.ndarray, null: np.ndarray) -> np.ndarray:
    return len(null) - np.searchsorted(np.sort(null), _less_rounding(observed))


def feature_p(scores: Scores, n_contrasts: int) -> np.ndarray:
    """Each feature's uncorrected p-value.

    Among thousands of features, the false discovery rate needs p-values below what the flips can
    resolve. Where no flip reaches a feature, the normal tail of its own flips stands in.
    """
    p_values = scores.n_reached / len(scores.largest)
    beyond = scores.n_reached == 1
    tail = chi2.sf(n_contrasts * scores.observed[beyond] ** 2 / scores.mean[beyond], n_contrasts)
    p_values[beyond] = np.minimum(p_values[beyond], tail)
    return p_values


def fdr(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's correction, over the p-values that are not NaN."""
    adjusted, known = np.full_like(p_values, np.nan), ~np.isnan(p_values)
    adjusted[known] = false_discovery_control(p_values[known])
    return adjusted


def _less_rounding(values: np.ndarray) -> np.ndarray:
    return values - TIE * (1 + np.abs(values))


@dataclass(frozen=True)
class Omnibus:
    p_value: float
    levels: dict[str, float]  # each level's own p, or NaN if it has nothing to test


def omnibus_test(levels: dict[str, np.ndarray]) -> Omnibus:
    """Tippett's minimum p, weighted, given each level's largest statistic under each flip.

    Each flip takes its best weighted rank over the levels, and ties between flips are broken by
    their standardised statistics. A level with nothing to test has a statistic of -inf.
    """
    tested = {name: largest for name, largest in levels.items() if np.isfinite(largest[0])}
    if not tested:
        return Omnibus(np.nan, dict.fromkeys(levels, np.nan))
    statistics = np.array(list(tested.values()), dtype=float)
    weights = np.array([_WEIGHTS.get(name, 1) for name in tested])
    weighted_ranks = (
        np.array([n_reaching(of_level, of_level) for of_level in statistics]) / weights[:, None]
    )
    best = weighted_ranks.min(axis=0)
    # Each level has a flip that ranks first, so with few flips ties would cost much power.
    extremity = standardised(statistics).max(axis=0, initial=-np.inf, where=weighted_ranks == best)
    n_ahead = np.sum(best < best[0]) + n_reaching(extremity[0], extremity[best == best[0]])
    by_level = {name: float(maximum_p(of_level[0], of_level)) for name, of_level in tested.items()}
    return Omnibus(float(n_ahead / len(best)), dict.fromkeys(levels, np.nan) | by_level)
