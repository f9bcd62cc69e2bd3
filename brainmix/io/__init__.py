"""Read a file into an array, with the row and column names that it carries."""

from brainmix.io._array import LabelledArray
from brainmix.io._load import read_array

__all__ = ["LabelledArray", "read_array"]
