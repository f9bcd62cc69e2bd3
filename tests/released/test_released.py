"""Each JSON file here is the surface of a release. Add one for a release, and never edit one."""

import json
from pathlib import Path

import pytest

from tests.released.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))
# Arguments that have gone or have another default. docs/upgrading.md has the step for each.
CHANGED = {"test", "threshold"}


@pytest.fixture(scope="module")
def today():
    return json.loads(json.dumps(surface()))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_no_name_field_column_or_file_has_gone(released, today):
    for owner, names in released["names"].items():
        gone = set(names) - set(today["names"][owner])
        assert gone <= (CHANGED if owner.endswith(".parameters") else set()), owner


def test_every_call_takes_its_arguments_as_it_did(released, today):
    for name, before in released["calls"].items():
        now = today["calls"][name]
        assert now["positional"][: len(before["positional"])] == before["positional"], name
        assert set(now["required"]) <= set(before["required"]), name
        assert set(before["required"]) <= {*now["required"], *now["defaults"]}, name
        differing = before["defaults"].items() - now["defaults"].items()
        assert {argument for argument, _ in differing} <= CHANGED, name


def test_every_command_takes_its_flags_as_it_did(released, today):
    for command, flags in released["flags"].items():
        for flag, now in today["flags"][command].items():
            assert not now["required"] or flags[flag]["required"], (command, flag)
        for flag, before in flags.items():
            if flag.removeprefix("--") in CHANGED:
                continue
            now = today["flags"][command][flag]
            assert now["takes"] == before["takes"], (command, flag)
            assert set(before["choices"]) <= set(now["choices"]), (command, flag)
