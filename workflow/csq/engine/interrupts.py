"""Ctrl-C without a traceback. This imports nothing slow, so that it can come first."""

import os
import signal
import sys
import threading
from types import TracebackType


def _say() -> None:
    os.write(2, b"\ncsq: interrupted; run the same command again to go on\n")


def _end(*_: object) -> None:
    _say()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.raise_signal(signal.SIGINT)  # a shell's loop stops only for a death by the signal


def _report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if isinstance(error, KeyboardInterrupt):
        _say()
    else:
        sys.__excepthook__(kind, error, trace)


def handle(*, at_once: bool) -> None:
    """Let Ctrl-C end this process with one line, either at once or after it has cleaned up.

    A Snakemake that cleans up reports each interrupted job as an error, at length.
    A process that was started to ignore Ctrl-C goes on ignoring it.
    """
    sys.excepthook = _report
    is_main = threading.current_thread() is threading.main_thread()  # no other may set a handler
    if is_main and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, _end if at_once else signal.default_int_handler)


def stoppable(command: str) -> str:
    """A job's shell command, which Ctrl-C ends in silence, even amid its imports or in a kernel.

    A command in the background ignores Ctrl-C, so the shell gets it alone and ends the command.
    """
    return f"trap 'kill $!' INT QUIT; {command} & wait $!"
