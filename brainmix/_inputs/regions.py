"""Determine the cohort's regions: the atlas's, or those that the inputs name."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd

from brainmix._atlas import (
    Atlas,
    RegionIndex,
    completed,
    identify,
    is_background,
    lacks_names,
    name_key,
    number_repeats,
    numbering,
    only_counts,
    with_facts,
)
from brainmix._deciding import decide
from brainmix._inputs.connectome import own_regions
from brainmix._inputs.reading import Reading
from brainmix._inputs.sources import Named
from brainmix._inputs.subject import load, origin
from brainmix._io import Names, is_binary, is_volume, read_array, split_key
from brainmix._layout import FIRST_NODES, Declared
from brainmix._messages import BrainmixError, joined, located, note

Dealt = list[list[Any]]  # each subject's files or arrays

_SHARED = 0.9  # of two subjects' names, for the others to be regions that one of them lacks


def settle_atlas(
    atlas: Atlas | None, inputs: dict[str, Dealt], reading: Reading
) -> tuple[Atlas, dict[str, list[int]]]:
    """The atlas, and for each input of numbered edge lists the number of each region in them.

    Regions without names take those of the first input that has some.
    """
    nodes = {}
    for name, dealt in inputs.items():
        regions = None if atlas is None else RegionIndex.of(atlas)
        declared = reading.declared(name, regions)
        is_unnamed = atlas is None or lacks_names(atlas.regions["name"])
        items = [item for own in dealt for item in own if not is_volume(item)]
        if not items or not (is_unnamed or _may_be_edge_list(items[0])):
            continue
        with located(origin(items[0])):
            first = load(_read_and_keep(items[0], dealt, declared), declared)
            size, names = own_regions(first) if is_unnamed else (0, None)
        if first.is_edge_list and "".join(first.rows or ()).isdecimal():
            others = _regions(items[1:], replace(declared, has_edge_lists=True))
            labels = chain([first.rows], (own for _, own in others))
            with located(name):
                found = _numbering(labels, regions, FIRST_NODES.get(declared.kind))
            if found:
                nodes[name] = found
                atlas = _of_nodes(found) if atlas is None else atlas
        elif atlas is None:
            own = _of_labels(names, _regions(items[1:], declared), reading) if names else None
            atlas = _unnamed(size) if own is None else own
        elif names and len(names) == len(atlas) and not numbering(names):
            steps = [note("names_from_input", input=name)] * bool(atlas.name)
            named = atlas.regions.assign(name=number_repeats(names))
            atlas = with_facts(replace(atlas, regions=named), steps)
    if atlas is None:
        raise BrainmixError("A NIfTI input needs a label volume: give it with --atlas.")
    return completed(atlas), nodes


def _read_and_keep(item: Any, dealt: Dealt, declared: Declared) -> Any:
    """Replace a file by its array in `dealt`, so that its subject need not read it again."""
    if not isinstance(item, str):
        return item
    own = next(own for own in dealt if any(other is item for other in own))
    own[own.index(item)] = kept = Named(item, read_array(item, declared.marks))
    return kept


def _may_be_edge_list(item: Any) -> bool:
    if isinstance(item, Named):
        return item.array.is_edge_list
    return not isinstance(item, str) or not is_binary(split_key(item)[0])


def _regions(items: list[Any], declared: Declared) -> Iterator[tuple[int, Names | None]]:
    """The number of regions in each file, and their labels. Each is read when it is asked for."""
    for item in items:
        with located(origin(item)):
            found = own_regions(load(item, declared))
        yield found


def _numbering(
    labels: Iterator[Names | None], regions: RegionIndex | None, declared: int | None
) -> list[int] | None:
    """A list lacks the nodes that have no edge, so it takes the cohort to show how they count.

    None leaves the numbers to be matched as labels.
    """
    seen: set[int] = set()
    for names in labels:
        seen |= set(numbering(names or ()) or ())
        if regions is not None and (max(seen) >= len(regions) or {0, len(regions) - 1} <= seen):
            break
    if regions is None:
        return sorted(seen) if declared is None else list(range(declared, max(seen) + 1))
    size = len(regions)
    own = (list(own) for own in (regions.codes, regions.indices) if seen <= set(own))
    stated = next((numbers for numbers in own if numbers != list(range(1, size + 1))), None)
    possible = {
        first: f"numbered from {first} (--kind {kind})"
        for kind, first in FIRST_NODES.items()
        if first <= min(seen) and max(seen) < first + size
    }
    if declared is None and (stated or not possible):
        return stated
    evidence = f"its nodes run from {min(seen)} to {max(seen)}, for {size} regions"
    if declared is None and max(seen) + 1 < _SHARED * size:
        raise BrainmixError(
            f"{evidence}. If the atlas is right, say that it is {joined(possible.values(), 'or')}."
        )
    first = decide(evidence, possible, declared=declared)
    return list(range(first, first + size))


def _of_nodes(nodes: list[int]) -> Atlas:
    names = list(map(str, nodes))
    if only_counts(names):
        return _unnamed(len(nodes))
    return Atlas("", pd.DataFrame({"name": names, "code": nodes}))


def _unnamed(size: int) -> Atlas:
    return Atlas("", pd.DataFrame({"name": [f"region_{i + 1}" for i in range(size)]}))


def _of_labels(
    first: Names, others: Iterator[tuple[int, Names | None]], reading: Reading
) -> Atlas | None:
    """The regions that any subject has; None if their labels only count columns."""
    every = [first]
    if not reading.by_position and identify(first) is None:
        every = list(dict.fromkeys([first, *(names for _, names in others if names)]))
    if numbering(first):
        return None if reading.by_position else _of_numbers(every)
    names = number_repeats(first[1:] if is_background(first[0]) else first)
    known = set(map(name_key, first))
    for own in every[1:]:
        new = [name for name in own if name_key(name) not in known]
        if len(new) <= (1 - _SHARED) * len(own):
            names += new
            known |= set(map(name_key, new))
    return Atlas("", pd.DataFrame({"name": names}))


def _of_numbers(every: list[Names]) -> Atlas | None:
    if all(map(only_counts, every)):
        return None
    names: dict[int, str] = {}
    for own in every:
        names = dict(zip(numbering(own) or (), own, strict=False)) | names
    codes = sorted(set(names) - {0}) if len(every) > 1 else [code for code in names if code]
    return Atlas("", pd.DataFrame({"name": [names[code] for code in codes], "code": codes}))
