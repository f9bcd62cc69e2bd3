"""A matrix written as each program writes it. A writer returns what a user would type."""

import gzip

import h5py
import nibabel as nib
import numpy as np
import pandas as pd
from nibabel import cifti2
from scipy import sparse
from scipy.io import savemat


def lines(matrix, separator, end=""):
    return "".join(separator.join(map(str, row)) + end + "\n" for row in matrix.tolist())


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def matlab_v73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def matlab_dataset(group, name, values, kind="double"):
    dataset = group.create_dataset(name, data=np.atleast_2d(values).T)
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset


def matlab_cell(group, name, datasets):
    references = np.array([[dataset.ref for dataset in datasets]], dtype=h5py.ref_dtype)
    group.create_dataset(name, data=references).attrs["MATLAB_class"] = np.bytes_("cell")


def cifti(path, values, first_axis, names):
    voxels = (np.arange(len(names)) == i for i in range(len(names)))
    models = (cifti2.BrainModelAxis.from_mask(mask, "cortex_left") for mask in voxels)
    parcels = cifti2.ParcelsAxis.from_brain_models(list(zip(names, models, strict=True)))
    nib.save(cifti2.Cifti2Image(values, (first_axis or parcels, parcels)), path)
    return path


# Formats without names.


def csv(folder, matrix, names):
    return write(folder / "m.csv", lines(matrix, ","))


def gzipped(folder, matrix, names):
    return write(folder / "m.tsv.gz", gzip.compress(lines(matrix, "\t").encode()))


def mrtrix(folder, matrix, names):
    upper = np.triu(matrix) + 900 * np.eye(len(matrix))
    return write(folder / "m.csv", "# command_history: tck2connectome a b\n" + lines(upper, ","))


def mrtrix_with_unassigned(folder, matrix, names):
    padded = np.triu(np.pad(matrix, (1, 0), constant_values=7))
    history = "# command_history: tck2connectome a b -keep_unassigned\n"
    return write(folder / "m.csv", history + lines(padded, ","))


def old_mrtrix(folder, matrix, names):
    return write(folder / "m.csv", lines(np.triu(matrix), " ", " "))


def fsl(folder, matrix, names):
    lopsided = 1.25 * np.triu(matrix) + 0.75 * np.tril(matrix)
    return write(folder / "fdt_network_matrix", lines(lopsided, "  ", "  "))


def brainnet(folder, matrix, names):
    return write(folder / "m.edge", lines(matrix, "\t"))


def dsi_studio_text(folder, matrix, names):
    return write(folder / "m.txt", lines(matrix, "\t", "\t"))


def npy(folder, matrix, names):
    np.save(folder / "m.npy", matrix)
    return folder / "m.npy"


def sparse_npz(folder, matrix, names):
    sparse.save_npz(folder / "m.npz", sparse.csr_array(matrix))
    return folder / "m.npz"


def sparse_matlab(folder, matrix, names):
    savemat(folder / "m.mat", {"W": sparse.csc_matrix(matrix), "tr": 2.0})
    return folder / "m.mat"


def pandas_default(folder, matrix, names):
    return write(folder / "m.csv", pd.DataFrame(matrix).to_csv())


# Formats with names.


def xcp_d(folder, matrix, names):
    frame = pd.DataFrame(matrix + np.eye(len(matrix)), names, names).rename_axis("Node")
    return write(folder / "sub-1_relmat.tsv", frame.to_csv(sep="\t"))


def header_only(folder, matrix, names):
    return write(folder / "m.csv", ",".join(names) + "\n" + lines(matrix, ","))


def r_table(folder, matrix, names):
    frame = pd.DataFrame(matrix, names, names)
    return write(folder / "m.txt", frame.to_csv(sep=" ", index_label=False, quoting=2))


def european_excel(folder, matrix, names):
    text = pd.DataFrame(matrix, names, names).to_csv(sep=";", decimal=",", lineterminator="\r\n")
    return write(folder / "m.csv", f"Konnektivität\r\n\r\n{text}".encode("cp1252"))


def xlsx(folder, matrix, names):
    with pd.ExcelWriter(folder / "m.xlsx") as workbook:
        pd.DataFrame({"note": ["hello"]}).to_excel(workbook, sheet_name="Notes")
        pd.DataFrame(matrix, names, names).to_excel(workbook, sheet_name="FC")
    return f"{folder / 'm.xlsx'}::FC"


def npz(folder, matrix, names):
    np.savez(folder / "m.npz", fc=matrix, labels=names)
    return folder / "m.npz"


def matlab(folder, matrix, names):
    savemat(folder / "m.mat", {"study": {"fc": matrix, "names": np.array(names, dtype=object)}})
    return folder / "m.mat"


def matlab_hdf5(folder, matrix, names):
    def fill(file):
        matlab_dataset(file, "fc", matrix)
        hidden = file.create_group("#refs#")
        texts = (np.array(list(map(ord, name)), np.uint16) for name in names)
        cells = [matlab_dataset(hidden, str(i), text, "char") for i, text in enumerate(texts)]
        matlab_cell(file, "labels", cells)

    return matlab_v73(folder / "m.mat", fill)


def qsirecon(folder, matrix, names):
    variables = {
        "atlas_DK_sift_invnodevol_radius2_count_connectivity": matrix,
        "atlas_DK_radius2_meanlength_connectivity": 1 - matrix,
        "atlas_DK_region_labels": names,
        "atlas_DK_region_ids": np.arange(len(names)) + 1,
        "atlas_Other_region_labels": names[::-1],
    }
    savemat(folder / "connectivity.mat", variables)
    return f"{folder / 'connectivity.mat'}::{next(iter(variables))}"


def conn(folder, matrix, names):
    z = np.pad(matrix + np.diag(np.full(len(matrix), np.nan)), [(0, 0), (0, 2)], constant_values=1)
    cells = {"names": names, "names2": [*names, "Grey Matter", "Effect of rest"]}
    variables = {key: np.array(value, dtype=object) for key, value in cells.items()}
    savemat(
        folder / "resultsROI_Subject001.mat", {"Z": z, "xyz": np.ones((len(z.T), 3)), **variables}
    )
    return folder / "resultsROI_Subject001.mat"


def dsi_studio(folder, matrix, names):
    name = np.frombuffer("".join(f"{name}\n" for name in names).encode(), np.uint8)
    variables = {"number of tracts r2r": matrix, "qa r2r": 1 - matrix, "name": name}
    savemat(folder / "a.connectivity.mat", variables, format="4")
    return f"{folder / 'a.connectivity.mat'}::number of tracts r2r"


def pconn(folder, matrix, names):
    return cifti(folder / "m.pconn.nii", matrix, None, names)


def ucla(folder, matrix, names):
    write(folder / "a_region_names_full_file.txt", "\n".join(names))
    write(folder / "a_region_xyz_centers_file.txt", lines(matrix[:, :3], " "))
    infinite = matrix + np.diag(np.full(len(matrix), np.inf))
    return write(
        folder / "a_connectivity_matrix_file.txt", lines(infinite, " ").replace("inf", "Inf")
    )


UNNAMED = [
    *(csv, gzipped, mrtrix, mrtrix_with_unassigned, old_mrtrix, fsl, brainnet, dsi_studio_text),
    *(npy, sparse_npz, sparse_matlab, pandas_default),
]
NAMED = [
    *(xcp_d, header_only, r_table, european_excel, xlsx, npz, matlab, matlab_hdf5, qsirecon),
    *(conn, dsi_studio, pconn, ucla),
]
