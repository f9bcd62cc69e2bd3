"""Design the test of a group or a predictor, run it on the cohort, and say what was tested."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from scipy.stats import chi2

from brainmix._analysis.measures import MeanMeasures
from brainmix._analysis.tables import Tables
from brainmix._cohort.checks import check_scans_for_test, ranked_edges
from brainmix._cohort.missing import codes_among_measures
from brainmix._cohort.sample import Sample
from brainmix._cohort.store import Store
from brainmix._design import (
    Design,
    Formula,
    check_independence,
    check_scan_lengths,
    check_stated_repeats,
    make_design,
)
from brainmix._inference import (
    NEGLIGIBLE,
    Features,
    Projector,
    SignFlipTest,
    is_unsigned,
    sign_flip_test,
)
from brainmix._options import TestOptions
from brainmix._results import ResultPart, TestFields
from brainmix._utils.compute import require_memory
from brainmix._utils.edges import edge_ends
from brainmix._utils.messages import BrainmixError, Fact, about, detail, doubt, enforce, gap, note
from brainmix._utils.stack import Stack, choose_folder
from brainmix._utils.units import Unit
from brainmix._words import sentence

_UNEVEN = 0.25  # the share of the variance of being missing that the predictor explains
_FEWEST_MISSING = 3


def design_test(
    sample: Sample, options: TestOptions, *, group: str | None = None, predictor: str | None = None
) -> tuple[Sample, Design]:
    """Return the subjects who have every value that the model needs, and their design."""
    formula = Formula.parse(
        sample.participants,
        sample.trusted,
        group=group,
        predictor=predictor,
        covariates=options.covariates,
        unadjusted=options.unadjusted,
        strata=options.strata,
        blocks=options.blocks,
        levels=options.levels,
    )
    complete = sample.without(formula.exclusions(sample.participants, sample.ids))
    of_people = check_stated_repeats(complete.participants, formula)
    design = make_design(complete.participants, formula)
    store, ranks = complete.store, ranked_edges(complete.store)
    of_people += check_independence(complete.participants, design, ranks)
    groups = [f.values == code for f in design.factors for code in range(len(f.levels or ()))]
    # One person's tractography may serve all their visits, unless the visits are compared.
    units = np.arange(len(complete)) if design.model.is_within else design.people
    of_scans = check_scans_for_test(complete, ranks, groups, units)
    unsigned = [name for name in store.edges if is_unsigned(store.edges[name], store.units[name])]
    of_lengths = check_scan_lengths(complete.participants, design, unsigned)
    of_signs = [detail("unsigned", inputs=unsigned)] if unsigned else []
    return complete, replace(
        design, facts=design.facts + of_scans + of_people + of_lengths + of_signs
    )


def run_test(
    sample: Sample, design: Design, labels: np.ndarray, names: dict[int, str], options: TestOptions
) -> ResultPart[TestFields]:
    """Test the design. `labels` has each region's cluster from 0, or -1; `names` count from 1."""
    tested = test_connectivity(sample, design, labels, names, options)
    return replace(tested, parameters=design.parameters(), facts=design.facts + tested.facts)


def test_connectivity(
    sample: Sample, design: Design, labels: np.ndarray, names: dict[int, str], options: TestOptions
) -> ResultPart[TestFields]:
    """Run the sign-flip test on every input and attribute, and tabulate each of its levels."""
    store, measures = sample.store, _measure_features(sample.store, labels)
    test = _flip_signs(sample, design, list(measures.values()), labels, options)
    overall, tables = test.overall, Tables(store, design, test, names)
    leader = np.nanargmax(overall.statistic)
    fields: TestFields = {
        "p_value": test.omnibus.p_value,
        "effect_size": float(overall.effect_size[leader]),
        "statistic": float(overall.statistic[leader]),
        "null": overall.largest[1:],
        "omnibus": tables.omnibus(),
        "tests": tables.tests(list(measures)),
        "cluster_pairs": tables.cluster_pairs(),
        "region_profile": tables.region_profile(),
        "edges": tables.edges(),
        "switches": tables.switches(),
        "_pair_means": np.array([estimates.pair_values for estimates in test.estimates]),
        "_compared": design.compared,
    }
    facts = _what_was_tested(store, design, test, labels)
    return ResultPart(fields, tables.region_columns(), facts=facts)


