"""Print the command or the Python call that repeats a run."""

from collections.abc import Iterable
from itertools import filterfalse
from typing import Any

from brainmix._options import IN_MEMORY, VERBS, GraphOptions, Options
from brainmix._words.plain import PlainResult


def repeating_call(result: PlainResult) -> str:
    """Return the command or the Python code that repeats the run. ``...`` is data in memory."""
    if command := result.call.get("command"):
        return command
    read = result.call["arguments"]
    loader = "bm.load_bids" if "folder" in read else "bm.load_cohort"
    loading = _call(loader, read | _arguments(GraphOptions, result.parameters))
    loading += "".join(f".select({selection})" for selection in result.call["selections"] or [])
    verb, parameters = VERBS[result.kind], result.parameters
    if result.is_comparison:  # the order of the groups decides every sign, so it is spelled out
        parameters = parameters | {"levels": list(result.group_sizes())}
    arguments = {"cohort": "cohort"} | _arguments(verb.options, parameters)
    analysis = _call(f"bm.{verb.function}", arguments)
    return f"import brainmix as bm\n\ncohort = {loading}\nresult = {analysis}"


def _arguments(options: type[Options], parameters: dict[str, Any]) -> dict[str, str]:
    """Spell out each option that has a value, except switches that were left alone."""

    def is_unswitched(name: str) -> bool:
        default = options.default(name)
        return isinstance(default, bool) and parameters.get(name) is default

    return _given(parameters, filterfalse(is_unswitched, options.flags()))


def _given(values: dict[str, Any], names: Iterable[str]) -> dict[str, str]:
    return {
        name: IN_MEMORY if values[name] == IN_MEMORY else repr(values[name])
        for name in names
        if values.get(name) not in (None, "", [], {})
    }


def _call(function: str, arguments: dict[str, str]) -> str:
    return "\n".join([f"{function}(", *(f"    {k}={v}," for k, v in arguments.items()), ")"])
