"""What the separator is shown: the mix's levels, and what the notes lead one to expect of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.separator.spectra import BAND_HZ, BANDS, OVERLAP, bank, hop_of, power_of, stft
from synth_backends.analysis.stft import power_db
from synth_backends.core.audio import Array, Audio
from synth_backends.core.notes import Note, hz_of, strikes_of

PLANES, TRACKS, STAGES = 18, 10, 8
UNIT_DB, CENTRE_DB = 20.0, -40.0
"""Levels are given in this unit, from this far under the loudest cell."""
_QUIETEST = 10**-8.5
_WIDEST_DB = 50.0
_REACH_S = 0.024
"""How long before its start a frame's window meets a note."""
_DETUNE = 0.006
_TAILS_S = (0.25, 1.5)
_PEERS = 8
_HELD_STAGES_S, _RELEASED_STAGES_S = (0.04, 0.15, 0.45), (0.15, 0.6)


@dataclass(frozen=True, eq=False)
class Features:
    """`planes` (frames, BANDS, PLANES) describe cells, and `tracks` (frames, TRACKS) the keys.

    `stages` (frames, STAGES) marks where in a note's life each frame lies. `comb` (frames, bins) is
    1 on the harmonics of the latest keys. `peak` is the power of the loudest cell.
    """

    planes: Array
    tracks: Array
    stages: Array
    comb: Array
    peak: float


@dataclass(frozen=True)
class _Strike:
    """Keys that go down together, and are the latest `until` the next do."""

    start: float
    end: float
    until: float
    pitches: tuple[float, ...]


def shares_of(mid: Array, side: Array, comb: Array, rate: int) -> Array:
    """Power on the comb, off it, and in the side, shaped (frames, BANDS, 3), from spectra."""
    bands = bank(rate, 2 * (mid.shape[1] - 1))
    power = power_of(mid, len(bands))
    on = power * comb
    return np.stack([x @ bands for x in (on, power - on, power_of(side, len(bands)))], axis=-1)


def mid_and_side(audio: Audio) -> tuple[Array, Array]:
    """Their spectra. Only stereo has a side."""
    hop, samples = hop_of(audio.rate), audio.samples
    mid = stft(audio.mono, hop)
    if samples.shape[1] != 2:
        return mid, np.zeros_like(mid)
    return mid, stft((samples[:, 0] - samples[:, 1]) / 2, hop)


def features_of(mix: Audio, spectra: tuple[Array, Array], notes: Sequence[Note]) -> Features:
    """`spectra` are `mid_and_side(mix)`, and `notes` have the pitches that sound."""
    hop = hop_of(mix.rate)
    times = np.arange(len(spectra[0])) * hop / mix.rate
    strikes = _strikes(notes, times[-1] + 1)
    pitches, latest, tails = _keys(notes, strikes, times)
    comb = np.minimum(latest @ _combs(pitches, mix.rate, OVERLAP * hop), 1)
    shares = shares_of(*spectra, comb, mix.rate)
    whole = shares[..., 0] + shares[..., 1]
    peak = max(float(whole.max()), 1e-30)
    level = power_db(whole / peak, _QUIETEST)
    tracks, stages, lowest = _tracks(strikes, times)
    fine, fine_planes = _fine(mix, pitches, latest, tails)
    others, tracks[:, -1] = _other_strikes(level, strikes, times)
    levels = [
        *power_db(np.moveaxis(shares, -1, 0) / peak, _QUIETEST),
        power_db(fine / (4 * peak), _QUIETEST),
        *np.percentile(level, [10, 50], axis=0).astype(np.float32),
        *others,
    ]
    planes = [
        (level - CENTRE_DB) / UNIT_DB,
        *(np.clip(other - level, -_WIDEST_DB, _WIDEST_DB) / UNIT_DB for other in levels),
        *fine_planes,
        np.clip(np.log2(BAND_HZ / hz_of(0)).astype(np.float32) - lowest[:, None] / 12, -2, 6) / 2,
    ]
    return Features(np.stack(planes, axis=-1, dtype=np.float32), tracks, stages, comb, peak)


def _strikes(notes: Sequence[Note], last_s: float) -> list[_Strike]:
    groups = strikes_of(notes)
    untils = [*(keys[0].start for keys in groups[1:]), last_s]
    return [
        _Strike(keys[0].start, max(n.end for n in keys), until, (*sorted(n.pitch for n in keys),))
        for keys, until in zip(groups, untils, strict=True)
    ]


def _keys(notes: Sequence[Note], strikes: list[_Strike], times: Array) -> tuple[Array, ...]:
    """The pitches; whether each is down or was struck last (frames, pitches); and their tails."""
    pitches, columns = np.unique([round(note.pitch, 1) for note in notes], return_inverse=True)
    latest, *tails = np.zeros((1 + len(_TAILS_S), len(times), len(pitches)), np.float32)
    starts = [strike.start for strike in strikes]
    for note, column in zip(notes, columns, strict=True):
        until = strikes[np.searchsorted(starts, note.start, "right") - 1].until
        begun = times > note.start - _REACH_S
        latest[begun & (times < max(note.end, until) + _REACH_S / 2), column] = 1
        since = np.maximum(times - note.end, 0)
        for tail, seconds in zip(tails, _TAILS_S, strict=True):
            fallen = begun * np.exp(-np.minimum(since / seconds, 20))
            tail[:, column] = np.maximum(tail[:, column], fallen)
    return pitches, latest, np.stack(tails)