def _flip_signs(
    sample: Sample,
    design: Design,
    measures: list[Features],
    labels: np.ndarray,
    options: TestOptions,
) -> SignFlipTest:
    store = sample.store
    for fact in sample.shared_facts:
        if fact.kind == "mixed_kinds":
            raise BrainmixError(f"{sentence(fact)} If they are, say which with --kind.")
    _check_it_fits(store, design, options.n_permutations, options.n_jobs)
    inputs = [Features(store.edges[name], store.units[name]) for name in store.edges]
    attributes = [attribute_features(sample, name) for name in store.attribute_names]
    n_values = len(sample) * sum(features.values.width for features in inputs + attributes)
    folder = choose_folder(4 * n_values, store.scratch, f"A test of {len(sample):,} subjects")
    new_stack = partial(Stack.empty, dtype=np.float32, folder=folder)
    test = sign_flip_test(
        design.model,
        design.switch_model(),
        inputs,
        attributes,
        measures,
        labels,
        options.n_permutations,
        options.random_state,
        options.n_jobs,
        new_stack,
    )
    if np.isnan(test.overall.statistic).all():
        raise BrainmixError(
            "There is nothing to test: no edge varies between subjects and has data in enough of "
            "them. Are their files the same?"
        )
    return test


def attribute_features(sample: Sample, name: str) -> Features:
    """Return an attribute for testing: numbers as they are, categories as indicator columns."""
    values = sample.store.attribute(name)
    if values.dtype.kind == "f":
        enforce(codes_among_measures(name, values), sample.trusted)
        return Features(Stack.of(np.where(np.isfinite(values), values, np.nan)))
    columns = [np.full((len(values), 1), np.nan)]
    for region in values.T:
        codes, categories = pd.factorize(region)
        indicators = codes[:, None] == np.arange(len(categories))
        columns.append(np.where(codes[:, None] < 0, np.nan, indicators))
    return Features(Stack.of(np.hstack(columns)))


def _what_was_tested(
    store: Store, design: Design, test: SignFlipTest, labels: np.ndarray
) -> list[Fact]:
    facts = []
    untested = np.isnan(test.regions.p_fwe).all(axis=0) & (labels >= 0)
    for number, name in enumerate([*store.edges, *store.attribute_names]):
        if not test.overall.is_estimable[number]:
            facts += about(name, [_why_inestimable(store, design, name)])
        elif np.isnan(test.overall.statistic[number]):
            facts += about(name, [note("not_tested")])
        elif name in store.edges:
            steps = {
                Unit.CORRELATION: note("tested_correlation"),
                Unit.FISHER_Z: note("tested_fisher_z"),
                Unit.WEIGHTS: note("tested_ranks", n=np.sum(~np.isnan(test.edges.p_fwe[number]))),
            }
            is_left_out = np.isnan(test.estimates[number].edges[0])
            gaps = _missing_edges(store, design, name, is_left_out)
            facts += about(name, [steps[store.units[name]], *gaps])
    if untested.any():
        facts.append(gap("untested_edges", regions=store.names[untested]))
    return facts


def _why_inestimable(store: Store, design: Design, name: str) -> Fact:
    """Return the reason why no value of an input or attribute could be tested."""
    if name in store.edges:
        has_any = np.concatenate(
            [pd.notna(chunk).any(1) for _, chunk in store.edges[name].chunks()]
        )
    else:
        has_any = pd.notna(store.attribute(name)).any(axis=1)
    for factor in design.factors:
        levels = enumerate(factor.levels or [])
        if lacking := [level for code, level in levels if not has_any[factor.values == code].any()]:
            return doubt("missing_in_group", column=factor.name, groups=lacking)
    return doubt("too_few_with_data", n=has_any.sum())


