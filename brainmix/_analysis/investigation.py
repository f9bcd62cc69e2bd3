"""What comparing and associating share: cluster all subjects, test them, and check the result."""

from dataclasses import replace

import numpy as np

from brainmix._analysis.assembly import Request
from brainmix._analysis.inquiry import Inquiry
from brainmix._analysis.measures import with_measures
from brainmix._analysis.robustness import check_robustness
from brainmix._clusters import Description, Pooled, cluster_pooled, describe_clusters, pair_means
from brainmix._cohort import Sample
from brainmix._design import Design


def investigate(
    sample: Sample,
    design: Design,
    inquiry: Inquiry,
    request: Request,
    *,
    subject_clusters: bool,
    robustness: bool,
) -> tuple[Pooled, list[Description]]:
    draws = request.draws
    pooled = cluster_pooled(sample, request.n_clusters, draws.seed)
    tested = inquiry.run(sample, design, pooled.labels, draws)
    clusters = describe_clusters(sample, pooled, design.model.blocks, subject_clusters, draws)
    if inquiry.test == "connectivity":
        tested = with_measures(tested, clusters.fields["network_measures"], sample, design, draws)
        means = np.array([pair_means(own, pooled.labels) for own in sample.store.edges.values()])
        tested = replace(tested, fields=tested.fields | {"_pair_means": means})
    parts = [tested, clusters]
    if robustness:
        parts.append(check_robustness(sample, pooled, clusters, draws, inquiry, tested))
    return pooled, parts
