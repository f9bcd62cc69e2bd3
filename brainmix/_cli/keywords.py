"""Turn parsed flags into the keyword arguments of the Python functions."""

from collections.abc import Callable
from inspect import signature
from pathlib import Path
from typing import Any

from brainmix._options import parse_maybe_named
from brainmix._utils.messages import BrainmixError
from brainmix.atlases._load import load_atlas

Named = list[tuple[str | None, Any]]


def accepted_by(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    parameters = signature(function).parameters
    return {name: value for name, value in options.items() if name in parameters}


def gather(options: dict[str, Any]) -> dict[str, Any]:
    """Merge repeated flags into the dicts that `load_cohort` takes."""
    options = dict(options)
    options["inputs"] = [
        *map(parse_maybe_named, options.pop("files", [])),
        *options.get("inputs", []),
    ]
    if "bids" in options:
        options["folder"] = [
            {name: folder} if name else folder for name, folder in options.pop("bids")
        ]
        options["entities"] = _selection(options.get("entities", []))[0]
    elif "entities" in options:
        raise BrainmixError("--entity goes with --bids.")
    elif not options["inputs"]:
        raise BrainmixError("There is no input. Give FILE, --bids, or --participants with --input.")
    for key in {"inputs", "edge_attributes", "weights"} & set(options):
        options[key] = _by_name(options[key])
    for key in {"kind", "bins"} & set(options):
        options[key] = _for_all_or_by_name(options[key], f"--{key}")
    if "attributes" in options:
        sources = options["attributes"]
        options["attributes"] = [path if name is None else {name: path} for name, path in sources]
    if len(options.get("participants", ())) == 1:
        [options["participants"]] = options["participants"]
    if "where" in options:
        options["where"] = _selection(options["where"])
    if "folder" not in options and (volume := options.pop("volume", None)):
        if "atlas" not in options:
            raise BrainmixError("--atlas-volume goes with --atlas. Alone, give it as --atlas.")
        options["atlas"] = load_atlas(options["atlas"], volume=volume)
    return options


def _selection(conditions: list[tuple[str, list[str]] | str]) -> list[Any]:
    """Values that are wanted of one column add up, as in --where site=A --where site=B."""
    wanted: dict[str, list[str]] = {}
    comparisons = []
    for condition in conditions:
        if isinstance(condition, str):
            comparisons.append(condition)
        else:
            wanted.setdefault(condition[0], []).extend(condition[1])
    return [wanted, *comparisons]


def _by_name(pairs: Named) -> dict[str, Any]:
    named = {}
    for name, value in pairs:
        name = name or _name_from_path(value)
        if name in named:
            raise BrainmixError(f"The name {name!r} stands twice. Give each its own: NAME={value}")
        named[name] = value
    return named


def _name_from_path(path: str) -> str:
    file, _, key = path.partition("::")
    name = key or Path(file.removesuffix(".gz")).stem
    return "connectivity" if {"{", "*"} & set(name) or not name else name


def _for_all_or_by_name(pairs: Named, flag: str) -> Any:
    if all(name for name, _ in pairs):
        return _by_name(pairs)
    if len(pairs) > 1:
        raise BrainmixError(f"Give {flag} once without a name, or each time as NAME=VALUE.")
    return pairs[0][1]
