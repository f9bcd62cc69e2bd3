"""The step that cross-validates a model, tests it under sign flips, and fits it to everyone."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.metrics import roc_auc_score

from brainmix._analysis.options import TestOptions
from brainmix._analysis.partitions import PooledClusters
from brainmix._analysis.performance import (
    accuracy_columns,
    accuracy_methods,
    accuracy_of,
    adjusted_pair,
    describe_accuracy,
    describe_weights,
    metric_of,
)
from brainmix._analysis.record import Part
from brainmix._analysis.weights import (
    Scaling,
    attribute_columns,
    input_features,
    kernel_of,
    scaled_stack,
)
from brainmix._cohort.sample import Sample
from brainmix._utils.compute import batches, one_thread, require_memory, run_batches
from brainmix._utils.edges import Unit
from brainmix._utils.messages import BrainmixError, Message, note
from brainmix._utils.stack import choose_folder
from brainmix._utils.tables import table, texts_at
from brainmix._utils.text import ALPHA, count, joined, listing, p_text, rounded_alike
from brainmix.stats._columns import is_site
from brainmix.stats._design import Design
from brainmix.stats._features import Features
from brainmix.stats._flips import draw_flips
from brainmix.stats._levels import maximum_p
from brainmix.stats._one_sided import EffectSize
from brainmix.stats._ridge import (
    RidgeFit,
    Split,
    assign_folds,
    fit_ridge,
    flipped_targets,
    partial_correlations,
)
from brainmix.stats._terms import Term

# Each pair of subjects meets twice, as either trains the other's model. Where there is little to
# predict, that doubles the variance which independent predictions would have; otherwise, less.
_INFLATION = 2
_FEWEST_TO_TRAIN = 10  # blocks, beyond the covariates' terms
_FEWEST_FOR_AN_INTERVAL = 3  # blocks of each group at a site, or twice as many for a score
_BELOW_CHANCE = (
    "Where there is nothing to predict, cross-validation often falls below chance, which is no "
    "inverse relation."
)


@dataclass(frozen=True)
class _Fold:
    """What one split's model is, and what it predicts."""

    fits: list[RidgeFit]  # of all features together, and then of each input and attribute alone
    weights: list[tuple[Scaling, np.ndarray]]  # by input and attribute, if nobody was held out


def cross_validate(
    sample: Sample, design: Design, pooled: PooledClusters, options: TestOptions
) -> Part:
    """Return the out-of-fold predictions with their accuracy, and the model of all subjects."""
    model, [target] = design.model, design.factors
    features, messages = _varying_features(sample)
    folds, splits = _splits(sample, design, options.random_state)
    everyone = Split.of(model, np.zeros(len(model), dtype=bool))
    with one_thread():
        signs = draw_flips(model, options.n_permutations, options.random_state)
        targets = flipped_targets(model, signs)
        *held_out, final = _fit_folds(sample, features, [*splits, everyone], targets, options)

        def out_of_fold(values: list[np.ndarray]) -> np.ndarray:
            return np.concatenate(values)[np.concatenate([s.test for s in splits]).argsort()]

        scores, statistics = [], []
        for fits in zip(*(fold.fits for fold in held_out), strict=True):
            # An AUC or r is free of scale, so a fold must not count more for a lower penalty.
            predicted = out_of_fold([fit.standardised().predicted for fit in fits])
            scores.append(predicted[:, 0].astype(float))
            statistics.append(partial_correlations(model, predicted, targets))
        baseline = out_of_fold([split.baseline(target.values) for split in splits])
    unscaled = out_of_fold([fold.fits[0].predicted[:, 0] for fold in held_out])
    intercepts = np.array(
        [_intercept(target, s, fold.fits[0]) for s, fold in zip(splits, held_out, strict=True)]
    )[folds]

    [score, *alone], [together, *of_each] = scores, statistics
    if target.levels is None:
        score = score * np.mean([fold.fits[0].spreads[0] for fold in held_out])
    p_value = float(maximum_p(together[:1], together)[0])
    accuracy, holdout = accuracy_of(model, score, _INFLATION), design.formula.strata
    part = describe_accuracy(
        design,
        accuracy,
        p_value,
        score,
        intercepts + (score if target.levels else unscaled),
        subject="connectivity" + (" with its attributes" if features[-1].unit is None else ""),
        among=f"at a held-out {holdout}" if holdout else "in held-out subjects",
    )
    if accuracy.value < (0.5 if target.levels else 0):
        part += Part(finding={"Accuracy": [_BELOW_CHANCE]})
    part += _describe_baseline(design, baseline, unscaled, intercepts)
    lead = features[0].name
    if alone:
        part += _describe_inputs(design, features, alone, np.array(of_each), p_value)
        of_edges = part.fields["by_input"][: len(sample.store.edges)]
        lead = of_edges["input"][of_edges[metric_of(design).lower()].idxmax()]
    names: Any = folds + 1
    if holdout:
        sites = Term.categorical(sample.participants[holdout])
        names = texts_at(sites.levels or [], folds)
        part += _describe_sites(design, sites, score)
    lead_if_found = lead if p_value <= ALPHA else None
    unit = final.fits[0].spreads[0] if target.levels else 1
    weights = [(scaling, weight / unit) for scaling, weight in final.weights]
    part += describe_weights(design, features, weights, score, pooled, lead=lead_if_found)
    return part + Part(
        fields={"intercept": _intercept(target, everyone, final.fits[0])},
        subjects={"fold": names},
        # A new cohort need not have the column that was held out.
        parameters={"n_folds": len(splits), "strata": None},
        messages=messages,
        methods={"test": _methods(design, features, len(splits), len(signs) - 1)},
    )


