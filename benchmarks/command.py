"""What the benchmark commands share: their arguments and their tables."""

import sys
import warnings
from argparse import ArgumentParser
from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path

from brainmix import BrainmixWarning

Row = dict[str, object]
Part = Callable[[Path], Iterable[Row]]


def main(description: str | None, parts: list[Part]) -> None:
    """Print a Markdown table for each part that is asked for."""
    # Imported again under its own name, since workers cannot find a cached function of __main__.
    module = import_module(sys.modules["__main__"].__spec__.name)
    by_name = {part.__name__: getattr(module, part.__name__) for part in parts}
    parser = ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of real data")
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", BrainmixWarning)
    warnings.filterwarnings("ignore", module="sklearn")
    for name in arguments.only:
        print(f"\n### {name}\n")
        for number, row in enumerate(by_name[name](arguments.data.resolve())):
            if number == 0:
                print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
            print(f"| {' | '.join(map(str, row.values()))} |", flush=True)
