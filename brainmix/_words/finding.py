"""Write the finding: the first sentences of a summary or a report."""

from collections import defaultdict
from collections.abc import Mapping
from math import floor, log10
from typing import Any

from brainmix._messages import ALPHA, count, joined, listing, p_text
from brainmix._words.choice import doubt_about_k, given_networks, robustness
from brainmix._words.contrasts import Contrast, contrasts_of, group_title
from brainmix._words.plain import PlainReplication, PlainResult, PlainTest, TableRows

UNITS = {"correlation": "r", "fisher_z": "Fisher z", "weights": "its own units"}
SELECTED = "Intervals are uncorrected, and estimates picked for their significance run high."
_EFFECT_SIZES = {"cohens_d": "Cohen's d", "partial_r": "partial r"}
_MOST_PAIRS = 2
_MOST_SWITCHES = 4
_NO_SWITCH = "No region was shown to switch to another cluster."


def finding(result: PlainResult) -> str:
    test = result.test
    if result.replication:
        sentences = _replication(result, result.replication)
    elif test is None:
        sentences = [_clusters(result)]
    elif test.name == "embedding":
        sentences = [_headline(result, test), _regions_of_embedding(test)]
    elif not test.is_significant:
        sentences = [_headline(result, test), *_bounds(result, test), *_exploratory(test)]
        sentences += [_NO_SWITCH] * (test.tests_switches and not test.switches)
    else:
        sentences = [
            _headline(result, test),
            *_inputs(result, test),
            *_pairs(result, test),
            *_measures(test),
            _places(test),
            *_switches(result, test),
            *_ties(test),
        ]
    if test is not None and (doubt := doubt_about_k(result)):
        sentences.append(
            f"The number of clusters, {result.n_clusters}, is no clear choice: {doubt}."
        )
    if result.networks and not result.replication:
        sentences.append(given_networks(result))
    if summed_up := robustness(result):
        sentences.append(summed_up)
    return " ".join(["Simulated data."] * result.inputs["simulated"] + sentences)


def adjusted_for(result: PlainResult) -> str:
    """The covariates, strata and interactions that do adjust the test; or an empty text."""
    parameters = result.parameters
    idle = result.named_by("constant_covariate", "absorbed_covariate")
    names = [name for name in (*parameters["covariates"], parameters["strata"]) if name not in idle]
    for fact in result.facts:
        if fact.kind == "crossed_terms":
            names += fact.values["names"]
    return ", ".join(dict.fromkeys(filter(None, names)))


def tested_within(result: PlainResult) -> str | None:
    """Say which people or blocks inform a test within them; None for any other test."""
    parameters = result.parameters
    if (within := parameters.get("compared_within")) is None:
        return None
    values = f"more than one value of {joined(within['columns'], 'or')}"
    if within["unit"] == "people":
        return f"within the {within['n']:,} {result.people} who have {values}"
    blocks = f"{count(within['n'], 'block')} of {parameters['blocks']}"
    is_all = within["n"] == parameters["n_blocks"]
    return f"within {blocks}" if is_all else f"within the {blocks} that have {values}"


def prominence(pair: Mapping[Any, Any]) -> tuple[float, float]:
    """Return the key by which pairs are ranked: |z|, and the effect size where ranks tie."""
    size = pair.get("cohens_d") or pair.get("partial_r") or 0
    return round(abs(pair["z_score"]), 4), abs(size)


def pair_text(result: PlainResult, pair: dict[str, Any]) -> str:
    first, second = (_in_a_sentence(result, pair[end]) for end in ("cluster_a", "cluster_b"))
    return f"within {first}" if first == second else f"between {first} and {second}"


def _in_a_sentence(result: PlainResult, cluster: int) -> str:
    name = result.cluster_name(cluster)
    if result.networks and name != f"Cluster {cluster}":
        return name
    return name.lower() if name == f"Cluster {cluster}" else f"cluster {cluster} ({name})"


def _clusters(result: PlainResult) -> str:
    source = "this brain" if result.inputs["n_subjects"] == 1 else f"these {result.sample_size()}"
    n_regions = sum(cluster["regions"] for cluster in result.clusters)
    if result.networks:
        return f"The {n_regions} regions of {source} lie in {result.n_clusters} networks."
    claim = f"The {n_regions} regions of {source} fall into {result.n_clusters} clusters"
    doubt = doubt_about_k(result)
    return f"{claim}, but that is no clear choice: {doubt}." if doubt else f"{claim}."


