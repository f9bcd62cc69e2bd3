"""Solve W o = lambda D o for its largest eigenvalues.

`solve` chooses among LAPACK, ARPACK, the paper's Algorithm 1, and two approximate methods: one for
large graphs, and one that starts from the embedding of a similar graph.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from brainmix._utils.compute import require_memory
from brainmix._utils.messages import BrainmixError
from brainmix.core._affinity import Affinity, normalize

SOLVERS = ("auto", "dense", "sparse", "iterative")
_LARGEST_SMALL_GRAPH = 1200  # nodes

# From a similar graph's embedding.
_KRYLOV_BLOCKS = 3
_NEAR_ENOUGH = 0.02  # the largest residual, against the leading eigenvalue

# Lanczos.
_LARGEST_BASIS = 200_000_000  # values
_REPEATED = 1e-5  # eigenvalues this close count as equal, and one start cannot find them all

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
    *,
    solver: str,
    tol: float | None,
    max_iter: int,
    seed: int,
    near: np.ndarray | None,
) -> Spectrum:
    """Return the leading eigenvalues and eigenvectors, other than the constant one.

    Each solver works on A = D^-1/2 W D^-1/2, which is symmetric. `near` is the embedding of a
    similar graph, from which an approximate solution is tried first.
    """
    degrees, n_nodes = affinity.degrees, affinity.n_nodes
    if not degrees.all():
        raise BrainmixError(
            f"Node {degrees.argmin()} has no edge and no attribute, so nothing places it. "
            "Remove such nodes, or keep regularization above 0."
        )
    scale = 1 / np.sqrt(degrees)[:, None]
    trivial = np.sqrt(degrees / degrees.sum())[:, None]  # A's eigenvector of eigenvalue 1
    is_small = n_nodes <= _LARGEST_SMALL_GRAPH
    is_dense = solver == "dense" or (solver == "auto" and (is_small or 5 * n_components > n_nodes))
    rng = np.random.default_rng(seed)

    def normalized(weights: Affinity) -> Product:
        return lambda vectors: scale * (weights @ (scale * vectors))

    # The approximate methods may give up, and an exact one then takes over.
    found = None
    if near is not None:
        found = _from_near(normalized(affinity.approximate()), trivial, near / scale, n_components)
    if found is None and solver == "auto" and not is_dense:
        found = _quick_lanczos(normalized(affinity.approximate()), trivial, n_components, tol, rng)
    if found is None:
        product = normalized(affinity)
        if is_dense:
            if not is_small:
                require_memory(32 * n_nodes**2, "The dense solver", "Use solver='sparse'.")
            found = _lapack(normalize(affinity.toarray(), 0), trivial, n_components)
        elif solver == "iterative":
            lowest, tol = affinity.lowest_eigenvalue, tol or 1e-9
            found = _orthogonal_iteration(
                product, trivial, lowest, n_components, tol, max_iter, rng
            )
        else:
            tol = tol or (1e-12 if solver == "sparse" else 1e-4)
            found = _arpack(product, trivial, n_components, tol, max_iter, rng)

    # An eigenvector's sign is arbitrary. With its largest entry positive, all solvers agree.
    embedding = scale * found.embedding
    peaks = embedding[np.abs(embedding).argmax(axis=0), np.arange(n_components)]
    return replace(found, embedding=embedding * np.sign(peaks))


def _from_near(
    product: Product, trivial: np.ndarray, start: np.ndarray, n_components: int
) -> Spectrum | None:
    """Return the spectrum within the span of `start` and a few products with it.

    Return None if that would be slow, or is far off.
    """
    if _KRYLOV_BLOCKS * start.shape[1] > 0.4 * len(start):
        return None
    basis, products = trivial, []
    block = start / np.linalg.norm(start, axis=0)
    for _ in range(_KRYLOV_BLOCKS):
        # Make the block orthonormal, without the directions that the basis already spans.
        block = block - basis @ (basis.T @ block)
        squares, axes = np.linalg.eigh(block.T @ block)
        is_new = squares > 1e-10
        block = block @ (axes[:, is_new] / np.sqrt(squares[is_new]))
        basis = np.hstack([basis, block])
        block = product(block)
        products.append(block)
    basis = basis[:, 1:]
    images = np.hstack(products)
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
    """Return the spectrum by unrestarted Lanczos; None if eigenvalues repeat or steps run out.

    It stops when every residual is small against the *range* of the eigenvalues. ARPACK measures
    each against its own eigenvalue, and so spends most of its time resolving the noise in a large
    graph's last dimensions.
    """
    n_nodes = len(trivial)
    n_steps = min(10 * n_components + 300, _LARGEST_BASIS // n_nodes, n_nodes // 2)
    basis = np.empty((n_steps + 1, n_nodes), dtype=np.float32)
    basis[0] = trivial[:, 0]
    vector = rng.standard_normal(n_nodes, dtype=np.float32)
    vector -= (basis[0] @ vector) * basis[0]
    diagonal, off_diagonal = [], [np.linalg.norm(vector)]
    for step in range(1, n_steps + 1):
        basis[step] = vector / off_diagonal[-1]
        vector = product(basis[step, :, None])[:, 0].astype(np.float32)
        diagonal.append(basis[step] @ vector)
        previous = off_diagonal[-1] if step > 1 else np.float32(0)
        vector -= diagonal[-1] * basis[step] + previous * basis[step - 1]
        # Rounding would bring back the directions that the basis already spans.
        vector -= (basis[: step + 1] @ vector) @ basis[: step + 1]
        off_diagonal.append(np.linalg.norm(vector))
        if off_diagonal[-1] < _REPEATED * np.abs(diagonal).max():
            return None
        # A check costs more as the basis grows, so checks become rarer.
        if step < 2 * n_components + 10 or step % (2 + step // 16):
            continue
        values, axes = linalg.eigh_tridiagonal(diagonal, off_diagonal[1:-1])
        values = values[::-1][: n_components + 1]
        axes = axes[:, ::-1][:, :n_components]
        residual = off_diagonal[-1] * np.abs(axes[-1]).max()
        if residual <= (tol or 0.05) * np.ptp(values):
            if np.diff(values[:-1]).max(initial=-1) > -_REPEATED * values[0]:
                return None
            vectors = (basis[1 : step + 1].T @ axes.astype(np.float32)).astype(float)
            # Single precision left them only nearly orthonormal.
            vectors -= trivial @ (trivial.T @ vectors)
            vectors = vectors @ linalg.inv(linalg.cholesky(vectors.T @ vectors))
            return Spectrum(values[:-1].astype(float), vectors)
    return None


def _lapack(matrix: np.ndarray, trivial: np.ndarray, n_components: int) -> Spectrum:
    """Return the leading spectrum of a dense matrix that lacks its trivial component."""
    matrix -= 2 * trivial * trivial.T  # to below the bottom of the spectrum
    wanted = len(matrix) - n_components, len(matrix) - 1
    values, vectors = linalg.eigh(matrix, subset_by_index=wanted, check_finite=False)
    if len(values) < n_components:  # LAPACK's search can come back short among equal eigenvalues
        values, vectors = linalg.eigh(matrix, driver="evd")
    return Spectrum(values[::-1], vectors[:, ::-1]).leading(n_components)


def _orthogonal_iteration(
    product: Product,
    trivial: np.ndarray,
    lowest: float,
    n_components: int,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
) -> Spectrum:
    """Return the spectrum by the paper's Algorithm 1.

    Each step moves every node towards its neighbours and categories.
    """
    n_nodes = len(trivial)
    n_columns = min(n_components + _SPARE_COLUMNS, n_nodes - 1)
    moved = rng.standard_normal((n_nodes, n_columns))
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


def _arpack(
    product: Product,
    trivial: np.ndarray,
    n_components: int,
    tol: float,
    max_iter: int,
    rng: np.random.Generator,
) -> Spectrum:
    """Return the leading spectrum by ARPACK, which needs only products with the matrix."""

    def deflated(vector: np.ndarray) -> np.ndarray:
        column = vector.reshape(-1, 1)
        # The trivial eigenvalue goes from 1 to -2, below the bottom of the spectrum.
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
