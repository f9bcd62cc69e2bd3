"""The steps that design a test, and run it on a cohort at every level."""

from dataclasses import dataclass, replace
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
from brainmix._analysis.finding import Claims
from brainmix._analysis.options import TestOptions
from brainmix._analysis.partitions import PooledClusters
from brainmix._analysis.record import Part
from brainmix._analysis.strength import test_strength
from brainmix._analysis.switches import switch_methods, test_switches
from brainmix._cohort.checks import check_scans_for_test, ranked_edges
from brainmix._cohort.sample import Sample
from brainmix._cohort.subject import Store
from brainmix._utils.edges import Unit, edge_ends, edge_numbers
from brainmix._utils.messages import BrainmixError, Message, about, gap, note, warning
from brainmix._utils.partitions import Partition
from brainmix._utils.tables import table, texts_at
from brainmix._utils.text import ALPHA, count, joined, listing
from brainmix.reporting._methods import SELECTED
from brainmix.stats._checks import check_independence, check_scan_lengths, check_stated_repeats
from brainmix.stats._design import Design, make_design
from brainmix.stats._estimates import effect_table, estimate
from brainmix.stats._features import by_region_and_cluster
from brainmix.stats._flips import Scores, SignFlips
from brainmix.stats._formula import Formula
from brainmix.stats._levels import (
    FeatureTest,
    RegionTest,
    by_feature,
    fdr,
    omnibus_test,
    test_features,
    test_sums,
)
from brainmix.stats._model import NEGLIGIBLE, Projector
from brainmix.stats._strength import is_unsigned

_UNEVEN = 0.25  # the share of the variance of being missing that the predictor explains
_FEWEST_MISSING = 3
# Each level, in the words of the methods.
_LEVELS = {
    "overall": "each {wholes} as a whole (sum of squared scores)",
    "pairs": "mean connectivity within and between the clusters, which were blind to the predictor",
    "regions": "each region (sum of squared scores of its edges, step-down)",
    "edges": "each edge",
    "measures": "within-cluster connectivity, between-cluster connectivity and system segregation "
    "(Chan et al., 2014), each over all clusters",
    "switches": "switches of regions between clusters",
}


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
    store = complete.store
    ranks = ranked_edges(complete.store)
    of_people += check_independence(complete.participants, design, ranks)
    groups = [f.values == code for f in design.factors for code in range(len(f.levels or ()))]
    # One person's tractography may serve all their visits, unless the visits are compared.
    units = np.arange(len(complete)) if design.model.is_within else design.people
    of_scans = check_scans_for_test(complete, ranks, groups, units)
    unsigned = [name for name in store.edges if is_unsigned(store.edges[name], store.units[name])]
    of_lengths = check_scan_lengths(complete.participants, design, unsigned)
    design.nuisance.messages.extend(of_scans + of_people + of_lengths)
    return complete, design


def describe_design(design: Design, flips: SignFlips, options: TestOptions, tested: str) -> Part:
    """Return the record of a test's model, checks and columns. `tested` names the features."""
    predictor, adjusted = design.predictor_text, design.nuisance.adjusted_for
    if design.formula.are_groups:
        predictor += f" ({'; '.join(map(', '.join, design.group_sizes().items()))})"
    elif len(design.factors) > 1:
        predictor += ", beyond their main effects,"
    covariates = f"adjusted for {joined(adjusted)}" if adjusted else "without covariates"
    n_flips = count(options.n_permutations, "sign flip")
    if len(flips) <= options.n_permutations:  # of which the observed data are one
        n_flips = f"all {len(flips):,} possible sign flips"
    model = (
        f"We tested the effect of {predictor} on {tested} in a general linear model (GLM), "
        f"{covariates}. Inference used a two-sided sign-flip score test, which is robust to "
        f"unequal variances (Hemerik et al., 2020; De Santis et al., 2025), with {n_flips}."
    )
    return Part(
        parameters=design.parameters(),
        used_columns=design.columns,
        messages=list(design.nuisance.messages),
        methods={"test": [model, *design.methods()]},
    )


def run_test(sample: Sample, design: Design, pooled: PooledClusters, options: TestOptions) -> Part:
    """Return the test with its finding. It has a headline only if it found strength alone."""
    tested = test_levels(sample, design, pooled.partition, options)
    levels = _describe_levels(tested, sample, design, pooled.partition, options)
    strength = test_strength(sample, design, pooled.partition, levels.fields["p_value"], options)
    finding = strength.finding
    if not strength.headline:
        claims = Claims.of(levels, sample, design, pooled)
        located = claims.without(strength.fields["_only_strength"]).where()
        finding = {"Effect": claims.effect(), **strength.finding, **located}
    return Part(finding=finding) + levels + replace(strength, finding={})


@dataclass(frozen=True)
class Levels:
    """Every level of a test, under one set of flips."""

    by_name: dict[str, Any]  # as `omnibus_test` takes them
    attributes: FeatureTest  # which enter the overall level alone


