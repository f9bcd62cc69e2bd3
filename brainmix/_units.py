"""What the numbers in a connectivity matrix are."""

from enum import StrEnum


class Unit(StrEnum):
    CORRELATION = "correlation"
    FISHER_Z = "fisher_z"
    WEIGHTS = "weights"  # anything else, such as streamline counts
