"""A caption for each figure of the report, which describes that figure of that result.

`CAPTIONS`, at the end, has each as text, or as a function of the result and the figure's input.
"""

from collections.abc import Callable

import pandas as pd

from brainmix._results import Clustering, Comparison, Replication, Tested
from brainmix._results.classes import Norms, Prediction
from brainmix._results.result import Result
from brainmix._results.views import (
    LeadingPair,
    has_switch,
    input_names,
    is_adjusted,
    judged_scan,
    leading_level,
    motion_summary,
    noun_of,
    numeric_columns,
    scope_of,
)
from brainmix._utils.text import ALPHA, count, joined, listing
from brainmix.atlases._atlas import has_coordinates
from brainmix.atlases._surface import on_fsaverage5

_GROUP_MARKS = "the mean (horizontal line) and interquartile range (vertical line)"


def _cluster_pairs(result: Tested, input: str) -> str:
    lead = LeadingPair.of(result, input)
    assert lead is not None
    is_marked = lead.pair["p_fwe"] <= ALPHA
    marks = "framed cells have a" if is_marked else "no cell has a"
    return (
        f"Left: GLM estimates ({lead.contrast}) for mean {input} within clusters (diagonal) and "
        f"between them; {marks} family-wise p of at most {ALPHA}. Right: each scan's unadjusted "
        f"value in the cell with the largest test statistic, with {_subject_marks(result)}."
    )


def _leading(result: Tested, _: None) -> str:
    marks = _subject_marks(result)
    if (level := leading_level(result)) == "strength":
        return f"Each scan's unadjusted overall strength, with {marks}."
    what = "the mean of the clearest region's edges to each cluster"
    if level == "edges":
        what = "up to ten edges that are significant after family-wise correction"
    return (
        f"Left: GLM estimates for {what}, with uncorrected 95% confidence intervals. Right: each "
        f"scan's unadjusted value in the clearest of those, with {marks}."
    )


def _subject_marks(result: Result) -> str:
    """Return the words for the lines that are drawn among the subjects' dots."""
    factors = result.parameters["factors"].values()
    if result.parameters.get("is_curve"):
        return "the adjusted curve and its pointwise 95% confidence band"
    if not all(factors):
        return "the least-squares line" if len(factors) == 1 else "least-squares lines"
    is_within = result.parameters["within_blocks"] and isinstance(result, Tested)
    if is_within:
        return f"{_GROUP_MARKS}; grey lines join scans of one {result.parameters['blocks']}"
    return _GROUP_MARKS


def _edges(result: Tested, input: str) -> str:
    assert result.edges is not None
    n_found = (result.edges.query("input == @input")["p_fwe"] <= ALPHA).sum()
    which = "the seeds' edges" if result.parameters.get("edges_of") else "all edges"
    order = ", sorted by cluster" if "cluster" in result.regions else ""
    matrix = f"GLM estimates for {which} of {input}{order}"
    if not n_found:
        return f"{matrix}. No edge is significant after family-wise correction."
    found = f"{count(n_found, 'edge')} significant after family-wise correction"
    if not has_coordinates(result.regions):
        return f"{matrix}. Dots below the diagonal mark the {found}."
    return f"Left: the {found}. Right: {matrix}, with dots on the significant ones."


def _null(result: Tested, _: None) -> str:
    tests = result.tests
    modalities = [] if tests is None else list(tests["name"][tests["kind"] != "measure"])
    several = f" (the largest of those of {listing(modalities, 4)})" if len(modalities) > 1 else ""
    over = ", which is of the largest over all scores" if "lead" in result.parameters else ""
    return f"The {scope_of(result)} test statistic{several}, against its null distribution{over}."


def _contrasts(result: Tested, _: None) -> str:
    row = "score" if "lead" in result.parameters else f"pair of {noun_of(result)}s"
    return (
        f"The test statistic of mean connectivity within and between clusters, for each {row}. Red "
        f"is a positive estimate, and grey has no sign. "
        f"Framed cells have a family-wise p of at most {ALPHA} over the "
        f"whole figure, and each {row} has its omnibus p, corrected for the others."
    )


