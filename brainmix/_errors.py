"""The error and the warning that brainmix addresses to its users."""

import warnings
from collections.abc import Iterable


class BrainmixError(ValueError):
    """Input that brainmix cannot use. The message names the cause and what to do."""


class BrainmixWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(messages: Iterable[str]) -> None:
    """Issue warnings from a public function, pointing at the line that called it."""
    for message in messages:
        warnings.warn(message, BrainmixWarning, stacklevel=3)
