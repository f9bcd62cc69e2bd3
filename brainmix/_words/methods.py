"""Write the methods text from a result's parameters and facts, with its references."""

from collections import Counter, defaultdict
from typing import NamedTuple

from brainmix._utils.contrasts import contrasts_of
from brainmix._utils.messages import Severity, count, joined, listing, loose
from brainmix._words.choice import candidates_text, given_networks, variant_title
from brainmix._words.model import adjusted_for, predictor_text, tested_within
from brainmix._words.pairs import SELECTED
from brainmix._words.plain import PlainReplication, PlainResult, PlainTest
from brainmix._words.preparation import covariate_coding, graph_steps, test_steps
from brainmix._words.references import Bibliography

_WHY_LEFT_OUT = {
    "no_file": "whose files were missing",
    "not_listed": "whom an input did not list",
    "not_in_folder": "whose files were missing",
    "no_connections": "with an empty matrix",
    "no_value": "who lacked a value that the model needs",
}
_BALANCE = {
    "Welch's t": "Welch's t-test",
    "Alexander-Govern": "the Alexander-Govern test",
    "Chi-squared": "Pearson's chi-squared test",
    "Fisher's exact": "Fisher's exact test",
    "Chi-squared, Monte Carlo": "a chi-squared test with a Monte Carlo p-value",
    "Sign-flip": "a sign-flip score test over the blocks",
}
_FEWEST_FOR_OUTLIERS = 8
DESCRIPTIVE_NAMES = "The clusters' names are descriptive, and played no part in the analysis."


class Methods(NamedTuple):
    text: str
    references: list[str]


def methods(result: PlainResult) -> Methods:
    works, versions = Bibliography(), result.versions
    partition = _networks(result, works) if result.networks else _clusters(result, works)
    paragraphs = [
        [*_sample(result, works), *_balance(result), *_quality(result, works)],
        [*_graphs(result), *partition, *_individual_clusters(result, works)],
    ]
    if test := result.test:
        paragraphs += [_sign_flip_test(result, test, works), _estimates(result, test, works)]
    if result.replication:
        paragraphs.append(_replication(result, result.replication, works))
    software = (
        f"The analysis used brainmix {versions['brainmix']} with random seed "
        f"{result.parameters['random_state']}. Figures used nilearn {versions['nilearn']} "
        f"{works.cite('Abraham et al., 2014')}."
    )
    paragraphs.append([*_variants(result), software])
    return Methods("\n\n".join(map(" ".join, paragraphs)), works.references())


def why_left_out(result: PlainResult) -> dict[str, str]:
    """Return the reason why each subject was left out, worded for the methods."""
    exclusions = [fact for fact in result.facts if fact.severity == Severity.EXCLUSION]
    return {fact.subjects[0]: _WHY_LEFT_OUT[fact.kind] for fact in exclusions}


def _sample(result: PlainResult, works: Bibliography) -> list[str]:
    inputs = result.inputs
    atlas = f" of the {inputs['atlas']} atlas" if inputs["atlas"] else ""
    credit = f" {works.cite_credit(inputs['atlas_credit'])}" if inputs["atlas_credit"] else ""
    noun = "simulated subject" if inputs["simulated"] else "subject"
    names = result.modality_names("relation")
    which = f" ({', '.join(names)})" if names != ["connectivity"] else ""
    sentences = [
        f"We analysed the connectivity{which} of "
        f"{result.sample_size(noun)}, over {inputs['n_regions']} regions{atlas}{credit}."
    ]
    for fact in result.facts:
        if fact.kind == "pipeline":
            pipeline = f"{fact.values['name']} {fact.values['version']}".strip()
            sentences.append(f"The matrices of {fact.about} were computed with {pipeline}.")
    conditions = list(inputs.get("conditions", []))
    for column, wanted in inputs["where"].items():
        values = wanted if isinstance(wanted, list) else [wanted]
        conditions.append(f"{column} {joined(map(str, values), 'or')}")
    if conditions:
        sentences.append(f"Subjects were selected for {' and '.join(conditions)}.")
    if inputs["dropped"]:
        sentences.append(_left_out(result))
    return sentences


def _left_out(result: PlainResult) -> str:
    reasons = [f"{n} {why}" for why, n in Counter(why_left_out(result).values()).items()]
    how_many = count(len(result.inputs["dropped"]), "further subject")
    return f"We left out {how_many}: {joined(reasons)}." if reasons else f"We left out {how_many}."


