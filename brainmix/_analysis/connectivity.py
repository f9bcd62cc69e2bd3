"""The sign-flip test of a cohort's connectivity and attributes, as a part of a result."""

from functools import partial

import numpy as np
import pandas as pd
from joblib import effective_n_jobs

from brainmix._analysis.tables import Tables
from brainmix._arrays import Stack, choose_folder
from brainmix._clusters import Description, cluster_names
from brainmix._cohort import Sample, Store
from brainmix._design import Design
from brainmix._draws import Draws
from brainmix._errors import BrainmixError
from brainmix._facts import Fact, about, gap, note, threat
from brainmix._inference import Features, ScoreTest, score_test
from brainmix._inputs import refuse_codes
from brainmix._resources import require_memory
from brainmix._units import Unit
from brainmix._words import sentence

_FEWEST_FLIPS = 19  # for p to reach 0.05


def describe_connectivity(
    sample: Sample, design: Design, labels: np.ndarray, n_flips: int, draws: Draws
) -> Description:
    store = sample.store
    test = run_test(sample, design, labels, n_flips, draws)
    overall, tables = test.overall, Tables(store, design, test, cluster_names(sample.atlas, labels))
    leader = np.nanargmax(overall.statistic)
    fields = {
        "test": "connectivity",
        "p_value": float(overall.p_fwe[leader]),
        "effect_size": float(overall.effect_size[leader]),
        "statistic": float(overall.statistic[leader]),
        "null": overall.null,
        "tests": tables.tests(),
        "cluster_pairs": tables.cluster_pairs(),
        "edges": tables.edges(),
    }
    weights = {f"weight_{name}": own for name, own in zip(store.edges, test.weights, strict=True)}
    facts = design.facts + _what_was_tested(store, test, labels)
    if n_flips < _FEWEST_FLIPS:
        facts.append(threat("few_permutations", n=n_flips))
    return Description(fields, tables.region_columns(), facts, subject_columns=weights)


def run_test(
    sample: Sample, design: Design, labels: np.ndarray, n_flips: int, draws: Draws
) -> ScoreTest:
    store = sample.store
    for fact in sample.shared_facts:
        if fact.kind == "mixed_kinds":
            raise BrainmixError(f"{sentence(fact)} If they are, say which with --kind.")
    _check_it_fits(store, design, n_flips, draws.n_jobs)
    inputs = [Features(store.edges[name], store.units[name]) for name in store.edges]
    attributes = [_attribute_features(store, name) for name in store.attribute_names]
    n_values = len(sample) * sum(features.values.width for features in inputs + attributes)
    folder = choose_folder(4 * n_values, store.scratch, f"A test of {len(sample):,} subjects")
    new_stack = partial(Stack.empty, dtype=np.float32, folder=folder)
    test = score_test(design.model, inputs, attributes, labels, n_flips, draws, new_stack)
    if np.isnan(test.overall.statistic).all():
        raise BrainmixError(
            "There is nothing to test: no edge varies between subjects and has data in enough of "
            "them. Are their files the same?"
        )
    return test


def _attribute_features(store: Store, name: str) -> Features:
    """Numbers as they are, and categories as a column of 0 and 1 for each region and category."""
    values = store.attribute(name)
    if values.dtype.kind == "f":
        refuse_codes(name, values.ravel())
        return Features(Stack.of(np.where(np.isfinite(values), values, np.nan)))
    columns = [np.full((len(values), 1), np.nan)]
    for region in values.T:
        codes, categories = pd.factorize(region)
        if len(categories) > 1:
            indicators = codes[:, None] == np.arange(len(categories))
            columns.append(np.where(codes[:, None] < 0, np.nan, indicators))
    return Features(Stack.of(np.hstack(columns)))


def _what_was_tested(store: Store, test: ScoreTest, labels: np.ndarray) -> list[Fact]:
    facts = []
    for number, name in enumerate([*store.edges, *store.attribute_names]):
        if np.isnan(test.overall.statistic[number]):
            facts += about(name, [note("not_tested")])
        elif name in store.edges:
            n_tested = np.count_nonzero(~np.isnan(test.edges.p_fwe[number]))
            steps = {
                Unit.CORRELATION: note("tested_correlation"),
                Unit.FISHER_Z: note("tested_fisher_z"),
                Unit.WEIGHTS: note("tested_weights", n=n_tested),
            }
            facts += about(name, [steps[store.units[name]]])
            if n_pooled := np.count_nonzero(~np.isnan(test.edge_estimates[number][0])) - n_tested:
                facts += about(name, [note("rare_edges_pooled", n=n_pooled)])
    untested = np.isnan(test.regions.p_fwe).all(axis=0) & (labels >= 0)
    if untested.any():
        facts.append(gap("untested_edges", regions=store.names[untested]))
    return facts


def _check_it_fits(store: Store, design: Design, n_flips: int, n_jobs: int | None) -> None:
    n_regions, n_tested = len(store.names), len(store.edges) + len(store.attribute_names)
    of_contrasts = (2 + 4 * n_tested) * design.model.predictor.size
    of_regions = 8 * n_regions * (2 + 3 * len(store.edges))
    require_memory(
        n_flips * (of_contrasts + of_regions) + 2e8 * effective_n_jobs(n_jobs or 1),
        f"A test of {n_regions:,} regions with {n_flips:,} permutations",
        "Use fewer permutations or fewer jobs.",
    )