def _missing_edges(store: Store, design: Design, name: str, is_left_out: np.ndarray) -> list[Fact]:
    """Warn of edges that only some subjects have, above all if that goes with the predictor."""
    if not store.has_gaps(name):
        return []
    project = Projector(design.model)
    is_partial, shares = np.zeros(len(is_left_out), dtype=bool), np.zeros(len(is_left_out))
    patterns: set[bytes] = set()
    for columns, chunk in store.edges[name].column_chunks():
        known = ~np.isnan(chunk)
        with_gaps = np.flatnonzero(known.any(axis=0) & ~known.all(axis=0))
        is_partial[columns.start + with_gaps] = True
        n_known = known[:, with_gaps].sum(axis=0)
        with_gaps = with_gaps[np.minimum(n_known, len(known) - n_known) >= _FEWEST_MISSING]
        patterns |= set(map(bytes, np.packbits(known[:, with_gaps].T, axis=1)))
        residuals = project(project.scaled(known[:, with_gaps]))
        explained = np.sum((project.contrast_basis.T @ residuals) ** 2, axis=0)
        shares[columns.start + with_gaps] = explained / (np.sum(residuals**2, axis=0) + NEGLIGIBLE)
    n_left_out = np.sum(is_partial & is_left_out)
    facts = [gap("edges_left_out", n=n_left_out)] if n_left_out else []
    p_values = chi2.sf(project.unit_df * shares, design.model.predictor.shape[1])
    is_significant = (p_values * len(patterns) <= 0.01) & (shares >= _UNEVEN)
    if n_uneven := np.sum(is_significant | (shares > 0.999)):  # as when a whole group lacks it
        ends = [store.names[end[shares.argmax()]] for end in edge_ends(len(store.names))]
        facts.append(
            note("uneven_missing", predictor=design.formula.predictor, n=n_uneven, ends=ends)
        )
    return facts


def _check_it_fits(store: Store, design: Design, n_flips: int, n_jobs: int | None) -> None:
    n_regions = len(store.names)
    of_contrasts = 6 * design.model.predictor.size
    of_regions = 8 * n_regions * (2 + 3 * len(store.edges))
    require_memory(
        n_flips * (of_contrasts + of_regions) + 2e8 * effective_n_jobs(n_jobs or 1),
        f"A test of {n_regions:,} regions with {n_flips:,} permutations",
        "Use fewer permutations or fewer jobs.",
    )


def _measure_features(store: Store, labels: np.ndarray) -> dict[str, Features]:
    """Return each subject's network measures, under names such as "fc within".

    Participation is not among them: noise spreads a region's positive weight over all clusters,
    so it rises with the variance of the edges even where their means are equal.
    """
    features, measure = {}, MeanMeasures(labels)
    for name, edges in store.edges.items():
        unit = store.units[name]
        is_whole = _has_every_edge(edges) if store.has_gaps(name) else np.ones(len(edges), bool)
        parts = [measure(unit.additive(chunk)) for _, chunk in edges.chunks()]
        measures = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        if unit is not Unit.WEIGHTS:  # whose measures are ranked, as their edges are
            within, between = measures["within"], measures["between"]
            measures["segregation"] = _linear_segregation(within, between, is_whole)
        for key, values in measures.items():
            values[~is_whole] = np.nan  # a mean over other edges is another measure
            by_rank = Unit.WEIGHTS if unit is Unit.WEIGHTS else None
            features[f"{name} {key}"] = Features(Stack.of(values), by_rank)
    return features


def _linear_segregation(within: np.ndarray, between: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """1 - between/within to first order about the cohort's means, which tests the ratio of means.

    The ratio itself has long tails, and its mean and its ranks both move with a group's variance.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_within, mean_between = (
            values[rows].sum(0) / rows.sum() for values in (within, between)
        )
        linear = 1 - (between + mean_between * (1 - within / mean_within)) / mean_within
    return np.where(mean_within > 0, linear, np.nan)


def _has_every_edge(edges: Stack) -> np.ndarray:
    """Flag the subjects who have every edge that any subject has."""
    n_known, anyone_has = [], np.zeros(edges.width, dtype=bool)
    for _, chunk in edges.chunks():
        known = ~np.isnan(chunk)
        n_known.append(known.sum(axis=1))
        anyone_has |= known.any(axis=0)
    return np.concatenate(n_known) == anyone_has.sum()