def _varying_features(sample: Sample) -> tuple[list[Features], list[Message]]:
    """Return the inputs and attributes that differ between subjects, and a note on any others."""
    features, messages = input_features(sample), []
    for name in sample.store.attribute_names:
        attribute = attribute_columns(sample, name)
        if np.isnan(Scaling.fit(attribute, np.arange(len(sample))).sd).all():
            messages.append(note(f"{name} is the same in every subject, so it predicts nothing"))
        else:
            features.append(attribute)
    return features, messages


def _splits(sample: Sample, design: Design, seed: int) -> tuple[np.ndarray, list[Split]]:
    """Return each row's fold and each fold's split, or stop if one cannot be trained or scored."""
    model, [target], holdout = design.model, design.factors, design.formula.strata
    if holdout:
        folds = design.strata
        _check_sites(Term.categorical(sample.participants[holdout]), target)
    else:
        site = next(filter(is_site, design.columns), None)
        places = pd.factorize(sample.participants[site])[0] if site else np.zeros(len(model))
        groups = target.values if target.levels else np.zeros(len(model))
        folds = assign_folds(model.blocks, places, groups, seed)
    sites = folds if holdout else None
    splits = [Split.of(model, folds == fold, sites) for fold in range(folds.max() + 1)]
    if any(not len(split.train) or split.df < _FEWEST_TO_TRAIN for split in splits):
        fewest = min(len(np.unique(split.blocks)) for split in splits)
        remedy = f"Use fewer covariates, or do not hold out {holdout}." if holdout else ""
        raise BrainmixError(
            f"Too few subjects to train a model: a fold leaves {fewest} independent ones, and it "
            f"takes {_FEWEST_TO_TRAIN} beyond the covariates' terms. "
            f"{remedy or 'Use fewer covariates.'}"
        )
    return folds, splits


def _check_sites(sites: Term, target: Term) -> None:
    """Refuse held-out sites that cannot be predicted from others, or cannot be scored."""
    names = np.array(sites.levels)
    if sites.is_constant:
        raise BrainmixError(f"holdout needs two or more values of {sites.name}: it has {names[0]}.")
    n_values = pd.Series(target.values).groupby(sites.values).nunique()
    if len(alike := names[n_values < 2]):
        what = "one group" if target.levels else f"one value of {target.name}"
        raise BrainmixError(
            f"A held-out {sites.name} with only {what} cannot be scored: "
            f"{listing(alike, 30)}. Leave it out, as in --where '{sites.name}!={alike[0]}' "
            "(Cohort.select), or join it with another."
        )


def _fit_folds(
    sample: Sample,
    features: list[Features],
    splits: list[Split],
    targets: np.ndarray,
    options: TestOptions,
) -> list[_Fold]:
    """Return each split's fold, or stop if they would not fit in memory."""
    n_subjects, n_flips = targets.shape
    job = f"Predicting {n_subjects:,} subjects with {n_flips - 1:,} permutations"
    n_workers = effective_n_jobs(options.n_jobs or 1)
    a_worker = 4 * n_subjects * (7 * n_subjects + 6 * n_flips)
    kept = 4 * targets.size * (len(features) + 8)
    require_memory(n_workers * a_worker + kept, job, "Use fewer permutations or fewer jobs.")
    widest = max(map(len, features))
    folder = choose_folder(4 * n_subjects * widest * n_workers, sample.store.scratch, job)
    portable = [Features(each.name, each.values.portable(), each.unit) for each in features]

    def task(piece: range) -> Callable[[], _Fold]:
        split = splits[piece.start]
        needed = targets if len(split.test) else targets[:, :1]
        return partial(_fit_fold, portable, split, needed, folder)

    pieces = batches(len(splits), 1)
    return list(run_batches(task, pieces, "Cross-validating", options.n_jobs, threads=True))