def _balance(result: PlainResult) -> list[str]:
    columns = defaultdict(list)
    for column in result.values_of("described"):
        if column["test"]:
            columns[column["test"]].append(column["name"])
    tests = [f"in {joined(names)} by {_BALANCE[test]}" for test, names in columns.items()]
    return [f"The groups were compared {joined(tests)}."] if tests else []


def _quality(result: PlainResult, works: Bibliography) -> list[str]:
    sentences = []
    if result.inputs["n_subjects"] >= _FEWEST_FOR_OUTLIERS:
        sentences.append(
            "Any subject whose graph's correlation with the cohort's mean graph had a robust z "
            "score below -3.5 was flagged as an outlier, and retained."
        )
    for qc_fc in result.values_of("qc_fc")[:1]:
        scans = ", one scan each" if qc_fc["n"] < qc_fc["n_scans"] else ""
        distance = ""
        if qc_fc["distance"] is not None:
            distance = (
                ", and its distance dependence by the Spearman correlation of these with the "
                "Euclidean distance between regions"
            )
        sentences.append(
            f"Residual motion artefact was assessed by each edge's Pearson correlation with "
            f"{qc_fc['name']} across subjects{scans} (QC-FC){distance} "
            f"{works.cite('Parkes et al., 2018')}."
        )
    return sentences


def _graphs(result: PlainResult) -> list[str]:
    sentences = [
        "For the clusters (modules) alone, each subject's data were represented as a graph."
        if result.test
        else "Each subject's data were represented as a weighted graph of the regions."
    ]
    sentences += graph_steps(result)
    if len(result.modalities) > 1:
        shares = [f"{row['modality']} {row['weight']:.0%}" for row in result.modalities]
        kinds = "inputs"
        if result.modality_names("attribute"):
            kinds += " and regional attributes"
        sentences.append(f"The {kinds} shared the weight of the graph ({listing(shares, 30)}).")
    if result.inputs["n_subjects"] > 1:
        sentences.append("The graphs were scaled to equal total weight and averaged.")
    return sentences


def _networks(result: PlainResult, works: Bibliography) -> list[str]:
    sentences = [given_networks(result)]
    if loose(result.parameters["networks"]) == "yeo7":
        sentences.append(
            f"Each region took the network that holds most of it {works.cite('Yeo et al., 2011')}."
        )
    return sentences


def _clusters(result: PlainResult, works: Bibliography) -> list[str]:
    parameters, among = result.parameters, candidates_text(result)
    space = f"eigenvalue-weighted, row-normalised embedding {works.cite('Qin and Rohe, 2013')}"
    if result.values_of("raw_dimensions"):
        space = (
            "first k - 1 dimensions without row normalisation, which gave a lower normalised cut"
        )
    choice = "was fixed"
    if among:
        citation = works.cite("Shi and Malik, 2000")
        choice = f"was chosen among {among} at the elbow of the normalised cut {citation}"
    sentences = [
        f"Regions were embedded in {parameters['n_components']} dimensions with SpectralMix "
        f"{works.cite('Sadikaj et al., 2021')}, with spectral regularisation at "
        f"{parameters['regularization']:g} times the mean degree "
        f"{works.cite('Amini et al., 2013')}, and clustered by k-means on the {space}.",
        f"The number of clusters, k = {result.n_clusters}, {choice}.",
    ]
    if any(cluster["name"] != f"Cluster {cluster['cluster']}" for cluster in result.clusters):
        sentences.append(_naming(result, works))
    if result.is_resampled:
        sentences.append(
            f"A region's stability is the proportion of {parameters['n_bootstraps']} bootstrap "
            "resamples of the subjects in which it kept its cluster, and the support of a k "
            "the proportion in which the elbow lay there."
        )
    if result.test and any(pair["nmi_null"] is not None for pair in result.test.group_agreement):
        sentences.append(
            "For description, each group was also clustered separately, and the groups' normalised "
            "mutual information (NMI) was set against that of "
            f"{parameters['n_bootstraps']} permutations of the groups."
        )
    return sentences


def _naming(result: PlainResult, works: Bibliography) -> str:
    for naming in result.values_of("default_names"):
        systems = "the atlas's networks or lobes"
        if naming["are_yeo"]:
            systems = f"the canonical networks {works.cite('Yeo et al., 2011')} or structures"
        return f"Clusters were named after {systems} that hold 70% of their regions."
    return DESCRIPTIVE_NAMES


