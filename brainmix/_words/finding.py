"""Write the finding: a headline, and a line for each question that a reader has."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from brainmix._utils.contrasts import contrasts_of, group_title
from brainmix._utils.messages import ALPHA, count, joined, listing, p_text
from brainmix._words.choice import (
    doubt_about_k,
    given_networks,
    sensitivity,
    stability,
    variant_title,
)
from brainmix._words.model import model_terms, predictor_text
from brainmix._words.pairs import bounds, leading_pairs
from brainmix._words.plain import PlainReplication, PlainResult, PlainTest, TableRows, significant
from brainmix._words.strength import (
    by_input,
    like_noise,
    no_pattern,
    strength_and_pattern,
    strength_claim,
)

_MOST_SWITCHES = 4
_MOST_REGIONS = 3
_OTHER_CLUSTERS = 0.5  # an adjusted Rand index
_CLEAR = 0.01  # a p-value


class Finding(NamedTuple):
    headline: str
    lines: dict[str, str]  # by their labels


def finding(result: PlainResult) -> Finding:
    if replication := result.replication:
        headline, lines = _replicates(result, replication), _of_replication(result, replication)
    elif result.test and result.is_only_strength:
        headline, lines = _of_strength(result, result.test)
    elif test := result.test:
        headline, lines = _headline(result, test), _of_test(result, test)
    else:
        headline, lines = _clusters(result), {"Robustness": [stability(result)]}
    if result.networks and not result.replication:
        lines.setdefault("Networks", []).append(given_networks(result))
    texts = {label: " ".join(filter(None, sentences)) for label, sentences in lines.items()}
    if result.inputs["simulated"]:
        headline = f"Simulated data. {headline}"
    return Finding(headline, {label: text for label, text in texts.items() if text})


def _clusters(result: PlainResult) -> str:
    source = "this brain" if result.inputs["n_subjects"] == 1 else f"these {result.sample_size()}"
    n_regions = sum(cluster["regions"] for cluster in result.clusters)
    if result.networks:
        return f"The {n_regions} regions of {source} lie in {result.n_clusters} networks."
    claim = f"The {n_regions} regions of {source} fall into {result.n_clusters} clusters"
    doubt = doubt_about_k(result)
    return f"{claim}, but that number is no clear choice: {doubt}." if doubt else f"{claim}."


def _headline(result: PlainResult, test: PlainTest) -> str:
    evidence = ", ".join([f"omnibus {p_text(test.p_value)}", *model_terms(result)])
    if result.is_comparison:
        column, sizes = result.parameters["group"], result.group_sizes()
        groups = joined(f"{group_title(column, name)} ({size})" for name, size in sizes.items())
        if test.is_significant:
            where = " in connectivity" if _is_of_edges(test) else ""
            return f"The groups {groups} differ{where} ({evidence})."
        return f"There is no evidence of a difference between {groups} ({evidence})."
    claim = f"associated with {predictor_text(result)} ({_size(result)}, {evidence})."
    if not test.is_significant:
        return f"There is no evidence that connectivity is {claim}"
    return f"Connectivity is {claim}" if _is_of_edges(test) else f"The regional data are {claim}"


def _is_of_edges(test: PlainTest) -> bool:
    """Whether connectivity carries the effect: with attributes, they alone may."""
    has_attributes = any(row["kind"] == "attribute" for row in test.tests)
    return not has_attributes or bool(_found(test, "input"))


def _of_strength(result: PlainResult, test: PlainTest) -> tuple[str, dict[str, list[str]]]:
    """Return the headline and lines of a difference in overall strength alone."""
    [found], sizes = result.values_of("only_strength"), result.group_sizes()
    column = result.parameters.get("group", "")
    titles = {name: f"{group_title(column, name)} ({size})" for name, size in sizes.items()}
    leader, *others = (by_input(test)[name] for name in found["inputs"])
    evidence = [f"strength {p_text(leader[0]['p_fwe'])}", f"omnibus {p_text(test.p_value)}"]
    evidence += model_terms(result) if sizes else [_size(result), *model_terms(result)]
    claim = f"{strength_claim(result, leader, titles)}; {', '.join(evidence)}."
    lines = {"Pattern": [no_pattern(leader[0]), *_patterns(result, others)]}
    if found["p_others"] is not None:
        rest = [
            row["modality"] for row in result.modalities if row["modality"] not in found["inputs"]
        ]
        p_others = p_text(found["p_others"])
        lines["Effect"] = [f"There is no evidence of one in {joined(rest, 'or')} ({p_others})."]
    return f"{claim} {like_noise(result, leader[0]['input'])}", lines | _limits(result, test)


def _patterns(result: PlainResult, inputs: Iterable[TableRows]) -> list[str]:
    return [sentence for rows in inputs for sentence in strength_and_pattern(result, rows)]


def _size(result: PlainResult) -> str:
    return result.sample_size() if result.n_people else f"n = {result.inputs['n_subjects']}"


def _of_test(result: PlainResult, test: PlainTest) -> dict[str, list[str]]:
    lines = {"Effect": _effect(result, test), "Pattern": _patterns(result, by_input(test).values())}
    for found in result.values_of("only_strength"):
        test = test.without(found["inputs"])
    if test.pairs:  # unless only an attribute is left
        lines["Networks"] = _networks(result, test)
        lines["Regions"] = [_regions(result, test), _edges(result, test)]
        lines["Switches"] = _switches(result, test)
    return lines | _limits(result, test)


def _limits(result: PlainResult, test: PlainTest) -> dict[str, list[str]]:
    missing = [
        f"In {fact.about}, whether an edge is missing is associated with "
        f"{fact.values['predictor']} for {count(fact.values['n'], 'edge')}. The test is of the "
        "values that are there, and says nothing of what was lost."
        for fact in result.facts
        if fact.kind == "uneven_missing"
    ]
    robustness = [sensitivity(result, test), *_caveats(result, test)]
    return {"Missing data": missing, "Robustness": robustness}


def _caveats(result: PlainResult, test: PlainTest) -> Iterator[str]:
    """What a significant result may owe to the partition, or to head motion."""
    if not test.is_significant:
        return
    scored = [row for row in result.variants if row["ari"] is not None]
    if scored and (worst := min(scored, key=lambda row: row["ari"]))["ari"] < _OTHER_CLUSTERS:
        yield (
            f"The clusters themselves are not robust (adjusted Rand index {worst['ari']:.2f}, "
            f"{variant_title(worst['variant'])})."
        )
    for column in result.values_of("described"):
        if column["is_motion"] and column["test"] and column["p"] <= _CLEAR:
            yield (
                f"The groups also differ in {column['name']} ({p_text(column['p'])}), so "
                "confounding by head motion cannot be ruled out."
            )
            return


def _found(test: PlainTest, *kinds: str) -> list[str]:
    """The names of the significant inputs, attributes or measures."""
    return [row["name"] for row in significant(test.tests) if row["kind"] in kinds]


def _exploratory(**counts: int) -> str:
    """What passes one level's correction in a test that finds nothing as a whole."""
    hits = [count(n, noun.replace("_", " ")) for noun, n in counts.items() if n]
    if not hits:
        return ""
    verb = "passes" if sum(counts.values()) == 1 else "pass"
    return (
        f"Exploratory only, as the test as a whole is not significant: {joined(hits)} {verb} the "
        "family-wise correction of one level."
    )


