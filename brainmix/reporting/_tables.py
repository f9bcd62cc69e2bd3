"""The report's tables: a few columns each, under headings in words."""

from dataclasses import dataclass, fields
from math import floor, inf, log10
from typing import Any, NamedTuple

import pandas as pd

from brainmix._results import Clustering, Replication, Tested
from brainmix._results.classes import Association, Comparison, Norms, Prediction
from brainmix._results.naming import cluster_table
from brainmix._results.result import Result
from brainmix._results.views import (
    CARRIED_OVER,
    copied_variants,
    effect_size_name,
    input_names,
    measure_title,
    of_lead,
    scope_of,
    several_contrasts,
    variant_p,
    variant_title,
)
from brainmix._utils.text import ALPHA, number_text, p_number, typeset
from brainmix.reporting._sample import sample_table

_MOST_ROWS = 200
_MOST_IN_JUPYTER = 10
_MOST_DECIMALS = 7
_DECIMALS = {"x": 1, "y": 1, "z": 1, "margin_change": 3}
_EFFECT_SIZES = "cohens_d", "partial_r"
# The tables that the page shows in a place of their own, or as a figure, or leaves to the folder.
_PLACED = {each.name for each in fields(Clustering)} | {
    *("omnibus", "tests", "strength", "cluster_pairs", "region_profile", "edges", "switches"),
    *("groups", "group_agreement", "claims", "predictors", "group_pairs", "contrast_pairs"),
    *("measures", "coupling", "components", "curves", "by_input", "by_site", "attributes"),
    *("deviations", "controls"),
}
_LEVELS = {
    "overall": "Whole brain",
    "pairs": "Within and between clusters",
    "measures": "Network measures",
    "graph_measures": "Graph measures",
    "coupling": "Coupling by region",
}
_HEADINGS = {
    "name": "Name",
    "cluster": "Cluster",
    "cluster_name": "Cluster",
    "regions": "Regions",
    "stability": "Bootstrap stability",
    "make_up": "Composition",
    "input": "Input",
    "pair": "Clusters",
    "region_a": "From",
    "region_b": "To",
    "to": "To cluster",
    "contrast": "Contrast",
    "predictor": "Score",
    "component": "Component",
    "direction": "Direction",
    "n_edges": "Edges",
    "n_regions": "Regions",
    "estimate": "Estimate",
    "margin_change": "Change in margin",
    "estimate_before": "First estimate",
    "is_clear": "Clear in both",
    "interval": "95% confidence interval",
    "cohens_d": "Cohen's d",
    "partial_r": "Partial r",
    "z_score": "z",
    "level": "Level",
    "p_level": "Smallest p (FWE)",
    "effect": "Effect",
    "effect_size": "Pooled partial r",
    "p_uncorrected": "p (uncorrected)",
    "p_fwe": "p (FWE)",
    "p_fdr": "p (FDR)",
    "robustness": "Share of variants significant",
    "site": "Held out",
    "auc": "AUC",
    "attribute": "Attribute",
    "category": "Category",
    "covariance": "Covariance with the prediction",
    "n_deviating": "Regions that deviate",
    "leading_region": "Leading region",
    "largest_z": "Its |z|",
    "remark": "Remark",
    "reason": "Reason",
    "aspect": "Aspect",
    "value": "Mean edge",
    "expected": "Expected",
    "variant": "Variant",
    "n_subjects": "Subjects",
    "ari": "Agreement (ARI)",
    "problem": "Note",
    "participant_id": "Subject",
    "agreement": "Correlation with the cohort",
    "unusual": "Outlier",
    "warnings": "Warnings",
}


@dataclass(frozen=True)
class Cell:
    text: str
    value: float | None = None  # of a number, to sort by


class Row(NamedTuple):
    cells: list[Cell]
    is_significant: bool


class Table(NamedTuple):
    headings: list[str]
    rows: list[Row]
    n_more: int


