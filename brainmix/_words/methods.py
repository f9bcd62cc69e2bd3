"""Write the methods text from a result's parameters and facts, with its references."""

from collections import Counter
from typing import NamedTuple

from brainmix._messages import Severity, count, joined, listing, loose
from brainmix._words.choice import candidates_text, given_networks
from brainmix._words.contrasts import contrasts_of
from brainmix._words.finding import SELECTED, adjusted_for, tested_within
from brainmix._words.plain import PlainReplication, PlainResult, PlainTest
from brainmix._words.preparation import covariate_coding, graph_steps, test_steps
from brainmix._words.references import Bibliography

_WHY_LEFT_OUT = {
    "no_file": "whose files were missing",
    "not_listed": "whom an input did not list",
    "not_in_folder": "whose files were missing",
    "no_connections": "with no positive connection in an input",
    "no_value": "who lacked a value that the model needs",
}


class Methods(NamedTuple):
    text: str
    references: list[str]


def methods(result: PlainResult) -> Methods:
    works, versions = Bibliography(), result.versions
    partition = _networks(result, works) if result.networks else _clusters(result, works)
    paragraphs = [
        [*_sample(result, works), *_graphs(result)],
        [*partition, *_individual_clusters(result, works)],
    ]
    if test := result.test:
        describe = _embedding_test if test.name == "embedding" else _sign_flip_test
        paragraphs.append(describe(result, test, works))
    if result.replication:
        paragraphs.append(_replication(result, result.replication, works))
    software = (
        f"The analysis used brainmix {versions['brainmix']} with random seed "
        f"{result.parameters['random_state']}, and the figures nilearn {versions['nilearn']} "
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
    sentences = [
        f"We analysed the connectivity ({', '.join(names)}) of "
        f"{result.sample_size(noun)}, over {inputs['n_regions']} regions{atlas}{credit}."
    ]
    for fact in result.facts:
        if fact.kind == "pipeline":
            pipeline = f"{fact.values['name']} {fact.values['version']}".strip()
            sentences.append(f"The matrices of {fact.about} were computed with {pipeline}.")
    conditions = list(inputs.get("conditions", []))
    for column, wanted in inputs["where"].items():
        values = wanted if isinstance(wanted, list) else [wanted]
        conditions.append(f"{column} {' or '.join(map(str, values))}")
    if conditions:
        sentences.append(f"Subjects were selected for {' and '.join(conditions)}.")
    if inputs["dropped"]:
        sentences.append(_left_out(result))
    return sentences


def _left_out(result: PlainResult) -> str:
    reasons = [f"{n} {why}" for why, n in Counter(why_left_out(result).values()).items()]
    how_many = count(len(result.inputs["dropped"]), "further subject")
    return f"We left out {how_many}: {joined(reasons)}." if reasons else f"We left out {how_many}."


def _graphs(result: PlainResult) -> list[str]:
    sentences = ["Each subject's data became a graph, with a node for each region."]
    sentences += graph_steps(result)
    if len(result.modalities) > 1:
        shares = [f"{row['modality']} {row['weight']:.0%}" for row in result.modalities]
        kinds = "inputs"
        if result.modality_names("attribute"):
            kinds += " and regional attributes"
        sentences.append(f"The {kinds} shared the weight of the graph ({listing(shares, 30)}).")
    if result.inputs["n_subjects"] > 1:
        sentences.append("The graphs were scaled to equal total weight and averaged.")
    if result.networks:
        return sentences
    link = result.parameters["regularization"]
    return [
        *sentences,
        f"To keep weakly connected regions from dominating, a uniform link worth {link:.0%} of the "
        "mean region's total weight joined all regions.",
    ]


def _networks(result: PlainResult, works: Bibliography) -> list[str]:
    sentences = [given_networks(result)]
    if loose(result.parameters["networks"]) == "yeo7":
        sentences.append(
            f"Each region took the network that holds most of it {works.cite('Yeo et al., 2011')}."
        )
    return sentences


def _clusters(result: PlainResult, works: Bibliography) -> list[str]:
    parameters, among = result.parameters, candidates_text(result)
    space = (
        "with dimensions weighted by their eigenvalues, those beyond k - 1 faded, and each region "
        "scaled to unit length"
    )
    if any(fact.kind == "raw_dimensions" for fact in result.facts):
        space = (
            "on the first k - 1 dimensions as they are: most regions lay near the origin, and this "
            "gave a far lower normalised cut than the usual scaling"
        )
    choice = "was set beforehand"
    if among:
        citation = works.cite("Shi and Malik, 2000")
        choice = (
            f"was chosen among {among} at the elbow (the sharpest bend) of the normalised cut, "
            f"which sums the share of each cluster's weight that leaves it {citation}"
        )
    sentences = [
        f"Regions were embedded in {parameters['n_components']} dimensions with SpectralMix "
        f"{works.cite('Sadikaj et al., 2021')}, a spectral method that places strongly connected "
        f"regions close together. They were divided into k clusters by k-means, {space}.",
        f"The number of clusters, k = {result.n_clusters}, {choice}.",
    ]
    if any(cluster["name"] != f"Cluster {cluster['cluster']}" for cluster in result.clusters):
        sentences.append(
            "The clusters' names only describe them, and played no part in the analysis."
        )
    if result.is_resampled:
        sentences.append(
            f"A region's stability is the share of {parameters['n_bootstraps']} bootstrap "
            "resamples of the subjects in which it kept its cluster."
        )
    return sentences


def _individual_clusters(result: PlainResult, works: Bibliography) -> list[str]:
    sources = [fact.values["source"] for fact in result.facts if fact.kind == "informed_clusters"]
    return [
        "For individual clusters, each subject's connectivity was shrunk towards the mean of "
        f"the {source} with a weight of {result.parameters['cohort_weight']:g}, by a limited "
        f"translation rule {works.cite('Efron and Morris, 1972')}, and each region was then "
        "assigned to the cluster with which its mean connectivity was highest, in three iterations."
        for source in sources
    ]


def _embedding_test(result: PlainResult, test: PlainTest, works: Bibliography) -> list[str]:
    parameters = result.parameters
    groups = "; ".join(f"{row['group']}, n = {row['n_subjects']}" for row in test.groups)
    within = f" within levels of {parameters['strata']}" if parameters["strata"] else ""
    sentences = [
        f"The groups ({groups}) were compared by the size-weighted scatter of the Gram matrices "
        f"of their eigenvalue-scaled embeddings, against {parameters['n_permutations']:,} "
        f"permutations of the subjects{within}.",
    ]
    if adjusted := adjusted_for(result):
        sentences.append(
            f"We adjusted for {adjusted} by permuting residuals "
            f"{works.cite('Freedman and Lane, 1983')}, with each permuted contrast rescaled to the "
            "length of the observed one."
        )
        sentences += covariate_coding(result)
    if test.n_untested:
        sentences.append(f"We did not test {count(test.n_untested, 'region')} that a group lacked.")
    sentences.append(
        "Each region's statistic was standardised by its own permutation distribution; the "
        "family-wise error was controlled, in the weak sense, by the maximum over regions, and "
        f"the false discovery rate separately {works.cite('Benjamini and Hochberg, 1995')}. The "
        "number of clusters was the same for all groups, and does not enter the test."
    )
    return sentences


def _sign_flip_test(result: PlainResult, test: PlainTest, works: Bibliography) -> list[str]:
    parameters = result.parameters
    factors = list(parameters["factors"])
    predictor = joined(factors)
    if result.is_comparison:
        sizes = "; ".join(f"{name}, {size}" for name, size in result.group_sizes().items())
        predictor += f" ({sizes})"
    elif len(factors) > 1:
        predictor = f"the interaction of {predictor}, beyond their main effects,"
    adjusted = f", adjusted for {adjusted_for(result)}" if adjusted_for(result) else ""
    flips = count(test.n_permutations, "sign flip")
    if test.n_permutations < parameters["n_permutations"]:
        flips = f"all {test.n_permutations + 1:,} possible sign flips"
    citation = works.cite("Hemerik et al., 2020", "De Santis et al., 2025")
    sentences = [
        f"We tested the effect of {predictor} on every edge{adjusted}, by a sign-flip score test "
        f"{citation} with {flips}. It compares each statistic with the values that it takes when "
        "the signs of the subjects' contributions are reversed at random, and does not assume "
        "equal variances.",
        *test_steps(result),
        *covariate_coding(result),
        "A missing edge took its fitted value.",
    ]
    if not test.levels:
        sentences.append(
            "Each subject was weighted by the inverse of their residual variance over the edges, "
            "estimated blind to the predictor."
        )
    return [
        *sentences,
        *_blocks(result, has_equal_weights=bool(test.levels)),
        *_levels(test, works),
        *_switches(result, test),
        *_estimates(result, test, works),
    ]


def _replication(result: PlainResult, own: PlainReplication, works: Bibliography) -> list[str]:
    parameters, kinds = result.parameters, result.inputs["kinds"].values()
    adjusted = f", adjusted for {adjusted_for(result)}," if adjusted_for(result) else ""
    sentences = [
        "The model and the order of the groups were those of the first study. Each new subject's "
        f"score was the sum of their edges, weighted by that study's estimates ({own.contrast})."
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
        *covariate_coding(result),
        *_blocks(result, has_equal_weights=True),
        f"The confidence interval of the {own.metric} came from the robust standard error of the "
        f"score's estimate {works.cite('Bell and McCaffrey, 2002')}, by the delta method.",
        "The first study's significant pairs of clusters, regions, edges and switches were "
        "retested one-sided, with the family-wise error among them controlled by the maximum "
        "statistic.",
    ]


def _blocks(result: PlainResult, *, has_equal_weights: bool) -> list[str]:
    parameters = result.parameters
    if not parameters["blocks"]:
        return []
    rows = f"Rows that share {parameters['blocks']} ({count(parameters['n_blocks'], 'block')})"
    if not has_equal_weights:  # format version 2
        own = " Each block had its own intercept." * parameters["within_blocks"]
        return [f"{rows} were flipped together.{own}"]
    sentences = [f"{rows} were flipped together, and weighted so that each block counted once."]
    if within := tested_within(result):
        sentences.append(f"The effect was tested {within}, each with its own intercept.")
    return sentences


def _levels(test: PlainTest, works: Bibliography) -> list[str]:
    levels = [
        "each input and attribute, by its summed squared scores",
        "each pair of the pooled clusters, by the mean of its edges",
        "each region, by the summed squared scores of its edges, which were dropped once it was "
        "significant",
        "each edge",
    ]
    correction = (
        "Within each level, the family-wise error (the chance of any false finding) was held at "
        "0.05 by the maximum statistic; for regions and edges, we also controlled the false "
        "discovery rate (the expected share of false findings) "
        f"{works.cite('Benjamini and Hochberg, 1995')}."
    )
    if not test.levels:
        return [f"The same flips tested four levels: {'; '.join(levels)}.", correction]
    levels.append(
        "three network measures (within-cluster and between-cluster connectivity, and "
        "segregation), by their summed squared scores over the clusters"
    )
    levels += ["switches of regions between clusters"] * test.tests_switches
    return [
        f"The same flips tested these levels: {'; '.join(levels[:-1])}; and {levels[-1]}.",
        "The observed scores of pairs and edges were corrected for skewness by a Cornish-Fisher "
        "expansion.",
        correction,
        "The omnibus test combined the levels by their smallest p-value, after dividing that of "
        "the first level by 3, and took its null distribution from the same flips. Unless it was "
        "significant, results at a single level were treated as exploratory.",
    ]


def _switches(result: PlainResult, test: PlainTest) -> list[str]:
    if not test.tests_switches:
        return []
    groups = "two groups"
    if not any(result.parameters["factors"].values()):
        groups = joined(result.parameters["switch_groups"].values())
    shares = ", for weights as a share of its sum over the clusters"
    return [
        "A region's affinity to a cluster was its mean connectivity with that cluster's other "
        f"regions{shares * ('weights' in result.inputs['kinds'].values())}. A region switched if "
        f"the cluster of its highest adjusted affinity differed between {groups}, and the "
        "difference of those two affinities went significantly with the predictor, corrected for "
        "all regions and pairs of clusters. That difference also had to be significantly above 0 "
        "on one side and below 0 on the other."
    ]


def _estimates(result: PlainResult, test: PlainTest, works: Bibliography) -> list[str]:
    parameters = result.parameters
    labels = "; ".join(contrast.label for contrast in contrasts_of(parameters["factors"]))
    errors = "unequal variances (HC2)"
    if parameters["blocks"]:
        errors = "unequal variances and dependence within blocks (CR2)"
    fit = "least squares" if test.levels and not parameters["blocks"] else "weighted least squares"
    sentences = [
        "The effect size is the typical edge's partial correlation with the predictor, less what "
        "chance gives.",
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
    tried = "; ".join(row["variant"] for row in result.variants)
    sentences = [
        f"To check the result, we repeated the analysis with the same number of clusters in "
        f"{count(len(result.variants), 'variant')} ({tried}), and compared their clusters with "
        "the main ones by the adjusted Rand index (ARI; 1 for equal clusters, 0 by chance)."
    ]
    if result.networks:
        sentences = [f"To check the result, we repeated the test in these variants: {tried}."]
    if n_permutations := result.parameters.get("n_variant_permutations"):
        sentences.append(f"Each was tested with up to {n_permutations:,} resamples.")
    return sentences
