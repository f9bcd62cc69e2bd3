"""One p-value for all levels of the test together, from the flips that they share."""

from dataclasses import dataclass

import numpy as np

from brainmix._inference.pvalues import maximum_p, n_reaching, standardised

# Most real effects are spread thinly, and show at this level alone. The others weigh 1.
_WEIGHTS = {"overall": 3}


@dataclass(frozen=True)
class Omnibus:
    p_value: float
    levels: dict[str, float]  # each level's own p, or NaN if it has nothing to test


def omnibus_test(levels: dict[str, np.ndarray]) -> Omnibus:
    """Tippett's minimum p, weighted, given each level's largest statistic under each flip.

    That statistic is -inf at a level with nothing to test.
    """
    tested = {name: largest for name, largest in levels.items() if np.isfinite(largest[0])}
    if not tested:
        return Omnibus(np.nan, dict.fromkeys(levels, np.nan))
    statistics = np.array(list(tested.values()), dtype=float)
    weights = np.array([_WEIGHTS.get(name, 1) for name in tested])
    ranks = np.array([n_reaching(own, own) for own in statistics]) / weights[:, None]
    best = ranks.min(axis=0)
    # Each level has a flip that ranks first, so with few flips ties would cost much power.
    extremity = standardised(statistics).max(axis=0, initial=-np.inf, where=ranks == best)
    n_ahead = np.sum(best < best[0]) + n_reaching(extremity[0], extremity[best == best[0]])
    own_p = {name: float(maximum_p(own[0], own)) for name, own in tested.items()}
    return Omnibus(float(n_ahead / len(best)), {name: own_p.get(name, np.nan) for name in levels})
