"""Harmonic-plus-residual analysis of one note.

The note is resampled so that every period has the same length. Vibrato then no longer smears the
upper harmonics, and a window of whole periods reads each one without leakage from the others.
What lies halfway between them is the residual.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from synth_backends.analysis.cepstrum import HIGHEST_TOP_HZ, order_for
from synth_backends.analysis.stft import frames_at, power_db, rfft
from synth_backends.core.audio import Array, Audio

FRAME_S = 0.005
RANGE_DB = 90.0

_WINDOW_S = 0.02
_OVERSAMPLING = 8
_PITCH_PASSES = (2, 5, 12, 24)  # harmonics consulted; few at first, while the error is large
_STIFFNESSES = np.concatenate([[0], np.geomspace(2e-6, 2e-2, 240)])


@dataclass(frozen=True, eq=False)
class Partials:
    """Tracks over `times` (T,), seconds since note-on.

    Partial h sounds at `ratios[h] * hz * 2 ** (cents / 1200)` with a peak amplitude of
    `levels_db` (T, H). `noise_db` (T, H) is the residual's power per Hz at `noise_hz` (H,).
    `noisiness` is the power between the partials over that on them: 0 for a tone, 1 for noise.
    """

    times: Array
    hz: float
    cents: Array
    ratios: Array
    levels_db: Array
    noise_hz: Array
    noise_db: Array
    noisiness: float

    @property
    def power(self) -> Array:
        """Of all partials together, shaped (T,)."""
        power: Array = (10 ** (self.levels_db / 10)).sum(1) / 2
        return power

    @property
    def partial_hz(self) -> Array:
        """Shaped (T, H)."""
        return np.outer(self.hz * 2 ** (self.cents / 1200), self.ratios)


def find_partials(
    note: Audio, hz: float, seconds: float, *, struck: bool, chord: bool = False
) -> Partials:
    """Analyse the first `seconds` of `note`, which starts at note-on and sounds near `hz`.

    A struck note's partials may lie off the harmonic series. In a chord, pitch is not followed.
    """
    times = np.arange(0, max(seconds, 4 * FRAME_S), FRAME_S)
    reader = _PeriodReader(note, hz, times)
    ratios = np.arange(1.0, order_for(hz, HIGHEST_TOP_HZ) + 1)
    cents = np.zeros(len(times))
    if struck and not chord:
        ratios = _measured_ratios(note, hz, len(ratios))
    elif not chord:
        for count in _PITCH_PASSES:
            cents = _followed(reader, cents, ratios[:count])

    between = (ratios + np.concatenate([[0], ratios[:-1]])) / 2
    power = np.abs(reader.read(cents, np.concatenate([ratios, between]))) ** 2
    tone, gaps = np.split(power, 2, axis=1)
    gaps = smoothed(gaps, np.ones(len(times)), 1.0)
    beside = np.minimum(gaps, np.concatenate([gaps[:, 1:], gaps[:, -1:]], axis=1))
    floor = max(tone.max(), 1e-20) * 10 ** (-RANGE_DB / 10)
    clear = np.maximum(tone - beside, 0.1 * tone) * (ratios * hz < note.rate / 2)
    gaps *= between * hz < note.rate / 2
    return Partials(
        times=times,
        hz=hz,
        cents=cents,
        ratios=ratios,
        levels_db=power_db(clear, floor),
        noise_hz=between * hz,
        noise_db=power_db((gaps + floor / 100) / 2 / reader.bandwidth_hz, 0),
        noisiness=float(gaps.sum() / (tone.sum() + floor)),
    )


def smoothed(values: Array, weights: Array, spread: float) -> Array:
    """The weighted Gaussian mean along the first axis, `spread` frames wide."""
    reach = int(3 * spread) + 1
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
    shaped = weights.reshape(-1, *[1] * (values.ndim - 1))

    def blurred(track: Array) -> Array:
        padded = np.pad(track, [(reach, reach)] + [(0, 0)] * (track.ndim - 1))
        result: Array = sliding_window_view(padded, len(bell), axis=0) @ bell
        return result

    mean: Array = blurred(values * shaped) / (blurred(shaped) + 1e-30)
    return mean


def cycles_of(times: Array, hz: float, cents: Array) -> Array:
    """How many periods have passed at each time."""
    speed = hz * 2 ** (cents / 1200)
    return np.concatenate([[0], np.cumsum((speed[1:] + speed[:-1]) / 2 * np.diff(times))])


class _PeriodReader:
    """Reads complex amplitudes at multiples of a moving pitch."""

    def __init__(self, note: Audio, hz: float, times: Array) -> None:
        self.hz, self.times = hz, times
        self._fine = Audio.from_mono(note.mono, note.rate).resampled(note.rate * _OVERSAMPLING)
        self._period = int(np.ceil(1.1 * note.rate / hz))
        periods = max(4, 2 * round(_WINDOW_S * hz / 2))
        self._offsets = np.arange(periods * self._period) / self._period - periods / 2
        self._window = np.cos(np.pi * self._offsets / periods) ** 2
        self.bandwidth_hz = 1.5 * hz / periods

    def read(self, cents: Array, ratios: Array) -> Array:
        """Shaped (T, ratios), with phases relative to the pitch's own."""
        cycles = cycles_of(self.times, self.hz, cents)
        size = len(self._window)
        steps = np.arange(int(cycles[-1] * self._period) + size) / self._period
        beyond = np.maximum(steps - cycles[-1], 0) / (self.hz * 2 ** (cents[-1] / 1200))
        places = (np.interp(steps, cycles, self.times) + beyond) * self._fine.rate
        fine = np.pad(self._fine.samples[:, 0], (0, 2))
        whole = np.minimum(places.astype(int), len(fine) - 2)
        even = fine[whole] + (places - whole) * (fine[whole + 1] - fine[whole])
        centres = np.rint(cycles * self._period).astype(int)
        frames = frames_at(even.astype(np.float32), size, centres)
        basis = np.exp(-2j * np.pi * np.outer(self._offsets, ratios))
        basis *= (2 * self._window / self._window.sum())[:, None]
        amplitudes = (frames @ basis.astype(np.complex64).view(np.float32)).view(np.complex64)
        turned: Array = amplitudes * np.exp(-2j * np.pi * np.outer(centres / self._period, ratios))
        return turned


