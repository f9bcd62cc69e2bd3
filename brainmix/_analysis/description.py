"""The step that describes the pooled clusters: their stability, their make-up, and any doubts."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from brainmix._analysis.networks import is_yeo7
from brainmix._analysis.options import ClusterOptions
from brainmix._analysis.partitions import PooledClusters, best_partition
from brainmix._analysis.record import Part
from brainmix._analysis.stability import (
    Bootstrap,
    bootstrap,
    candidates_text,
    partition_table,
    scale_table,
    why_k,
)
from brainmix._cohort.graphs import Modalities, blend, mean_modalities, weight_shares
from brainmix._cohort.sample import Sample
from brainmix._results.agreement import score_partition
from brainmix._utils.edges import pack, unpack
from brainmix._utils.messages import Message, Severity, gap, of_severity, warning
from brainmix._utils.partitions import nmi
from brainmix._utils.people import people_codes
from brainmix._utils.tables import blanked, numbered, padded, table
from brainmix._utils.text import count, joined, listing
from brainmix.atlases._anatomy import YEO7, yeo7
from brainmix.atlases._atlas import Atlas, x_signs
from brainmix.core import (
    MultiGraph,
    category_positions,
    category_profile,
    indicators,
    modality_contributions,
    outlier_scores,
    relation_profile,
)

# Limits on NMI. At 0.7, two clusters are the hemispheres for about 19 regions in 20.
_RESTATES = 0.7
_ADDS = 0.1
_TAKES_OVER = 0.3
_LOOSE = 0.2  # the share of a cluster's weight that stays inside it
_FEWEST_TO_RESAMPLE = 5


def describe_clusters(
    sample: Sample,
    pooled: PooledClusters,
    options: ClusterOptions,
    blocks: np.ndarray,
    *,
    is_beside_test: bool = False,
) -> Part:
    """Return the clusters, bootstrapped and explained. Rows of a block are resampled together."""
    graphs, labels, present = sample.graphs, pooled.labels, pooled.present
    modalities = mean_modalities(graphs)
    connectivity = blend(modalities.relations, sample.graph_options)
    shares = weight_shares(sample.graph_options, modalities.relations, modalities.attributes)
    messages = list(pooled.messages)
    methods = _graph_methods(sample, shares, is_beside_test)
    resamples = Bootstrap(pooled.partitions, [])
    scales = None
    partitions = None
    if pooled.given is None:
        shown = list(pooled.scales["k"])
        resamples = bootstrap(
            graphs.operators, blocks, pooled.partitions, shown, pooled.candidates, options
        )
        scales = scale_table(pooled, resamples)
        partitions = partition_table(pooled, sample.atlas.regions["name"])
        messages += _restated_attributes(modalities, connectivity, labels, options.random_state)
        messages += _loose_clusters(pooled, sample.graph_options.threshold)
        messages += _split_hemispheres(sample.atlas.regions, labels)
        choice = [why_k(pooled, scales, options.n_clusters)]
        methods += _search_methods(pooled)
        further = _further_methods(sample.atlas, pooled, len(resamples.draws))
    else:
        # Given networks owe nothing to the graph, which then serves only to describe.
        choice, further, methods = [], methods, [pooled.given.sentence]
        if is_yeo7(options.networks):
            methods.append("Each region took the network that holds most of it (Yeo et al., 2011).")
    if not is_beside_test:  # the clusters are the result
        methods, further = methods + further, []
    if len(absent := sample.atlas.regions["name"][~present]):
        lack = gap(
            f"No subject has data for {listing(absent)}: the cluster is n/a.", regions=absent
        )
        messages.append(lack)
    if resamples.draws and len(sample) < _FEWEST_TO_RESAMPLE:
        caution = warning(f"With {len(sample)} subjects, the bootstrap overstates stability.")
        messages.append(caution)

    score = None
    details = list(choice)
    if options.reference is not None:
        score = score_partition(
            sample.atlas, pd.Series(numbered(labels)), options.reference, sample.trusted
        )
        details.append(f"Against {score.name}: NMI {score.nmi:.2f}, ARI {score.ari:.2f}.")
    graph = MultiGraph(unpack(pooled.operator)[np.ix_(present, present)], self_loops=True)
    outliers = outlier_scores(graph, labels[present])["outlier_score"].to_numpy()
    return Part(
        fields={
            "n_clusters": pooled.n_clusters,
            "ncut_curve": pooled.ncut_curve,
            "connectivity": blanked(connectivity, ~present),
            "embedding": pooled.embedding,
            "eigenvalues": pooled.eigenvalues,
            **_explain(modalities, shares, pooled.embedding, labels),
            "coassignment": resamples.coassignment(pooled.k),
            "scales": scales,
            "partitions": partitions,
            "reference": score,
        },
        regions={
            "cluster": numbered(labels),
            "cluster_name": pd.Series(labels + 1).map(pooled.names),
            "stability": resamples.stability(pooled.k),
            "outlier_score": padded(outliers, present),
            "n_subjects": np.sum([summary.present for summary in graphs.summaries], axis=0),
        },
        parameters={
            "n_components": pooled.embedding.shape[1],
            "regularization": pooled.method.regularization,
            "n_init": pooled.method.n_init,
        },
        messages=messages,
        finding={"Networks": [pooled.given.sentence]} if pooled.given else {},
        details=details,
        sections={"choice": choice},
        methods={"clusters": methods, "further": further},
    )


def _explain(
    modalities: Modalities, shares: dict[str, float], embedding: np.ndarray, labels: np.ndarray
) -> dict[str, pd.DataFrame]:
    """Return the tables of what the clusters owe to each input and attribute."""
    present = labels >= 0
    points = embedding[present]
    clusters = labels[present] + 1

    def trimmed(matrices: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: matrix[np.ix_(present, present)] for name, matrix in matrices.items()}

    # Subjects may put a region in different categories, so attributes enter as mean operators.
    operators = MultiGraph(trimmed(modalities.relations | modalities.attributes), self_loops=True)
    contributions = modality_contributions(operators, points, clusters).reset_index()
    names = contributions["modality"]
    contributions.loc[names.isin(modalities.attributes), "kind"] = "attribute"
    contributions.insert(2, "weight", [shares[name] for name in names])

    categories = modalities.categories[present] if modalities.attributes else None
    typical = MultiGraph(trimmed(modalities.relations), categories)
    return {
        "contributions": table(contributions),
        "relation_profile": table(relation_profile(typical, clusters)),
        "category_profile": table(category_profile(typical, clusters)),
        "category_embedding": table(category_positions(typical, points).reset_index()),
    }


def _restated_attributes(
    modalities: Modalities, connectivity: np.ndarray, labels: np.ndarray, seed: int
) -> Iterator[Message]:
    """Yield a warning for each attribute that has decided the clusters."""
    if not modalities.attributes:
        return
    without_attributes = best_partition(pack(connectivity), labels.max() + 1, seed)
    for name, categories in modalities.categories.items():
        codes = categories.cat.codes.to_numpy()
        score = nmi(labels, codes)
        unaided = nmi(without_attributes, codes)
        # Where connectivity finds the same by itself, the attribute has decided nothing.
        if score - unaided >= (_ADDS if score >= _RESTATES else _TAKES_OVER):
            yield warning(
                f"The clusters largely restate the attribute {name}: NMI {score:.2f}, against "
                f"{unaided:.2f} from connectivity alone. Lower attribute_share (--attribute-share) "
                "to let connectivity decide."
            )


def _loose_clusters(pooled: PooledClusters, threshold: str) -> Iterator[Message]:
    """Yield a warning for each cluster that keeps little of its weight, where others keep much."""
    members = indicators(pooled.labels)
    links = unpack(pooled.operator) @ members
    volumes = links.sum(axis=0)
    inside = (members * links).sum(axis=0) / volumes
    strengths = volumes / members.sum(axis=0)
    for cluster, share in enumerate(inside):
        others = np.delete(inside, cluster)
        if not len(others) or share >= min(_LOOSE, np.median(others) / 2):
            continue
        advice = "Try fewer clusters."
        if threshold == "global" and strengths[cluster] < strengths.mean() / 2:
            advice = (
                "It collects regions that the global threshold left almost without edges. The "
                "regional threshold mends that, as every region keeps its strongest edges."
            )
        yield warning(
            f"Cluster {cluster + 1} is no network: {share:.0%} of its total edge weight is within "
            f"the cluster. {advice}"
        )


def _split_hemispheres(regions: pd.DataFrame, labels: np.ndarray) -> Iterator[Message]:
    """Yield a warning if the clusters are little more than left and right."""
    signs = x_signs(regions)
    left = (signs < 0) & (labels >= 0)
    right = (signs > 0) & (labels >= 0)
    if not (left.any() and right.any()):
        return
    if (score := nmi(labels, np.select([left, right], [0, 1], -1))) >= _RESTATES:
        yield warning(
            f"The clusters mostly split the hemispheres (NMI {score:.2f} with left and right), as "
            "structural connectivity often does. Try more clusters, or add a functional input."
        )


def _graph_methods(sample: Sample, shares: dict[str, float], is_beside_test: bool) -> list[str]:
    """Return the sentences on how the subjects' data became one graph."""
    purpose = "For the clusters alone, each" if is_beside_test else "Each"
    noun = "subject" if people_codes(sample.participants).max() + 1 == len(sample) else "scan"
    averaged = ", and the graphs were averaged with equal weights" if len(sample) > 1 else ""
    sentences = [f"{purpose} {noun}'s data became a graph of the regions{averaged}."]
    done = defaultdict(list)
    for step in of_severity(Severity.NOTE, sample.messages()):
        if step.method:
            whose = f" (in {count(len(step.subjects), noun)})" if step.subjects else ""
            done[step.about].append(step.method + whose)
    treated_alike = defaultdict(list)
    for name, steps in done.items():
        treated_alike[joined(steps)].append(name)
    sentences += [f"For {joined(names)}, we {steps}." for steps, names in treated_alike.items()]
    if len(shares) > 1:
        kinds = "inputs and regional attributes" if sample.store.attribute_names else "inputs"
        parts = listing((f"{name} {share:.0%}" for name, share in shares.items()), 30)
        sentences.append(f"The {kinds} shared the weight of the graph ({parts}).")
    return sentences


