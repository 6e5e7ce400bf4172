"""Corrects a patch's frames and noise by how its render missed the clip."""

from dataclasses import replace

import numpy as np

from synth_backends.analog.frames import Frames
from synth_backends.analysis import NoteAnalysis
from synth_backends.audio import Array
from synth_backends.mel import MEL_RANGE_DB
from synth_backends.patch import Patch
from synth_backends.vital.knobs import KNOBS
from synth_backends.vital.sources import NOISE_HZ, Sources, noise_level

_WINDOWS = 96
_LARGEST_STEP_DB = 12.0


def corrected(frames: Frames, scan: Array, misses_db: Array, weights: Array) -> Frames:
    """Frames raised to make up, as well as crossfading allows, misses shaped (scan, harmonics)."""
    count = len(frames.positions)
    shares = np.stack([np.interp(scan, frames.positions, one) for one in np.eye(count)], 1)
    normal = np.einsum("th,tf,tg->hfg", weights, shares, shares, optimize=True)
    steps = np.diff(np.eye(count), axis=0)
    # A frame that is hardly heard follows its neighbours.
    normal += (weights.sum(0)[:, None, None] + 1e-9) * (
        2e-3 * steps.T @ steps + 1e-5 * np.eye(count)
    )
    pull = (weights * misses_db).T @ shares
    change = np.linalg.solve(normal, pull[..., None])[..., 0].T
    change = change.clip(misses_db.min(), misses_db.max())
    return replace(frames, levels_db=frames.levels_db + change)


def refitted(patch: Patch, analysis: NoteAnalysis, rendered: Array) -> list[Patch]:
    excerpt, sources = analysis.excerpt, Sources.from_data(patch.data)
    rate, first = excerpt.audio.rate, sources.tables["osc1"]
    size = int(np.clip(2 ** np.ceil(np.log2(5 * rate / excerpt.hz)), 1024, 8192))
    centres = (np.linspace(0.02, 1, _WINDOWS) ** 1.5 * (len(rendered) - 1)).astype(int)
    wanted, got = (_power(sound, centres, size) for sound in (excerpt.audio.mono, rendered))
    hz = np.fft.rfftfreq(size, 1 / rate)
    # The score hears mel bands, so a cell of the spectrum matters down to its share of the floor.
    floor = wanted.max() * 10 ** (-MEL_RANGE_DB / 10) / np.maximum(hz * 0.03 / hz[1], 3) * 2
    spans = np.gradient(centres)[:, None] / len(rendered)

    def misses(groups: Array, count: int) -> tuple[Array, Array]:
        """Misses in dB and their weights, for the bins of each group from 0 to `count` - 1."""
        member = (groups[:, None] == np.arange(count)).astype(np.float32)
        low = floor @ member + 1e-30
        target, render = np.maximum(wanted @ member, low), got @ member + 1e-3 * low
        heard = (target > low) | (render > low)
        miss = (10 * np.log10(target / render) * heard).clip(-_LARGEST_STEP_DB, _LARGEST_STEP_DB)
        return miss, spans * (heard + 0.02) / np.maximum(np.abs(miss), 2)

    scan = (centres / rate - excerpt.note.start) / patch.number("scan_s")
    miss = misses(np.rint(hz / excerpt.hz) - 1, len(first.phases))
    patches = []
    if len(excerpt.notes) == 1:  # a chord's partials belong to no one harmonic
        copies = {
            name: corrected(table, scan, *miss)
            for name, table in sources.tables.items()
            if np.array_equal(table.levels_db, first.levels_db)
        }
        tables = {**sources.tables, **copies}
        patches.append(replace(patch, data=replace(sources, tables=tables).to_data()))
    if patch.number("noise_level"):
        between = np.abs(hz / excerpt.hz % 1 - 0.5) < 0.15
        bands = np.rint(np.interp(np.log(hz + 1), np.log(NOISE_HZ), np.arange(len(NOISE_HZ))))
        miss_db, weights = misses(np.where(between, bands, -1), len(NOISE_HZ))
        noise_db = sources.noise_db + 0.8 * (miss_db * weights).sum(0) / weights.sum(0)
        level = patch.number("noise_level") * noise_level(noise_db) / noise_level(sources.noise_db)
        louder = patch.turned({"noise_level": KNOBS["noise_level"].nearest(level)})
        patches.append(replace(louder, data=replace(sources, noise_db=noise_db).to_data()))
    return patches


def _power(sound: Array, centres: Array, size: int) -> Array:
    padded = np.pad(sound.astype(np.float32), (size // 2, size + centres[-1]))
    windows = np.lib.stride_tricks.sliding_window_view(padded, size)[centres]
    power: Array = np.abs(np.fft.rfft(windows * np.hanning(size).astype(np.float32))) ** 2
    return power
