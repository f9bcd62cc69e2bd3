"""FreeSurfer's ``?h.aparc.stats`` and ``aseg.stats``."""

import re
from pathlib import Path

import pandas as pd

from brainmix._io.files import reading
from brainmix._io.text import decode
from brainmix._utils.messages import BrainmixError

# As aparcstats2table calls them, so that both kinds of file give the same attribute.
MEASURES = {
    "ThickAvg": "thickness",
    "SurfArea": "area",
    "GrayVol": "volume",
    "Volume_mm3": "volume",
}


def read_stats(path: Path) -> pd.DataFrame:
    """A table of text: ``name``, with its hemisphere, then a column for each measure."""
    with reading(path):
        text, _ = decode(path)
        header = _field(text, "ColHeaders").split()
        if "StructName" not in header:
            raise BrainmixError("this is not a FreeSurfer stats file: it has no ColHeaders line.")
        rows = [line.split() for line in text.splitlines() if line.strip()[:1] not in "#"]
        is_short = len(rows) < int(_field(text, "NRows") or 1)
        if is_short or any(len(row) != len(header) for row in rows):
            raise BrainmixError("the file is truncated: its table is incomplete.")
        table = pd.DataFrame(rows, columns=header, dtype=object)
        names = table.pop("StructName")
        if hemisphere := _field(text, "hemi"):
            names = f"{hemisphere}_" + names
        table.insert(0, "name", names)
        return table.drop(columns=["Index", "SegId"], errors="ignore")


def _field(text: str, name: str) -> str:
    match = re.search(rf"^# {name} +(.*)$", text, re.MULTILINE)
    return match[1].strip() if match else ""
