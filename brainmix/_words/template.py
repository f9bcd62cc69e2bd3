"""Fill a sentence's template from a fact's values."""

from string import Formatter
from typing import Any

from brainmix._messages import count, listing, p_text


class _Template(Formatter):
    """`str.format`, and also ``{names:list}``, ``{names:list 4}``, ``{n:count region}``, ``{p:p}``
    and ``{share:percent}``."""

    def format_field(self, value: Any, format_spec: str) -> str:
        style, _, argument = format_spec.partition(" ")
        if style == "list":
            return listing(value, int(argument or 10))
        if style == "count":
            return count(value, argument)
        if style == "p":
            return p_text(value)
        if style == "percent":
            return f"{100 * value:g}%"
        return format(value, format_spec)


fill = _Template().format
