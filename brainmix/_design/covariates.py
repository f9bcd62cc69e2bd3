"""Parse covariates such as age, age^2, log(mean_fd) and site:age. No text is evaluated."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from brainmix._design.terms import Term
from brainmix._utils.messages import BrainmixError, loose
from brainmix._utils.tables import find_column

_FUNCTIONS = {"log": np.log, "sqrt": np.sqrt, "linear": np.positive}
_POWER = re.compile(r"(.+?)\s*(?:\^|\*\*)\s*([1-9])")
_CALL = re.compile(rf"({'|'.join(_FUNCTIONS)})\s*\((.+)\)", re.IGNORECASE)
_TIMES = re.compile(r":|(?<!\*)\*(?!\*)")
_FORMS = (
    "A covariate is a column, or is written like age^2, log(mean_fd), sqrt(dose), linear(age) or "
    "site:age."
)


@dataclass(frozen=True)
class Expression:
    """A column, or a function or a power of one."""

    column: str
    function: str | None = None
    power: int = 1

    @property
    def name(self) -> str:
        base = f"{self.function}({self.column})" if self.function else self.column
        return f"{base}^{self.power}" if self.power > 1 else base

    @property
    def is_plain(self) -> bool:
        return self.name == self.column

    def term(self, column: Term, *, is_centred: bool = False) -> Term:
        """Evaluate the expression. If `is_centred`, a power is of the distance from the mean."""
        if self.is_plain:
            return column
        if column.levels is not None:
            raise BrainmixError(
                f"The covariate {self.name!r} needs numbers, and {self.column!r} holds categories."
            )
        with np.errstate(all="ignore"):
            values = _FUNCTIONS[self.function](column.values) if self.function else column.values
            powers = (values - values.mean() if is_centred else values) ** self.power
        if not np.isfinite(powers).all():
            raise BrainmixError(
                f"The covariate {self.name!r} is undefined for some subjects, as {self.column!r} "
                f"runs from {column.values.min():g} to {column.values.max():g}. Leave them out "
                "with --where, or add a column with another transform."
            )
        return Term(self.name, powers)


@dataclass(frozen=True)
class Covariate:
    expressions: tuple[Expression, ...]  # one, or those of a product

    @classmethod
    def parse(cls, participants: pd.DataFrame, text: Any) -> "Covariate":
        if not isinstance(text, str) or _is_column(participants, text):
            return cls((Expression(find_column(participants, text)),))
        try:
            expressions = [_expression(participants, part.strip()) for part in _TIMES.split(text)]
        except BrainmixError as error:
            if not re.search(r"[()^*:+/]", text):
                raise
            raise BrainmixError(f"In the covariate {text!r}, {error} {_FORMS}") from None
        if len({expression.column for expression in expressions}) < len(expressions):
            raise BrainmixError(f"The covariate {text!r} names a column twice. {_FORMS}")
        return cls(tuple(expressions))

    @property
    def name(self) -> str:
        return ":".join(expression.name for expression in self.expressions)

    @property
    def columns(self) -> list[str]:
        return [expression.column for expression in self.expressions]


def _expression(participants: pd.DataFrame, text: str) -> Expression:
    power, function = 1, None
    if not _is_column(participants, text) and (match := _POWER.fullmatch(text)):
        text, power = match[1], int(match[2])
    if not _is_column(participants, text) and (match := _CALL.fullmatch(text)):
        function, text = match[1].lower(), match[2].strip()
    return Expression(find_column(participants, text), function, power)


def _is_column(participants: pd.DataFrame, text: str) -> bool:
    return loose(text) in map(loose, participants)
