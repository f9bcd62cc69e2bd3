"""Reading a pipeline's folder."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import brainmix as bm
from brainmix._cli import main
from tests.cohort import folders
from tests.cohort.folders import NAMES, at, matrix, write_matrix, write_run, write_table, xcpd
from tests.cohort.values import attribute_values
from tests.helpers import QUICK, assert_same_result, methods, refuses, saved_call, series
from tests.writers import cifti

XCPD, QSI = Path("xcp_d"), Path("qsirecon")
OFF = 1 - np.eye(156)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_holds(cohort, expected, name="fc"):
    np.testing.assert_allclose(cohort.connectomes(name), np.array(expected) * OFF, atol=1e-6)


def tracts(seed):
    return np.round(200 * matrix(seed) ** 4) * OFF


def test_one_command_finds_a_planted_switch_and_names_the_pipeline(capsys):
    write_table("participants.tsv", xcpd(XCPD, 16))
    line = "compare --bids xcp_d --participants participants.tsv --group dx --out study"
    line += " --covariates mean_fd --networks yeo7 --permutations 199 --bootstraps 5 --no-report"
    assert main(line.split()) == 0
    assert re.search(r"LH_Vis_1 \(p = 0.005\).* Visual in a", capsys.readouterr().out)
    result = bm.load_result("study")
    assert "XCP-D 26" in methods(result)
    assert list(result.regions["cluster_name"].unique()[-2:]) == ["Subcortical", "Cerebellum"]
    assert Path("study/clusters.png").exists()


@pytest.mark.parametrize("version", folders.ENDINGS)
def test_each_generation_of_names_with_motion_and_a_call_that_repeats_it(version):
    xcpd(XCPD, version=version)
    cohort = bm.load_bids(XCPD, density=0.3, where="mean_fd<0.25")
    assert_holds(cohort, [matrix(0)])
    assert list(cohort.participants.iloc[0]) == ["sub-00", pytest.approx(20 / 110), 100]
    result, names = bm.cluster_regions(cohort, 4, **QUICK), {}
    exec(saved_call(result, Path("saved")), names)
    assert_same_result(names["result"], result)


def test_runs_are_combined_by_their_retained_volumes_and_nothing_counts_twice():
    for run, kept, fd in (1, 30, 0.2), (2, 90, 0.1):
        start = write_run(XCPD, f"sub-1_task-rest_run-{run}", matrix(run), kept=kept)
        Path(f"{start}_motion.tsv").unlink()
        write_table(f"{start}_desc-linc_qc.tsv", {"mean_fd": [fd], "num_retained_volumes": [kept]})
        reho = dict.fromkeys(NAMES, (np.float64(run),))
        write_table(f"{start}_space-MNI_atlas-4S156Parcels_stat-reho_bold.tsv", reho)
    name = "sub-1/func/sub-1_task-rest_space-MNI_atlas-4S156Parcels_stat-pearsoncorrelation"
    write_matrix(XCPD / f"{name}_desc-26volumes_relmat.tsv", matrix(4))
    at(XCPD / f"{name}_boldmap.pconn.nii").write_text("never read")
    for expected, fd in ((matrix(1) + 3 * matrix(2)) / 4, 0.125), (matrix(3), 22 / 130):
        cohort = bm.load_bids(XCPD, attributes="reho")
        assert_holds(cohort, [expected])
        assert list(cohort.participants.iloc[0]) == ["sub-1", pytest.approx(fd), 120]
        np.testing.assert_allclose(attribute_values(cohort, "reho"), 1.75)
        write_run(XCPD, "sub-1_task-rest", matrix(3), kept=120)  # the runs joined
    assert any("join the 2" in note for note in cohort.notes)
    assert_holds(bm.load_bids(XCPD, entities={"run": 2}), [matrix(2)])
    short = bm.load_bids(XCPD, entities={"desc": "26volumes"})
    assert_holds(short, [matrix(4)])
    assert short.participants["n_volumes"][0] == 26


def test_sessions_become_rows_and_their_tables_join():
    for number, (subject, session) in enumerate([(1, "pre"), (1, "post"), (2, "pre")]):
        write_run(XCPD, f"sub-{subject}_ses-{session}_task-rest", matrix(number))
    write_table("raw/participants.tsv", {"participant_id": ["sub-2", "sub-1"], "mean_fd": [5, 6]})
    visits = {"session_id": ["ses-pre", "ses-post"], "mood": [3, 4]}
    write_table("raw/sub-1/sub-1_sessions.tsv", visits)
    cohort = bm.load_bids(XCPD, "raw/participants.tsv")
    table = cohort.participants[["participant_id", "session", "mean_fd", "mood"]].fillna(0)
    expected = [["sub-2", "pre", 5, 0], ["sub-1", "post", 6, 4], ["sub-1", "pre", 6, 3]]
    assert table.values.tolist() == expected
    assert_holds(cohort, [matrix(2), matrix(1), matrix(0)])
    assert any("own column mean_fd" in note for note in cohort.notes)
    assert "3 scans of 2 people" in str(bm.cluster_regions(cohort, 4, **QUICK))
    write_table("raw/sub-2/sub-2_sessions.tsv", {"Session ID": ["ses-pre"], "mood": [9]})
    assert list(bm.load_bids(XCPD, "raw/participants.tsv").participants["mood"]) == [9, 4, 3]
    later = pd.DataFrame({"participant_id": ["1", "2"], "session_id": ["ses-post", "ses-post"]})
    with refuses("1 of 2.*\n  2: no file"):
        bm.load_bids(XCPD, later)
    assert_holds(bm.load_bids(XCPD, later, skip_missing=True), [matrix(1)])


def two_sessions():
    for number, (subject, session) in enumerate([(1, 1), (1, 2), (2, 1), (2, 2)]):
        write_run(XCPD, f"sub-{subject}_ses-{session}_task-rest", matrix(number))
    return pd.DataFrame({"participant_id": ["sub-1", "sub-1", "sub-2", "sub-2"]})


def test_a_column_of_sessions_beats_one_of_visits_and_can_be_narrowed():
    table = two_sessions().assign(visit=[1, 2, 1, 2], session_id=["ses-2", "ses-1"] * 2)
    assert_holds(bm.load_bids(XCPD, table), list(map(matrix, [1, 0, 3, 2])))
    assert_holds(bm.load_bids(XCPD, table, entities={"ses": 1}), [matrix(0), matrix(2)])
    with refuses("session 9"):
        bm.load_bids(XCPD, entities={"ses": [1, 9]})


def test_sessions_that_do_not_match_never_count_a_scan_twice():
    table = two_sessions().assign(visit=["baseline", "followup"] * 2)
    with refuses("--trust visit"):
        bm.load_bids(XCPD, table[::2])
    with refuses("rows the same file"):
        bm.load_bids(XCPD, table, trust="visit")
    folders.write_qsirecon(QSI / "sub-1/ses-01/dwi/sub-1_ses-01_connectivity.mat", tracts(0))
    with refuses("no session.*1, 2.*01"):
        bm.load_bids([XCPD, QSI])
    long = pd.concat([xcpd(Path("once")).assign(session=number) for number in (1, 2)])
    with refuses("rows the same file"):
        bm.load_bids("once", long)
    assert len(bm.load_bids("once", long, where={"session": 1})) == 2


def test_what_only_one_run_or_subject_lacks_or_does_otherwise_is_said():
    for subject, run in (1, 1), (2, 1), (3, 1), (3, 2):
        start = write_run(XCPD, f"sub-{subject}_task-rest_run-{run}", matrix(subject + 9 * run))
        sidecar = {"NuisanceParameters": ["36P", "acompcor"][run - 1]}
        Path(f"{start}_space-MNI_desc-denoised_bold.json").write_text(json.dumps(sidecar))
        if run == 1:
            reho = pd.DataFrame([np.arange(156) / 200], columns=NAMES)
            write_table(f"{start}_space-MNI_atlas-4S156Parcels_stat-reho_bold.tsv", reho)
    with refuses("other NuisanceParameters.*: sub-3"):
        bm.load_bids(XCPD)
    warnings = bm.load_bids(XCPD, attributes="reho", trust="fc").warnings
    assert any("reho" in text and "sub-3" in text for text in warnings)
    write_run(XCPD, "sub-4_task-nback", matrix(4))
    with refuses("sub-4: no file"):
        bm.load_bids(XCPD, entities={"task": "rest"}, trust="fc")


@pytest.mark.parametrize("prefix", ["atlas_", ""])
def test_two_folders_give_structure_and_function(prefix):
    xcpd(XCPD)
    root = QSI / "derivatives/qsirecon-MRtrix3"
    folders.describe(root, "QSIRecon", "1.1")
    for number in 0, 1:
        path = root / f"sub-0{number}/dwi/sub-0{number}_space-T1w_connectivity.mat"
        folders.write_qsirecon(
            path, tracts(number), prefix=prefix, measures=("count", "sift_count")
        )
    with refuses("sc .*count .*sift_count .*--entity measure=count"):
        bm.load_bids([XCPD, QSI])
    cohort = bm.load_bids([XCPD, QSI], entities={"measure": "sift_count", "task": "rest"})
    assert_holds(cohort, [tracts(0), tracts(1)], "sc")
    assert_holds(cohort, [matrix(0), matrix(1, [0])])
    assert any(note.startswith("sc") and "QSIRecon 1.1" in note for note in cohort.notes)


def test_giga_connectome_with_its_strategies_and_its_motion():
    for strategy, seed in ("Simple", 0), ("Scrubbing", 1):
        start = "giga/sub-1/func/sub-1_task-rest_seg-Schaefer2018100Parcels7Networks"
        name = f"{start}_meas-PearsonCorrelation_desc-denoise{strategy}_relmat.tsv"
        write_table(name, matrix(seed)[:100, :100])
        write_table(f"{start}_desc-denoise{strategy}_timeseries.tsv", np.ones((80 - seed, 100)))
        sidecar = json.dumps({"MeanFramewiseDisplacement": 0.25})
        at(f"{start}_desc-denoise{strategy}_timeseries.json").write_text(sidecar)
    with refuses("--entity desc=denoiseScrubbing"):
        bm.load_bids("giga")
    cohort = bm.load_bids("giga", entities={"desc": "denoiseScrubbing"})
    np.testing.assert_allclose(cohort.connectomes()[0], (matrix(1) * OFF)[:100, :100])
    assert list(cohort.participants.iloc[0]) == ["sub-1", 0.25, 79]
    assert cohort.atlas.name == "schaefer100"


@pytest.mark.parametrize("ending", ["relmat.tsv", "relmat.dense.tsv"])
def test_a_flat_folder_of_matrices(ending):
    write_matrix(f"flat/sub-a_{ending}", matrix(0))
    assert_holds(bm.load_bids("flat"), [matrix(0)])


def test_cifti_matrices_are_read_where_there_are_no_tables():
    path = at(XCPD / "sub-1/func/sub-1_task-rest_stat-pearsoncorrelation_boldmap.pconn.nii")
    cifti(path, matrix(0), None, NAMES)
    assert_holds(bm.load_bids(XCPD), [matrix(0)])


def test_halfpipe_gives_its_correlations_and_not_its_covariances():
    for feature, what, seed in (
        ("a", "correlation", 0),
        ("a", "covariance", 1),
        ("b", "correlation", 2),
    ):
        name = f"sub-1_task-rest_feature-{feature}_atlas-x_desc-{what}_matrix.tsv"
        np.savetxt(at(f"half/sub-1/func/task-rest/{name}"), matrix(seed), delimiter="\t")
    with refuses("--entity feature=a"):
        bm.load_bids("half")
    assert_holds(bm.load_bids("half", entities={"feature": "a"}), [matrix(0)])


def test_every_open_choice_stops_the_run_and_inspect_gives_a_command(capsys):
    xcpd(XCPD)
    write_run(XCPD, "sub-00_task-nback", matrix(5))
    write_run(XCPD, "sub-01_task-rest", matrix(6), atlas="Other")
    with refuses(r"(?s)--entity atlas=4S156Parcels.*task nback \(1 scan\), rest \(2 scans\)"):
        bm.load_bids(XCPD)
    chosen = {"atlas": "4s156parcels", "skip_missing": True}
    assert_holds(bm.load_bids(XCPD, entities={"task": "nback"}, **chosen), [matrix(5)])
    both = bm.load_bids(XCPD, entities={"task": ["rest", "nback"]}, **chosen)
    assert_holds(both, [(matrix(0) + matrix(5)) / 2, matrix(1, [0])])
    for message, options in [
        ("task=motor.*nback, rest", {"entities": {"task": "motor"}}),
        ("entity 'taks'", {"entities": {"taks": "rest"}}),
        ("'4S256Parcels'.*4S156Parcels, Other", {"atlas": "4S256Parcels"}),
        ("count twice", {"entities": {"task": "rest", "atlas": ["Other", "4S156Parcels"]}}),
    ]:
        with refuses(message):
            bm.load_bids(XCPD, **options)
    assert main(["inspect", "xcp_d"]) == 0
    text = capsys.readouterr().out
    assert "task-nback: sub-01" in text
    _, *arguments = shlex.split(text.partition("to run")[2])
    assert main([*arguments, "--no-report", "--bootstraps=0"]) == 0


def test_the_atlas_has_the_coordinates_of_its_volume_or_lists_what_it_cannot_draw():
    xcpd(XCPD)
    start = XCPD / "atlases/atlas-4S156Parcels/atlas-4S156Parcels"
    folders.write_atlas_table(f"{start}_dseg.tsv")
    result = bm.cluster_regions(bm.load_bids(XCPD), 4, **QUICK)
    np.testing.assert_allclose(result.regions["x"][:100], folders.SCHAEFER["x"])
    assert "Subcortical" in set(result.regions["cluster_name"])
    words = " ".join(text.get_text() for text in bm.plot_clusters(result).findobj(Text))
    assert "56 regions without coordinates" in words
    assert all(name in words for name in folders.DEEP[-10:])
    places = folders.write_atlas_volume(f"{start}_space-MNI152NLin2009cAsym_dseg.nii.gz")
    atlas = bm.load_bids(XCPD).atlas
    np.testing.assert_allclose(atlas.regions[["x", "y", "z"]], places)
    assert (atlas.name, atlas.regions["network"][0]) == ("4S156Parcels", "Vis")


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("func/sub-1_task-rest_bold.nii.gz", "raw data.*fMRIPrep"),
        ("func/sub-1_task-rest_desc-preproc_bold.nii.gz", "fMRIPrep's.*XCP-D"),
        ("dwi/sub-1_desc-preproc_dwi.nii.gz", "run QSIRecon"),
        ("func/sub-1_task-rest_desc-denoised_bold.nii.gz", "with --atlases"),
    ],
)
def test_a_folder_of_an_earlier_step_says_what_to_run(name, advice):
    at(f"early/sub-1/{name}").touch()
    with refuses(advice):
        bm.load_bids("early")


def test_unfetched_files_are_named_unless_nobody_wants_them():
    table = xcpd(XCPD)
    for path in XCPD.glob("sub-01/func/*"):
        path.unlink()
        path.symlink_to("../../.git/annex/objects/absent")
    with refuses("broken link.*DataLad"):
        bm.load_bids(XCPD)
    assert len(bm.load_bids(XCPD, table, where={"dx": "a"})) == 1


def test_subjects_that_only_one_side_has_are_named():
    table = xcpd(XCPD)
    assert "left out: sub-01" in bm.load_bids(XCPD, table[:1]).warnings[0]
    with refuses("sub-07: no file"):
        bm.load_bids(XCPD, table.assign(participant_id=["sub-00", "sub-07"]))
    with refuses("No participant.*'x'"):
        bm.load_bids(XCPD, table.assign(participant_id=["x", "y"]))
    with refuses("tables of alff"):
        bm.load_bids(XCPD, attributes="alff")


def test_subjects_that_were_processed_otherwise_are_named():
    xcpd(XCPD, 4)
    for number, confounds in enumerate(["36P", "36P", "36P", "24P"]):
        name = f"sub-0{number}/func/sub-0{number}_task-rest_space-MNI_desc-denoised_bold.json"
        (XCPD / name).write_text(json.dumps({"NuisanceParameters": confounds}))
    with refuses("other NuisanceParameters.*: sub-03.*--trust fc"):
        bm.load_bids(XCPD)
    assert len(bm.load_bids(XCPD, trust="fc")) == 4
    [path] = XCPD.glob("sub-02/func/*relmat.tsv")
    path.rename(str(path).replace("space-MNI", "space-fsLR"))
    with refuses(r"space MNI \(3 scans\), fsLR \(1 scan: sub-02\)"):
        bm.load_bids(XCPD)


def test_files_of_another_version_are_named():
    xcpd(XCPD)
    write_run(XCPD, "sub-02_task-rest", matrix(2), "0.10")
    with refuses("sub-02.*another version"):
        bm.load_bids(XCPD)


@pytest.mark.parametrize(
    ("listed", "options", "n_volumes"),
    [
        ("xcpd_26_cifti", {"atlas": "4S156Parcels", "attributes": "reho,alff,thickness"}, 100),
        ("xcpd_26_nifti_sessions", {"atlas": "4S156Parcels", "attributes": ["alff"]}, 50),
        ("xcpd_0.10_cifti", {"atlas": "MyersLabonte", "attributes": ["thickness"]}, 50),
        ("xcpd_0.10_nifti", {"atlas": "4S156Parcels", "attributes": ["reho"]}, 100),
        ("qsirecon_mrtrix", {}, None),
    ],
)
def test_a_folder_with_a_pipelines_real_names(data, listed, options, n_volumes):
    real = data / "formats/bids/atlas-4S156Parcels_dseg.tsv"
    names = list(pd.read_csv(real, sep="\t")["label"])
    for line in (data / f"formats/bids/{listed}.txt").read_text().split():
        path, values = Path("real", line), np.random.default_rng(0).random((1, 156))
        length = 50 if "_run-" in line else n_volumes
        if line.endswith("relmat.tsv"):
            write_matrix(path, matrix("volumes" in line), names)
        elif line.endswith("_dseg.tsv"):
            at(path).write_bytes(real.read_bytes())
        elif line.endswith("dseg.nii.gz") and "4S156" in line:
            folders.write_atlas_volume(path)
        elif line.endswith(("_bold.tsv", "_morph.tsv")):
            write_table(path, pd.DataFrame(values, columns=names))
        elif line.endswith(("motion.tsv", "outliers.tsv")):
            write_table(path, {"framewise_displacement": [0.2 * ("motion" in line)] * length})
        elif line.endswith("timeseries.tsv"):
            write_table(path, np.ones((50, 5)))
        elif line.endswith("timeseries.json"):
            at(path).write_text("{}")
        elif line.endswith("connectivity.mat"):
            folders.write_qsirecon(path, matrix(0) * OFF, "Unlisted")
        elif line.endswith("linc_qc.tsv"):
            write_table(path, {"mean_fd": [0.2], "num_retained_volumes": [50]})
        elif path.suffix:
            at(path).touch()
    cohort = bm.load_bids("real", **options)
    np.testing.assert_allclose(cohort.connectomes()[0], matrix(0) * OFF)
    if n_volumes:
        motion = cohort.participants[["mean_fd", "n_volumes"]].to_numpy()
        np.testing.assert_allclose(motion, [[0.2, n_volumes]])
    assert bm.cluster_regions(cohort, networks="yeo7", **QUICK).n_clusters == 9


def write_series(stem, seed, tag=""):
    """XCP-D's series with interpolated volumes. Return the correlations of the others."""
    start, is_outlier = f"xcp_d/{stem[:5]}/func/{stem}{tag}_task-rest", np.arange(60) >= 45
    values = np.where(is_outlier[:, None], 3, series(np.random.default_rng(seed), 156, 60))
    table = pd.DataFrame(values, columns=[name + tag for name in NAMES])
    write_table(f"{start}_atlas-A_stat-mean_timeseries.tsv", table)
    write_table(f"{start}_outliers.tsv", {f"framewise_displacement{tag}": is_outlier.astype(int)})
    write_table(f"{start}_motion.tsv", {f"framewise_displacement{tag}": 0.2 + is_outlier})
    return np.corrcoef(values[~is_outlier].T)