def tables(result: Result) -> dict[str, Table | None]:
    """Return the tables that have a place of their own in the page, by their ids there."""
    regions, subjects = result.regions, result.subjects
    cluster = "cluster_name" if "cluster_name" in regions else "cluster"
    frames = {"sample": sample_table(result)}
    if isinstance(result, Clustering):
        flagged = subjects[subjects["unusual"] | subjects["warnings"].notna()]
        frames |= {
            "clusters": cluster_table(regions),
            "regions": _only(regions, "name", cluster, "stability", *"xyz"),
            "subjects": _only(flagged, "participant_id", "agreement", "unusual", "warnings"),
            "variants": _variants(result),
        }
    if isinstance(result, Tested):
        frames |= _of_test(result, cluster)
    if isinstance(result, Replication):
        claims = _by_p(_with_intervals(result.claims))
        varied = [name for name in ("input", "contrast") if claims[name].nunique() > 1]
        outcome = "estimate_before", "estimate", "interval", "p_fwe"
        frames["claims"] = _only(claims, "level", "name", *varied, *outcome)
    if isinstance(result, Prediction):
        frames |= _of_prediction(result)
    if isinstance(result, Norms):
        frames |= _of_norms(result)
    whole = "regions", "people", "unjudged"
    return {name: _table(frame, is_whole=name in whole) for name, frame in frames.items()}


def main_table(result: Result) -> Table | None:
    """Return the first rows of the table that says most of a result's finding."""
    found = tables(result)
    names = "people", "unjudged", "by-site", "by-input", "claims", "pairs", "edges"
    given = [table for name in (*names, "covariance", "clusters") if (table := found.get(name))]
    if not given:
        return None
    table = max(given, key=lambda table: any(row.is_significant for row in table.rows))
    rows = table.rows[:_MOST_IN_JUPYTER]
    return Table(table.headings, rows, table.n_more + len(table.rows) - len(rows))


def further_tables(result: Result) -> dict[str, Table | None]:
    """Return the result's other tables, significant rows first, so that a new one needs no code."""
    further = {}
    for name, frame in vars(result).items():
        if not isinstance(frame, pd.DataFrame) or name in _PLACED:
            continue
        if "p_fwe" in frame:
            frame = _by_p(frame)
        if {"input", "ci_low"} <= set(frame):
            columns = ["interval" if column == "ci_low" else column for column in frame]
            shown = [column for column in columns if column not in ("std_error", "ci_high")]
            frame = _with_intervals(frame)[shown]
        further[name] = _table(frame, is_whole=False)
    return further


def _of_prediction(result: Prediction) -> dict[str, pd.DataFrame]:
    """Return a model's tables by their ids."""
    frames = {}
    for name, rows in ("by-site", result.by_site), ("by-input", result.by_input):
        if rows is not None:
            bounds = rows[["ci_low", "ci_high"]].to_numpy()
            texts = [None if pd.isna(a) else typeset(f"{a:z.2f} to {b:z.2f}") for a, b in bounds]
            shown = "site", "input", "n_subjects", "auc", "r", "interval", "p_fwe"
            frames[name] = _only(rows.assign(interval=texts), *shown)
    pairs = result.cluster_pairs.assign(pair=_pair_titles(result.cluster_pairs))
    frames["covariance"] = _only(pairs, "pair", "input", "covariance")
    if (attributes := result.attributes) is not None:
        largest = attributes["covariance"].abs().groupby(attributes["attribute"]).nlargest(10)
        rows = attributes.loc[largest.index.get_level_values(-1)]
        frames["attributes"] = _only(rows, "attribute", "name", "category", "covariance")
    return frames


def _of_norms(result: Norms) -> dict[str, pd.DataFrame]:
    """Return the tables of a comparison with norms by their ids."""
    keys, people = result.parameters["keys"], result.subjects
    judged = people.dropna(subset="p_value").rename(columns={"p_value": "p_fwe"})
    judged = judged.sort_values(["p_fwe", "largest_z"], ascending=[True, False])
    fdr = ["p_fdr"] if len(judged) > 1 else []
    outcome = "p_fwe", *fdr, "n_deviating", "leading_region", "largest_z", "remark"
    found = result.deviations[result.deviations["p_fwe"] <= ALPHA]
    profile = result.region_profile
    if profile is not None:
        profile = profile.rename(columns={"cluster_name": "to"})
    return {
        "people": _only(judged, *keys, *outcome),
        "unjudged": _only(people[people["p_value"].isna()], *keys, "reason", "remark"),
        "deviations": _only(_by_p(found), *keys, "name", "input", "aspect", "z_score", "p_fwe"),
        "profile": _only(profile, *keys, "name", "input", "to", "value", "expected", "z_score"),
    }


