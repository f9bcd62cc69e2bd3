"""Speed and memory, beside peers on the same arrays. All on one thread; run it alone."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from compileall import compile_dir
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform
from sklearn.cluster import SpectralClustering
from threadpoolctl import threadpool_limits

import brainmix as bm
from benchmarks import peers
from benchmarks.brains import (
    ABIDE_TEMPLATE,
    hcp_file,
    load_abide_half,
    load_children,
    strongest_edges,
)
from benchmarks.command import Row, main
from benchmarks.graphs import GRAPHS, load_arrays
from benchmarks.timing import Cost, alternate, alternate_commands, run_python
from brainmix._cohort.bids.choice import choose
from brainmix._cohort.bids.load import find_inputs
from brainmix._cohort.participants import read_tables, typed_participants
from brainmix.io._load import read_array

_RELEASE = "e355292"
_BRAINMIX = ["-m", "brainmix"]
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

    mine, peer = alternate(ours, theirs)
    yield _row("Fit the four graphs", mine, "scikit-learn (lobpcg)", peer)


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


def _abide(data: Path) -> Callable[..., object]:
    table, matrices = load_abide_half(data)
    loaded = bm.Cohort.from_arrays({"fc": matrices}, table, atlas="aal116")
    return partial(bm.compare_groups, loaded, "group", **peers.ADJUSTED)


def _bare_products(n_subjects: int, n_regions: int) -> Callable[[], None]:
    """The products of 10,000 flips with all edges, in single precision and into a reused array."""
    edges = np.ones((n_regions * (n_regions - 1) // 2, n_subjects), np.float32)
    signs, scores = np.ones((n_subjects, 1000), np.float32), np.empty((4000, 1000), np.float32)

    def products() -> None:
        for _, start in product(range(10), range(0, len(edges), len(scores))):
            block = edges[start : start + len(scores)]
            np.matmul(block, signs, out=scores[: len(block)])

    return products


def flips(data: Path) -> Iterator[Row]:
    compare, (table, matrices) = _abide(data), load_abide_half(data)
    mine, peer, bare = alternate(
        partial(compare, n_bootstraps=0, subject_clusters=False),
        lambda: peers.nilearn_ols(table, matrices, 9999, 0),
        _bare_products(*matrices.shape[:2]),
        rounds=3,
    )
    yield _row("Compare `abide_half`, 9,999 flips, no resampling", mine, "`permuted_ols`", peer)
    yield _row("The same", mine, "its bare matrix products", bare)


def defaults(data: Path) -> Iterator[Row]:
    compare, (table, matrices) = _abide(data), load_abide_half(data)
    mine, robust, few, more = alternate(
        compare,
        partial(compare, robustness=True),
        *(partial(peers.network_based, "tfnbs", table, matrices, n, 0) for n in (10, 60)),
        rounds=3,
    )
    each = (more.seconds - few.seconds) / 50
    scaled = Cost(more.seconds + each * (9999 - 60), more.megabytes)
    yield _row("Compare `abide_half`, default options", mine, "TFNBS, scaled from 60", scaled)
    yield _row("The same with `robustness=True`", robust, "without it", mine)


def reading(data: Path) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    with TemporaryDirectory() as scratch:
        path = Path(scratch, "table.csv")
        for size in 1500, 4000:
            names, values = [f"parcel_{i:x}_L" for i in range(size)], rng.random((size, size))
            pd.DataFrame(values + values.T, names, names).to_csv(path, float_format="%.6f")
            code = "import sys, brainmix._cohort.cohort, pandas; {}sys.argv[1])"
            readers = "brainmix.load_cohort(inputs=", "pandas.read_csv("
            times = alternate(partial(bm.load_cohort, inputs=path), partial(pd.read_csv, path))
            # pandas allocates where tracemalloc cannot see, so the peaks are those of processes.
            peaks = [run_python(["-c", code.format(name), str(path)])[0] for name in readers]
            mine, peer = (Cost(t.seconds, p.megabytes) for t, p in zip(times, peaks, strict=True))
            yield _row(
                f"`load_cohort`, a named matrix of {size:,} regions", mine, "`read_csv`", peer
            )
            mine, peer = alternate(partial(read_array, path), partial(pd.read_csv, path))
            yield _row("Its reading alone", mine, "`read_csv`", peer)

        table = pd.DataFrame(rng.normal(50, 10, (10_000, 80)).round(2)).add_prefix("score_")
        for number in range(19):
            table[f"answer_{number}"] = rng.choice(["yes", "no", "n/a"], len(table))
        table.rename("sub-{}".format).to_csv(path, index_label="participant_id")
        mine, peer, as_text = alternate(
            lambda: typed_participants(read_tables([path], []), (), []),
            partial(pd.read_csv, path),
            partial(pd.read_csv, path, dtype=object),
        )
        yield _row("Read and type 10,000 participants x 100 columns", mine, "`read_csv`", peer)
        yield _row("The same", mine, "`read_csv`, as text", as_text)


def _write_names(folder: Path, n_subjects: int) -> None:
    """Empty files with XCP-D's names: two runs of 50, of which five are matrices."""
    endings = "stat-pearsoncorrelation_relmat", "stat-mean_timeseries", "stat-reho_bold"
    endings += "stat-alff_bold", "stat-coverage_bold"
    for subject in (f"sub-{number:04}" for number in range(n_subjects)):
        func = folder / subject / "func"
        func.mkdir(parents=True)
        for run, size, ending, suffix in product((1, 2), range(1, 6), endings, ("tsv", "json")):
            name = f"task-rest_run-{run}_space-fsLR_atlas-4S{size}56Parcels_{ending}.{suffix}"
            (func / f"{subject}_{name}").touch()


