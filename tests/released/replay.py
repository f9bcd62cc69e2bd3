"""Run each release's own tests against today's code: python tests/released/replay.py [COMMIT...]

A test that uses a private name is skipped. `corrected.toml` lists the releases, and those of their
tests that pinned a result or a message which has been corrected since.
"""

import ast
import os
import subprocess
import sys
import tarfile
import tomllib
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import brainmix

ROOT = Path(__file__).parents[2]
CORRECTED = tomllib.loads(Path(__file__).with_name("corrected.toml").read_text())
NOT_REPLAYED = [
    "tests/docs",  # these two test a release's files, not its interface
    "tests/released",
    "tests/cli/test_long_runs.py",  # it kills processes, and today's suite has the same tests
    "tests/io/test_memory.py",  # its scripts import private names
]


class Private:
    """Stands for a private name. Using it skips the test, and it lists nothing to parametrize."""

    def __call__(self, *_, **__):
        pytest.skip("uses a private name", allow_module_level=True)

    def __getattr__(self, name):
        if name.startswith(("__", "_pytest")) or "PYTEST_CURRENT_TEST" not in os.environ:
            raise AttributeError(name)
        self()

    def __setattr__(self, name, value):
        self()

    def __getitem__(self, key):
        self()

    def __iter__(self):
        return self() if "PYTEST_CURRENT_TEST" in os.environ else iter(())


class WithoutPrivateImports(ast.NodeTransformer):
    def visit_ImportFrom(self, node):
        lines = []
        for alias in node.names:
            path, name = f"{node.module}.{alias.name}", alias.asname or alias.name
            is_private = path.startswith("brainmix.") and "._" in path
            if is_private and alias.name in brainmix.__all__:
                lines.append(ast.ImportFrom("brainmix", [alias], 0))
            elif is_private and path != "brainmix._cli.main":  # which is the command
                lines += ast.parse(f"import replay; {name} = replay.Private()").body
            else:
                lines.append(ast.ImportFrom(node.module, [alias], node.level))
        return lines


def pytest_collection_modifyitems(items):
    corrected = CORRECTED[os.environ["RELEASE"]]
    for item in items:
        if reason := corrected.get(item.name, corrected.get(item.originalname)):
            item.add_marker(pytest.mark.xfail(reason=reason))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except (AttributeError, ImportError) as error:
        if "'_" in str(error) or "brainmix._" in str(error):
            pytest.skip("uses a private name")
        raise


def replay(commit: str, arguments: list[str]) -> int:
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with TemporaryDirectory() as folder, tarfile.open(fileobj=BytesIO(archive)) as files:
        wanted = [file for file in files if not file.name.startswith("brainmix")]
        files.extractall(folder, wanted, filter="data")
        for path in Path(folder).rglob("*.py"):
            tree = WithoutPrivateImports().visit(ast.parse(path.read_text(encoding="utf-8")))
            path.write_text(ast.unparse(tree), encoding="utf-8")
        paths = os.pathsep.join([str(ROOT), str(Path(__file__).parent)])
        command = [sys.executable, "-m", "pytest", "-p", "replay", "-q", "-rf", *arguments]
        command += [f"--ignore={path}" for path in NOT_REPLAYED]
        environment = os.environ | {"RELEASE": commit, "PYTHONPATH": paths}
        return subprocess.call(command, cwd=folder, env=environment)


if __name__ == "__main__":
    commits = [argument for argument in sys.argv[1:] if argument in CORRECTED] or list(CORRECTED)
    options = [argument for argument in sys.argv[1:] if argument not in CORRECTED]
    sys.exit(max(replay(commit, options) for commit in commits))
