"""What a patch sounds like on average, however its phases, its noise and its drift fall.

Power is averaged over the takes. What random phase adds in one take it cancels in another, so the
mean is the plain sum of the oscillators' powers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from synth_backends.analysis.stft import frame_power, hann, mel_power, power_db, rfft, stft_power
from synth_backends.core.audio import Array
from synth_backends.hosted.plugins.listening.bench import HOLD_S, LENGTH_S, RATE, Bench
from synth_backends.hosted.plugins.profile import KEY

LOUDNESS_WINDOW, LOUDNESS_HOP = 802, 100
"""The window is four cycles of the key."""
FRAME_SIZE, FRAME_HOP = 1024, 512
SPECTRUM_SIZE = 16_384
_SPECTRUM_START = 3000


def spectra_of(sounds: Array) -> Array:
    """The power of the held note, finely enough to tell its pitch."""
    part = np.nan_to_num(sounds[..., _SPECTRUM_START:][..., :SPECTRUM_SIZE]).clip(-1e3, 1e3)
    power: Array = np.abs(rfft(part * hann(part.shape[-1]), 2 * SPECTRUM_SIZE)) ** 2
    return power


@dataclass(frozen=True, eq=False)
class MeanTake:
    """Powers: over time; in the held note's broad `bands`; in short `frames`; and `spectra_of`."""

    power: Array
    bands: Array
    frames: Array
    spectrum: Array

    @classmethod
    def of(cls, sound: Array) -> "MeanTake":
        return cls(
            frame_power(sound, LOUDNESS_WINDOW, LOUDNESS_HOP),
            mel_power(sound[: round((HOLD_S - 0.03) * RATE)], RATE, 2048, 12)[2:-2],
            stft_power(sound, FRAME_SIZE, FRAME_HOP),
            spectra_of(sound),
        )

    @cached_property
    def loudness(self) -> Array:
        """In dB, over time."""
        return power_db(self.power)


def mean_of(takes: Sequence[MeanTake]) -> MeanTake:
    parts = ([getattr(take, field.name) for take in takes] for field in fields(MeanTake))
    return MeanTake(*(np.mean(part, axis=0) for part in parts))


def hear(
    bench: Bench,
    rows: Array,
    *,
    hold_s: float = HOLD_S,
    length_s: float = LENGTH_S,
    key: int = KEY,
    state: bytes | None = None,
) -> list[MeanTake]:
    """For each row, the mean of `bench.takes` takes. One on which the plugin fails is silent."""

    def digest(sounds: Array) -> Array:
        return np.array([MeanTake.of(sound) for sound in np.nan_to_num(sounds).clip(-1e3, 1e3)])

    means = []
    for part in np.array_split(rows, -(-len(rows) * bench.takes // 96) or 1):  # to spare memory
        repeated = np.repeat(part, bench.takes, axis=0)
        if len(repeated):
            takes = bench.play(
                repeated, digest, hold_s=hold_s, length_s=length_s, key=key, state=state
            )
            means += [mean_of(list(each)) for each in takes.reshape(len(part), -1)]
    return means