@pytest.mark.parametrize("tag", ["", "_hash-0a1b2c3d+5c0e91ab"])
def test_series_are_read_without_their_outliers_where_there_are_no_matrices(tag):
    expected = [write_series(f"sub-{number}", number, tag) for number in (1, 2)]
    cohort = bm.load_bids(XCPD)
    assert_holds(cohort, expected)
    assert list(cohort.atlas.regions["name"]) == NAMES
    assert list(cohort.participants.iloc[0]) == ["sub-1", pytest.approx(0.45), 45]


def test_a_subject_with_series_and_no_matrix_is_named():
    expected = [write_series(f"sub-{number}", number) for number in (1, 2)]
    write_matrix(XCPD / "sub-1/func/sub-1_task-rest_atlas-A_stat-pearson_relmat.tsv", expected[0])
    with refuses("sub-2: no file.*suffix=timeseries"):
        bm.load_bids(XCPD)
    assert_holds(bm.load_bids(XCPD, entities={"suffix": "timeseries"}), expected)


def test_motion_is_the_filtered_one_in_either_version_and_must_be_so_for_all():
    xcpd(XCPD)
    old, new = (f"xcp_d/sub-0{n}/func/sub-0{n}_task-rest" for n in (0, 1))
    write_table(f"{old}_desc-filtered_motion.tsv", {"framewise_displacement": [0.05] * 110})
    with refuses("filtered motion.*sub-01"):
        bm.load_bids(XCPD)
    columns = {"framewise_displacement": [0.3] * 110, "framewise_displacement_filtered": 0.05}
    write_table(f"{new}_motion.tsv", columns)
    np.testing.assert_allclose(bm.load_bids(XCPD).participants["mean_fd"], 0.05)


