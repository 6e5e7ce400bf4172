"""A spectrogram to look at: logarithmic in frequency, sharp in pitch below and in time above."""

import io

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from synth_backends.analysis.mel import window_size
from synth_backends.analysis.stft import rfft
from synth_backends.core.audio import Array, Audio

LOW_HZ, HIGH_HZ = 25.0, 20_000.0
RANGE_DB = 80.0

_MOST_COLUMNS = 480
_CROSSOVER_HZ = (300.0, 1200.0)
_COLOURS = (
    *((11, 12, 18), (24, 18, 56), (66, 24, 104), (128, 36, 118)),
    *((196, 58, 98), (243, 110, 68), (254, 181, 92), (255, 246, 204)),
)
_PALETTE = np.stack(
    [np.interp(np.arange(256), np.linspace(0, 255, len(c)), c) for c in np.transpose(_COLOURS)], 1
).astype(np.uint8)


def row_edges(rows: int) -> Array:
    """Shaped (rows + 1,), in Hz, rising."""
    return np.geomspace(LOW_HZ, HIGH_HZ, rows + 1)


def levels(audio: Audio, columns: int, rows: int) -> Array:
    """dB of full scale, shaped (rows, at most `columns`), with the lowest frequency first."""
    hz = row_edges(rows)[:-1]
    long_s = min(0.1858, max(0.0232, audio.seconds / 5))
    columns = min(columns, _MOST_COLUMNS)
    low = _rows(audio, long_s, columns, rows, _CROSSOVER_HZ[1])
    high = _rows(audio, long_s / 4, columns, rows, HIGH_HZ)
    share = np.interp(np.log(hz), np.log(_CROSSOVER_HZ), (0, 1))[:, None]
    blended: Array = low + share * (high - low)
    return blended


def coloured(levels_db: Array, top_db: float, size: tuple[int, int]) -> Image.Image:
    shades = np.clip(1 + (levels_db[::-1] - top_db) / RANGE_DB, 0, 1) * 255
    image = Image.fromarray(shades.astype(np.uint8)).resize(size, Image.Resampling.BILINEAR)
    image.putpalette(_PALETTE.tobytes())
    return image


def png_bytes(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=2)
    return file.getvalue()


def peaks_per_row(power: Array, rate: int, rows: int) -> Array:
    """`power` (frames, bins) as (frames, rows): the strongest bin of a row, or between two."""
    last = power.shape[1] - 1
    edges = row_edges(rows) * (2 * last / rate)
    centres = np.minimum(np.sqrt(edges[:-1] * edges[1:]), last)
    below = np.minimum(centres.astype(int), last - 1)
    between = power[:, below] + (centres - below) * (power[:, below + 1] - power[:, below])
    firsts = np.minimum(np.ceil(edges).astype(int), last)
    strongest = np.maximum.reduceat(power, firsts, axis=1)[:, :-1]
    peaks: Array = np.where(np.diff(edges) > 1, strongest, between) * (edges[:-1] < last)
    return peaks


def _rows(audio: Audio, window_s: float, columns: int, rows: int, top_hz: float) -> Array:
    """One resolution, at the lowest rate that holds `top_hz`."""
    factor = 1 << max(0, int(np.log2(audio.rate / (2.2 * top_hz))))
    size = window_size(window_s, audio.rate) // factor
    mono = Audio.from_mono(audio.mono, audio.rate).resampled(audio.rate // factor)
    centres = ((np.arange(columns) + 0.5) * mono.frames / columns).astype(int)
    frames = sliding_window_view(np.pad(mono.mono, size // 2), size)[centres]
    window = np.blackman(size)
    power = np.abs(rfft(frames * (2 * window / window.sum()))) ** 2
    rows_db: Array = 10 * np.log10(peaks_per_row(power, mono.rate, rows).T + 1e-30)
    return rows_db
