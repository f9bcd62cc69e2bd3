"""The command or call that repeats a run."""

from typing import Any

from brainmix._words.plain import PlainResult

_OF_GRAPHS = "density", "threshold", "negatives", "attribute_share", "weights", "bins", "binning"
_OF_TESTS = "covariates", "strata", "blocks", "n_permutations"
_OF_CLUSTERS = "n_clusters", "n_bootstraps", "reference", "random_state"


def repeating_call(result: PlainResult) -> str:
    """With ``...`` for whatever was given in memory."""
    inputs, parameters = result.inputs, result.parameters
    if command := result.call.get("command"):
        return command
    read = result.call.get("arguments") or _of_version_1(inputs)
    loading = _call("bm.load_cohort", read | _given(parameters, _OF_GRAPHS))
    loading += "".join(f".select({selection})" for selection in result.call.get("selections") or [])
    verb, options = "cluster_regions", {"cohort": "cohort"}
    if test := result.test:
        verb, column = ("compare_groups", "group") if test.groups else ("associate", "predictor")
        options |= _given(parameters, (column, *_OF_TESTS))
        if test.groups:
            options |= {
                "levels": repr([row["group"] for row in test.groups]),
                "test": repr(test.name),
            }
        elif levels := parameters.get("levels"):
            options["levels"] = repr(levels)
    options |= _given(parameters, _OF_CLUSTERS) | (
        {"robustness": "True"} if result.variants else {}
    )
    return f"import brainmix as bm\n\ncohort = {loading}\nresult = {_call(f'bm.{verb}', options)}"


def _of_version_1(inputs: dict[str, Any]) -> dict[str, str]:
    """It kept the sources in words, and not how they were read."""
    sources = _given(inputs, ("participants", "inputs", "atlas", "where", "edge_attributes"))
    return sources | ({"attributes": "..."} if inputs["attributes"] else {})


def _given(values: dict[str, Any], names: tuple[str, ...]) -> dict[str, str]:
    return {
        name: repr(values[name]) for name in names if values.get(name) not in (None, "", [], {})
    }


def _call(function: str, arguments: dict[str, str]) -> str:
    return "\n".join([f"{function}(", *(f"    {k}={v}," for k, v in arguments.items()), ")"])
