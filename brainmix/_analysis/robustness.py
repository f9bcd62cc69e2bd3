"""Repeat an analysis with other thresholds, inputs, covariates and subjects, and compare."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.networks import cluster_names
from brainmix._analysis.partitions import PooledClusters, best_partition
from brainmix._analysis.testing import run_test
from brainmix._cohort.sample import Sample
from brainmix._options import ClusterOptions, TestOptions
from brainmix._results import ClusterFields, ResultPart, RobustnessFields, TestFields
from brainmix._utils.compute import batches, run_batches, temporary_folder
from brainmix._utils.messages import ALPHA, BrainmixError, Fact, detail, note
from brainmix._utils.partitions import Partition, ari, match_labels
from brainmix._utils.tables import cell_text, table
from brainmix._words import sentence
from brainmix.stats._columns import is_site
from brainmix.stats._design import Design, make_design
from brainmix.stats._formula import Formula

_MOST_PERMUTATIONS = 999  # enough to tell p from 0.05, in each of dozens of variants
_PAIR = ["input", "cluster_a", "cluster_b"]


@dataclass(frozen=True)
class _Variant:
    """The analysis with one choice changed."""

    change: Fact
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


def robustness_of_clusters(
    sample: Sample, pooled: PooledClusters, options: ClusterOptions
) -> ResultPart[RobustnessFields]:
    """If the options ask for it, cluster other graphs of the same subjects."""
    if not options.robustness:
        return ResultPart({"robustness": None})
    if pooled.given:
        raise BrainmixError("robustness varies the search for clusters, and networks replaces it.")
    variants = [*_other_thresholds(sample, options.n_jobs), *_fewer_inputs(sample, options.n_jobs)]
    recluster = partial(_recluster, main=pooled.labels, k=pooled.k, seed=options.random_state)
    outcomes = _try_each(variants, recluster, sample.store.scratch, options.n_jobs)
    return ResultPart({"robustness": _variant_table(variants, outcomes)})


def robustness_of_test(
    sample: Sample,
    design: Design,
    pooled: PooledClusters,
    clusters: ResultPart[ClusterFields],
    tested: ResultPart[TestFields],
    options: TestOptions,
) -> tuple[ResultPart[TestFields], ResultPart[RobustnessFields]]:
    """If the options ask for it, cluster and test each variant.

    Return the test, whose pairs of clusters now say how often they hold, and the variants.
    """
    if not options.robustness:
        return tested, ResultPart({"robustness": None})
    variants = [
        *(() if pooled.given else _other_thresholds(sample, options.n_jobs)),
        *_fewer_inputs(sample, options.n_jobs),
        *_other_models(sample, design.formula, clusters.subject_columns["unusual"]),
    ]
    if not variants:
        return tested, ResultPart({"robustness": None}, facts=[note("no_variants")])
    n_permutations = min(options.n_permutations, _MOST_PERMUTATIONS)
    quick = replace(options, n_permutations=n_permutations, n_jobs=1, reference=None, networks=None)
    fields = tested.fields.copy()
    pairs = fields["cluster_pairs"]
    retest = _Retest(
        design,
        pooled.labels,
        None if pooled.given else pooled.k,
        pairs,
        tested.region_columns,
        quick,
    )
    outcomes = _try_each(variants, retest, sample.store.scratch, options.n_jobs)
    shares = _shares([outcome.pairs for outcome in outcomes], pairs["p_fwe"])
    fields["cluster_pairs"] = pairs.assign(robustness=shares)
    shares = _shares([outcome.regions for outcome in outcomes], tested.region_columns["p_fwe"])
    changes = [variant.change for variant in variants]
    sites = [change.values["name"] for change in changes if change.kind == "without_site"]
    return replace(tested, fields=fields), ResultPart(
        {"robustness": _variant_table(variants, outcomes)},
        region_columns={"robustness": shares},
        parameters={"n_variant_permutations": n_permutations},
        facts=[detail("each_site_left_out", name=name, n=len(sites)) for name in set(sites)],
    )


def _other_thresholds(sample: Sample, n_jobs: int | None) -> Iterator[_Variant]:
    """Yield the analysis at other densities, and with the other kind of threshold."""
    options = sample.graph_options
    for density in 0.1, 0.2, 0.3:
        if density != options.density:
            other = sample.rebuilt(replace(options, density=density), n_jobs)
            yield _Variant(detail("other_density", density=density), "graph", other)
    threshold = "regional" if options.threshold == "global" else "global"
    other = sample.rebuilt(replace(options, threshold=threshold), n_jobs)
    yield _Variant(detail("other_threshold", threshold=threshold), "graph", other)


def _fewer_inputs(sample: Sample, n_jobs: int | None) -> Iterator[_Variant]:
    """Yield the analysis with each input alone, and without attributes."""
    inputs = list(sample.store.edges)
    if len(inputs) > 1:
        for name in inputs:
            yield _Variant(detail("input_alone", name=name), "inputs", sample.only([name], n_jobs))
    if sample.store.attribute_names:
        yield _Variant(detail("without_attributes"), "inputs", sample.only(inputs, n_jobs))


def _other_models(sample: Sample, formula: Formula, unusual: np.ndarray) -> Iterator[_Variant]:
    """Yield the analysis without the unusual subjects, without each covariate and each site."""
    if unusual.any():
        usual = sample.take(np.flatnonzero(~unusual))
        yield _Variant(detail("without_unusual", n=unusual.sum()), "subjects", usual)
    for covariate in formula.covariates:
        fewer = formula.without(covariate)
        yield _Variant(detail("without_covariate", name=covariate.name), "model", sample, fewer)
    for change, rows in _without_each_site(sample.participants, formula):
        yield _Variant(change, "subjects", sample.take(rows))


def _without_each_site(
    participants: pd.DataFrame, formula: Formula
) -> Iterator[tuple[Fact, np.ndarray]]:
    """Yield the rows that remain. Sites are the strata, or else a column named like a site."""
    named = list(filter(is_site, participants))
    name = formula.strata or next(iter(named), None)
    if name is None or name in formula.factors:
        return
    sites = participants[name].astype(object).map(cell_text)
    distinct = sorted(set(sites) - {""})
    if len(distinct) > 1:
        for site in distinct:
            yield detail("without_site", name=name, site=site), np.flatnonzero(sites != site)


def _try_each(
    variants: list[_Variant],
    attempt: Callable[[_Variant], _Outcome],
    scratch: Path | None,
    n_jobs: int | None,
) -> list[_Outcome]:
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
        names = cluster_names(sample.atlas, labels)
        try:
            found = run_test(
                sample, self._design_of(variant), Partition(labels, names), self.options
            )
        except BrainmixError as error:
            return _Outcome(agreement, problem=str(error))
        inputs = list(sample.store.edges)
        # The sign-flip test sees a threshold only through the clusters, which regions do not use.
        retests_regions = variant.kind != "graph"
        return _Outcome(
            agreement,
            found.fields["p_value"],
            pairs=self._pairs_hold(found, inputs),
            regions=self._regions_hold(found, inputs) if retests_regions else None,
        )

    def _design_of(self, variant: _Variant) -> Design:
        formula = variant.formula or self.design.formula
        participants = variant.sample.participants
        design = make_design(participants, formula)
        if design.levels != self.design.levels:
            raise BrainmixError("A whole group is gone.")
        return design

    def _pairs_hold(self, found: ResultPart[TestFields], inputs: list[str]) -> np.ndarray:
        """A pair holds if it is significant again, in the same direction."""
        pairs = self.pairs
        again = pairs[_PAIR].merge(found.fields["cluster_pairs"], how="left")
        holds = again["p_fwe"] <= ALPHA
        is_same_contrast = again["contrast"] == pairs["contrast"]
        holds &= ~is_same_contrast | (again["z_score"] * pairs["z_score"] > 0)
        return np.where(pairs["input"].isin(inputs), holds, np.nan)

    def _regions_hold(self, found: ResultPart[TestFields], inputs: list[str]) -> np.ndarray:
        holds = (found.region_columns["p_fwe"] <= ALPHA).astype(float)
        holds[~np.isin(self.regions["input"], inputs)] = np.nan
        return holds


def _variant_table(variants: list[_Variant], outcomes: list[_Outcome]) -> pd.DataFrame:
    rows = [
        {
            "variant": sentence(variant.change),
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
    """For each significant finding, the share of the variants that tested it in which it holds."""
    known = [outcome for outcome in outcomes if outcome is not None]
    shares = pd.DataFrame(known, columns=range(len(p_fwe)), dtype=float).mean().to_numpy()
    return np.where(np.asarray(p_fwe) <= ALPHA, shares, np.nan)