def _individual_clusters(result: PlainResult, works: Bibliography) -> list[str]:
    sources = [found["source"] for found in result.values_of("informed_clusters")]
    return [
        "For individual clusters, each subject's connectivity was shrunk towards the mean of "
        f"the {source} with a weight of {result.parameters['cohort_weight']:g}, by a limited "
        f"translation rule {works.cite('Efron and Morris, 1972')}, and each region was then "
        "assigned to the cluster with which its mean connectivity was highest, in three iterations."
        for source in sources
    ]


def _sign_flip_test(result: PlainResult, test: PlainTest, works: Bibliography) -> list[str]:
    parameters = result.parameters
    predictor = predictor_text(result)
    if result.is_comparison:
        sizes = "; ".join(f"{name}, {size}" for name, size in result.group_sizes().items())
        predictor += f" ({sizes})"
    elif len(parameters["factors"]) > 1:
        predictor += ", beyond their main effects,"
    adjusted = (
        f", adjusted for {adjusted_for(result)}" if adjusted_for(result) else ", without covariates"
    )
    flips = count(test.n_permutations, "sign flip")
    if test.n_permutations < parameters["n_permutations"]:
        flips = f"all {test.n_permutations + 1:,} possible sign flips"
    citation = works.cite("Hemerik et al., 2020", "De Santis et al., 2025")
    return [
        f"We tested the effect of {predictor} on every edge in a general linear model (GLM)"
        f"{adjusted}. Inference used a two-sided sign-flip score test, which is robust to unequal "
        f"variances {citation}, with {flips}.",
        *test_steps(result),
        *covariate_coding(result, works),
        "Any missing edge was imputed by its fitted value under the null model.",
        *_blocks(result),
        *_levels(result, test, works),
        *_switches(result, test),
        *_strength(result, test),
    ]


def _replication(
    result: PlainResult, replication: PlainReplication, works: Bibliography
) -> list[str]:
    parameters, kinds = result.parameters, result.inputs["kinds"].values()
    adjusted = f", adjusted for {adjusted_for(result)}," if adjusted_for(result) else ""
    sentences = [
        "The model and the order of the groups were those of the first study. Each new subject's "
        "score was the sum of their edges, weighted by that study's estimates "
        f"({replication.contrast})."
    ]
    if "correlation" in kinds:
        sentences.append("Correlations entered as Fisher z.")
    if "weights" in kinds:
        sentences.append("Other edges entered as normal scores, weighted by that study's z scores.")
    if len(kinds) > 1:
        sentences.append(
            "The inputs' standardised scores were weighted by their effect sizes there."
        )
    return [
        *sentences,
        f"We tested the score{adjusted} by a one-sided sign-flip score test "
        f"{works.cite('Hemerik et al., 2020', 'De Santis et al., 2025')} with "
        f"{count(parameters['n_flips'], 'sign flip')}.",
        *covariate_coding(result, works),
        *_blocks(result),
        f"The confidence interval of the {replication.metric} came from the robust standard error "
        f"of the score's estimate {works.cite('Bell and McCaffrey, 2002')}, by the delta method.",
        "The first study's significant pairs of clusters, regions, edges and switches were "
        "retested one-sided, with the family-wise error among them controlled by the maximum "
        "statistic.",
    ]


def _blocks(result: PlainResult) -> list[str]:
    parameters = result.parameters
    if not parameters["blocks"]:
        return []
    rows = f"Scans with the same {parameters['blocks']} ({count(parameters['n_blocks'], 'block')})"
    sentences = [f"{rows} were flipped together, and weighted so that each block counted once."]
    if within := tested_within(result):
        sentences.append(f"The effect was tested {within}, each with its own intercept.")
    return sentences


def _levels(result: PlainResult, test: PlainTest, works: Bibliography) -> list[str]:
    wholes = "input and attribute" if result.modality_names("attribute") else "input"
    levels = [
        f"each {wholes} as a whole (sum of squared scores)",
        "mean connectivity within and between the clusters, which were blind to the predictor",
        "each region (sum of squared scores of its edges, step-down)",
        "each edge",
        "within-cluster connectivity, between-cluster connectivity and system segregation "
        f"{works.cite('Chan et al., 2014')}, each over all clusters",
    ]
    if test.tests_switches:
        levels.append("switches of regions between clusters")
    return [
        f"The same flips tested these families of hypotheses (levels): {'; '.join(levels[:-1])}; "
        f"and {levels[-1]}.",
        "The scores of cluster pairs and edges were corrected for skewness by a Cornish-Fisher "
        "expansion.",
        "Within each level, and not across levels, the family-wise error rate was controlled at "
        f"0.05 by the maximum statistic {works.cite('Nichols and Holmes, 2002')}; for regions, the "
        f"false discovery rate was also computed {works.cite('Benjamini and Hochberg, 1995')}.",
        "The omnibus test combined the levels by non-parametric combination with Tippett's minimum "
        f"p-value {works.cite('Winkler et al., 2016')}, after that of the whole-brain level was "
        "divided by 3. Results at a single level count as confirmatory only if the omnibus test is "
        "significant.",
    ]


