"""The step that tests several scores under common sign flips, and corrects over all of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.features import draw_flips_for
from brainmix._analysis.finding import what_differs
from brainmix._analysis.graph_measures import measure_graphs
from brainmix._analysis.levels import describe_levels, test_levels
from brainmix._analysis.options import TestOptions
from brainmix._analysis.record import Part
from brainmix._analysis.strength import strength_null, test_strength
from brainmix._analysis.testing import (
    describe_design,
    design_test,
    edges_text,
    parse_formula,
    with_finding,
)
from brainmix._cohort.sample import Sample
from brainmix._results.views import clearest_rows
from brainmix._utils.messages import BrainmixError, Severity, located, of_severity
from brainmix._utils.partitions import Partition
from brainmix._utils.tables import padded, table
from brainmix._utils.text import ALPHA, joined, listing, p_text
from brainmix.stats._blocks import Blocks
from brainmix.stats._design import Design
from brainmix.stats._flips import draw_flips
from brainmix.stats._levels import fdr, joint_omnibus_test, maximum_p
from brainmix.stats._model import Model

# The tables that have a z score for each feature, with their levels; and all that gain a predictor.
_OF_FEATURES = {
    "cluster_pairs": "pairs",
    "edges": "edges",
    "switches": "switches",
    "measures": "graph_measures",
    "coupling": "coupling",
}
_LONG_TABLES = *_OF_FEATURES, "tests", "strength", "region_profile", "components", "curves"


@dataclass(frozen=True)
class Score:
    """One predictor, with the subjects who have it."""

    sample: Sample
    design: Design
    rows: np.ndarray  # among the subjects who have any score
    signs: np.ndarray  # the common flips, for these rows

    @property
    def name(self) -> str:
        return self.design.formula.predictor


def design_scores(
    sample: Sample, predictors: list[Any], options: TestOptions
) -> tuple[Sample, np.ndarray, list[Score]]:
    """Return the subjects who are in any score's test, their blocks, and each score's design."""
    if options.robustness:
        raise BrainmixError("robustness takes one predictor. Run it for each score that was found.")
    if options.levels is not None:
        raise BrainmixError("levels orders the groups of one predictor, and there are several.")
    formulas = [parse_formula(sample, options, predictor=name) for name in predictors]
    names = [formula.predictor for formula in formulas]
    if twice := [name for name in names if names.count(name) > 1]:
        raise BrainmixError(f"The predictor {twice[0]!r} is named twice.")
    lacking = [formula.exclusions(sample.participants, sample.ids) for formula in formulas]
    in_no_test = set.intersection(*({each.subjects for each in of_score} for of_score in lacking))
    sample = sample.without([each for each in lacking[0] if each.subjects in in_no_test])

    # A subject has one sign in all tests, so the null keeps the correlations between the scores.
    blocks = Blocks.of(sample.participants, formulas[0], []).codes
    ones = np.ones((len(sample), 1))
    everyone = Model(ones, ones[:, :0], blocks, ones[:, 0])
    signs = draw_flips(everyone, options.n_permutations, options.random_state)
    scores = []
    for name in predictors:
        with located(name):
            of_score, design = design_test(sample, options, predictor=name)
        rows = pd.Index(sample.ids).get_indexer(of_score.ids)
        _, first, block = np.unique(design.model.blocks, return_index=True, return_inverse=True)
        scores.append(Score(of_score, design, rows, signs[:, rows[first[block]]]))
    return sample, blocks, scores


def test_scores(
    sample: Sample, scores: list[Score], partition: Partition, options: TestOptions
) -> Part:
    """Return the test of all scores, with the finding of the one that leads."""
    measured = measure_graphs(sample, partition.labels, options)
    # A score's residuals are large, so only its tables and its levels' largest statistics are kept.
    parts, nulls, of_brains, of_strength = [], [], [], []
    for score in scores:
        flips = draw_flips_for(score.sample, score.design, options, score.signs)
        with located(score.name):
            of_rows = measured.take(score.rows)
            levels = test_levels(score.sample, score.design, partition, options, flips, of_rows)
        part = describe_design(score.design, flips, options, edges_text(score.design))
        parts.append(part + describe_levels(levels, score.sample, score.design, partition))
        nulls.append({name: level.largest for name, level in levels.by_name.items()})
        of_brains.append({name: level.largest for name, level in levels.of_brain().items()})
        of_strength.append(strength_null(score.sample, flips))

    joint = joint_omnibus_test(nulls)
    p_of_brain = joint.p_fwe
    if options.measures:
        p_of_brain = np.maximum(p_of_brain, joint_omnibus_test(of_brains).p_fwe)
    rivals = np.max(of_strength, axis=0)
    n_found = max(int(np.sum(p_of_brain <= ALPHA)), 1)
    for number, (score, p_fwe) in enumerate(zip(scores, joint.p_fwe, strict=True)):
        part = _corrected(parts[number], joint.largest, p_fwe, sample.store.names)
        part += Part(fields={"_p_of_brain": float(p_of_brain[number])})
        flips = draw_flips_for(score.sample, score.design, options, score.signs)
        given = score.sample, score.design, partition
        strength = test_strength(*given, flips, p_of_brain[number], rivals, n_found)
        parts[number] = with_finding(part, strength, *given, options)

    predictors = predictor_table(
        [score.design for score in scores], joint.p_uncorrected, joint.p_fwe
    )
    lead = int(np.lexsort([-joint.extremity, joint.p_fwe])[0])
    by_level = {"level": list(joint.by_level), "p_uncorrected": list(joint.by_level.values())}
    of_all = Part(
        fields={"predictors": predictors, "omnibus": table(by_level)},
        parameters={"predictor": list(predictors["predictor"]), "lead": scores[lead].name},
    )
    words = _words(scores, parts, lead, predictors)
    tested = _joined(sample, scores, parts, lead) + measured.part + of_all
    return replace(words, methods={}) + tested + Part(methods=words.methods)


def predictor_table(designs: list[Design], p_uncorrected: Any, p_fwe: Any) -> pd.DataFrame:
    """Return `predictors`, with a row for each design."""
    return table(
        {
            "predictor": [design.formula.predictor for design in designs],
            "n_subjects": [len(design.model) for design in designs],
            "p_uncorrected": p_uncorrected,
            "p_fwe": p_fwe,
            "adjusted_for": [", ".join(design.nuisance.adjusted_for) or None for design in designs],
        }
    )


def _corrected(
    part: Part, largest: dict[str, np.ndarray], p_value: float, names: np.ndarray
) -> Part:
    """Return one score's tables, with each p_fwe against its level's largest over all scores."""

    def p_fwe(rows: Any, level: str, statistics: Any) -> np.ndarray:
        if level not in largest:
            return np.asarray(rows["p_fwe"])
        over_scores = maximum_p(np.nan_to_num(statistics), largest[level])
        return np.maximum(np.asarray(rows["p_fwe"]), over_scores)  # which keeps NaN

    fields: dict[str, Any] = part.fields | {"p_value": float(p_value)}
    for name, level in _OF_FEATURES.items():
        if (rows := fields.get(name)) is not None:
            squares = rows["z_score"].to_numpy(float) ** 2
            fields[name] = rows.assign(p_fwe=p_fwe(rows, level, squares))
    if (rows := fields.get("components")) is not None:
        fields["components"] = rows.assign(p_fwe=p_fwe(rows, "components", rows["n_edges"]))
    tests = fields["tests"]
    of_measures, overall = (
        p_fwe(tests, level, tests["statistic"]) for level in ("measures", "overall")
    )
    fields["tests"] = tests.assign(p_fwe=np.where(tests["kind"] == "measure", of_measures, overall))
    fields["null"] = largest["overall"][1:]
    regions = part.regions | {"p_fwe": p_fwe(part.regions, "regions", part.regions["z_score"])}
    is_found = regions["p_fwe"] <= ALPHA
    found = set(zip(names[is_found], regions["input"][is_found], strict=True))
    profile = fields["region_profile"]
    is_kept = [row in found for row in zip(profile["name"], profile["input"], strict=True)]
    fields["region_profile"] = profile[np.array(is_kept, dtype=bool)]
    if not (fields["edges"]["p_fwe"] <= ALPHA).any():
        fields["_leading_edge"] = None
    if len(profile) and not is_kept[clearest_rows(profile).index[0]]:
        fields["_leading_region"] = None
    return replace(part, fields=fields, regions=regions)


def _joined(sample: Sample, scores: list[Score], parts: list[Part], lead: int) -> Part:
    """Return the leading score's part, with the rows of all scores in its tables."""
    fields, names = dict(parts[lead].fields), [score.name for score in scores]
    for name in _LONG_TABLES:
        tables = {score: part.fields.get(name) for score, part in zip(names, parts, strict=True)}
        if any(rows is not None for rows in tables.values()):
            long = pd.concat(tables, names=["predictor"]).reset_index(0).reset_index(drop=True)
            if "p_fdr" in long:
                long["p_fdr"] = fdr(long["p_uncorrected"].to_numpy())
            fields[name] = long

    # Each region has the score in which it stands out most, and has had a chance in each.
    by_score = [pd.DataFrame(part.regions) for part in parts]
    rows = pd.concat(by_score, keys=names, names=["predictor", "region"]).reset_index()
    rows = rows.sort_values(["region", "p_fwe", "z_score"], ascending=[True, True, False])
    chances = rows.groupby("region")["p_uncorrected"]
    p_uncorrected = (chances.min() * chances.count()).clip(upper=1).to_numpy()
    regions = rows.drop_duplicates("region").drop(columns="region").reset_index(drop=True)
    regions = regions.assign(p_uncorrected=p_uncorrected, p_fdr=fdr(p_uncorrected))

    # What the leading score has for each of its subjects gets a row for everyone.
    has_lead = np.isin(np.arange(len(sample)), scores[lead].rows)
    of_pairs = fields["_pair_means"].swapaxes(0, 1)
    fields["_pair_means"] = padded(of_pairs, has_lead).swapaxes(0, 1)
    for name in "_leading_edge", "_leading_region":
        if fields.get(name) is not None:
            fields[name] = padded(fields[name], has_lead)
    if fields["_compared"] is not None:
        fields["_compared"] = padded(fields["_compared"], has_lead, -1)
    messages = list(parts[lead].messages)
    for name, part in zip(names, parts, strict=True):
        warnings = of_severity(Severity.WARNING, part.messages)
        messages += [
            replace(each, text=f"with {name}, {each.text}")
            for each in warnings
            if each not in parts[lead].messages
        ]
    return replace(
        parts[lead],
        fields=fields,
        regions=dict(regions.items()),
        subjects={name: padded(each, has_lead) for name, each in parts[lead].subjects.items()},
        used_columns=[name for part in parts for name in part.used_columns],
        messages=messages,
    )