def _combs(pitches: Array, rate: int, size: int, offset: float = 0.0) -> Array:
    """Shaped (pitches, bins), with teeth at each pitch's harmonics, moved down by `offset` of one.

    A tooth is as wide as the window and a little detuning make it, but always leaves a gap.
    """
    hz = np.arange(len(bank(rate, size))) * rate / size
    fundamentals = hz_of(0) * 2 ** (pitches[:, None] / 12)
    place = hz / fundamentals + offset
    width = np.minimum(np.hypot(1.7 * rate / size, 2 * _DETUNE * hz) / fundamentals, 0.25)
    away = np.minimum(np.abs(place - np.maximum(np.rint(place), 1)) / width, 2).astype(np.float32)
    teeth: Array = np.exp(-np.square(np.square(away)))
    return teeth


def _fine(mix: Audio, pitches: Array, latest: Array, tails: Array) -> tuple[Array, list[Array]]:
    """Through a window of twice the length, which parts the harmonics of a bass: each cell's power,
    and for several combs how much of the band they cover and how far they stand out of it.
    """
    hop = 2 * hop_of(mix.rate)
    bands, teeth = bank(mix.rate, OVERLAP * hop), _combs(pitches, mix.rate, OVERLAP * hop)
    power = power_of(stft(mix.mono, hop), len(bands))
    whole, widths = power @ bands, np.maximum(bands.sum(axis=0), 1e-3)
    on = np.minimum(latest[::2] @ teeth, 1)
    # Between the harmonics lie those of a sub-oscillator, and of a fifth.
    halves = np.minimum(latest[::2] @ _combs(pitches, mix.rate, OVERLAP * hop, 0.5), 1) * (1 - on)
    recent, old = (np.minimum(tail[::2] @ teeth, 1) * (1 - on) for tail in tails)
    planes = []
    for comb in (on, halves, old):
        cover, share = comb @ bands / widths, (power * comb) @ bands / (whole + 1e-30)
        planes.append(2 * cover)
        planes.append(np.log((share + 0.003) / (cover + 0.003)))
        if comb is on:
            planes[-1] -= np.log(np.maximum(1.003 - share, 0.003) / (1.003 - cover))
            planes[-1] /= 2
    planes.append(2 * recent @ bands / widths)
    whole, *planes = (_at_every_frame(plane, len(latest)) for plane in (whole, *planes))
    return whole, [np.clip(plane, -3, 3) for plane in planes]


def _at_every_frame(plane: Array, frames: int) -> Array:
    twice = np.repeat(plane, 2, axis=0)
    twice[1:-1:2] = (plane[:-1] + plane[1:]) / 2
    return twice[:frames]


def _tracks(strikes: list[_Strike], times: Array) -> tuple[Array, Array, Array]:
    """`tracks` but for its last column, `stages`, and the latest strike's lowest pitch."""
    starts, ends, lowest, count = np.array(
        [(s.start, s.end, s.pitches[0], len(s.pitches)) for s in strikes]
    ).T
    number = np.searchsorted(starts, times + _REACH_S) - 1
    begun, at = number >= 0, np.maximum(number, 0)
    age, since = times - starts[at], times - np.maximum.accumulate(ends)[at]
    held, released = begun & (since < 0), begun & (since >= 0)
    columns = [
        begun,
        held,
        *(begun * np.exp(-(np.abs(age + _REACH_S)) / seconds) for seconds in (0.06, 0.5)),
        *(released * np.exp(-np.abs(since) / seconds) for seconds in (0.06, 0.4, 2.0)),
        (lowest[at] - 55) / 24,
        count[at] > 1,
        np.zeros(len(times)),
    ]
    stage = np.where(
        held,
        1 + np.digitize(age, _HELD_STAGES_S),
        begun * (2 + len(_HELD_STAGES_S) + np.digitize(since, _RELEASED_STAGES_S)),
    )
    tracks = np.stack(columns, axis=1, dtype=np.float32)
    return tracks, np.eye(STAGES, dtype=np.float32)[stage], lowest[at].astype(np.float32)


def _other_strikes(level: Array, strikes: list[_Strike], times: Array) -> tuple[Array, Array]:
    """What the nearest strikes show at the same age, or as long after their release.

    The part repeats from note to note, and the backing does not. The planes are the least and the
    median of their levels when moved to this pitch, and the least where they are. With them comes
    the share of _PEERS that had such a frame.
    """
    moved, unmoved = np.full((2, _PEERS, *level.shape), np.inf, np.float32)
    step = times[1] if len(times) > 1 else 1.0
    for strike in strikes:
        frames = np.flatnonzero(
            (times > strike.start - _REACH_S) & (times <= strike.until - _REACH_S)
        )
        held = times[frames] < strike.end
        alike = [s for s in strikes if s is not strike and len(s.pitches) == len(strike.pitches)]
        alike.sort(key=lambda other: abs(other.start - strike.start))
        for row, other in enumerate(alike[:_PEERS]):
            then = times[frames] + np.where(
                held, other.start - strike.start, other.end - strike.end
            )
            shown = (then <= other.until - _REACH_S) & (~held | (then < other.end))
            shown &= (then > -step / 2) & (then < times[-1])
            levels = level[np.rint(then[shown] / step).astype(int)]
            unmoved[row, frames[shown]] = levels
            steps = np.subtract(other.pitches, strike.pitches)
            if np.ptp(steps) < 0.5:
                place = np.interp(BAND_HZ * 2 ** (steps[0] / 12), BAND_HZ, np.arange(BANDS))
                below = np.minimum(place.astype(int), BANDS - 2)
                rise = levels[:, below + 1] - levels[:, below]
                moved[row, frames[shown]] = levels[:, below] + (place - below) * rise
    count = np.isfinite(moved[:, :, 0]).sum(axis=0)
    moved.sort(axis=0)
    middle = moved[np.maximum(count - 1, 0) // 2, np.arange(len(times))]
    planes = np.stack([moved[0], middle, unmoved.min(axis=0)])
    return np.where(np.isfinite(planes), planes, level), count / _PEERS
