"""Destinations that cannot be written."""

import errno
import os

import pytest

from brainmix import BrainmixError
from brainmix._cli import main
from brainmix._results.folder import replacing


@pytest.mark.parametrize("line", ["cluster --input absent.csv", "demo", "plot no", "export no"])
def test_an_unwritable_destination_is_refused_at_the_start(tmp_path, capsys, monkeypatch, line):
    def refuse(*_):  # permissions would not stop root
        raise OSError(errno.EROFS, "Read-only file system")

    (locked := tmp_path / "locked").mkdir()
    monkeypatch.setattr(os, "mkdir", refuse)
    assert main([*line.split(), "--out", str(locked / "new" / "out")]) == 1
    assert f"Cannot write to {locked / 'new'}" in capsys.readouterr().err


def test_a_full_disk_names_the_folder_and_leaves_nothing(tmp_path):
    (parent := tmp_path / "parent").mkdir()
    with pytest.raises(BrainmixError, match="out: No space left"), replacing(parent / "out"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not list(parent.iterdir())
