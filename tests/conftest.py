import os
from pathlib import Path

import pytest

# The suite has a process for each core already.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")


@pytest.fixture(scope="session")
def data():
    """The folder of real public data, which the repository does not hold."""
    folder = os.environ.get("BRAINMIX_TEST_DATA")
    if not folder:
        pytest.skip("BRAINMIX_TEST_DATA is unset: it names the folder of real data")
    return Path(folder).resolve()
