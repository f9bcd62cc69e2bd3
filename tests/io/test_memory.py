"""Small files that declare much are read, or refused, in a process with little memory."""

import struct
import subprocess
import sys
import zipfile
import zlib

import h5py
import numpy as np
import pytest
from openpyxl import Workbook
from scipy.io import savemat

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced RLIMIT_AS")

MATRIX = np.arange(144.0).reshape(12, 12)
READ = """
import resource, sys
import h5py, openpyxl, psutil, scipy.io
from brainmix import BrainmixError
from brainmix._io import read_array
from brainmix._compute import available_memory

memory = psutil.Process().memory_info()
cap = memory.vms - memory.rss + 400_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
assert available_memory() < 400_000_000
try:
    print(read_array(sys.argv[1]).values.tolist())
except BrainmixError as error:
    print(error)
"""


def read_capped(source):
    command = [sys.executable, "-c", READ, str(source)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


@pytest.mark.parametrize(
    ("value", "expected"), [(None, str(MATRIX.tolist())), (1, "as far as XFD20000")], ids=["", "1"]
)
def test_a_far_cell_of_a_workbook(tmp_path, value, expected):
    workbook = Workbook()
    for row in MATRIX.tolist():
        workbook.active.append(row)
    workbook.active.cell(20000, 16384, value).number_format = "0.00"
    workbook.save(tmp_path / "m.xlsx")
    assert expected in read_capped(tmp_path / "m.xlsx")


def test_wide_names_in_hdf5(tmp_path):
    with h5py.File(tmp_path / "m.h5", "w") as file:
        file["fc"] = MATRIX
        file.create_dataset("names", (12,), "S40000000", compression="gzip")
    assert "12 texts or records of 40,000,000 bytes" in read_capped(tmp_path / "m.h5")


def test_wide_names_in_npz(tmp_path):
    np.savez(tmp_path / "m.npz", fc=MATRIX)
    with (
        zipfile.ZipFile(tmp_path / "m.npz", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("names.npy", "w") as file,
    ):
        np.save(file, np.zeros(12, "<U4000000"))
    assert "12 texts or records of 16,000,000 bytes" in read_capped(tmp_path / "m.npz")


def test_wide_text_in_npy(tmp_path):
    np.lib.format.open_memmap(tmp_path / "m.npy", "w+", "<U4000000", (40,))
    assert "holds text or records" in read_capped(tmp_path / "m.npy")


def test_a_field_is_read_without_its_large_sibling(tmp_path):
    # savemat would hold the sibling in memory, so its zeros are compressed piece by piece.

    path, extra = tmp_path / "m.mat", 2**29
    savemat(path, {"s": {"big": np.full((1, 1), 0.5), "m": MATRIX}})
    content = bytearray(path.read_bytes())
    value = content.index(struct.pack("d", 0.5))
    for size in 132, value - 52, value - 4:  # of the struct, the field and its numbers
        struct.pack_into("I", content, size, struct.unpack_from("I", content, size)[0] + extra)
    struct.pack_into("I", content, value - 20, 1 + extra // 8)
    pieces = [content[128:value], *[bytes(2**20)] * (extra >> 20), content[value:]]
    deflater = zlib.compressobj(1)
    packed = b"".join(map(deflater.compress, pieces)) + deflater.flush()
    path.write_bytes(content[:128] + struct.pack("II", 15, len(packed)) + packed)
    assert read_capped(f"{path}::s/m") == str(MATRIX.tolist())
    assert "too large for this machine's memory" in read_capped(f"{path}::s/big")
