"""Run the ``brainmix`` command: parse its arguments, and turn errors into messages."""

import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from io import TextIOWrapper

from brainmix._cli.parser import parse
from brainmix._messages import BrainmixError, BrainmixWarning


def main(argv: Sequence[str] | None = None) -> int:
    options = parse(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, TextIOWrapper):  # a name must not crash a console that lacks a letter
        sys.stdout.reconfigure(errors="backslashreplace")
    previous = {stop: signal.signal(stop, signal.default_int_handler) for stop in _stop_signals()}
    try:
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