def test_one_anatomy_serves_all_sessions():
    two_sessions()
    for subject in 1, 2:
        name = f"sub-{subject}_ses-1_atlas-4S156Parcels_desc-thickness_morph.tsv"
        thickness = pd.DataFrame([subject + np.arange(156) / 200], columns=NAMES)
        write_table(XCPD / f"sub-{subject}/ses-1/anat/{name}", thickness)
    cohort = bm.load_bids(XCPD, attributes="thickness")
    assert list(attribute_values(cohort, "thickness")[:, 0]) == [1, 1, 2, 2]


def test_giga_connectome_0_5_names_the_atlas_and_the_strategy_in_desc():
    start = "giga/sub-1/func/sub-1_task-rest_atlas-Schaefer20187Networks"
    for strategy, n_volumes in ("Simple", 80), ("Scrubbing.5+gsr", 70):
        desc = f"desc-100Parcels7Networks{strategy}"
        write_table(f"{start}_meas-PearsonCorrelation_{desc}_relmat.tsv", matrix(0)[:100, :100])
        write_table(f"{start}_{desc}_timeseries.tsv", np.ones((n_volumes, 100)))
    cohort = bm.load_bids("giga", entities={"desc": "100Parcels7NetworksScrubbing.5+gsr"})
    assert (cohort.atlas.name, cohort.participants["n_volumes"][0]) == ("schaefer100", 70)


def test_halfpipes_motion_and_volumes():
    start = at("half/sub-1/func/task-rest/sub-1_task-rest_feature-a_atlas-x")
    np.savetxt(f"{start}_desc-correlation_matrix.tsv", matrix(0), delimiter="\t")
    np.savetxt(f"{start}_timeseries.tsv", series(np.random.default_rng(0), 156, 50), delimiter="\t")
    Path(f"{start}_timeseries.json").write_text(json.dumps({"FDMean": 0.25}))
    assert list(bm.load_bids("half").participants.iloc[0]) == ["sub-1", 0.25, 50]


@pytest.mark.parametrize(
    "name",
    [
        "participants.tsv",
        "sub-1/sub-1_sessions.tsv",
        "atlases/atlas-4S156Parcels_dseg.tsv",
        "sub-1/ses-1/func/sub-1_ses-1_task-rest_motion.tsv",
    ],
)
def test_a_table_that_was_not_fetched_is_named(name):
    two_sessions()
    at(XCPD / name).unlink(missing_ok=True)
    (XCPD / name).symlink_to("absent")
    with refuses("broken link"):
        bm.load_bids(XCPD)
