"""The verb `replicate`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from brainmix._analysis.claims import SharedInput, in_both, retest_claims
from brainmix._analysis.description import describe_clusters
from brainmix._analysis.first_study import (
    FirstStudy,
    Renaming,
    check_subjects_are_new,
    first_study,
    in_terms_of,
)
from brainmix._analysis.options import TestOptions
from brainmix._analysis.partitions import cluster_pooled
from brainmix._analysis.record import Part, make_result
from brainmix._analysis.sample import describe_sample
from brainmix._analysis.saved_model import apply_model
from brainmix._analysis.subjects import describe_subjects
from brainmix._analysis.testing import design_test
from brainmix._cohort.cohort import Cohort, sample_of
from brainmix._cohort.sample import Sample
from brainmix._results.classes import Association, Comparison, Prediction, Replication
from brainmix._results.views import only_strength
from brainmix._utils.arguments import listed, source_text
from brainmix._utils.edges import Unit, regions_with
from brainmix._utils.messages import BrainmixError, Message, about, note
from brainmix._utils.text import ALPHA, count, joined, listing, loose, p_text
from brainmix.stats._design import Design
from brainmix.stats._one_sided import EffectSize, auc_of, one_sided_tests, partial_r_of

_CLEAR = 0.01  # the p at which an unplanned test of the opposite direction is reported


def replicate(
    result: Comparison | Association | Prediction | str | PathLike[str],
    cohort: Cohort,
    *,
    columns: Mapping[str, str] | None = None,
    levels: Mapping[Any, Any] | None = None,
    unadjusted: str | Iterable[str] | None = None,
    blocks: str | None = None,
    n_permutations: int = 9999,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> Replication | Prediction:
    """Test whether a finding or a predictive model holds in new subjects.

    The clusters, the model and the order of the groups are the first study's. Each new subject is
    scored on that study's pattern of edges, and the score is tested one-sided. A model from
    `predict` is applied unchanged, and its predictions are tested.

    Parameters
    ----------
    result : Comparison, Association, Prediction or path
        The first study, or its folder.
    cohort : Cohort
        The new subjects, with the same regions, and inputs of the same names.
    columns : dict, optional
        The names here of the first study's columns, as in ``{"group": "dx"}``.
    levels : dict, optional
        The names here of its groups, as in ``{"td": "control"}``.
    unadjusted : list of str, optional
        The new cohort's sites and head motion are adjusted for, whatever the first study did,
        unless they are named here.
    blocks : str, optional
        The person or family, if the new rows depend on each other in another way than the first.
    n_permutations, random_state, n_jobs
        As for `compare_groups`.

    Returns
    -------
    Replication, or Prediction for a model

    Examples
    --------
    >>> import brainmix as bm
    >>> first = bm.compare_groups(bm.datasets.simulate_cohort(), "group", n_permutations=999)
    >>> again = bm.replicate(first, bm.datasets.simulate_cohort(random_state=1))
    >>> again.p_value < 0.001, again.auc > 0.8
    (True, True)
    """
    names = Renaming.of(columns, levels, blocks)
    first = first_study(result)
    sample = sample_of(cohort)
    regions = list(first.regions["name"])
    if "regions_selected" in first.inputs and set(regions) < set(sample.store.names):
        sample = sample_of(cohort.select_regions(regions, n_jobs=n_jobs))
    sample = in_terms_of(first, sample, names, n_jobs)
    first_names = {loose(new): old for old, new in names.columns.items()}
    options = TestOptions(
        networks=first,
        n_bootstraps=0,
        subject_clusters=not isinstance(first, Prediction),
        covariates=first.parameters["covariates"],
        unadjusted=[first_names.get(loose(name), name) for name in listed(unadjusted)],
        strata=first.parameters["strata"],
        blocks=blocks or first.parameters["blocks"],
        n_permutations=n_permutations,
        random_state=random_state,
        n_jobs=n_jobs,
    )
    group = first.parameters.get("group")
    predictor = first.parameters.get("predictor")
    sample, design = design_test(
        sample,
        options,
        group=group,
        predictor=predictor,
        is_predicted=isinstance(first, Prediction),
    )
    pooled = cluster_pooled(sample, options)
    assert pooled.given is not None
    pooled = replace(pooled, given=replace(pooled.given, source="those of the first study"))
    trusted, n_suspects = check_subjects_are_new(first, sample)
    kind: type[Replication | Prediction]
    if isinstance(first, Prediction):
        kind, test = Prediction, apply_model(first, sample, design, pooled, options)
    else:
        kind, test = Replication, _test(first, sample, design, options, n_suspects)
    clusters = describe_clusters(sample, pooled, options, design.model.blocks, is_beside_test=True)
    parts = [
        test,
        replace(clusters, finding={}),
        describe_subjects(sample, pooled, options, design.model),
        Part(
            parameters={
                "result": source_text(result),
                "columns": names.columns,
                "levels": names.levels,
            },
            messages=trusted,
            finding={"First study": _of_first_study(first, n_suspects)},
        ),
        describe_sample(sample, design, options),
    ]
    return make_result(kind, replicate, cohort, sample, options.parameters(), parts)


def _test(
    first: Comparison | Association,
    sample: Sample,
    design: Design,
    options: TestOptions,
    n_suspects: int,
) -> Part:
    """Return the primary test of the subjects' scores, and the retest of each claim."""
    model = design.model
    inputs = [in_both(first, sample, design, name) for name in sample.store.edges]
    # The first study's strongest contrast is fixed beforehand, so it needs no correction.
    contrast = int(np.nansum([input.z_scores**2 for input in inputs], axis=(0, 2)).argmax())
    score = _score(first, inputs, contrast)
    label = model.contrasts[contrast]
    direction = np.eye(len(model.contrasts))[[contrast]]
    flips = (options.n_permutations, options.random_state)
    primary = one_sided_tests(model, score[:, None], direction, *flips)
    if np.isnan(p_value := float(primary.p_fwe[0])):
        raise BrainmixError("There is nothing to test: the covariates explain the whole score.")
    are_groups = model.is_categorical and len(design.factors) == 1
    effect = (auc_of if are_groups else partial_r_of)(model, score, contrast)
    metric = "AUC" if are_groups else "partial r"
    claims = retest_claims(first, inputs, design, options)

    verdict = "replicates"
    evidence = f"one-sided {p_text(p_value)}"
    p_opposite = one_sided_tests(model, -score[:, None], direction, *flips).p_fwe[0]
    if p_opposite <= _CLEAR:
        verdict = "does not replicate: it goes in the opposite direction"
        evidence = f"one-sided {p_text(p_opposite)} for that direction"
    elif p_value > ALPHA:
        verdict = "was not shown to replicate"
    pattern = f"The first study's pattern of edges ({label})"
    subjects = design.size_text("subject" if n_suspects else "new subject")
    evidence = ", ".join([evidence, *design.qualifiers()])
    unscored = _unscored(inputs, sample.store.names, bool(first.parameters.get("edges_of")))
    estimates = [[input.before[contrast], input.now[contrast]] for input in inputs]
    methods = _methods(design, sample.store.units, label, metric, primary.n_flips)
    return Part(
        fields={
            "p_value": p_value,
            "contrast": label,
            "auc": float(effect.value) if are_groups else None,
            "partial_r": None if are_groups else float(effect.value),
            "ci_low": float(effect.low),
            "ci_high": float(effect.high),
            "claims": claims,
            "_edge_estimates": np.array(estimates, np.float32),
        },
        subjects={"score": score},
        parameters=design.parameters() | {"n_flips": primary.n_flips},
        used_columns=design.columns,
        messages=design.nuisance.messages + list(unscored),
        headline=f"{pattern} {verdict} in {subjects} ({evidence}).",
        finding={
            "Effect": _effect(metric, effect, p_value),
            "Retests": [_retests(claims, p_value)],
        },
        methods={"test": methods + _retest_methods(claims)},
    )