def _fit_fold(
    features: list[Features], split: Split, targets: np.ndarray, folder: Path | None
) -> _Fold:
    """Return the fits of one split. All that is fitted here sees its training rows alone."""
    rows, is_final = np.r_[split.train, split.test], not len(split.test)
    n_attributes = sum(each.unit is None for each in features)
    total = np.zeros((len(rows), len(split.train)), np.float32)
    alone, kept = [], []
    for each in features:
        scaling = Scaling.fit(each, split.train)
        scaled = scaled_stack(each.values.take(rows), scaling, folder)
        kernel, factor = kernel_of(scaled, len(split.train))
        # Together the attributes weigh as one input, or a long table of them would drown it.
        share = 1 / n_attributes if each.unit is None else 1
        total += share * kernel
        if is_final:
            kept.append((scaling, scaled, share * factor))
        elif len(features) > 1:
            alone.append(fit_ridge(kernel, split, targets))
        del scaled, kernel  # before the next are made
    fit = fit_ridge(total, split, targets)
    weights = [
        (scaling, factor * scaling.whitened(scaled.combine(fit.dual[None]))[0].astype(float))
        for scaling, scaled, factor in kept
    ]
    return _Fold([fit, *alone], weights)


def _intercept(target: Term, split: Split, fit: RidgeFit) -> float:
    """Return the training mean of a score, or what puts the boundary between two groups at 0."""
    values = target.values[split.train]
    if target.levels is None:
        return float(values.mean())
    # Midway between the groups, whatever their sizes, as balanced accuracy asks.
    return -float(pd.Series(fit.standardised().left_out).groupby(values).mean().mean())


def _describe_baseline(
    design: Design, baseline: np.ndarray, score: np.ndarray, intercepts: np.ndarray
) -> Part:
    """Return what the covariates predict alone and with connectivity, on the target as it is."""
    [target], metric = design.factors, metric_of(design)
    chance = 0.5 if target.levels else 0.0

    def accuracy(predicted: np.ndarray) -> float:
        if not predicted.any():
            return chance
        if target.levels:
            value = roc_auc_score(target.values, predicted)
        else:
            value = np.corrcoef(target.values, predicted)[0, 1]
        # Holding a subject out tilts a useless model against them, which is no real inversion.
        return max(float(value), chance)

    fields = {"baseline": accuracy(baseline), "combined": accuracy(baseline + score)}
    sentences, errors, methods, subjects = [], [], [], {}
    if has_covariates := bool(baseline.any()):
        alone, combined = (
            f"reach {metric} = {value:.2f}" if value > chance else "do no better than chance"
            for value in fields.values()
        )
        sentences.append(f"The covariates alone {alone}. With connectivity, they {combined}.")
        methods.append("The baseline was a ridge regression on the covariates, in the same folds.")
    if target.levels is None:
        subjects["predicted_with_covariates"] = intercepts + baseline + score
        missed = target.values - intercepts - baseline
        error, without = np.abs(missed - score).mean(), np.abs(missed).mean()
        fields |= {"mean_absolute_error": float(error), "baseline_error": float(without)}
        ours, theirs, _ = rounded_alike(error, without, 0.9 * without, sign="")
        rival = "the covariates alone" if has_covariates else "guessing the mean"
        errors.append(
            f"The mean absolute error{' with the covariates' if has_covariates else ''} is {ours} "
            f"in units of {target.name}, against {theirs} for {rival}."
        )
    return Part(
        fields=fields,
        subjects=subjects,
        finding={"Accuracy": errors, "Baseline": sentences},
        methods={"estimates": methods},
    )


