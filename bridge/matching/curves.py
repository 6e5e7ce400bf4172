"""Pitch bend, brightness and expression for the movement that a patch cannot make by itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.matching.deadline import NO_DEADLINE, Deadline
from bridge.matching.listening import Listener, Render
from bridge.measures import mel_db
from bridge.notes.partials import hz_at
from bridge.notes.sound import RATE
from synth_backends.analysis.stft import amplitude_hann, frames_of, rfft
from synth_backends.core.audio import Array, Audio, gain_of
from synth_backends.core.notes import Control, ControlKind, hz_of

_WORTH_DB = 0.1
"""A curve is kept only if it lowers the error by this much."""
_BEND_REACH, _BEND_STEP = 2.0, 0.125
_BEND_HOP_S = 0.02
_BRIGHTNESS_TRIAL = 0.4
_HEADROOM_DB, _DEEPEST_DB = 6.0, -30.0


def fit_curves(
    listener: Listener, plain: Render, deadline: Deadline = NO_DEADLINE
) -> tuple[Control, ...]:
    """The curves that bring `plain`, whose gain is fitted, nearer to the clip; often none.

    Only those that the synth follows in a DAW are tried. Expression can only turn down, so its
    curve may lie up to 6 dB low throughout: `curves_error` makes that up.
    """
    best, follows = plain, listener.synth.midi_response(listener.patch).follows
    for kind, fit in (("bend", _bend), ("brightness", _brightness), ("expression", _expression)):
        if not deadline.allows(curve_seconds(listener.clip)):
            break
        if kind in follows and (curve := fit(listener, best)):
            render = listener.regained(_with(listener, best, curve))
            if listener.error(render) < listener.error(best) - _WORTH_DB:
                best = render
    return tuple(sorted(best.performance.controls, key=lambda control: control.time))


def curve_seconds(clip: Audio) -> float:
    """The time that must be left to begin a curve. A long phrase would rather be late than bare."""
    return 0.02 * min(clip.seconds, 6)


def curves_error(listener: Listener, plain: Render, curves: Sequence[Control]) -> float:
    """`mel_db` of `plain`'s performance with `curves`, at the gain that suits them."""
    render, clip = listener.regained(_with(listener, plain, curves)), listener.clip
    samples = render.audio.samples * gain_of(render.performance.gain_db)
    return mel_db(clip, Audio(samples, clip.rate))


def _with(listener: Listener, render: Render, curve: Sequence[Control]) -> Render:
    controls = (*render.performance.controls, *curve)
    return listener.render(replace(render.performance, controls=controls))


def _bend(listener: Listener, render: Render) -> list[Control]:
    """Frame by frame, the shift in pitch that lays the render's partials on the clip's."""
    lowest = float(np.median([note.pitch for note in render.performance.notes]))
    window = int(np.clip(10 * RATE / hz_of(lowest), 640, 2048)) // 2 * 2
    pitches = np.arange(min(lowest, 84) - 14, min(lowest + 40, 116), _BEND_STEP)
    a, b = (_partials(audio, window, pitches) for audio in (listener.clip, render.audio))
    reach = round(_BEND_REACH / _BEND_STEP)
    padded = np.pad(b, ((0, 0), (reach, reach)))
    shifted = np.lib.stride_tricks.sliding_window_view(padded, a.shape[1], axis=1)[:, ::-1]
    fits = np.einsum("tp,tsp->ts", a, shifted)
    at, frames = np.clip(fits.argmax(axis=1), 1, 2 * reach - 1), np.arange(len(a))
    left, top, right = (fits[frames, at + i] for i in (-1, 0, 1))
    between = np.clip(0.5 * (left - right) / np.minimum(left - 2 * top + right, -1e-9), -1, 1)
    times = frames * _BEND_HOP_S
    clear = (top > 0.6) & (np.interp(times, listener.times, listener.audible) > 0.5)
    if clear.sum() < 5:
        return []
    bend = np.pad(np.where(clear, (at + between - reach) * _BEND_STEP, 0), 1, "edge")
    bend = np.median(np.lib.stride_tricks.sliding_window_view(bend, 3), axis=1)
    if np.percentile(np.abs(bend[clear]), 90) < 0.06:
        return []
    return _thinned("bend", times, bend, rest=0.0, step=0.04)


