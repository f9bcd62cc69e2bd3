"""Test whether correlations differ in their overall strength, and whether in their pattern."""

from functools import partial

import numpy as np
import pandas as pd

from brainmix._analysis.testing import attribute_features
from brainmix._cohort.sample import Sample
from brainmix._design import Design
from brainmix._inference import (
    Correlations,
    Features,
    estimates_along,
    omnibus_p,
    summed_scores_p,
)
from brainmix._options import TestOptions
from brainmix._results import ResultPart, StrengthFields
from brainmix._utils.messages import ALPHA, Fact, detail
from brainmix._utils.stack import Stack, choose_folder
from brainmix._utils.tables import table
from brainmix._utils.units import Unit
from brainmix._words import contrasts_of


def test_strength(
    sample: Sample, design: Design, labels: np.ndarray, p_value: float, options: TestOptions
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
            sample, inputs, tested, design, labels, options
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
    labels: np.ndarray,
    options: TestOptions,
) -> tuple[pd.Series, list[Fact]]:
    """Return the pattern's p for each row of `tested`, and which inputs differ only in strength."""
    store = sample.store
    n_bytes = 8 * sum(len(edges) * edges.width for edges in store.edges.values())
    folder = choose_folder(n_bytes, store.scratch, "The test of the pattern")
    new_stack = partial(Stack.empty, dtype=np.float32, folder=folder)
    flips = labels, options.n_permutations, options.random_state, options.n_jobs, new_stack
    # Each input has its own test, so that the pattern of one never vouches for another.
    uncorrected = {
        name: omnibus_p(design.model, [correlations.pattern(new_stack)], [], *flips)
        for name, correlations in inputs.items()
    }
    p_pattern = (len(inputs) * tested["input"].map(uncorrected)).clip(upper=1)
    has_pattern = p_pattern <= ALPHA
    only_strength = list(tested["input"][(tested["p_fwe"] <= ALPHA) & ~has_pattern].unique())
    if not only_strength:
        return p_pattern, []

    # The omnibus p may be owed to that strength alone, so the rest is tested without it.
    others = [name for name in store.edges if name not in only_strength]
    rest = [Features(store.edges[name], store.units[name]) for name in others]
    attributes = [attribute_features(sample, name) for name in store.attribute_names]
    p_others = _or_none(omnibus_p(design.model, rest, attributes, *flips))
    is_all = not has_pattern.any() and (p_others or 1) > ALPHA
    found = detail("only_strength", inputs=only_strength, p_others=p_others, is_all=is_all)
    return p_pattern, [found]


def _strength_table(
    strengths: dict[str, np.ndarray], design: Design, options: TestOptions
) -> pd.DataFrame:
    """Return a row for each input and contrast. An input's p is of all its contrasts together."""
    model, contrasts, rows = design.model, contrasts_of(design.levels), []
    features = [Features(Stack.of(values[:, None])) for values in strengths.values()]
    p_fwe = summed_scores_p(model, features, options.n_permutations, options.random_state)
    for (name, values), p_value in zip(strengths.items(), p_fwe, strict=True):
        for contrast, direction in zip(contrasts, np.eye(len(contrasts)), strict=True):
            found = estimates_along(model, values[:, None], direction)
            numbers = [number.item() for number in (found.values, *found.interval())]
            rows.append([name, contrast.label, *numbers, p_value])
    names = "input", "contrast", "estimate", "ci_low", "ci_high", "p_fwe"
    return table(pd.DataFrame(rows, columns=names))


def _or_none(p_value: float) -> float | None:
    return None if np.isnan(p_value) else float(p_value)