def _headline(result: PlainResult, test: PlainTest) -> str:
    parameters, differs = result.parameters, test.is_significant
    evidence = _evidence(result, test)
    if result.is_comparison:
        sizes = result.group_sizes().items()
        groups = joined(
            f"{group_title(parameters['group'], name)} ({size})" for name, size in sizes
        )
        if differs:
            return f"The groups {groups} differ ({evidence})."
        return f"There is no evidence of a difference between {groups} ({evidence})."
    predictor = joined(parameters["factors"])
    if len(parameters["factors"]) > 1:
        predictor = f"the interaction of {predictor}"
    size = result.sample_size() if result.n_people else f"n = {result.inputs['n_subjects']}"
    evidence = f"{size}, {evidence}"
    if differs:
        return f"The networks vary with {predictor} ({evidence})."
    return f"There is no evidence that the networks vary with {predictor} ({evidence})."


def _evidence(result: PlainResult, test: PlainTest) -> str:
    resample = "permutation" if test.name == "embedding" else "sign flip"
    p_name = "omnibus p" if test.levels else "p"
    parts = [f"{p_name} = {p_text(test.p_value)}", count(test.n_permutations, resample)]
    # It is the overall level's, so it says nothing of an effect on a few edges.
    if test.name == "embedding" or (test.is_significant and _found(test, "input", "attribute")):
        parts.append(f"effect size {test.effect_size:.2f}")
    return ", ".join(parts + _model_terms(result))


def _model_terms(result: PlainResult) -> list[str]:
    """Say within or across which blocks a test was made, and what it was adjusted for."""
    parameters, parts = result.parameters, []
    if within := tested_within(result):
        parts.append(within)
    elif blocks := parameters.get("blocks"):
        how = "within" if parameters["within_blocks"] else "across"
        parts.append(f"{how} {count(parameters['n_blocks'], 'block')} of {blocks}")
    if adjusted := adjusted_for(result):
        parts.append(f"adjusted for {adjusted}")
    return parts


def _replication(result: PlainResult, own: PlainReplication) -> list[str]:
    replicates, (low, high) = own.p_value <= ALPHA, own.interval
    evidence = [
        f"out-of-sample {own.metric} = {own.effect:.2f}",
        f"95% confidence interval {low:.2f} to {high:.2f}",
        f"one-sided p = {p_text(own.p_value)}",
        *_model_terms(result),
    ]
    chance = 0.5 if own.metric == "AUC" else 0
    article = "an" if own.metric == "AUC" else "a"
    return [
        f"The first study's pattern of edges ({own.contrast}) "
        f"{'replicates' if replicates else 'was not shown to replicate'} in "
        f"{result.sample_size('new subject')} ({', '.join(evidence)}).",
        f"The new data leave room for {article} {own.metric} of up to {high:.2f}, where {chance:g} "
        f"is chance{', and the two-sided interval includes that' * (replicates and low < chance)}.",
        _claims(own.claims, is_exploratory=not replicates),
    ]


def _claims(claims: TableRows, *, is_exploratory: bool) -> str:
    if not claims:
        return "The first study had no significant pair, region, edge or switch to retest."
    tested = [claim for claim in claims if claim["p_fwe"] is not None]
    held = sorted(_significant(claims), key=lambda claim: claim["p_fwe"])
    among = f"Of the first study's {count(len(claims), 'significant result')}"
    untested = f" {len(claims) - len(tested)} could not be tested." * (len(tested) < len(claims))
    if not held:
        return f"{among}, none was shown to hold after correction.{untested}"
    names = listing((f"{own['name']} (p = {p_text(own['p_fwe'])})" for own in held), 3)
    caveat = ", which without the primary test is exploratory" * is_exploratory
    return f"{among}, {len(held):,} held after correction{caveat}: {names}.{untested}"


def _found(test: PlainTest, *kinds: str) -> list[str]:
    """The names of the significant inputs, attributes or measures."""
    return [row["name"] for row in _significant(test.tests) if row["kind"] in kinds]


def _significant(rows: TableRows) -> TableRows:
    return [row for row in rows if row["p_fwe"] is not None and row["p_fwe"] <= ALPHA]


