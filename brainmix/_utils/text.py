"""How names, lists and numbers are spelled in sentences."""

import re
from collections.abc import Iterable
from decimal import Decimal
from math import floor, isfinite, log10

ALPHA = 0.05  # the level at which findings and warnings are worded
_SMALLEST_P = 0.0001
_TIMES_TEN = "\N{MULTIPLICATION SIGN}\N{NO-BREAK SPACE}10"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ANIMALS = "animal", "animalid", "mouse", "mouseid", "rat", "ratid"  # as columns of subjects


def loose(name: object) -> str:
    """Return a column's or key's name without letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", str(name)).casefold()


def shorten(name: str, limit: int = 32) -> str:
    """Return a name on one line, cut in the middle: atlases tell regions apart at both ends."""
    name = " ".join(str(name).split())
    return name if len(name) <= limit else f"{name[: limit // 2]}…{name[1 - limit // 2 :]}"


def listing(items: Iterable[object], most: int = 10) -> str:
    """Return the first few items with commas between them, and a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def joined(items: Iterable[str], word: str = "and") -> str:
    """Return items as prose joins them: a, b and c."""
    *others, last = items
    return f"{', '.join(others)} {word} {last}" if others else last


def count(number: int, noun: str) -> str:
    """Return a number with its noun: "1 region" or "1,000 regions"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sample_size(n_scans: int, n_people: int, blocks: str | None, noun: str = "subject") -> str:
    """Return "40 subjects", or "80 scans of 40 people" if some have several."""
    if n_people == n_scans:
        return count(n_scans, noun)
    return f"{n_scans:,} scans of {n_people:,} {noun.replace('subject', people_noun(blocks))}"


def people_noun(blocks: str | None) -> str:
    """Return "people", or "animals" if the column of the blocks says that they are."""
    return "animals" if loose(blocks) in _ANIMALS else "people"


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def p_text(p: float) -> str:
    """Return a p-value as a statement: "p = 0.03" or "p < 0.0001"."""
    number = p_number(p)
    return f"p {number}" if number[0] in "<>" else f"p = {number}"


def p_number(p: float) -> str:
    """Return a p-value as a journal prints it: two significant digits, and never 0 or 1."""
    if p < _SMALLEST_P:
        return f"< {_SMALLEST_P}"
    if p >= 0.995:
        return "> 0.99"
    text = f"{p:.2f}" if p >= 0.0995 else f"{p:.2g}"
    return f"{p:.4g}" if p > ALPHA >= float(text) else text  # rounding must not cross the line


def number_text(number: float, digits: int = 3, sign: str = "") -> str:
    """Return a number to so many significant digits, in ASCII that `typeset` can refine."""
    if not isfinite(number) or number == 0:
        return f"{number:zg}"
    # The exponent is that of the rounded number, so that 9.999 becomes 10.0 and not 10.00.
    mantissa, power = f"{number:{sign}.{digits - 1}e}".split("e")
    exponent = int(power)
    if exponent < -4:
        return f"{mantissa} x 10^{exponent}"
    separator = "," if exponent > 3 else ""
    decimals = max(digits - 1 - exponent, 0)
    return f"{number:{sign}{separator}.{decimals}f}"


def rounded_alike(*numbers: float, sign: str = "+") -> list[str]:
    """Return numbers with the decimals that show two digits of their range."""
    span = (max(numbers) - min(numbers)) or abs(numbers[0]) or 1
    decimals = max(1 - floor(log10(span)), 0)
    if decimals > 5:
        return [number_text(number, sign=sign) for number in numbers]
    return [f"{number:{sign},.{decimals}f}" for number in numbers]


def exact_text(number: float) -> str:
    """Return a value of the user's, as they would have typed it."""
    return f"{Decimal(f'{number:.6g}'):f}"


def typeset(text: str) -> str:
    """Return text with minus signs, powers of ten and "at most" as print sets them."""
    text = re.sub(r"x 10\^(-?\d+)", lambda power: _TIMES_TEN + power[1].translate(_RAISED), text)
    text = re.sub(r"(?<![^\s(])-(?=\d)", "\N{MINUS SIGN}", text)
    return text.replace("p <= ", "p \N{LESS-THAN OR EQUAL TO} ")
