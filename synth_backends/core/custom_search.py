"""For a synth that knows better than the general search how to spend its renders."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from synth_backends.core.audio import Array
from synth_backends.core.fitter import Fitter
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.patch import Patch


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchRequest:
    """`low` and `high` bound each knob's position, and `named` knobs were asked for by the user.

    `refining`: the one guess is the user's patch, to be improved and not replaced. Search runs
    until `deadline` (by `time.perf_counter`), or else for exactly repeatable `evaluations`.
    """

    excerpts: list[Excerpt]
    top_hz: float
    guesses: list[Patch]
    presets: Iterable[tuple[Patch, int]]
    """The user's own, each with the semitones to add to the keys. Each costs time to draw."""
    low: Array
    high: Array
    named: tuple[str, ...]
    refining: bool
    may_retime: bool
    deadline: float | None
    evaluations: int | None
    seed: int
    workers: int
    stop: threading.Event


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best patch so far, with what is added to its notes' start, end and key.

    Unless it `repeats`, its takes differ, and one take cannot say how good it is.
    """

    patch: Patch
    start_s: float
    end_s: float
    keys: int
    evaluations: int
    repeats: bool = True


class SearchingFitter(Fitter, ABC):
    @abstractmethod
    def search(self, request: SearchRequest) -> Iterator[SearchResult]:
        """At least one finding. The last is the one to keep."""
