"""A program that follows the last release's manual keeps working."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import brainmix as bm
from brainmix._cli import main
from tests.cohort import folders

MANUAL = (Path(__file__).parent / "last_release.txt").read_text(encoding="utf-8")
ADDED = {
    "cluster": ["--no-report"],
    "compare": ["--no-report"],
    "replicate": ["--no-report"],
    "plot": ["--force"],  # two examples draw to one file
}


def write_derivatives():
    """Write the folders and the table that the examples on pipelines name."""
    rng, measure = np.random.default_rng(0), "sift_invnodevol_radius2_count"
    table = folders.xcpd(Path("xcp_d"), 20).assign(age=rng.integers(20, 60, 20))
    folders.write_table("participants.tsv", table)
    folders.describe(Path("qsirecon"), "QSIRecon", "1.1")
    for number, subject in enumerate(table["participant_id"]):
        values, stem = folders.matrix(number), f"{subject}_task-rest"
        start = folders.write_run(Path("xcp_d"), stem, values, fd=rng.uniform(0.1, 0.2), kept=160)
        for ending in "stat-reho_bold", "stat-alff_bold", "stat-mean_desc-thickness_morph":
            row = pd.DataFrame([rng.random(156)], columns=folders.NAMES)
            folders.write_table(f"{start}_space-MNI_atlas-4S156Parcels_{ending}.tsv", row)
        path = f"qsirecon/{subject}/dwi/{subject}_connectivity.mat"
        folders.write_qsirecon(path, np.round(200 * values**4), measures=[measure])


def write_second_study():
    """Write the files that the examples on replication name, and return their cohort."""
    second = bm.datasets.simulate_cohort(random_state=1)
    table = second.participants
    folders.write_table("second.tsv", table)
    for subject, matrix in zip(table["participant_id"], second.connectomes(), strict=True):
        np.savetxt(f"{subject}.tsv", matrix, "%g", "\t")
    np.savetxt("patient.tsv", matrix, "%g", "\t")
    recoded = table.rename(columns={"group": "dx"}).replace({"dx": {"control": "td"}})
    return bm.Cohort.from_arrays({"sc": second.connectomes()}, recoded, atlas="schaefer100")


@pytest.mark.usefixtures("fewer_resamples")
def test_the_examples_of_the_last_releases_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bm.datasets.write_simulated_cohort("brainmix-demo/inputs")
    write_derivatives()
    second, names = write_second_study(), {}
    for language, page, code in re.findall(r"```(\w+) (\w+)\n(.*?)```", MANUAL, re.DOTALL):
        if page == "replication":  # in the terms of the README's study
            code = code.replace("fc=", "sc=").replace('"td": "control"', '"control": "td"')
            names["cohort"] = second
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", "").splitlines():
            _, command, *arguments = shlex.split(line)
            assert main([command, *arguments, *ADDED.get(command, [])]) == 0, line
    assert names["result"].p_value < 0.05
    assert names["again"].p_value < 0.05
    assert list(names["cohort"].kinds) == ["fc", "sc"]
