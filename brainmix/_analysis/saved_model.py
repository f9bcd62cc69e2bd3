"""The step of `replicate` that applies a model from `predict`, unchanged, to new subjects."""

import numpy as np
import pandas as pd

from brainmix._analysis.options import TestOptions
from brainmix._analysis.partitions import PooledClusters
from brainmix._analysis.performance import (
    accuracy_methods,
    accuracy_of,
    describe_accuracy,
    describe_weights,
)
from brainmix._analysis.record import Part
from brainmix._analysis.weights import (
    Scaling,
    attribute_columns,
    input_features,
    on_model_scale,
    weighted_scores,
)
from brainmix._cohort.sample import Sample
from brainmix._results.classes import Prediction
from brainmix._results.views import leading_input, model_attributes, participants_column
from brainmix._utils.messages import BrainmixError, Message, about, enforce, note, suspicion
from brainmix._utils.text import ALPHA, count, exact_text, rounded_alike
from brainmix.stats._design import Design
from brainmix.stats._features import Features
from brainmix.stats._one_sided import one_sided_tests
from brainmix.stats._terms import Term

_OTHER_UNIT = 2  # the ratio of two cohorts' mean values, on the model's scale


def apply_model(
    first: Prediction, sample: Sample, design: Design, pooled: PooledClusters, options: TestOptions
) -> Part:
    """Return the model's predictions, which use nothing but each subject's own data."""
    features, weights, messages = _saved_weights(first, sample)
    pairs = zip(features, weights, strict=True)
    score = np.sum([weighted_scores(each.values, *saved) for each, saved in pairs], axis=0)
    flips = options.n_permutations, options.random_state
    test = one_sided_tests(design.model, score[:, None], np.ones((1, 1)), *flips)
    if np.isnan(p_value := float(test.p_fwe[0])):
        raise BrainmixError("There is nothing to test: the predictions do not vary here.")
    predicted = first.intercept + score
    part = describe_accuracy(
        design,
        accuracy_of(design.model, score),
        p_value,
        score,
        predicted,
        subject="the first study's model",
        among="in this cohort",
    )
    [target] = design.factors
    if target.levels is None:
        messages += enforce(_suspect_target(first, target), sample.trusted)
        error, without = (np.abs(target.values - x).mean() for x in (predicted, first.intercept))
        ours, theirs, _ = rounded_alike(error, without, 0.9 * without, sign="")
        sentence = (
            f"The mean absolute error is {ours} in units of {target.name}, against {theirs} for "
            "guessing the first study's mean."
        )
        fields = {"mean_absolute_error": float(error), "baseline_error": float(without)}
        part += Part(fields=fields, finding={"Accuracy": [sentence]})
    lead = leading_input(first) if p_value <= ALPHA else None
    methods = [
        f"We applied the first study's ridge regression of {target.name} unchanged, with its means "
        "in place of missing values.",
        *design.methods(),
        accuracy_methods(design),
        "Its confidence interval came from the robust standard error (Bell and McCaffrey, 2002), "
        "and its p-value from a one-sided sign-flip score test (Hemerik et al., 2020; De Santis et "
        f"al., 2025) with {count(test.n_flips, 'sign flip')}.",
    ]
    return (
        part
        + describe_weights(design, features, weights, score, pooled, lead=lead)
        + Part(fields={"intercept": first.intercept}, messages=messages, methods={"test": methods})
    )


def _suspect_target(first: Prediction, target: Term) -> list[Message]:
    """Return a suspicion if most new scores lie beyond all that the model was trained on."""
    known = pd.to_numeric(participants_column(first, target.name), errors="coerce")
    if known.min() <= (median := float(np.median(target.values))) <= known.max():
        return []
    reason = (
        f"The model was trained on {target.name} from {exact_text(known.min())} to "
        f"{exact_text(known.max())}, and its median here is {exact_text(median)}. If that is "
        "another unit, the error of the predictions would be wrong."
    )
    return [suspicion(reason, target.name)]


def _saved_weights(
    first: Prediction, sample: Sample
) -> tuple[list[Features], list[tuple[Scaling, np.ndarray]], list[Message]]:
    """Return the sample's features that the model has, their weights, and notes on how they fit."""
    features = input_features(sample)
    tables = [first.edges[first.edges["input"] == each.name] for each in features]
    for name in model_attributes(first):
        assert first.attributes is not None
        saved = first.attributes[first.attributes["attribute"] == name]
        if saved["category"].isna().all() != (sample.store.attribute(name).dtype.kind == "f"):
            raise BrainmixError(f"{name} holds numbers in one study, and categories in the other.")
        features.append(attribute_columns(sample, name, saved))
        tables.append(saved)
    weights, messages = [], []
    for each, saved in zip(features, tables, strict=True):
        mean, sd, weight = saved[["mean", "sd", "weight"]].to_numpy(float).T
        weights.append((Scaling(each.unit, mean, sd), weight))
        messages += about(each.name, _compare_means(each, mean))
    return features, weights, enforce(messages, sample.trusted)


def _compare_means(features: Features, earlier: np.ndarray) -> list[Message]:
    """Return a note on features that this cohort lacks, and a suspicion of another unit."""
    now = features.values.known_mean(lambda chunk: on_model_scale(features.unit, chunk))
    means = pd.DataFrame({"earlier": earlier, "now": now}).dropna(subset="earlier")
    messages = []
    if n_lacking := means["now"].isna().sum():
        step = f"{count(n_lacking, 'feature')} that nobody has here taken at the model's means"
        messages.append(note(step))
    before, after = means.dropna().abs().mean()
    # Values about 0, such as z scores, have means that say nothing of their unit.
    is_positive = (means["earlier"] >= 0).all()
    if is_positive and not before / _OTHER_UNIT < after < before * _OTHER_UNIT:
        reason = (
            "its values are of another size than those that the model was trained on, so they seem "
            "to be in another unit, and its predictions would be off."
        )
        messages.append(suspicion(reason))
    return messages
