import os
import re
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from tests.helpers import assert_same_result, contents, finding, study


@pytest.mark.usefixtures("fewer_resamples")
def test_the_demo_finds_what_it_planted_and_can_run_again(brainmix, tmp_path):
    status, text = brainmix(f"demo --out {tmp_path}")
    assert status == 0
    assert re.search("Simulated data.* 4 clusters", text)
    assert "4 of these are among the 4 regions" in text
    for folder in tmp_path, tmp_path / "comparison":
        assert {"regions.tsv", "summary.json", "clusters.png", "report.html"} <= {
            path.name for path in folder.iterdir()
        }
    assert brainmix(f"demo --out {tmp_path} --no-report")[0] == 0
    assert not (tmp_path / "report.html").exists()


def test_the_command_line_gives_what_python_gives(brainmix, files):
    options = "--group group --covariates age,sex --strata site --permutations 99 -k 2-4 --seed 5"
    graph = "--density 0.3 --attributes lobe --attribute-share 0.1 --bootstraps 9 --reference lobe"
    assert brainmix(f"compare {files} {options} {graph} --no-report --out out")[0] == 0
    cohort = bm.load_cohort(
        "p.tsv",
        inputs={"sc": "{participant_id}.csv"},
        atlas="desikan68",
        density=0.3,
        attributes="lobe",
        attribute_share=0.1,
    )
    expected = bm.compare_groups(
        cohort,
        "group",
        covariates=["age", "sex"],
        strata="site",
        n_permutations=99,
        n_clusters=range(2, 5),
        random_state=5,
        n_bootstraps=9,
        reference="lobe",
    )
    assert_same_result(bm.load_result("out"), expected)


def test_without_an_atlas_there_are_tables_and_a_report(brainmix, files):
    status, text = brainmix("cluster sub-01.csv --out out")
    assert (status, "68 regions (no atlas)" in text) == (0, True)
    assert Path("out/report.html").exists()
    assert not Path("out/clusters.png").exists()
    assert "--atlas" in brainmix("plot out --out figure.png")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cluster absent.csv", "absent.csv: no such file"),
        ("cluster empty.csv", "empty.csv: the file is empty"),
        ("cluster sub-01.csv --atlas aal116", "would fit (--atlas): desikan68, lausanne68"),
        ("cluster sub-01.csv --atlas mine", "neither a file nor a built-in atlas"),
        ("cluster sub-01.csv -k 80", "k = 80 clusters are too many"),
        ("cluster sub-01.csv sub-01.csv", "stands twice"),
        ("cluster", "There is no input"),
        ("cluster FILES", "subject sub-20: HERE/sub-20.csv: line 1, column 1 has the text 'x'"),
        ("cluster FILES --where group=c", "Its values are: a, b"),
        ("compare FILES --group dx --where site=north", "The columns are: participant_id, group"),
        ("compare sub-01.csv --group group", "needs --participants"),
    ],
)
def test_bad_input_gets_one_message_and_spares_the_earlier_result(brainmix, files, line, message):
    bm.cluster_regions(bm.load_cohort(inputs="sub-01.csv")).save("out", report=False)
    Path("empty.csv").touch()
    Path("sub-20.csv").write_text("x" + Path("sub-20.csv").read_text()[1:])
    before = contents(Path())
    status, text = brainmix(f"{line.replace('FILES', files)} --out out")
    assert status == 1
    assert text.startswith("brainmix: error: ")
    assert message.replace("HERE", str(Path.cwd())) in text
    assert contents(Path()) == before


def test_missing_files_are_listed_at_once_or_skipped(brainmix, files):
    Path("sub-02.csv").unlink()
    Path("sub-17.csv").unlink()
    status, text = brainmix(f"cluster {files} --out out")
    assert status == 1
    assert all(part in text for part in ["sub-02.csv", "sub-17.csv", "--skip-missing"])
    assert "2 subjects left out" in brainmix(f"cluster {files} --skip-missing --out out")[1]


def test_plot_redraws_from_the_saved_result_alone(brainmix, files):
    brainmix(f"compare {files} --group group --permutations 99 --no-report --out out")
    for path in Path().glob("*.csv"):
        path.unlink()
    starts = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}
    for ending, options in zip(starts, ["", "--figure null", "--group a --edges 9"], strict=True):
        assert brainmix(f"plot out --out figure.{ending} {options}")[0] == 0
        assert Path(f"figure.{ending}").read_bytes().startswith(starts[ending])
    assert brainmix("plot out --beside out/../out --out two.png")[0] == 0
    assert "--force" in brainmix("plot out --out figure.png")[1]
    assert "does not take --tsne" in brainmix("plot out --figure ncut --tsne --out new.png")[1]
    assert ".png, .svg or .pdf" in brainmix("plot out --out new.doc")[1]


