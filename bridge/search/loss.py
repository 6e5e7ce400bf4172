"""An excerpt as the loss hears it.

The loss is `mel_db` plus three small terms: the error of the loudness envelope; that of the loudest
cells, which keeps noise from standing in for a tone; and that of the flux, how much the cells
move, which keeps a still sound from standing in for one that beats. All are weighted sums of
absolute cell errors, so one Jacobian serves them all.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bridge.search.loss_kernels import (
    FLUX_GROUPS,
    Scale,
    cut_into_lanes,
    measure_cells,
    score_sound,
)
from synth_backends.analysis.mel import MEL_RANGE_DB, MEL_SCALES, mel_bank, mel_edges, window_size
from synth_backends.core.audio import Array
from synth_backends.core.note_analysis import Excerpt
from synth_backends.core.notes import Note, Performance
from synth_backends.core.synth import LANES
from synth_backends.simd.fft import fft_plan
from synth_backends.simd.maths import TICK
from synth_backends.simd.memory import lane_zeros
from synth_backends.simd.thread_memory import mapped_zeros

LOUDNESS_WEIGHT = 0.15
PEAK_WEIGHT = 0.15
FLUX_WEIGHT = 0.25
"""For each lag."""
_ATTACK_WEIGHT, _ATTACK_S, _MOST_RARITY = 1.5, 0.3, 8
_LOUDNESS_RANGE_DB = 50.0
_RUMBLE = 0.6
"""A band under this share of the lowest pitch is never among the loudest cells."""
_FLUX_LAG_FRAMES, _FLUX_CLEAR_DB = (3, 8, 22), 8.0
NO_FLUX = np.zeros((0, 2), np.intp), np.zeros((0, 2), np.float32)
_FRAME_SAMPLES = 6
_SAMPLE_SHARE, _SAMPLE_FRAMES = 0.2, (130, 56, 20)


@dataclass(frozen=True, eq=False)
class View:
    """Some frames of each scale, then the flux. `cells` has the rows that `score_cells` reads.

    `flux` is the pairs and weights that `measure_cells` reads.
    """

    frames: tuple[Array, ...]
    cells: Array
    flux: tuple[Array, Array]


@dataclass(frozen=True)
class Timing:
    """Seconds added to the start and to the end of the notes that analysis found.

    `keys` moves them by so many semitones, for a preset that does not sound at its keys' pitch.
    """

    start: float = 0.0
    end: float = 0.0
    keys: int = 0

    def applied(self, note: Note) -> Note:
        if self.keys:
            note = replace(note, pitch=min(max(note.pitch + self.keys, 0), 127))
        if not (self.start or self.end):
            return note
        start = max(0.0, note.start + self.start)
        return replace(note, start=start, hold=max(note.end + self.end - start, 0.005))


@dataclass(frozen=True, eq=False)
class Workspace:
    """One thread's memory for measuring one target. `audio` is where the candidates play."""

    audio: Array
    cells: Array
    fft: Array
    stretches: Array
    stretch_cells: Array
    flat_cells: Array


@cache
def _packed_scale(rate: int, size: int, bands: int, top_hz: float) -> Scale:
    bank = mel_bank(rate, size, bands, top_hz)
    used = bank > 0
    return *fft_plan(size), used.argmax(axis=1), used.sum(axis=1), bank[used]


