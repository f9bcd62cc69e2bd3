"""Every level of a test under one set of flips: their tables, and their methods."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

from brainmix._analysis.features import (
    attribute_features,
    edge_features,
    means_of,
    measure_features,
    pair_features,
    seed_flags,
)
from brainmix._analysis.graph_measures import Measured
from brainmix._analysis.options import TestOptions
from brainmix._analysis.record import Part
from brainmix._analysis.switches import switch_methods, test_switches
from brainmix._cohort.sample import Sample
from brainmix._cohort.subject import Store
from brainmix._results.views import clearest_rows, feature_name
from brainmix._utils.edges import Unit, edge_ends, edge_numbers, n_edges
from brainmix._utils.messages import BrainmixError, Message, about, gap, note, warning
from brainmix._utils.partitions import Partition
from brainmix._utils.tables import numbered, table, texts_at
from brainmix._utils.text import ALPHA, count, joined, listing, number_text
from brainmix.reporting._methods import SELECTED
from brainmix.stats._components import test_components
from brainmix.stats._design import Design
from brainmix.stats._estimates import effect_table, estimate, fitted_curve
from brainmix.stats._features import Features, by_region_and_cluster
from brainmix.stats._flips import Scores, SignFlips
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
from brainmix.stats._terms import CurvedTerm

_UNEVEN = 0.25  # the share of the variance of being missing that the predictor explains
_FEWEST_MISSING = 3
# Each level, in the words of the methods.
_LEVELS = {
    "overall": "each {wholes} as a whole (sum of squared scores)",
    "pairs": "mean connectivity within and between the {clusters}",
    "regions": "each region (its summed squared scores, step-down)",
    "edges": "each edge",
    "measures": "network measures (within- and between-cluster connectivity, and segregation; "
    "Chan et al., 2014)",
    "switches": "switches of regions between clusters",
    "graph_measures": "each graph measure",
    "coupling": "each region's structure-function coupling",
    "components": "connected components of the edges with {passing}, by their number of edges "
    "(the network-based statistic; Zalesky et al., 2010)",
}
_DETAILS = (
    "The scores of single features, such as edges, were corrected for skewness by a Cornish-Fisher "
    "expansion.",
    "For regions and edges, the false discovery rate was also computed (Benjamini and Hochberg, "
    "1995).",
    "The pooled partial r is the square root of the share of the edges' summed variance that was "
    "explained beyond the covariates and chance.",
    "A region's effect is the root sum of squares of its edges' scores, divided by its null "
    "expectation, minus 1, without its edges to regions that were significant before it.",
    SELECTED,
)
_N_POINTS = 40  # of a curve


@dataclass(frozen=True)
class Levels:
    """The levels of a test."""

    by_name: dict[str, Any]  # as `omnibus_test` takes them
    attributes: FeatureTest  # which enter the overall level alone
    threshold: float | None  # of the components

    def of_brain(self) -> dict[str, Any]:
        """Return the levels without any measures that come from the participants table.

        Groups may well differ in such a column, and that must vouch for nothing in their brains.
        """
        if (measures := self.by_name.get("graph_measures")) is None:
            return self.by_name
        of_inputs = [scores for scores in measures.scores if scores.features.name]
        return self.by_name | {"graph_measures": FeatureTest(measures.flips, of_inputs)}


def test_levels(
    sample: Sample,
    design: Design,
    partition: Partition | None,
    options: TestOptions,
    flips: SignFlips,
    measured: Measured,
) -> Levels:
    """Return the test of every level. The `partition`, if any, must be blind to the predictor."""
    store = sample.store
    edges = test_features(flips, edge_features(store, design))
    # A hypothesis on seeds or on a mean is of edges alone.
    is_broad = not (design.seeds or design.model.is_mean)
    attributes = test_features(flips, attribute_features(sample) if is_broad else [])
    by_name = edge_levels(edges, attributes, partition, seed_flags(store, design))
    if by_name["overall"].table["statistic"].isna().all():
        raise BrainmixError(
            "There is nothing to test: no edge varies between subjects and has data in enough of "
            "them. Are their files the same?"
        )
    if is_broad and partition is not None:
        of_networks = measure_features(store, partition.labels)
        by_name["measures"] = test_sums(test_features(flips, of_networks))
        by_name["switches"] = test_switches(edges, design, store.names, partition)
    by_name |= asked_levels(edges, measured, len(store.names), options.components)
    return Levels(by_name, attributes, options.components)


def edge_levels(
    edges: FeatureTest,
    attributes: FeatureTest,
    partition: Partition | None,
    seeds: np.ndarray | None,
) -> dict[str, Any]:
    """Return the levels that every test has, from the whole brain down to single edges."""
    by_name: dict[str, Any] = {"overall": test_sums(edges, attributes)}
    if not edges.scores:
        return by_name
    if partition is not None:
        by_name["pairs"] = test_features(edges.flips, pair_features(edges, partition))
    return by_name | {"regions": RegionTest(edges, seeds), "edges": edges}


def asked_levels(
    edges: FeatureTest, measured: Measured, n_regions: int, threshold: float | None
) -> dict[str, Any]:
    """Return the levels that a test has only if it is asked for them."""
    by_name: dict[str, Any] = {}
    if measured.of_graphs:
        by_name["graph_measures"] = test_features(edges.flips, measured.of_graphs)
    if measured.of_regions:
        by_name["coupling"] = test_features(edges.flips, measured.of_regions)
    if threshold is not None:
        by_name["components"] = test_components(edges, n_regions, threshold)
    return by_name


def describe_levels(
    levels: Levels, sample: Sample, design: Design, partition: Partition | None
) -> Part:
    """Return the omnibus test, each level's table, and their methods."""
    store, by_name = sample.store, levels.by_name
    overall, edges = by_name["overall"], by_name["edges"]
    p_value, p_by_level = omnibus_test(by_name)

    sums = [by_name[name].table for name in ("overall", "measures") if name in by_name]
    tests = pd.concat(sums, ignore_index=True)
    sizes = len(edges.scores), len(levels.attributes.scores), len(tests) - len(overall.table)
    tests.insert(1, "kind", texts_at(["input", "attribute", "measure"], np.repeat(range(3), sizes)))
    leader = overall.table.iloc[overall.table["statistic"].argmax()]
    fields = {
        "p_value": p_value,
        "_p_of_brain": max(p_value, omnibus_test(levels.of_brain())[0]),
        "effect_size": float(leader["effect_size"]),
        "statistic": float(leader["statistic"]),
        "null": overall.largest[1:],
        "omnibus": table({"level": list(p_by_level), "p_uncorrected": list(p_by_level.values())}),
        "tests": tests,
        # A slope and a bend have different units, so their sizes say nothing.
        "edges": by_feature(edges.table, design.contrasts, by_size=not design.formula.is_curve),
        "_compared": design.compared,
    }
    if len(found := fields["edges"].query("p_fwe <= @ALPHA")):
        input, edge = divmod(clearest_rows(found).index[0], n_edges(len(store.names)))
        values = edges.scores[input].features.values
        fields["_leading_edge"] = values.read(slice(edge, edge + 1)).flatten()
    if partition is not None:
        pairs = by_name["pairs"]
        fields["cluster_pairs"] = by_feature(pairs.table, design.contrasts).drop(columns="p_fdr")
        fields |= _region_profile(by_name["regions"], design, store.names, partition)
        fields["_pair_means"] = np.array([scores.features.by_subject for scores in pairs.scores])
    if "switches" in by_name:
        fields["switches"] = by_name["switches"].table
    fields |= _asked_tables(by_name, design, fields["edges"])

    columns = _region_columns(by_name["regions"], design)
    inputs = Part()
    for scores in edges.scores + levels.attributes.scores:
        inputs += _what_was_tested(store, design, scores)
    is_due = seed_flags(store, design)
    if is_due is None:
        is_due = np.ones(len(store.names), bool) if partition is None else partition.labels >= 0
    if len(untested := store.names[np.isnan(columns["p_fwe"]) & is_due]):
        reason = "as too few subjects, or too few of one group, have an edge there"
        lack = gap(f"Left out of the test, {reason}: {listing(untested)}.", regions=untested)
        inputs += Part(messages=[lack])
    methods = _level_methods(p_by_level, levels, design)
    estimates, further = _estimate_methods(design)
    if not np.isnan(p_by_level.get("switches", np.nan)):
        # The definition belongs in a paper that reports one.
        is_found = p_by_level["switches"] <= ALPHA
        (methods if is_found else further).append(switch_methods(design, store.units))
    return inputs + Part(
        fields=fields,
        regions=columns,
        methods={"test": methods, "estimates": estimates, "further": [*further, *_DETAILS]},
    )