def _score(first: Comparison | Association, inputs: list[SharedInput], contrast: int) -> np.ndarray:
    """Return each subject's standardised score. Inputs count by their first effect sizes."""
    assert first.tests is not None
    sizes = first.tests.query("kind == 'input'").set_index("name")["effect_size"].fillna(0)
    total = np.zeros(len(inputs[0].edges.values))
    for input in inputs:
        pattern, score = input.pattern(contrast), np.zeros(len(total))
        for columns, chunk in input.edges.chunks():
            centred = pd.DataFrame(chunk) - pd.DataFrame(chunk).mean()
            score += centred.fillna(0).to_numpy() @ pattern[columns]
        total += score / (score.std() or np.inf) * (sizes[input.name] if sizes.any() else 1)
    if not total.any():
        raise BrainmixError("There is nothing to test: no edge of the first study varies here.")
    return total / total.std(ddof=1)


def _unscored(
    inputs: list[SharedInput], regions: np.ndarray, is_of_seeds: bool
) -> Iterator[Message]:
    """Yield a note for each input with edges that only one of the studies has."""
    left_out = "left out of the score, as one of the studies lacks them"
    for input in inputs:
        if (is_lacking := ~regions_with(input.is_shared)).any():
            yield from about(input.name, [note(f"{left_out}: {listing(regions[is_lacking])}")])
        elif (n_edges := np.sum(~input.is_shared)) and not is_of_seeds:
            yield from about(input.name, [note(f"{count(n_edges, 'edge')} {left_out}")])


