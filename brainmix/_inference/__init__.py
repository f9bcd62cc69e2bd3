"""A design and subjects' data to estimates and p-values."""

from brainmix._inference.embedding import embedding_test
from brainmix._inference.grouping import Grouping, smallest_p
