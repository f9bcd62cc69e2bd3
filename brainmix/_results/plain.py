"""Turn a result into the plain values that `_words` reads, and show it in Jupyter."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from brainmix import _words
from brainmix._results.naming import names_of
from brainmix._utils.messages import ALPHA
from brainmix._words import PlainReplication, PlainResult, PlainTest, TableRows

if TYPE_CHECKING:
    from brainmix._results.classes import Clustering, Replication, Tested


def text_of(result: Clustering) -> _words.ResultText:
    """Return the sentences that a result was saved with, or word one that has just been made."""
    return result._text or _words.ResultText.of(as_plain(result))


def as_plain(result: Clustering) -> PlainResult:
    score = result.reference
    return PlainResult(
        kind=result._kind,
        parameters=result.parameters,
        inputs=result.inputs,
        versions=result.versions,
        call=result._call or {},
        facts=result._facts,
        notes=result.notes,
        warnings=result.warnings,
        ncut_curve=result.ncut_curve.to_dict(),
        clusters=_clusters(result.regions),
        modalities=_rows(result.contributions[["modality", "kind", "weight"]]),
        scales=_rows(result.scales),
        variants=_rows(result.robustness),
        is_resampled=result.coassignment is not None,
        reference=None
        if score is None
        else {"name": score.name, "nmi": score.nmi, "ari": score.ari},
        test=result._plain_test(),
        replication=result._plain_replication(),
    )


def _clusters(regions: pd.DataFrame) -> TableRows:
    kind = next((name for name in ("network", "lobe") if name in regions), None)
    names, rows = names_of(regions), []
    for cluster, members in regions.groupby("cluster"):
        stability = members["stability"].mean()
        rows.append(
            {
                "cluster": cluster,
                "name": names[cluster],
                "regions": len(members),
                "stability": None if pd.isna(stability) else stability,
                "members": list(members["name"]),
                "kinds": None if kind is None else members[kind].value_counts().to_dict(),
            }
        )
    return rows


def plain_test(
    result: Tested, groups: pd.DataFrame | None = None, agreement: pd.DataFrame | None = None
) -> PlainTest:
    regions = result.regions
    switches = [] if result.switches is None else _rows(_significant(result.switches))
    return PlainTest(
        p_value=result.p_value,
        strength=_rows(result.strength),
        n_permutations=len(result.null),
        groups=_rows(groups),
        group_agreement=_rows(agreement),
        levels={row["level"]: row["p_uncorrected"] for row in _rows(result.omnibus)},
        tests=_rows(result.tests),
        pairs=_rows(result.cluster_pairs),
        regions=_rows(_significant(regions).sort_values("effect", ascending=False)),
        switches=[row for row in switches if not row["tied"]],
        ties=[row for row in switches if row["tied"]],
        n_untested=int(regions["p_fwe"].isna().sum()),
        edges=[]
        if result.edges is None
        else _rows(_significant(result.edges)[["input", "z_score"]]),
    )


def plain_replication(result: Replication) -> PlainReplication:
    metric, effect = ("partial r", result.partial_r) if result.auc is None else ("AUC", result.auc)
    interval = result.ci_low, result.ci_high
    return PlainReplication(
        result.p_value, result.contrast, metric, effect or 0, interval, _rows(result.claims)
    )


def _significant(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["p_fwe"] <= ALPHA]


def _rows(table: pd.DataFrame | None) -> TableRows:
    if table is None:
        return []
    names, cells = list(table), table.to_numpy(dtype=object, na_value=None)
    return [dict(zip(names, row, strict=True)) for row in cells]


def cluster_table(plain: _words.PlainResult) -> pd.DataFrame:
    """Each cluster's size, mean stability, and commonest networks or lobes."""
    clusters = pd.DataFrame(plain.clusters)[["cluster", "name", "regions", "stability"]]
    return clusters.assign(make_up=list(map(_words.make_up, plain.clusters)))


def summary_html(result: Clustering) -> str:
    text, clusters = text_of(result), cluster_table(as_plain(result)).dropna(axis=1, how="all")
    items = text.details + text.other_warnings + text.gaps
    return (
        f"<p><b>{escape(text.headline)}</b></p>"
        + "".join(
            f"<p><i>{escape(key)}:</i> {escape(line)}</p>" for key, line in text.lines.items()
        )
        + "".join(f"<p>{escape(line)}</p>" for line in text.leading_warnings)
        + clusters.to_html(index=False, float_format="{:.2f}".format)
        + "<details><summary>What was done</summary>"
        + f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul></details>"
    )
