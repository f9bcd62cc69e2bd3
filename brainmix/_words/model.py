"""Phrases for the model of a test: its predictor, its adjustments and its blocks."""

from brainmix._utils.messages import count, joined
from brainmix._words.plain import PlainResult


def predictor_text(result: PlainResult) -> str:
    factors = result.parameters["factors"]
    return f"the interaction of {joined(factors)}" if len(factors) > 1 else joined(factors)


def adjusted_for(result: PlainResult) -> str:
    """The covariates, strata and interactions that do adjust the test; or an empty text."""
    parameters = result.parameters
    idle = result.named_by("constant_covariate", "absorbed_covariate")
    names = [name for name in (*parameters["covariates"], parameters["strata"]) if name not in idle]
    names += result.named_by("by_default")
    for fact in result.facts:
        if fact.kind == "crossed_terms":
            names += fact.values["names"]
    distinct = dict.fromkeys(filter(None, names))
    return joined(distinct) if distinct else ""


def tested_within(result: PlainResult) -> str | None:
    """Say which people or blocks inform a test within them; None for any other test."""
    parameters = result.parameters
    if (within := parameters["compared_within"]) is None:
        return None
    values = f"more than one value of {joined(within['columns'], 'or')}"
    if within["unit"] == "people":
        return f"within the {within['n']:,} {result.people} who have {values}"
    blocks = f"{count(within['n'], 'block')} of {parameters['blocks']}"
    is_all = within["n"] == parameters["n_blocks"]
    return f"within {blocks}" if is_all else f"within the {blocks} that have {values}"


def model_terms(result: PlainResult) -> list[str]:
    """Say within or across which blocks a test was made, and what it was adjusted for."""
    parameters, parts = result.parameters, []
    if within := tested_within(result):
        parts.append(within)
    elif blocks := parameters.get("blocks"):
        how = "within" if parameters["within_blocks"] else "across"
        parts.append(f"{how} {count(parameters['n_blocks'], 'block')} of {blocks}")
    if adjusted := adjusted_for(result):
        parts.append(f"adjusted for {adjusted}")
    if names := (parameters.get("unadjusted") or []) + result.named_by("too_few_to_adjust"):
        parts.append(f"not adjusted for {joined(names, 'or')}")
    return parts
