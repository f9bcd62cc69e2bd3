"""Other tests of a difference between two groups' connectomes. Each returns its smallest p."""

import numpy as np
import pandas as pd

ADJUSTED = {"covariates": ["age", "sex", "mean_fd"], "strata": "site"}


def edges_and_confounds(table: pd.DataFrame, matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fisher z, with a missing edge at its mean; and what brainmix adjusts for."""
    edges = np.arctanh(matrices[:, *np.triu_indices(matrices.shape[1], 1)].clip(-0.999, 0.999))
    confounds = pd.get_dummies(table[["age", "sex", "mean_fd", "site"]], drop_first=True)
    return np.where(np.isnan(edges), np.nanmean(edges, axis=0), edges), confounds.to_numpy(float)


def nilearn_ols(table: pd.DataFrame, matrices: np.ndarray, n_permutations: int, seed: int) -> float:
    from nilearn.mass_univariate import permuted_ols

    edges, confounds = edges_and_confounds(table, matrices)
    group = (table[["group"]] == "asd").to_numpy(float)
    found = permuted_ols(group, edges, confounds, n_perm=n_permutations, random_state=seed)
    return float(10 ** -found["logp_max_t"].max())


def network_based(
    method: str, table: pd.DataFrame, matrices: np.ndarray, n_permutations: int, seed: int
) -> float:
    """NBS at t > 3.1, or TFNBS. They take no covariates, so they get residuals.

    They test each direction apart, and the smaller p is not corrected for that, in their favour.
    """
    from tfnbs.pairwise_stats import compute_p_val

    edges, confounds = edges_and_confounds(table, matrices)
    model = np.column_stack([np.ones(len(table)), confounds])
    residuals = np.zeros_like(matrices)
    rows, columns = np.triu_indices(matrices.shape[1], 1)
    fitted = model @ np.linalg.lstsq(model, edges)[0]
    residuals[:, rows, columns] = residuals[:, columns, rows] = edges - fitted
    is_asd = (table["group"] == "asd").to_numpy()
    options = {"test_type": "two-sample", "threshold": 3.1, "use_mp": False, "random_state": seed}
    found = compute_p_val(
        residuals[is_asd], residuals[~is_asd], n_permutations, method=method, **options
    )
    return float(min(p.min() for p in found.values()))
