"""The sign-flip test of any table of subjects by features."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from brainmix._utils.arguments import check_permutations, listed
from brainmix._utils.compute import as_seed
from brainmix._utils.messages import BrainmixError, enforce, left_out_lines, note_lines, warn
from brainmix._utils.missing import MissingCodes, codes_among_measures
from brainmix._utils.tables import ID, typed_column
from brainmix._utils.text import listing, loose
from brainmix.stats._design import make_design
from brainmix.stats._features import Features
from brainmix.stats._flips import SignFlips
from brainmix.stats._formula import Formula
from brainmix.stats._levels import omnibus_test, test_features, test_sums


@dataclass(frozen=True, eq=False)
class SignFlipResult:
    """What `sign_flip_test` returns.

    Attributes
    ----------
    p_value : float
        The omnibus test of whether the predictor has an effect on any feature. It combines the
        features' summed squared scores with the largest single one.
    effects : DataFrame
        A row for each ``feature`` and ``contrast``: the ``estimate`` in the feature's units, its
        ``std_error``, the uncorrected 95% confidence interval ``ci_low`` to ``ci_high``,
        ``cohens_d`` for groups or ``partial_r`` for a slope, ``z_score``, ``p_uncorrected``,
        ``p_fwe`` and ``p_fdr``. With three or more groups, the last four are of all contrasts
        together, and ``z_score`` has no sign. They are NaN for a feature that is constant, or that
        too few subjects have.
    n_subjects : int
        The number of rows that were tested.
    notes : list of str
        How each covariate and the blocks entered the model.
    """

    p_value: float
    effects: pd.DataFrame = field(repr=False)
    n_subjects: int
    notes: list[str] = field(repr=False)


def sign_flip_test(
    values: Any,
    predictor: Any,
    *,
    covariates: Any = None,
    blocks: Any = None,
    missing: Any = (),
    trust: str | Iterable[str] = (),
    n_permutations: int = 9999,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> SignFlipResult:
    """Test and estimate the effect of a predictor on each column of a table.

    This is the test that `compare_groups` and `associate` apply to edges. It allows for unequal
    variances, and controls the family-wise error rate by the maximum statistic.

    Parameters
    ----------
    values : array-like of shape (n_subjects, n_features) or (n_subjects,)
        Numbers, with NaN where a subject lacks one. They are tested as they are, so give
        correlations as Fisher's z. A DataFrame's columns name the features.
    predictor : array-like of shape (n_subjects,)
        Numbers give a slope. Text, booleans and categoricals give each later group minus the
        first, in sorted order or in that of an ordered categorical.
    covariates : DataFrame, dict or array-like of shape (n_subjects, n_covariates), optional
        Text and categoricals enter as categories, and numbers on a curve (a restricted cubic
        spline). A column with a name such as ``"linear(age)"`` enters as a straight line.
    blocks : array-like of shape (n_subjects,), optional
        The person or family, where rows are not independent. Nothing here can tell that they are
        not. A predictor that varies within blocks, as before and after does, is tested within them.
    missing : list or dict, optional
        Codes for a missing value, such as ``[-9999]``; or by column, as in ``{"iq": [-1]}``.
    trust : list of str, optional
        Columns that are right as they are, however they look.
    n_permutations : int, default=9999
        The number of sign flips. With few blocks, every flip is made once.
    random_state : int or None, default=0
    n_jobs : int, optional
        The number of joblib workers. It does not change the result.

    Returns
    -------
    SignFlipResult

    Warns
    -----
    BrainmixWarning
        If rows are left out, as they lack the predictor, a covariate or their block.

    Notes
    -----
    Rows are paired by position. pandas objects must therefore have the same index.

    References
    ----------
    Hemerik J, Goeman JJ, Finos L (2020). Robust testing in generalized linear models by sign
    flipping score contributions. Journal of the Royal Statistical Society B 82, 841-864.

    Examples
    --------
    >>> import numpy as np
    >>> import brainmix as bm
    >>> group = np.repeat(["control", "patient"], 20)
    >>> thickness = np.random.default_rng(0).normal(2.5, 0.1, (40, 68))
    >>> thickness[20:, 7] -= 0.2
    >>> result = bm.stats.sign_flip_test(thickness, group)
    >>> result.effects.query("p_fwe <= 0.05")[["feature", "contrast"]].values.tolist()
    [[7, 'patient minus control']]
    """
    check_permutations(n_permutations)
    _check_rows(
        {"values": values, "predictor": predictor, "covariates": covariates, "blocks": blocks}
    )
    codes = MissingCodes.of(missing)
    trusted = frozenset(map(loose, listed(trust)))
    numbers, names = _numbers(values, codes, trusted)
    table, formula = _model_table(predictor, covariates, blocks, codes, trusted)
    exclusions = formula.exclusions(table, list(table[ID]))
    is_complete = ~table[ID].isin([each.subjects[0] for each in exclusions]).to_numpy()
    design = make_design(table[is_complete].reset_index(drop=True), formula)

    flips = SignFlips(design.model, n_permutations, as_seed(random_state), n_jobs)
    test = test_features(flips, [Features.of("values", numbers[is_complete], feature=names)])
    p_value, _ = omnibus_test({"overall": test_sums(test), "features": test})
    if np.isnan(p_value):
        raise BrainmixError("There is nothing to test: no column varies, and has enough values.")
    warn(left_out_lines(exclusions))
    effects = test.table.drop(columns="input")
    notes = note_lines(design.nuisance.messages)
    return SignFlipResult(p_value, effects, len(design.model), notes)


def _check_rows(arguments: dict[str, Any]) -> None:
    """Refuse arguments whose rows cannot be the same subjects in the same order."""
    given = {name: each for name, each in arguments.items() if each is not None}
    if isinstance(given.get("covariates"), Mapping):
        given |= given.pop("covariates")
    for name, each in given.items():
        if np.ndim(each) not in ((1,) if name in ("predictor", "blocks") else (1, 2)):
            what = f"the shape {np.shape(each)}" if np.ndim(each) else repr(each)
            raise BrainmixError(f"{name} must be an array with a row for each subject; got {what}.")
    if len(set(map(len, given.values()))) > 1:
        sizes = listing(f"{name} {len(each)}" for name, each in given.items())
        raise BrainmixError(f"Each argument needs a row for each subject. They have: {sizes}.")
    indexed = {
        name: each.index
        for name, each in given.items()
        if isinstance(each, pd.Series | pd.DataFrame)
    }
    for (first, one), (second, other) in pairwise(indexed.items()):
        if not one.equals(other):
            raise BrainmixError(
                f"{first} and {second} have different indexes, so their rows may be in different "
                "orders. Align them, or pass arrays to pair the rows by position."
            )


def _numbers(values: Any, codes: MissingCodes, trusted: frozenset[str]) -> tuple[np.ndarray, Any]:
    """Return the values as floats, with NaN for each that is missing, and the features' names."""
    frame = pd.DataFrame(values)
    try:
        numbers = frame.to_numpy(float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise BrainmixError(f"values must hold only numbers: {error}.") from None
    if not numbers.size:
        raise BrainmixError("values is empty.")
    numbers[np.isin(numbers, codes.numbers("values")) | np.isinf(numbers)] = np.nan
    enforce(codes_among_measures("values", numbers), trusted)
    return numbers, frame.columns.to_numpy()


def _model_table(
    predictor: Any, covariates: Any, blocks: Any, codes: MissingCodes, trusted: frozenset[str]
) -> tuple[pd.DataFrame, Formula]:
    """Return the model's columns as a participants table, and the roles that they have there."""
    tested = str(getattr(predictor, "name", None) or "predictor")
    grouping = None if blocks is None else str(getattr(blocks, "name", None) or "blocks")
    columns, terms = [(tested, predictor)], []
    for heading, column in pd.DataFrame(covariates).items():
        term = heading if isinstance(heading, str) else f"covariate_{heading}"
        linear = re.fullmatch(r"linear\((.+)\)", term)
        columns.append((linear[1] if linear else term, column))
        terms.append(term)
    if grouping is not None:
        grouping = "blocks" if grouping in (ID, *dict(columns)) else grouping
        columns.append((grouping, blocks))
    table = pd.DataFrame({ID: [f"row {row}" for row in range(len(predictor))]})
    for name, given in columns:
        if name in table:
            raise BrainmixError(f"Two columns of the model are called {name!r}.")
        column = pd.Series(given).reset_index(drop=True)
        is_code = pd.isna(codes.blank_values(name, column.to_numpy(dtype=object)))
        table[name] = column.mask(is_code) if is_code.any() else column
    is_score = table[tested].dtype != "category" and typed_column(table, tested).dtype == float
    role = {"predictor" if is_score else "group": tested}
    return table, Formula.parse(table, trusted, **role, covariates=terms, blocks=grouping)
