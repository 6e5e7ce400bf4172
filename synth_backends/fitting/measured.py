"""Settings for the shared sections (`core.sections`), read from a note's analysis."""

from functools import lru_cache

import numpy as np

from synth_backends.analysis.stft import amplitude_db, power_db
from synth_backends.analysis.vibrato import strongest_cycles
from synth_backends.core import sections
from synth_backends.core.audio import Array, gain_of
from synth_backends.core.fitter import Limits
from synth_backends.core.knobs import KnobTable, Params
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.patch import Patch
from synth_backends.dsp.layers import NOISE_PEAK_Q, NOISE_REFERENCE_RATE
from synth_backends.fitting.formulas import (
    Trial,
    as_trial,
    contour,
    envelope_knobs,
    fall,
    fit_knobs,
    floored_error,
    held_contour,
    spread_frames,
)

_KNOBS = KnobTable((*sections.AMP, *sections.PITCH_ENVELOPE, *sections.noise_layer(1, 2.0, 0.7)))
_NOISE_SHAPE = tuple(k.name for k in _KNOBS if k.group == "noise 1" and k.off is None)
_TUNING_REACH_CENTS = 30.0
SWELL_S = 0.25
_WHITE_PER_HZ = 1 / 3 / (NOISE_REFERENCE_RATE / 2)


def playable_limits(analysis: NoteAnalysis) -> Limits:
    """Ranges in which a match stays an instrument away from the note and length that it heard."""
    excerpt, times = analysis.excerpt, analysis.times
    held_s = min(excerpt.note.hold, float(times[-1]))
    late = analysis.level[(times > 0.8 * held_s) & (times <= held_s)]
    left = float(np.median(late) / (analysis.level.max() + 1e-12)) if len(late) else 0.0
    may_stay = left if excerpt.released else 0.3 * left * (held_s > 1.5 and left > 0.1)
    tune, reach = excerpt.tune_cents, _TUNING_REACH_CENTS if excerpt.pitched else 100.0
    limits: Limits = {
        "tune_cents": (tune - reach, tune + reach),
        "amp_attack_s": _attack_limits(analysis, held_s),
        "amp_attack_curve": (0.6, 2.2),
        "amp_sustain": (min(0.6 * left, 0.5), 1) if excerpt.sustained else (0, may_stay),
        "noise1_sustain": (0, 1 if excerpt.sustained else may_stay),
        "noise1_attack_s": (0, max(held_s, 0.002)),
        "sweep_s": (0, max(0.1, min(held_s, 1.0)) if excerpt.pitched else 2),
        "lfo_fade_s": (0, 0.6 * held_s),
        "amp_decay_curve": (0.5, 3 if left < 0.01 else 1.4),  # no cliff just after the clip ends
        "amp_velocity": (0.35, 1),
        "settle_s": (0, max(0.3, 2 * held_s)),
    }
    if (swell_s := limits["amp_attack_s"][0]) > SWELL_S:  # or a short note would be all click
        limits["noise1_attack_s"] = (0.5 * swell_s, max(held_s, swell_s))
    if excerpt.pitched:  # rumble under the lowest bands goes unscored, and shakes the speakers
        limits |= {"noise1_highcut_hz": (150, 20_000), "noise1_darken_octaves": (-1, 4)}
        limits |= {"noise1_q": (0.2, 3), "noise1_peak_db": (-15, 15)}
        limits["noise1_lowcut_hz"] = (min(0.5 * excerpt.hz, 50), 20_000)
    if excerpt.pitched and held_s > 0.6:
        limits["settle_semitones"] = (-1.5, 1.5)
        if len(excerpt.notes) == 1:  # a deep vibrato must not stand in for an ensemble's blur
            heard = max(
                (float(s.get("lfo_pitch_cents", 0)) for s in lfo_settings(analysis)), default=0
            )
            limits["lfo_pitch_cents"] = (0, 6 + 2 * heard)
    limits["lfo_rate_hz"] = (min(0.4 / held_s, 3), 30)
    if excerpt.sustained:  # most of a decay is over in the clip, so a longer note sounds the same
        settled = (0, max(3 * held_s, 1))
        limits |= {"amp_decay_s": settled, "noise1_decay_s": settled}
    if not excerpt.released:  # a hit rings on after a tap of the key
        one_shot = not excerpt.pitched or (held_s < 0.6 and not excerpt.sustained)
        release_s = min(4 * held_s, 2.5) if one_shot else 0.25 if excerpt.sustained else 0.35
        limits |= {"amp_release_s": (release_s, release_s), "amp_release_curve": (1, 1)}
    else:
        limits["amp_release_curve"] = (0.8, 3)
        limits["amp_release_s"] = (0, max(1.2, 6 * (float(times[-1]) - held_s)))
    return limits


