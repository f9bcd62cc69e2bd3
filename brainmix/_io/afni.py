"""AFNI's .netcc and .grid: labels, then a square block under each of # CC, # FZ and so on."""

import numpy as np

from brainmix._io.array import LabelledArray
from brainmix._io.text import Text
from brainmix._utils.messages import BrainmixError, listing, note
from brainmix._utils.units import Unit

_UNITS = {"CC": Unit.CORRELATION, "FZ": Unit.FISHER_Z}


def is_afni(text: Text) -> bool:
    return "Number of network ROIs" in text.comments.get(1, "")


def read_afni_matrix(text: Text, key: str | None) -> LabelledArray:
    size = int(text.comments[1].split()[1])
    lines = dict(zip(text.line_numbers, text.lines, strict=True))
    starts = {
        comment.strip("# \t"): number + 1
        for number, comment in text.comments.items()
        if number > text.line_numbers[0]
    }
    name = key.upper() if key else next(iter(starts))
    starts = {block.upper(): start for block, start in starts.items()}
    if name not in starts:
        raise BrainmixError(f"it has no block {key!r}. Its blocks are: {listing(starts, 20)}.")
    values = np.loadtxt([lines[starts[name] + row] for row in range(size)], ndmin=2)
    names = tuple(text.lines[0].split())  # the label numbers, where there are no names
    if len(names) != size or values.shape != (size, size):
        raise BrainmixError(f"its labels and its block {name} are not those of {size} regions.")
    notes = (note("part_chosen", part=name, parts=starts),) * (len(starts) > 1)
    return LabelledArray(
        values, "AFNI", names, names, kind="matrix", notes=notes, unit=_UNITS.get(name)
    )
