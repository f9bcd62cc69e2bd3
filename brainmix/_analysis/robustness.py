"""The step that repeats an analysis with other thresholds, inputs, covariates and subjects."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.features import draw_flips_for
from brainmix._analysis.graph_measures import measure_graphs
from brainmix._analysis.levels import test_levels
from brainmix._analysis.networks import cluster_names
from brainmix._analysis.options import ClusterOptions, TestOptions
from brainmix._analysis.partitions import PooledClusters, best_partition
from brainmix._analysis.record import Part
from brainmix._cohort.sample import Sample
from brainmix._results.views import variant_p, variant_title
from brainmix._utils.compute import batches, run_batches, temporary_folder
from brainmix._utils.messages import BrainmixError, note
from brainmix._utils.partitions import Partition, ari, match_labels
from brainmix._utils.tables import cell_text, table
from brainmix._utils.text import ALPHA, count, joined, loose
from brainmix.stats._columns import is_site
from brainmix.stats._design import Design, make_design
from brainmix.stats._formula import Formula
from brainmix.stats._levels import by_feature, omnibus_test

_MOST_PERMUTATIONS = 999  # enough to tell p from 0.05, in each of dozens of variants
_PAIR = ["input", "cluster_a", "cluster_b"]
_OTHER_CLUSTERS = 0.5  # an adjusted Rand index
_CHANGES = {
    "graph": "thresholds",
    "inputs": "inputs",
    "subjects": "subjects",
    "model": "covariates",
}
_COMPARED = (
    "Their clusters, at the same k, were compared with the reported ones by the adjusted Rand "
    "index (ARI)."
)


@dataclass(frozen=True)
class _Variant:
    """The analysis with one choice changed."""

    name: str
    kind: str  # "graph", "inputs", "subjects" or "model"
    sample: Sample
    formula: Formula | None = None  # unless it is that of the main analysis


@dataclass(frozen=True)
class _Outcome:
    """What a variant found. A main finding gets 1 if it holds, 0 if not, and NaN if untested."""

    ari: float
    p_value: float = np.nan
    problem: str | None = None
    pairs: np.ndarray | None = None
    regions: np.ndarray | None = None


def robustness_of_clusters(sample: Sample, pooled: PooledClusters, options: ClusterOptions) -> Part:
    """Return the clusters' agreement with those of other graphs, if the options ask for it."""
    if not options.robustness:
        return Part()
    if pooled.given:
        raise BrainmixError("robustness varies the search for clusters, and networks replaces it.")
    variants = [*_other_thresholds(sample, options.n_jobs), *_fewer_inputs(sample, options.n_jobs)]
    recluster = partial(_recluster, main=pooled.labels, k=pooled.k, seed=options.random_state)
    outcomes = _try_each(variants, recluster, sample.store.scratch, options.n_jobs)
    rows = _variant_table(variants, outcomes)
    tried = "; ".join(rows["variant"])
    return Part(
        fields={"robustness": rows},
        finding={"Robustness": _stability(rows)},
        sections={"robustness": _stability(rows)},
        methods={
            "checks": [f"Sensitivity analyses changed one choice at a time ({tried}).", _COMPARED]
        },
    )


def robustness_of_test(
    sample: Sample,
    design: Design,
    pooled: PooledClusters,
    test: Part,
    is_outlier: np.ndarray,
    options: TestOptions,
) -> Part:
    """Return each variant's test and clusters, and how often each finding holds in them."""
    none_run = Part(finding={"Robustness": ["No sensitivity analysis was run."]})
    if not options.robustness:
        return none_run
    variants = [
        *(() if pooled.given else _other_thresholds(sample, options.n_jobs)),
        *_fewer_inputs(sample, options.n_jobs),
        *_other_models(sample, design.formula, is_outlier),
    ]
    tried = [variant_title(variant.name) for variant in variants]
    site = design.formula.strata or next(filter(is_site, sample.participants), None)
    of_sites = [] if site is None or site in design.levels else _without_each_site(sample, site)
    if of_sites:
        tried.append(f"without each {site} in turn")
    if not (variants := variants + of_sites):
        reason = (
            "the networks were given, and the test has one input, and no covariate, site or outlier"
        )
        return replace(none_run, messages=[note(f"no choice to vary for robustness: {reason}")])

    n_permutations = min(options.n_permutations, _MOST_PERMUTATIONS)
    quick = replace(options, n_permutations=n_permutations, n_jobs=1, reference=None, networks=None)
    pairs = test.fields["cluster_pairs"]
    k = None if pooled.given else pooled.k
    retest = _Retest(design, pooled.labels, k, pairs, test.regions, quick)
    outcomes = _try_each(variants, retest, sample.store.scratch, options.n_jobs)
    rows = _variant_table(variants, outcomes)
    is_significant = test.fields["p_value"] <= ALPHA

    sensitivity = _sensitivity(rows, n_permutations, is_significant=is_significant)
    finding, paragraph = [sensitivity], sensitivity
    if is_significant and rows["ari"].min() < _OTHER_CLUSTERS:
        worst = rows.iloc[rows["ari"].argmin()]
        finding.append(
            f"The clusters themselves are not robust (adjusted Rand index {worst['ari']:.2f}, "
            f"{variant_title(worst['variant'])})."
        )
    methods = [
        f"Sensitivity analyses changed one choice at a time ({'; '.join(tried)}).",
        f"The test was repeated with up to {n_permutations:,} sign flips.",
    ]
    if not pooled.given:
        paragraph += (
            " The test uses unthresholded edges, so variants of the threshold change only the "
            "clusters. They are not in that count, unless their outcome differs."
        )
        methods += [
            "A threshold affects only the clusters, so those variants are not counted as checks of "
            "the test.",
            _COMPARED,
        ]
    of_pairs = _shares([outcome.pairs for outcome in outcomes], pairs["p_fwe"])
    of_regions = _shares([outcome.regions for outcome in outcomes], test.regions["p_fwe"])
    return Part(
        fields={"robustness": rows, "cluster_pairs": pairs.assign(robustness=of_pairs)},
        regions={"robustness": of_regions},
        parameters={"n_variant_permutations": n_permutations},
        used_columns=[str(site)] if of_sites else [],
        finding={"Robustness": finding},
        sections={"robustness": [paragraph, *_stability(rows)]},
        methods={"checks": methods},
    )


