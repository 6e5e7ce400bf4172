"""Measures wavetable frames from a note, and corrects them by what a render got wrong."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from synth_backends.analysis.mel import MEL_SCALES, mel_bands, window_size
from synth_backends.analysis.mel_error import FlooredTarget, misses_db
from synth_backends.analysis.stft import amplitude_db, frames_at, hann, power_spectra
from synth_backends.builtin.analog.frames import LOUDEST_DB, SILENT_DB, Frames
from synth_backends.builtin.analog.oscillators import FRAMES, HARMONICS
from synth_backends.builtin.analog.sweep_fit import RANGE_DB, filter_db, harmonic_levels
from synth_backends.core.audio import Array, gain_of
from synth_backends.core.knobs import Params
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.notes import hz_of, strikes_of
from synth_backends.fitting import measured
from synth_backends.fitting.formulas import as_trial, contour

_HOPS = (1.0, 0.5, 0.5)
"""Of each scale's window: fewer frames than the score uses, and enough for eight averages."""
_MOST_FRAMES = 160
_TAKE_DB = 4.5


def shares(positions: Array, scan: Array) -> Array:
    """How much of each frame sounds at each point of the scan, shaped (scan, frames)."""
    columns = [np.interp(scan, positions, one) for one in np.eye(len(positions))]
    return np.stack(columns, axis=1).astype(np.float32)


def longest_scan_s(analysis: NoteAnalysis) -> float:
    """A held note stays on the last frame, so that must be a stretch of the clip, not its end."""
    held_s = min(analysis.excerpt.note.hold, float(analysis.times[-1]))
    return held_s * (0.6 if analysis.excerpt.sustained else 2)


def measure_frames(
    analysis: NoteAnalysis, sweep: Params, counts: tuple[int, ...]
) -> Iterator[tuple[Frames, Params, float]]:
    """For each count: frames for the filter `sweep`, their envelope and scan, and their unit.

    The unit is the clip's amplitude for an oscillator at 1.
    """
    times, hold = analysis.times.astype(np.float32), analysis.excerpt.note.hold
    levels = harmonic_levels(analysis)
    floor = levels.max() - RANGE_DB
    levels = levels[:, : np.flatnonzero(levels.max(axis=0) > floor - 10)[-1] + 1]
    hz = (analysis.excerpt.hz * np.arange(1, levels.shape[1] + 1)).astype(np.float32)
    filtered = filter_db(as_trial(sweep), times, hold, hz)[0]
    heard = np.clip(levels - floor, 0, 10) * np.gradient(times)[:, None] + 1e-9
    steady = np.average(levels - filtered, axis=0, weights=heard * 10 ** (levels / 40))
    passed = np.sqrt((10 ** ((steady + filtered) / 10)).sum(axis=1))
    total = np.sqrt((10 ** (levels / 10)).sum(axis=1))
    early = times < 2 / analysis.excerpt.hz  # where the window is too long to show the attack
    total[early] = np.minimum(analysis.level[early] * 2**0.5, 3 * total[early])
    envelope, _ = measured.amp_envelope(analysis, total / passed)
    wave = (
        levels
        - filtered
        - amplitude_db(contour(as_trial(envelope), "amp", times, hold)[0])[:, None]
    )
    heard[early] *= 0.05

    audible = np.flatnonzero((levels.max(axis=1) > floor + 10) & (times <= hold))
    scan_s = float(times[audible[-1]]) if len(audible) else 0.0
    scan_s = max(min(scan_s, longest_scan_s(analysis)), 0.02)
    timbre = np.maximum(levels, floor) - levels.max(axis=1)[:, None]
    usual = np.average(wave, axis=0, weights=heard)
    phases = analysis.phases[: len(hz)] - _lowpass_phase(sweep, times, hold, hz, levels)
    for count in counts:
        positions = _positions(times / scan_s, timbre, count)
        near = shares(positions, times / scan_s).T ** 2 + 1e-9
        # Where a harmonic is under the floor, all that is known is that it is no louder than this.
        hidden = np.minimum(near @ wave / near.sum(axis=1)[:, None], usual)
        doubt = 0.02 * (near @ np.gradient(times))[:, None]
        frames = (near @ (heard * wave) + doubt * hidden) / (near @ heard + doubt)
        found = tamed(Frames(positions, frames, phases), analysis)
        unit_db = float(10 * np.log10((10 ** (found.levels_db / 10)).sum(axis=1).max()))
        found = replace(found, levels_db=found.levels_db - unit_db)
        yield found, envelope | {"scan_s": scan_s}, gain_of(unit_db)


