"""Speed and memory, beside peers on the same arrays. Run it on an idle machine."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from sklearn.cluster import SpectralClustering
from threadpoolctl import threadpool_limits

import brainmix as bm
from benchmarks.brains import ABIDE_TEMPLATE, load_children, strongest_edges
from benchmarks.command import Row, main
from benchmarks.graphs import GRAPHS, load_arrays
from benchmarks.timing import Cost, alternate, alternate_commands, run_python

_LARGE_GRAPH = """
import sys, time
from sklearn.metrics import adjusted_rand_score
from brainmix.core import SpectralMix, make_planted_graph
graph, truth = make_planted_graph(
    int(sys.argv[1]), 4, n_relations=3, n_attributes=10, degree=20, random_state=0
)
times = []
for _ in range(3):
    start = time.perf_counter()
    labels = SpectralMix(4).fit_predict(graph)
    times.append(time.perf_counter() - start)
print(sorted(times)[1], adjusted_rand_score(truth, labels))
"""


def _row(work: str, ours: Cost, peer: str, theirs: Cost) -> Row:
    ratio = f"{ours.seconds / theirs.seconds:.3g} (1/{theirs.seconds / ours.seconds:.3g})"
    return {"Work": work, "brainmix": ours, "Beside": peer, "Its cost": theirs, "Time ratio": ratio}


def graphs(data: Path) -> Iterator[Row]:
    loaded = [load_arrays(data, name) for name in GRAPHS]

    def ours() -> None:
        for relations, attributes, truth in loaded:
            bm.SpectralMix(len(set(truth))).fit(bm.MultiGraph(relations, attributes))

    def theirs() -> None:
        for relations, _, truth in loaded:
            SpectralClustering(
                len(set(truth)), affinity="precomputed", eigen_solver="lobpcg", random_state=0
            ).fit(sum(relations.values()))

    def theirs_on_one_thread() -> None:
        with threadpool_limits(1):
            theirs()

    mine, peer, single = alternate(ours, theirs, theirs_on_one_thread)
    yield _row("Fit the four graphs", mine, "scikit-learn (lobpcg)", peer)
    yield _row("The same", mine, "the same, on one thread", single)


def cohort(data: Path) -> Iterator[Row]:
    import igraph
    import leidenalg

    _, matrices = load_children(data)

    def layers() -> list[igraph.Graph]:
        return [igraph.Graph.Weighted_Adjacency(m, mode="upper") for m in strongest_edges(matrices)]

    def ours(subject_clusters: bool = False) -> None:
        children = bm.Cohort.from_arrays({"fc": matrices})
        bm.cluster_regions(children, 3, n_bootstraps=0, subject_clusters=subject_clusters)

    def theirs(graphs: list[igraph.Graph]) -> None:
        method = leidenalg.ModularityVertexPartition
        leidenalg.find_partition_multiplex(graphs, method, weights="weight", seed=0)

    ready = layers()
    mine, each, peer, prepared = alternate(
        ours, lambda: ours(True), lambda: theirs(layers()), lambda: theirs(ready), rounds=15
    )
    yield _row("Cluster the 101 children", mine, "leidenalg, from the matrices", peer)
    yield _row("The same", mine, "leidenalg, its graphs ready", prepared)
    yield _row("The same, and each child alone", each, "leidenalg, from the matrices", peer)


def permutations(data: Path) -> Iterator[Row]:
    children, matrices = load_children(data)
    edges, rng = strongest_edges(matrices), np.random.default_rng(0)
    loaded = bm.Cohort.from_arrays({"fc": matrices}, children)
    packed = edges[:, *np.triu_indices(edges.shape[1])].astype(np.float32)
    weights = rng.random((1000, len(edges)), dtype=np.float32)
    squares = edges[:100].astype(np.float32)

    def ours() -> None:
        bm.compare_groups(loaded, "group", covariates=["age", "sex", "mean_fd"], n_clusters=3)

    def refit_50_times() -> None:
        for _ in range(50):
            for half in np.array_split(rng.permutation(len(edges)), 2):
                model = SpectralClustering(3, affinity="precomputed", random_state=0)
                model.fit(edges[half].mean(axis=0))

    def products() -> None:
        with threadpool_limits(1):
            for _ in range(20):
                weights @ packed
            for _ in range(200):
                squares @ squares

    mine, peer, bare = alternate(ours, refit_50_times, products)
    scaled = Cost(peer.seconds * 9999 / 50, peer.megabytes)
    yield _row("Compare them, 9,999 permutations", mine, "scikit-learn refits, from 50", scaled)
    yield _row("The same", mine, "its bare matrix products", bare)


def command_line(data: Path) -> Iterator[Row]:
    table, template = data / "ABIDE_pcp/children.tsv", data / ABIDE_TEMPLATE
    files = [
        str(template).format(participant_id=id) for id in pd.read_table(table)["participant_id"]
    ]
    script = "import sys, nilearn.plotting, numpy; [numpy.loadtxt(f) for f in sys.argv[1:]]"
    with TemporaryDirectory() as out:
        command = ["-m", "brainmix", "compare", "--participants", str(table), "--group", "group"]
        command += ["--input", f"fc={template}", "--covariates", "age,sex,mean_fd"]
        command += ["--strata", "site", "--atlas", "aal116", "--out", out]
        mine, peer = alternate_commands(command, ["-c", script, *files])
    yield _row("`brainmix compare`, to the report", mine, "import nilearn, read the files", peer)


def biobank(data: Path) -> Iterator[Row]:
    """Noisy copies of the HCP's 400-region matrix, which take 10 GB of scratch space."""
    mean = np.loadtxt(data / "hcp_enigma/funcMatrix_ctx_schaefer_400.csv", delimiter=",")
    rng = np.random.default_rng(0)
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        table = pd.DataFrame({"participant_id": [f"sub-{i}" for i in range(10_000)]})
        table = table.assign(group=table.index % 2, age=rng.uniform(45, 80, len(table)))
        for subject in table["participant_id"]:
            noise = 0.07 * rng.standard_normal(mean.shape, dtype=np.float32)
            np.save(folder / f"{subject}.npy", mean.astype(np.float32) + (noise + noise.T))

        def command(name: str, size: int, *options: str) -> list[str]:
            table[:size].to_csv(folder / f"{size}.tsv", sep="\t", index=False)
            inputs = [
                "--participants",
                f"{folder}/{size}.tsv",
                "--input",
                "fc={participant_id}.npy",
            ]
            output = ["--atlas", "schaefer400", "--out", f"{folder}/out"]
            return ["-m", "brainmix", name, *inputs, *output, *options]

        small, large = (run_python(command("cluster", size))[0] for size in (1000, 10_000))
        yield _row("Cluster 10,000 subjects x 400 regions", large, "1,000 subjects", small)
        test = "--group", "group", "--covariates", "age", "--permutations", "999"
        compared, _ = run_python(command("compare", 10_000, *test))
        yield _row("Compare them, 999 permutations", compared, "clustering them", large)


def large_graph(data: Path) -> Iterator[Row]:
    costs, agreement = [], []
    for size in 1_000_000, 100_000:
        cost, output = run_python(["-c", _LARGE_GRAPH, str(size)])
        seconds, ari = map(float, output.split())
        costs.append(Cost(seconds, cost.megabytes))
        agreement.append(f"ARI {ari:.3f}")
    yield _row(
        f"Fit 1,000,000 nodes ({agreement[0]})", costs[0], f"100,000 ({agreement[1]})", costs[1]
    )


if __name__ == "__main__":
    main(__doc__, [graphs, cohort, permutations, command_line, biobank, large_graph])
