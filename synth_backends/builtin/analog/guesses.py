"""First guesses, mutations and limits for the voice around the oscillator."""

import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from synth_backends.builtin.analog import priors
from synth_backends.builtin.analog.beating import line_width_cents, stack, two_voice_settings
from synth_backends.builtin.analog.ensemble import ensemble_settings
from synth_backends.builtin.analog.intervals import second_oscillator
from synth_backends.builtin.analog.sweep_fit import RANGE_DB, harmonic_levels
from synth_backends.builtin.analog.voice import RINGS
from synth_backends.core.draws import between, one_of
from synth_backends.core.fitter import Limits
from synth_backends.core.knobs import Params
from synth_backends.core.note_analysis import NoteAnalysis, Peak
from synth_backends.core.patch import Patch
from synth_backends.core.synth import LANES
from synth_backends.fitting import measured, mutations
from synth_backends.fitting.lfo_fit import tremolo_and_wobble
from synth_backends.fitting.room import dry_analysis, room_limits


def voice_limits(analysis: NoteAnalysis) -> Limits:
    excerpt, limits = analysis.excerpt, measured.playable_limits(analysis) | room_limits(analysis)
    limits |= {name.replace("1", "2"): span for name, span in limits.items() if "noise1" in name}
    limits |= {
        "cutoff_hz": (0.8 * excerpt.hz, 20_000),  # so that a held note is never filtered away
        "filter_env_octaves": (0 if excerpt.pitched else -3, 10),  # or it opens on after the clip
        "filter_attack_s": limits["noise1_attack_s"],
        "filter_decay_curve": (0.5, 2.5),
        "unison_detune_cents": (0, 100),
        "filter_velocity_octaves": (0.3, 4),
    }
    if limits["amp_attack_s"][0] > measured.SWELL_S:  # a ring is struck
        limits |= {f"ring{n + 1}_level": (0, 0) for n in range(RINGS)}
    held = ensemble_settings(dry_analysis(analysis))
    limits |= {name: (float(value), float(value)) for name, value in held.items()}
    if excerpt.sustained:
        limits["filter_decay_s"] = (0, 3 * limits["amp_decay_s"][1])
    if not excerpt.released:
        release_s = max(3.0, 3 * limits["amp_release_s"][1])
        limits["filter_release_s"] = (release_s, release_s)
    return limits


@lru_cache(maxsize=4)
def key_tracking(analysis: NoteAnalysis) -> Params:
    """One note cannot show it. A smooth roll-off is a filter's, which designers let follow the key
    a little or not at all. A ragged spectrum is an oscillator's own, and moves with it.
    """
    levels = harmonic_levels(analysis)
    if not analysis.excerpt.pitched:
        return {"key_track": 1.0}
    power = np.average(10 ** (levels[:, :24] / 10), axis=0, weights=np.gradient(analysis.times))
    spectrum = np.maximum(10 * np.log10(power + 1e-20), levels.max() - RANGE_DB)
    bends = np.abs(spectrum[2:-2] - (spectrum[:-4] + spectrum[4:]) / 2)
    heard = bends[spectrum[2:-2] > levels.max() - RANGE_DB + 6]
    ragged_db = float(np.median(heard)) if len(heard) > 3 else np.inf
    return {"key_track": round(float(np.interp(ragged_db, (2, 5), (0.35, 0.85))), 2)}


def _ring(number: int, peak: Peak, analysis: NoteAnalysis, unit: float) -> Params:
    return {
        f"ring{number}_level": peak.amplitude / unit,
        f"ring{number}_ratio": peak.hz / analysis.excerpt.hz,
        f"ring{number}_decay_s": peak.decay_s,
    }


def optional_layers(analysis: NoteAnalysis, unit: float, rooms: list[Params]) -> list[Params]:
    """One batch: the noise, stray partials, pitch movement, and beating or click, in or out.

    `unit` is the clip's amplitude for an oscillator at 1. All but one are in the likeliest room.
    """
    base = measured.playing(analysis) | key_tracking(analysis)
    base["filter_velocity_octaves"] = 0.8
    peaks = enumerate(analysis.peaks[:RINGS], 1)
    rings = {k: v for n, peak in peaks for k, v in _ring(n, peak, analysis, unit).items()}
    strays = second_oscillator(analysis, unit) or rings
    moving = measured.pitch_envelope(analysis) | measured.vibrato(analysis)
    swing = tremolo_and_wobble(analysis, "lfo_cutoff_octaves")
    moving = measured.pitch_envelope(analysis) | swing if swing else moving
    beating = next(iter(two_voice_settings(analysis)), {})
    noise = measured.noise_layer(analysis, 2, unit)
    parts = [
        noise,
        strays,
        moving,
        beating if analysis.times[-1] > 0.6 else measured.click(analysis, unit),
    ]
    if ensemble := ensemble_settings(analysis):  # its beats would pass for a vibrato
        sweeps = {name: value for name, value in moving.items() if name.startswith("sweep")}
        base |= ensemble | sweeps | swing
        options = [part | {"unison_phase": n / 5} for n in range(5) for part in ({}, noise)]
        options += [part | more for part in (moving, strays) if part for more in ({}, noise)]
    else:
        options = [
            {name: value for part in chosen for name, value in part.items()}
            for chosen in itertools.product(*([part, {}] if part else [{}] for part in parts))
        ]
    others = [base | options[0] | room for room in rooms[1:]]
    return [*others, *(base | option | rooms[0] for option in reversed(options))][:LANES]


