"""Finds the filter's knobs, by what they do to the harmonics of a plain saw."""

from collections.abc import Sequence

import numpy as np

from synth_backends.analysis.stft import power_db
from synth_backends.core.audio import Array
from synth_backends.core.notes import hz_of
from synth_backends.hosted.plugins.listening.bench import HOLD_S, RATE
from synth_backends.hosted.plugins.listening.curves import (
    PLACES,
    Trials,
    curve_through,
    first_curve,
    ranked,
)
from synth_backends.hosted.plugins.listening.mean_take import FRAME_HOP, FRAME_SIZE, MeanTake, hear
from synth_backends.hosted.plugins.profile import KEY, AudibleKnob, Curve
from synth_backends.hosted.plugins.roles import Role, hint_of

_TOP_HZ, _OPEN_HZ, _MIDDLE_HZ = 11_000.0, 12_000.0, 1500.0
_DOWN_DB = 12.0
"""A two-pole filter is this far down at twice its cutoff."""
_EARLY, _MIDDLE, _LATE = slice(1, 3), slice(8, 14), slice(30, 38)
_LONG_S = 1.6
_MORE_OPEN_DB = 2.5


class Response:
    """How a sound's harmonics lie under those of the `plain` one, on `key`."""

    def __init__(self, plain: MeanTake, key: int = KEY) -> None:
        self._pitch_hz = hz_of(key)
        self.hz = self._pitch_hz * np.arange(1, int(_TOP_HZ / self._pitch_hz))
        self._plain = self._harmonics(plain)[_MIDDLE.start : _LATE.stop].mean(axis=0)
        self._heard = self._plain > 1e-7 * self._plain.max()

    def gains_db(self, sound: MeanTake) -> Array:
        """Shaped (frames, harmonics)."""
        gains = power_db(self._harmonics(sound) / (self._plain + 1e-20))
        return np.where(self._heard, gains, -2 * _DOWN_DB)

    def cutoffs(self, sound: MeanTake) -> Array:
        """In each frame, as octaves above 1 Hz. NaN while the filter is open."""
        octaves, found = np.log2(self.hz), []
        for gains in self.gains_db(sound):
            passed = np.flatnonzero(gains > -_DOWN_DB)
            if not passed.size:
                found.append(octaves[0] + (gains[0] + _DOWN_DB) / 12 if gains[0] > -45 else np.nan)
            elif (last := passed[-1]) + 1 < np.count_nonzero(self._heard):
                found.append(np.interp(_DOWN_DB, -gains[last : last + 2], octaves[last : last + 2]))
            else:
                found.append(np.nan)
        return np.array([octave - 1 for octave in found])

    def _harmonics(self, sound: MeanTake) -> Array:
        edges = (
            (np.append(self.hz, self.hz[-1] + self._pitch_hz) - self._pitch_hz / 2)
            * FRAME_SIZE
            / RATE
        )
        power = np.add.reduceat(sound.frames, edges.round().astype(int), axis=1)
        power = power[:, :-1]
        power[:, 2:-1] = (power[:, 1:-2] + 2 * power[:, 2:-1] + power[:, 3:]) / 4  # odd and even
        return power


