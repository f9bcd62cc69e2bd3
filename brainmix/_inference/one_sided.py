"""One-sided sign-flip tests and effect sizes, for hypotheses that an earlier study has fixed."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.special import ndtr, ndtri
from scipy.stats import t as student
from sklearn.metrics import roc_auc_score

from brainmix._inference.estimates import MeanEstimates, estimate
from brainmix._inference.estimator import Estimator
from brainmix._inference.model import Model, Projector
from brainmix._inference.pvalues import maximum_p
from brainmix._inference.residuals import Features, null_residuals
from brainmix._inference.scores import draw_flips, flipped_contrasts, observed_scores
from brainmix._utils.compute import batches, one_thread
from brainmix._utils.stack import Stack

in_memory = partial(Stack.empty, dtype=np.float32, folder=None)

_FEATURES_AT_ONCE = 500


@dataclass(frozen=True)
class OneSidedTests:
    """Each array has a value for each feature, or NaN if it could not be tested."""

    z_score: np.ndarray  # positive in the expected direction
    p_fwe: np.ndarray
    n_flips: int


@dataclass(frozen=True)
class EffectSize:
    """An AUC or a partial r, with its 95% confidence interval."""

    value: float
    low: float
    high: float


def along(model: Model, direction: np.ndarray) -> Model:
    """Return the model whose one coefficient is `direction` times those of the predictor."""
    others = model.predictor @ null_space(direction[None])
    predictor = model.predictor @ direction[:, None] / (direction @ direction)
    return replace(model, predictor=predictor, nuisance=np.hstack([model.nuisance, others]))


def one_sided_tests(
    model: Model, values: np.ndarray, directions: np.ndarray, n_flips: int, seed: int
) -> OneSidedTests:
    """Test each column of `values` in its row of `directions`, corrected by the maximum."""
    flips = draw_flips(model, n_flips, seed, is_one_sided=True)
    observed, largest = np.full(len(directions), np.nan), np.full(len(flips), -np.inf)
    with one_thread():
        for direction in np.unique(directions, axis=0):
            alike = np.flatnonzero((directions == direction).all(axis=1))
            project, no_sets = Projector(along(model, direction)), sparse.csr_array((len(alike), 0))
            features = Features(Stack.of(values[:, alike]))
            residuals, _ = null_residuals(project, features, no_sets, in_memory)
            observed[alike] = np.where(
                residuals.tested, observed_scores(project, residuals), np.nan
            )
            contrasts, tested = flipped_contrasts(project, flips)[:, 0], residuals.tested
            rows = residuals.rows.read()[tested]
            for piece in batches(len(rows), _FEATURES_AT_ONCE):
                largest = np.maximum(largest, (rows[piece] @ contrasts.T).max(axis=0))
    largest[0] = np.fmax.reduce(observed, initial=-np.inf)
    p_fwe = np.where(np.isnan(observed), np.nan, maximum_p(observed, largest))
    return OneSidedTests(observed, p_fwe, len(flips) - 1)


def estimates_along(model: Model, values: np.ndarray, direction: np.ndarray) -> MeanEstimates:
    """Estimate one combination of the contrasts in each column of `values`, with robust errors."""
    n_columns = values.shape[1]
    each, none = sparse.eye_array(n_columns, format="csr"), sparse.csr_array((n_columns, 0))
    return estimate(along(model, direction), Stack.of(values), each, none).pairs


def auc_of(model: Model, score: np.ndarray, contrast: int) -> EffectSize:
    """Return the AUC of the adjusted score between the first group and that of a contrast."""
    is_later, weights = model.predictor[:, contrast] == 1, model.weights
    is_first = ~model.predictor.any(axis=1)
    adjusted, both = _adjusted(model, score), is_first | is_later
    auc = roc_auc_score(is_later[both], adjusted[both], sample_weight=weights[both])
    # Under normality the AUC is Φ(δ / √(s₁² + s₂²)), which gives its error on the probit scale.
    spread = np.sqrt(adjusted[is_first].var(ddof=1) + adjusted[is_later].var(ddof=1))
    if model.is_within:  # the ranks would add the noise between people, which the interval lacks
        auc = ndtr(Estimator(Projector(model)).fit(score[:, None])[0][contrast, 0] / spread)
    least = 0.5 / (is_first.sum() * is_later.sum())
    centre = ndtri(np.clip(auc, least, 1 - least))
    margin = _margin(model, score, contrast, spread, centre**2 / 2)
    return EffectSize(auc, min(ndtr(centre - margin), auc), max(ndtr(centre + margin), auc))


def partial_r_of(model: Model, score: np.ndarray, contrast: int) -> EffectSize:
    """Return the score's partial correlation with one contrast of the predictor."""
    project = Projector(along(model, np.eye(model.predictor.shape[1])[contrast]))
    x, y = project.contrasts[:, 0], project(project.scaled(score[:, None]))[:, 0]
    slope = x @ y / (x @ x)
    spread = float(np.linalg.norm(y - slope * x) / np.linalg.norm(x))
    centre = slope / spread  # r / √(1 - r²)
    margin = _margin(model, score, contrast, spread, centre**2) / np.hypot(1, centre)
    return EffectSize(*np.tanh(np.arcsinh(centre) + np.array([0, -margin, margin])))


def _margin(model: Model, score: np.ndarray, contrast: int, spread: float, squared: float) -> float:
    """Return half the interval of an estimate over its `spread`, which is uncertain too.

    That adds `squared` over the degrees of freedom to the variance.
    """
    fitted = estimates_along(model, score[:, None], np.eye(model.predictor.shape[1])[contrast])
    error, df = fitted.errors.item(), fitted.df.item()
    return student.ppf(0.975, df) * np.sqrt((error / spread) ** 2 + squared / df)


def _adjusted(model: Model, score: np.ndarray) -> np.ndarray:
    """Return the score without the fitted part of the covariates and strata."""
    project = Projector(replace(model, within=None))
    effect = model.predictor @ Estimator(Projector(model)).fit(score[:, None])[0][:, 0]
    residuals = project(project.scaled((score - effect)[:, None]))[:, 0] / project.scales
    # Fitting covariates shrinks residuals, which would flatter the AUC.
    return effect + residuals * np.sqrt((len(model) - 1) / project.df)