class Target:
    """`whole` is every frame. Each of `frame_samples` is a weighted sample that estimates it.

    One sound alone is measured on every frame with a stretch of it in each lane.
    """

    def __init__(self, excerpt: Excerpt, top_hz: float) -> None:
        self.excerpt, self.top_hz = excerpt, top_hz
        self.frames, rate = excerpt.audio.frames, excerpt.audio.rate
        self.padded_frames = -(-self.frames // TICK) * TICK
        sizes = [window_size(seconds, rate) for seconds, _ in MEL_SCALES]
        bands = [count for _, count in MEL_SCALES]
        self._scales = tuple(
            _packed_scale(rate, *shape, top_hz) for shape in zip(sizes, bands, strict=True)
        )
        everything = tuple(np.arange(1 + max(self.frames, n) // (n // 4)) for n in sizes)
        self._margin = margin = sizes[-1] // 2
        self._stretch = -(-len(everything[-1]) // LANES) * (margin // 2)
        self._stretch_frames = tuple(
            np.arange(margin, margin + self._stretch, size // 4) // (size // 4) for size in sizes
        )
        places, self._stretch_rows = [], 0
        for frames, chosen, count in zip(everything, self._stretch_frames, bands, strict=True):
            first = self._stretch_rows
            self._stretch_rows += len(chosen) * (count + 1)
            in_lanes = np.arange(first * LANES, self._stretch_rows * LANES).reshape(-1, LANES)
            places.append(in_lanes.T.reshape(-1, count + 1)[: len(frames)])
        self._order = np.concatenate([place.ravel() for place in places])
        measured = self._measure_one(excerpt.audio.mono[:, None].copy(), 0, self.workspace())
        levels = [measured[place] for place in places]
        rumble_hz = _RUMBLE * excerpt.hz * excerpt.pitched
        grids = [
            _weighted(grid, scale, mel_edges(count, min(top_hz, rate / 2))[2:] > rumble_hz)
            for scale, (grid, count) in enumerate(zip(levels, bands, strict=True))
        ]
        for grid, frames, size in zip(grids, everything, sizes, strict=True):
            _stress(grid, _importance(excerpt, frames * (size // 4 / rate)))
        self.whole = _view(everything, grids)
        self.frame_samples = _frame_samples(grids)

    def performance(self, timing: Timing) -> Performance:
        notes = tuple(map(timing.applied, self.excerpt.notes))
        return Performance(notes, self.padded_frames, self.excerpt.audio.rate)

    def workspace(self) -> Workspace:
        cells = len(self._order) + FLUX_GROUPS
        return Workspace(
            audio=mapped_zeros(self.padded_frames),
            cells=mapped_zeros(cells),
            fft=lane_zeros(4 * self._margin),
            stretches=lane_zeros(self._stretch + 2 * self._margin),
            stretch_cells=lane_zeros(self._stretch_rows + FLUX_GROUPS),
            flat_cells=np.zeros(cells, np.float32),
        )

    def measure(self, view: View, work: Workspace) -> Array:
        """The view's cells of `work.audio`, shaped (cells, 16). The next call overwrites them."""
        audio, cells = work.audio[: self.frames], work.cells[: view.cells.shape[1]]
        measure_cells(audio, view.frames, self._scales, view.flux, work.fft, cells)
        return cells

    def score_one(self, work: Workspace, lane: int, gain_db: float) -> tuple[float, float, float]:
        """(loss, mel error, gain) of that lane on every frame, from a rough `gain_db`."""
        measured, whole = self._measure_one(work.audio[: self.frames], lane, work), self.whole
        return score_sound(measured, self._order, whole.cells, whole.flux, gain_db, work.flat_cells)

    def _measure_one(self, sounds: Array, column: int, work: Workspace) -> Array:
        cut_into_lanes(sounds, column, -self._margin, self._stretch, work.stretches)
        frames, cells = self._stretch_frames, work.stretch_cells
        measure_cells(work.stretches, frames, self._scales, NO_FLUX, work.fft, cells)
        return cells.reshape(-1)


def _weighted(levels: Array, scale: int, is_tone: Array) -> Array:
    """The rows that `score_cells` reads, for each of one scale's cells. `is_tone` is by band."""
    grid = np.zeros((5, *levels.shape), np.float32)
    target, floor, weight, mel_weight, follows = grid
    follows[:] = 1
    bands, whole = levels[:, :-1], levels[:, -1]
    floor[:, :-1], floor[:, -1] = bands.max() - MEL_RANGE_DB, whole.max() - _LOUDNESS_RANGE_DB
    target[:] = np.maximum(levels, floor)
    audible = levels > floor
    weight[:, :-1] = mel_weight[:, :-1] = 1 / (len(MEL_SCALES) * audible[:, :-1].sum())
    if scale == 1:
        weight[:, -1] = LOUDNESS_WEIGHT / audible[:, -1].sum()
    if scale > 0:
        power = np.exp((bands - bands.max()) * (0.75 / 4.343)) * is_tone
        weight[:, :-1] += PEAK_WEIGHT / 2 * power / (power.sum() + 1e-20)
    return grid


def _importance(excerpt: Excerpt, times: Array) -> Array:
    """An instrument is played long and short, so what a clip shows only briefly counts for more.

    That is the attack of one note, and in a phrase the later part of its longest notes.
    """
    starts = np.unique([round(note.start, 1) for note in excerpt.notes])
    ages = np.maximum(times - starts[np.maximum(np.searchsorted(starts, times) - 1, 0)], 0)
    lengths = np.diff(starts, append=times[-1] + 1)
    reached = np.maximum((lengths >= ages[:, None]).sum(axis=1), len(starts) / _MOST_RARITY)
    attack = np.exp(-np.square(ages / _ATTACK_S)) / len(starts)
    importance: Array = (1 + _ATTACK_WEIGHT * attack) / np.sqrt(reached)
    return importance


def _stress(grid: Array, stress: Array) -> None:
    heard = (grid[2] * (grid[0] > grid[1])).sum(axis=1)
    grid[2] *= (stress * heard.sum() / (heard @ stress))[:, None]


def _view(frames: tuple[Array, ...], grids: list[Array]) -> View:
    """Flux is measured at the middle scale, at several lags, in groups of bands.

    Partials and the gaps between them are grouped apart, so that noise cannot stand in for beats.
    """
    target, floor, _, weight, _ = grids[1]
    step = max(1, len(target) // _SAMPLE_FRAMES[1] // 2)
    clear = (target > floor + _FLUX_CLEAR_DB) & (weight > 0)
    mean = target.mean(axis=0)
    is_partial = mean > np.convolve(np.pad(mean, 3, "edge"), np.full(7, 1 / 7), "valid")
    per_lag, found = FLUX_GROUPS // len(_FLUX_LAG_FRAMES), []
    for number, lag in enumerate(_FLUX_LAG_FRAMES):
        later = np.searchsorted(frames[1], frames[1] + lag)
        earlier = np.flatnonzero(later < len(later))[::step]
        pair, band = np.nonzero(clear[earlier] & clear[later[earlier]])
        ends = np.stack([earlier, later[earlier]], axis=1)[pair] * target.shape[1] + band[:, None]
        found.append(
            (ends, number * per_lag + band * (per_lag // 2) // len(mean) * 2 + is_partial[band])
        )
    pairs, group = map(np.concatenate, zip(*found, strict=True))
    shares = weight.ravel()[pairs[:, 0]] * step * len(MEL_SCALES)
    totals = np.bincount(group, shares, FLUX_GROUPS)
    shares = shares / totals[group]
    changes = np.minimum(np.abs(np.diff(target.ravel()[pairs])[:, 0]), 12)
    extra = np.zeros((5, FLUX_GROUPS), np.float32)
    extra[0] = np.bincount(group, shares * changes, FLUX_GROUPS)
    extra[1], extra[2] = -1, FLUX_WEIGHT * totals
    cells = np.hstack([*(grid.reshape(5, -1) for grid in grids), extra])
    flux = pairs + grids[0][0].size, np.stack([group, shares], axis=1).astype(np.float32)
    return View(frames, np.ascontiguousarray(cells), flux)


def _frame_samples(grids: list[Array]) -> list[View]:
    """Frames are drawn more often where more can be heard, and where the sound is changing."""
    chances = []
    for (target, floor, weight, *_), most in zip(grids, _SAMPLE_FRAMES, strict=True):
        budget = np.clip(_SAMPLE_SHARE * len(target), 0.3 * most, most)
        heard = (weight * (target > floor)).sum(axis=1)
        change = np.abs(np.diff(target, axis=0, prepend=floor[:1])).mean(axis=1)
        interest = 0.25 + heard / heard.mean() + 0.5 * change / change.mean()
        chances.append(np.minimum(interest * budget / interest.sum(), 1))
    views = []
    for offset in (np.arange(_FRAME_SAMPLES) + 0.5) / _FRAME_SAMPLES:
        frames, cells = [], []
        for grid, chance in zip(grids, chances, strict=True):
            drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + offset), prepend=0))
            part = grid[:, drawn]
            part[2:4] /= chance[drawn, None]
            frames.append(drawn)
            cells.append(part)
        views.append(_view(tuple(frames), cells))
    return views