def _search_methods(pooled: PooledClusters) -> list[str]:
    """Return the sentences on how the clusters were found."""
    space = "eigenvalue-weighted, row-normalised embedding (Qin and Rohe, 2013)"
    if pooled.is_raw:
        space = (
            "first k - 1 dimensions without row normalisation, which gave a lower normalised cut"
        )
    choice = "was fixed"
    if pooled.is_chosen:
        among = candidates_text(pooled)
        choice = (
            f"was chosen among {among} at the elbow of the normalised cut (Shi and Malik, 2000)"
        )
    return [
        f"Regions were embedded in {pooled.embedding.shape[1]} dimensions with SpectralMix "
        "(Sadikaj et al., 2021), with spectral regularisation at "
        f"{pooled.method.regularization:g} times the mean degree (Amini et al., 2013), and "
        f"clustered by k-means on the {space}.",
        f"The number of clusters, k = {pooled.n_clusters}, {choice}.",
    ]


def _further_methods(atlas: Atlas, pooled: PooledClusters, n_resamples: int) -> list[str]:
    """Return the sentences on how the clusters were named and resampled."""
    sentences = []
    if any(name != f"Cluster {number}" for number, name in pooled.names.items()):
        names = " ".join(pooled.names.values()).lower()
        systems = "the atlas's networks or lobes"
        if any(network.lower() in names for network in YEO7) and yeo7(atlas).notna().any():
            systems = "the canonical networks (Yeo et al., 2011) or structures"
        sentences.append(f"Clusters were named after {systems} that hold 70% of their regions.")
    if n_resamples:
        sentences.append(
            f"A region's stability is the proportion of {n_resamples} bootstrap resamples of the "
            "subjects in which it kept its cluster, and the support of a k the proportion in which "
            "the elbow lay there."
        )
    return sentences