def _variants(result: Clustering) -> pd.DataFrame:
    """Return the table of sensitivity analyses, which is empty if none was run."""
    if (variants := result.robustness) is None:
        return pd.DataFrame()
    variants = variants.assign(variant=variants["variant"].map(variant_title))
    if isinstance(result, Association | Comparison):
        n_resamples = result.parameters["n_variant_permutations"]
        cells = [
            None if pd.isna(p) else Cell(typeset(variant_p(p, n_resamples)).lstrip("p ="), p)
            for p in variants["p_value"]
        ]
        problems = variants["problem"].mask(copied_variants(result), CARRIED_OVER)
        variants = variants.assign(p=cells, problem=problems)
    return _only(variants, "variant", "n_subjects", "p", "ari", "problem")


def _of_test(result: Tested, cluster: str) -> dict[str, pd.DataFrame]:
    """Return a test's tables by their ids. `cluster` is the column that names a region's."""
    pairs, edges = result.cluster_pairs, result.edges
    scores = ["predictor"] if "lead" in result.parameters else []
    inputs = [*scores, "input"] if len(input_names(result)) > 1 else scores
    which = list(inputs)
    if pairs is not None and any(name.startswith("estimate_") for name in pairs):
        which.append("contrast")
    regions = result.regions.sort_values(["p_fwe", "effect"], ascending=[True, False])
    outcome = "effect", "p_fwe", "p_fdr", "robustness"
    frames = {"regions": _only(regions, "name", cluster, "stability", *inputs, *outcome)}
    if result.tests is not None:
        tests = _only(result.tests, *scores, "name", "effect_size", "p_uncorrected", "p_fwe")
        is_measure = result.tests["kind"] == "measure"
        frames["tests"], frames["measures"] = tests[~is_measure], tests[is_measure]
    if result.omnibus is not None:
        levels = result.omnibus.dropna()
        words = _LEVELS if scope_of(result) == "whole-brain" else _LEVELS | {"overall": "Overall"}
        frames["levels"] = pd.DataFrame(
            {
                "level": [words.get(name, name.capitalize()) for name in levels["level"]],
                "p_level": levels["p_uncorrected"],
            }
        )
    if (profile := result.region_profile) is not None:
        profile = _with_intervals(profile).assign(to=profile["cluster_name"])
        frames["profile"] = _only(profile, "name", *which, "to", "estimate", "interval")
    if result.switches is not None:
        titles = result.parameters["switch_groups"]
        frames["switches"] = _switches(of_lead(result).switches, titles, inputs)
    if (several := several_contrasts(result)) is not None:
        tests, _, key = several
        frames["contrasts"] = _only(tests, key, "n_subjects", "p_uncorrected", "p_fwe")
    frames["components"] = _only(
        _by_p(result.components), "component", *inputs, "direction", "n_edges", "n_regions", "p_fwe"
    )
    if edges is None:
        return frames

    estimates = *which, "estimate", "interval", *_EFFECT_SIZES, "p_fwe"
    if pairs is not None:
        frames["pairs"] = _only(_titled_pairs(pairs), "pair", *estimates, "robustness")
    if isinstance(result, Comparison) and result.contrast_pairs is not None:
        by_contrast = _titled_pairs(result.contrast_pairs)
        frames["contrast-pairs"] = _only(
            by_contrast, *dict.fromkeys(["pair", "contrast", *estimates])
        )
    if result.measures is not None:
        titles = list(map(measure_title, result.measures["measure"], result.measures["input"]))
        measures = _with_intervals(result.measures.assign(input=titles)).assign(name=titles)
        columns = [name for name in estimates if name != "input"]
        frames["graph-measures"] = _only(_by_p(measures), "name", *columns)
    if result.coupling is not None:
        frames["coupling"] = _only(_by_p(_with_intervals(result.coupling)), "name", *estimates)
    found = _by_p(edges[edges["p_fwe"] <= ALPHA])
    if "ci_low" in found:  # since format version 4
        found = _with_intervals(found)
    frames["edges"] = _only(found, "region_a", "region_b", *estimates)
    headings = {"cohens_d": effect_size_name(result.parameters, "cohens_d")}
    return {name: frame.rename(columns=headings) for name, frame in frames.items()}


