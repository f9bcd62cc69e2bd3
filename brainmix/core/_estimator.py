"""The SpectralMix estimator, and its predictions of missing links and labels."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from brainmix._utils.arguments import check_amount, check_choice, check_count
from brainmix._utils.compute import as_seed, one_thread
from brainmix._utils.messages import BrainmixError, warn
from brainmix.core._affinity import Affinity, modality_shares
from brainmix.core._assign import SCALINGS, kmeans_space, numbered_by_size
from brainmix.core._explain import category_positions
from brainmix.core._graph import as_graph
from brainmix.core._nodes import positions_of
from brainmix.core._refine import refine
from brainmix.core._search import Method, Search, cluster_candidates, with_neighbours
from brainmix.core._solvers import SOLVERS, Spectrum


class SpectralMix(ClusterMixin, BaseEstimator):
    """Embed and cluster the nodes of an attributed multi-relational graph.

    Parameters
    ----------
    n_clusters : int, "auto" or range, default="auto"
        A number, or the candidates among which the elbow of NCut chooses. "auto" is 2 to 6.
    n_components : int, optional
        The number of dimensions, by default 3 (k - 1). The constant vector is left out, so the
        paper's d is ``n_components + 1``.
    weights : dict, optional
        Relative weights of relations and attributes, by name. By default they are the graph's
        own, or else 1, which gives every modality the same total weight.
    regularization : float, default=0.05
        A uniform link between all nodes, as a fraction of the mean degree. It keeps small
        components from taking the first dimensions.
    scaling : {"diffusion", "unit", "raw"}, default="diffusion"
        What k-means sees. "diffusion" weighs the dimensions by their eigenvalues and brings each
        row to unit length; "unit" only does the latter; "raw" is the paper's way.
    refine : bool, default=True
        With several modalities, improve the clusters of k-means by fitting a block model.
    solver : {"auto", "dense", "sparse", "iterative"}, default="auto"
        LAPACK, ARPACK, or the paper's Algorithm 1. "auto" is "dense" up to 1,200 nodes.
        Beyond that it is a Lanczos iteration that resolves the last dimensions only roughly.
    tol : float, optional
        For "sparse", each residual against its eigenvalue: 1e-12. For "auto", against the range
        of the eigenvalues: 0.05. For "iterative", the objective's fall in one step, against the
        sum of the eigenvalues: 1e-9.
    max_iter : int, default=2000
        The most steps of Algorithm 1, or restarts of ARPACK.
    n_init : int, default=20
        The number of k-means runs, of which the best is kept. Beyond 20, the best tenth are
        also polished by Hartigan's moves, and with 300 the seed seldom matters.
    random_state : int, Generator, RandomState or None, default=0

    Attributes
    ----------
    labels_ : ndarray of shape (n_nodes,)
        From 0, largest cluster first.
    n_clusters_ : int
    ncut_curve_ : Series
        NCut for each number of clusters that was tried, before any refinement.
    embedding_ : ndarray of shape (n_nodes, n_components)
        O, with O' D O = I for D = diag(``degrees_``).
    category_embedding_ : DataFrame
        The position of each category, indexed by attribute and category.
    eigenvalues_ : ndarray of shape (n_components,)
    degrees_ : ndarray of shape (n_nodes,)
    alphas_ : Series
        The paper's weighting factor of each modality.
    objective_ : float
        The paper's Eq. 1 at ``embedding_``, without regularisation.
    objective_history_ : ndarray of shape (n_steps,)
        For Algorithm 1, the objective after each step, with regularisation. Otherwise empty.
    n_iter_ : int
    n_features_in_ : int
        The number of nodes.

    References
    ----------
    Sadikaj, Velaj, Behzadi and Plant (2021). Spectral Clustering of Attributed Multi-relational
    Graphs. KDD.

    Examples
    --------
    >>> from brainmix.core import make_planted_graph
    >>> graph, planted = make_planted_graph(n_nodes=300, n_clusters=3, random_state=0)
    >>> model = SpectralMix(n_clusters="auto").fit(graph)
    >>> model.n_clusters_
    3
    >>> np.bincount(model.labels_)
    array([100, 100, 100])
    """

    def __init__(
        self,
        n_clusters: int | str | Iterable[int] = "auto",
        *,
        n_components: int | None = None,
        weights: Mapping[str, float] | None = None,
        regularization: float = Method.regularization,
        scaling: str = Method.scaling,
        refine: bool = True,
        solver: str = Method.solver,
        tol: float | None = None,
        max_iter: int = Method.max_iter,
        n_init: int = Method.n_init,
        random_state: Any = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.n_components = n_components
        self.weights = weights
        self.regularization = regularization
        self.scaling = scaling
        self.refine = refine
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_init = n_init
        self.random_state = random_state

    def fit(self, X: Any, y: None = None) -> Self:
        """Embed and cluster a `MultiGraph`, or anything that makes one. `y` is ignored."""
        graph = as_graph(X)
        method = self._checked_method(graph.n_nodes)
        candidates = cluster_candidates(self.n_clusters, graph.n_nodes)
        tried = with_neighbours(candidates)

        with one_thread():
            search = Search(Affinity.of(graph, self.weights), tried[-1], method)
            k = search.choose(candidates)
            curve = {size: search.ncut(size) for size in tried}
            spectrum = search.spectrum(k)
            labels = search.labels(k)
            shares = modality_shares(graph, self.weights)
            n_modalities = np.count_nonzero(list(shares.values()))
            if self.refine and n_modalities > 1 and labels.any():
                labels = refine(graph, shares, labels)

            self.labels_ = numbered_by_size(labels)
            self.n_clusters_ = int(self.labels_.max()) + 1
            self.ncut_curve_ = pd.Series(curve, name="ncut").rename_axis("k")
            self.embedding_ = spectrum.embedding
            self.eigenvalues_ = spectrum.eigenvalues
            self.category_embedding_ = category_positions(graph, self.embedding_)
            self.degrees_ = search.linked.degrees
            self.alphas_ = search.affinity.alphas
            self.objective_ = search.linked.objective(self.embedding_, self.eigenvalues_)
            self.objective_history_ = np.array(spectrum.history)
            self.n_iter_ = len(spectrum.history)
            self.n_features_in_ = graph.n_nodes
            self._nodes = graph.nodes
            messages = search.warnings(k, candidates)
        warn(map(str, messages))
        return self

    def score_links(self, pairs: ArrayLike) -> np.ndarray:
        """Score pairs of nodes by the weight that the embedding expects between them.

        Parameters
        ----------
        pairs : array-like of shape (n_pairs, 2)
            Entries of the graph's ``nodes``: names if it has them, else positions.

        Returns
        -------
        ndarray of shape (n_pairs,)
            For ranking missing links, likeliest highest. They are not probabilities.
        """
        check_is_fitted(self)
        ends = pd.DataFrame(pairs)
        if ends.shape[1] != 2:
            raise BrainmixError(f"pairs must have two columns, not shape {ends.shape}.")
        first, second = (positions_of(column, self._nodes, "pairs") for _, column in ends.items())
        # W is rebuilt from its leading eigenvectors. The last term is the constant one's.
        degrees = self.degrees_
        similarity = (self.embedding_[first] * self.embedding_[second]) @ self.eigenvalues_
        return degrees[first] * degrees[second] * (similarity + 1 / degrees.sum())

    def infer_labels(self, known: Any) -> pd.Series:
        """Label every node from a few labelled ones, by logistic regression on the embedding.

        Parameters
        ----------
        known : dict, Series or array-like of shape (n_nodes,)
            A dict of labels by node; or a Series or array, with None, NaN or -1 for no label.

        Returns
        -------
        Series
            A label for each node. Those that were given stay as they are.
        """
        from sklearn.linear_model import LogisticRegression

        check_is_fitted(self)
        nodes = self._nodes
        if not isinstance(known, Mapping | pd.Series):
            if np.shape(known) != (len(nodes),):
                raise BrainmixError(
                    f"Give a dict of labels, or one for each of {len(nodes)} nodes."
                )
            known = pd.Series(list(known), index=nodes)
        if isinstance(known, pd.Series):  # a dict leaves unknown nodes out, so its -1 is a class
            known = known[known != -1]
        known = pd.Series(known).dropna()
        codes, classes = pd.factorize(known, sort=True)
        if len(classes) < 2:
            raise BrainmixError("Label nodes of at least two classes.")
        rows = positions_of(known.index, nodes, "The labels")

        spectrum = Spectrum(self.eigenvalues_, self.embedding_)
        points = kmeans_space(spectrum, self.n_clusters_, "diffusion")
        classifier = LogisticRegression(C=10, max_iter=1000).fit(points[rows], codes)
        inferred = classifier.predict(points)
        inferred[rows] = codes
        return pd.Series(classes[inferred], index=nodes, name="label")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = True  # so a split takes the same rows and columns
        tags.input_tags.positive_only = True
        tags.input_tags.sparse = True
        return tags

    def _checked_method(self, n_nodes: int) -> Method:
        check_choice("solver", self.solver, SOLVERS)
        check_choice("scaling", self.scaling, SCALINGS)
        check_amount("regularization", self.regularization)
        check_amount("tol", 0 if self.tol is None else self.tol)
        check_count("max_iter", self.max_iter, 1)
        check_count("n_init", self.n_init, 1)
        asked = self.n_components
        if asked is not None and check_count("n_components", asked, 1) >= n_nodes:
            raise BrainmixError(
                f"n_components={asked} is too large for {n_nodes} nodes. Ask for at most "
                f"{n_nodes - 1}, or leave it out."
            )
        return Method(
            seed=as_seed(self.random_state),
            n_components=self.n_components,
            regularization=self.regularization,
            scaling=self.scaling,
            solver=self.solver,
            tol=self.tol,
            max_iter=self.max_iter,
            n_init=self.n_init,
        )
