import shlex

import numpy as np
import pytest

from brainmix._cli import main
from tests.helpers import study


@pytest.fixture
def brainmix(capsys):
    """Run a command line here, and return its exit status and all that it printed."""

    def run(line):
        status = main(shlex.split(line))
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Work in a folder with 20 subjects on 68 regions, and return the options that read them."""
    matrices, participants = study(n_regions=68, moved=[0])
    monkeypatch.chdir(tmp_path)
    participants.to_csv("p.tsv", sep="\t", index=False)
    for subject, matrix in zip(participants["participant_id"], matrices, strict=True):
        np.savetxt(f"{subject}.csv", matrix, "%g", ",")
    return "--participants p.tsv --input sc={participant_id}.csv --atlas desikan68"
