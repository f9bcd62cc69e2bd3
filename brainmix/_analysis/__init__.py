"""The verbs, and the steps between them and the layers below."""

from brainmix._analysis.verbs import associate, cluster_regions, compare_groups
