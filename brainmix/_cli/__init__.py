"""Run the ``brainmix`` command: parse its arguments, and turn errors into messages."""

import atexit
import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from io import TextIOWrapper
from typing import Any

from brainmix._cli.parser import parse
from brainmix._utils.messages import BrainmixError, BrainmixWarning

# Imports and figures make many objects, and by default collections would take a tenth of a run.
_OBJECTS_PER_COLLECTION = 50_000


def main(argv: Sequence[str] | None = None) -> int:
    """Return the exit status of a command: `argv`, or that of the process."""
    options = parse(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, TextIOWrapper):  # a name must not crash a console that lacks a letter
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = {stop: signal.signal(stop, signal.default_int_handler) for stop in _stop_signals()}
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        if argv is None:  # the process is ours, unlike in a call from another program
            os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each job uses one, so no others need start
            atexit.register(gc.freeze)  # the last collections would take a second
        from brainmix._cli import commands  # after parsing, so that --help is immediate

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BrainmixWarning)  # the summary lists them
            commands.run(**options)
    except (BrainmixError, OSError) as error:
        return _stop(f"error: {error}", 1)
    except MemoryError as error:
        return _stop(f"error: out of memory. {error}", 1)
    except KeyboardInterrupt:
        return _stop("interrupted", 130)
    finally:
        gc.set_threshold(*usual)
        for stop, handler in previous.items():
            signal.signal(stop, handler)
    return 0


def _stop_signals() -> list[signal.Signals]:
    """Return the signals of a scheduler and a closed terminal, which clean up as Ctrl-C does."""
    # Windows has no SIGHUP, and under nohup it must stay ignored.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        return [signal.SIGTERM, signal.SIGHUP]
    return [signal.SIGTERM]


def _stop(message: str, status: int) -> int:
    with suppress(OSError):  # the terminal may be gone
        print(f"brainmix: {message}", file=sys.stderr)
    return status