def _asked_tables(by_name: dict[str, Any], design: Design, edges: pd.DataFrame) -> dict[str, Any]:
    """Return the tables of measures, components and curves, as far as the test has them."""
    fields = {}
    if "graph_measures" in by_name:
        measures = by_feature(by_name["graph_measures"].table, design.contrasts)
        columns = ["measure", *measures.columns.drop(["measure", "p_fdr"])]
        fields["measures"] = table(measures[columns].replace({"input": {"": None}}))
    if (coupling := by_name.get("coupling")) is not None:
        means = [pd.DataFrame(each.features.by_subject).mean() for each in coupling.scores]
        fields["coupling"] = by_feature(coupling.table, design.contrasts)
        fields["coupling"].insert(2, "mean", np.concatenate(means))
    if (components := by_name.get("components")) is not None:
        fields["components"] = components.table
        fields["edges"] = edges.assign(component=numbered(components.membership.ravel()))
    if design.formula.is_curve:
        tests = [by_name[name] for name in ("pairs", "graph_measures") if name in by_name]
        fields["curves"] = _curves(
            [each.features for test in tests for each in test.scores], design
        )
    return fields


def _curves(tables: list[Features], design: Design) -> pd.DataFrame:
    """Return the adjusted curve of each pair of clusters and each measure, with its band."""
    [term] = design.factors
    assert isinstance(term, CurvedTerm)
    values = np.linspace(term.values.min(), term.values.max(), _N_POINTS)
    points, curves = term.columns_at(values), []
    for features in tables:
        labels = pd.DataFrame(features.labels).to_dict("records")
        for label, column in zip(labels, features.by_subject.T, strict=True):
            fitted, low, high = fitted_curve(design.model, points, column[:, None])
            place = {"input": features.name or None, "feature": feature_name(label)}
            band = {"value": values, "fitted": fitted, "ci_low": low, "ci_high": high}
            curves.append(pd.DataFrame(place | band))
    return table(pd.concat(curves, ignore_index=True))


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
) -> dict[str, Any]:
    """Return the fields of each significant region's estimate to each cluster, by input."""
    are_significant = (regions.table["p_fwe"] <= ALPHA).to_numpy().reshape(-1, len(names))
    tables, sets = [], []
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
        sets += [(means, column) for column in range(len(means))]
    effects = pd.concat(tables, ignore_index=True)
    columns = ["name", "input", "cluster", "cluster_name", "contrast", "estimate", "std_error"]
    profile = by_feature(effects[[*columns, "ci_low", "ci_high"]], design.contrasts)
    if profile.empty:
        return {"region_profile": profile}
    means, column = sets[clearest_rows(profile).index[0]]
    assert means.sets is not None
    values = replace(means, sets=means.sets[:, [column]]).by_subject[:, 0]
    return {"region_profile": profile, "_leading_region": values}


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
    elif design.model.is_mean:
        message = note("tested as it is, with its signs and before any threshold")
        method = f"The test used the values of {name} as they were, without a threshold."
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
        part += _missing_edges(store, design, scores)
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


