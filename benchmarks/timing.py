"""Time contenders side by side, and commands with their peak memory."""

import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from statistics import median
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:,.0f} MB"


def alternate(*calls: Callable[[], object], rounds: int = 5) -> list[Cost]:
    """Median times, in turns. A first round warms up, and finds the peak of allocations."""
    peaks = []
    for call in calls:
        tracemalloc.start()
        call()
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    times = [[_seconds(call) for call in calls] for _ in range(rounds)]
    return [Cost(median(seconds), peak) for *seconds, peak in zip(*times, peaks, strict=True)]


def alternate_commands(*commands: list[str], rounds: int = 3) -> list[Cost]:
    """Median times and peak resident memory of Python commands, in turns."""
    costs = [[run_python(command)[0] for command in commands] for _ in range(rounds)]
    return [
        Cost(median(cost.seconds for cost in repeats), max(cost.megabytes for cost in repeats))
        for repeats in zip(*costs, strict=True)
    ]


def run_python(arguments: list[str]) -> tuple[Cost, str]:
    # A child starts with its parent's peak, so a small process stands between the two.
    start = time.perf_counter()
    command = [sys.executable, __file__, *arguments]
    *output, peak = subprocess.check_output(command, text=True).splitlines()
    return Cost(time.perf_counter() - start, float(peak)), "\n".join(output)


def _seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


if __name__ == "__main__":
    child = os.posix_spawn(sys.executable, [sys.executable, *sys.argv[1:]], os.environ)
    _, status, usage = os.wait4(child, 0)
    print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
    sys.exit(os.waitstatus_to_exitcode(status))
