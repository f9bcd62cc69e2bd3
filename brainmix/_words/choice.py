"""Sentences on how clear the choice of k is, and on the robustness checks."""

from typing import Any

from brainmix._messages import ALPHA, count, joined, listing, p_text
from brainmix._words.plain import PlainResult

_STRAIGHT = 0.1  # the sharpest bend of a curve that has no elbow to speak of
_CLOSE = 0.03  # between two bends
_CLEAR_SUPPORT = 0.8
_RIVAL_SUPPORT = 0.1
_MOST_RIVALS = 3


def candidates(result: PlainResult) -> list[int]:
    """The numbers of clusters among which NCut chose; none if there was no choice."""
    if len(result.ncut_curve) == 1:
        return []
    asked = result.parameters["n_clusters"]
    return list(range(2, max(result.ncut_curve))) if asked == "auto" else sorted(set(asked))


def candidates_text(result: PlainResult) -> str | None:
    if not (tried := candidates(result)):
        return None
    is_unbroken = len(tried) == tried[-1] - tried[0] + 1
    return f"{tried[0]} to {tried[-1]}" if is_unbroken else listing(tried)


def doubt_about_k(result: PlainResult) -> str | None:
    """Why the number of clusters is no clear choice, and the alternatives; or None if it is."""
    scales = {row["k"]: row for row in result.scales if row["k"] in candidates(result)}
    if not scales:
        return None
    chosen = scales.pop(max(scales, key=lambda k: scales[k]["bend"]))
    others = sorted(
        scales.values(), key=lambda row: (row["support"] or 0, row["bend"]), reverse=True
    )
    is_straight = chosen["bend"] < _STRAIGHT
    is_split = chosen["support"] is not None and chosen["support"] < _CLEAR_SUPPORT
    rivals = [row for row in others if _is_rival(row, chosen, is_split)][:_MOST_RIVALS]
    if not (is_straight or is_split or rivals):
        return None
    reasons = ["NCut rises almost in a straight line"] * is_straight
    if is_split:
        reasons.append(f"{chosen['support']:.0%} of resamples choose {chosen['k']}")
    alternatives = joined([_alternative(row) for row in rivals or others[:1]], "or")
    reason = joined(reasons or ["NCut bends about as sharply elsewhere"])
    return f"{reason}; it could be {alternatives}"


def _is_rival(row: dict[str, Any], chosen: dict[str, Any], is_split: bool) -> bool:
    return row["bend"] > chosen["bend"] - _CLOSE or (is_split and row["support"] >= _RIVAL_SUPPORT)


def _alternative(row: dict[str, Any]) -> str:
    return f"{row['k']} ({row['support']:.0%})" if row["support"] else str(row["k"])


def given_networks(result: PlainResult) -> str:
    """Say that the networks were given, and what became of the regions outside them."""
    outside = [fact.values for fact in result.facts if fact.kind == "outside_networks"]
    if not outside:
        return f"The networks were {result.networks}."
    regions = count(sum(group["n"] for group in outside), "region")
    groups = ", ".join(f"{group['name']} {group['n']}" for group in outside)
    rest = f"with {regions} outside them grouped by anatomy ({groups})"
    return f"The networks were {result.networks}, {rest}."


def robustness(result: PlainResult) -> str | None:
    """One sentence on all variants. It names the worst, and never the best."""
    if not result.variants:
        return None
    clauses = []
    if result.test:
        clauses.append(_retests(result, result.test.is_significant))
    if scored := [row for row in result.variants if row["ari"] is not None]:
        worst = min(scored, key=lambda row: row["ari"])
        agreements = sorted(row["ari"] for row in scored)
        middle = (agreements[len(scored) // 2] + agreements[(len(scored) - 1) // 2]) / 2
        clauses.append(
            f"the clusters agree with a median ARI of {middle:.2f} (lowest {worst['ari']:.2f}, "
            f"{worst['variant']})"
        )
    return f"Over {count(len(result.variants), 'variant')} of the analysis, {'; '.join(clauses)}."


def _retests(result: PlainResult, is_significant: bool) -> str:
    sees_graph = result.test is not None and result.test.name == "embedding"

    def counts(row: dict[str, Any]) -> bool:
        """Whether a variant is evidence. The sign-flip test agrees on any other graph by design."""
        agrees = row["p_value"] is not None and (row["p_value"] <= ALPHA) == is_significant
        return row["kind"] != "graph" or sees_graph or not agrees

    rows = list(filter(counts, result.variants))
    tested = [row for row in rows if row["p_value"] is not None]
    untested = f", and {len(rows) - len(tested)} could not be tested" * (len(rows) > len(tested))
    if not tested:
        return f"none puts the overall p to a new test{untested}"
    n_same = sum((row["p_value"] <= ALPHA) == is_significant for row in tested)
    tally = f"{n_same} of the {len(tested)} that test it anew"
    if not is_significant:
        return f"there is still no evidence in {tally}{untested}"
    worst = max(tested, key=lambda row: row["p_value"])
    largest = f"largest p = {p_text(worst['p_value'])}"
    if worst["p_value"] > min(row["p_value"] for row in tested) or n_same < len(tested):
        largest += f", {worst['variant']}"
    return f"the finding holds in {tally} ({largest}){untested}"
