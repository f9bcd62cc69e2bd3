"""The verbs. Each is a short recipe over the layers below."""

from brainmix._analysis.association import associate
from brainmix._analysis.clustering import cluster_regions
from brainmix._analysis.comparison import compare_groups