def tamed(frames: Frames, analysis: NoteAnalysis) -> Frames:
    """No harmonic shouts through a closed filter: opening it uncovers at most a bright saw."""
    heard = harmonic_levels(analysis).max(axis=0)[: frames.levels_db.shape[1]]
    loudest = int(heard.argmax())
    above = np.maximum(np.arange(1, len(heard) + 1) / (loudest + 1), 1)
    ceiling = np.full(frames.levels_db.shape[1], np.inf)
    ceiling[: len(heard)] = np.maximum(9 - 20 * np.log10(above), heard - heard[loudest] + 6)
    return replace(
        frames, levels_db=np.minimum(frames.levels_db, ceiling + frames.levels_db[:, loudest].max())
    )


def steadied(frames: Frames, beats: float) -> Frames:
    """Without the ups and downs that one take of an ensemble leaves on its harmonics.

    `beats` is how often the fundamental beat in the clip: the more often, the surer its level.
    """
    count = frames.levels_db.shape[1]
    if count < 8:
        return frames
    numbers = np.arange(1, count + 1)
    flat = frames.levels_db + 20 * np.log10(numbers)
    mean = flat.mean(axis=0)
    near = np.abs(numbers[:, None] - numbers) < 2.5 + 0.15 * numbers[:, None]
    alike = near & ((numbers[:, None] - numbers) % 2 == 0)
    smooth = np.nanmedian(np.where(alike, mean, np.nan), axis=1)
    doubt = _TAKE_DB / np.sqrt(1 + beats * numbers)
    mean = mean - np.clip(mean - smooth, -doubt, doubt)
    changes = (flat - flat.mean(axis=0)) @ (near / near.sum(axis=0))
    return replace(frames, levels_db=mean + changes - 20 * np.log10(numbers))


def extended(frames: Frames, analysis: NoteAnalysis) -> Frames:
    """With the harmonics that the clip was too high to hold, which lower keys bring in."""
    count = frames.levels_db.shape[1]
    if not 8 <= count < HARMONICS or count < 0.9 * analysis.harmonics.shape[1]:
        return frames
    # Odd and even harmonics each go on from their top stretch, falling as a saw's do.
    numbers = np.arange(1, HARMONICS + 1)
    power = 10 ** (frames.levels_db / 10) * numbers[:count] ** 2
    top = np.arange(int(0.65 * count), count - 1)
    tops = np.stack([np.median(power[:, top[top % 2 == odd]], axis=1) for odd in (0, 1)], axis=1)
    added = 10 * np.log10(tops[:, (numbers[count:] - 1) % 2] / numbers[count:] ** 2)
    phases = np.append(frames.phases, 0.37 * (numbers[count:] / 8) ** 2)
    return Frames(frames.positions, np.hstack([frames.levels_db, added]), phases)


def _lowpass_phase(sweep: Params, times: Array, hold: float, hz: Array, levels: Array) -> Array:
    """The cycles that the filter adds to each harmonic, when that harmonic is loudest."""
    trial = as_trial(sweep)
    octaves = trial["filter_env_octaves"] * contour(trial, "filter", times, hold)
    s = 1j * hz / (float(sweep["cutoff_hz"]) * np.exp2(octaves[0, levels.argmax(axis=0)]))
    zero = ((24 - float(sweep["slope"])) / 12) ** 2
    response = ((1 + zero * s) / (1 + s)) ** 2 / (
        1 + s * 2 / 40 ** float(sweep["resonance"]) + s * s
    )
    cycles: Array = np.angle(response * 1j * hz / (5 + 1j * hz)) / (2 * np.pi)
    return cycles