def _describe_inputs(
    design: Design,
    features: list[Features],
    scores: list[np.ndarray],
    statistics: np.ndarray,
    p_value: float,
) -> Part:
    """Return the accuracy of each input and attribute alone. `statistics` has a row for each."""
    names, metric = [each.name for each in features], metric_of(design)
    accuracies = [accuracy_of(design.model, score, _INFLATION) for score in scores]
    p_fwe = maximum_p(statistics[:, 0], statistics.max(axis=0))
    ranked = sorted(zip(names, accuracies, p_fwe, strict=True), key=lambda row: -row[1].value)
    each = listing(
        (f"{name} {value.value:z.2f} (family-wise {p_text(p)})" for name, value, p in ranked), 6
    )
    sentences = [f"Alone, the {metric} is: {each}."]
    if p_value > ALPHA >= p_fwe.min():
        sentences.append("As all together were not shown to predict, that is exploratory.")
    columns = {"input": names, **accuracy_columns(design, accuracies), "p_fwe": p_fwe}
    return Part(
        fields={"by_input": table(columns)},
        finding={"Inputs": sentences},
        methods={
            "estimates": [
                "Each input was also cross-validated alone, with the family-wise error over them "
                "controlled by the maximum statistic."
            ]
        },
    )


def _describe_sites(design: Design, sites: Term, score: np.ndarray) -> Part:
    """Return the accuracy at each held-out site, with an interval where it has enough subjects."""
    adjusted, observed = adjusted_pair(design, score)
    are_groups, metric = design.model.is_categorical, metric_of(design)
    bare = replace(design.model, predictor=observed[:, None].astype(float))
    bare = replace(bare, nuisance=np.ones((len(bare), 1)))
    accuracies = []
    for site in range(len(sites.sizes)):
        rows = np.flatnonzero(sites.values == site)
        halves = observed[rows] > observed[rows].mean()
        n_blocks = pd.Series(bare.blocks[rows]).groupby(halves).nunique()
        if n_blocks.min() >= _FEWEST_FOR_AN_INTERVAL:
            # Its model saw none of its subjects, so their predictions are independent.
            accuracies.append(accuracy_of(bare.take(rows), adjusted[rows]))
        elif are_groups:
            auc = roc_auc_score(observed[rows], adjusted[rows])
            accuracies.append(EffectSize(auc, np.nan, np.nan))
        else:
            r = pd.Series(observed[rows]).corr(pd.Series(adjusted[rows]), min_periods=3)
            accuracies.append(EffectSize(r, np.nan, np.nan))
    columns = {"site": sites.levels, "n_subjects": sites.sizes}
    by_site = table(columns | accuracy_columns(design, accuracies))
    values = by_site.dropna()[metric.lower()]
    sentence = (
        f"Over the {len(values)} values of {sites.name} with enough subjects for an interval, the "
        f"{metric} runs from {values.min():z.2f} to {values.max():z.2f}, with a median of "
        f"{values.median():z.2f}."
    )
    sentences = [sentence] if len(values) > 1 else []
    return Part(fields={"by_site": by_site}, finding={"Held out": sentences})


def _methods(design: Design, features: list[Features], n_folds: int, n_flips: int) -> list[str]:
    formula, covariates = design.formula, design.nuisance.adjusted_for
    units = {each.unit for each in features}
    what = f"all edges of {joined(each.name for each in features if each.unit)}"
    if attributes := [each.name for each in features if each.unit is None]:
        what += f" and the regional {joined(attributes)}"
    scheme = f"{n_folds}-fold cross-validation"
    if formula.strata:
        scheme = f"cross-validation that held out each of {n_folds} values of {formula.strata}"
    sentences = [f"We predicted {formula.predictor} by ridge regression on {what}, in {scheme}."]
    if formula.blocks:
        sentences.append(
            f"Scans with the same {formula.blocks} ({count(design.n_blocks, 'block')}) were held "
            "out together."
        )
    steps = ["any missing values were filled with the mean"]
    if units - {None, Unit.WEIGHTS}:
        steps.append("correlation matrices were whitened by the mean matrix to the power of -1/4")
    if Unit.WEIGHTS in units:
        steps.append("the square roots of edge weights were standardised")
    if attributes:
        steps.append("attributes were standardised")
    if covariates:
        steps.append(f"features and target were adjusted for {joined(covariates)}")
    steps.append("the penalty was chosen by nested cross-validation")
    return [
        *sentences,
        f"Within each training fold, {joined(steps)}.",
        *design.nuisance.methods(),
        accuracy_methods(design),
        "Its confidence interval came from twice the robust variance (Bell and McCaffrey, 2002), "
        "as the folds share training subjects.",
        "For the p-value, we repeated the cross-validation under "
        f"{count(n_flips, 'sign flip')} of the target's residuals, with the partial correlation of "
        "prediction and target as the statistic.",
    ]
