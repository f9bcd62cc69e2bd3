"""Design the test of a group or a predictor, run it on the cohort, and say what was tested."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

from brainmix._analysis.features import (
    attribute_features,
    draw_flips_for,
    edge_features,
    means_of,
    measure_features,
    pair_features,
)
from brainmix._analysis.switches import test_switches
from brainmix._cohort.checks import check_scans_for_test, ranked_edges
from brainmix._cohort.sample import Sample
from brainmix._cohort.store import Store
from brainmix._options import TestOptions
from brainmix._results import ResultPart, TestFields
from brainmix._utils.edges import edge_ends, edge_numbers
from brainmix._utils.messages import (
    ALPHA,
    BrainmixError,
    Fact,
    about,
    detail,
    doubt,
    gap,
    note,
)
from brainmix._utils.partitions import Partition
from brainmix._utils.tables import table, texts_at
from brainmix._utils.units import Unit
from brainmix.stats._design import Design, make_design
from brainmix.stats._estimates import effect_table, estimate
from brainmix.stats._flips import Scores
from brainmix.stats._formula import Formula
from brainmix.stats._independence import check_independence, check_stated_repeats
from brainmix.stats._lengths import check_scan_lengths
from brainmix.stats._levels import (
    RegionTest,
    by_feature,
    fdr,
    omnibus_test,
    test_features,
    test_sums,
)
from brainmix.stats._model import NEGLIGIBLE, Projector
from brainmix.stats._sets import by_region_and_cluster
from brainmix.stats._strength import is_unsigned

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
    sample: Sample, design: Design, partition: Partition, options: TestOptions
) -> ResultPart[TestFields]:
    """Return the test of every level under one set of flips, and their omnibus test.

    The `partition` must be blind to the predictor.
    """
    store, flips = sample.store, draw_flips_for(sample, design, options)
    edges = test_features(flips, edge_features(store))
    attributes = test_features(flips, attribute_features(sample))
    pairs = test_features(flips, pair_features(edges, partition))
    overall, regions = test_sums(edges, attributes), RegionTest(edges)
    if overall.table["statistic"].isna().all():
        raise BrainmixError(
            "There is nothing to test: no edge varies between subjects and has data in enough of "
            "them. Are their files the same?"
        )
    measures = test_sums(test_features(flips, measure_features(store, partition.labels)))
    switches = test_switches(edges, design, store.names, partition)
    p_value, p_by_level = omnibus_test(
        {
            "overall": overall,
            "pairs": pairs,
            "regions": regions,
            "edges": edges,
            "measures": measures,
            "switches": switches,
        }
    )

    tests = pd.concat([overall.table, measures.table], ignore_index=True)
    sizes = len(edges.scores), len(attributes.scores), len(measures.table)
    tests.insert(1, "kind", texts_at(["input", "attribute", "measure"], np.repeat(range(3), sizes)))
    leader = overall.table.iloc[overall.table["statistic"].argmax()]
    fields: TestFields = {
        "p_value": p_value,
        "effect_size": float(leader["effect_size"]),
        "statistic": float(leader["statistic"]),
        "null": overall.largest[1:],
        "omnibus": table({"level": list(p_by_level), "p_uncorrected": list(p_by_level.values())}),
        "tests": tests,
        "cluster_pairs": by_feature(pairs.table, design.contrasts).drop(columns="p_fdr"),
        "region_profile": _region_profile(regions, design, store.names, partition),
        "edges": by_feature(edges.table, design.contrasts, by_size=True),
        "switches": switches.table,
        "_pair_means": np.array([scores.features.by_subject for scores in pairs.scores]),
        "_compared": design.compared,
    }
    columns = _region_columns(regions, design)
    facts = _what_was_tested(store, design, [*edges.scores, *attributes.scores])
    if (untested := np.isnan(columns["p_fwe"]) & (partition.labels >= 0)).any():
        facts.append(gap("untested_edges", regions=store.names[untested]))
    return ResultPart(fields, columns, parameters=design.parameters(), facts=design.facts + facts)


def _region_columns(regions: RegionTest, design: Design) -> dict[str, Any]:
    """Return the test's columns of `regions`, each region in its most significant input."""
    inputs = [scores.features.name for scores in regions.edges.scores]
    tests = {
        name: column.to_numpy().reshape(len(inputs), -1) for name, column in regions.table.items()
    }
    z_scores = np.nan_to_num(tests["z_score"], nan=-np.inf)
    leader = np.lexsort([-z_scores, np.nan_to_num(tests["p_fwe"], nan=2)], axis=0)[0]
    rows, n_contrasts = np.arange(len(leader)), len(design.contrasts)

    of_edges = regions.edges.table["estimate"].to_numpy().reshape(len(inputs), -1, n_contrasts)
    of_regions = of_edges[leader[:, None], edge_numbers(len(rows))]  # regions x edges x contrasts
    n_known = np.count_nonzero(~np.isnan(of_regions), axis=1)
    means = {
        "contrast": texts_at(design.model.contrasts, np.tile(range(n_contrasts), len(rows))),
        "estimate": (np.nansum(of_regions, axis=1) / np.where(n_known, n_known, np.nan)).ravel(),
    }
    # A region has had a chance in each input.
    n_chances = np.count_nonzero(~np.isnan(tests["p_fwe"]), axis=0)
    p_uncorrected = (n_chances * np.fmin.reduce(tests["p_uncorrected"])).clip(max=1)
    return {
        "input": texts_at(inputs, leader),
        **by_feature(pd.DataFrame(means), design.contrasts, by_size=True),
        "effect": tests["effect"][leader, rows],
        "z_score": tests["z_score"][leader, rows],
        "p_uncorrected": p_uncorrected,
        "p_fwe": tests["p_fwe"][leader, rows],
        "p_fdr": fdr(p_uncorrected),
    }


