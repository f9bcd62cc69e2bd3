"""The other reasonable analyses of a cohort, which a result should survive."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from brainmix._cohort import Sample
from brainmix._design import SITE, Columns
from brainmix._messages import Fact, detail, loose
from brainmix._tables import cell_text


@dataclass(frozen=True)
class Variant:
    fact: Fact  # what differs
    kind: str  # "graph", "inputs", "subjects" or "model"
    sample: Sample
    columns: Columns | None


def variants(
    sample: Sample, columns: Columns | None, unusual: np.ndarray, n_jobs: int | None
) -> Iterator[Variant]:
    """Without `columns` there is no test."""
    for fact, other in _other_graphs(sample, n_jobs):
        yield Variant(fact, "graph", other, columns)
    for fact, other in _fewer_inputs(sample, n_jobs):
        yield Variant(fact, "inputs", other, columns)
    if columns is None:
        return
    if unusual.any():
        fact = detail("without_unusual", n=unusual.sum())
        yield Variant(fact, "subjects", sample.take(np.flatnonzero(~unusual)), columns)
    for covariate in columns.covariates:
        fewer = replace(columns, covariates=[own for own in columns.covariates if own != covariate])
        yield Variant(detail("without_covariate", name=covariate.name), "model", sample, fewer)
    for fact, rows in _without_each_site(sample.participants, columns):
        yield Variant(fact, "subjects", sample.take(rows), columns)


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
    participants: pd.DataFrame, columns: Columns
) -> Iterator[tuple[Fact, np.ndarray]]:
    """Sites are the strata, or else a column that is named like them."""
    named = [name for name in participants if SITE.fullmatch(loose(name))]
    name = columns.strata or next(iter(named), None)
    if name is None or name in columns.factors:
        return
    sites = participants[name].astype(object).map(cell_text)
    distinct = sorted(set(sites) - {""})
    if len(distinct) > 1:
        for site in distinct:
            yield detail("without_site", name=name, site=site), np.flatnonzero(sites != site)