def test_export_writes_a_label_volume_and_a_node_file(brainmix, files):
    labels = np.arange(125, dtype=np.int16).reshape(5, 5, 5) % 69
    nib.Nifti1Image(labels, np.eye(4)).to_filename("atlas.nii.gz")
    brainmix("cluster sub-01.csv --atlas atlas.nii.gz --no-report --out out")
    clusters = bm.load_result("out").clusters().to_numpy(dtype=int)
    assert brainmix("export out --out c.nii.gz")[0] == brainmix("export out --out c.node")[0] == 0
    np.testing.assert_array_equal(nib.load("c.nii.gz").get_fdata(), np.r_[0, clusters][labels])
    np.testing.assert_array_equal(np.loadtxt("c.node", usecols=3), clusters)


def test_atlases_and_inspect_print_what_python_returns(brainmix, files):
    assert [line.split()[0] for line in brainmix("atlases")[1].splitlines()[1:]] == list(
        bm.list_atlases()["name"]
    )
    text = brainmix("inspect sub-01.csv")[1]
    assert all(fact in text for fact in bm.inspect_file("sub-01.csv").values())


@pytest.mark.parametrize("arguments", [["-c", "import brainmix"], ["-m", "brainmix", "--help"]])
def test_starting_loads_no_heavy_library(arguments):
    run = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True)
    loaded = {line.split("|")[-1].strip() for line in run.stderr.decode().splitlines()}
    assert "brainmix" in loaded
    assert not {"nilearn", "matplotlib", "numpy"} & loaded


def test_a_console_without_accents_still_gets_the_summary(files):
    command = [sys.executable, "-m", "brainmix", "cluster", "é=sub-01.csv", "--out", "out"]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert rb"inputs \xe9" in shown


def test_the_typical_children_of_abide(brainmix, data, tmp_path, monkeypatch):
    monkeypatch.chdir(data)
    status, text = brainmix(
        "cluster --participants ABIDE_pcp/children.tsv --where group=td --atlas aal116 --input "
        f"fc=ABIDE_pcp/dparsf/filt_global/{{participant_id}}_rois_aal.1D --out {tmp_path}"
    )
    assert (status, "these 52 subjects" in text, "region order" in text) == (0, True, False)
    assert pd.read_table(tmp_path / "regions.tsv")["cluster"].count() == 116


def test_one_brain_with_structure_function_and_fibres(brainmix, data, tmp_path, monkeypatch):
    monkeypatch.chdir(data / "lausanne_schizophrenia/lausanne68")
    status, text = brainmix(
        "cluster sc=sub-01_sc.csv fc=sub-01_fc.csv --edge-attribute length=sub-01_length.csv "
        f"--edge-attribute fibres=sub-01_count.csv --atlas lausanne68 --out {tmp_path}"
    )
    assert (status, "inputs sc, fc; attributes length, fibres" in text) == (0, True)
    assert len(bm.load_result(tmp_path).category_embedding) == 6


