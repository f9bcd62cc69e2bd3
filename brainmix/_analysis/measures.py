"""The network measures that can be tested, as further rows of a result's tests."""

from dataclasses import replace

import numpy as np
import pandas as pd

from brainmix._arrays import Stack
from brainmix._clusters import Description
from brainmix._cohort import Sample
from brainmix._design import Design
from brainmix._draws import Draws
from brainmix._inference import Features, overall_test
from brainmix._tables import table
from brainmix._units import Unit

# Noise spreads a region's positive weight over all clusters, so participation rises with it.
_BLIND_TO_NOISE = "within", "between", "segregation"


def with_measures(
    tested: Description, measures: pd.DataFrame, sample: Sample, design: Design, draws: Draws
) -> Description:
    names, sets = [], []
    for name, edges in sample.store.edges.items():
        is_whole = _has_every_edge(edges)
        own = measures[measures["input"] == name]
        for measure in _BLIND_TO_NOISE:
            values = own[measure].to_numpy().reshape(len(sample), -1)
            # By rank, as a ratio has long tails; and a mean over other edges is another measure.
            sets.append(
                Features(Stack.of(np.where(is_whole[:, None], values, np.nan)), Unit.WEIGHTS)
            )
            names.append(f"{name} {measure}")
    found = overall_test(design.model, sets, tested.parameters["n_permutations"], draws)
    rows = {
        "name": names,
        "kind": ["measure"] * len(names),
        "statistic": found.statistic,
        "effect_size": found.effect_size,
        "p_uncorrected": found.p_uncorrected,
        # They follow the overall test, whose p must not depend on the number of clusters.
        "p_fwe": found.p_fwe.clip(min=tested.fields["p_value"]),
    }
    tests = pd.concat([tested.fields["tests"], table(rows)], ignore_index=True)
    return replace(tested, fields=tested.fields | {"tests": tests})


def _has_every_edge(edges: Stack) -> np.ndarray:
    """Which subjects lack no edge that another has."""
    n_known, anyone_has = [], np.zeros(edges.width, dtype=bool)
    for _, block in edges.blocks():
        known = ~np.isnan(block)
        n_known.append(known.sum(axis=1))
        anyone_has |= known.any(axis=0)
    return np.concatenate(n_known) == anyone_has.sum()
