"""Finds the amp envelope's knobs and the volume, by what they do to a plain patch's loudness."""

from collections.abc import Sequence

import numpy as np

from synth_backends.analysis.stft import power_db
from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.listening.bench import HOLD_S, RATE
from synth_backends.hosted.plugins.listening.curves import (
    PLACES,
    Trials,
    curve_through,
    first_curve,
    ranked,
)
from synth_backends.hosted.plugins.listening.mean_take import (
    LOUDNESS_HOP,
    LOUDNESS_WINDOW,
    MeanTake,
    hear,
)
from synth_backends.hosted.plugins.listening.reference import Reference
from synth_backends.hosted.plugins.profile import AudibleKnob, Curve
from synth_backends.hosted.plugins.roles import Role, hint_of

_STEP_S = LOUDNESS_HOP / RATE
_LONG_S, _SHORT_HOLD_S = 1.6, 0.1
_FALL_DB = 20.0


def _between(levels: Array, start_s: float, end_s: float) -> Array:
    return levels[round(start_s / _STEP_S) : round(end_s / _STEP_S)]


def _rise_s(levels: Array, full_db: float) -> float:
    """Until 3 dB under `full_db`. A rise that is not over is taken to go on in a line."""
    if (reached := np.flatnonzero(levels > full_db - 3)).size:
        return float(reached[0] * _STEP_S)
    rising = levels[-20] > levels[len(levels) // 2] + 2 and levels[-20] > full_db - 30
    return len(levels) * _STEP_S * 10 ** ((full_db - 3 - levels[-20]) / 20) if rising else np.nan


def _fall_s(levels: Array, full_db: float, chance_db: float) -> float:
    """For 60 dB, at the pace of the first 20. NaN if it starts low, or comes to rest before."""
    if levels.max() < full_db - 12:
        return np.nan
    levels = levels[levels.argmax() :]
    if (reached := np.flatnonzero(levels < full_db - _FALL_DB)).size:
        return max(reached[0] - LOUDNESS_WINDOW / LOUDNESS_HOP / 2, 1) * _STEP_S * 60 / _FALL_DB
    if len(levels) < 60:
        return np.nan
    first, second, last = (part.mean() for part in np.array_split(levels, 3))
    steady = second - last > max(0.4 + chance_db, 0.6 * (first - second))
    return 60 / (second - last) * len(levels) / 3 * _STEP_S if steady else np.nan


class EnvelopeFinder:
    def __init__(self, trials: Trials, knobs: Sequence[AudibleKnob]) -> None:
        self._trials, self._bench, self._row = trials, trials.bench, trials.row
        self._knobs = [knob for knob in knobs if not knob.stepped or len(knob.places) > 9]
        self._plain = trials.plain.loudness
        self._full_db = float(np.median(_between(self._plain, 0.05, HOLD_S - 0.02)))
        self._tone = self._tones(trials.plain)[0].mean(axis=0)
        self._chance_db = trials.chance(lambda sound: self._change(sound, 0.03, 0.1))
        self._tone_chance_db = trials.chance(self._tone_change) / 2 if trials.bench.takes > 1 else 0

    def curves(self, others: Sequence[Array], taken: Sequence[int]) -> list[Curve]:
        """`others` are further patches, in which a volume must do nothing else either."""
        found: list[Curve] = []

        def used() -> list[int]:
            return [*taken, *(curve.column for curve in found)]

        found += filter(None, [self._volume(others, used())])
        attacks = self._trials.best(self._slower_attack, "attack", used(), 3)
        found += filter(None, [first_curve(attacks, self._attack)])
        releases = self._trials.best(self._other_release, "release", used(), 3)
        found += filter(None, [first_curve(releases, self._release)])
        return found + self._decay_and_sustain(used())

    # How each trial's loudness differs from the plain patch's

    def _change(self, sound: MeanTake, start_s: float, end_s: float) -> float:
        levels = (np.maximum(each, self._full_db - 50) for each in (sound.loudness, self._plain))
        return float(np.subtract(*(_between(each, start_s, end_s).mean() for each in levels)))

    @staticmethod
    def _tones(sound: MeanTake) -> tuple[Array, Array]:
        """The balance of broad bands in each frame of the held note, and the frames' levels."""
        whole = sound.bands.sum(axis=1, keepdims=True)
        return power_db(sound.bands / (whole + 1e-20), 1e-5), power_db(whole[:, 0])

    def _tone_change(self, sound: MeanTake) -> float:
        tones, levels = self._tones(sound)
        return float(np.abs(tones[levels > levels.max() - 25] - self._tone).mean())

    def _same_tone(self, sound: MeanTake) -> float:
        """From 1 down to 0. A filter's envelope moves the loudness too, but not only that."""
        return 1 / (1 + max(self._tone_change(sound) - self._tone_chance_db, 0) / 4)

    def _beyond_chance(self, change_db: float) -> float:
        return max(abs(change_db) - self._chance_db, 0)

    def _slower_attack(self, sound: MeanTake) -> float:
        rise = self._change(sound, 0.35, 0.45) - self._change(sound, 0.0, 0.03)
        return min(rise, 15) * self._same_tone(sound)

    def _other_release(self, sound: MeanTake) -> float:
        tail = abs(self._change(sound, HOLD_S + 0.04, HOLD_S + 0.2))
        held = sum(self._beyond_chance(self._change(sound, *s)) for s in ((0, 0.1), (0.1, 0.45)))
        return (min(tail, 15) - 3 * held) * self._same_tone(sound) ** 2

    def _falls(self, sound: MeanTake) -> float:
        fall = self._change(sound, 0.0, 0.03) - self._change(sound, 0.35, 0.45)
        return min(fall, 15) * self._same_tone(sound)

    def _ends_low(self, sound: MeanTake) -> float:
        return min(-self._change(sound, 0.35, 0.45), 12) * self._same_tone(sound)

    # Measuring one knob

    def _levels(self, row: Array, column: int, hold_s: float, length_s: float) -> Array:
        rows = self._bench.turned(row, column, PLACES)
        sounds = hear(self._bench, rows, hold_s=hold_s, length_s=length_s)
        return np.array([sound.loudness for sound in sounds])

    def _attack(self, column: int) -> Curve | None:
        levels = self._levels(self._row, column, _LONG_S + 1, _LONG_S)
        times = np.array([_rise_s(each, self._full_db) for each in levels])
        return curve_through("attack", column, PLACES, np.maximum(times, 0.002), 3)

    def _release(self, column: int) -> Curve | None:
        levels = self._levels(self._row, column, _SHORT_HOLD_S, _LONG_S)
        tails = (_between(each, _SHORT_HOLD_S - 0.01, _LONG_S - 0.02) for each in levels)
        times = np.array(
            [_fall_s(np.minimum.accumulate(tail), tail[0], self._chance_db) for tail in tails]
        )
        return curve_through("release", column, PLACES, times, 3)

    def _decay(self, row: Array, column: int) -> Curve | None:
        levels = self._levels(row, column, _LONG_S + 1, _LONG_S)
        times = np.array([_fall_s(each[:-10], self._full_db, self._chance_db) for each in levels])
        curve = curve_through("decay", column, PLACES, times, 3)
        return curve if curve and curve.amounts[0] < 0.5 and curve.amounts[-1] > 1 else None

    def _sustain(self, row: Array, column: int) -> Curve | None:
        levels = self._levels(row, column, HOLD_S + 1, HOLD_S)
        late = np.array([_between(each, 0.4, 0.48).mean() for each in levels]) - self._full_db
        curve = curve_through("sustain", column, PLACES, np.maximum(late, -60), 15)
        return curve if curve and curve.amounts[-1] > -6 else None

    def _decay_and_sustain(self, taken: list[int]) -> list[Curve]:
        """A decay is heard only if the sustain is low, and a sustain only after a short decay."""
        bench, trials = self._bench, self._trials
        falling = trials.best(self._falls, "decay", taken, 3)
        for sustain in trials.best(self._ends_low, "sustain", taken, 2):
            ends = bench.turned(self._row, sustain, [0, 1])
            low = ends[np.argmin([self._change(sound, 0.35, 0.45) for sound in hear(bench, ends)])]
            for decay in self._shaping(low, sustain, [*taken, sustain], "decay"):
                if curve := self._decay(low, decay):
                    short = bench.turned(self._row, decay, [curve.position(0.25)])[0]
                    if level := self._sustain(short, sustain):
                        return [curve, level]
        if not (curve := first_curve(falling, lambda column: self._decay(self._row, column))):
            return []
        short = bench.turned(self._row, curve.column, [curve.position(0.25)])[0]
        holding = self._shaping(short, curve.column, [*taken, curve.column], "sustain")
        return [curve, *filter(None, [first_curve(holding, lambda c: self._sustain(short, c))])]

    def _shaping(self, row: Array, enabler: int, taken: list[int], hint: Role) -> list[int]:
        """The knobs that most change the held note's loudness once `enabler` is turned."""
        related = [
            knob.column
            for knob in self._knobs
            if knob.column not in taken
            and (
                enabler in knob.enablers
                or abs(knob.column - enabler) <= 4
                or hint_of(self._bench.names[knob.column]) in ("decay", "sustain")
                or (knob.at_once and len(self._knobs) < 60)
            )
        ]
        scores = {}
        for column in related:
            sounds = hear(self._bench, self._bench.turned(row, column, [0.15, 0.5, 0.85]))
            levels = [self._change(sound, 0.05, 0.45) for sound in sounds]
            if np.ptp(levels) > 6 and max(levels) > -12:
                scores[column] = min(np.ptp(levels), 20) * self._same_tone(
                    sounds[np.argmax(levels)]
                )
        return ranked(self._bench, scores, hint)[:2]

    def _volume(self, others: Sequence[Array], taken: list[int]) -> Curve | None:
        def only_louder(sound: MeanTake) -> float:
            changes = [self._change(sound, *span) for span in ((0, 0.03), (0.03, 0.1), (0.1, 0.45))]
            uneven = self._beyond_chance(float(np.ptp(changes)))
            return (min(abs(changes[-1]), 6) - 2 * uneven) * self._same_tone(sound) ** 2

        names = self._bench.names
        named = [k.column for k in self._knobs if hint_of(names[k.column]) == "volume"]
        heard = self._trials.best(only_louder, "volume", taken, 1.5)
        columns = sorted(named, key=lambda column: column not in heard)
        columns += [c for c in heard if c not in named and self._is_only_gain(c, others)]

        def measure(column: int) -> Curve | None:
            levels = self._levels(self._row, column, HOLD_S, 0.3)[:, 20:-10].mean(axis=1)
            gains = levels - self._full_db
            return curve_through("volume", column, PLACES, np.where(gains > -70, gains, np.nan), 9)

        return first_curve(columns, measure)

    def _is_only_gain(self, column: int, rows: Sequence[Array]) -> bool:
        for row in rows:
            turned = self._bench.turned(row, column, [0.75, 0.5])
            one, other = (Reference(self._bench, each) for each in turned)
            if one.silent or other.silent:
                continue
            tolerance_db = 0.15 + 0.3 * one.spread_db
            if one.change_db(other.cells) > tolerance_db or abs(one.gain_db(other.cells)) < 1:
                return False
        return True