def _attack_limits(analysis: NoteAnalysis, held_s: float) -> tuple[float, float]:
    """Near the rise that is heard. A late peak may be only a beat, so it counts for little."""
    held = max(int(np.searchsorted(analysis.times, held_s)), 2)
    times, level = analysis.times[:held], analysis.level[:held]
    usual = np.percentile(np.interp(np.linspace(0, held_s, 200), times, level), 75)

    def reaching(height: float) -> float:
        return float(times[np.argmax(level >= height)])

    soonest, latest = reaching(0.6 * usual), reaching(0.85 * level.max())
    latest = min(latest, 3 * reaching(max(0.9 * usual, 0.6 * level.max())))
    return max(0.8 * soonest - 0.015, 0), min(1.5 * latest + 0.008, max(held_s, 0.002))


def amp_envelope(analysis: NoteAnalysis, level: Array) -> tuple[Params, float]:
    """The envelope that follows `level` (over `analysis.times`), and `level` at its top."""
    chosen, weights = spread_frames(analysis.times, 40)
    times, target = analysis.times[chosen].astype(np.float32), amplitude_db(level[chosen])
    floor, hold = float(target.max()) - 55, analysis.excerpt.note.hold

    def errors(trial: Trial) -> tuple[Array, Array]:
        return floored_error(
            amplitude_db(contour(trial, "amp", times, hold)), target, floor, weights
        )

    limits = playable_limits(analysis)
    params = fit_knobs(
        _KNOBS, (*envelope_knobs("amp"), "amp_attack_curve"), lambda t: errors(t)[0], limits
    )
    return params, gain_of(float(errors(as_trial(params))[1][0]))


@lru_cache(maxsize=4)
def overall_envelope(analysis: NoteAnalysis) -> tuple[Params, float]:
    return amp_envelope(analysis, analysis.level)


def _cents(analysis: NoteAnalysis) -> tuple[Array, Array]:
    """The pitch curve about the note, and how far each point can be trusted."""
    loud = np.minimum(analysis.level / (0.1 * analysis.level.max() + 1e-12), 1) ** 2
    trust = loud * np.gradient(analysis.times) + 1e-12
    return 1200 * np.log2(analysis.f0_hz / analysis.excerpt.hz), trust / trust.sum()


@lru_cache(maxsize=4)
def pitch_envelope(analysis: NoteAnalysis) -> Params:
    """A drum's sweep, or the slower way that a note settles; nothing if the pitch is steady."""
    cents, trust = _cents(analysis)
    name = "sweep" if cents.max() > 220 else "settle"
    limits = playable_limits(analysis)
    trust = np.sqrt(trust) * (analysis.times > (0 if name == "sweep" else 2 / analysis.excerpt.hz))
    lengths = np.geomspace(_KNOBS[f"{name}_s"].low * 2, limits[f"{name}_s"][1], 24)
    fits = []
    for length in lengths:
        basis = np.stack([fall(analysis.times, length), np.ones(len(cents))], 1) * trust[:, None]
        (depth, offset), *_ = np.linalg.lstsq(basis, cents * trust, rcond=1e-4)
        fits.append(
            (np.linalg.norm(basis @ [depth, offset] - cents * trust), depth, offset, length)
        )
    miss, depth, offset, length = min(fits)
    if abs(depth) < 8 or miss > 0.85 * np.linalg.norm(cents * trust):
        return {}
    return {
        f"{name}_semitones": depth / 100,
        f"{name}_s": length,
        "tune_cents": analysis.excerpt.tune_cents + offset,
    }


@lru_cache(maxsize=4)
def lfo_settings(analysis: NoteAnalysis) -> list[Params]:
    """Vibratos, strongest first, then tremolos."""
    cents, trust = _cents(analysis)
    level = amplitude_db(np.maximum(analysis.level, 0.01 * analysis.level.max()))
    return [
        {"lfo_rate_hz": rate, "lfo_phase": float(np.angle(swing)) / (2 * np.pi), knob: abs(swing)}
        for knob, curve in (("lfo_pitch_cents", cents), ("lfo_amp_db", level))
        for rate, swing in strongest_cycles(analysis.times, curve, trust)
    ]


def vibrato(analysis: NoteAnalysis) -> Params:
    """The strongest one, if it is deep enough to hear."""
    heard = (s for s in lfo_settings(analysis) if float(s.get("lfo_pitch_cents", 0)) > 2)
    return next(heard, {})