def _missing_edges(store: Store, design: Design, scores: Scores) -> Part:
    """Return what is said of edges that only some have, above all if the predictor decides who."""
    name, is_left_out = scores.features.name, ~scores.residuals.is_estimable
    is_due = np.ones_like(is_left_out) if scores.features.chosen is None else scores.features.chosen
    project = Projector(design.model)
    is_partial = np.zeros(len(is_left_out), dtype=bool)
    shares = np.zeros(len(is_left_out))
    patterns: set[bytes] = set()
    for columns, chunk in store.edges[name].column_chunks():
        known = ~np.isnan(chunk)
        with_gaps = np.flatnonzero(known.any(axis=0) & ~known.all(axis=0) & is_due[columns])
        is_partial[columns.start + with_gaps] = True
        n_known = known[:, with_gaps].sum(axis=0)
        with_gaps = with_gaps[np.minimum(n_known, len(known) - n_known) >= _FEWEST_MISSING]
        patterns |= set(map(bytes, np.packbits(known[:, with_gaps].T, axis=1)))
        residuals = project(project.scaled(known[:, with_gaps]))
        explained = np.sum((project.contrast_basis.T @ residuals) ** 2, axis=0)
        shares[columns.start + with_gaps] = explained / (np.sum(residuals**2, axis=0) + NEGLIGIBLE)

    messages, caveats = [], []
    methods = [f"Missing edges of {name} took their fitted values under the null model."]
    if n_left_out := np.sum(is_partial & is_left_out):
        edges = count(n_left_out, "edge")
        too_few = "too few subjects, or too few of one group,"
        lack = gap(f"{edges} not tested, as {too_few} have data there.", n_untested=n_left_out)
        messages.append(lack)
        methods.append(f"We did not test {edges} of {name} that {too_few} had data for.")
    # Edges with one pattern of gaps are one test, so the correction counts the patterns.
    p_values = chi2.sf(project.unit_df * shares, len(design.contrasts))
    is_significant = (p_values * len(patterns) <= 0.01) & (shares >= _UNEVEN)
    n_uneven = np.sum(is_significant | (shares > 0.999))  # as when a whole group lacks it
    if n_uneven and design.factors:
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


