"""Format numbers and lists for messages, and compare names as people type them."""

import re
from collections.abc import Iterable

ALPHA = 0.05  # the level at which findings and warnings are worded
ANIMALS = "animal", "animalid", "mouse", "mouseid", "rat", "ratid"  # as columns of subjects


def listing(items: Iterable[object], most: int = 10) -> str:
    """Join items, and count those beyond the first few."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_text(p: float) -> str:
    """Two significant digits, and more where rounding would cross the 0.05 line."""
    text = f"{p:.2g}"
    return f"{p:.4g}" if p > ALPHA >= float(text) else text


def shorten(name: str, limit: int = 32) -> str:
    """A name on one line, cut in the middle: atlases tell regions apart at both ends."""
    name = " ".join(str(name).split())
    return name if len(name) <= limit else f"{name[: limit // 2]}…{name[1 - limit // 2 :]}"


def loose(name: object) -> str:
    """A column's or key's name without letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", str(name)).casefold()


def joined(items: Iterable[str], word: str = "and") -> str:
    """Join items as prose does: a, b and c."""
    *others, last = items
    return f"{', '.join(others)} {word} {last}" if others else last
