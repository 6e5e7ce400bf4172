"""Takes a knob through its range: does it move in steps, and where does it stay in tune?"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.listening.bench import Bench
from synth_backends.hosted.plugins.listening.mean_take import hear
from synth_backends.hosted.plugins.listening.pitch import harmonic_share, intervals
from synth_backends.hosted.plugins.listening.reference import Reference, is_silent
from synth_backends.hosted.plugins.listening.survey import AudibleTurn
from synth_backends.hosted.plugins.profile import AudibleKnob
from synth_backends.hosted.plugins.roles import hint_of

_GRID = np.linspace(0, 1, 9)
_UNEVEN = np.array([0.03, 0.211, 0.383, 0.557, 0.769, 0.947])
_NUDGE, _FINEST = 3e-4, 1 / 128
_SAME_DB = 1e-4
_GENTLE_DB = 2.5
"""If a step changes the sound by less, and there are many, descent can follow them."""
_FEWEST_GENTLE_STEPS = 30
_MANY_STEPS = 60
"""It can follow so many however steep they are, unless they are those of a pitch."""


def unswept(bench: Bench, column: int, turn: AudibleTurn | None = None) -> AudibleKnob:
    """A knob with every setting as likely as any other."""
    choices = bench.choices(column)
    places = (
        choices if len(choices) else np.unique(_GRID.clip(bench.low[column], bench.high[column]))
    )
    knob = AudibleKnob(
        column, 0.0, False, (), _kept(places), (1.0,) * len(places), bool(len(choices))
    )
    if turn is None:
        return knob
    enablers = () if turn.at_once else tuple(sorted(turn.enablers))
    return replace(knob, effect_db=turn.effect_db, at_once=turn.at_once, enablers=enablers)


def swept(bench: Bench, turn: AudibleTurn, shown: Array) -> AudibleKnob:
    """`shown` has a position for each text that the plugin shows, if it shows few."""
    column = turn.column
    knob, sweep = unswept(bench, column, turn), _Sweep(bench, turn)
    places = np.array(knob.places)
    if not knob.stepped:
        places = np.unique(np.append(places, turn.row[column]))
        steps = sweep.steps(places, shown)
        if isinstance(steps, float):
            knob = replace(knob, resolution=steps)
        else:
            knob, places = replace(knob, stepped=True), steps
    cells, shares = sweep.at(places)
    sounding = np.array([not is_silent(each) for each in cells])
    if not sounding.any():
        return knob
    reference, shares = sweep.reference, np.where(sounding, shares, 0)
    odds = np.clip((shares / shares.max()) ** 8, 0.03, 1)
    gains = np.array([reference.gain_db(each) for each in cells])
    odds = odds * np.where(sounding, np.where(gains > gains[sounding].max() - 30, 1, 0.3), 0.1)
    odds[~np.isfinite(cells).all(axis=1)] = 0
    changes = [reference.change_db(each) for each in cells[sounding]]
    effect_db = (float(np.mean(np.minimum(changes, 15))) + min(knob.effect_db, 15)) / 2
    return replace(knob, effect_db=round(effect_db, 3), places=_kept(places), odds=_kept(odds))


def _kept(numbers: Array) -> tuple[float, ...]:
    return tuple(np.round(numbers.astype(float), 7).tolist())


class _Sweep:
    def __init__(self, bench: Bench, turn: AudibleTurn) -> None:
        self._bench, self._row, self._column = bench, turn.row, turn.column
        self._heard: dict[float, Array] = {}
        self.reference = Reference(bench, turn.row)

    def at(self, places: Array) -> tuple[Array, Array]:
        """The cells, and the harmonic share, at each place."""
        if new := [place for place in places.tolist() if place not in self._heard]:
            rows = self._bench.turned(self._row, self._column, new)
            heard = self.reference.hear(rows, harmonic_share)
            self._heard |= dict(zip(new, heard, strict=True))
        both = np.array([self._heard[place] for place in places.tolist()])
        return both[:, :-1], both[:, -1]

    def steps(self, places: Array, shown: Array) -> Array | float:
        """A position on each step; or, for descent, how wide the steps are, which may be 0."""
        if not self.reference.repeats:  # only the texts or the pitch can tell
            is_interval = hint_of(self._bench.names[self._column]) in ("interval", "master_tune")
            return shown if 0 < len(shown) < (100 if is_interval else 13) else self._pitch_steps()
        steepest = np.argsort(-self._changes(places))[:3]
        middles = (0.47 * places[steepest] + 0.53 * places[steepest + 1]).tolist()
        nudged = [self._changes(np.array([place, place + _NUDGE]))[0] for place in middles]
        if len(middles) < 3 or np.median(nudged) > _SAME_DB:
            return 0.0
        window = np.clip(middles[0], 1 / 16, 15 / 16) + np.arange(-8, 9) * _FINEST
        if len(shown):
            first = max(int(np.abs(shown - middles[0]).argmin()) - 2, 0)
            window = shown[first : first + 5]
        rises = self._changes(window, same_loudness=True)[self._changes(window) > _SAME_DB]
        count = len(shown) or 8 * len(rises)
        gentle = count >= _FEWEST_GENTLE_STEPS and len(rises) and np.median(rises) < _GENTLE_DB
        shares = self.at(places)[1]
        if gentle or (count >= _MANY_STEPS and np.median(shares) > 0.7 * shares.max()):
            return 1 / (count - 1)
        steps = shown if len(shown) else self._found_steps()
        return steps if len(steps) > 1 else 0.0

    def _pitch_steps(self) -> Array | float:
        """A position on each step, if the knob moves the whole sound by whole semitones."""
        bench = self._bench
        (plain,) = hear(bench, self._row[None])
        for places in (_UNEVEN, np.linspace(0, 1, 65)):
            shifts = intervals(hear(bench, bench.turned(self._row, self._column, places)), plain)
            places, shifts = places[np.isfinite(shifts)], shifts[np.isfinite(shifts)]
            if (
                len(shifts) < 4
                or np.ptp(shifts) < 1
                or np.abs(shifts - shifts.round()).max() > 0.15
            ):
                return 0.0
        runs = np.split(places, np.flatnonzero(np.diff(shifts.round())) + 1)
        return np.array([(run[0] + run[-1]) / 2 for run in runs])

    def _found_steps(self) -> Array:
        """Halve every stretch over which the sound changes."""
        places = _GRID
        while True:
            changing = self._changes(places) > _SAME_DB
            wide = changing & (np.diff(places) > _FINEST)
            if not wide.any():
                runs = np.split(places, np.flatnonzero(changing) + 1)
                return np.array([(run[0] + run[-1]) / 2 for run in runs])
            places = np.union1d(places, (places[:-1] + places[1:])[wide] / 2)

    def _changes(self, places: Array, *, same_loudness: bool = False) -> Array:
        """From each place to the next."""
        cells = self.at(places)[0]
        if same_loudness:
            cells = cells - np.array([self.reference.gain_db(each) for each in cells])[:, None]
        return np.nan_to_num([self._bench.grid.error_db(*pair) for pair in pairwise(cells)])