def _other_thresholds(sample: Sample, n_jobs: int | None) -> Iterator[_Variant]:
    """Yield the analysis at other densities, and with the other kind of threshold."""
    options = sample.graph_options
    for density in 0.1, 0.2, 0.3:
        if density != options.density:
            other = sample.rebuilt(replace(options, density=density), n_jobs)
            yield _Variant(f"density {density}", "graph", other)
    threshold = "regional" if options.threshold == "global" else "global"
    other = sample.rebuilt(replace(options, threshold=threshold), n_jobs)
    yield _Variant(f"{threshold} threshold", "graph", other)


def _fewer_inputs(sample: Sample, n_jobs: int | None) -> Iterator[_Variant]:
    """Yield the analysis with each input alone, and without attributes."""
    inputs = list(sample.store.edges)
    if len(inputs) > 1:
        for name in inputs:
            yield _Variant(f"{name} alone", "inputs", sample.only([name], n_jobs))
    if sample.store.attribute_names:
        yield _Variant("without attributes", "inputs", sample.only(inputs, n_jobs))


def _other_models(sample: Sample, formula: Formula, is_outlier: np.ndarray) -> Iterator[_Variant]:
    """Yield the analysis without the outliers, and without each covariate."""
    if is_outlier.any():
        others = sample.take(np.flatnonzero(~is_outlier))
        yield _Variant(f"without {count(is_outlier.sum(), 'unusual subject')}", "subjects", others)
    for covariate in formula.covariates:
        yield _Variant(
            f"without covariate {covariate.name}", "model", sample, formula.without(covariate)
        )


def _without_each_site(sample: Sample, column: str) -> list[_Variant]:
    sites = sample.participants[column].astype(object).map(cell_text)
    distinct = sorted(set(sites) - {""})
    return [
        _Variant(f"without {column} {site}", "subjects", sample.take(np.flatnonzero(sites != site)))
        for site in (distinct if len(distinct) > 1 else [])
    ]


def _try_each(
    variants: list[_Variant],
    attempt: Callable[[_Variant], _Outcome],
    scratch: Path | None,
    n_jobs: int | None,
) -> list[_Outcome]:
    """Return each variant's outcome, from the workers."""

    def task(piece: range) -> Callable[[], _Outcome]:
        variant = variants[piece.start]
        portable = variant.sample.portable(folder)
        return partial(attempt, replace(variant, sample=portable))

    # A worker that is killed cannot remove its own scratch files.
    with temporary_folder(scratch, "brainmix-") if scratch else nullcontext() as folder:
        return list(run_batches(task, batches(len(variants), 1), "Trying variants", n_jobs))


def _recluster(variant: _Variant, main: np.ndarray, k: int, seed: int) -> _Outcome:
    labels = best_partition(variant.sample.graphs.operators.mean(), k, seed)
    return _Outcome(_agreement(labels, main))


def _agreement(labels: np.ndarray, main: np.ndarray) -> float:
    return ari(labels, main) if labels.max() >= 0 else np.nan


