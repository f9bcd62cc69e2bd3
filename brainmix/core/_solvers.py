"""Three ways to solve W o = lambda D o for its largest eigenvalues."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from brainmix._utils.compute import require_memory
from brainmix._utils.messages import BrainmixError
from brainmix.core._affinity import Affinity, normalize

SOLVERS = ("auto", "dense", "sparse", "iterative")
_LARGEST_SMALL_GRAPH = 1200
_LARGEST_BASIS = 200_000_000  # values
_SPARE_COLUMNS = 8  # without them, Algorithm 1 stalls wherever two eigenvalues are close
_REPEATED = 1e-5  # eigenvalues this close count as equal, and one start cannot find them all
_KRYLOV_BLOCKS = 3
_NEAR_ENOUGH = 0.02  # the largest residual, against the leading eigenvalue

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
    near: np.ndarray | None = None,
) -> Spectrum:
    """Find the leading eigenvectors other than the constant one.

    Each solver works on A = D^-1/2 W D^-1/2, which is symmetric. `near` is the embedding of a
    similar graph, from which an approximate solution is tried first.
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

    def normalized(weights: Affinity) -> Product:
        return lambda vectors: scale * (weights @ (scale * vectors))

    product = normalized(affinity)
    if near is not None and (
        close := _from_near(normalized(affinity.approximate()), trivial, near / scale, n_components)
    ):
        found = close
    elif solver == "iterative":
        found = _orthogonal_iteration(
            product, trivial, affinity.lowest_eigenvalue, n_components, tol or 1e-9, max_iter, rng
        )
    elif solver == "dense" or (solver == "auto" and (is_small or 5 * n_components > n_nodes)):
        if not is_small:
            require_memory(32 * n_nodes**2, "The dense solver", "Use solver='sparse'.")
        found = _lapack(normalize(affinity.toarray(), 0), trivial, n_components)
    elif solver == "auto" and (
        quick := _quick_lanczos(normalized(affinity.approximate()), trivial, n_components, tol, rng)
    ):
        found = quick
    else:
        tol = tol or (1e-12 if solver == "sparse" else 1e-4)
        found = _arpack(product, trivial, n_components, tol, max_iter, rng)
    embedding = scale * found.embedding
    peaks = embedding[np.abs(embedding).argmax(axis=0), np.arange(n_components)]
    return replace(found, embedding=embedding * np.sign(peaks))


def _lapack(matrix: np.ndarray, trivial: np.ndarray, n_components: int) -> Spectrum:
    matrix -= 2 * trivial * trivial.T  # to below the bottom of the spectrum
    wanted = len(matrix) - n_components, len(matrix) - 1
    values, vectors = linalg.eigh(matrix, subset_by_index=wanted, check_finite=False)
    if len(values) < n_components:  # LAPACK's search can come back short among equal eigenvalues
        values, vectors = linalg.eigh(matrix, driver="evd")
    return Spectrum(values[::-1], vectors[:, ::-1]).leading(n_components)


def _from_near(
    product: Product, trivial: np.ndarray, start: np.ndarray, n_components: int
) -> Spectrum | None:
    """Solve in the span of `start` and a few products with it; None if that is slow or far off."""
    if _KRYLOV_BLOCKS * start.shape[1] > 0.4 * len(start):
        return None
    basis, block, pulled = trivial, start / np.linalg.norm(start, axis=0), []
    for _ in range(_KRYLOV_BLOCKS):
        block = block - basis @ (basis.T @ block)
        squares, axes = np.linalg.eigh(block.T @ block)
        block = block @ (axes[:, squares > 1e-10] / np.sqrt(squares[squares > 1e-10]))
        basis, block = np.hstack([basis, block]), product(block)
        pulled.append(block)
    basis, images = basis[:, 1:], np.hstack(pulled)
    if basis.shape[1] < n_components:
        return None
    values, axes = np.linalg.eigh(basis.T @ images)
    values, axes = values[::-1][:n_components], axes[:, ::-1][:, :n_components]
    vectors = basis @ axes
    residual = np.linalg.norm(images @ axes - vectors * values, axis=0).max()
    return Spectrum(values, vectors) if residual <= _NEAR_ENOUGH * values[0] else None


def _quick_lanczos(
    product: Product,
    trivial: np.ndarray,
    n_components: int,
    tol: float | None,
    rng: np.random.Generator,
) -> Spectrum | None:
    """Lanczos without restarts, or None if eigenvalues repeat or its steps outgrow memory.

    It stops when every residual is small against the *range* of the eigenvalues. ARPACK measures
    each against its own eigenvalue, and so spends most of its time resolving the noise in a large
    graph's last dimensions.
    """
    n_nodes = len(trivial)
    n_steps = min(10 * n_components + 300, _LARGEST_BASIS // n_nodes, n_nodes // 2)
    basis = np.empty((n_steps + 1, n_nodes), dtype=np.float32)
    basis[0], vector = trivial[:, 0], rng.standard_normal(n_nodes, dtype=np.float32)
    vector -= (basis[0] @ vector) * basis[0]
    diagonal, beside = [], [np.linalg.norm(vector)]
    for step in range(1, n_steps + 1):
        basis[step] = vector / beside[-1]
        vector = product(basis[step, :, None])[:, 0].astype(np.float32)
        diagonal.append(basis[step] @ vector)
        vector -= diagonal[-1] * basis[step] + (step > 1) * beside[-1] * basis[step - 1]
        vector -= (basis[: step + 1] @ vector) @ basis[: step + 1]
        beside.append(np.linalg.norm(vector))
        if beside[-1] < _REPEATED * np.abs(diagonal).max():
            return None
        if step >= 2 * n_components + 10 and step % (2 + step // 16) == 0:
            values, axes = linalg.eigh_tridiagonal(diagonal, beside[1:-1])
            values, axes = values[::-1][: n_components + 1], axes[:, ::-1][:, :n_components]
            if beside[-1] * np.abs(axes[-1]).max() <= (tol or 0.05) * np.ptp(values):
                if np.diff(values[:-1]).max(initial=-1) > -_REPEATED * values[0]:
                    return None
                vectors = (basis[1 : step + 1].T @ axes.astype(np.float32)).astype(float)
                return Spectrum(values[:-1].astype(float), _orthonormal(vectors, trivial))
    return None


def _orthonormal(vectors: np.ndarray, trivial: np.ndarray) -> np.ndarray:
    """Clear the rounding errors from vectors that are nearly orthonormal."""
    vectors -= trivial @ (trivial.T @ vectors)
    return vectors @ linalg.inv(linalg.cholesky(vectors.T @ vectors))


def _arpack(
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