def _effect(result: PlainResult, test: PlainTest) -> list[str]:
    """Say which inputs and attributes carry the effect, over the whole brain."""
    noun = "difference" if result.is_comparison else "association"
    if not test.is_significant:
        kinds = {kind: len(_found(test, kind)) for kind in ("input", "attribute")}
        return [
            f"No {noun} was detected, which does not show that there is none.",
            _exploratory(**kinds),
        ]
    tested = [row for row in test.tests if row["p_fwe"] is not None and row["kind"] != "measure"]
    found: list[str] = []
    others: list[str] = []
    for row in sorted(tested, key=lambda row: row["p_fwe"]):
        if row["p_fwe"] > ALPHA:
            others.append(f"{row['name']} ({p_text(row['p_fwe'])})")
            continue
        values = "edges" if row["kind"] == "input" else "regions"
        size = f"root-mean-square partial r over all {values} = {row['effect_size']:.2f}"
        found.append(f"{row['name']} ({p_text(row['p_fwe'])}, {size})")
    if not found:
        return [
            f"Summed over the whole brain, the {noun} is not significant in {joined(others, 'or')}."
        ]
    if len(tested) == 1:
        return [f"The {noun} is significant for the whole brain, in {found[0]}."]
    rest = f", with no evidence of one in {joined(others, 'or')} as a whole" if others else ""
    return [f"The {noun} is in {joined(found)}{rest}."]


