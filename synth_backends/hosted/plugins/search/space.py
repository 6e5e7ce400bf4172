"""The knobs that one search may turn: how far, to which settings, and when they are heard."""

from collections.abc import Collection, Sequence

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.profile import AudibleKnob
from synth_backends.hosted.plugins.search.scorer import PLAYING_COLUMNS, key_position

_TURNED = 0.012
_SOMETIMES = 0.25
"""How likely a knob is to be heard, if it is not known what that takes."""
_OCTAVES = np.array([-24, -12, 0, 12, 24])


class Space:
    """Every array has one entry for each column of a row."""

    def __init__(
        self,
        knobs: Sequence[AudibleKnob],
        init: Array,
        low: Array,
        high: Array,
        *,
        named: Collection[int] = (),
        retimed: bool = False,
        ends: tuple[float, float] = (0.5, 0.5),
        keys: bool = False,
    ) -> None:
        """`named` knobs count as heard. `retimed` frees the notes' start; `ends` bound their end.

        A start may have its key moved, but search moves one only with `keys`.
        """
        first = len(init)
        self.init = np.concatenate([init, np.full(PLAYING_COLUMNS, 0.5)])
        self.low = np.append(low, [0.5 - 0.5 * retimed, ends[0], 0])
        self.high = np.append(high, [0.5 + 0.5 * retimed, ends[1], 1])
        places = (0.3, 0.5, 0.7), (0.4, 0.5, 0.6)
        playing = [AudibleKnob(first + n, 2.0, True, (), places[n], (1, 1, 1)) for n in (0, 1)]
        octaves = tuple(key_position(_OCTAVES).tolist())
        if keys:
            playing.append(AudibleKnob(first + 2, 0.2, True, (), octaves, (1,) * 5, stepped=True))
        self.knobs = {
            knob.column: knob
            for knob in (*knobs, *playing)
            if self.high[knob.column] > self.low[knob.column]
        }
        size = len(self.init)
        self.importance, self.resolution = np.zeros(size), np.zeros(size)
        self.smooth, self._at_first = np.zeros(size, bool), np.zeros(size)
        self.promise = np.zeros(size)
        """How much a far turn of each knob is worth trying: less, if most go out of tune."""
        self.behind: dict[int, list[int]] = {}
        """For each enabler, the knobs that it brings in."""
        for knob in knobs:
            for enabler in knob.enablers:
                self.behind.setdefault(enabler, []).append(knob.column)
            self._at_first[knob.column] = knob.at_once
        for column, knob in self.knobs.items():
            self.importance[column] = np.sqrt(np.clip(knob.effect_db, 0.05, 8))
            in_tune = np.mean(np.sort(knob.odds)[:-1]) if len(knob.odds) > 1 else 1
            self.promise[column] = self.importance[column] * np.sqrt(max(in_tune, 0.04))
            self.smooth[column], self.resolution[column] = not knob.stepped, knob.resolution
            sure = knob.at_once or column in named
            self._at_first[column] = 1 if sure else 0 if knob.enablers else _SOMETIMES
        self._stairs = np.flatnonzero(self.resolution)

    def audibility(self, row: Array) -> Array:
        """How likely each knob is to be heard in this row; 0 for one that may not be turned."""
        chances = self._at_first.copy()
        turned = np.abs(row - self.init) > _TURNED
        enablers = [enabler for enabler in self.behind if chances[enabler] and turned[enabler]]
        while enablers:
            for column in self.behind[enablers.pop()]:
                if chances[column] < 1:
                    chances[column] = 1
                    enablers += [column] if turned[column] and column in self.behind else []
        return chances * (self.importance > 0)

    def inside(self, rows: Array) -> Array:
        """`rows` within bounds, and on the steps of knobs that have fine ones."""
        rows, steps = rows.copy(), self.resolution[self._stairs]
        rows[..., self._stairs] = np.round(rows[..., self._stairs] / steps) * steps
        inside: Array = np.clip(rows, self.low, self.high)
        return inside

    def draw(self, column: int, here: float, rng: np.random.Generator, count: int = 1) -> Array:
        """Up to `count` different settings that are worth trying, away from `here`."""
        knob = self.knobs[column]
        places, odds = np.array(knob.places), np.array(knob.odds, float)
        odds = odds ** (0.3 if rng.random() < 0.2 else 1)  # some sounds are out of tune
        near = 1e-3 if knob.stepped else 0.05
        allowed = (places >= self.low[column]) & (places <= self.high[column])
        chances = odds * allowed * (np.abs(places - here) > near)
        if not chances.any():
            span = (self.low[column], self.high[column])
            return np.array([here]) if knob.stepped else rng.uniform(*span, 1)
        count = min(count, int(np.count_nonzero(chances)))
        picks = rng.choice(len(places), count, replace=False, p=chances / chances.sum())
        drawn: Array = places[picks]
        if knob.stepped:
            return drawn
        # Where only this very setting is in tune, stay on it or just beside it.
        sides = np.pad(odds, 1, "edge")
        alone = np.maximum(sides[picks], sides[picks + 2]) < 0.5 * odds[picks]
        beside = rng.choice([-1, 0, 1], count) * np.exp(rng.uniform(-6, -2.8, count))
        near_by = np.where(alone, beside, rng.uniform(-1, 1, count) / 16)
        moved: Array = np.clip(drawn + near_by, 0, 1)
        return moved
