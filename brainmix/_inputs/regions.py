"""The cohort's regions: the atlas's, or those that the inputs name."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from brainmix._atlas import (
    Atlas,
    completed,
    identify,
    is_background,
    name_key,
    number_repeats,
    numbering,
    only_counts,
    with_facts,
)
from brainmix._errors import BrainmixError, located
from brainmix._facts import note
from brainmix._inputs.connectome import own_regions
from brainmix._inputs.subject import Reading, load, origin
from brainmix._io import Names, is_volume
from brainmix._layout import one_subject

Dealt = list[list[Any]]  # each subject's files or arrays

_SHARED = 0.9  # of two subjects' names, for the others to be regions that one of them lacks


def settle_atlas(atlas: Atlas | None, inputs: dict[str, Dealt], reading: Reading) -> Atlas:
    """Regions without names take those of the first input that has some."""
    if atlas is not None and not atlas.regions["name"].str.fullmatch(r"region_\d+").all():
        return completed(atlas)
    for name, dealt in inputs.items():
        labelled = _labels(dealt, reading.kinds[name], atlas)
        size, names = next(labelled, (0, None))
        if atlas is None and names and (own := _of_labels(names, labelled, reading)):
            return completed(own)
        if atlas is None and size:
            atlas = Atlas("", pd.DataFrame({"name": [f"region_{i + 1}" for i in range(size)]}))
        if atlas is not None and names and len(names) == len(atlas) and not numbering(names):
            steps = [note("names_from_input", input=name)] * bool(atlas.name)
            regions = atlas.regions.assign(name=number_repeats(names))
            return completed(with_facts(replace(atlas, regions=regions), steps))
    if atlas is None:
        raise BrainmixError("A NIfTI input needs a label volume: give it with --atlas.")
    return atlas


def _labels(dealt: Dealt, kind: str, atlas: Atlas | None) -> Iterator[tuple[int, Names | None]]:
    """The number of regions in each file, and their labels. Each is read when it is asked for."""
    for item in (item for own in dealt for item in own if not is_volume(item)):
        with located(origin(item)):
            array = one_subject(load(item), kind, None if atlas is None else len(atlas))
            found = own_regions(array)
        yield found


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
