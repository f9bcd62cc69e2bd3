"""What comparing and associating share: cluster all subjects, test them, and check the result."""

from brainmix._analysis.assembly import Request
from brainmix._analysis.inquiry import Inquiry
from brainmix._analysis.robustness import check_robustness
from brainmix._clusters import Description, PooledClusters, cluster_pooled, describe_clusters
from brainmix._cohort import Sample
from brainmix._design import Design, confound_warnings


def investigate(
    sample: Sample,
    design: Design,
    inquiry: Inquiry,
    request: Request,
    *,
    subject_clusters: bool,
    robustness: bool,
) -> tuple[PooledClusters, list[Description]]:
    draws = request.draws
    pooled = cluster_pooled(sample, request.n_clusters, draws.seed)
    tested = inquiry.run(sample, design, pooled.labels, draws)
    clusters = describe_clusters(
        sample, pooled, design.model.blocks, subject_clusters, draws, design.model
    )
    confounds = Description({}, {}, confound_warnings(sample.participants, design))
    parts = [confounds, tested, clusters]
    if robustness:
        parts.append(check_robustness(sample, pooled, clusters, draws, inquiry, tested))
    return pooled, parts
