"""An excerpt as the loss hears it.

The loss is `mel_db` plus two small terms: the error of the loudness envelope, and of the loudest
cells, which keeps noise from standing in for a tone. All three are weighted sums of absolute cell
errors, so one Jacobian serves them all.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bridge.search.cells import measure_cells
from synth_backends.analysis import Excerpt
from synth_backends.audio import Array
from synth_backends.dsp.fft import fft_plan
from synth_backends.dsp.maths import TICK
from synth_backends.dsp.memory import lane_zeros
from synth_backends.mel import MEL_RANGE_DB, MEL_SCALES, mel_bank, window_size
from synth_backends.notes import Note, Performance

LOUDNESS_WEIGHT = 0.15
PEAK_WEIGHT = 0.15
_LOUDNESS_RANGE_DB = 50.0
_SKETCHES = 6
_SKETCH_FRAMES = (130, 56, 20)


@dataclass(frozen=True, eq=False)
class View:
    """Some frames of each scale. `cells` has the four rows that `score_cells` reads."""

    frames: tuple[Array, ...]
    cells: Array


@dataclass(frozen=True)
class Timing:
    """Seconds added to the start and to the end of the notes that analysis found."""

    start: float = 0.0
    end: float = 0.0

    def applied(self, note: Note) -> Note:
        if self == Timing():
            return note
        start = max(0.0, note.start + self.start)
        return replace(note, start=start, hold=max(note.end + self.end - start, 0.005))


@cache
def _packed_bank(rate: int, size: int, bands: int, top_hz: float) -> tuple[Array, Array, Array]:
    used = mel_bank(rate, size, bands, top_hz) > 0
    return used.argmax(axis=1), used.sum(axis=1), mel_bank(rate, size, bands, top_hz)[used]


class Target:
    """`whole` is every frame. Each of `sketches` is a weighted sample that estimates it."""

    def __init__(self, excerpt: Excerpt, top_hz: float) -> None:
        self.excerpt = excerpt
        self.frames, rate = excerpt.audio.frames, excerpt.audio.rate
        self.padded_frames = -(-self.frames // TICK) * TICK
        self._scales = [
            (size, bands, _packed_bank(rate, size, bands, top_hz))
            for size, bands in ((window_size(seconds, rate), n) for seconds, n in MEL_SCALES)
        ]
        self.work_rows = 2 * self._scales[-1][0]
        everything = tuple(np.arange(1 + max(self.frames, n) // (n // 4)) for n, *_ in self._scales)
        cells = lane_zeros(self._count(everything))
        audio = lane_zeros(self.frames)
        audio[:, 0] = excerpt.audio.mono
        self.measure(audio, everything, lane_zeros(self.work_rows), cells)
        grids, first = [], 0
        for scale, (frames, (_, bands, _)) in enumerate(zip(everything, self._scales, strict=True)):
            last = first + len(frames) * (bands + 1)
            grids.append(_weighted(cells[first:last, 0].reshape(len(frames), -1), scale))
            first = last
        self.whole = View(everything, np.hstack([grid.reshape(4, -1) for grid in grids]))
        self.sketches = _sketches(grids)

    def performance(self, timing: Timing) -> Performance:
        notes = tuple(map(timing.applied, self.excerpt.notes))
        return Performance(notes, self.padded_frames, self.excerpt.audio.rate)

    def measure(self, audio: Array, frames: tuple[Array, ...], work: Array, cells: Array) -> None:
        first = 0
        for chosen, (size, bands, bank) in zip(frames, self._scales, strict=True):
            measure_cells(audio[: self.frames], chosen, fft_plan(size), bank, work, cells[first:])
            first += len(chosen) * (bands + 1)

    def _count(self, frames: tuple[Array, ...]) -> int:
        return sum(
            len(f) * (bands + 1) for f, (_, bands, _) in zip(frames, self._scales, strict=True)
        )


def _weighted(levels: Array, scale: int) -> Array:
    """(target, floor, loss weight, mel weight) for each of one scale's cells."""
    grid = np.zeros((4, *levels.shape), np.float32)
    target, floor, weight, mel_weight = grid
    bands, whole = levels[:, :-1], levels[:, -1]
    floor[:, :-1], floor[:, -1] = bands.max() - MEL_RANGE_DB, whole.max() - _LOUDNESS_RANGE_DB
    target[:] = np.maximum(levels, floor)
    audible = levels > floor
    weight[:, :-1] = mel_weight[:, :-1] = 1 / (len(MEL_SCALES) * audible[:, :-1].sum())
    if scale == 1:
        weight[:, -1] = LOUDNESS_WEIGHT / audible[:, -1].sum()
    if scale > 0:
        power = np.exp((bands - bands.max()) * (0.75 / 4.343))
        weight[:, :-1] += PEAK_WEIGHT / 2 * power / power.sum()
    return grid


def _sketches(grids: list[Array]) -> list[View]:
    """Frames are drawn more often where more can be heard, and where the sound is changing."""
    chances = []
    for (target, floor, weight, _), budget in zip(grids, _SKETCH_FRAMES, strict=True):
        heard = (weight * (target > floor)).sum(axis=1)
        change = np.abs(np.diff(target, axis=0, prepend=floor[:1])).mean(axis=1)
        interest = 0.25 + heard / heard.mean() + 0.5 * change / change.mean()
        chances.append(np.minimum(interest * budget / interest.sum(), 1))
    views = []
    for offset in (np.arange(_SKETCHES) + 0.5) / _SKETCHES:
        frames, cells = [], []
        for grid, chance in zip(grids, chances, strict=True):
            drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + offset), prepend=0))
            part = grid[:, drawn]
            part[2:] /= chance[drawn, None]
            frames.append(drawn)
            cells.append(part.reshape(4, -1))
        views.append(View(tuple(frames), np.ascontiguousarray(np.hstack(cells))))
    return views
