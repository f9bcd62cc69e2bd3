"""Refuse designs that cannot be tested: too few subjects, or collinear terms."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from math import exp, lgamma

import numpy as np
from scipy.stats import chi2

from brainmix._utils.messages import BrainmixError
from brainmix._utils.text import ALPHA, count, listing
from brainmix.stats._model import NEGLIGIBLE, Estimator, Model, Projector
from brainmix.stats._terms import Grouping, Term

FEWEST_BLOCKS = 6  # 2^5 flips, where p needs 20 to reach 0.05
_FEWEST_DF = 4
_CLEAR = 0.01  # the p of an association that stops a run
_LITTLE_LEFT = 0.8  # the share of the predictor's variance that the nuisance may explain


def check_varies(term: Term, is_group: bool) -> None:
    if not term.is_constant:
        return
    value = repr(term.levels[0]) if term.levels else f"{term.values[0]:g}"
    needs = "A comparison needs two or more groups" if is_group else "A predictor must vary"
    raise BrainmixError(
        f"{needs}, and the column {term.name!r} has only {value} among the subjects with "
        "complete data."
    )


def check_group_sizes(group: Term, grouping: Grouping, strata: str | None) -> None:
    """Refuse groups too small for p to reach 0.05. Each block counts once."""
    firsts = np.unique(grouping.blocks, return_index=True)[1]
    codes = grouping.codes[firsts]
    sizes = np.bincount(codes)
    smallest = smallest_p(codes, grouping.strata[firsts])
    if sizes.min() >= 2 and smallest <= ALPHA + NEGLIGIBLE:
        return
    unit = "subjects" if len(firsts) == len(grouping.codes) else "blocks"
    counts = listing(f"{name} ({n})" for name, n in zip(group.levels or [], sizes, strict=True))
    message = f"The groups in {group.name!r} are too small to test: {counts}"
    message += ", in blocks." if unit == "blocks" else "."
    if sizes.min() < 2:
        raise BrainmixError(f"{message} Each group needs at least 2 {unit}.")
    within = f" within the strata of {strata!r}" if strata else ""
    raise BrainmixError(
        f"{message} The smallest p that they allow{within} is {smallest:.2g}. It must be able to "
        f"reach {ALPHA}."
    )


def check_separable(model: Model, adjustments: dict[str, np.ndarray], predictor: str) -> None:
    """Refuse a predictor that the nuisance explains entirely, and name the term that does."""
    if model.is_mean:  # which no centred term can explain
        return
    intercept = np.ones((len(model), 1))
    if not Projector(replace(model, nuisance=intercept, within=None)).is_separable:
        raise BrainmixError(
            f"The {predictor} cannot be estimated: some combination of its values never occurs."
        )
    if Projector(model).is_separable:
        return
    culprit = f"Together, {listing(adjustments)} coincide"
    for label, columns in adjustments.items():
        reduced = replace(model, nuisance=np.hstack([intercept, columns]), within=None)
        if not Projector(reduced).is_separable:
            culprit = f"The {label} coincides"
            break
    raise BrainmixError(
        f"{culprit} with the {predictor}, so their effects cannot be told apart. Leave it out of "
        "the model, or add subjects that separate them."
    )


def inseparable(predictor: str, name: str) -> BrainmixError:
    """Return the error for a term that nobody asked for, and that the subjects cannot bear."""
    return BrainmixError(
        f"The effect of the {predictor} cannot be told from that of {name}: too few subjects "
        f"differ in one and not in the other. To test it regardless, add --unadjusted {name} "
        f"(unadjusted=[{name!r}]), and the finding will say so."
    )


def confounds(model: Model, columns: np.ndarray) -> bool:
    """Return whether columns go with the predictor, given the nuisance, by Pillai's trace."""
    project = Projector(model)
    shared = project.contrast_basis.T @ Projector(replace(model, predictor=columns)).contrast_basis
    if not shared.size:
        return False
    df = project.unit_df
    if model.within is not None:  # the runs of one visit may repeat a value
        cells = np.unique(np.column_stack([model.within, model.predictor]), axis=0)
        df = min(df, len(cells) - len(np.unique(model.within)))
    return bool(chi2.sf(df * np.sum(shared**2), shared.size) <= _CLEAR)


