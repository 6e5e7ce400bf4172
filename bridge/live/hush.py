"""Keeps the chatter of ALSA, JACK and plugins out of the terminal."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from typing import TextIO

_depth = 0


@contextmanager
def hushed() -> Iterator[None]:
    """What C code prints to standard error is dropped, but for `--debug`. `sys.stderr` goes on."""
    global _depth
    with ExitStack() as stack:
        if not _depth and "--debug" not in sys.argv:
            kept = os.fdopen(os.dup(2), "w", 1, encoding=sys.stderr.encoding, errors="replace")
            stack.callback(_close, kept)
            if sys.stderr is sys.__stderr__:
                stack.enter_context(redirect_stderr(kept))
            stack.callback(os.dup2, kept.fileno(), 2)
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, 2)
            os.close(nowhere)
        _depth += 1
        try:
            yield
        finally:
            _depth -= 1


def _close(file: TextIO) -> None:
    with suppress(OSError):  # its terminal has gone
        file.close()