def test_levels(
    sample: Sample, design: Design, partition: Partition, options: TestOptions
) -> Levels:
    """Return the test of every level. The `partition` must be blind to the predictor."""
    store = sample.store
    flips = draw_flips_for(sample, design, options)
    edges = test_features(flips, edge_features(store))
    attributes = test_features(flips, attribute_features(sample))
    overall = test_sums(edges, attributes)
    if overall.table["statistic"].isna().all():
        raise BrainmixError(
            "There is nothing to test: no edge varies between subjects and has data in enough of "
            "them. Are their files the same?"
        )
    by_name = {
        "overall": overall,
        "pairs": test_features(flips, pair_features(edges, partition)),
        "regions": RegionTest(edges),
        "edges": edges,
        "measures": test_sums(test_features(flips, measure_features(store, partition.labels))),
        "switches": test_switches(edges, design, store.names, partition),
    }
    return Levels(by_name, attributes)


def _describe_levels(
    levels: Levels, sample: Sample, design: Design, partition: Partition, options: TestOptions
) -> Part:
    """Return the omnibus test, each level's table, and their methods."""
    store, by_name, attributes = sample.store, levels.by_name, levels.attributes
    overall, edges, measures = by_name["overall"], by_name["edges"], by_name["measures"]
    p_value, p_by_level = omnibus_test(by_name)

    tests = pd.concat([overall.table, measures.table], ignore_index=True)
    sizes = len(edges.scores), len(attributes.scores), len(measures.table)
    tests.insert(1, "kind", texts_at(["input", "attribute", "measure"], np.repeat(range(3), sizes)))
    leader = overall.table.iloc[overall.table["statistic"].argmax()]
    fields = {
        "p_value": p_value,
        "effect_size": float(leader["effect_size"]),
        "statistic": float(leader["statistic"]),
        "null": overall.largest[1:],
        "omnibus": table({"level": list(p_by_level), "p_uncorrected": list(p_by_level.values())}),
        "tests": tests,
        "cluster_pairs": by_feature(by_name["pairs"].table, design.contrasts).drop(columns="p_fdr"),
        "region_profile": _region_profile(by_name["regions"], design, store.names, partition),
        "edges": by_feature(edges.table, design.contrasts, by_size=True),
        "switches": by_name["switches"].table,
        "_pair_means": np.array([scores.features.by_subject for scores in by_name["pairs"].scores]),
        "_compared": design.compared,
    }
    columns = _region_columns(by_name["regions"], design)
    inputs = Part()
    for scores in edges.scores + attributes.scores:
        inputs += _what_was_tested(store, design, scores)
    if len(untested := store.names[np.isnan(columns["p_fwe"]) & (partition.labels >= 0)]):
        reason = "as too few subjects, or too few of one group, have an edge there"
        lack = gap(f"Left out of the test, {reason}: {listing(untested)}.", regions=untested)
        inputs += Part(messages=[lack])
    methods = _level_methods(p_by_level, store)
    if not np.isnan(p_by_level["switches"]):
        methods.append(switch_methods(design, store.units))
    found = Part(
        fields=fields,
        regions=columns,
        methods={"test": methods, "estimates": _estimate_methods(design)},
    )
    return describe_design(design, edges.flips, options, "every edge") + inputs + found


def _region_columns(regions: RegionTest, design: Design) -> dict[str, Any]:
    """Return the test's columns of `regions`, each region in its most significant input."""
    inputs = [scores.features.name for scores in regions.edges.scores]
    tests = {
        name: column.to_numpy().reshape(len(inputs), -1) for name, column in regions.table.items()
    }
    z_scores = np.nan_to_num(tests["z_score"], nan=-np.inf)
    leader = np.lexsort([-z_scores, np.nan_to_num(tests["p_fwe"], nan=2)], axis=0)[0]
    rows = np.arange(len(leader))
    n_contrasts = len(design.contrasts)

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


def _what_was_tested(store: Store, design: Design, scores: Scores) -> Part:
    """Return what is said of how one input or attribute was tested, or of why it was not."""
    name, residuals = scores.features.name, scores.residuals
    if not residuals.is_estimable.any():
        message, method = _why_inestimable(store, design, name)
    elif not residuals.is_tested.any():
        message = note("the same in every subject, so not tested")
        method = f"We did not test {name}, which was the same in every subject."
    elif name not in store.edges:
        return Part()
    elif store.units[name] is Unit.CORRELATION:
        message = note("tested as Fisher z, before any threshold")
        method = f"The test used the Fisher z transform of {name}, without a threshold."
    elif store.units[name] is Unit.FISHER_Z:
        message = note("tested as the Fisher z that it holds, before any threshold")
        method = f"The test used the Fisher z values of {name}, without a threshold."
    else:
        edges = count(residuals.is_tested.sum(), "edge")
        message = note(f"tested as normal scores of ranks, on the {edges} that vary")
        method = (
            f"For {name}, the test used a rank-based inverse normal transform of each edge, "
            f"without a threshold, on the {edges} that varied between subjects; for a pair of "
            "clusters, it ranked the subjects' means."
        )
    part = Part(messages=about(name, [message]), methods={"test": [method]})
    if residuals.is_tested.any() and store.has_gaps(name):
        part += _missing_edges(store, design, name, ~residuals.is_estimable)
    return part