@dataclass(frozen=True)
class _Retest:
    """The main analysis, as far as a worker needs it to test a variant and compare."""

    design: Design
    labels: np.ndarray
    k: int | None  # None if the networks were given
    pairs: pd.DataFrame
    regions: dict[str, Any]
    options: TestOptions

    def __call__(self, variant: _Variant) -> _Outcome:
        sample, labels, agreement = variant.sample, self.labels, np.nan
        if self.k is not None:
            mean = sample.graphs.operators.mean()
            refitted = best_partition(mean, self.k, self.options.random_state)
            agreement = _agreement(refitted, labels)
            # Another graph has other clusters to test. Other subjects are asked about the same.
            if variant.kind in ("graph", "inputs"):
                labels = match_labels(refitted, labels)
        partition = Partition(labels, cluster_names(sample.atlas, labels))
        try:
            design = make_design(sample.participants, variant.formula or self.design.formula)
            if design.levels != self.design.levels:
                raise BrainmixError("A whole group is gone.")
            design = replace(design, seeds=self.design.seeds)
            flips = draw_flips_for(sample, design, self.options)
            options = self.options
            if len(sample.store.edges) == 1:  # which leaves nothing to couple
                others = [each for each in options.measures or () if loose(each) != "coupling"]
                options = replace(options, measures=others)
            measured = measure_graphs(sample, labels, options)
            levels = test_levels(sample, design, partition, self.options, flips, measured).by_name
        except BrainmixError as error:
            return _Outcome(agreement, problem=str(error))

        # A pair holds if it is significant again, in the same direction.
        inputs = list(sample.store.edges)
        found = by_feature(levels["pairs"].table, design.contrasts)
        again = self.pairs[_PAIR].merge(found, how="left")
        is_same_contrast = again["contrast"] == self.pairs["contrast"]
        is_same_way = ~is_same_contrast | (again["z_score"] * self.pairs["z_score"] > 0)
        holds = (again["p_fwe"] <= ALPHA) & is_same_way
        pairs = np.where(self.pairs["input"].isin(inputs), holds, np.nan)

        # The sign-flip test sees a threshold only through the clusters, which regions do not use.
        regions = None
        if variant.kind != "graph":
            is_tested = np.isin(self.regions["input"], inputs)
            by_input = levels["regions"].table["p_fwe"].to_numpy().reshape(len(inputs), -1)
            regions = np.where(is_tested, (by_input <= ALPHA).any(axis=0), np.nan)
        return _Outcome(agreement, omnibus_test(levels)[0], pairs=pairs, regions=regions)


def _variant_table(variants: list[_Variant], outcomes: list[_Outcome]) -> pd.DataFrame:
    rows = [
        {
            "variant": variant.name,
            "kind": variant.kind,
            "n_subjects": len(variant.sample),
            "p_value": outcome.p_value,
            "ari": outcome.ari,
            "problem": outcome.problem,
        }
        for variant, outcome in zip(variants, outcomes, strict=True)
    ]
    return table(pd.DataFrame(rows))


def _shares(outcomes: list[np.ndarray | None], p_fwe: Any) -> np.ndarray:
    """Return the share of the variants that tested each significant finding in which it holds."""
    known = [outcome for outcome in outcomes if outcome is not None]
    shares = pd.DataFrame(known, columns=range(len(p_fwe)), dtype=float).mean().to_numpy()
    return np.where(np.asarray(p_fwe) <= ALPHA, shares, np.nan)


def _stability(variants: pd.DataFrame) -> list[str]:
    """Return how well the variants' clusters agree, if they have any. It names the worst."""
    if (scores := variants["ari"].dropna()).empty:
        return []
    return [
        f"The clusters of {count(len(scores), 'variant')} of the analysis agree with the reported "
        f"ones with a median adjusted Rand index of {scores.median():.2f} "
        f"(lowest {scores.min():.2f}, {variant_title(variants['variant'][scores.idxmin()])})."
    ]


def _sensitivity(variants: pd.DataFrame, n_permutations: int, *, is_significant: bool) -> str:
    """Return whether the test's outcome holds in the variants that are a check of it."""
    agrees = variants["p_value"] <= ALPHA if is_significant else variants["p_value"] > ALPHA
    # The sign-flip test sees no threshold, so another graph is no check unless it disagrees.
    checks = variants[(variants["kind"] != "graph") | ~agrees]
    tested = checks.dropna(subset="p_value")
    n_untested = len(checks) - len(tested)
    untested = f" {n_untested} more could not be run." if n_untested else ""
    if tested.empty:
        return f"No sensitivity analysis changed the data or the model of the test.{untested}"
    changes = joined(tested["kind"].map(_CHANGES).unique(), "or")
    noun = "analyses" if len(tested) > 1 else "analysis"
    tally = f"{agrees[tested.index].sum()} of {len(tested)} sensitivity {noun} with other {changes}"
    if not is_significant:
        return f"The test is also not significant in {tally}.{untested}"
    worst = tested.iloc[tested["p_value"].argmax()]
    p_value = variant_p(worst["p_value"], n_permutations)
    largest = f"every {p_value}" if "<=" in p_value else f"largest {p_value}"
    if worst["p_value"] > min(tested["p_value"].min(), ALPHA):
        largest += f", {variant_title(worst['variant'])}"
    return f"The test is also significant in {tally} ({largest}).{untested}"
