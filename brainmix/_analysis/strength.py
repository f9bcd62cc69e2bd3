"""Test whether correlations differ in their overall strength, and whether in their pattern."""

from dataclasses import replace

import numpy as np
import pandas as pd

from brainmix._analysis.features import (
    attribute_features,
    draw_flips_for,
    edge_features,
    pair_features,
)
from brainmix._cohort.sample import Sample
from brainmix._options import TestOptions
from brainmix._results import ResultPart, StrengthFields
from brainmix._utils.messages import ALPHA, Fact, detail
from brainmix._utils.partitions import Partition
from brainmix._utils.stack import choose_folder
from brainmix._utils.units import Unit
from brainmix.stats._design import Design
from brainmix.stats._features import Features
from brainmix.stats._flips import SignFlips
from brainmix.stats._levels import RegionTest, omnibus_test, test_features, test_sums
from brainmix.stats._strength import Correlations


def test_strength(
    sample: Sample, design: Design, partition: Partition, p_value: float, options: TestOptions
) -> ResultPart[StrengthFields]:
    """Test the strength of each input of correlations, and its pattern if `p_value` found any."""
    store = sample.store
    inputs = {
        name: Correlations(edges, store.units[name])
        for name, edges in store.edges.items()
        if store.units[name] is not Unit.WEIGHTS
    }
    if not inputs:
        return ResultPart({"p_strength": None, "p_pattern": None, "strength": None})
    strengths = {name: correlations.strengths for name, correlations in inputs.items()}
    tested = _strength_table(strengths, design, options).assign(p_pattern=np.nan)
    facts: list[Fact] = []
    if p_value <= ALPHA:
        tested["p_pattern"], facts = _beyond_strength(
            sample, inputs, tested, design, partition, options
        )
    fields: StrengthFields = {
        "p_strength": _or_none(tested["p_fwe"].min()),
        "p_pattern": _or_none(tested["p_pattern"].min()),
        "strength": tested,
    }
    columns = {f"strength_{name}": values for name, values in strengths.items()}
    return ResultPart(fields, subject_columns=columns, facts=facts)


def _beyond_strength(
    sample: Sample,
    inputs: dict[str, Correlations],
    tested: pd.DataFrame,
    design: Design,
    partition: Partition,
    options: TestOptions,
) -> tuple[pd.Series, list[Fact]]:
    """Return the pattern's p for each row of `tested`, and which inputs differ only in strength."""
    store = sample.store
    flips, edges = draw_flips_for(sample, design, options), edge_features(store)
    n_bytes = 8 * sum(len(each) * each.width for each in store.edges.values())
    flips.scratch = choose_folder(n_bytes, store.scratch, "The test of the pattern")
    # Each input has its own test, so that the pattern of one never vouches for another.
    uncorrected = {}
    for features in edges:
        if (name := features.name) in inputs:
            pattern = replace(features, values=inputs[name].pattern(flips.new_stack), unit=None)
            uncorrected[name] = _omnibus_p(flips, [pattern], [], partition)
    p_pattern = (len(inputs) * tested["input"].map(uncorrected)).clip(upper=1)
    has_pattern = p_pattern <= ALPHA
    only_strength = list(tested["input"][(tested["p_fwe"] <= ALPHA) & ~has_pattern].unique())
    if not only_strength:
        return p_pattern, []

    # The omnibus p may be owed to that strength alone, so the rest is tested without it.
    rest = [features for features in edges if features.name not in only_strength]
    p_others = _or_none(_omnibus_p(flips, rest, attribute_features(sample), partition))
    is_all = not has_pattern.any() and (p_others or 1) > ALPHA
    found = detail("only_strength", inputs=only_strength, p_others=p_others, is_all=is_all)
    return p_pattern, [found]


def _strength_table(
    strengths: dict[str, np.ndarray], design: Design, options: TestOptions
) -> pd.DataFrame:
    """Return a row for each input and contrast. An input's p is of all its contrasts together."""
    flips = SignFlips(design.model, options.n_permutations, options.random_state)
    test = test_features(flips, [Features.of(name, values) for name, values in strengths.items()])
    p_fwe = test_sums(test).table["p_fwe"].to_numpy().repeat(len(design.contrasts))
    return test.table[["input", "contrast", "estimate", "ci_low", "ci_high"]].assign(p_fwe=p_fwe)


def _omnibus_p(
    flips: SignFlips, inputs: list[Features], attributes: list[Features], partition: Partition
) -> float:
    """Return the omnibus p of the whole brain, pairs, regions and edges; NaN if nothing varies."""
    if not (inputs or attributes):
        return np.nan
    edges = test_features(flips, inputs)
    overall = test_sums(edges, test_features(flips, attributes))
    if not inputs:
        return omnibus_test({"overall": overall})[0]
    pairs = test_features(flips, pair_features(edges, partition))
    regions = RegionTest(edges)
    return omnibus_test({"overall": overall, "pairs": pairs, "regions": regions, "edges": edges})[0]


def _or_none(p_value: float) -> float | None:
    return None if np.isnan(p_value) else float(p_value)
