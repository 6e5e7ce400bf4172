"""Standard output and error as the contract has them, and Ctrl-C."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TextIO

from bridge.wording import failure_in_words, printable
from synth_backends.core import notices
from synth_backends.core.errors import PatchbridgeError

TERMINATING = (signal.SIGTERM, *([signal.SIGBREAK] if sys.platform == "win32" else []))  # type: ignore[attr-defined, unused-ignore]
"""Ctrl-Break is the only one that a Windows program can be sent."""


def fail(error: Exception, *, about: object = None) -> None:
    """One line on stderr, or with `--debug` the traceback. Our own errors name their file."""
    if "--debug" in sys.argv:
        import traceback

        traceback.print_exception(error)
    else:
        named = about is None or isinstance(error, PatchbridgeError)
        tell(("" if named else f"{about}: ") + failure_in_words(error))


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


@cache
def claim_stdout() -> TextIO:
    """The real stdout. Whatever else prints there from now on, a plugin too, goes to stderr.

    This lasts until the process ends, because C libraries flush their buffers only then.
    """
    sys.stdout.flush()
    claimed = os.fdopen(os.dup(1), "w", 1, encoding=sys.stdout.encoding, errors="replace")
    os.dup2(2, 1)
    return claimed


@cache
def announce_pauses() -> None:
    """Say why a first run pauses: to compile, or to get to know a plugin."""
    notices.listeners.append(tell)


@contextmanager
def stopping() -> Iterator[threading.Event]:
    """Ctrl-C or SIGTERM sets the event, so that work is saved. A second Ctrl-C aborts."""
    stop = threading.Event()

    def handle(number: int, _: object) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()
        if number == signal.SIGINT and os.isatty(2):  # a handler must not use a buffered stream
            os.write(2, b"\nStopping. A second Ctrl-C aborts at once.\n")

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, *TERMINATING)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
