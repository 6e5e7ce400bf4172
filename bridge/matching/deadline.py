"""When the finishing touches must end."""

import threading
import time
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Deadline:
    """`at` is by `time.perf_counter`. Without it, work runs to its end and repeats exactly."""

    at: float | None = None
    stop: threading.Event = field(default_factory=threading.Event)

    def allows(self, seconds: float = 0.0) -> bool:
        """Whether work that takes so long may begin."""
        in_time = self.at is None or time.perf_counter() + seconds <= self.at
        return in_time and not self.stop.is_set()

    def share(self, share: float) -> "Deadline":
        """After that share of the time that is left."""
        now = time.perf_counter()
        return replace(self, at=self.at and now + share * (self.at - now))


NO_DEADLINE = Deadline()
