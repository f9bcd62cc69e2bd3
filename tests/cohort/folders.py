"""Folders of derivatives, written as the pipelines name and fill them."""

import json
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from scipy.io import savemat

import brainmix as bm
from tests.helpers import blocks

SCHAEFER = bm.load_atlas("schaefer100").regions
DEEP = [f"{side}H-Nucleus{number}" for side in "LR" for number in range(23)]
DEEP += [f"Cerebellar_Region{number}" for number in range(1, 11)]
NAMES = [*SCHAEFER["name"].str.removeprefix("7Networks_"), *DEEP]  # as in a 4S atlas
LABELS = np.r_[pd.factorize(SCHAEFER["network"])[0] % 3, np.full(56, 3)]
ENDINGS = {
    "0.6": "atlas-{atlas}_measure-pearsoncorrelation_conmat.tsv",
    "0.10": "seg-{atlas}_stat-pearsoncorrelation_relmat.tsv",
    "26": "atlas-{atlas}_stat-pearsoncorrelation_relmat.tsv",
}


def matrix(seed, moved=()):
    labels = LABELS.copy()
    labels[list(moved)] = 3
    return blocks(labels, np.random.default_rng(seed), 0.05).clip(max=0.95) + np.eye(len(labels))


def at(path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    return Path(path)


def write_table(path, columns):
    pd.DataFrame(columns).to_csv(
        at(path), sep="," if str(path).endswith("csv") else "\t", index=False
    )


def write_matrix(path, values, names=NAMES):
    # By hand, as pandas takes twice as long.
    lines = ["\t".join(["Node", *names])]
    for name, row in zip(names, values.tolist(), strict=True):
        lines.append("\t".join([name, *map(str, row)]))
    at(path).write_text("\n".join(lines) + "\n")


def describe(folder, name, version):
    steps = [{"Name": name, "Version": version}, {"Name": "fMRIPrep", "Version": "1"}]
    at(folder / "dataset_description.json").write_text(json.dumps({"GeneratedBy": steps}))


def write_run(folder, stem, values, version="26", atlas="4S156Parcels", fd=0.1, kept=100):
    """A matrix, with its motion: `fd` in the kept volumes, and ten censored ones of 1 mm."""
    parts = [part for part in stem.split("_") if part.startswith(("sub-", "ses-"))]
    start = folder.joinpath(*parts, "func", stem)
    write_matrix(f"{start}_space-MNI_{ENDINGS[version].format(atlas=atlas)}", values)
    write_table(
        f"{start}_motion.tsv", {"rot_x": 0, "framewise_displacement": [fd] * kept + [1] * 10}
    )
    write_table(f"{start}_outliers.tsv", {"framewise_displacement": [0] * kept + [1] * 10})
    return start


def write_atlas_table(path):
    networks = [*SCHAEFER["network"], *["n/a"] * 56]
    write_table(path, {"index": range(1, 157), "label": NAMES, "network_label": networks})


def write_atlas_volume(path):
    """A voxel for each region. Return their coordinates."""
    deep = [(-8 * side, -40 + 2 * n, 0) for side in (1, -1) for n in range(23)]
    deep += [(2 * n, -60, -30) for n in range(10)]
    places = np.vstack([SCHAEFER[["x", "y", "z"]], deep]) // 2 * 2
    labels = np.zeros((91, 109, 91), np.int16)
    labels[*((places - [-90, -126, -72]) // 2).astype(int).T] = np.arange(1, 157)
    affine = nib.affines.from_matvec(2 * np.eye(3), [-90, -126, -72])
    nib.Nifti1Image(labels, affine).to_filename(at(path))
    return places


def write_qsirecon(path, values, atlas="4S156Parcels", prefix="atlas_", measures=("sift_count",)):
    variables = {f"{prefix}{atlas}_{measure}_connectivity": values for measure in measures}
    variables[f"{prefix}{atlas}_radius2_meanlength_connectivity"] = values[::-1, ::-1] + 20
    variables[f"{prefix}{atlas}_region_labels"] = np.array(NAMES, dtype=object)
    variables[f"{prefix}{atlas}_region_ids"] = np.arange(1, 157)
    savemat(at(path), variables)


def xcpd(folder, n_subjects=2, version="26"):
    """The second half of the subjects are patients, whose first region lies in another network."""
    describe(folder, "xcp_d", version)
    ids = [f"sub-{number:02}" for number in range(n_subjects)]
    for number, subject in enumerate(ids):
        values = matrix(number, [0] * (2 * number >= n_subjects))
        write_run(folder, f"{subject}_task-rest", values, version, fd=0.1 + number % 3 / 10)
    return pd.DataFrame({"participant_id": ids, "dx": np.repeat(["a", "b"], n_subjects // 2)})
