"""Lets a front say why the product pauses for work that it does only once, or what is amiss."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

listeners: list[Callable[[str], None]] = []
_said: set[str] = set()
_collected: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def announce(sentence: str) -> None:
    """Tell the listeners, unless this process has told them already."""
    if sentence not in _said:
        _said.add(sentence)
        for listener in listeners:
            listener(sentence)


def warn(sentence: str) -> None:
    """Tell the listeners every time. With none, as in a user's program, it is a `UserWarning`."""
    if (collected := _collected.get()) is not None:
        collected.append(sentence)
        return
    for listener in listeners:
        listener(sentence)
    if not listeners:
        warnings.warn(sentence, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """This thread's warnings go into the list instead, as a server needs for each request."""
    token = _collected.set(sentences := list[str]())
    try:
        yield sentences
    finally:
        _collected.reset(token)
