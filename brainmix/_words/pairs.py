"""Sentences on the estimates within and between clusters: direction, size and interval."""

from collections.abc import Mapping
from math import floor, log10
from typing import Any

from brainmix._utils.contrasts import Contrast, contrasts_of, group_title
from brainmix._utils.messages import joined, number_text, p_text
from brainmix._words.plain import PlainResult, PlainTest, significant

SELECTED = (
    "Confidence intervals are not corrected for multiple comparisons, and estimates selected for "
    "significance tend to be too large."
)
_UNITS = {"correlation": " in r", "fisher_z": " in Fisher z", "weights": ""}
_MOST_PAIRS = 2


def prominence(pair: Mapping[Any, Any]) -> tuple[float, float]:
    """Return the key by which pairs are ranked: |z|, and the effect size where ranks tie."""
    size = pair.get("cohens_d") or pair.get("partial_r") or 0
    return round(abs(pair["z_score"]), 4), abs(size)


def leading_pairs(result: PlainResult, test: PlainTest) -> list[str]:
    """Describe the most prominent significant pair of each input, and count them all."""
    found = sorted(significant(test.pairs), key=prominence, reverse=True)
    leaders: dict[str, dict[str, Any]] = {}
    for pair in found:
        leaders.setdefault(pair["input"], pair)
    sentences = [_pair(result, pair) for pair in list(leaders.values())[:_MOST_PAIRS]]
    n_tested = sum(pair["p_fwe"] is not None for pair in test.pairs)
    if len(found) > len(sentences):
        tests = "tests within and between clusters"
        sentences.append(f"In all, {len(found)} of the {n_tested} {tests} are significant.")
    return [*sentences, "Estimates selected for significance tend to be too large."]


def bounds(result: PlainResult, test: PlainTest) -> str:
    """Say how large an effect the confidence intervals allow."""
    if not (pairs := [pair for pair in test.pairs if pair["p_fwe"] is not None]):
        return ""
    contrasts = contrasts_of(result.parameters["factors"])
    endings = [f"_{contrast.key}" for contrast in contrasts] if len(contrasts) > 1 else [""]
    ranges = []
    for name, kind in result.inputs["kinds"].items():
        if of_input := [pair for pair in pairs if pair["input"] == name]:
            lowest = min(pair[f"ci_low{ending}"] for pair in of_input for ending in endings)
            highest = max(pair[f"ci_high{ending}"] for pair in of_input for ending in endings)
            low, high = figures(lowest, highest)
            unit = f" ({_UNITS[kind].strip()})" if _UNITS[kind] else ""
            ranges.append(f"{low} to {high} for {name}{unit}")
    labels = "; ".join(contrast.label for contrast in contrasts)
    return (
        "For mean connectivity within and between clusters, the 95% confidence intervals "
        f"({labels}) all lie within {joined(ranges)}."
    )


def _pair(result: PlainResult, pair: dict[str, Any]) -> str:
    contrasts = contrasts_of(result.parameters["factors"])
    first, second = (result.cluster_phrase(pair[end]) for end in ("cluster_a", "cluster_b"))
    where = f"Within {first}" if first == second else f"Between {first} and {second}"
    p_value = f"family-wise {p_text(pair['p_fwe'])}"
    if len(contrasts) == 1:
        claim = _direction(pair["input"], contrasts[0], is_positive=pair["estimate"] > 0)
        if pair["estimate"] * pair["z_score"] < 0:
            claim = f"the ranks of {pair['input']} go one way and its mean the other"
        return f"{where}, {claim} ({_estimate(result, pair, contrasts[0], '')}, {p_value})."

    # The p-value is of all contrasts together, so a direction needs its own interval's support.
    claims = []
    for contrast in contrasts:
        ending = f"_{contrast.key}"
        if pair[f"ci_low{ending}"] * pair[f"ci_high{ending}"] > 0:
            claims.append(
                _direction(pair["input"], contrast, is_positive=pair[f"estimate{ending}"] > 0)
            )
    claim = joined(claims) if claims else f"{pair['input']} differs overall"
    [clearest] = [contrast for contrast in contrasts if contrast.label == pair["contrast"]]
    estimate = _estimate(result, pair, clearest, "")
    return f"{where}, {claim} ({estimate}; over all contrasts, {p_value})."


def effect_size_name(parameters: Mapping[str, Any], column: str) -> str:
    if column == "partial_r":
        return "partial r"
    if not parameters["within_blocks"]:
        return "Cohen's d"
    return "Cohen's d_z" if parameters["paired"] else "Cohen's d within blocks"


def _estimate(result: PlainResult, pair: dict[str, Any], contrast: Contrast, ending: str) -> str:
    unit = _UNITS[result.inputs["kinds"][pair["input"]]]
    estimate, low, high = figures(
        *(pair[name + ending] for name in ("estimate", "ci_low", "ci_high"))
    )
    text = f"{contrast.label}: {estimate}{unit}, 95% confidence interval {low} to {high}"
    for column in "cohens_d", "partial_r":
        if (size := pair.get(column + ending)) is not None:
            text += f", {effect_size_name(result.parameters, column)} = {size:.2f}"
    return text


def _direction(name: str, contrast: Contrast, *, is_positive: bool) -> str:
    higher = "higher" if is_positive else "lower"
    *others, last = sorted(contrast.steps, key=lambda step: step.level is not None)
    subject = name
    for step in others:
        if step.level is None:
            subject = f"the slope of {subject} on {step.column}"
        else:
            subject = f"the difference in {subject} ({step.label})"
    if last.level is None or last.first is None:
        return f"{subject} {'rises' if is_positive else 'falls'} with {last.column}"
    later, first = group_title(last.column, last.level), group_title(last.column, last.first)
    return f"{subject} is {higher} in {later} than in {first}"


def figures(*numbers: float, sign: str = "+") -> list[str]:
    """Format numbers with the decimals that show two digits of their range."""
    span = (max(numbers) - min(numbers)) or abs(numbers[0]) or 1
    decimals = max(1 - floor(log10(span)), 0)
    if decimals > 5:
        return [number_text(number, sign=sign) for number in numbers]
    return [f"{number:{sign},.{decimals}f}" for number in numbers]
