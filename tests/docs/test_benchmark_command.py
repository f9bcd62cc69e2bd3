"""The command that prints the tables of docs/benchmarks.md."""

import os
import subprocess
import sys
from pathlib import Path

BENCHMARK = """
from functools import cache
from joblib import Parallel, delayed
from benchmarks.command import main

@cache
def square(number):
    return number**2

def squares(data):
    yield {"Sum": sum(Parallel(2)(delayed(square)(number) for number in range(4)))}

if __name__ == "__main__":
    main(None, [squares])
"""


def test_a_part_can_send_its_own_cached_function_to_workers(tmp_path):
    (tmp_path / "benchmark.py").write_text(BENCHMARK)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, "-m", "benchmark", "data"]
    printed = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert printed.splitlines()[-3:] == ["| Sum |", "|---|", "| 14 |"]
