"""Turn the text of a command-line argument into the Python value that it stands for."""

import re
from argparse import ArgumentTypeError
from pathlib import Path


def parse_cluster_count(text: str) -> int | str | range:
    if text == "auto":
        return text
    match = re.fullmatch(r"(\d+)(?:-(\d+))?", text)
    if match and not match[2]:
        return int(text)
    if match and int(match[1]) <= int(match[2]):
        return range(int(match[1]), int(match[2]) + 1)
    raise ArgumentTypeError(f"expected auto, a number, or a range such as 2-10, not {text!r}")


def parse_entity(text: str) -> tuple[str, list[str]]:
    key, _, values = text.partition("=")
    if not (key.strip() and parse_names(values)):
        raise ArgumentTypeError(f"expected KEY=VALUE, as in task=rest, not {text!r}")
    return key.strip(), parse_names(values)


def parse_renaming(text: str) -> tuple[str, str]:
    first, _, new = text.partition("=")
    if not (first.strip() and new.strip()):
        raise ArgumentTypeError(f"expected FIRST=NEW, not {text!r}")
    return first.strip(), new.strip()


def parse_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def parse_maybe_named(text: str) -> tuple[str | None, str]:
    """Split NAME=VALUE. A path that has an equals sign of its own stays whole."""
    match = re.fullmatch(r"(\w[\w .-]*)=(.+)", text)
    return (match[1], match[2]) if match and not Path(text).exists() else (None, text)


def parse_condition(text: str) -> tuple[str, list[str]] | str:
    """A column and its wanted values, or a comparison as it stands."""
    match = re.fullmatch(r"([^<>=!]+)(<=|>=|!=|==|=|<|>)(.+)", text)
    if not (match and parse_names(match[3])):
        raise ArgumentTypeError(f"expected COLUMN=VALUE, or <, <=, >, >= or !=, not {text!r}")
    return (match[1].strip(), parse_names(match[3])) if match[2] in ("=", "==") else text


def parse_codes(text: str) -> list[str | dict[str, list[str]]]:
    column, _, values = text.rpartition("=")
    return [{column: parse_names(values)}] if column else [*parse_names(values)]


def parse_weight(text: str) -> tuple[str, float]:
    name, _, number = text.rpartition("=")
    if not name:
        raise ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}")
    return name, float(number)


def parse_share(text: str) -> float | str:
    return text if text == "equal" else float(text)


def parse_bins(text: str) -> tuple[str | None, int | list[float]]:
    name, value = parse_maybe_named(text)
    return name, [float(edge) for edge in parse_names(value)] if "," in value else int(value)


def parse_of_cluster(text: str) -> tuple[int, str]:
    number, _, value = text.partition("=")
    if not (number.strip().isdecimal() and value.strip()):
        raise ArgumentTypeError(
            f"expected a cluster's number and a value, as in 1=..., not {text!r}"
        )
    return int(number), value.strip()
