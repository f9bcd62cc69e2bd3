"""The error and the warning that brainmix addresses to its users."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class BrainmixError(ValueError):
    """Input that brainmix cannot use. The message names the cause and what to do."""

    # Set by `located`: the outermost file or subject that the message names, and the rest of it.
    _place: str | None = None
    _cause: str | None = None


class BrainmixWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(messages: Iterable[str]) -> None:
    """Issue warnings from a public function, pointing at the line that called it."""
    for message in messages:
        warnings.warn(message, BrainmixWarning, stacklevel=3)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Begin the message of any error inside with the place that it concerns, once."""
    try:
        yield
    except BrainmixError as error:
        place = str(where).partition("::")[0]
        if where is None or error._place == place:
            raise
        placed = BrainmixError(f"{where}: {error}")
        placed._place, placed._cause = place, str(error)
        raise placed from error.__cause__


def cause_of(error: BrainmixError) -> str:
    """An error's message without the place that it begins with."""
    return error._cause or str(error)
