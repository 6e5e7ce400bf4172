"""Finds a unison and a chorus that move as deeply, and as fast, as a note does.

No patch can follow the beats of one take of a supersaw, and an error taken cell by cell prefers a
still tone to one that beats out of step. So these knobs are fitted first, to statistics, by the
formula for each harmonic's level. Search then holds them and fits the tone.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from synth_backends.analysis.modulation import HOP, Modulation, depths_db, detrended, modulation_of
from synth_backends.analysis.stft import hann, power_db
from synth_backends.builtin.analog.beating import is_one_pair, line_width_cents, stack
from synth_backends.core.audio import Array
from synth_backends.core.knobs import Knob, KnobTable, Params, Value
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.fitting.formulas import Trial, as_trial, fit_knobs

_MOST_VOICES = 14
_STACK = (
    Knob("voices", "", 5, 2, _MOST_VOICES, whole=True),
    Knob("cents", "", 20.0, 2, 100, taper="log"),
    Knob("blend", "", 0.7, 0.1, 1),
    Knob("unison_curve", "", 0.5),
)
_CHORUS = (
    Knob("chorus_mix", "", 0.5, 0.1, 1),
    Knob("chorus_rate_hz", "", 0.4, 0.08, 3, taper="log"),
    Knob("chorus_depth_ms", "", 2.5, 1.0, 8, taper="log"),
)
_KNOBS = KnobTable((*_STACK, *_CHORUS))
_CHORUS_DELAY_MS = 9.0
_MOST_BANDS, _MOST_IN_BAND, _GROUPS = 12, 5, 4
_LEAST_MOVEMENT_DB, _LEAST_EXPLAINED = 1.0, 0.3
_SURELY_STACKED, _WIDE = 0.7, 0.15
_SEASICK_CENTS = 40.0
_SHRINKAGE = 0.9
"""Beats that miss the clip's rates add error, so a little less depth is the closer guess."""
_CHORUS_PRICE_DB, _VOICE_PRICE_DB, _WIDTH_PULL = 0.1, 0.005, 0.35
_COMB_PRICE, _LUCK_PRICE, _USUAL_NOTE_S = 0.12, 0.15, 1.0