def _positions(scan: Array, timbre: Array, count: int) -> Array:
    """Frames lie closer where the timbre moves, and early, where a note says most."""
    coarse = np.linspace(0, 1, 25) ** 2
    means = shares(coarse, scan).T
    path = means @ timbre / (means.sum(axis=1)[:, None] + 1e-9)
    change = np.abs(np.diff(path, axis=0)).mean(axis=1) * (means.sum(axis=1)[:-1] > 0.5)
    travel = np.append(0, np.cumsum(0.6 * change / (change.sum() + 1e-9) + 0.4 / 24))
    return np.interp(np.linspace(0, travel[-1], count), travel, coarse)


@dataclass(frozen=True, eq=False)
class _Scale:
    """The clip at one resolution, and how each harmonic spreads over its bands."""

    size: int
    centres: Array
    times: Array
    target: Array
    floor: float
    weights: Array
    spread: Array


def _bands(audio: Array, rate: int, size: int, centres: Array, bands: int) -> Array:
    power = power_spectra(frames_at(audio, size, centres), hann(size))
    return mel_bands(power, rate, bands) + 1e-20


def _spread(hz: list[float], count: int, rate: int, size: int, bands: int) -> Array:
    """How much of each harmonic of these notes falls in each band, shaped (count, bands)."""
    numbers = np.arange(1, count + 1)
    lobes = np.zeros((count, size // 2 + 1), np.float32)
    for centres in np.outer(hz, numbers) * size / rate:
        at = np.round(centres)[:, None] + np.arange(-8, 9)
        width = np.hypot(0.6, 0.002 * centres)[:, None]
        lobe = np.exp(-0.5 * ((at - centres[:, None]) / width) ** 2) / width
        lobes[numbers[:, None] - 1, at.astype(int).clip(0, size // 2)] += lobe
    return mel_bands(np.where(lobes > 1e-6, lobes, 0), rate, bands)


@lru_cache(maxsize=2)
def _scales(analysis: NoteAnalysis) -> list[_Scale]:
    """For each resolution, one for each key or chord: its frames run until the next is struck."""
    excerpt, scales = analysis.excerpt, []
    audio, strikes, tuning = excerpt.audio, strikes_of(excerpt.notes), excerpt.tune_cents / 100
    onsets = np.array([strike[0].start for strike in strikes]) * audio.rate
    sounds = [tuple(hz_of(round(note.pitch, 1) + tuning) for note in strike) for strike in strikes]
    for (window_s, bands), hop in zip(MEL_SCALES, _HOPS, strict=True):
        size = window_size(window_s, audio.rate)
        count = int(np.clip(audio.frames / (size * hop), 24, _MOST_FRAMES * min(len(onsets), 3)))
        places = np.linspace(0, 1, count) ** (1.5 if len(onsets) == 1 else 1)
        centres = (onsets[0] + (audio.frames - onsets[0]) * places).astype(int)
        target = FlooredTarget(_bands(audio.mono, audio.rate, size, centres, bands))
        weights = (np.gradient(centres)[:, None] + 1.0).astype(np.float32)
        weights /= (weights * target.audible).sum()
        owners = np.maximum(np.searchsorted(onsets, centres, "right") - 1, 0)
        times = np.maximum(centres - onsets[owners], 0) / audio.rate
        for sound in dict.fromkeys(sounds):
            own = np.flatnonzero([sounds[owner] == sound for owner in owners])
            if len(own):
                spread = _spread(list(sound), analysis.harmonics.shape[1], audio.rate, size, bands)
                power, floor = target.power[own], target.floor
                scales.append(
                    _Scale(size, centres[own], times[own], power, floor, weights[own], spread)
                )
    return scales


def corrected(frames: Frames, scan_s: float, analysis: NoteAnalysis, rendered: Array) -> Frames:
    """Move each harmonic of each frame towards the median error of the mel cells that it fills.

    The render is only measured once; from there, the cells are predicted.
    """
    rate, count = analysis.excerpt.audio.rate, frames.levels_db.shape[1]
    gains = (10 ** (frames.levels_db / 20)).astype(np.float32)
    views = []
    for scale in _scales(analysis):
        spread = scale.spread[:count]
        power = _bands(rendered, rate, scale.size, scale.centres, scale.target.shape[1])
        harmonics = power @ spread.T / (spread @ spread.sum(axis=0) + 1e-9)
        reach = 0.2 * scale.size / rate  # a long window hears the frames either side of its centre
        scans = (np.maximum(scale.times + shift, 0) / scan_s for shift in (-reach, 0, reach))
        mix = np.mean([shares(frames.positions, scan) for scan in scans], axis=0)
        fitted = harmonics @ spread + 1e-20
        tonal = np.minimum(power / fitted, 1)
        views.append(
            (scale, spread, mix, harmonics / (mix @ gains) ** 2, tonal, power - tonal * fitted)
        )
    for _ in range(5):
        pull, mass = np.zeros_like(gains), np.full_like(gains, 1e-12)
        for scale, spread, mix, response, tonal, rest in views:
            amplitudes = mix @ gains
            power = tonal * ((response * amplitudes**2) @ spread) + np.maximum(rest, 1e-20)
            miss = misses_db(scale.target, power, scale.floor / 8)
            counts = (scale.target > scale.floor) | (power > scale.floor)
            weight = scale.weights * counts * tonal / (power * np.maximum(np.abs(miss), 0.6))
            pull += mix.T @ (response * amplitudes * ((weight * miss) @ spread.T))
            mass += mix.T @ (response * amplitudes * (weight @ spread.T))
        gains = gains * 10 ** (np.clip(1.3 * pull / (mass + 2e-6 / gains), -4, 4) / 20)
    levels = np.clip(amplitude_db(gains), SILENT_DB + 1, LOUDEST_DB)
    return replace(frames, levels_db=levels)


def respaced(frames: Frames, rng: np.random.Generator) -> Frames:
    """The same scan with one frame moved elsewhere."""
    if len(frames.positions) < 3:
        return frames
    positions = frames.positions.copy()
    positions[rng.integers(1, len(positions) - 1)] = rng.uniform(0.03, 0.99) ** rng.choice([1, 2])
    positions = np.sort(positions)
    if np.diff(positions).min() < 5e-4:
        return frames
    gains = shares(frames.positions, positions) @ 10 ** (frames.levels_db / 20)
    return replace(frames, positions=positions, levels_db=amplitude_db(gains))


def recounted(frames: Frames, rng: np.random.Generator) -> Frames:
    """The nearest scan with fewer frames, or the same scan with room for more."""
    count = len(frames.positions)
    wanted = int(rng.choice([n for n in (1, 2, 3, 5, FRAMES) if n != count]))
    spots = frames.positions if count > 2 else np.linspace(0, 1, 9) ** 2
    positions = np.interp(np.linspace(0, 1, wanted), np.linspace(0, 1, len(spots)), spots)
    scan = np.linspace(0, 1.5, 200)
    near = shares(positions, scan).T ** 4 + 1e-12
    gains = near @ shares(frames.positions, scan) @ 10 ** (frames.levels_db / 20)
    return Frames(positions, amplitude_db(gains / near.sum(axis=1)[:, None]), frames.phases)


def rephased(frames: Frames, rng: np.random.Generator) -> Frames:
    """With the phases of a chirp, whose level is even through the cycle; or those of a saw."""
    power = (10 ** (frames.levels_db / 10)).mean(axis=0) ** rng.uniform(0.1, 0.6)
    delays = np.cumsum(power) / power.sum() * rng.choice([-1, 1, 0, rng.uniform(1, 12)])
    return replace(frames, phases=np.cumsum(delays))
