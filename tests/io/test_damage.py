"""A damaged file gives a result or a plain error, and a foreign one a message that says so."""

from contextlib import suppress
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

import brainmix as bm
from brainmix.io import read_array
from tests import writers
from tests.helpers import assert_reads, correlations, read, refuses

NAMES = [f"Area{letter}" for letter in "ABCDEFGHIJKLMNOP"]
MATRICES = correlations(4, 16).round(3)
FRAME = pd.DataFrame(MATRICES[0], NAMES, NAMES)
UPPER = np.triu_indices(16, 1)
N_VERSIONS = 32  # of each damaged file


def matlab(path, **options):
    people = np.array([(f"s{i}", m) for i, m in enumerate(MATRICES)], [("id", "O"), ("fc", "O")])
    grid = np.empty((2, 2), object)
    for place, matrix in zip(np.ndindex(2, 2), MATRICES, strict=True):
        grid[place] = matrix[:6, :6]
    content = {"subj": people, "grid": grid, "names": np.array(NAMES, object)}
    savemat(path, content | {"sparse": sparse.csc_array(MATRICES[0][:6, :6])}, **options)


def graphml():
    edges = "".join(
        f'<edge source="{i}" target="{j}"><data key="w">{MATRICES[0, i, j]}</data></edge>'
        for i, j in zip(*UPPER, strict=True)
    )
    nodes = "".join(f'<node id="{i}"/>' for i in range(16))
    key = '<key id="w" for="edge" attr.name="weight" attr.type="double"/>'
    return f"<graphml>{key}<graph>{nodes}{edges}</graph></graphml>"


def netcc():
    block = FRAME.to_csv(sep="\t", header=False, index=False)
    labels = "\t".join(map(str, range(1, 17)))
    return f"# 16  # Number of network ROIs\n# 1  # Number of matrices\n{labels}\n# CC\n{block}"


def edge_table():
    edges = pd.DataFrame(
        MATRICES[:, *UPPER], columns=[f"{NAMES[i]}~{NAMES[j]}" for i, j in zip(*UPPER, strict=True)]
    )
    return edges.assign(subject=[1, 1, 2, 2], visit=["a", "b"] * 2)


def text(content):
    return lambda path: path.write_text(content)


SAMPLES = {
    "a.mat::subj/fc": matlab,
    "a.mat::grid": matlab,
    "a.mat::sparse": matlab,
    "zipped.mat::subj/fc": lambda path: matlab(path, do_compression=True),
    "v4.mat": lambda path: savemat(path, {"fc": MATRICES[0]}, format="4"),
    "a.npy": lambda path: np.save(path, MATRICES[0, :6, :6]),
    "a.npz": lambda path: np.savez(path, fc=MATRICES[0, :6, :6], names=NAMES[:6]),
    "named.csv": text(FRAME.to_csv()),
    "wide.csv": text(edge_table().to_csv(index=False)),
    "long.csv": text(edge_table().melt(["subject", "visit"]).to_csv(index=False)),
    "edges.txt": text(
        "".join(f"{i} {j} {MATRICES[0, i, j]}\n" for i, j in zip(*UPPER, strict=True))
    ),
    "a.graphml": text(graphml()),
    "a.netcc": text(netcc()),
}
TABLES = {
    "a.node": "".join(f"{i} {2 * i} 3 1 1 {name}\n" for i, name in enumerate(NAMES)),
    "atlas.tsv": "index\tname\n" + "".join(f"{i}\t{name}\n" for i, name in enumerate(NAMES, 1)),
    "lh.aparc.stats": "# hemi lh\n# ColHeaders StructName ThickAvg\n"
    + "".join(f"{name} 2.{i}\n" for i, name in enumerate(NAMES)),
}


def damaged(content):
    """Cut short, with a piece taken out, or with a few bytes changed, often near the start."""
    rng = np.random.default_rng(0)
    for version in range(N_VERSIONS):
        changed = bytearray(content)
        places = rng.integers(min(len(content), rng.choice([400, 10**6])), size=rng.integers(1, 4))
        if version % 4 == 0:
            del changed[places[0] : places[0] + rng.choice([7, len(content)])]
        else:
            for place in places:
                changed[place] = rng.choice([0, 255, 127, *b"\n,1", rng.integers(256)])
        yield changed


