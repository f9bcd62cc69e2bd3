"""Sentences on the overall strength of correlations, as against their pattern."""

from collections.abc import Iterator
from typing import Any

from brainmix._utils.contrasts import Contrast, contrasts_of, group_title
from brainmix._utils.messages import ALPHA, p_text
from brainmix._words.pairs import figures
from brainmix._words.plain import PlainResult, PlainTest, TableRows


def by_input(test: PlainTest) -> dict[str, TableRows]:
    """Return the rows of `strength`, one a contrast, for each input of correlations."""
    names = dict.fromkeys(row["input"] for row in test.strength)
    return {name: [row for row in test.strength if row["input"] == name] for name in names}


def strength_claim(result: PlainResult, rows: TableRows, titles: dict[str, str]) -> str:
    """Say which way an input's strength differs, and by how much. `titles` may add sizes."""
    factors = result.parameters["factors"]
    contrasts = contrasts_of(factors)
    name = (
        f"connectivity ({rows[0]['input']})" if len(result.inputs["kinds"]) > 1 else "connectivity"
    )
    # With several contrasts, p is of all together, so a direction needs its interval's support.
    claims = [
        _claim(name, row, contrast, titles)
        for row, contrast in zip(rows, contrasts, strict=True)
        if len(contrasts) == 1 or row["ci_low"] * row["ci_high"] > 0
    ]
    text = "; ".join(claims) or f"the overall strength of {name} depends on {':'.join(factors)}"
    return text[0].upper() + text[1:]


def _claim(name: str, row: dict[str, Any], contrast: Contrast, titles: dict[str, str]) -> str:
    step, *others = contrast.steps
    sign = 1 if others or row["estimate"] > 0 else -1  # a word gives the direction of one step
    low, high = sorted(100 * sign * row[limit] for limit in ("ci_low", "ci_high"))
    shown = figures(100 * sign * row["estimate"], low, high, sign="+" if others else "")
    size = "{}% of the cohort's mean (95% confidence interval {}% to {}%)".format(*shown)
    if others:
        return f"{name} has an interaction in its overall strength: {contrast.label} is {size}"
    way = "stronger" if sign > 0 else "weaker"
    if step.level is None or step.first is None:
        return f"{name} is {way} overall at higher {step.column}, for each unit by {size}"
    later, first = (
        titles.get(level, group_title(step.column, level)) for level in (step.level, step.first)
    )
    return f"{name} is {way} overall in {later} than in {first}, by {size}"


def like_noise(result: PlainResult, input: str) -> str:
    if any(input in found["inputs"] for found in result.values_of("unsigned")):
        return "Noisier or shorter scans do the same to correlations that have no sign."
    return "Noisier scans on the weaker side would do the same."


def no_pattern(row: dict[str, Any]) -> str:
    evidence = "" if row["p_pattern"] is None else f" ({p_text(row['p_pattern'])})"
    return (
        f"Beyond that, there is no evidence of an effect on the pattern of {row['input']}"
        f"{evidence}, so none of its networks, regions or edges is singled out."
    )


def strength_and_pattern(result: PlainResult, rows: TableRows) -> Iterator[str]:
    """Say whether an input's strength or its pattern carries a significant result."""
    name, p_strength, p_pattern = (rows[0][column] for column in ("input", "p_fwe", "p_pattern"))
    if p_strength is None or p_pattern is None:
        return
    beyond = f"The effect on {name} goes beyond its overall strength (pattern {p_text(p_pattern)}"
    if p_strength <= ALPHA:
        claim = f"{strength_claim(result, rows, {})}, {p_text(p_strength)}."
        if p_pattern <= ALPHA:
            yield from (f"{beyond}).", claim, like_noise(result, name))
        else:
            yield from (claim, like_noise(result, name), no_pattern(rows[0]))
    elif p_pattern <= ALPHA:
        yield f"{beyond}; strength {p_text(p_strength)})."
    else:
        yield (
            f"Taken alone, neither the overall strength of {name} ({p_text(p_strength)}) nor its "
            f"pattern ({p_text(p_pattern)}) is significant, so any effect there may be of either."
        )