def _why_inestimable(store: Store, design: Design, name: str) -> tuple[Message, str]:
    """Return why nothing of an input or attribute could be tested: a warning, and its methods."""
    if name in store.edges:
        has_any = np.concatenate(
            [pd.notna(chunk).any(1) for _, chunk in store.edges[name].chunks()]
        )
    else:
        has_any = pd.notna(store.attribute(name)).any(axis=1)
    for factor in design.factors:
        levels = enumerate(factor.levels or [])
        lacking = listing(each for code, each in levels if not has_any[factor.values == code].any())
        if lacking:
            reason = f"not tested, as it is missing for everyone whose {factor.name} is {lacking}."
            method = f"We did not test {name}, which was missing where {factor.name} was {lacking}."
            return warning(reason), method
    too_few = (
        f"too few subjects, or too few of one group, have it ({count(has_any.sum(), 'subject')} "
        "in all)"
    )
    method = f"We did not test {name}, which too few subjects had."
    return warning(f"not tested, as {too_few}."), method


def _missing_edges(store: Store, design: Design, name: str, is_left_out: np.ndarray) -> Part:
    """Return what is said of edges that only some have, above all if the predictor decides who."""
    project = Projector(design.model)
    is_partial = np.zeros(len(is_left_out), dtype=bool)
    shares = np.zeros(len(is_left_out))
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

    messages, methods, caveats = [], [], []
    if n_left_out := np.sum(is_partial & is_left_out):
        edges = count(n_left_out, "edge")
        too_few = "too few subjects, or too few of one group,"
        lack = gap(f"{edges} not tested, as {too_few} have data there.", n_untested=n_left_out)
        messages.append(lack)
        methods.append(f"We did not test {edges} of {name} that {too_few} had data for.")
    # Edges with one pattern of gaps are one test, so the correction counts the patterns.
    p_values = chi2.sf(project.unit_df * shares, len(design.contrasts))
    is_significant = (p_values * len(patterns) <= 0.01) & (shares >= _UNEVEN)
    if n_uneven := np.sum(is_significant | (shares > 0.999)):  # as when a whole group lacks it
        first, second = (store.names[end[shares.argmax()]] for end in edge_ends(len(store.names)))
        edges = count(n_uneven, "edge")
        predictor = design.formula.predictor
        uneven = note(
            f"missingness is associated with {predictor} on {edges}, as between {first} and "
            f"{second}. NaN means no data, and so does a region without any connection; an absent "
            "tract is given as 0"
        )
        messages.append(uneven)
        caveats.append(
            f"In {name}, whether an edge is missing is associated with {predictor} for {edges}. "
            "The test is of the values that are there, and says nothing of what was lost."
        )
    return Part(
        messages=about(name, messages), finding={"Missing data": caveats}, methods={"test": methods}
    )


def _level_methods(p_by_level: dict[str, float], store: Store) -> list[str]:
    """Return the sentences on the levels that had something to test, and on their correction."""
    wholes = "input and attribute" if store.attribute_names else "input"
    *others, last = (
        _LEVELS[name].format(wholes=wholes) for name, p in p_by_level.items() if not np.isnan(p)
    )
    return [
        "Any missing edge was imputed by its fitted value under the null model.",
        f"The same flips tested these families of hypotheses (levels): {'; '.join(others)}; and "
        f"{last}.",
        "The scores of cluster pairs and edges were corrected for skewness by a Cornish-Fisher "
        "expansion.",
        "Within each level, and not across levels, the family-wise error rate was controlled at "
        "0.05 by the maximum statistic (Nichols and Holmes, 2002); for regions, the false "
        "discovery rate was also computed (Benjamini and Hochberg, 1995).",
        "The omnibus test combined the levels by non-parametric combination with Tippett's minimum "
        "p-value (Winkler et al., 2016), after that of the whole-brain level was divided by 3. "
        "Results at a single level count as confirmatory only if the omnibus test is significant.",
    ]


def _estimate_methods(design: Design) -> list[str]:
    model, fit, errors = design.model, "least squares", "unequal variances (HC2)"
    if design.formula.blocks:
        fit = "weighted least squares"
        errors = "unequal variances and dependence within blocks (CR2)"
    sentences = [
        "The whole-brain effect size is the root-mean-square partial correlation of the edges with "
        "the predictor, corrected for its expectation under the null hypothesis. A region's effect "
        "is the root sum of squares of its edges' scores, divided by its null expectation, minus "
        "1.",
        f"Estimates ({'; '.join(model.contrasts)}) are from {fit} on the untransformed values, "
        f"with 95% confidence intervals from standard errors that are robust to {errors}, and "
        "Satterthwaite's degrees of freedom (Bell and McCaffrey, 2002).",
    ]
    if model.is_categorical:
        spread = "a scan within its block" if model.is_within else "a scan"
        spread = "a paired difference (d_z)" if model.is_paired else spread
        sentences.append(
            f"Cohen's d is the estimate divided by the residual standard deviation of {spread}."
        )
    return [*sentences, SELECTED]
