"""Three ways to solve W o = lambda D o for its largest eigenvalues."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from brainmix._errors import BrainmixError
from brainmix._resources import require_memory
from brainmix.core._affinity import Affinity

SOLVERS = ("auto", "dense", "sparse", "iterative")
_LARGEST_SMALL_GRAPH = 1200
_SPARE_COLUMNS = 8  # without them, Algorithm 1 stalls wherever two eigenvalues are close

Product = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues in falling order, and their eigenvectors O with O' D O = I."""

    eigenvalues: np.ndarray
    embedding: np.ndarray
    history: tuple[float, ...] = ()
    converged: bool = True

    def leading(self, n_components: int) -> "Spectrum":
        values, vectors = self.eigenvalues[:n_components], self.embedding[:, :n_components]
        return replace(self, eigenvalues=values, embedding=vectors)


def solve(
    affinity: Affinity,
    n_components: int,
    solver: str = "auto",
    tol: float | None = None,
    max_iter: int = 0,
    seed: int = 0,
) -> Spectrum:
    """Find the leading eigenvectors other than the constant one.

    Each solver works on A = D^-1/2 W D^-1/2, which is symmetric.
    """
    degrees, n_nodes = affinity.degrees, affinity.n_nodes
    if not degrees.all():
        raise BrainmixError(
            f"Node {degrees.argmin()} has no edge and no attribute, so nothing places it. "
            "Remove such nodes, or keep regularization above 0."
        )
    scale, trivial = 1 / np.sqrt(degrees)[:, None], np.sqrt(degrees / degrees.sum())[:, None]
    is_small = n_nodes <= _LARGEST_SMALL_GRAPH
    rng = np.random.default_rng(seed)

    def product(vectors: np.ndarray) -> np.ndarray:
        return scale * (affinity @ (scale * vectors))

    if solver == "iterative":
        found = _orthogonal_iteration(
            product, trivial, affinity.lowest_eigenvalue, n_components, tol or 1e-9, max_iter, rng
        )
    elif solver == "dense" or (solver == "auto" and (is_small or 5 * n_components > n_nodes)):
        if not is_small:
            require_memory(32 * n_nodes**2, "The dense solver", "Use solver='sparse'.")
        found = _lapack(scale * affinity.toarray() * scale.T, trivial, n_components)
    else:
        # A large graph's last dimensions are noise, which is slow to resolve and of no use.
        tol = tol or (1e-12 if solver == "sparse" else 1e-3)
        found = _lanczos(product, trivial, n_components, tol, max_iter, rng)
    embedding = scale * found.embedding
    peaks = embedding[np.abs(embedding).argmax(axis=0), np.arange(n_components)]
    return replace(found, embedding=embedding * np.sign(peaks))


def _lapack(matrix: np.ndarray, trivial: np.ndarray, n_components: int) -> Spectrum:
    matrix -= 3 * trivial * trivial.T  # from the top of the spectrum to below its bottom
    wanted = len(matrix) - n_components, len(matrix) - 1
    values, vectors = linalg.eigh(matrix, subset_by_index=wanted, check_finite=False)
    if len(values) < n_components:  # LAPACK's search can come back short among equal eigenvalues
        values, vectors = linalg.eigh(matrix, driver="evd")
    return Spectrum(values[::-1], vectors[:, ::-1]).leading(n_components)


def _lanczos(
    product: Product,
    trivial: np.ndarray,
    n_components: int,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
) -> Spectrum:
    def deflated(vector: np.ndarray) -> np.ndarray:
        column = vector.reshape(-1, 1)
        return product(column) - 3 * np.vdot(trivial, column) * trivial

    n_nodes = len(trivial)
    try:
        values, vectors = eigsh(
            LinearOperator((n_nodes, n_nodes), deflated, dtype=float),
            n_components,
            which="LA",
            v0=rng.standard_normal(n_nodes),
            ncv=min(n_nodes, max(2 * n_components + 1, 24)),
            maxiter=max_iter,
            tol=tol,
        )
    except ArpackError as error:
        raise BrainmixError(
            f"The sparse solver failed ({error}). Raise max_iter or tol, or use solver='dense'."
        ) from error
    return Spectrum(values[::-1], vectors[:, ::-1])


def _orthogonal_iteration(
    product: Product,
    trivial: np.ndarray,
    lowest: float,
    n_components: int,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
) -> Spectrum:
    """The paper's Algorithm 1: move each node towards its neighbours and categories, and repeat."""
    moved = rng.standard_normal(
        (len(trivial), min(n_components + _SPARE_COLUMNS, len(trivial) - 1))
    )
    history: list[float] = []
    converged = False
    while not converged and len(history) < max_iter:
        vectors = linalg.qr(np.hstack([trivial, moved]), mode="economic")[0][:, 1:]
        pulled = product(vectors)
        values, axes = linalg.eigh(vectors.T @ pulled)
        values, axes = values[::-1][:n_components], axes[:, ::-1][:, :n_components]
        history.append(float(n_components - values.sum()))
        converged = len(history) > 1 and history[-2] - history[-1] <= tol * np.abs(values).sum()
        # Unshifted, a nearly bipartite graph's eigenvalues near -1 would win.
        moved = pulled - lowest * vectors
    return Spectrum(values, vectors @ axes, tuple(history), bool(converged))