class _Model:
    """A few of the note's bands, as sums of the harmonics in them."""

    def __init__(self, analysis: NoteAnalysis, moving: Modulation) -> None:
        excerpt, rng = analysis.excerpt, np.random.default_rng(0)
        hz = excerpt.hz * np.arange(1, analysis.harmonics.shape[1] + 1)
        held = (analysis.times >= moving.times[0]) & (analysis.times <= moving.times[-1])
        bins = np.round(hz * moving.size / excerpt.audio.rate).astype(int)
        shares = moving.bank[:, bins] * np.square(analysis.harmonics[held]).mean(axis=0)
        filled = np.flatnonzero(moving.bank[:, bins].max(axis=1) > 0.2)
        self.hop_s = HOP / excerpt.audio.rate
        self.groups = [part for part in np.array_split(filled, _GROUPS) if len(part)]
        depths = depths_db(moving.levels, self.hop_s)
        self.wanted = np.array([np.sqrt(np.square(depths[g]).mean(axis=0)) for g in self.groups])
        each = _MOST_BANDS // _GROUPS
        chosen = [g[(2 * n + 1) * len(g) // (2 * each)] for g in self.groups for n in range(each)]
        members = [np.argsort(-shares[band])[:_MOST_IN_BAND] for band in chosen]
        pairs = [(row, n) for row, ns in enumerate(members) for n in ns if shares[chosen[row], n]]
        rows, numbers = np.array(pairs, int).reshape(-1, 2).T
        self.mix = np.zeros((len(chosen), len(numbers)), np.float32)
        self.mix[rows, np.arange(len(numbers))] = shares[np.array(chosen, int)[rows], numbers]
        self.mix /= self.mix.sum(axis=1, keepdims=True) + 1e-30
        self.hz = hz[numbers, None].astype(np.float32)
        # Each band hears another moment of the note, so that no one take is fitted.
        self.times = (moving.times[::2] + rng.uniform(0, 5, len(chosen))[rows, None]).astype(
            np.float32
        )
        self.phases = (rng.random((_MOST_VOICES, 1, 1)) * (numbers[:, None] + 1) % 1).astype(
            np.float32
        )
        self.blur = hann(moving.size // HOP // 2) ** 2

    def depths(self, settings: list[dict[str, float]]) -> Array:
        """For each setting, shaped like `wanted`."""
        bands = np.array([*map(self._bands, settings)])
        blurred = np.lib.stride_tricks.sliding_window_view(bands, len(self.blur), 2) @ self.blur
        depths = depths_db(detrended(power_db(blurred, 0.003)), 2 * self.hop_s)
        groups = depths.reshape(len(settings), len(self.groups), -1, self.wanted.shape[1])
        rms: Array = np.sqrt(np.square(groups).mean(axis=2))
        return rms

    def _bands(self, knobs: dict[str, float]) -> Array:
        power: Array = np.ones_like(self.times)
        span_hz: Array = np.zeros_like(self.hz)
        if "voices" in knobs:
            count = int(knobs["voices"])
            offsets = _places(count, knobs["unison_curve"]) * (knobs["cents"] / 1731)
            turns = np.float32(2 * np.pi) * (
                offsets[:, None, None] * self.hz * self.times + self.phases[:count]
            )
            gains = np.array([1, *[knobs["blend"]] * (count - 1)], np.float32)
            real, imaginary = (np.einsum("v,vht->ht", gains, f(turns)) for f in (np.cos, np.sin))
            power, span_hz = (real**2 + imaginary**2) / (gains @ gains), np.ptp(offsets) * self.hz
        if "chorus_mix" in knobs:
            mix, turn = knobs["chorus_mix"], np.float32(2 * np.pi / 1000) * self.hz
            swing = turn * knobs["chorus_depth_ms"]
            cycle = np.sin(np.float32(2 * np.pi * knobs["chorus_rate_hz"]) * self.times)
            dry, wet = 1 - 0.4 * mix, 1.1 * mix * np.cos(swing * cycle)
            power = power * (
                dry**2 + wet**2 + 2 * dry * wet * np.cos(turn * _CHORUS_DELAY_MS + swing)
            )
            span_hz = span_hz + swing * knobs["chorus_rate_hz"]
        # Beats that are too fast for these frames would show as slower ones, which are not heard.
        mean = power.mean(axis=1, keepdims=True)
        bands: Array = self.mix @ (mean + (power - mean) / np.sqrt(1 + span_hz * (2 * self.hop_s)))
        return bands


def _places(count: int, curve: float) -> Array:
    """Where `oscillators` puts each voice, as a share of the detuning."""
    n = np.arange(count)
    side = np.where(n % 2, 1, -1)
    places = side * ((n + 1) // 2 if count % 2 else n // 2 + 0.5) / (count - 1)
    places *= 1 - curve * (1 - 2 * np.abs(places))
    uneven: Array = places * (1 + 0.13 * side * (1 - np.abs(places)) * (count > 2))
    return uneven.astype(np.float32)


def _luck_db(knobs: dict[str, float], hz: float) -> float:
    """How much the fundamental differs from note to note, from voices that beat too slowly."""
    if (count := int(knobs.get("voices", 1))) < 3:
        return 0.0
    apart_hz = _places(count, knobs["unison_curve"]) * (knobs["cents"] / 1731 * hz)
    powers = np.array([1, *[knobs["blend"] ** 2] * (count - 1)])
    lasting = np.square(np.sinc(_USUAL_NOTE_S * (apart_hz[:, None] - apart_hz))) - np.eye(count)
    return float(4.34 * np.sqrt(max(powers @ lasting @ powers, 0)) / powers.sum())


def comb_db(knobs: Mapping[str, Value], hz: float) -> float:
    """How far the chorus raises or lowers the first harmonics of keys around `hz`, on a long note.

    It colours each key differently, which a tone that was fitted on one key cannot undo.
    """
    if not (mix := float(knobs.get("chorus_mix", 0))):
        return 0.0
    cycle = np.sin(2 * np.pi * float(knobs["chorus_rate_hz"]) * np.linspace(0, 2, 48))
    turns = 2 * np.pi / 1000 * float(knobs["chorus_depth_ms"]) * hz * np.array([0.67, 1, 1.4, 2])
    dry, wet = 1 - 0.4 * mix, 1.1 * mix * np.cos(np.outer(turns, cycle))
    highest, lowest = (np.square(dry + sign * wet).mean(axis=1) for sign in (1, -1))
    return float(np.abs(power_db(highest / lowest)).mean() / 2)


@lru_cache(maxsize=4)
def ensemble_settings(analysis: NoteAnalysis) -> Params:
    """Nothing if the note is still, moves in some other way, or beats as one exact pair."""
    moving, heard = modulation_of(analysis), analysis.excerpt.structure
    stacked = heard.ensemble if heard else 0.5
    # One player wavers too, but in the middle of the stereo field.
    likely = stacked > _SURELY_STACKED or analysis.excerpt.side_ratio > _WIDE
    if moving is None or not likely or is_one_pair(analysis):
        return {}
    model = _Model(analysis, moving)
    still = float(np.linalg.norm(model.wanted, axis=1).mean()) if model.groups else 0.0
    if still < _LEAST_MOVEMENT_DB:
        return {}
    width_cents = max(line_width_cents(analysis), 3)

    def price(knobs: dict[str, float]) -> float:
        chorus = 15 * knobs.get("chorus_rate_hz", 0) * knobs.get("chorus_depth_ms", 0)
        cents = np.hypot(
            knobs.get("cents", 0) * (0.95 - 0.2 * knobs.get("unison_curve", 0)), chorus
        )
        error: float = _WIDTH_PULL * max(abs(np.log2(cents / width_cents)) - 0.2, 0)
        error += 0.02 * max(chorus - _SEASICK_CENTS, 0)
        error += _COMB_PRICE * comb_db(knobs, analysis.excerpt.hz)
        error += _LUCK_PRICE * _luck_db(knobs, analysis.excerpt.hz)
        return error + _VOICE_PRICE_DB * knobs.get("voices", 0)

    def cost(trial: Trial) -> Array:
        settings = [
            dict(zip(trial, row, strict=True)) for row in np.hstack([*trial.values()]).tolist()
        ]
        misses = np.linalg.norm(model.depths(settings) - _SHRINKAGE * model.wanted, axis=2)
        errors: Array = misses.mean(axis=1) + np.array([*map(price, settings)])
        return errors

    fits = []
    for parts in ((_STACK,), (_STACK, _CHORUS) if stacked > 0.3 else (_CHORUS,)):
        names = tuple(knob.name for part in parts for knob in part)
        found = fit_knobs(_KNOBS, names, cost, {}, trials=32, rounds=1 + len(names) // 2)
        fits.append((float(cost(as_trial(found))[0]) + _CHORUS_PRICE_DB * (len(parts) - 1), found))
    error, found = min(fits, key=lambda fit: fit[0])
    if error > (1 - _LEAST_EXPLAINED) * still:
        return {}
    settings: Params = {"unison_voices": 1, "chorus_mix": 0.0}
    if "voices" in found:
        settings |= stack(*(float(found.pop(name)) for name in ("voices", "cents", "blend")))
    if "chorus_mix" in found:
        settings["chorus_delay_ms"] = _CHORUS_DELAY_MS
    return settings | {name: float(f"{value:.3g}") for name, value in found.items()}
