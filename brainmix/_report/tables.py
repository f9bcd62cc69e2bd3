"""The report's tables: a few columns each, under headings in words."""

from typing import NamedTuple

import pandas as pd

from brainmix._messages import ALPHA, p_text
from brainmix._report.sample import sample_table
from brainmix._results import Clustering, Replication, Tested, as_plain, cluster_table, input_names

_MOST_ROWS = 200
_EFFECT_SIZES = "cohens_d", "partial_r"
_HEADINGS = {
    "name": "Name",
    "cluster": "Cluster",
    "cluster_name": "Cluster",
    "regions": "Regions",
    "stability": "Stability",
    "make_up": "Made of",
    "input": "Input",
    "kind": "Kind",
    "pair": "Clusters",
    "region_a": "From",
    "region_b": "To",
    "to": "To cluster",
    "contrast": "Contrast",
    "estimate": "Estimate",
    "margin_change": "Change in margin",
    "estimate_before": "First estimate",
    "tied": "May be tied",
    "interval": "95% interval",
    "cohens_d": "Cohen's d",
    "partial_r": "Partial r",
    "level": "Level",
    "p_level": "p, corrected within the level",
    "effect": "Effect",
    "effect_size": "Effect size",
    "p_value": "p",
    "p_uncorrected": "p, uncorrected",
    "p_fwe": "p, family-wise",
    "p_fdr": "p, false discovery rate",
    "robustness": "Share of variants",
    "variant": "Variant",
    "n_subjects": "Subjects",
    "ari": "Agreement (ARI)",
    "problem": "Why untested",
    "participant_id": "Subject",
    "agreement": "Likeness to the others",
    "unusual": "Unusual",
    "warnings": "Warnings",
}


class Row(NamedTuple):
    cells: list[tuple[str, float | None]]  # the text to show, and a number's value to sort by
    is_significant: bool


class Table(NamedTuple):
    headings: list[str]
    rows: list[Row]
    n_more: int


def tables(result: Clustering) -> dict[str, Table | None]:
    regions, subjects = result.regions, result.subjects
    cluster = "cluster_name" if "cluster_name" in regions else "cluster"
    flagged = subjects[subjects["unusual"] | subjects["warnings"].notna()]
    frames = {
        "sample": sample_table(result),
        "clusters": cluster_table(as_plain(result)),
        "regions": _only(regions, "name", cluster, "stability", *"xyz"),
        "subjects": _only(flagged, "participant_id", "agreement", "unusual", "warnings"),
        "variants": _only(result.robustness, "variant", "n_subjects", "p_value", "ari", "problem"),
    }
    if isinstance(result, Tested):
        frames |= _of_test(result, cluster)
    if isinstance(result, Replication):
        frames["claims"] = _claims(result)
    return {name: _table(frame, name == "regions") for name, frame in frames.items()}


def _of_test(result: Tested, cluster: str) -> dict[str, pd.DataFrame]:
    pairs, edges = result.cluster_pairs, result.edges
    inputs = ["input"] * (len(input_names(result)) > 1)
    which = list(inputs)
    if pairs is not None and any(name.startswith("estimate_") for name in pairs):
        which.append("contrast")
    regions = result.regions.sort_values(["p_fwe", "effect"], ascending=[True, False])
    outcome = "effect", "p_fwe", "p_fdr", "robustness"
    frames = {
        "tests": _only(result.tests, "name", "kind", "effect_size", "p_uncorrected", "p_fwe"),
        "regions": _only(regions, "name", cluster, "stability", *inputs, *outcome),
    }
    if result.omnibus is not None:
        frames["levels"] = result.omnibus.rename(columns={"p_uncorrected": "p_level"})
    if (profile := result.region_profile) is not None:
        profile = profile.assign(interval=_intervals(profile), to=profile["cluster_name"])
        frames["profile"] = _only(profile, "name", *which, "to", "estimate", "interval")
    if result.switches is not None:
        frames["switches"] = _switches(result.switches, result.parameters["switch_groups"], inputs)
    if pairs is not None and edges is not None:
        is_within = pairs["cluster_a"] == pairs["cluster_b"]
        pairs = pairs.assign(
            pair=(pairs["name_a"] + " with " + pairs["name_b"]).mask(
                is_within, "Within " + pairs["name_a"]
            ),
            interval=_intervals(pairs),
        ).sort_values("p_fwe", kind="stable")
        frames["pairs"] = _only(
            pairs, "pair", *which, "estimate", "interval", *_EFFECT_SIZES, "p_fwe", "robustness"
        )
        found = edges[edges["p_fwe"] <= ALPHA].sort_values("p_fwe", kind="stable")
        frames["edges"] = _only(
            found, "region_a", "region_b", *which, "estimate", *_EFFECT_SIZES, "p_fwe"
        )
    return frames


def _claims(result: Replication) -> pd.DataFrame:
    claims = result.claims.assign(interval=_intervals(result.claims))
    varied = [name for name in ("input", "contrast") if claims[name].nunique() > 1]
    columns = "level", "name", *varied, "estimate_before", "estimate", "interval", "p_fwe"
    return _only(claims.sort_values("p_fwe", kind="stable"), *columns)


def _switches(switches: pd.DataFrame, titles: dict[str, str], inputs: list[str]) -> pd.DataFrame:
    clusters = {f"Strongest cluster, {title}": switches[f"name_{g}"] for g, title in titles.items()}
    named = switches.assign(**clusters, margin_change=switches["estimate"])
    return _only(named, "name", *inputs, *clusters, "margin_change", "p_fwe", "tied")


def _intervals(table: pd.DataFrame) -> list[str | None]:
    bounds = table[["ci_low", "ci_high"]].to_numpy()
    return [None if pd.isna(low) else f"{low:.3g}\u00a0to\u00a0{high:.3g}" for low, high in bounds]


def _only(frame: pd.DataFrame | None, *names: str) -> pd.DataFrame:
    return pd.DataFrame() if frame is None else frame[[name for name in names if name in frame]]


def _table(frame: pd.DataFrame, is_whole: bool) -> Table | None:
    if frame.empty:
        return None
    shown = (frame if is_whole else frame[:_MOST_ROWS]).dropna(axis=1, how="all")
    columns = [[_cell(str(name), value) for value in column] for name, column in shown.items()]
    p_values = shown.get("p_fwe", shown.get("p_value", pd.Series(1, shown.index)))
    marks = (p_values <= ALPHA).fillna(False)
    rows = [Row(list(cells), mark) for *cells, mark in zip(*columns, marks, strict=True)]
    return Table([_HEADINGS.get(name, name) for name in shown], rows, len(frame) - len(shown))


def _cell(column: str, value: object) -> tuple[str, float | None]:
    if pd.isna(value):
        return "n/a", None
    if isinstance(value, bool):
        return "yes" if value else "no", None
    if not pd.api.types.is_number(value):
        return str(value), None
    number = float(value)  # type: ignore[arg-type]
    if column.startswith("p_"):
        return p_text(number), number
    if column.startswith("estimate"):
        return f"{number:.3g}", number
    digits = 0 if pd.api.types.is_integer(value) else 1 if column in ("x", "y", "z") else 2
    return f"{number:.{digits}f}", number