@pytest.mark.usefixtures("fewer_resamples")
def test_associate_and_the_flags_of_a_design_give_what_python_gives(brainmix, files):
    table = pd.read_table("p.tsv").assign(family=np.arange(20) // 2)
    table.loc[3, "age"] = -9999
    table.to_csv("p.tsv", sep="\t", index=False)
    flags = (
        "--blocks family --levels b,a --missing=-9999 --where 'age>=21' --where site=north,south"
    )
    status, text = brainmix(
        f"associate {files} --predictor group:age {flags} --keep-columns sex --out out"
    )
    assert (status, "the interaction of group and age" in text) == (0, True)
    where = [{"site": ["north", "south"]}, "age>=21"]
    given = {"inputs": {"sc": "{participant_id}.csv"}, "atlas": "desikan68", "missing": ["-9999"]}
    cohort = bm.load_cohort("p.tsv", **given, where=where)
    expected = bm.associate(cohort, "group:age", blocks="family", levels=["b", "a"])
    assert_same_result(bm.load_result("out"), expected)
    assert brainmix("plot out --figure effects --out effects.png")[0] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--predictor age --strata site --strata sex", "--strata: it takes one value"),
        ("--predictor age -k 3 -k 4", "-k: it takes one value"),
        ("--predictor age --name 1=A --name 1=B", "--name: it was given twice for cluster 1"),
    ],
)
def test_a_second_value_never_replaces_the_first(brainmix, files, flags, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        brainmix(f"associate {files} {flags} --out out")
    assert message in capsys.readouterr().err


def test_a_second_table_joins_and_trust_overrules_a_suspicion(brainmix, files):
    table = pd.read_csv("p.tsv", sep="\t")[["participant_id"]]
    table.assign(dose=[999, *range(1, len(table))])[::-1].to_csv("doses.csv", index=False)
    line = f"compare {files} --participants doses.csv --group group --covariates dose"
    line += " --permutations 19 --bootstraps 0 --no-report --out out"
    assert brainmix(line)[0] != 0
    assert brainmix(f"{line} --trust dose")[0] == 0
    assert bm.load_result("out").subjects["dose"][0] == 999


def test_individual_clusters_and_their_figure(brainmix, files):
    line = f"cluster {files} --bootstraps 0 --no-report"
    assert brainmix(f"{line} --cohort-weight 0.5 --out out")[0] == 0
    assert bm.load_result("out").parameters["cohort_weight"] == 0.5
    assert brainmix("plot out --figure subject --subject sub-01 --out one.png")[0] == 0
    assert brainmix("plot out --subject sub-01 --subject sub-20 --out two.png")[0] == 0
    assert "needs --subject" in brainmix("plot out --figure subject --out none.png")[1]
    brainmix(f"{line} --no-subject-clusters --out out")
    assert "no individual clusters" in brainmix("plot out --subject sub-01 --out none.png")[1]


def test_a_finding_on_given_networks_is_replicated_with_the_first_studys_atlas(brainmix, files):
    quick = "--permutations 99 --no-report"
    assert brainmix(f"compare {files} --group group --networks yeo7 {quick} --out study")[0] == 0
    matrices, table = study(n_regions=68, moved=[0], seed=1)
    table["participant_id"] += "00"
    table = table.rename(columns={"group": "dx"}).replace({"dx": {"a": "control"}})
    table.to_csv("second.tsv", sep="\t", index=False)
    np.save("second.npy", matrices)
    line = f"replicate study --participants second.tsv --input sc=second.npy {quick}"
    assert "--column group=NAME" in brainmix(f"{line} --out again")[1]
    line += " --column group=dx --level a=control"
    assert "would replace the first study" in brainmix(f"{line} --out study")[1]
    status, text = brainmix(f"{line} --out again")
    assert (status, "(b minus a) replicates" in text) == (0, True)
    assert bm.load_result("again").inputs["atlas"] == "desikan68"
    assert brainmix("plot again --out again.svg")[0] == 0
    assert "Estimate in the first study" in Path("again.svg").read_text()


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--bootstraps 1000000000", "from 0 to 100,000"),
        ("--permutations 1000000000000", "from 19 to 10,000,000"),
        ("--permutations 9", "from 19 to"),
        ("--density nan", "above 0 and at most 1"),
        ("--cohort-weight nan", "finite number"),
        ("--attribute-share inf", "below 1"),
        ("--seed -1", "at least 0"),
    ],
)
def test_an_absurd_number_is_refused_before_any_file_is_read(brainmix, flag, message):
    status, text = brainmix(f"compare fc=absent.csv --group group {flag} --out out")
    assert (status, message in text) == (1, True)


def test_a_misspelled_column_to_keep_is_refused_before_the_analysis(brainmix, files):
    status, text = brainmix(f"compare {files} --group group --keep-columns sx --out out")
    assert (status, "no column 'sx'" in text, "omnibus" in text) == (1, True, False)


@pytest.mark.usefixtures("fewer_resamples")
def test_further_questions_give_what_python_gives(brainmix, files):
    cohort = bm.load_cohort("p.tsv", inputs={"sc": "{participant_id}.csv"}, atlas="desikan68")
    cohort = cohort.select_regions("lobe=frontal,parietal")
    seeds = list(cohort.atlas.regions["name"][:2])
    flags = f"{files} --regions lobe=frontal,parietal --components 2.5 --edges-of {','.join(seeds)}"
    options = {"components": 2.5, "edges_of": seeds, "n_permutations": 99}
    expected = {
        "associate --predictor 'curve(age),group' --measures efficiency": bm.associate(
            cohort, ["curve(age)", "group"], measures="efficiency", **options
        ),
        "one-sample --networks lobe": bm.one_sample(cohort, networks="lobe", **options),
    }
    for line, result in expected.items():
        status, text = brainmix(f"{line} {flags} --permutations 99 --no-report --out out")
        assert (status, finding(result) in text) == (0, True), text
        assert_same_result(bm.load_result("out").edges, result.edges)
    assert brainmix("plot out --out edges.png")[0] == 0
    status, text = brainmix("export out --out clusters.node")
    assert (status, "with clusters" in text) == (1, True)