def _noise_db(trial: Trial, times: Array, hz: Array) -> Array:
    """Layer 1 of `dsp.layers.noise_layer` at level 1, shaped (trials, times, bands)."""
    attack, decay, sustain = (trial[f"noise1_{n}"] for n in ("attack_s", "decay_s", "sustain"))
    dying = sustain + (1 - sustain) * fall(np.maximum(times - attack, 0), decay)
    level = np.square(np.minimum(times / attack, 1) * dying)
    sunk = np.exp2(-trial["noise1_darken_octaves"] * (1 - fall(times, 4 * decay)))
    high = np.square(hz / (trial["noise1_highcut_hz"] * sunk)[:, :, None])
    lowpass = 1 / (np.square(1 - high) + high / np.square(trial["noise1_q"])[:, :, None])
    near, boost = np.square(hz / trial["noise1_peak_hz"]), 10 ** (trial["noise1_peak_db"] / 20)
    apart, width = np.square(1 - near), near / NOISE_PEAK_Q**2
    colour = (apart + width * boost) / (apart + width / boost)
    colour /= 1 + (trial["noise1_lowcut_hz"] / hz) ** 4
    return power_db(level[:, :, None] * colour[:, None] * lowpass, 1e-14)


@lru_cache(maxsize=4)
def _noise_fit(analysis: NoteAnalysis) -> tuple[Params, float]:
    excerpt = analysis.excerpt
    settled_s = min(4 / excerpt.hz, 0.2 * analysis.times[-1]) if excerpt.pitched else 0
    first, last = np.searchsorted(analysis.times, [settled_s, excerpt.note.hold])
    span = slice(min(first, len(analysis.times) - 3), max(last, first + 3))
    chosen, weights = spread_frames(analysis.times[span], 10)
    times, hz = (
        analysis.times[span][chosen].astype(np.float32),
        analysis.noise_hz.astype(np.float32),
    )
    target = 10 * np.log10(analysis.noise[span][chosen] + 1e-20).astype(np.float32)
    band_db = 10 * np.log10(np.maximum(hz, 1000) * 0.04)  # the width of a mel band there
    floor = float(amplitude_db(analysis.level.max())) - 66
    cells = np.outer(weights, np.minimum(hz / 1000, 1) + 0.15).ravel()

    def errors(trial: Trial) -> tuple[Array, Array]:
        model = (_noise_db(trial, times, hz) + band_db).reshape(-1, cells.size)
        return floored_error(model, (target + band_db).ravel(), floor, cells / cells.sum())

    limits = playable_limits(analysis) | {
        "noise1_q": (0.1, 1.5),
        "noise1_peak_db": (-12, 12),
        "noise1_lowcut_hz": (20, 6000),
        "noise1_highcut_hz": (150, 20_000),
        "noise1_darken_octaves": (0, 6),
    }

    def cost(trial: Trial) -> Array:
        crossed = np.log2(trial["noise1_lowcut_hz"] / trial["noise1_highcut_hz"])[:, 0]
        priced: Array = errors(trial)[0] + np.maximum(crossed, 0)
        return priced

    params = fit_knobs(_KNOBS, _NOISE_SHAPE, cost, limits, trials=128)
    return params, gain_of(float(errors(as_trial(params))[1][0])) / _WHITE_PER_HZ**0.5


def noise_layer(analysis: NoteAnalysis, number: int, unit: float) -> Params:
    """The noise between the harmonics. `unit` is the clip's amplitude for an oscillator at 1."""
    shape, level = _noise_fit(analysis)
    params = shape | {"noise1_level": level / unit}
    return {name.replace("1", str(number)): value for name, value in params.items()}


def click(analysis: NoteAnalysis, unit: float) -> Params:
    """Noise layer 1 as the short, bright burst that holds the treble of the first moments."""
    treble = analysis.noise[analysis.times < 0.012][:, analysis.noise_hz > 1500]
    density = float(np.exp(np.log(treble.max(axis=0)).mean()))
    level = 3 * (density / _WHITE_PER_HZ) ** 0.5 / unit
    return {"noise1_level": level, "noise1_decay_s": 0.015, "noise1_highcut_hz": 9000.0}


def playing(analysis: NoteAnalysis) -> Params:
    excerpt = analysis.excerpt
    return {"tune_cents": excerpt.tune_cents, "root_key": round(excerpt.note.pitch)}


def unheard_decays(patch: Patch, analysis: NoteAnalysis, envelopes: tuple[str, ...]) -> Params:
    """A swell that fills the clip says nothing of its decay, so it stays where the clip left it."""
    held_s, settings = min(analysis.excerpt.note.hold, float(analysis.times[-1])), Params()
    for name in envelopes:
        if (attack := patch.number(f"{name}_attack_s")) > 0.7 * held_s > 0.2:
            left = held_contour(patch, name, np.array([max(held_s, attack)]))[0]
            # What was heard of the decay must still be over by the clip's end.
            decay_s = min(patch.number(f"{name}_decay_s"), max(2 * (held_s - attack), 0.05))
            settings |= {f"{name}_sustain": round(float(left), 4), f"{name}_decay_s": decay_s}
    return settings