def _measures(result: Tested, _: None) -> str:
    return f"Each scan's unadjusted value of each measure, with {_subject_marks(result)}."


def _groups(result: Comparison, _: None) -> str:
    how = "fitted separately" if result.parameters.get("networks") is None else "as given"
    text = f"The clusters of each {noun_of(result)}, {how}, in matched colours."
    if has_switch(result):
        text += " Ringed regions switch cluster significantly."
    return (
        f"{text} Hollow regions differ between the rows, which is descriptive: the test of "
        "switches uses the pooled clusters, and can list other regions."
    )


def _moves(result: Comparison, _: None) -> str:
    text = f"The flow of regions between the {noun_of(result)}s' clusters, with sizes in brackets."
    if has_switch(result):
        text += " Dark ribbons are significant switches."
    if result.group_agreement.empty:
        return text
    return (
        f"{text} Grey ribbons are moves that were not shown to exceed chance. Below: the "
        "normalised mutual information (NMI) of those clusters, with any 95% range under "
        "permutation."
    )


def _surface(result: Clustering, _: None) -> str:
    is_schematic = result.volume is None and on_fsaverage5(result.vertices) is None
    borders = ", with schematic borders drawn from the regions' centres" if is_schematic else ""
    return f"The clusters on the inflated fsaverage5 surface{borders}."


def _matrix(result: Clustering, _: None) -> str:
    return f"Mean connectivity ({joined(input_names(result))}), with the regions sorted by cluster."


def _embedding(result: Clustering, _: None) -> str:
    stars = " Stars are the attributes' categories." if len(result.category_embedding) > 0 else ""
    return f"The regions in the first two dimensions of the SpectralMix embedding.{stars}"


def _replication(result: Replication, input: str) -> str:
    return (
        f"Left: estimates for {input} in the new subjects against those in the first study, with "
        "the line of identity (dashed) and 95% confidence intervals for the retested results. "
        f"Right: each new scan's unadjusted score, with {_subject_marks(result)}."
    )


def _prediction(result: Prediction, _: None) -> str:
    shown = "the ROC curve of the predictions"
    if result.auc is None:
        shown = "each scan's predicted against its observed score, with the least-squares line"
    if is_adjusted(result):
        shown += ", adjusted for the covariates"
    if result.by_site is not None:
        beside = f"the accuracy at each held-out {result.parameters['holdout']}"
    elif result.by_input is not None:
        beside = "the accuracy of each input alone"
    elif result.auc is not None:
        beside = f"each scan's prediction, with {_GROUP_MARKS}"
    else:
        return f"For subjects whom the model had not seen: {shown}."
    return f"For subjects whom the model had not seen. Left: {shown}. Right: {beside}."


def _covariance(result: Prediction, input: str) -> str:
    brain = ", and for the edges where it is largest" if has_coordinates(result.regions) else ""
    text = (
        f"The covariance of {input} with the standardised prediction, as a mean within and between "
        f"clusters{brain}. It describes the model, and is no test."
    )
    if result.p_value > ALPHA:
        text += " As the model was not shown to predict, it may show only what varies most."
    return text


def _deviations(result: Norms, _: None) -> str:
    label = judged_scan(result)[0]
    n_judged = result.subjects["p_value"].count()
    who = f"{label}, who deviates most of the {n_judged:,}" if n_judged > 1 else label
    rank = "its largest |z| among the controls' largest, which gives the p-value"
    if not has_coordinates(result.regions):
        return f"The scan of {who}: {rank}."
    return (
        f"The scan of {who}. Left: each region's z, on the axial and sagittal views. Blue is "
        "weaker, lower or less like the controls, and regions that are not significant after "
        f"family-wise correction are faded. Right: {rank}."
    )