def _titled_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    return _by_p(_with_intervals(pairs).assign(pair=_pair_titles(pairs)))


def _pair_titles(pairs: pd.DataFrame) -> pd.Series:
    between = "Between " + pairs["name_a"] + " and " + pairs["name_b"]
    return between.mask(pairs["cluster_a"] == pairs["cluster_b"], "Within " + pairs["name_a"])


def _by_p(frame: pd.DataFrame | None) -> pd.DataFrame:
    return pd.DataFrame() if frame is None else frame.sort_values("p_fwe", kind="stable")


def _switches(switches: Any, titles: dict[str, str], inputs: list[str]) -> pd.DataFrame:
    """Return the table of switches, with each group's strongest cluster under its title."""
    clusters = {f"Strongest cluster, {title}": switches[f"name_{g}"] for g, title in titles.items()}
    named = switches.assign(
        **clusters, margin_change=switches["estimate"], is_clear=~switches["tied"]
    )
    return _only(named, "name", *inputs, *clusters, "margin_change", "p_fwe", "is_clear")


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its estimates and an ``interval`` column as cells.

    Each input's are rounded to two digits of its typical interval's width.
    """
    units = [table[name] for name in ("predictor", "input") if name in table]
    widths = (table["ci_high"] - table["ci_low"]).groupby(units).transform("median")

    def text(number: float, width: float) -> str:
        decimals = max(0, 1 - floor(log10(width))) if 0 < width < inf else _MOST_DECIMALS + 1
        is_plain = decimals <= _MOST_DECIMALS
        return typeset(f"{number:z,.{decimals}f}" if is_plain else number_text(number))

    def cell(width: float, *numbers: float) -> Cell | None:
        if pd.isna(numbers[0]):
            return None
        return Cell(" to ".join(text(number, width) for number in numbers), numbers[0])

    estimates = [name for name in ("estimate_before", "estimate") if name in table]
    cells = {name: list(map(cell, widths, table[name])) for name in estimates}
    cells["interval"] = list(map(cell, widths, table["ci_low"], table["ci_high"]))
    return table.assign(**cells)


def _only(frame: pd.DataFrame | None, *names: str) -> pd.DataFrame:
    """Return those of these columns that the frame has."""
    return pd.DataFrame() if frame is None else frame[[name for name in names if name in frame]]


def _table(frame: pd.DataFrame, *, is_whole: bool) -> Table | None:
    """Return a frame as the page shows it, cut short unless `is_whole`; None if it is empty."""
    if frame.empty:
        return None
    shown = (frame if is_whole else frame[:_MOST_ROWS]).dropna(axis=1, how="all")
    columns = [[_cell(str(name), value) for value in column] for name, column in shown.items()]
    p_values = shown.get("p_fwe", shown.get("p_level", pd.Series(1, shown.index)))
    marks = (p_values <= ALPHA).fillna(False)
    rows = [Row(list(cells), mark) for *cells, mark in zip(*columns, marks, strict=True)]
    return Table([_HEADINGS.get(name, name) for name in shown], rows, len(frame) - len(shown))


def _cell(column: str, value: object) -> Cell:
    """Return a value as text, rounded as suits its column."""
    if isinstance(value, Cell):
        return value
    if pd.isna(value):
        return Cell("" if column == "remark" else "n/a")
    if isinstance(value, bool):
        return Cell("yes" if value else "no")
    if not pd.api.types.is_number(value):
        return Cell(str(value))
    number = float(value)  # type: ignore[arg-type]
    if column.startswith("p_"):
        return Cell(p_number(number), number)
    if column.startswith(("estimate", "covariance", "value", "expected")):
        return Cell(typeset(number_text(number)), number)
    digits = 0 if pd.api.types.is_integer(value) else _DECIMALS.get(column, 2)
    return Cell(typeset(f"{number:z.{digits}f}"), number)
