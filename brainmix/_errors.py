"""The error and the warning that brainmix addresses to its users."""


class BrainmixError(ValueError):
    """Input that brainmix cannot use. The message names the cause and what to do."""


class BrainmixWarning(UserWarning):
    """Something to know before trusting a result."""
