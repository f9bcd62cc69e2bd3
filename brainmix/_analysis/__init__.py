"""The verbs, and the steps that join the design, the test and the clusters into a result."""

from brainmix._analysis.verbs import associate, cluster_regions, compare_groups, replicate