def _networks(result: PlainResult, test: PlainTest) -> list[str]:
    pairs, measures = significant(test.pairs), _found(test, "measure")
    if not test.is_significant:
        hits = _exploratory(cluster_pair=len(pairs), network_measure=len(measures))
        return [bounds(result, test), hits]
    if pairs:  # which imply any significant measure
        return leading_pairs(result, test)
    sentences = ["No pair of clusters is significant after correction.", bounds(result, test)]
    if measures:
        sentences.append(f"Significant network measures: {joined(measures)}.")
    return sentences


def _regions(result: PlainResult, test: PlainTest) -> str:
    names = [region["name"] for region in test.regions]
    # Regions are tested by their edges, also where an attribute differs in others.
    has_attributes = any(row["kind"] == "attribute" for row in test.tests)
    basis = " in connectivity" if has_attributes else ""
    if not names:
        return f"No single region is significant{basis} after family-wise correction."
    if not test.is_significant:
        return _exploratory(region=len(names))
    share = f"{len(names)} of the {result.inputs['n_regions'] - test.n_untested} regions"
    claim = (
        f"Across the brain, {share} {_is(names)} significant{basis} after family-wise correction"
    )
    if len(names) <= _MOST_REGIONS + 1:
        return f"{claim}: {joined(names)}."
    return f"{claim}, with the largest effects in {joined(names[:_MOST_REGIONS])}."


def _edges(result: PlainResult, test: PlainTest) -> str:
    signs = [edge["z_score"] > 0 for edge in test.edges]
    if not signs:
        return "No single edge is significant."
    if not test.is_significant:
        return _exploratory(edge=len(signs))
    claim = f"{count(len(signs), 'edge')} {_is(signs)} significant"
    contrast, *others = contrasts_of(result.parameters["factors"])
    if others or contrast.steps[1:]:
        return f"{claim}."
    [step] = contrast.steps
    ways, whose = ("rising", "falling"), f"with {step.column}"
    if step.level is not None:
        ways, whose = ("higher", "lower"), f"in {group_title(step.column, step.level)}"
    counts = zip((sum(signs), len(signs) - sum(signs)), ways, strict=True)
    return f"{claim}: {joined(f'{n:,} {way}' for n, way in counts if n)} {whose}."


def _is(items: list[Any]) -> str:
    return "are" if items[1:] else "is"


def _switches(result: PlainResult, test: PlainTest) -> list[str]:
    """Say which regions go with which cluster in which group, a sentence for each such move."""
    n_regions = len({switch["name"] for switch in test.switches})
    if not test.tests_switches:
        return []
    if not test.is_significant and n_regions:
        return [_exploratory(switching_region=n_regions)]
    alike = defaultdict(list)
    for switch in test.switches[:_MOST_SWITCHES]:
        alike[_switch_text(result, switch)].append(_with_p(switch))
    sentences = ["No region was shown to switch to another cluster."]
    if n_regions:
        verb = "switch" if n_regions > 1 else "switches"
        sentences = [f"{count(n_regions, 'region')} {verb} cluster after family-wise correction."]
    for text, regions in alike.items():
        sentences.append(f"{joined(regions)} {_is(regions)} most strongly connected {text}.")
    if test.switches[_MOST_SWITCHES:]:
        sentences.append("The table of switches has the others.")
    if test.ties and test.is_significant and not n_regions:
        sentences.append(
            f"The balance between two clusters changes for {listing(map(_with_p, test.ties), 2)}, "
            "but without a clear reversal, so that is not counted as a switch."
        )
    return sentences