def _partials(audio: Audio, window: int, pitches: Array) -> Array:
    """Shaped (frames, pitches): compressed magnitudes, each frame with mean 0 and length 1."""
    frames = frames_of(audio.resampled(RATE).mono, window, round(_BEND_HOP_S * RATE))
    size = 2 << (window - 1).bit_length()
    bins = hz_at(pitches) * size / RATE
    below, share = bins.astype(int), (bins % 1).astype(np.float32)
    spectra = np.abs(rfft(frames * amplitude_hann(window), size)[:, : below[-1] + 2])
    levels = np.sqrt(spectra[:, below] * (1 - share) + spectra[:, below + 1] * share)
    levels -= levels.mean(axis=1, keepdims=True)
    unit: Array = levels / (np.linalg.norm(levels, axis=1, keepdims=True) + 1e-12)
    return unit


def _brightness(listener: Listener, render: Render) -> list[Control]:
    """At each moment, the best blend of a darker or a brighter render with the plain one."""
    darker = _with(listener, render, [Control(0.0, "brightness", -_BRIGHTNESS_TRIAL)])
    if np.array_equal(darker.audio.samples, render.audio.samples):
        return []
    brighter = _with(listener, render, [Control(0.0, "brightness", _BRIGHTNESS_TRIAL)])
    values = np.linspace(-0.75, 0.75, 13)
    errors = np.array(
        [
            listener.colour_errors(
                render, brighter if v > 0 else darker, abs(v) / _BRIGHTNESS_TRIAL
            )
            for v in values.tolist()
        ]
    )
    errors += 0.1 * errors.mean() * np.abs(values)[:, None]  # at rest where it makes no odds
    errors = np.array([_smoothed(row, listener, 0.12) for row in errors])
    if np.sum(errors[len(values) // 2] - errors.min(axis=0)) < _WORTH_DB:
        return []
    best = _smoothed(values[errors.argmin(axis=0)], listener, 0.12)
    return _thinned("brightness", listener.times, best, rest=0.0, step=0.04)


def _expression(listener: Listener, render: Render) -> list[Control]:
    missing, weight = listener.missing_db(render)
    weight = weight + 1e-3 * weight.max() + 1e-9
    level = _smoothed(missing * weight, listener, 0.1) / _smoothed(weight, listener, 0.1)
    headroom = float(np.clip(np.percentile(level[listener.audible], 95), 0, _HEADROOM_DB))
    level = np.clip(level - headroom, _DEEPEST_DB, 0)
    if listener.errors(render, level + headroom).sum() > listener.error(render) - _WORTH_DB:
        return []
    curve = _thinned("expression", listener.times, level, rest=0.0, step=0.7)
    return [replace(point, value=round(10 ** (point.value / 20), 4)) for point in curve]


def _smoothed(values: Array, listener: Listener, seconds: float) -> Array:
    frame_s = listener.times[1] if len(values) > 1 else 1.0
    reach = max(1, round(seconds / frame_s / 2))
    return np.convolve(np.pad(values, reach, "edge"), amplitude_hann(2 * reach + 1) / 2, "valid")


def _thinned(
    kind: ControlKind, times: Array, values: Array, rest: float, step: float
) -> list[Control]:
    """A point wherever the curve has moved by `step`, and a last one that comes to rest."""
    early = (times[1] - times[0]) / 2 if len(times) > 1 else 0.0  # a point holds until the next
    points, held = [], rest
    for when, value in zip(times, values, strict=True):
        if abs(value - held) >= step:
            held = round(float(value), 3)
            points.append(Control(round(max(float(when - early), 0.0), 4), kind, held))
    if held != rest:
        points.append(Control(round(float(times[-1] + 2 * early), 4), kind, rest))
    return points
