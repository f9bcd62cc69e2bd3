"""A result in plain words, for the terminal, Jupyter and the report."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, cast

import pandas as pd

from brainmix._text import ALPHA, count, listing, p_text

if TYPE_CHECKING:
    from brainmix._analysis.results import Clustering, Comparison

_CLEAR_BEND = 0.03


def finding(result: Clustering) -> str:
    prefix = "Simulated data. " if result.inputs["simulated"] else ""
    if comparison := _as_comparison(result):
        return f"{prefix}{_global_finding(comparison)} {_regional_finding(comparison)}"
    n_subjects = len(result.subjects)
    source = "this brain" if n_subjects == 1 else f"these {n_subjects} subjects"
    n_regions = result.regions["cluster"].count()
    return f"{prefix}The {n_regions} regions of {source} fall into {result.n_clusters} clusters."


def group_title(result: Clustering, group: str) -> str:
    """A group's name, with its column where a bare code would be mistaken for a number."""
    return f"{result.parameters['group']} = {group}" if group.lstrip("-").isdecimal() else group


def sized_titles(result: Comparison) -> dict[str, str]:
    """For each group, its title and its number of subjects."""
    rows = result.groups.itertuples()
    return {row.group: f"{group_title(result, row.group)} (n = {row.n_subjects})" for row in rows}


def adjusted_for(result: Comparison) -> str:
    """The covariates and the strata, or an empty text if there are none."""
    settings = result.parameters
    return ", ".join(dict.fromkeys([*settings["covariates"], *filter(None, [settings["strata"]])]))


def candidates_text(result: Clustering) -> str | None:
    """The numbers of clusters among which NCut chose, if there was a choice."""
    if len(result.ncut_curve) == 1:
        return None
    asked = result.parameters["n_clusters"]
    tried = range(2, result.ncut_curve.index.max()) if asked == "auto" else sorted(set(asked))
    unbroken = len(tried) == tried[-1] - tried[0] + 1
    return f"{tried[0]} to {tried[-1]}" if unbroken else listing(tried)


def why_k(result: Clustering) -> str:
    k, among = result.n_clusters, candidates_text(result)
    if among is None:
        why = "the only choice" if result.parameters["n_clusters"] == "auto" else "as requested"
        return f"k = {k}, {why} (NCut {result.ncut_curve.iloc[0]:.2f})."
    curve = ", ".join(f"{size}: {value:.2f}" for size, value in result.ncut_curve.items())
    text = f"k = {k}, where NCut bends most sharply among {among} (NCut at {curve})."
    bends = (
        result.ncut_curve.reindex(range(1, len(result.regions) + 1)).fillna({1: 0}).diff().diff()
    )
    bends = bends.shift(-1).dropna()
    if rivals := list(bends.index[bends > bends[k] - _CLEAR_BEND].drop(k)):
        return f"{text} It is no clear choice: the bend is nearly as sharp at {listing(rivals)}."
    return text


def cluster_makeup(result: Clustering) -> pd.DataFrame:
    """Return each cluster's size, mean stability, and commonest networks or lobes."""
    regions = result.regions
    column = next((name for name in ("network", "lobe") if name in regions), None)

    def make_up(members: pd.DataFrame) -> str:
        if column is None:
            return listing(members["name"], 3)
        counts = members[column].value_counts()
        rest = [f"other {counts.iloc[4:].sum()}"] * (len(counts) > 4)
        return ", ".join([f"{label} {size}" for label, size in counts.iloc[:4].items()] + rest)

    return pd.DataFrame(
        [
            (cluster, len(members), members["stability"].mean(), make_up(members))
            for cluster, members in regions.groupby("cluster")
        ],
        columns=["cluster", "regions", "stability", "make_up"],
    )


def describe(result: Clustering) -> str:
    lines = [finding(result), "", *facts(result), ""]
    for row in cluster_makeup(result).itertuples():
        stability = "" if pd.isna(row.stability) else f", stability {row.stability:.2f}"
        lines.append(f"Cluster {row.cluster}: {row.regions} regions{stability} ({row.make_up})")
    if result.warnings:
        lines += ["", *(f"Warning: {warning}" for warning in result.warnings)]
    return "\n".join(lines)


def summary_html(result: Clustering) -> str:
    clusters = cluster_makeup(result).dropna(axis=1, how="all")
    items = [*facts(result), *(f"Warning: {warning}" for warning in result.warnings)]
    return (
        f"<p><b>{escape(finding(result))}</b></p>"
        + clusters.to_html(index=False, float_format="{:.2f}".format)
        + f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
    )


def _as_comparison(result: Clustering) -> Comparison | None:
    return cast("Comparison", result) if result._group_names else None


def _global_finding(result: Comparison) -> str:
    groups = list(sized_titles(result).values())
    between = f"{', '.join(groups[:-1])} and {groups[-1]}"
    settings, adjusted = result.parameters, adjusted_for(result)
    evidence = (
        f"p = {p_text(result.p_value)}, {settings['n_permutations']:,} permutations, "
        f"effect size {result.effect_size:.2f}" + (f", adjusted for {adjusted}" if adjusted else "")
    )
    if result.p_value <= ALPHA:
        return f"The groups {between} differ ({evidence})."
    return f"There is no evidence of a difference between {between} ({evidence})."


def _regional_finding(result: Comparison) -> str:
    found = result.regions[result.regions["p_fwe"] <= ALPHA].sort_values("effect", ascending=False)
    if found.empty:
        return "No single region differs after family-wise correction."
    how_many = "1 region differs" if len(found) == 1 else f"{len(found)} regions differ"
    lead = "" if result.p_value <= ALPHA else "In the separate regional test, "
    order = ", largest effect first" * (len(found) > 1)
    return f"{lead}{how_many} after family-wise correction{order}: {listing(found['name'], 6)}."


def facts(result: Clustering) -> list[str]:
    inputs = result.inputs
    kinds = result.contributions.groupby("kind")["modality"].agg(", ".join)
    read = [
        count(inputs["n_subjects"], "subject"),
        f"{inputs['n_regions']} regions ({inputs['atlas'] or 'no atlas'})",
        f"inputs {kinds['relation']}",
        *([f"attributes {kinds['attribute']}"] if "attribute" in kinds else []),
    ]
    lines = [f"Read {'; '.join(read)}.", *(f"  {note}" for note in result.notes), why_k(result)]
    if score := result.reference:
        lines.append(f"Against {score.name}: NMI {score.nmi:.2f}, ARI {score.ari:.2f}.")
    if comparison := _as_comparison(result):
        lines += [_pair(result, row) for row in comparison.group_agreement.to_dict("records")]
        spreads = (
            f"{row.spread:.2f} ({group_title(result, row.group)})"
            for row in comparison.groups.itertuples()
        )
        lines.append(f"Spread of subjects about their group: {', '.join(spreads)}.")
    return lines


def _pair(result: Clustering, pair: dict) -> str:
    first, second = (group_title(result, pair[key]) for key in ("group_a", "group_b"))
    text = (
        f"{first} and {second}: {pair['n_changed']} regions change cluster, "
        f"NMI {pair['nmi']:.2f}, ARI {pair['ari']:.2f}"
    )
    if pd.isna(pair["nmi_null"]):
        return f"{text}."
    return (
        f"{text}; permuted groups give NMI {pair['nmi_null']:.2f} ({pair['nmi_null_low']:.2f} to "
        f"{pair['nmi_null_high']:.2f}), ARI {pair['ari_null']:.2f}."
    )
