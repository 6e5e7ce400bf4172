"""Finds a device from part of its name, without the chatter of the system's libraries."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from synth_backends.errors import PatchbridgeError


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """The places of the names that are `wanted` exactly or, failing that, contain it."""
    word = wanted.strip().casefold()
    exact = [i for i, name in enumerate(names) if name.casefold() == word]
    return exact or [i for i, name in enumerate(names) if word in name.casefold()]


def pick(wanted: str, names: Sequence[str], kind: str) -> int:
    """The place of the one name that `wanted` means. `kind` is such as "MIDI input"."""
    found = matching(wanted, names)
    if len(found) == 1:
        return found[0]
    if found:
        listed = ", ".join(repr(names[i]) for i in found)
        raise PatchbridgeError(f"{wanted!r} fits more than one {kind}: {listed}. Give more of one.")
    choices = f"Choose {', '.join(map(repr, names))}" if names else "There is none; connect one"
    raise PatchbridgeError(f"No {kind} is called {wanted!r}. {choices}. See `patchbridge devices`.")


@contextmanager
def hushed() -> Iterator[None]:
    """ALSA and JACK print pages about each thing that they try, straight to standard error."""
    if "--debug" in sys.argv:
        yield
        return
    sys.stderr.flush()
    kept, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    try:
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(nowhere)