def _with_p(row: dict[str, Any]) -> str:
    return f"{row['name']} ({p_text(row['p_fwe'])})"


def _switch_text(result: PlainResult, switch: dict[str, Any]) -> str:
    at = "in" if any(result.parameters["factors"].values()) else "at"
    sides = []
    for group in switch["group_a"], switch["group_b"]:
        cluster = result.cluster_phrase(switch[f"cluster_{group}"])
        sides.append(f"with {cluster} {at} {result.parameters['switch_groups'][group]}")
    by_input = f", going by {switch['input']}" if len(result.inputs["kinds"]) > 1 else ""
    return f"{sides[0]} and {sides[1]}{by_input}"


def _replicates(result: PlainResult, replication: PlainReplication) -> str:
    verb, p_value = "replicates", f"one-sided {p_text(replication.p_value)}"
    if (p_opposite := _clearly_opposite(result)) is not None:
        verb = "does not replicate: it goes in the opposite direction"
        p_value = f"one-sided {p_text(p_opposite)} for that direction"
    elif replication.p_value > ALPHA:
        verb = "was not shown to replicate"
    evidence = ", ".join([p_value, *model_terms(result)])
    subjects = result.sample_size(
        "subject" if result.values_of("trusted_overlap") else "new subject"
    )
    pattern = f"The first study's pattern of edges ({replication.contrast})"
    return f"{pattern} {verb} in {subjects} ({evidence})."


def _clearly_opposite(result: PlainResult) -> float | None:
    """Return the p of the other direction if it is small. That test was not planned."""
    return next(
        (found["p"] for found in result.values_of("opposite") if found["p"] <= _CLEAR), None
    )


def _of_first_study(result: PlainResult) -> Iterator[str]:
    for overlap in result.values_of("trusted_overlap"):
        yield (
            f"It had the ids or the data of {count(overlap['n'], 'subject')} here, who were taken "
            "for other people on trust. If they are not, this is no independent test."
        )
    for first in result.values_of("nothing_to_replicate"):
        yield f"Its test was not significant ({p_text(first['p'])}), so it established no effect."
    if result.values_of("first_only_strength"):
        yield "It found an effect on overall strength alone, which noisier scans also have."


def _of_replication(result: PlainResult, replication: PlainReplication) -> dict[str, list[str]]:
    (low, high), chance = replication.interval, 0.5 if replication.metric == "AUC" else 0
    effect = [
        f"The subjects' scores on that pattern have an out-of-sample {replication.metric} of "
        f"{replication.effect:.2f} (95% confidence interval {low:.2f} to {high:.2f}; "
        f"{chance:g} is chance)."
    ]
    if replication.p_value > ALPHA and high >= chance:
        effect.append(f"The data do not rule out a true {replication.metric} of up to {high:.2f}.")
    elif replication.p_value <= ALPHA and low < chance:
        effect.append(
            "The two-sided interval includes chance, though the one-sided test rejects it."
        )
    retests = _claims(replication.claims, is_exploratory=replication.p_value > ALPHA)
    return {"Effect": effect, "Retests": [retests], "First study": list(_of_first_study(result))}


def _claims(claims: TableRows, *, is_exploratory: bool) -> str:
    if not claims:
        return "The first study had no significant pair, region, edge or switch to retest."
    tested = [claim for claim in claims if claim["p_fwe"] is not None]
    held = sorted(significant(claims), key=lambda claim: claim["p_fwe"])
    among = f"Of the first study's {count(len(claims), 'significant result')}"
    untested = (
        f" {len(claims) - len(tested)} could not be tested." if len(tested) < len(claims) else ""
    )
    if not held:
        return f"{among}, none was shown to hold after family-wise correction.{untested}"
    names = listing(map(_with_p, held), 4)
    caveat = ", which without the primary test is exploratory" if is_exploratory else ""
    return f"{among}, {len(held):,} held after family-wise correction{caveat}: {names}.{untested}"
