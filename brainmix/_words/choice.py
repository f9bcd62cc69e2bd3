"""Sentences on how clear the choice of k is, and on the robustness checks."""

from statistics import median
from typing import Any

from brainmix._utils.messages import ALPHA, count, joined, listing, p_text
from brainmix._words.plain import PlainResult, PlainTest

CARRIED_OVER = "Only the clusters differ: tests of edges carried over"
_STRAIGHT = 0.1  # the sharpest bend of a curve that has no elbow to speak of
_CLOSE = 0.03  # between two bends
_CLEAR_SUPPORT = 0.8
_RIVAL_SUPPORT = 0.1
_MOST_RIVALS = 3
_CHANGES = {
    "graph": "thresholds",
    "inputs": "inputs",
    "subjects": "subjects",
    "model": "covariates",
}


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
    rivals = [row for row in others if _is_rival(row, chosen)][:_MOST_RIVALS]
    reasons = ["the curve of the normalised cut is nearly straight"] if is_straight else []
    if is_split:
        shares = [f"{row['support']:.0%} choose {row['k']}" for row in rivals]
        first = f"{chosen['support']:.0%} of bootstrap resamples choose {chosen['k']}"
        reasons.append(joined([first, *shares]))
    elif rivals:
        sizes = joined(str(row["k"]) for row in rivals)
        reasons.append(f"the normalised cut bends about as sharply at k = {sizes}")
    return "; ".join(reasons) or None


def _is_rival(row: dict[str, Any], chosen: dict[str, Any]) -> bool:
    """Whether resamples choose this k too; without resamples, whether its bend is as sharp."""
    if row["support"] is None:
        return row["bend"] > chosen["bend"] - _CLOSE
    return row["support"] >= _RIVAL_SUPPORT and chosen["support"] < _CLEAR_SUPPORT


def given_networks(result: PlainResult) -> str:
    """Say that the networks were given, and what became of the regions outside them."""
    outside = result.values_of("outside_networks")
    if not outside:
        return f"The networks were {result.networks}."
    regions = count(sum(group["n"] for group in outside), "region")
    groups = ", ".join(f"{group['name']} {group['n']}" for group in outside)
    rest = f"with {regions} outside them grouped by anatomy ({groups})"
    return f"The networks were {result.networks}, {rest}."


def variant_title(variant: str) -> str:
    """A variant as it is shown. Programs select rows by the saved name, so that stays."""
    return variant.replace("unusual subject", "outlier")


def variant_p(p_value: float, parameters: dict[str, Any]) -> str:
    """A variant's p-value, which at the smallest that its resamples can give is only a bound."""
    is_bound = p_value < 1.5 / (parameters["n_variant_permutations"] + 1)
    return p_text(p_value).replace("=", "<=") if is_bound else p_text(p_value)


def robustness(result: PlainResult) -> list[str]:
    """Return the report's paragraphs on the variants; none if none were run."""
    if not result.variants:
        return []
    paragraphs = [stability(result)]
    if result.test:
        paragraphs.insert(0, sensitivity(result, result.test))
        if not result.networks:
            paragraphs[0] += (
                " The test uses unthresholded edges, so variants of the threshold change only the "
                "clusters. They are not in that count, unless their outcome differs."
            )
    return list(filter(None, paragraphs))


def stability(result: PlainResult) -> str:
    """Say how well the variants' clusters agree. It names the worst, and never the best."""
    if not (scored := [row for row in result.variants if row["ari"] is not None]):
        return ""
    worst = min(scored, key=lambda row: row["ari"])
    return (
        f"The clusters of {count(len(scored), 'variant')} of the analysis agree with the reported "
        f"ones with a median adjusted Rand index of {median(row['ari'] for row in scored):.2f} "
        f"(lowest {worst['ari']:.2f}, {variant_title(worst['variant'])})."
    )


def sensitivity(result: PlainResult, test: PlainTest) -> str:
    """Say whether the test's outcome holds in the variants that are a check of it."""
    if not result.variants:
        return "No sensitivity analysis was run."

    def agrees(row: dict[str, Any]) -> bool:
        return row["p_value"] is not None and (row["p_value"] <= ALPHA) == test.is_significant

    # The sign-flip test sees no threshold, so another graph is no check unless it disagrees.
    rows = [row for row in result.variants if row["kind"] != "graph" or not agrees(row)]
    tested = [row for row in rows if row["p_value"] is not None]
    untested = (
        f" {len(rows) - len(tested)} more could not be run." if len(rows) > len(tested) else ""
    )
    if not tested:
        return f"No sensitivity analysis changed the data or the model of the test.{untested}"
    changes = joined(dict.fromkeys(_CHANGES[row["kind"]] for row in tested), "or")
    noun = "analyses" if tested[1:] else "analysis"
    tally = f"{sum(map(agrees, tested))} of {len(tested)} sensitivity {noun} with other {changes}"
    if not test.is_significant:
        return f"The test is also not significant in {tally}.{untested}"
    worst = max(tested, key=lambda row: row["p_value"])
    p_value = variant_p(worst["p_value"], result.parameters)
    largest = f"every {p_value}" if "<=" in p_value else f"largest {p_value}"
    if worst["p_value"] > min(row["p_value"] for row in tested) or not agrees(worst):
        largest += f", {variant_title(worst['variant'])}"
    return f"The test is also significant in {tally} ({largest}).{untested}"
