"""A cohort's clusters, and what describes them: stability, subjects, groups and explanations."""

from brainmix._clusters.description import describe_clusters
from brainmix._clusters.groups import Groups, describe_groups
from brainmix._clusters.measures import MeanMeasures
from brainmix._clusters.names import cluster_names
from brainmix._clusters.partitions import (
    PooledClusters,
    best_partition,
    cluster_pooled,
)
