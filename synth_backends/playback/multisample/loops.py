"""Ends a recorded note: with a seamless loop if it sustains, or a fade where it has died."""

import numpy as np

from synth_backends.analysis.stft import rfft
from synth_backends.core.audio import Array
from synth_backends.playback.multisample.levels import HOP, band_power, last_above, power

LOOP_ROOM_S, LONG_LOOP_ROOM_S = 2.4, 6.0
"""The end of a note in which a loop and its crossfade are sought: if it is steady, if it moves."""
SILENT_DB = 72.0

_SHORTEST_LOOP = 0.3  # of the room
_MOVING_DB = 3.0
_CROSSFADE_S = 0.3
_FADED_DB = 30.0


def has_died(note: Array, rate: int) -> bool:
    return last_above(power(note), SILENT_DB) < len(note) - rate // 10


def is_dying(note: Array, rate: int) -> bool:
    """Far under its peak and still falling: a loop would turn a long decay into a drone."""
    levels, second = power(note), rate // HOP
    last, before = levels[-second:].mean(), levels[-2 * second : -second].mean()
    return bool(last < levels.max() * 10 ** (-_FADED_DB / 10) and last < 0.8 * before)


def settling(note: Array, rate: int) -> tuple[float, float]:
    """The seconds after which a held note only repeats itself, and the room for its loop."""
    bands, step = band_power(note), rate // 4 // HOP
    quarters = bands[: len(bands) // step * step].reshape(-1, step, bands.shape[1]).mean(axis=1)
    levels = 10 * np.log10(quarters + quarters[-12:].max() * 1e-4 + 1e-20)
    low, high = levels[-12:].min(axis=0), levels[-12:].max(axis=0)
    margin = 1 + (high - low) / 2  # beating and LFOs swing a little further now and then
    unsettled = np.flatnonzero(((levels < low - margin) | (levels > high + margin)).any(axis=1))
    settled = float((unsettled[-1] + 1 if len(unsettled) else 1) * step * HOP / rate)
    return settled, LONG_LOOP_ROOM_S if (high - low).max() > _MOVING_DB else LOOP_ROOM_S


def faded(note: Array, rate: int) -> Array:
    """`note` cut where it has died. One that outlasts the recording fades over its last third."""
    died = has_died(note, rate)
    kept = note[: last_above(power(note), SILENT_DB) + 2 * HOP if died else len(note)].copy()
    fade = 2 * HOP if died else len(kept) // 3
    kept[-fade:] *= np.linspace(1, 0, fade, dtype=np.float32)[:, None] ** 2
    return kept


def looped(note: Array, rate: int, room_s: float = LOOP_ROOM_S) -> tuple[Array, int]:
    """`note` with a crossfade baked into its end, and the frame that follows its last one.

    The loop starts where the sound best resembles the end, which makes it a whole number of
    cycles of the waveform and, where they fit, of vibrato and beating too.
    """
    room = min(round(room_s * rate), len(note))
    shortest = round(_SHORTEST_LOOP * room)
    fade = min(round(_CROSSFADE_S * rate), shortest)
    searched = note[-room:-shortest].astype(float)
    ending = note[-fade:].astype(float)
    size = 1 << len(searched).bit_length()
    spectrum = rfft(searched, size, axis=0) * rfft(ending, size, axis=0).conj()
    products = np.fft.irfft(spectrum.sum(axis=1), size)[: len(searched) - fade + 1]
    summed = np.concatenate([[0], np.cumsum((searched**2).sum(axis=1))])
    energies, end_energy = summed[fade:] - summed[:-fade] + 1e-20, (ending**2).sum() + 1e-20
    # Of equally good loops the longest wins: noise repeats less often in it.
    preference = np.linspace(1e-4, 0, len(products))
    if room_s > LOOP_ROOM_S:
        preference -= _tone_gaps(note[-room:], fade)[np.arange(len(products)) // HOP] / 10
    best = int(np.argmax(2 * products / (energies + end_energy) + preference))
    start = len(note) - room + best + fade

    # A note that still drifts in level is held steady, or the loop would pulse.
    result = note.copy()
    drift = np.clip(np.sqrt(energies[best] / end_energy), 0.5, 2)
    result[start:-fade] *= np.geomspace(1, drift, len(note) - fade - start)[:, None]
    # Like sounds add in amplitude and unlike ones in power; this keeps the level for any likeness.
    likeness = max(products[best] / np.sqrt(energies[best] * end_energy), 0)
    rising = np.sin(np.linspace(0, np.pi / 2, fade))[:, None] ** 2
    falling = 1 - rising
    level = np.sqrt(rising**2 + falling**2 + 2 * likeness * rising * falling)
    result[-fade:] = (ending * drift * falling + note[start - fade : start] * rising) / level
    return result, start


def _tone_gaps(sound: Array, frames: int) -> Array:
    """For each hop, how many dB the `frames` from there differ in tone from the last `frames`.

    The waveform says little about a slow filter sweep, which a loop should also come round to.
    """
    summed, hops = np.cumsum(band_power(sound), axis=0, dtype=float), frames // HOP
    windows = summed[hops:] - summed[:-hops]
    levels = 10 * np.log10(windows + windows.max() * 1e-5 + 1e-20)
    gaps: Array = np.abs(levels - levels[-1]).mean(axis=1)
    return gaps