def _effect(metric: str, effect: EffectSize, p_value: float) -> list[str]:
    chance = 0.5 if metric == "AUC" else 0
    sentences = [
        f"The subjects' scores on that pattern have an out-of-sample {metric} of "
        f"{effect.value:.2f} (95% confidence interval {effect.low:.2f} to {effect.high:.2f}; "
        f"{chance:g} is chance)."
    ]
    if p_value > ALPHA and effect.high >= chance:
        sentences.append(f"The data do not rule out a true {metric} of up to {effect.high:.2f}.")
    elif p_value <= ALPHA and effect.low < chance:
        sentences.append(
            "The two-sided interval includes chance, though the one-sided test rejects it."
        )
    return sentences


def _retests(claims: pd.DataFrame, p_value: float) -> str:
    """Return which of the first study's significant results held."""
    if claims.empty:
        return "The first study had no significant pair, region, edge or switch to retest."
    among = f"Of the first study's {count(len(claims), 'significant result')}"
    n_untested = claims["p_fwe"].isna().sum()
    untested = f" {n_untested} could not be tested." if n_untested else ""
    held = claims[claims["p_fwe"] <= ALPHA].sort_values("p_fwe", kind="stable")
    if held.empty:
        return f"{among}, none was shown to hold after family-wise correction.{untested}"
    names = listing((f"{name} ({p_text(p)})" for name, p in held[["name", "p_fwe"]].to_numpy()), 4)
    caveat = ", which without the primary test is exploratory" if p_value > ALPHA else ""
    return f"{among}, {len(held):,} held after family-wise correction{caveat}: {names}.{untested}"


def _of_first_study(first: FirstStudy, n_suspects: int) -> list[str]:
    """Return what limits a replication of this study."""
    sentences = []
    if n_suspects:
        sentences.append(
            f"It had the ids or the data of {count(n_suspects, 'subject')} here, who were taken "
            "for other people on trust. If they are not, this is no independent test."
        )
    if first.p_value > ALPHA:
        sentences.append(
            f"Its test was not significant ({p_text(first.p_value)}), so it established no effect."
        )
    if isinstance(first, Prediction):
        return sentences
    if seeds := first.parameters.get("edges_of"):
        sentences.append(
            f"It tested only the edges of {listing(seeds)}, which alone make the score."
        )
    if others := [name for name in ("measures", "components") if getattr(first, name) is not None]:
        sentences.append(f"Its {joined(others)} were not retested.")
    if only_strength(first)[1]:
        sentences.append(
            "It found an effect on overall strength alone, which noisier scans also have."
        )
    return sentences


def _methods(
    design: Design, units: dict[str, Unit], contrast: str, metric: str, n_flips: int
) -> list[str]:
    sentences = [
        "The model and its contrasts were those of the first study. Each new subject's score was "
        f"the sum of their edges, weighted by that study's estimates ({contrast})."
    ]
    if Unit.CORRELATION in units.values():
        sentences.append("Correlations entered as Fisher z.")
    if Unit.WEIGHTS in units.values():
        sentences.append("Other edges entered as normal scores, weighted by that study's z scores.")
    if len(units) > 1:
        sentences.append(
            "The inputs' standardised scores were weighted by their effect sizes there."
        )
    covariates = design.nuisance.adjusted_for
    adjusted = f", adjusted for {joined(covariates)}," if covariates else ""
    return [
        *sentences,
        f"We tested the score{adjusted} by a one-sided sign-flip score test (Hemerik et al., 2020; "
        f"De Santis et al., 2025) with {count(n_flips, 'sign flip')}.",
        *design.methods(),
        f"The confidence interval of the {metric} came from the robust standard error of the "
        "score's estimate (Bell and McCaffrey, 2002), by the delta method.",
    ]


def _retest_methods(claims: pd.DataFrame) -> list[str]:
    levels = claims.dropna(subset="p_fwe")["level"].replace("pairs", "pairs of clusters").unique()
    if not len(levels):
        return []
    return [
        f"The first study's significant {joined(levels)} were retested one-sided, with the "
        "family-wise error among them controlled by the maximum statistic."
    ]