def _inputs(result: PlainResult, test: PlainTest) -> list[str]:
    """Which of several inputs and attributes carry the effect."""
    tested = [row for row in test.tests if row["p_fwe"] is not None and row["kind"] != "measure"]
    if len(tested) < 2 or not _found(test, "input", "attribute"):
        return []
    found: list[str] = []
    others: list[str] = []
    for row in sorted(tested, key=lambda row: row["p_fwe"]):
        (found if row["p_fwe"] <= ALPHA else others).append(
            f"{row['name']} (p = {p_text(row['p_fwe'])})"
        )
    noun = "difference" if result.is_comparison else "association"
    rest = f", with no evidence of one in {joined(others, 'or')}" if others else ""
    return [f"The {noun} is in {joined(found)}{rest}."]


def _pairs(result: PlainResult, test: PlainTest) -> list[str]:
    found = sorted(_significant(test.pairs), key=prominence, reverse=True)
    if not found:
        return _bounds(result, test)
    sentences = [_pair(result, pair) for pair in found[:_MOST_PAIRS]]
    if n_more := len(found) - len(sentences):
        sentences.append(f"The same test finds {count(n_more, 'more pair')} of clusters.")
    return sentences + [SELECTED] * bool(test.levels)


def _pair(result: PlainResult, pair: dict[str, Any]) -> str:
    contrasts = contrasts_of(result.parameters["factors"])
    where, p_value = pair_text(result, pair), p_text(pair["p_fwe"])
    lead = f"{where[0].upper()}{where[1:]}"
    if len(contrasts) == 1:
        claim = _direction(pair["input"], contrasts[0], is_positive=pair["estimate"] > 0)
        if pair["estimate"] * pair["z_score"] < 0:
            claim = f"the ranks of {pair['input']} go one way and its mean the other"
        estimate = _estimate(result, pair, contrasts[0], "")
        return f"{lead}, {claim} ({estimate}, corrected p = {p_value})."

    # The p-value is of all contrasts together, so a direction needs its own interval's support.
    claims, estimates = [], []
    for contrast in contrasts:
        ending = f"_{contrast.key}"
        estimates.append(_estimate(result, pair, contrast, ending))
        if pair[f"ci_low{ending}"] * pair[f"ci_high{ending}"] > 0:
            claims.append(
                _direction(pair["input"], contrast, is_positive=pair[f"estimate{ending}"] > 0)
            )
    claim = joined(claims) if claims else f"{pair['input']} differs overall"
    return f"{lead}, {claim} ({'; '.join(estimates)}; overall corrected p = {p_value})."


def _estimate(result: PlainResult, pair: dict[str, Any], contrast: Contrast, ending: str) -> str:
    unit = UNITS[result.inputs["kinds"][pair["input"]]]
    estimate, low, high = _figures(
        *(pair[name + ending] for name in ("estimate", "ci_low", "ci_high"))
    )
    text = f"{contrast.label}: {estimate} in {unit}, 95% interval {low} to {high}"
    for column, name in _EFFECT_SIZES.items():
        if (size := pair.get(column + ending)) is not None:
            if column == "cohens_d" and result.parameters["within_blocks"]:
                name += "_z" if result.parameters["paired"] else " within blocks"
            text += f", {name} = {size:.2f}"
    return text


def _direction(name: str, contrast: Contrast, *, is_positive: bool) -> str:
    higher = "higher" if is_positive else "lower"
    *others, last = sorted(contrast.steps, key=lambda step: step.level is not None)
    subject = name
    for step in others:
        if step.level is None:
            subject = f"the slope of {subject} on {step.column}"
        else:
            subject = f"the difference in {subject} ({step.label})"
    if last.level is None or last.first is None:
        return f"{subject} {'rises' if is_positive else 'falls'} with {last.column}"
    later, first = group_title(last.column, last.level), group_title(last.column, last.first)
    return f"{subject} is {higher} in {later} than in {first}"


def _bounds(result: PlainResult, test: PlainTest) -> list[str]:
    """How large an effect the data leave room for."""
    if not (pairs := [pair for pair in test.pairs if pair["p_fwe"] is not None]):
        return []
    contrasts = contrasts_of(result.parameters["factors"])
    endings = [f"_{contrast.key}" for contrast in contrasts] if len(contrasts) > 1 else [""]
    ranges = []
    for name, kind in result.inputs["kinds"].items():
        own = [pair for pair in pairs if pair["input"] == name]
        if own:
            lowest = min(pair[f"ci_low{ending}"] for pair in own for ending in endings)
            highest = max(pair[f"ci_high{ending}"] for pair in own for ending in endings)
            low, high = _figures(lowest, highest)
            ranges.append(f"{low} to {high} for {name} (in {UNITS[kind]})")
    labels = "; ".join(contrast.label for contrast in contrasts)
    intervals = f"the 95% intervals ({labels}) all lie within {joined(ranges)}."
    if test.is_significant:
        return [f"No pair of clusters is significant after correction: {intervals}"]
    return [f"For the mean connectivity within and between clusters, {intervals}"]