def share_explained(smaller: Model, larger: Model) -> float:
    """Return the largest share of a contrast's variance that `larger` explains beyond `smaller`."""
    left = Projector(larger)(Projector(smaller).contrast_basis)
    return 1 - np.linalg.svd(left, compute_uv=False).min(initial=1) ** 2


def leaves_little(smaller: Model, larger: Model) -> bool:
    return share_explained(smaller, larger) > _LITTLE_LEFT


def can_test(model: Model, fewest_df: float = 0) -> bool:
    """Return whether a model passes the checks of this module, with `fewest_df` to spare."""
    project = Projector(model)
    return (
        project.is_separable
        and _residual_df(project) >= max(fewest_df, _FEWEST_DF)
        and _n_informative_blocks(project) >= FEWEST_BLOCKS
        and Estimator(project).is_replicated
    )


def check_room(model: Model, adjustments: dict[str, np.ndarray], fewest_df: int = 1) -> None:
    """Refuse more terms than the subjects can bear."""
    project = Projector(model)
    df = _residual_df(project)
    n_units = len(project.by_unit(model.predictor))
    if df < fewest_df and adjustments:
        units = count(n_units, "subject" if n_units == len(model) else "block")
        raise BrainmixError(
            f"{units} are too few for the predictor and {listing(adjustments)}, which take "
            f"{n_units - df} terms and must leave at least {fewest_df}. Use fewer covariates."
        )


def check_flips(model: Model, adjustments: dict[str, np.ndarray], predictor: str) -> None:
    """Refuse a sign-flip test with too few informative blocks, or one block that decides alone."""
    project = Projector(model)
    n_blocks = _n_informative_blocks(project)
    noun = "subject" if model.blocks.max() + 1 == len(model) else "block"
    if n_blocks < FEWEST_BLOCKS:
        why = " It is tested within blocks, so only those in which it varies count."
        raise BrainmixError(
            f"Too few {noun}s: with {count(n_blocks, noun)} to inform the test of the {predictor}, "
            f"p cannot reach {ALPHA}. That takes at least {FEWEST_BLOCKS}.{why * model.is_within}"
        )
    check_room(model, adjustments, _FEWEST_DF)
    if not Estimator(project).is_replicated:
        raise BrainmixError(
            f"The effect of the {predictor} rests on a single {noun}, so its error is unknown. "
            f"Use fewer covariates, or add {noun}s."
        )


def _residual_df(project: Projector) -> int:
    """Return the full model's residual degrees of freedom, among the units of analysis."""
    return round(project.unit_df - np.sum(project.by_unit(project.contrast_basis) ** 2))


def _n_informative_blocks(project: Projector) -> int:
    informs = np.sum(project.contrast_basis**2, axis=1) > NEGLIGIBLE
    return len(np.unique(project.model.blocks[informs]))


def smallest_p(groups: np.ndarray, strata: np.ndarray) -> float:
    """Return the share of all relabellings that give the observed split of the subjects."""
    counts = np.zeros((groups.max() + 1, strata.max() + 1), dtype=int)
    np.add.at(counts, (groups, strata), 1)
    counts = counts[:, np.count_nonzero(counts, axis=0) > 1]

    def log_factorials(values: Iterable[int]) -> float:
        return sum(lgamma(value + 1) for value in values)

    relabellings = log_factorials(counts.sum(axis=0)) - log_factorials(counts.ravel())
    # Groups of equal size in every stratum can swap names and leave the split as it was.
    swaps = log_factorials(Counter(map(tuple, counts)).values())
    return min(exp(swaps - relabellings), 1.0)
