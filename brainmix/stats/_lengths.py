"""Stop where the lengths of the scans would make a false finding."""

from dataclasses import replace

import numpy as np
import pandas as pd

from brainmix._utils.messages import Message, enforce, suspicion
from brainmix._utils.text import listing
from brainmix.stats._columns import is_scan_length
from brainmix.stats._design import Design, make_design
from brainmix.stats._feasibility import confounds
from brainmix.stats._model import Projector

_LEAST_DIFFERENCE = 0.025  # the SD of fitted log lengths, where two groups differ by 5%
_FEWEST_KNOWN = 6


def check_scan_lengths(
    participants: pd.DataFrame, design: Design, unsigned: list[str]
) -> list[Message]:
    """Refuse lengths that go with the predictor, if they bias an input or are a covariate.

    Noise raises the `unsigned` inputs. Signed correlations need no adjustment, and suffer from
    one: a length stands for the site and the protocol, in which the groups then differ.
    """
    formula, messages = design.formula, []
    for name in filter(is_scan_length, participants):
        is_covariate = name in formula.covariate_columns
        if name in formula.factors or not (unsigned or is_covariate):
            continue
        without = design
        if is_covariate:
            others = [
                covariate for covariate in formula.covariates if name not in covariate.columns
            ]
            without = make_design(participants, replace(formula, covariates=others))
        if not _go_with_predictor(pd.to_numeric(participants[name], errors="coerce"), without):
            continue
        if unsigned:
            reason = (
                f"The scans' length ({name}) is associated with {formula.predictor}, and "
                f"{listing(unsigned)} holds correlations without their negative values, which are "
                "higher in a shorter scan. No covariate corrects that. Use signed correlations, or "
                "cut all series to one length."
            )
        else:
            reason = (
                f"The covariate {name} is associated with {formula.predictor}. A scan's length "
                "stands for its site and protocol, so adjusting for it gives false findings, and "
                "signed correlations need no such adjustment. Leave it out of the covariates."
            )
        messages.append(suspicion(reason, name))
    return enforce(messages, formula.trusted)


def _go_with_predictor(lengths: pd.Series, design: Design) -> bool:
    """Whether they do so clearly, beyond the model's other terms, and by enough to matter."""
    known = np.flatnonzero(lengths.between(0, np.inf, inclusive="neither"))
    if len(known) < _FEWEST_KNOWN:
        return False
    model, logarithms = design.model.take(known), np.log(lengths.to_numpy(float)[known, None])
    project = Projector(model)
    explained = np.linalg.norm(project.contrast_basis.T @ project.scaled(logarithms))
    is_large = explained > _LEAST_DIFFERENCE * np.sqrt(model.weights.sum())
    return bool(is_large) and confounds(model, logarithms)