@pytest.mark.parametrize("source", SAMPLES)
def test_a_damaged_input_is_read_or_refused(source, tmp_path):
    path = tmp_path / source.partition("::")[0]
    SAMPLES[source](path)
    assert len(bm.load_cohort(inputs=tmp_path / source)) in (1, 4)
    n_refused = 0
    whole = path.read_bytes()
    cut_short = (whole[:length] for length in range(1, len(whole), len(whole) // N_VERSIONS))
    # scipy's reader of MATLAB v5 can crash on changed bytes.
    for content in cut_short if "::" in source else damaged(whole):
        path.write_bytes(content)
        try:
            bm.load_cohort(inputs=tmp_path / source)
        except bm.BrainmixError:
            n_refused += 1
    assert n_refused


@pytest.mark.parametrize("name", TABLES)
def test_a_damaged_table_is_read_or_refused(name, tmp_path):
    path = writers.write(tmp_path / name, TABLES[name])
    assert bm.inspect_file(path)["shape"].startswith("16 ")
    for content in damaged(path.read_bytes()):
        path.write_bytes(content)
        with suppress(bm.BrainmixError):
            role = "attributes" if path.suffix == ".stats" else "atlas"
            bm.load_cohort(inputs=FRAME, **{role: path})


@pytest.mark.parametrize(
    "content",
    [
        str(MATRICES[0].tolist()),
        '{\n "nodes": [\n  1,\n  2\n ]\n}',
        "*Vertices 3\n1 a\n2 b\n3 c\n*Edges\n1 2 0.5\n2 3 0.7\n1 3 0.1\n",
        "graph [\n node [\n  id 1\n ]\n]\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.5\n2 3 0.7\n",
        "A = [0 1 2;\n1 0 3;\n2 3 0];\n",
        "0 1 2\n1 0 (3+1j)\n2 3 0\n",
        "Dear colleague,\nthe matrices follow\nby post.\n",
    ],
)
def test_a_foreign_file_is_told_what_can_be_read(content, tmp_path):
    with refuses("edge lists.*--kind") as caught:
        read(writers.write(tmp_path / "a.txt", content))
    assert "n/a" not in str(caught.value)


@pytest.mark.parametrize(
    "content", ["/annex/objects/MD5E-s80--ab.npy\n", "version https://git-lfs.github.com/spec/v1\n"]
)
@pytest.mark.parametrize("name", ["a.tsv", "a.npy", "a.mat"])
def test_a_pointer_is_named(name, content, tmp_path):
    with refuses("LFS pointer"):
        read(writers.write(tmp_path / name, content))


def test_other_causes_are_named(tmp_path):
    upper = np.triu(MATRICES[0], 1)
    with refuses("antisymmetric"):
        read(upper - upper.T)
    with refuses("rows have Aera"):
        read(FRAME.rename(index={"AreaA": "Aera"}))
    data = np.array([np.ones((20, width)) for width in (1, 3)] + [None], object)[:2]
    savemat(tmp_path / "a.mat", {"data": data, "names": np.array(["CSF", "atlas.A"], object)})
    with refuses("ROI_Subject"):
        read(tmp_path / "a.mat")


LEVELS = pd.MultiIndex.from_arrays([["Vis", "Def"] * 8, NAMES], names=["network", "region"])
LABELLED = {
    "two rows of headings": pd.DataFrame(MATRICES[0], LEVELS, LEVELS).to_csv(),
    "numbers before the names": FRAME.reset_index().set_axis(range(100, 1700, 100))[::-1].to_csv(),
    "units": FRAME.to_csv().replace("\n", "\n" + ",r" * 16 + "\n", 1),
    "sums above": ",".join(["", *FRAME.sum().astype(str)]) + "\n" + FRAME.to_csv(),
    "notes": FRAME.assign(note="1st", side="L").set_index(["note", "side"], append=True).to_csv(),
}


@pytest.mark.parametrize("layout", LABELLED)
def test_labels_around_the_numbers(layout, tmp_path):
    assert_reads(writers.write(tmp_path / "a.csv", LABELLED[layout]), MATRICES[0], atlas=NAMES)


def test_rows_of_unused_labels_are_left_out_only_if_they_are_empty():
    labels = np.r_[1:9, 12:20]
    atlas = pd.DataFrame({"index": labels, "name": NAMES})
    matrix = np.zeros((21, 21))
    matrix[np.ix_(labels - 1, labels - 1)] = MATRICES[0]
    assert_reads(matrix, MATRICES[0], atlas=atlas)
    matrix[9, 0] = matrix[0, 9] = 0.5
    with refuses("16 regions"):
        read(matrix, atlas=atlas)


def test_a_graphml_edge_has_a_weight_of_either_type_or_none(tmp_path):
    graph = networkx.Graph([(0, 1, {"weight": 3}), (1, 2, {"weight": 0.5}), (0, 2)])
    networkx.write_graphml(graph, tmp_path / "a.graphml")
    assert read_array(tmp_path / "a.graphml").values.tolist() == [
        [0, 3, 0],
        [3, 0, 0.5],
        [0, 0.5, 0],
    ]


def test_names_may_end_in_coordinates_and_rows_in_empty_cells(tmp_path):
    names = [f"{name} ({i},-{i}, 3)" for i, name in enumerate(NAMES)]
    atlas = bm.load_atlas(writers.write(tmp_path / "a.txt", "\n".join(names)))
    assert list(atlas.regions["name"]) == names
    table = writers.write(tmp_path / "p.csv", "id,iq,ados\na,90,3\nb,,\nc,,\nd,,\n")
    assert list(read(MATRICES, table)[1].participants["participant_id"]) == list("abcd")


def test_a_table_of_regions_is_no_time_series_and_one_cause_gives_one_warning(tmp_path):
    values = np.random.default_rng(0).random((15, 4))
    table = pd.DataFrame(values, range(2, 17), ["volume", "adc", "fa", "rd"])
    table.rename_axis("ROI").to_csv(path := Path(tmp_path, "features.csv"))
    assert "attributes" in bm.inspect_file(path)["read as"]
    [warning] = read(MATRICES[0], attributes=path)[1].warnings
    assert warning.startswith("volume, adc, fa, rd:")
    assert "region_1" in warning
