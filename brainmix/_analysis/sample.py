"""Describe the sample: the groups' balance, and what head motion has left in the edges."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import pdist

from brainmix._cohort.sample import Sample
from brainmix._options import ClusterOptions, TestOptions
from brainmix._results import QualityFields, ResultPart
from brainmix._utils.messages import Fact, detail, loose
from brainmix._utils.missing import missing_marks, suspected_codes
from brainmix._utils.people import people_codes
from brainmix._utils.stack import Stack
from brainmix._utils.tables import cell_text
from brainmix._utils.units import Unit
from brainmix.atlases._atlas import coordinates
from brainmix.stats._balance import balance_test
from brainmix.stats._columns import is_motion, is_scan_length, is_site
from brainmix.stats._design import Design

_AGE = re.compile(r"(interview)?age(atscan|years|months)?")
_FEWEST_FOR_QC_FC = 10


def describe_sample(
    sample: Sample, options: ClusterOptions, design: Design | None = None
) -> ResultPart[QualityFields]:
    columns = dict(_columns(sample, design))
    facts = [_described(name, column, design, options) for name, column in columns.items()]
    blocks = people_codes(sample.participants) if design is None else design.model.blocks
    motions = [
        name for name, column in columns.items() if is_motion(name) and column.dtype.kind == "f"
    ]
    motions.sort(key=lambda name: "max" in loose(name))
    correlations, of_motion = _qc_fc(sample, columns[motions[0]], blocks) if motions else (None, [])
    return ResultPart({"_qc_fc": correlations}, facts=facts + of_motion)


def _columns(sample: Sample, design: Design | None) -> Iterator[tuple[str, pd.Series]]:
    """Yield the model's columns and then the usual ones, as floats or as categories."""
    table = sample.participants.reset_index(drop=True)
    modelled = {} if design is None else _is_numeric_by_name(design)
    for name, is_numeric in modelled.items():
        yield name, _typed(table[name], is_numeric)
    for name in table.columns.difference(
        [*modelled, *([] if design is None else design.levels)], sort=False
    ):
        is_numeric = bool(_AGE.fullmatch(loose(name))) or is_motion(name) or is_scan_length(name)
        if is_numeric or is_site(name) or loose(name) in ("sex", "gender"):
            column = _typed(table[name], is_numeric)
            is_whole = 0 < column.count() == table[name].count()
            # No model has checked these, and a code for missing would give a wrong mean.
            if is_whole and (loose(name) in sample.trusted or not _has_codes(column)):
                yield name, column


def _is_numeric_by_name(design: Design) -> dict[str, bool]:
    """The model's columns other than the groups, and whether each enters as a number."""
    factors = [] if design.formula.are_groups else design.factors
    columns = {factor.name: factor.levels is None for factor in factors}
    for fact in design.facts:
        if fact.kind in ("numeric_covariate", "categorical_covariate"):
            columns.setdefault(fact.values["name"], fact.kind == "numeric_covariate")
    return columns | ({design.formula.strata: False} if design.formula.strata else {})


def _typed(column: pd.Series, is_numeric: bool) -> pd.Series:
    if is_numeric:
        return (
            pd.to_numeric(column, errors="coerce").astype(float).replace([np.inf, -np.inf], np.nan)
        )
    return column.astype(object).map(cell_text, na_action="ignore").astype(object)


def _has_codes(column: pd.Series) -> bool:
    if column.dtype.kind != "f":
        return bool(missing_marks(column.dropna().unique()))
    return bool(column.min() < 0 or suspected_codes(str(column.name), column.to_numpy()))


def _described(
    name: str, column: pd.Series, design: Design | None, options: ClusterOptions
) -> Fact:
    test, p_value = "", np.nan
    if design is not None and design.formula.are_groups and isinstance(options, TestOptions):
        groups, resampling = (
            design.factors[0].values,
            (options.n_permutations, options.random_state),
        )
        test, p_value = balance_test(column, groups, design.model, *resampling)
    outcome = {"test": None, "p": None} if np.isnan(p_value) else {"test": test, "p": p_value}
    kind = {"is_numeric": column.dtype.kind == "f", "is_motion": is_motion(name)}
    return detail("described", name=name, **kind, **outcome)


def _qc_fc(
    sample: Sample, motion: pd.Series, blocks: np.ndarray
) -> tuple[np.ndarray | None, list[Fact]]:
    """Correlate each functional edge with motion, over the first scan of each block."""
    store, known = sample.store, motion.dropna()
    known = known[~pd.Series(blocks[known.index]).duplicated().to_numpy()]
    if len(known) < _FEWEST_FOR_QC_FC or known.nunique() < 2:
        return None, []
    distances = pd.Series(pdist(coordinates(sample.atlas.regions)))
    correlations, facts = np.full((len(store.edges), len(distances)), np.nan, np.float32), []
    for number, (name, edges) in enumerate(store.edges.items()):
        if store.units[name] is Unit.WEIGHTS:
            continue
        r, n = _correlations(edges.take(known.index.to_numpy()), known.to_numpy())
        correlations[number] = r
        if np.isfinite(r).any():
            summary = _summary(r, n, distances)
            names = {"input": name, "name": motion.name, "n": len(known), "n_scans": len(motion)}
            facts.append(detail("qc_fc", **names, **summary))
    return correlations if facts else None, facts


def _correlations(edges: Stack, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's Pearson r with motion over the subjects who have it, and their number."""
    powers = (stats.zscore(motion) ** np.arange(3)[:, None]).astype(np.float32)
    of_motion, of_edges, yy = np.zeros((3, edges.width)), np.zeros((2, edges.width)), 0
    for rows, chunk in edges.chunks():
        is_known = ~np.isnan(chunk)
        values = np.where(is_known, chunk, 0)
        of_motion += powers[:, rows] @ is_known
        of_edges += powers[:2, rows] @ values
        yy += np.einsum("ij,ij->j", values, values).astype(float)
    (n, x, xx), (y, xy) = of_motion, of_edges
    of_x, of_y = n * xx - x**2, n * yy - y**2
    varies = (n >= _FEWEST_FOR_QC_FC) & (of_x > 1e-5 * n * xx) & (of_y > 1e-5 * n * yy)
    return ((n * xy - x * y) / np.sqrt(np.where(varies, of_x * of_y, np.nan))).clip(-1, 1), n


def _summary(r: np.ndarray, n: np.ndarray, distances: pd.Series) -> dict[str, float | None]:
    known = np.isfinite(r)
    sizes, n_of_edge = np.unique(n[known], return_inverse=True)
    # Without any dependence, r squared follows a beta distribution.
    null = stats.beta(0.5, sizes / 2 - 1)
    placed = known & distances.notna()
    has_distances = distances[placed].nunique() > 1 and np.ptp(r[placed]) > 0
    return {
        "median": np.median(np.abs(r[known])),
        "chance": np.median(np.sqrt(null.median())[n_of_edge]),
        "share": np.mean(r[known] ** 2 > null.isf(0.05)[n_of_edge]),
        "distance": stats.spearmanr(r[placed], distances[placed])[0] if has_distances else None,
    }