def finding_files(data: Path) -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        _write_names(Path(scratch), 5000)
        mine, peer = alternate(
            lambda: choose(find_inputs(scratch), {"atlas": ["4S156Parcels"]}),
            lambda: list(os.walk(scratch)),
        )
    yield _row("Find the matrices of 5,000 subjects x 100 files", mine, "`os.walk`", peer)


def command_line(data: Path) -> Iterator[Row]:
    table, template = data / "ABIDE_pcp/children.tsv", data / ABIDE_TEMPLATE
    files = [
        str(template).format(participant_id=id) for id in pd.read_table(table)["participant_id"]
    ]
    script = "import sys, nilearn.plotting, numpy; [numpy.loadtxt(f) for f in sys.argv[1:]]"
    with TemporaryDirectory() as out:
        command = [*_BRAINMIX, "compare", "--participants", str(table), "--group", "group"]
        command += ["--input", f"fc={template}", "--covariates", "age,sex,mean_fd"]
        command += ["--strata", "site", "--atlas", "aal116", "--jobs", "1", "--out", out]
        mine, peer = alternate_commands(command, ["-c", script, *files])
    yield _row("`brainmix compare`, to the report", mine, "import nilearn, read the files", peer)


def write_cohort(folder: Path, mean: np.ndarray, n_subjects: int) -> list[str]:
    """Write noisy copies of one matrix, and return a command's arguments for them."""
    rng, rows = np.random.default_rng(0), np.arange(n_subjects)
    for subject in rows:
        noise = 0.07 * rng.standard_normal(mean.shape, dtype=np.float32)
        np.save(folder / f"sub-{subject}.npy", mean.astype(np.float32) + (noise + noise.T))
    table = {"participant_id": [f"sub-{i}" for i in rows], "group": rows % 2, "age": 45 + rows % 35}
    pd.DataFrame(table).to_csv(folder / "people.csv", index=False)
    inputs = ["--participants", f"{folder}/people.csv", "--input", "fc={participant_id}.npy"]
    return [*inputs, "--out", f"{folder}/out"]


def comparing(inputs: list[str], *options: str, n_jobs: int = 1) -> list[str]:
    """The arguments that compare a written cohort, from its files to the report."""
    model = "--group", "group", "--covariates", "age"
    return [*_BRAINMIX, "compare", *inputs, *model, *options, f"--jobs={n_jobs}"]


def study(data: Path) -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        inputs = write_cohort(folder, np.loadtxt(hcp_file(data, 400), delimiter=","), 300)
        one, two = (comparing(inputs, "--atlas=schaefer400", n_jobs=n) for n in (1, 2))
        mine, both = alternate_commands(one, two)
        [bare] = alternate(_bare_products(300, 400), rounds=3)
    yield _row("Compare 300 subjects x 400 regions, to the report", mine, "bare products", bare)
    yield _row("The same on two cores", both, "one core", mine)


def small_study(data: Path) -> Iterator[Row]:
    mean = np.loadtxt(hcp_file(data, 400), delimiter=",")[:300, :300]
    noise = 0.07 * np.random.default_rng(0).standard_normal((74, 300, 300))
    table = pd.DataFrame({"group": np.arange(74) % 2})
    loaded = bm.Cohort.from_arrays({"fc": mean + noise + noise.mT}, table)
    mine, bare = alternate(
        partial(bm.compare_groups, loaded, "group"), _bare_products(74, 300), rounds=3
    )
    yield _row("Compare 74 scans x 300 regions, without saving", mine, "bare products", bare)


def biobank(data: Path) -> Iterator[Row]:
    """It takes 20 GB of scratch space, and git for the last release."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        inputs = write_cohort(folder, np.loadtxt(hcp_file(data, 400), delimiter=","), 10_000)
        line = comparing(inputs, "--atlas=schaefer400", "--permutations=999")
        of_release = [str(_last_release(folder)), *line[len(_BRAINMIX) :]]
        mine, released = alternate_commands(line, of_release)
    yield _row("Compare 10,000 subjects x 400 regions, 999 flips", mine, _RELEASE, released)


def _last_release(folder: Path) -> Path:
    """A folder that Python runs as that release's command."""
    archive = folder / "release.zip"
    repository = Path(__file__).parents[1]
    subprocess.run(["git", "archive", "-o", archive, _RELEASE], cwd=repository, check=True)
    shutil.unpack_archive(archive, folder / "release")
    shutil.copy(folder / "release/brainmix/__main__.py", folder / "release")
    compile_dir(folder / "release/brainmix", quiet=1)
    return folder / "release"


def fine_atlas(data: Path) -> Iterator[Row]:
    regions = bm.load_atlas("schaefer1000").regions
    networks = regions["network"].to_numpy()
    distances = squareform(pdist(regions[["x", "y", "z"]]))
    mean = 0.2 * (networks[:, None] == networks) + 0.3 * np.exp(-distances / 30)
    with TemporaryDirectory() as scratch:
        inputs = write_cohort(Path(scratch), mean, 200)
        cost, _ = run_python(comparing(inputs, "--atlas=schaefer1000"))
        size = Path(scratch, "out/report.html").stat().st_size / 1e6
    work = f"Compare 200 subjects x 1,000 regions, with a report of {size:.1f} MB"
    yield {"Work": work, "brainmix": cost}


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
    parts = [
        flips,
        defaults,
        command_line,
        study,
        small_study,
        reading,
        finding_files,
        cohort,
        biobank,
        fine_atlas,
        graphs,
        large_graph,
    ]
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for commands
    compile_dir(Path(bm.__file__).parent, quiet=1)  # as pip does, and has done for the peers
    with threadpool_limits(1):
        main(__doc__, parts)