def _switches(result: PlainResult, test: PlainTest) -> list[str]:
    if not test.tests_switches:
        return []
    groups = "two groups"
    if not any(result.parameters["factors"].values()):
        groups = joined(result.parameters["switch_groups"].values())
    shares = ""
    if "weights" in result.inputs["kinds"].values():
        shares = ", which for weights was divided by its sum over all clusters"
    return [
        "A region's affinity to a cluster was its mean connectivity with that cluster's other "
        f"regions{shares}. A region switched if "
        f"the cluster of its highest adjusted affinity differed between {groups}, and the "
        "difference of those two affinities was associated with the predictor, corrected for "
        "all regions and pairs of clusters. That difference also had to be significantly above 0 "
        "in one and below 0 in the other, after Holm's correction for the significant regions."
    ]


def _strength(result: PlainResult, test: PlainTest) -> list[str]:
    if not test.strength:
        return []
    sentences = [
        "A subject's overall strength was the slope of their correlations on the cohort's mean "
        "correlations, through the origin, and was tested in the same model."
    ]
    if test.is_significant:
        sentences.append(
            "As the omnibus test was significant, it was repeated on each subject's pattern, their "
            "correlations divided by that strength, for the whole brain, pairs of clusters, "
            "regions and edges."
        )
    for unsigned in result.values_of("unsigned"):
        sentences.append(
            f"For {joined(unsigned['inputs'])}, which had no negative values, the strength was the "
            "subject's mean over the cohort's, and the pattern also allowed for the rise that "
            "noise gives to edges near 0."
        )
    return sentences


def _estimates(result: PlainResult, test: PlainTest, works: Bibliography) -> list[str]:
    parameters = result.parameters
    labels = "; ".join(contrast.label for contrast in contrasts_of(parameters["factors"]))
    errors = "unequal variances (HC2)"
    if parameters["blocks"]:
        errors = "unequal variances and dependence within blocks (CR2)"
    fit = "weighted least squares" if parameters["blocks"] else "least squares"
    sentences = [
        "The whole-brain effect size is the root-mean-square partial correlation of the edges with "
        "the predictor, corrected for its expectation under the null hypothesis. A region's effect "
        "is the root sum of squares of its edges' scores, divided by its null expectation, minus "
        "1.",
        f"Estimates ({labels}) are from {fit} on the untransformed values, with 95% confidence "
        f"intervals from standard errors that are robust to {errors}, and Satterthwaite's degrees "
        f"of freedom {works.cite('Bell and McCaffrey, 2002')}.",
    ]
    if "cohens_d" in test.pairs[0]:
        spread = "a scan within its block" if parameters["within_blocks"] else "a scan"
        spread = "a paired difference (d_z)" if parameters["paired"] else spread
        sentences.append(
            f"Cohen's d is the estimate divided by the residual standard deviation of {spread}."
        )
    return [*sentences, SELECTED]


def _variants(result: PlainResult) -> list[str]:
    if not result.variants:
        return []
    tried = [variant_title(row["variant"]) for row in result.variants]
    for sites in result.values_of("each_site_left_out"):  # these come last
        tried[-sites["n"] :] = [f"without each {sites['name']} in turn"]
    sentences = [f"Sensitivity analyses changed one choice at a time ({'; '.join(tried)})."]
    if n_permutations := result.parameters.get("n_variant_permutations"):
        sentences.append(f"The test was repeated with up to {n_permutations:,} sign flips.")
        if not result.networks:
            sentences.append(
                "A threshold affects only the clusters, so those variants are not counted as "
                "checks of the test."
            )
    if not result.networks:
        sentences.append(
            "Their clusters, at the same k, were compared with the reported ones by the adjusted "
            "Rand index (ARI)."
        )
    return sentences