def _exploratory(test: PlainTest) -> list[str]:
    """What passes one level's correction in a test that finds nothing as a whole."""
    counts = {
        "input": len(_found(test, "input")),
        "attribute": len(_found(test, "attribute")),
        "cluster pair": len(_significant(test.pairs)),
        "region": len(test.regions),
        "edge": len(test.edge_signs),
        "network measure": len(_found(test, "measure")),
        "switching region": len({switch["name"] for switch in test.switches}),
    }
    if not (hits := [count(n, noun) for noun, n in counts.items() if n]):
        return []
    return [
        f"Exploratory only: correcting within each level alone leaves {joined(hits)}, which the "
        "test as a whole does not support."
    ]


def _measures(test: PlainTest) -> list[str]:
    """Name the significant network measures, unless a significant pair already implies them."""
    found = _found(test, "measure")
    if not found or not test.levels or _significant(test.pairs):
        return []
    return [f"Among the network measures, it shows in {joined(found)}."]


def _places(test: PlainTest) -> str:
    found = []
    if test.regions:
        names = listing([region["name"] for region in test.regions], 4)
        found.append(f"{count(len(test.regions), 'region')} ({names})")
    if signs := test.edge_signs:
        directions = (
            f"{sum(signs):,} with a positive estimate, {len(signs) - sum(signs):,} negative"
        )
        found.append(f"{count(len(signs), 'edge')} ({directions})")
    if not found:
        return "No single region or edge stands out after family-wise correction."
    return f"After family-wise correction, it shows in {joined(found)}."


def _switches(result: PlainResult, test: PlainTest) -> list[str]:
    """Say which regions go with which cluster in which group, a sentence for each such move."""
    if not test.switches:
        return [_NO_SWITCH] * test.tests_switches
    alike = defaultdict(list)
    for switch in test.switches[:_MOST_SWITCHES]:
        alike[_switch_text(result, switch)].append(_with_p(switch))
    n_regions = len({switch["name"] for switch in test.switches})
    verb = "switch" if n_regions > 1 else "switches"
    sentences = [f"{count(n_regions, 'region')} {verb} cluster."]
    for text, regions in alike.items():
        sentences.append(f"{joined(regions)} {'go' if regions[1:] else 'goes'} {text}.")
    if test.switches[_MOST_SWITCHES:]:
        sentences.append("The table of switches has the others.")
    return sentences


def _ties(test: PlainTest) -> list[str]:
    if not test.ties:
        return []
    return [
        f"The balance between two clusters differs for {listing(map(_with_p, test.ties), 3)}, but "
        "neither cluster clearly leads in one of the groups, so that is not counted as a switch."
    ]


def _with_p(row: dict[str, Any]) -> str:
    return f"{row['name']} (corrected p = {p_text(row['p_fwe'])})"


def _in_group(result: PlainResult, group: str) -> str:
    is_score = not any(result.parameters["factors"].values())
    return f"{'at' if is_score else 'in'} {result.parameters['switch_groups'][group]}"


def _switch_text(result: PlainResult, switch: dict[str, Any]) -> str:
    sides = []
    for group in switch["group_a"], switch["group_b"]:
        cluster = _in_a_sentence(result, switch[f"cluster_{group}"])
        sides.append(f"with {cluster} {_in_group(result, group)}")
    by_input = f", going by {switch['input']}" * (len(result.inputs["kinds"]) > 1)
    return f"{sides[0]} and {sides[1]}{by_input}"


def _regions_of_embedding(test: PlainTest) -> str:
    names = [region["name"] for region in test.regions]
    if not names:
        return "No single region differs after family-wise correction."
    if not test.is_significant:
        return " ".join(_exploratory(test))
    if len(names) == 1:
        return f"1 region differs after family-wise correction: {names[0]}."
    return (
        f"{len(names)} regions differ after family-wise correction, largest effect first: "
        f"{listing(names, 6)}."
    )


def _figures(*numbers: float) -> list[str]:
    """Format numbers with a sign, and with the decimals that show two digits of their range."""
    span = (max(numbers) - min(numbers)) or abs(numbers[0]) or 1
    decimals = max(1 - floor(log10(span)), 0)
    return [f"{number:+,.{decimals}f}" if decimals < 7 else f"{number:+.2e}" for number in numbers]