def small_stacks(analysis: NoteAnalysis) -> list[Params]:
    """Unisons to try on a note whose harmonics are broad, though it is not surely an ensemble."""
    heard, cents = analysis.excerpt.structure, line_width_cents(analysis)
    beats = heard is None or heard.ensemble + heard.beats > 0.5
    if ensemble_settings(analysis) or not (beats and analysis.excerpt.pitched and cents > 10):
        return []
    choices = itertools.product((3, 5), (1, 1.5), (0.3, 0.7))
    return [stack(voices, wider * cents, blend) for voices, wider, blend in choices]


def _ring_mutation(patch: Patch, analysis: NoteAnalysis, rng: Generator) -> list[Params]:
    """Give the quietest ring to a partial that no ring plays yet."""
    number = min(range(1, RINGS + 1), key=lambda n: patch.number(f"ring{n}_level"))
    used = [n for n in range(1, RINGS + 1) if patch.number(f"ring{n}_level")]
    ratios = [patch.number(f"ring{n}_ratio") * analysis.excerpt.hz for n in used]
    free = [p for p in analysis.peaks if all(abs(p.hz / hz - 1) > 0.01 for hz in ratios)]
    top, hz = float(analysis.level.max()) + 1e-9, analysis.excerpt.hz
    settings = []
    for _ in range(LANES):
        if free and rng.random() < 0.75:
            peak = one_of(rng, free)
        else:  # beside a low harmonic, where it beats as a piano's second string does
            near = int(rng.integers(1, 5)) * hz + rng.normal()
            peak = Peak(
                near, top * between(rng, 0.03, 0.5), between(rng, 0.5, 3) * analysis.times[-1]
            )
        settings.append(_ring(number, peak, analysis, top * between(rng, 0.7, 4)))
    return settings


def _unison_mutation(patch: Patch, analysis: NoteAnalysis, rng: Generator) -> list[Params]:
    if ensemble_settings(analysis):  # another take of the same stack
        return [{"unison_phase": rng.uniform(-0.5, 0.5)} for _ in range(LANES)]
    heard = [
        setting | {"unison_blend": blend}
        for setting in two_voice_settings(analysis)
        for blend in (0.35, 0.8)
    ]
    draws = [priors.unison(rng) for _ in range(3 * LANES)]
    if patch.number("unison_voices") > 1 and rng.random() < 0.5:
        kept = {name: patch.params[name] for name in ("unison_voices", "unison_blend")}
        detune = patch.number("unison_detune_cents")
        return [d | kept | {"unison_detune_cents": detune * between(rng, 0.8, 1.25)} for d in draws]
    # Sorted, since a batch costs as much as its largest stack.
    draws = [*(heard if rng.random() < 0.4 else []), *draws][: 2 * LANES]
    return sorted(draws, key=lambda draw: draw["unison_voices"])


def _interval_mutation(patch: Patch, analysis: NoteAnalysis, rng: Generator) -> list[Params]:
    """A second oscillator, at a usual interval or on a partial that the first does not play."""
    above = (12 * math.log2(peak.hz / analysis.excerpt.hz) for peak in analysis.peaks[:4])
    heard = [step - 12 * patch.number("octave") for step in above if -25 < step < 36]
    settings: list[Params] = []
    for _ in range(LANES):
        step = one_of(rng, heard) if heard and rng.random() < 0.6 else None
        setting = priors.second_oscillator(rng)
        if step is not None:
            setting |= {"osc2_semitones": round(step), "osc2_cents": 100 * (step - round(step))}
        settings.append(setting)
    return settings


def _phase_mutation(patch: Patch, analysis: NoteAnalysis, rng: Generator) -> list[Params]:
    return [{"phase": (n + rng.random()) / LANES - 0.5} for n in range(LANES)]


def voice_mutations(lfo_target: tuple[str, float, float]) -> list[tuple[float, mutations.Mutation]]:
    return [
        *mutations.EFFECTS,
        *mutations.PERFORMER,
        (1.5, mutations.lfo([*priors.LFO_TARGETS, lfo_target])),
        (2.2, mutations.noise(1)),
        (1.5, mutations.noise(2)),
        (1.5, _ring_mutation),
        (1.5, _unison_mutation),
        (0.8, _interval_mutation),
        (0.6, _phase_mutation),
        (0.7, mutations.scanned("roughness", 0.02, 1)),
        (0.5, mutations.scanned("noise", 0.005, 1.5)),
        (0.4, mutations.scanned("sub", 0.005, 1)),
    ]
