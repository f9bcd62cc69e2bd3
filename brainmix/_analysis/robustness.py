"""Repeat an analysis with other thresholds, inputs, covariates and subjects, and compare."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.inquiry import Inquiry
from brainmix._arrays import ari, match_labels
from brainmix._clusters import Description, PooledClusters, best_partition
from brainmix._cohort import Sample
from brainmix._compute import Draws, batches, run_batches
from brainmix._design import SITE, Formula
from brainmix._messages import ALPHA, BrainmixError, Fact, detail, loose
from brainmix._tables import cell_text, table
from brainmix._words import sentence

_MOST_PERMUTATIONS = 999  # enough to tell p from 0.05, in each of dozens of variants
_PAIR = ["input", "cluster_a", "cluster_b"]


@dataclass(frozen=True)
class Variant:
    fact: Fact  # what differs
    kind: str  # "graph", "inputs", "subjects" or "model"
    sample: Sample
    formula: Formula | None


def variants(
    sample: Sample, formula: Formula | None, unusual: np.ndarray, n_jobs: int | None
) -> Iterator[Variant]:
    """Without `formula` there is no test."""
    for fact, other in _other_graphs(sample, n_jobs):
        yield Variant(fact, "graph", other, formula)
    for fact, other in _fewer_inputs(sample, n_jobs):
        yield Variant(fact, "inputs", other, formula)
    if formula is None:
        return
    if unusual.any():
        fact = detail("without_unusual", n=unusual.sum())
        yield Variant(fact, "subjects", sample.take(np.flatnonzero(~unusual)), formula)
    for covariate in formula.covariates:
        fewer = replace(formula, covariates=[own for own in formula.covariates if own != covariate])
        yield Variant(detail("without_covariate", name=covariate.name), "model", sample, fewer)
    for fact, rows in _without_each_site(sample.participants, formula):
        yield Variant(fact, "subjects", sample.take(rows), formula)


def _other_graphs(sample: Sample, n_jobs: int | None) -> Iterator[tuple[Fact, Sample]]:
    settings = sample.settings
    for density in 0.1, 0.2, 0.3:
        if density != settings.density:
            other = sample.rebuilt(replace(settings, density=density), n_jobs)
            yield detail("other_density", density=density), other
    threshold = "regional" if settings.threshold == "global" else "global"
    other = sample.rebuilt(replace(settings, threshold=threshold), n_jobs)
    yield detail("other_threshold", threshold=threshold), other


def _fewer_inputs(sample: Sample, n_jobs: int | None) -> Iterator[tuple[Fact, Sample]]:
    inputs = list(sample.store.edges)
    if len(inputs) > 1:
        for name in inputs:
            yield detail("input_alone", name=name), sample.only([name], n_jobs)
    if sample.store.attribute_names:
        yield detail("without_attributes"), sample.only(inputs, n_jobs)


def _without_each_site(
    participants: pd.DataFrame, formula: Formula
) -> Iterator[tuple[Fact, np.ndarray]]:
    """Sites are the strata, or else a column that is named like them."""
    named = [name for name in participants if SITE.fullmatch(loose(name))]
    name = formula.strata or next(iter(named), None)
    if name is None or name in formula.factors:
        return
    sites = participants[name].astype(object).map(cell_text)
    distinct = sorted(set(sites) - {""})
    if len(distinct) > 1:
        for site in distinct:
            yield detail("without_site", name=name, site=site), np.flatnonzero(sites != site)


@dataclass(frozen=True)
class _Outcome:
    row: dict[str, Any]
    pairs: np.ndarray | None = None  # 1 if it holds, 0 if not, and NaN if this variant cannot say
    regions: np.ndarray | None = None


def check_robustness(
    sample: Sample,
    pooled: PooledClusters,
    clusters: Description,
    draws: Draws,
    inquiry: Inquiry | None = None,
    tested: Description | None = None,
) -> Description:
    unusual = clusters.fields["subjects"]["unusual"].to_numpy()
    formula = None if inquiry is None else inquiry.formula
    listed = list(variants(sample, formula, unusual, draws.n_jobs))
    attempt = partial(
        _attempt, main=pooled.labels, k=pooled.k, draws=replace(draws, n_jobs=1), inquiry=inquiry
    )
    found = None if tested is None else _without_edges(tested)

    def task(piece: range) -> Callable[[], _Outcome]:
        variant = listed[piece.start]
        portable = variant.sample.portable(Path(folder) if folder else None)
        return partial(attempt, replace(variant, sample=portable), tested=found)

    # A worker that is killed cannot remove its own scratch files.
    scratch = sample.store.scratch
    with (
        TemporaryDirectory(prefix="brainmix-", dir=scratch) if scratch else nullcontext() as folder
    ):
        outcomes = list(run_batches(task, batches(len(listed), 1), "Trying variants", draws.n_jobs))

    fields = {"robustness": table(pd.DataFrame([outcome.row for outcome in outcomes]))}
    if inquiry is None or tested is None:
        return Description(fields, {}, [])
    if (pairs := tested.fields.get("cluster_pairs")) is not None:
        shares = _shares([outcome.pairs for outcome in outcomes], pairs["p_fwe"])
        fields["cluster_pairs"] = pairs.assign(robustness=shares)
    shares = _shares([outcome.regions for outcome in outcomes], tested.region_columns["p_fwe"])
    asked = {"n_variant_permutations": min(inquiry.n_permutations, _MOST_PERMUTATIONS)}
    return Description(fields, {"robustness": shares}, [], parameters=asked)


def _without_edges(tested: Description) -> Description:
    """Their table is large, and no variant is set against it."""
    return replace(tested, fields=tested.fields | {"edges": None})


def _attempt(
    variant: Variant,
    main: np.ndarray,
    k: int,
    draws: Draws,
    inquiry: Inquiry | None,
    tested: Description | None,
) -> _Outcome:
    own = best_partition(variant.sample.graphs.operators.mean(), k, draws.seed)
    row = _row(variant, ari(own, main) if own.max() >= 0 else np.nan)
    if inquiry is None or tested is None:
        return _Outcome(row)
    # Another graph has other clusters to test. Other subjects are asked about the same.
    labels = match_labels(own, main) if variant.kind in ("graph", "inputs") else main
    return _retest(row, variant, labels, inquiry, tested, draws)


def _row(variant: Variant, agreement: float) -> dict[str, Any]:
    return {
        "variant": sentence(variant.fact),
        "kind": variant.kind,
        "n_subjects": len(variant.sample),
        "p_value": np.nan,
        "ari": agreement,
        "problem": None,
    }


def _retest(
    row: dict[str, Any],
    variant: Variant,
    labels: np.ndarray,
    inquiry: Inquiry,
    main: Description,
    draws: Draws,
) -> _Outcome:
    n_permutations = min(inquiry.n_permutations, _MOST_PERMUTATIONS)
    inquiry = Inquiry(variant.formula or inquiry.formula, inquiry.test, n_permutations)
    try:
        design = inquiry.design(variant.sample)
        if design.parameters()["factors"] != main.parameters["factors"]:
            raise BrainmixError("A whole group is gone.")
        found = inquiry.run(variant.sample, design, labels, draws)
    except BrainmixError as error:
        return _Outcome(row | {"problem": str(error)})

    row = row | {"p_value": found.fields["p_value"]}
    inputs = list(variant.sample.store.edges)
    pairs = _pairs_hold(main, found, inputs)
    if variant.kind == "graph" and inquiry.test == "connectivity":
        # That test sees a threshold only through the clusters, which regions do not depend on.
        return _Outcome(row, pairs)
    regions = (found.region_columns["p_fwe"] <= ALPHA).astype(float)
    if "input" in main.region_columns:
        regions[~np.isin(main.region_columns["input"], inputs)] = np.nan
    return _Outcome(row, pairs, regions)


def _pairs_hold(main: Description, found: Description, inputs: list[str]) -> np.ndarray | None:
    """A pair holds if it is significant again, in the same direction."""
    if (pairs := main.fields.get("cluster_pairs")) is None:
        return None
    again = pairs[_PAIR].merge(found.fields["cluster_pairs"], how="left")
    holds = again["p_fwe"] <= ALPHA
    is_same_contrast = again["contrast"] == pairs["contrast"]
    holds &= ~is_same_contrast | (again["z_score"] * pairs["z_score"] > 0)
    return np.where(pairs["input"].isin(inputs), holds, np.nan)


def _shares(outcomes: list[np.ndarray | None], p_fwe: Any) -> np.ndarray:
    """For each significant finding, the share of the variants that tested it in which it holds."""
    known = [outcome for outcome in outcomes if outcome is not None]
    shares = pd.DataFrame(known, columns=range(len(p_fwe)), dtype=float).mean().to_numpy()
    return np.where(np.asarray(p_fwe) <= ALPHA, shares, np.nan)
