"""Rank a result's warnings, and describe its clusters and what was done."""

from typing import Any, NamedTuple

from brainmix._utils.contrasts import group_title
from brainmix._utils.messages import Fact, Severity, listing
from brainmix._words.cautions import OF_CLUSTERS
from brainmix._words.choice import candidates_text, doubt_about_k
from brainmix._words.plain import PlainResult, PlainTest
from brainmix._words.sentences import extent_of_gaps, itemised, left_out

_MOST = 3
_MOST_KINDS = 4


class Cautions(NamedTuple):
    first: list[str]  # those that bear most on the conclusion
    others: list[str]
    missing: str  # empty if nothing is
    gaps: list[str]  # its detail


def ranked_cautions(result: PlainResult) -> Cautions:
    def is_beside_the_point(fact: Fact) -> bool:
        return (fact.kind in OF_CLUSTERS) == bool(result.test or result.replication)

    doubts = [fact for fact in result.facts if fact.severity == Severity.DOUBT]
    doubts.sort(key=is_beside_the_point)
    gaps = [fact for fact in result.facts if fact.severity == Severity.GAP]
    leaders: dict[str, Fact] = {}
    for fact in doubts:  # one of each kind, so that a repeated one does not crowd out the rest
        leaders.setdefault(fact.kind, fact)
    first = list(leaders.values())[:_MOST]
    others = [fact for fact in doubts if fact not in first]
    return Cautions(itemised(first), itemised(others), _missing(result, gaps), itemised(gaps))


def _missing(result: PlainResult, gaps: list[Fact]) -> str:
    parts = left_out(result.facts)
    if gaps:
        parts.append(extent_of_gaps(gaps))
    return f"Missing data: {'; '.join(parts)}." if parts else ""


def details(result: PlainResult) -> list[str]:
    lines = [_what_was_read(result), *(f"  {note}" for note in result.notes)]
    if not result.networks:
        lines.append(why_k(result))
    if score := result.reference:
        lines.append(f"Against {score['name']}: NMI {score['nmi']:.2f}, ARI {score['ari']:.2f}.")
    if result.test and result.is_comparison:
        lines += _group_lines(result.parameters["group"], result.test)
    return lines + motion_summary(result)


def motion_summary(result: PlainResult) -> list[str]:
    """A sentence on the QC-FC correlations of each input."""
    lines = []
    for qc_fc in result.values_of("qc_fc"):
        distance = ""
        if qc_fc["distance"] is not None:
            distance = (
                f"; their dependence on distance is Spearman's rho = {qc_fc['distance']:z.2f}"
            )
        lines.append(
            f"QC-FC correlations of {qc_fc['input']} with {qc_fc['name']} (n = {qc_fc['n']:,}): "
            f"median |r| = {qc_fc['median']:.2f} ({qc_fc['chance']:.2f} expected by chance), and "
            f"{qc_fc['share']:.0%} of edges have an uncorrected p < 0.05{distance}."
        )
    return lines


def make_up(cluster: dict[str, Any]) -> str:
    """A cluster's commonest networks or lobes, or else its first regions."""
    if not cluster["kinds"]:
        return listing(cluster["members"], 3)
    counts = list(cluster["kinds"].items())
    shown = [f"{kind} {size}" for kind, size in counts[:_MOST_KINDS]]
    if n_others := sum(size for _, size in counts[_MOST_KINDS:]):
        shown.append(f"other {n_others}")
    return ", ".join(shown)


def cluster_line(cluster: dict[str, Any]) -> str:
    number = f"Cluster {cluster['cluster']}"
    title = number if cluster["name"] == number else f"{number}, {cluster['name']}"
    line = f"{title}: {cluster['regions']} regions"
    if cluster["stability"] is not None:
        line += f", stability {cluster['stability']:.2f}"
    return f"{line} ({make_up(cluster)})"


def _what_was_read(result: PlainResult) -> str:
    inputs = result.inputs
    read = [
        result.sample_size(),
        f"{inputs['n_regions']} regions ({inputs['atlas'] or 'no atlas'})",
        f"inputs {', '.join(result.modality_names('relation'))}",
    ]
    if attributes := result.modality_names("attribute"):
        read.append(f"attributes {', '.join(attributes)}")
    return f"Read {'; '.join(read)}."


def why_k(result: PlainResult) -> str:
    k, among, curve = result.n_clusters, candidates_text(result), result.ncut_curve
    if among is None:
        why = "the only choice" if result.parameters["n_clusters"] == "auto" else "as requested"
        return f"k = {k}, {why} (NCut {next(iter(curve.values())):.2f})."
    text = (
        f"Among {among} clusters, the normalised cut bends most at k = {k} (NCut {curve[k]:.2f})."
    )
    if doubt := doubt_about_k(result):
        return f"{text} That is no clear choice: {doubt}."
    support = next((row["support"] for row in result.scales if row["k"] == k), None)
    return (
        text if support is None else f"{text} It does so in {support:.0%} of bootstrap resamples."
    )


def _group_lines(column: str, test: PlainTest) -> list[str]:
    lines = [_agreement_line(column, pair) for pair in test.group_agreement]
    spreads = [f"{row['spread']:.2f} ({group_title(column, row['group'])})" for row in test.groups]
    return [*lines, f"Spread of subjects about their group's mean graph: {', '.join(spreads)}."]


def _agreement_line(column: str, pair: dict[str, Any]) -> str:
    first, second = group_title(column, pair["group_a"]), group_title(column, pair["group_b"])
    text = (
        f"Clustered separately (descriptive only), {first} and {second} agree with "
        f"NMI {pair['nmi']:.2f}, ARI {pair['ari']:.2f}"
    )
    if pair["nmi_null"] is None:
        return f"{text}."
    return (
        f"{text}; permuted groups give NMI {pair['nmi_null']:.2f} ({pair['nmi_null_low']:.2f} to "
        f"{pair['nmi_null_high']:.2f}), ARI {pair['ari_null']:.2f}."
    )