def _robustness(result: Clustering, _: None) -> str:
    shown = ["the p-value of the test"] if isinstance(result, Tested) else []
    if result.parameters.get("networks") is None:
        shown.append("the adjusted Rand index (ARI) of its clusters with the reported ones")
    text = f"Sensitivity analyses. Each row changes one choice, and shows {joined(shown)}."
    if not isinstance(result, Tested):
        return text
    if result.parameters["n_variant_permutations"] < len(result.null):
        text += " They have fewer resamples, so all p-values of 0.005 or less are drawn there."
    return text


def _covariates(result: Result, _: None) -> str:
    by_group = f" by {column}" if (column := result.parameters.get("group")) else ""
    return f"Each scan's {joined(numeric_columns(result))}{by_group}, with {_GROUP_MARKS}."


def _qc_fc(result: Result, input: str) -> str:
    qc_fc = motion_summary(result, input)
    text = (
        f"QC-FC correlations: each edge's Pearson r between {input} and {qc_fc['column']} over "
        f"{qc_fc['n_subjects']:,} subjects, beside the distribution expected without any "
        "dependence (line)."
    )
    if pd.isna(qc_fc["distance_dependence"]):
        return text
    return f"{text} Right: the same against the edge's length, with the least-squares line."


CAPTIONS: dict[str, str | Callable[..., str]] = {
    "cluster-pairs": _cluster_pairs,
    "leading": _leading,
    "edges": _edges,
    "effects": "Each region's effect: its test statistic divided by its null expectation, minus 1, "
    "without its edges to regions that were significant before it. It does not indicate a "
    "direction. Regions that are not significant after family-wise correction are faded.",
    "contrasts": _contrasts,
    "measures": _measures,
    "coupling": "Above: each region's mean coupling, the slope of its functional connectivity on "
    "the ranks of its structural weights. Below: the GLM estimate of the effect on it.",
    "components": "The edges of the components that are significant after family-wise correction, "
    "and the GLM estimates of all edges, with dots on those. That makes no edge significant.",
    "null": _null,
    "groups": _groups,
    "moves": _moves,
    "clusters": "Each region's centre in the colour of its cluster, on a glass brain: the left "
    "hemisphere, the axial view and the right hemisphere.",
    "surface": _surface,
    "matrix": _matrix,
    "embedding": _embedding,
    "contributions": "Each modality's share of the graph's weight; its normalised cut under the "
    "clusters, which is lower the better they fit it; and how well each dimension of the embedding "
    "preserves its edges (1 is wholly).",
    "replication": _replication,
    "prediction": _prediction,
    "covariance": _covariance,
    "deviations": _deviations,
    "overlap": "The share of the scans that deviate in each region, after family-wise correction "
    "within each. It is a count, and no test of the group.",
    "scales": "How the clusters split as their number grows. The height of a bar is its number of "
    "regions.",
    "ncut": "The normalised cut (NCut) for each number of clusters. Bars show the curve's second "
    "difference, which is largest at its elbow.",
    "coassignment": "The proportion of bootstrap resamples of the subjects in which two regions "
    "share a cluster.",
    "robustness": _robustness,
    "covariates": _covariates,
    "qc-fc": _qc_fc,
}


# What unfolds a figure that is not in view.
SUMMARIES = {
    "cluster-pairs": "Within and between clusters",
    "leading": "The clearest result",
    "edges": "The edges",
    "effects": "The regions' effects on the brain",
    "contrasts": "Each contrast",
    "measures": "The graph measures",
    "coupling": "Coupling on the brain",
    "components": "The components",
    "null": "The null distribution",
    "groups": "The clusters, fitted separately",
    "moves": "How regions move between the clusters",
    "clusters": "The clusters on the brain",
    "matrix": "The mean matrix",
    "replication": "The estimates in both studies",
    "covariance": "What the model rests on",
    "scales": "The clusters at each number",
    "coassignment": "The clusters' stability",
    "robustness": "The sensitivity analyses",
    "covariates": "The covariates",
    "qc-fc": "QC-FC correlations",
}
