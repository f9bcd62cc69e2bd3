"""A methods paragraph from a result's real parameters, and the works that it cites."""

import numpy as np

from brainmix._analysis import Clustering, Comparison
from brainmix._analysis.wording import adjusted_for, candidates_text
from brainmix._text import count, listing

_REFERENCES = {
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289-300.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business and Economic Statistics 1, 292-298.",
    "Sadikaj et al., 2021": "Sadikaj Y, Velaj Y, Behzadi S, Plant C (2021). Spectral clustering "
    "of attributed multi-relational graphs. KDD. doi:10.1145/3447548.3467381",
    "Shi and Malik, 2000": "Shi J, Malik J (2000). Normalized cuts and image segmentation. IEEE "
    "Transactions on Pattern Analysis and Machine Intelligence 22, 888-905.",
}


def methods(result: Clustering) -> str:
    sentences = [*_graphs(result), *_clusters(result)]
    if isinstance(result, Comparison):
        sentences += _test(result)
    versions = result.versions
    sentences.append(
        f"The analysis used brainmix {versions['brainmix']} with seed "
        f"{result.parameters['random_state']}, and the figures nilearn {versions['nilearn']}."
    )
    return " ".join(sentences)


def references(paragraph: str) -> list[str]:
    return [reference for citation, reference in _REFERENCES.items() if citation in paragraph]


def _graphs(result: Clustering) -> list[str]:
    inputs, settings, table = result.inputs, result.parameters, result.contributions
    relations, attributes = (table[table["kind"] == kind] for kind in ("relation", "attribute"))
    atlas = f" of the {inputs['atlas']} atlas" if inputs["atlas"] else ""
    credit = f" ({inputs['atlas_credit']})" if inputs["atlas_credit"] else ""
    subjects = count(
        inputs["n_subjects"], "simulated subject" if inputs["simulated"] else "subject"
    )
    sentences = [
        f"We analysed the connectivity ({', '.join(relations['modality'])}) of {subjects}, over "
        f"{inputs['n_regions']} regions{atlas}{credit}."
    ]
    if where := inputs["where"]:
        chosen = (f"{c} {' or '.join(map(str, np.ravel(values)))}" for c, values in where.items())
        sentences.append(f"Subjects were selected for {' and '.join(chosen)}.")
    if dropped := inputs["dropped"]:
        sentences.append(f"We left out {count(len(dropped), 'further subject')} for missing data.")
    # The notes record what really happened to the data, which the settings alone do not.
    steps: dict[str, list[str]] = {}
    for note in result.notes:
        name, _, step = note.partition(": ")
        if name in list(table["modality"]):
            steps.setdefault(name, []).append(step)
    sentences += [f"Preparation of {name}: {'; '.join(done)}." for name, done in steps.items()]
    if len(table) > 1:
        shares = (f"{row.modality} {row.weight:.0%}" for row in table.itertuples())
        kinds = "inputs and regional attributes" if len(attributes) else "inputs"
        sentences.append(f"The {kinds} shared the weight of a graph as: {listing(shares, 30)}.")
    if inputs["n_subjects"] > 1:
        sentences.append("Subjects' graphs were scaled to equal total weight and averaged.")
    sentences.append(
        f"A uniform link of {settings['regularization']:.0%} of the mean degree joined all regions."
    )
    return sentences


def _clusters(result: Clustering) -> list[str]:
    settings, among = result.parameters, candidates_text(result)
    choice = "was set beforehand"
    if among:
        choice = f"was the elbow of the normalised cut (Shi and Malik, 2000) among {among}"
    sentences = [
        f"Regions were embedded in {settings['n_components']} dimensions with SpectralMix "
        "(Sadikaj et al., 2021). They were clustered by k-means, with dimensions weighted by "
        "their eigenvalues, those beyond k - 1 faded, and each region scaled to unit length.",
        f"The number of clusters, {result.n_clusters}, {choice}.",
    ]
    if result.coassignment is not None:
        sentences.append(
            f"A region's stability is the share of {settings['n_bootstraps']} bootstrap resamples "
            "of the subjects in which it kept its cluster."
        )
    return sentences


def _test(result: Comparison) -> list[str]:
    settings = result.parameters
    groups = "; ".join(f"{row.group}, n = {row.n_subjects}" for row in result.groups.itertuples())
    within = f" within levels of {settings['strata']}" if settings["strata"] else ""
    sentences = [
        f"The groups ({groups}) were compared by the size-weighted scatter of the Gram matrices "
        f"of their eigenvalue-scaled embeddings, against {settings['n_permutations']:,} "
        f"permutations of the subjects{within}.",
    ]
    if adjusted := adjusted_for(result):
        sentences.append(
            f"We adjusted for {adjusted} by permuting residuals (Freedman and Lane, "
            "1983), with each permuted contrast rescaled to the length of the observed one."
        )
        sentences += [f"C{note[1:]}." for note in result.notes if note.startswith("covariate ")]
    if n_untested := result.regions["p_fwe"].isna().sum():
        sentences.append(f"We did not test {count(n_untested, 'region')} that a group lacked.")
    sentences.append(
        "Each region's statistic was standardised by its own permutation distribution; the "
        "family-wise error was controlled, in the weak sense, by the maximum over regions, and "
        "the false discovery rate separately (Benjamini and Hochberg, 1995). The number of "
        "clusters was the same for all groups, and does not enter the test."
    )
    return sentences
