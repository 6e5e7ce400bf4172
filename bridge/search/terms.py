"""What a search is asked: where it starts, what it must fit, and for how long it may run."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from bridge.search.loss import Target
from bridge.search.moves import Presets
from bridge.search.space import Space
from synth_backends.core.patch import Patch


@dataclass(frozen=True)
class Budget:
    """Until `deadline` (by `time.perf_counter`), or else for exactly repeatable `evaluations`."""

    deadline: float | None = None
    evaluations: int | None = None


@dataclass(frozen=True, eq=False)
class Start:
    """One synth's part in a search. `guesser` is called only when its turn comes."""

    space: Space
    guesser: Callable[[], list[Patch]]
    presets: Presets = ()


@dataclass(frozen=True, eq=False)
class Terms:
    """One patch must fit all of `targets`. With `retime`, notes may be nudged."""

    targets: list[Target]
    budget: Budget
    seed: int
    workers: int
    stop: threading.Event
    retime: bool