def _followed(reader: _PeriodReader, cents: Array, ratios: Array) -> Array:
    """`cents`, corrected by how fast the harmonics' phases slip against it."""
    amplitudes = reader.read(cents, ratios)
    slips = amplitudes[1:] * amplitudes[:-1].conj()
    trust = np.abs(slips) ** 0.75 * ratios
    total = trust.sum(1) + 1e-30
    error_hz = (np.angle(slips) / ratios * trust).sum(1) / total / (2 * np.pi * FRAME_S)
    error = 1200 * np.log2(np.clip(1 + error_hz / reader.hz, 0.9, 1.1))
    centred = smoothed(
        np.concatenate([error[:1], (error[1:] + error[:-1]) / 2, error[-1:]]) + cents,
        np.concatenate([total, total[-1:]]),
        1.2,
    )
    # Where the note has died away, the pitch is that of the nearest moment where it had not.
    heard = np.flatnonzero(total >= 2e-3 * total.max())
    return np.clip(np.interp(np.arange(len(cents)), heard, centred[heard]), -400, 400)


def _long_spectrum(samples: Array, rate: int) -> tuple[Array, Array]:
    """Frequencies and magnitudes of a struck note, through a window that keeps its start."""
    size = 1 << int(np.ceil(np.log2(max(2 * len(samples), rate))))
    rise = np.minimum(np.arange(len(samples)) / (0.02 * rate), 1)
    window = (np.sin(np.pi / 2 * rise) * np.cos(np.linspace(0, np.pi / 2, len(samples)))) ** 2
    return np.fft.rfftfreq(size, 1 / rate), np.abs(rfft(samples * window, size)) + 1e-12


def _measured_ratios(note: Audio, hz: float, count: int) -> Array:
    """Each partial at its own peak where it has one, and else on a stiff string's series."""
    grid, magnitudes = _long_spectrum(note.mono[: 3 * note.rate], note.rate)
    step = grid[1]
    numbers = np.arange(1.0, count + 1)
    tunings = hz * 2 ** (np.linspace(-30, 30, 61) / 1200)
    series = numbers * np.sqrt(1 + np.outer(_STIFFNESSES, numbers**2 - 1))
    salience = np.sqrt(smoothed(magnitudes, np.ones(len(grid)), max(1, 0.003 * hz / step)))
    salience[-1] = 0
    bins = np.rint(tunings[:, None, None] * series[:, :48] / step).astype(int)
    scores = salience[np.minimum(bins, len(grid) - 1)].sum(2)
    tuning, stiffness = np.unravel_index(scores.argmax(), scores.shape)
    found = tunings[tuning] * series[stiffness]

    for index, centre in enumerate(found):
        low, high = (int((centre + side * 0.3 * hz) / step) for side in (-1, 1))
        if high >= len(grid) - 1:
            break
        peak = low + int(magnitudes[low : high + 1].argmax())
        if low < peak < high and magnitudes[peak] > 5 * np.median(magnitudes[low : high + 1]):
            left, top, right = np.log(magnitudes[peak - 1 : peak + 2])
            found[index] = (peak + 0.5 * (left - right) / (left - 2 * top + right - 1e-12)) * step
    ratios: Array = found / hz
    return ratios


def starting_phases(note: Audio, partials: Partials, cents: Array) -> Array:
    """The sine phases at note-on that keep partials on the pitch curve `cents` most in step."""
    amplitudes = _PeriodReader(note, partials.hz, partials.times).read(cents, partials.ratios)
    phases: Array = (np.angle(amplitudes.sum(0)) / (2 * np.pi) + 0.25) % 1
    return phases
