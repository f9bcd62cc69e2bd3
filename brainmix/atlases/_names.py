"""Reduce the usual spellings of a region's name to one key."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from brainmix._utils.text import loose

SIDES = {"l": "L", "lh": "L", "left": "L", "r": "R", "rh": "R", "right": "R"}

_FILLERS = {"ctx", "7networks", "17networks", "x7networks", "x17networks"}  # R adds the x
_SCHAEFER = re.compile(r"(vis|sommot|dorsattn|salventattn|limbic|cont|default|temppar)[a-z\d ]*\d")
_BACKGROUND = re.compile(r"([lr]h?)?(background.*|unknown|unassigned)|\?\?\?|none|clearlabel")
_ENIGMA = {
    "accumb": "accumbens",
    "amyg": "amygdala",
    "caud": "caudate",
    "hippo": "hippocampus",
    "pal": "pallidum",
    "put": "putamen",
    "thal": "thalamus",
}
# AAL's, and those that nilearn gives Harvard-Oxford's names.
_RESPELLED = {
    "cerebelum": "cerebellum",
    "opercularcortex": "operculumcortex",
    "ventrical": "ventricle",
}
_SYNONYMS = _ENIGMA | {
    "accumbensarea": "accumbens",
    "cerebellumcortex": "cerebellum",
    "hyppocampus": "hippocampus",
    "thalamusproper": "thalamus",
}


@lru_cache(maxsize=2**16)
def name_key(name: str) -> tuple[str, str]:
    """Return a name's hemisphere ("L", "R" or "") and the rest of it, in one spelling."""
    spelled = name.casefold().replace("&", " and ")
    words = [word for word in re.findall(r"[^\W_]+", spelled) if word not in _FILLERS]
    if len(words) > 2 and words[-1] == "roi":  # Glasser's L_V1_ROI
        words.pop()
    side = ""
    if len(words) == 1 and words[0][0] in "lr" and words[0][1:] in _ENIGMA:
        words = [words[0][0], words[0][1:]]
    if len(words) > 1:
        for place in (0, -1, 1):
            if words[place] in SIDES:
                side = SIDES[words.pop(place)]
                break
    # Only between digits does a separator matter: 1_12 is not 11_2.
    stem = re.sub(r"(?<!\d) | (?!\d)", "", " ".join(words))
    for variant, usual in _RESPELLED.items():
        stem = stem.replace(variant, usual)
    if stem == "brainstem":  # there is only one, whatever side an atlas gives it
        side = ""
    return side, _SYNONYMS.get(stem, stem or name)


def schaefer_size(names: Iterable[str]) -> int:
    """Return the size of the Schaefer atlas that the names of either hemisphere would fill."""
    sides = Counter(side for side, stem in map(name_key, names) if _SCHAEFER.fullmatch(stem))
    return 2 * max(sides["L"], sides["R"])


def yeo_order(names: Iterable[str]) -> str | None:
    """Return "7" or "17" for the networks that Schaefer's names are of, or None if unclear."""
    stems = [stem for _, stem in map(name_key, names) if _SCHAEFER.fullmatch(stem)]
    if any(stem.startswith(("viscent", "visperi", "sommota", "temppar")) for stem in stems):
        return "17"
    return "7" if any(re.fullmatch(r"(vis|sommot)\d+", stem) for stem in stems) else None


def conn_spellings(name: str) -> tuple[str, str, str]:
    """Return three spellings of CONN's ``atlas.FP r (Frontal Pole Right)``.

    They are all after the dot, the long name and the short one. Any other name is repeated.
    """
    atlas, _, bare = name.partition(".")
    if not bare or atlas.casefold() in SIDES or not atlas[:1].isalpha():
        return name, name, name
    short, _, long = bare.partition(" (")
    return bare, long.removesuffix(")") or bare, short


def is_background(name: object) -> bool:
    """Return whether a name stands for no region, as "Background" and "unknown" do."""
    return _BACKGROUND.fullmatch(loose(name)) is not None


def with_side(name: str, hemisphere: str | None) -> str:
    """Return a name that says its hemisphere, for tables that keep it in a column."""
    return f"{name}_{hemisphere}" if hemisphere in ("L", "R") and not name_key(name)[0] else name


def number_repeats(names: Iterable[str]) -> list[str]:
    """Return the names made unique: a second "Insula" becomes "Insula (2)"."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return unique


def numbering(names: Iterable[str]) -> list[int] | None:
    """Return the numbers in labels such as 2001, V1 or ROI_1, or None if they hold more."""
    matches = [re.fullmatch(r"(\D*)(\d{1,9})(?:\.0+)?", name) for name in names]
    if not all(matches) or len({match[1].casefold() for match in matches if match}) != 1:
        return None
    return [int(match[2]) for match in matches if match]


def only_counts(names: Iterable[str]) -> bool:
    """Return whether labels merely count from 0 or 1, which says nothing about the regions."""
    numbers = numbering(names)
    if not numbers or len(numbers) == 1 or numbers[0] > 1:
        return False
    return numbers == list(range(numbers[0], numbers[0] + len(numbers)))
