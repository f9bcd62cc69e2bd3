"""What users' programs can rely on, as plain data. Run it to print today's."""

import json
from dataclasses import fields, is_dataclass
from inspect import Parameter, isclass, ismodule, signature
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import brainmix as bm
from brainmix._cli.parser import build_parser
from tests.helpers import study


def surface():
    matrices, participants = study(n_regions=68, moved=[0])
    regions = {"atlas": "desikan68", "attributes": "lobe"}
    cohort = bm.Cohort.from_arrays({"sc": matrices}, participants, **regions)
    options = {"n_bootstraps": 2, "reference": "lobe"}
    results = {
        "cluster_regions": bm.cluster_regions(cohort, 3, **options),
        "compare_groups": bm.compare_groups(cohort, "group", n_permutations=19, **options),
    }
    results["associate"] = bm.associate(
        cohort, "age", n_permutations=19, robustness=True, **options
    )
    strangers = participants.drop(columns="participant_id")
    others = bm.Cohort.from_arrays({"sc": study(n_regions=68, seed=1)[0]}, strangers, **regions)
    results["replicate"] = bm.replicate(results["compare_groups"], others, n_permutations=19)
    graph = bm.MultiGraph(matrices[0])
    objects = {
        "cohort": cohort,
        "atlas": cohort.atlas,
        "agreement": results["cluster_regions"].reference,
        "graph": graph,
        "model": bm.SpectralMix(3).fit(graph),
        **results,
    }
    names = {"atlases": list(bm.list_atlases()["name"])}
    for label, value in objects.items():
        names[label] = _members(value)
    for verb, result in results.items():
        names |= _contents(verb, result)
    return {"names": names | _exports(), "calls": _calls(), "flags": _flags()}


def _is_public(name):
    return not name.startswith("_")


def _members(value):
    """The public attributes, without those that scikit-learn's base classes bring."""
    inherited = [base for base in type(value).__mro__ if not base.__module__.startswith("brainmix")]
    names = filter(_is_public, dir(value))
    return [name for name in names if not any(hasattr(base, name) for base in inherited)]


def _exports():
    return {module.__name__: list(module.__all__) for module in (bm, bm.core, bm.datasets)}


def _contents(verb, result):
    contents = {}
    for field in fields(result):
        value = getattr(result, field.name)
        if isinstance(value, pd.DataFrame | dict) and field.name != "subject_clusters":
            contents[f"{verb}.{field.name}"] = list(value)
    with TemporaryDirectory() as folder:
        result.save(folder, figures=False, report=False)
        contents[f"{verb} files"] = sorted(path.name for path in Path(folder).iterdir())
        contents[f"{verb} summary"] = list(json.loads(Path(folder, "summary.json").read_text()))
    return contents


def _calls():
    calls = {}
    for module in bm, bm.core, bm.datasets:
        for name in module.__all__:
            value = getattr(module, name)
            if ismodule(value) or (isclass(value) and issubclass(value, Exception)):
                continue
            if not (is_dataclass(value) and not all(_is_public(p) for p in _required(value))):
                calls[name] = _arguments(value)
            for member in _members(value.__new__(value)) if isclass(value) else []:
                if callable(getattr(value, member)):
                    calls[f"{name}.{member}"] = _arguments(getattr(value, member))
    return calls


def _required(function):
    parameters = signature(function).parameters.values()
    is_variadic = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD
    return [p.name for p in parameters if p.default is p.empty and p.kind not in is_variadic]


def _arguments(function):
    parameters = [p for p in signature(function).parameters.values() if _is_public(p.name)]
    return {
        "positional": [p.name for p in parameters if p.kind <= Parameter.POSITIONAL_OR_KEYWORD],
        "required": _required(function),
        "defaults": {p.name: _plain(p.default) for p in parameters if p.default is not p.empty},
    }


def _plain(default):
    return default if default is None or np.isscalar(default) else type(default).__name__


def _flags():
    [commands] = [action for action in build_parser()._actions if action.dest == "command"]
    return {
        command: {
            (action.option_strings or [action.dest])[-1]: {
                "takes": action.nargs,
                "required": action.required,
                "choices": list(action.choices or []),
            }
            for action in parser._actions
        }
        for command, parser in commands.choices.items()
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
