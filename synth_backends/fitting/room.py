"""Tells a note's release from its echoes and its reverb, by how its bands fall after key-up.

The three add in power, and each has its own shape: the release falls at once, a reverb steps down
and then falls slowly, and an echo holds its step for the delay time.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from synth_backends.analysis.stft import power_db, stft_power
from synth_backends.core import sections
from synth_backends.core.audio import Array
from synth_backends.core.fitter import Limits
from synth_backends.core.knobs import Knob, KnobTable, Params
from synth_backends.core.note_analysis import NoteAnalysis
from synth_backends.core.patch import Patch
from synth_backends.core.structure import Structure
from synth_backends.effects import chain, reverb
from synth_backends.fitting.formulas import Trial, as_trial, fall, fit_knobs

_DARKENING = Knob("darkening", "", 0.0, 0, 1, taper="cubic")
"""How much faster the treble is released, as when a filter closes."""
_KNOBS = KnobTable((*sections.AMP, *chain.KNOBS, _DARKENING))
_RELEASE = ("amp_release_s", "amp_release_curve", _DARKENING.name)
_REVERB = ("reverb_mix", "reverb_decay_s", "reverb_damping", "reverb_highcut_hz")
_DELAY = ("delay_mix", "delay_feedback", "delay_highcut_hz")
_LIMITS: Limits = {
    "amp_release_curve": (1, 3),
    "reverb_mix": (0.01, 1),
    "reverb_decay_s": (0.4, 10),
    "reverb_damping": (0.1, 0.8),
    "reverb_highcut_hz": (800, 20_000),
    "delay_mix": (0.02, 0.9),
    "delay_feedback": (0.05, 0.8),
    "delay_highcut_hz": (1000, 20_000),
}
_EDGES_HZ = (0, 600, 1800, 5000, 16_000)
_HOP_S, _BEFORE_S, _AFTER_S, _SHORTEST_TAIL_S = 0.02, 2.5, 3.0, 0.2
_RANGE_DB = 62.0
_EFFECT_PRICE_DB, _ESTIMATE_PULL_DB = 0.3, 0.35
_MOST_ECHOES = 8
_TRIP_S, _WET_GAIN = 0.034, 0.7
"""Of `effects.reverb`: the mean length of its lines, and its gain at a mix of 1."""


@dataclass(frozen=True, eq=False)
class _Bands:
    """`power` (bands, frames) around key-up, at `times` since note-on; `hz` (bands, 1)."""

    power: Array
    hz: Array
    times: Array
    hold: float
    rate: int

    @classmethod
    def of(cls, analysis: NoteAnalysis) -> "_Bands":
        (start, end), audio = analysis.excerpt.ending.span, analysis.excerpt.ending.audio
        first = max(end - start - _BEFORE_S, 0)
        part = audio.cut(start + first, end + _AFTER_S)
        power = stft_power(part.mono, 2048, round(_HOP_S * audio.rate))[:-1] + 1e-12
        hz = np.fft.rfftfreq(2048, 1 / audio.rate)
        edges = np.searchsorted(hz, _EDGES_HZ)
        bands, moments = (np.add.reduceat(x, edges, 1)[:, :-1].T for x in (power, power * hz))
        centres = moments.sum(1, keepdims=True) / bands.sum(1, keepdims=True)
        return cls(bands, centres, first + _HOP_S * np.arange(len(power)), end - start, audio.rate)

    def passed(self, pull: Array) -> Array:
        """The power gain of a one-pole low-pass in each band."""
        turn = np.cos(2 * np.pi * self.hz / self.rate)
        gain: Array = pull**2 / (1 + (1 - pull) ** 2 - 2 * (1 - pull) * turn)
        return gain

    def high_cut(self, cutoff_hz: Array) -> Array:
        return self.passed(1 - np.exp(-2 * np.pi * cutoff_hz / self.rate))


def _with_effects(trial: Trial, bands: _Bands, dry: Array, echo_s: float) -> Array:
    """The power after delay and reverb, shaped (trials, bands, frames)."""
    knob = {name: value[..., None] for name, value in trial.items()}
    total = dry.copy()
    if "delay_mix" in knob:
        cut, lag = bands.high_cut(knob["delay_highcut_hz"]), max(round(echo_s / _HOP_S), 1)
        gain = knob["delay_mix"] ** 2 * cut
        for shift in range(lag, min(dry.shape[-1], (_MOST_ECHOES + 1) * lag), lag):
            total[..., shift:] += gain * dry[..., :-shift]
            gain = gain * knob["delay_feedback"] ** 2 * cut
    if "reverb_mix" in knob:
        kept = fall(np.array(_TRIP_S), knob["reverb_decay_s"]) ** 2
        kept = np.maximum(kept * bands.passed(1 - 0.85 * knob["reverb_damping"]), 0.1)
        wet = (_WET_GAIN * knob["reverb_mix"]) ** 2 * kept / (1 - kept)
        step = kept.astype(float) ** (_HOP_S / _TRIP_S)
        weights = np.exp(np.log(step) * np.arange(dry.shape[-1]))
        ringing = np.cumsum(total / weights, axis=-1) * weights * (1 - step)
        total[..., 1:] += (wet * bands.high_cut(knob["reverb_highcut_hz"]) * ringing)[..., :-1]
    return total


def _predicted(trial: Trial, bands: _Bands, echo_s: float) -> Array:
    """The tail that would follow the held part, which is taken as it was heard."""
    held = int(np.searchsorted(bands.times, bands.hold - _HOP_S))
    speed = 1 + 4 * trial[_DARKENING.name][..., None] * np.log2(
        np.maximum(bands.hz / bands.hz[0], 1)
    )
    since = np.maximum(bands.times[held:] - bands.hold, 0).astype(np.float32)
    dry = np.tile(bands.power, (len(speed), 1, 1))
    last = slice(max(held - 6, 0), held)
    progress = since * speed.astype(np.float32) / trial["amp_release_s"][..., None]
    release = fall(progress ** trial["amp_release_curve"][..., None], 1) ** 2
    dry[..., held:] = bands.power[:, last].mean(axis=1, keepdims=True) * release
    total = _with_effects(trial, bands, dry, echo_s)
    total *= bands.power[:, last].sum(1, keepdims=True) / total[..., last].sum(2, keepdims=True)
    blurred: Array = 0.1 * total[..., held - 1 : -2] + 0.8 * total[..., held:-1]
    return blurred + 0.1 * total[..., held + 1 :]


def _fitted(
    bands: _Bands, names: tuple[str, ...], echo_s: float, heard: Structure | None
) -> tuple[float, Params]:
    floor = bands.power.max() / 10 ** (_RANGE_DB / 10)
    held = int(np.searchsorted(bands.times, bands.hold - _HOP_S))
    target = power_db(np.maximum(bands.power[:, held:-1], floor))
    weights = (1 + 2 * fall(bands.times[held:-1] - bands.times[held], 1.5)) * np.ones(
        (len(target), 1)
    )
    weights /= (weights * (bands.power[:, held:-1] > floor)).sum() + 20

    def cost(trial: Trial) -> Array:
        levels = power_db(np.maximum(_predicted(trial, bands, echo_s), floor))
        errors: Array = np.abs(levels - target).reshape(len(levels), -1) @ weights.ravel()
        if heard:  # beats may hide the step at key-up, which the estimator still finds
            errors += _ESTIMATE_PULL_DB * np.abs(
                np.log(trial["amp_release_s"][:, 0] / heard.release_s)
            )
        return errors

    start: Params = (
        {"amp_release_s": heard.release_s, "reverb_decay_s": heard.reverb_s} if heard else {}
    )
    start |= {"reverb_mix": 0.2, "delay_mix": 0.2} if heard else {}
    params = fit_knobs(_KNOBS, names, cost, _LIMITS, trials=56, rounds=11, start=start)
    return float(cost(as_trial(params))[0]), params


def _price_db(chance: float) -> float:
    return _EFFECT_PRICE_DB * float(
        np.clip(1 - 0.5 * np.log(chance / (1.001 - chance) + 1e-3), -0.5, 4)
    )


def _shows_tail(analysis: NoteAnalysis) -> bool:
    ending = analysis.excerpt.ending
    start, end = ending.span
    after_s = ending.audio.seconds - end
    return ending.released and end - start > 4 * _HOP_S and after_s > _SHORTEST_TAIL_S


@lru_cache(maxsize=4)
def rooms(analysis: NoteAnalysis) -> list[Params]:
    """Settings of the release, the delay and the reverb, likeliest first."""
    echo, heard = analysis.echo, analysis.excerpt.ending.structure
    if not _shows_tail(analysis):
        return _unreleased_rooms(analysis)
    bands, echo_s = _Bands.of(analysis), echo.seconds if echo else 0.0
    reverbs = [((), 0.0), (_REVERB, _price_db(heard.reverb if heard else 0.5))]
    # A tone that repeats itself, as under an LFO, has a cepstral peak too.
    delays = [((), 0.0), (_DELAY, _price_db(heard.echo if heard else 0.5) - 0.2)]
    fits = []
    for reverb_knobs, reverb_price in reverbs:
        for delay_knobs, delay_price in delays[: 1 + bool(echo)]:
            miss, params = _fitted(bands, (*_RELEASE, *reverb_knobs, *delay_knobs), echo_s, heard)
            del params[_DARKENING.name]
            params |= {"delay_time_s": echo_s} if delay_knobs else {}
            params |= {"reverb_drift_hz": reverb.DRIFT_HZ} if reverb_knobs else {}
            fits.append((miss + reverb_price + delay_price, params))
    fits.sort(key=lambda fit: fit[0])
    return [params for miss, params in fits[:2] if miss < fits[0][0] + 1]


def _unreleased_rooms(analysis: NoteAnalysis) -> list[Params]:
    """Without a key-up to tell them apart, the effects are as the estimator heard them."""
    echo, heard, room = analysis.echo, analysis.excerpt.ending.structure, Params()
    if heard and echo and heard.echo > 0.4:
        room |= {"delay_mix": 10 ** (heard.echo_db / 20), "delay_time_s": echo.seconds}
    if heard and heard.reverb > 0.7:
        kept = 10 ** (-6 * _TRIP_S / heard.reverb_s)
        mix = (10 ** (heard.reverb_db / 10) * (1 - kept) / kept) ** 0.5 / _WET_GAIN
        room |= {"reverb_mix": mix, "reverb_decay_s": heard.reverb_s}
        room |= {"reverb_drift_hz": reverb.DRIFT_HZ}
    return [_KNOBS.pulled_in(room), {}] if room else [{}]


@lru_cache(maxsize=4)
def dry_analysis(analysis: NoteAnalysis) -> NoteAnalysis:
    """The note while its key is down, less what the likeliest room has added to it."""
    room, excerpt = rooms(analysis)[0], analysis.excerpt
    if not _shows_tail(analysis) or not {"reverb_mix", "delay_mix"} & set(room):
        return analysis
    bands = _Bands.of(analysis)
    if excerpt.pause:  # whose own notes come and go
        steady = bands.power.mean(axis=1, keepdims=True) * np.ones_like(bands.power)
        bands = replace(bands, power=steady)
    wet = _with_effects(
        as_trial(room), bands, bands.power[None], float(room.get("delay_time_s", 0))
    )
    blur = np.hanning(9)
    sums = (np.convolve(power.sum(axis=0), blur, "same") for power in (bands.power, wet[0]))
    share = np.divide(*sums)
    count = max(int(np.searchsorted(analysis.times, excerpt.note.hold - 0.01)), 4)
    times = analysis.times[:count]
    # The bands of a long note start late, but a room builds up in the same way from note-on.
    down = bands.times < bands.hold - 4 * _HOP_S
    gain = np.sqrt(np.interp(times, bands.times[down] - bands.times[0], share[down]))
    held = excerpt.audio.cut(0, excerpt.note.end)
    return replace(
        analysis,
        excerpt=replace(excerpt, audio=held, released=False, pause=None),
        times=times,
        level=analysis.level[:count] * gain,
        f0_hz=analysis.f0_hz[:count],
        harmonics=analysis.harmonics[:count] * gain[:, None],
        noise=analysis.noise[:count] * gain[:, None] ** 2,
    )


def room_limits(analysis: NoteAnalysis) -> Limits:
    """A delay is where it was measured, or off. A reverb that the clip hardly shows stays small."""
    echo, excerpt = analysis.echo, analysis.excerpt.ending
    limits = {name: _LIMITS[name] for name in (*_REVERB[1:], *_DELAY[1:])}
    limits |= {
        "reverb_predelay_s": (0, 0.12),
        "reverb_lowcut_hz": (0, 800),
        "delay_lowcut_hz": (0, 1500),
    }
    limits |= {"delay_time_s": (echo.seconds, echo.seconds)} if echo else {"delay_mix": (0, 0)}
    if releases := [
        float(room["amp_release_s"]) for room in rooms(analysis) if _shows_tail(analysis)
    ]:
        limits["amp_release_s"] = (min(releases) / 1.6, 1.4 * max(releases))
        # A reverb that only blurs the held note would ring on after a short one.
        wet = next((room for room in rooms(analysis) if "reverb_mix" in room), {})
        limits["reverb_mix"] = (0, min(1.3 * float(wet.get("reverb_mix", 0)) + 0.05, 1))
        if wet:
            decay_s = float(wet["reverb_decay_s"])
            limits["reverb_decay_s"] = (decay_s / 1.5, 1.5 * decay_s)
    if not excerpt.released and "reverb_mix" not in rooms(analysis)[0]:
        ruled_out = excerpt.sustained and excerpt.structure and excerpt.structure.reverb < 0.3
        limits |= {"reverb_mix": (0, 0 if ruled_out else 0.25), "reverb_decay_s": (0, 1.5)}
    return limits


def room_price(patch: Patch, analysis: NoteAnalysis) -> float:
    """As `Fitter.price`: an effect that the estimator heard is nearly free, and another is dear.

    A held note that is cut off shows too little to be sure of one.
    """
    if not (heard := analysis.excerpt.ending.structure):
        return 0.0
    chances = {"reverb_mix": heard.reverb, "delay_mix": heard.echo}
    odds = (math.log((p + 1e-3) / (1.001 - p)) for n, p in chances.items() if patch.params.get(n))
    least = -0.013 if _shows_tail(analysis) or not analysis.excerpt.sustained else 0
    return sum(min(max(-0.006 * log_odds, least), 0.03) for log_odds in odds)