def _level_methods(p_by_level: dict[str, float], levels: Levels, design: Design) -> list[str]:
    """Return the sentences on the levels that had something to test, and on their correction."""
    wholes = "input and attribute" if levels.attributes.scores else "input"
    clusters = "clusters, which were blind to the predictor" if design.factors else "networks"
    passing = f"z beyond {levels.threshold} in one direction"
    if len(design.contrasts) > 1:
        passing = f"a p over all contrasts below the two-sided one of z = {levels.threshold}"
    *others, last = (
        _LEVELS[name].format(wholes=wholes, passing=passing, clusters=clusters)
        for name, p in p_by_level.items()
        if not np.isnan(p)
    )
    return [
        f"We tested these levels: {'; '.join(others)}; and {last}.",
        "The family-wise error rate was controlled at 0.05 within each level by the maximum "
        "statistic (Nichols and Holmes, 2002), and an omnibus test combined the levels by their "
        "smallest p, with that of the first divided by 3 (Winkler et al., 2016).",
        "Results at a single level count as confirmatory only if the omnibus test is significant.",
    ]


def _estimate_methods(design: Design) -> tuple[list[str], list[str]]:
    """Return the sentences on the estimates: those for the paper, and the further ones."""
    model, fit, errors = design.model, "least squares", "HC2"
    if design.formula.blocks:
        fit, errors = "weighted least squares", "CR2"
    sentences = [
        f"Estimates ({'; '.join(model.contrasts)}) are from {fit} on the untransformed values, "
        f"with uncorrected 95% confidence intervals from robust standard errors ({errors}; Bell "
        "and McCaffrey, 2002)."
    ]
    further = ["The intervals have Satterthwaite's degrees of freedom."]
    if model.is_categorical:
        spread = "a scan within its block" if model.is_within else "a scan"
        spread = "a paired difference (d_z)" if model.is_paired else spread
        further.append(
            f"Cohen's d is the estimate divided by the residual standard deviation of {spread}."
        )
    if model.is_mean:
        further.append("In sums of squared scores, each edge was scaled by its root mean square.")
    for term in design.factors:
        if isinstance(term, CurvedTerm):
            knots = joined(number_text(knot) for knot in term.knots)
            sentences.append(
                f"The curve was a restricted cubic spline with knots at {knots} (Harrell, 2015), "
                "whose slope and bend were tested together. The bend is how far it sags at the "
                "middle knot below its chord between the outer two."
            )
    return sentences, further