def _words(scores: list[Score], parts: list[Part], lead: int, predictors: pd.DataFrame) -> Part:
    """Return the headline, the line on the scores, and the methods of their correction."""
    found, among = [], f"of {len(scores)} scores"
    for number in predictors["p_fwe"].argsort(kind="stable"):
        score, part = scores[number], parts[number]
        if (p_value := part.fields["p_value"]) <= ALPHA:
            # Noisier scans have the same effect, so it must not pass for a pattern.
            only = ", in overall strength alone" if part.headline else ""
            if (subject := what_differs(part.fields)) != what_differs(parts[lead].fields):
                only += f", in {subject}"
            found.append(
                f"{score.name} ({score.design.n_text}, family-wise {p_text(p_value)}{only})"
            )
    name, first = scores[lead].name, parts[lead]
    if found:
        subject = what_differs(first.fields)
        verb = "is" if subject == "connectivity" else "are"
        headline = (
            f"{subject.capitalize()} {verb} associated with {len(found)} {among}: {joined(found)}."
        )
    else:
        p_value = p_text(first.fields["p_value"])
        headline = (
            f"There is no evidence that connectivity is associated with any {among} "
            f"({listing(predictors['predictor'], 5)}; omnibus {p_value})."
        )
    qualifiers = ", ".join([scores[lead].design.n_text, *scores[lead].design.qualifiers()])
    line = [
        "Every p is corrected over all scores.",
        f"What follows is of {name}, which leads ({qualifiers}); the tables have the others.",
        *([first.headline] if first.headline else []),
    ]
    models = []
    for score in scores:
        models.append(
            f"{score.name} ({', '.join([score.design.n_text, *score.design.qualifiers()])})"
        )
    method = (
        f"That was the model of {name}, whose evidence was the strongest. Each score had its own, "
        f"made by the same rules in the subjects who had it: {'; '.join(models)}. A subject had "
        "the same sign in all tests, and every family-wise p was corrected by the maximum "
        "statistic over all scores."
    )
    return Part(headline=headline, finding={"Scores": line}, methods={"test": [method]})