class FilterFinder:
    def __init__(self, trials: Trials, knobs: Sequence[AudibleKnob], taken: Sequence[int]) -> None:
        self._trials, self._bench, self._row = trials, trials.bench, trials.row
        self._response, self._taken = Response(trials.plain), list(taken)
        self._smooth = [knob.column for knob in knobs if not knob.stepped]

    def cutoff(self, *, only_named: bool) -> Curve | None:
        def darker_or_brighter(sound: MeanTake) -> float:
            gains = np.maximum(self._response.gains_db(sound), -40)
            high = gains[:, 12:].mean(axis=1)
            steady = 1 / (1 + abs(high[_EARLY].mean() - high[_LATE].mean()) / 6)
            return float(min(abs(gains[_LATE, 0].mean() - high[_LATE].mean()), 25) * steady)

        columns = self._trials.best(darker_or_brighter, "cutoff", self._taken, 2)
        named = [column for column in columns if hint_of(self._bench.names[column]) == "cutoff"]
        return first_curve(named if only_named else columns, self._cutoff)

    def _cutoff(self, column: int) -> Curve | None:
        """Against the knob's most open sound, which is then the ground of all that follows."""
        bench, row, response, places = self._bench, self._row, self._response, PLACES
        sounds = hear(bench, bench.turned(row, column, places))
        highs = [response.gains_db(sound)[_LATE, 20:].mean() for sound in sounds]
        if max(highs) > _MORE_OPEN_DB:
            at = int(np.argmax(highs))
            row, response = bench.turned(row, column, [places[at]])[0], Response(sounds[at])

        def octaves_of(sounds: list[MeanTake]) -> Array:
            return np.array([response.cutoffs(sound)[_LATE].mean() for sound in sounds])

        octaves = octaves_of(sounds)
        for _ in range(2):  # a knob that is even in hertz spends most octaves at one end
            wide = np.abs(np.diff(octaves)) > 1.5
            middles = (places[:-1] + places[1:])[wide] / 2
            at_middles = octaves_of(hear(bench, bench.turned(row, column, middles)))
            after = np.flatnonzero(wide) + 1
            places, octaves = (
                np.insert(places, after, middles),
                np.insert(octaves, after, at_middles),
            )
        known, here = places[np.isfinite(octaves)], row[column]
        places, hz = known, 2 ** octaves[np.isfinite(octaves)]
        if not known.min(initial=1) <= here <= known.max(initial=0):
            at = int(np.searchsorted(known, here))
            places, hz = np.insert(known, at, here), np.insert(hz, at, _OPEN_HZ)
        if curve := curve_through("cutoff", column, places, hz, 2.5):
            self._row, self._response = row, response
        return curve

    def key_tracking(self, cutoff: Curve) -> float:
        rows = np.stack([self._row, self._half_open(cutoff)])
        octaves = []
        for key in (KEY, KEY - 12):
            plain, closed = hear(self._bench, rows, key=key)
            octaves.append(Response(plain, key).cutoffs(closed)[_LATE].mean())
        return round(float(np.clip(np.nan_to_num(octaves[0] - octaves[1]), 0, 1.2)), 2)

    def resonance(self, cutoff: Curve) -> Curve | None:
        row = self._half_open(cutoff)
        near = np.abs(np.log2(self._response.hz / _MIDDLE_HZ)) < 1.3

        def peaks_db(column: int, places: Array) -> Array:
            sounds = hear(self._bench, self._bench.turned(row, column, places))
            gains = np.array([self._response.gains_db(s)[_LATE].mean(axis=0) for s in sounds])
            beside = np.maximum(gains[:, :2].max(axis=1), gains[:, 22:].max(axis=1))
            peaks: Array = gains[:, near].max(axis=1) - beside
            return peaks

        free = self._trials.smooth - {*self._taken, cutoff.column}
        scores = {column: peaks_db(column, np.array([0.1, 0.85])) for column in sorted(free)}
        rising = {
            c: min(high - low, 12) for c, (low, high) in scores.items() if high > max(low + 3, 3)
        }
        return first_curve(
            ranked(self._bench, rising, "resonance"),
            lambda c: curve_through("resonance", c, PLACES, peaks_db(c, PLACES), 5),
        )

    def sweep(self, swept: Array, audibility: Array, taken: Sequence[int]) -> list[Curve]:
        """The depth and the time of the filter's fall in the patch `swept`."""
        depths, times = {}, {}
        for column in self._smooth:
            named = hint_of(self._bench.names[column]) in ("envelope_depth", "decay")
            if (named or audibility[column] == 1) and column not in taken:
                less, more = self._cutoffs(swept, column, swept[column] + np.array([-0.07, 0.07]))
                early, middle, late = (
                    abs((more - less)[p].mean()) for p in (_EARLY, _MIDDLE, _LATE)
                )
                depths[column], times[column] = early - late, middle - early - 0.5 * late

        def depth(column: int) -> Curve | None:
            places = np.linspace(0, 1, 21)
            cutoffs = self._cutoffs(swept, column, places)
            octaves = cutoffs[:, _EARLY].mean(axis=1) - cutoffs[:, _LATE].mean(axis=1)
            return curve_through("sweep depth", column, places, octaves, 1.5)

        def time(column: int) -> Curve | None:
            cutoffs = self._cutoffs(swept, column, PLACES, _LONG_S)[:, 1:-2]
            half = (
                np.nanmax(cutoffs[:, :2], initial=0) + np.nanmin(cutoffs[:, -9:], initial=20)
            ) / 2
            under = cutoffs < half
            seconds = np.where(
                under.any(axis=1), (under.argmax(axis=1) + 1) * FRAME_HOP / RATE, np.nan
            )
            return curve_through("sweep time", column, PLACES, seconds, 2.5)

        def likeliest(scores: dict[int, float], hint: Role) -> list[int]:
            return ranked(self._bench, {c: s for c, s in scores.items() if s > 0.08}, hint)

        found = [*filter(None, [first_curve(likeliest(times, "decay"), time)])]
        others = [
            c for c in likeliest(depths, "envelope_depth") if not found or c != found[0].column
        ]
        return [*filter(None, [first_curve(others, depth)]), *found]

    def _half_open(self, cutoff: Curve) -> Array:
        row: Array = self._bench.turned(self._row, cutoff.column, [cutoff.position(_MIDDLE_HZ)])[0]
        return row

    def _cutoffs(self, row: Array, column: int, places: Array, hold_s: float = HOLD_S) -> Array:
        rows = self._bench.turned(row, column, places)
        sounds = hear(self._bench, rows, hold_s=hold_s, length_s=hold_s)
        cutoffs = np.array([self._response.cutoffs(sound) for sound in sounds])
        loudest = np.array([[sound.power.max()] for sound in sounds])
        sounding = loudest > 0.01 * self._trials.plain.power.max()
        return np.where(np.isnan(cutoffs) & sounding, np.log2(_OPEN_HZ / 2), cutoffs)