def _region_profile(
    regions: RegionTest, design: Design, names: np.ndarray, partition: Partition
) -> pd.DataFrame:
    """Return each significant region's estimate to each cluster, in each input where it is so."""
    are_significant = (regions.table["p_fwe"] <= ALPHA).to_numpy().reshape(-1, len(names))
    tables = []
    for edges, is_significant in zip(regions.edges.scores, are_significant, strict=True):
        rows, clusters = np.indices((is_significant.sum(), len(partition.names))).reshape(2, -1)
        labels = {
            "name": texts_at(names[is_significant], rows),
            "cluster": clusters + 1,
            "cluster_name": texts_at(partition.names.values(), clusters),
        }
        means = means_of(edges, by_region_and_cluster(partition.labels, is_significant), labels)
        estimates = estimate(design.model, means, regions.edges.flips.n_jobs)
        tables.append(effect_table(design.model, means, estimates))
    effects = pd.concat(tables, ignore_index=True)
    columns = ["name", "input", "cluster", "cluster_name", "contrast", "estimate", "std_error"]
    return by_feature(effects[[*columns, "ci_low", "ci_high"]], design.contrasts)


def _what_was_tested(store: Store, design: Design, tested: list[Scores]) -> list[Fact]:
    facts = []
    for scores in tested:
        name, residuals = scores.features.name, scores.residuals
        if not residuals.is_estimable.any():
            facts += about(name, [_why_inestimable(store, design, name)])
        elif not residuals.is_tested.any():
            facts += about(name, [note("not_tested")])
        elif name in store.edges:
            steps = {
                Unit.CORRELATION: note("tested_correlation"),
                Unit.FISHER_Z: note("tested_fisher_z"),
                Unit.WEIGHTS: note("tested_ranks", n=residuals.is_tested.sum()),
            }
            gaps = _missing_edges(store, design, name, ~residuals.is_estimable)
            facts += about(name, [steps[store.units[name]], *gaps])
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
