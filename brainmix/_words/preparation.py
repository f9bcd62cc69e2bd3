"""Sentences for the methods on how each input, attribute and covariate was prepared."""

from collections import defaultdict

from brainmix._utils.messages import Fact, count, joined
from brainmix._words.plain import PlainResult
from brainmix._words.references import Bibliography
from brainmix._words.sentences import fill

# Each completes "For fc, we ...". Steps that only concern a file's form are not methods.
_CLUSTERING = {
    "files_averaged": "averaged {n} runs",
    "runs_weighted": "averaged {n} runs, weighted by their retained volumes",
    "voxels_averaged": "averaged the voxels within each region",
    "confounds_removed": "regressed out confounds ({names:list 40})",
    "outliers_censored": "left out the censored volumes",
    "empty_time_points": "left out empty time points",
    "correlated": "computed Pearson's r between the regions' time series",
    "partial": "turned the precision matrix into partial correlations",
    "codes_in_input": "treated the value {code} as missing",
    "mirrored": "mirrored the triangular matrix",
    "symmetrized": "averaged the matrix with its transpose",
    "negatives_dropped": "set negative weights to zero",
    "negatives_absolute": "took the absolute value of each weight",
    "all_edges_kept": "kept all edges, which were at most {density:percent} of those possible",
    "thresholded": "kept the strongest {density:percent} of possible edges",
    "thresholded_by_region": "kept each region's strongest {density:percent} of edges, scaled them "
    "to a sum of 1, averaged the two ends of each edge",
    "ties_kept": "kept all edges that tied at that threshold",
    "last_edge_kept": "restored the strongest edge of any region left without one",
    "edge_mean": "took the mean over each region's existing edges",
    "binned": "cut the values into {n} levels by {binning} bins",
    "binned_at_edges": "cut the values into {n} levels at fixed limits",
}
_TESTING = {
    "tested_correlation": "The test used the Fisher z transform of {name}, without a threshold.",
    "tested_fisher_z": "The test used the Fisher z values of {name}, without a threshold.",
    "tested_ranks": "For {name}, the test used a rank-based inverse normal transform of each edge, "
    "without a threshold, on the {n:count edge} that varied between subjects; for a pair of "
    "clusters, it ranked the subjects' means.",
    "not_tested": "We did not test {name}, which was the same in every subject.",
    "missing_in_group": "We did not test {name}, which was missing where {column} was "
    "{groups:list}.",
    "too_few_with_data": "We did not test {name}, which too few subjects had.",
    "edges_left_out": "We did not test {n:count edge} of {name} that too few subjects, or too few "
    "of one group, had data for.",
}


def graph_steps(result: PlainResult) -> list[str]:
    done = defaultdict(list)
    for fact in result.facts:
        if fact.kind in _CLUSTERING:
            done[fact.about].append(fill(_CLUSTERING[fact.kind], **fact.values) + _whose(fact))
    names = defaultdict(list)  # of the inputs that were treated alike
    for name, steps in done.items():
        names[joined(steps)].append(name)
    return [f"For {joined(alike)}, we {steps}." for steps, alike in names.items()]


def test_steps(result: PlainResult) -> list[str]:
    steps = [fact for fact in result.facts if fact.kind in _TESTING]
    return [fill(_TESTING[fact.kind], name=fact.about, **fact.values) for fact in steps]


def covariate_coding(result: PlainResult, works: Bibliography) -> list[str]:
    idle, defaults = result.named_by("absorbed_covariate"), result.values_of("by_default")
    roles = {"numeric_covariate": "as continuous", "categorical_covariate": "as categorical"}
    entered = []
    for kind, role in roles.items():
        strata = [result.parameters["strata"]] if kind == "categorical_covariate" else []
        names = [name for name in result.named_by(kind) + strata if name and name not in idle]
        is_numeric = kind == "numeric_covariate"
        names += [default["name"] for default in defaults if default["is_numeric"] == is_numeric]
        if names := list(dict.fromkeys(names)):
            entered.append(f"{joined(names)} {role}")
    sentences = [f"We treated {', and '.join(entered)}."] if entered else []
    sentences += _curves(result, works) + _defaults(result)
    if constant := result.named_by("constant_covariate"):
        sentences.append(f"All subjects had the same {joined(constant)}.")
    if idle:
        sentences.append(f"The blocks absorbed {joined(idle)}, which did not vary within them.")
    for fact in result.facts:
        if fact.kind == "uncrossed_terms":
            sentences.append(f"The data could not adjust for {joined(fact.values['names'])}.")
    return sentences


def _curves(result: PlainResult, works: Bibliography) -> list[str]:
    names = defaultdict(list)
    for curve in result.values_of("curved"):
        form = "with a mean for each value"
        if curve["is_spline"]:
            spline = f"a restricted cubic spline with {curve['df'] + 1} knots"
            form = f"as {spline} {works.cite('Harrell, 2015')}"
        names[form].append(curve["name"])
    if straight := result.named_by("no_room_for_curve"):
        names["as a straight line, since the subjects were too few for a curve"] = straight
    return [f"We modelled {joined(alike)} {form}." for form, alike in names.items()]


def _defaults(result: PlainResult) -> list[str]:
    """Say what became of the sites and the measures of motion that the call did not name."""
    sentences, defaults = [], result.values_of("by_default")
    if defaults:
        names = joined(default["name"] for default in defaults)
        sentences.append(f"We adjusted for {names} by default, whatever the balance of the sample.")
    for default in defaults:
        whose = f"the {count(default['n_lacking'], 'subject')} without a value of {default['name']}"
        if default["is_imputed"]:
            sentences.append(f"For {whose}, it was imputed by regression on the predictor.")
        elif default["n_lacking"]:
            sentences.append(f"We treated {whose} as a category of their own.")
    if declined := result.parameters.get("unadjusted"):
        sentences.append(f"We chose not to adjust for {joined(declined, 'or')}.")
    if lacking := result.named_by("too_few_to_adjust"):
        sentences.append(f"The data were too few to adjust for {joined(lacking, 'or')}.")
    return sentences


def _whose(fact: Fact) -> str:
    return fill(" (in {n:count subject})", n=len(fact.subjects)) if fact.subjects else ""
